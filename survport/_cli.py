"""The `survport` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from survbase import SurvportWarning

from ._demo import run_demo
from ._report import survival_report, write_settings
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
    report = commands.add_parser("report", help="make a registry's survival report")
    report.add_argument("patients", type=Path, help="the extract: text, Excel, Stata, SAS, ...")
    add = report.add_argument
    add("--life-table", nargs="+", type=Path, metavar="FILE", help="one file, or men's and women's")
    add("--settings", type=Path, metavar="FILE", help="the settings, in TOML")
    add("--out", type=Path, default="report", metavar="FOLDER", help="(default: report)")
    add("--list-excluded", type=Path, metavar="FILE", help="save the excluded records as CSV")
    add("--jobs", type=int, metavar="N", help="the workers that share the sites; -1 for all cores")
    add("--write-settings", type=Path, metavar="FILE", help="only write settings to start from")
    report.set_defaults(run=_report)
    return parser


def _report(given: argparse.Namespace) -> None:
    if given.write_settings:
        write_settings(given.patients, given.write_settings, given.settings)
        print(f"Wrote {given.write_settings}. Finish it, then give it as --settings.")
        return
    if not given.settings:
        raise ValueError("report needs --settings; --write-settings FILE makes some to start from.")
    if not given.life_table or len(given.life_table) > 2:
        raise ValueError("report needs --life-table, with one file or with men's and women's.")
    listed = given.list_excluded
    for path in (given.patients, given.settings, *given.life_table):
        if listed and listed.resolve() == path.resolve():
            raise ValueError(f"--list-excluded is {listed}, which is an input; name another file.")
    life_table = given.life_table[0] if len(given.life_table) == 1 else given.life_table
    report = survival_report(given.patients, life_table, given.settings, n_jobs=given.jobs)
    paths = report._save(given.out, listed)
    print(*(f"{reason:<24}{n:>11,}" for reason, n in report.exclusions.to_numpy()), sep="\n")
    print(f"\nWrote {', '.join(map(str, paths))}.")
    if not any(path.suffix == ".xlsx" for path in paths):
        print("The tables are CSV files. For one workbook: pip install openpyxl")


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
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SurvportWarning)
            given.run(given)
    except (OSError, ValueError, TypeError, ImportError) as error:
        print(f"survport: {_message(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("survport: interrupted.", file=sys.stderr)
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"survport: warning: {message}", file=sys.stderr)
    return 0


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename2 or error.filename}: {error.strerror}."
    return str(error)
