"""Printing and saving, for the examples."""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd


def output_folder(description: str | None) -> Path:
    """Read the folder for results from the command line, and make it."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("output"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def show(title: str, content: Any, save: Path | None = None) -> None:
    """Print a result or a table under a heading. A table can be saved as CSV too."""
    if isinstance(content, pd.DataFrame):
        if save:
            content.to_csv(save)
        content = content.to_string(float_format="{:.3f}".format)
    print(f"\n{title}\n{'-' * len(title)}\n{content}")


def panels(columns: int, rows: int = 1) -> tuple[Any, Any]:
    """Start a figure with several plots."""
    return plt.subplots(rows, columns, figsize=(5.5 * columns, 4 * rows), layout="constrained")


def save(figure: Any, path: Path) -> None:
    """Write a figure to a file and close it."""
    figure.savefig(path, dpi=120)
    plt.close(figure)
