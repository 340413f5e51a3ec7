"""The `survport` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from ._demo import run_demo
from ._version import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="survport", description="Competing-risks and relative-survival analysis."
    )
    parser.add_argument("--version", action="version", version=f"survport {__version__}")
    commands = parser.add_subparsers(title="commands")
    demo = commands.add_parser("demo", help="run two published analyses on shipped data")
    demo.add_argument(
        "folder", nargs="?", type=Path, default="output", help="for the results (default: output)"
    )
    demo.set_defaults(run=lambda given: run_demo(given.folder))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input."""
    parser = _parser()
    given = parser.parse_args(arguments)
    if "run" not in given:
        parser.print_help()
        return 0
    # Plots only go to files. Windows' code pages lack the Greek letters of some tables.
    os.environ.setdefault("MPLBACKEND", "Agg")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        given.run(given)
    except OSError as error:
        print(f"survport: {error}", file=sys.stderr)
        return 2
    return 0
