"""A registry's report, on the Slovenian patients with cancer of the colon or rectum."""

from pathlib import Path

import pandas as pd

from survbase import YEAR, data

from .._report import survival_report
from ._output import show


def main(folder: Path) -> None:
    d = data("colrec")
    extract = pd.DataFrame(
        {
            "site": d.site.cat.rename_categories(str.capitalize),
            "sex": d.sex.map({1: "male", 2: "female"}),
            "age": d.age / YEAR,
            "diagnosis": d.diag,
            "exit": d.diag + pd.to_timedelta(d.time, unit="D"),
            "status": d.stat.map({0: "alive", 1: "dead"}),
        }
    )
    report = survival_report(
        extract,
        data("slopop"),
        {column: column for column in extract},
        dead="dead",
        alive="alive",
        cohorts=[(1994, 1996), (1997, 1998), (1999, 2000)],
    )
    show("colrec: a registry's report", report)
    print(f"\nOpen {report._save(folder)[0]} in a browser.")
