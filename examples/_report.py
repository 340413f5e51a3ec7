"""Printing and saving, for the examples."""

import argparse
from pathlib import Path

from survport._demo import panels, save, show

__all__ = ["output_folder", "panels", "save", "show"]


def output_folder(description: str | None) -> Path:
    """Read the folder for results from the command line, and make it."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("output"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    return folder
