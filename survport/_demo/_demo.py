"""Run the analyses one after the other."""

from pathlib import Path

from . import _with_cause_of_death, _without_cause_of_death, _yearly_report
from ._output import can_draw


def run_demo(folder: Path) -> None:
    """Print the tables, and save them with the plots in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    _with_cause_of_death.main(folder)
    _without_cause_of_death.main(folder)
    _yearly_report.main(folder)
    if can_draw():
        print(f"\nThe tables and plots are in {folder}.")
    else:
        print(f"\nThe tables are in {folder}. For the plots too: pip install matplotlib")
