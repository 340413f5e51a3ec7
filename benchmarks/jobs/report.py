"""The yearly report, from a CSV file to the workbook and the page."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ..peer import Job


def report(d: pd.DataFrame) -> Job:
    """Ten sites, three cohorts and a period, by sex and age."""
    from survport import data, survival_report

    folder = tempfile.TemporaryDirectory()
    extract = pd.DataFrame(
        {
            "id": np.arange(len(d)),
            "site": "C" + (d.cluster % 10).astype(str),
            "sex": d.sex,
            "birth": d.year - pd.to_timedelta(d.age, "D"),
            "diagnosis": d.year,
            "exit": d.year + pd.to_timedelta(np.ceil(d.days), "D"),
            "status": d.dead,
        }
    )
    extract.to_csv(path := Path(folder.name, "patients.csv"), index=False)
    settings = {name: name for name in extract} | {"dead": 1, "alive": 0, "times": [1, 5, 9]}
    settings |= {"cohorts": [(2000, 2001), (2002, 2003), (2004, 2004)], "period": (2003, 2005)}

    def whole() -> pd.DataFrame:
        made = survival_report(path, data("slopop"), settings)
        made.to_excel(Path(folder.name, "report.xlsx"))
        made.to_html(Path(folder.name, "report.html"))
        return made.survival

    return whole, lambda table: table.estimate.fillna(0)


JOBS = {"survival_report": report}
