"""An extract made from the shipped patients, and its settings."""

from functools import cache

import numpy as np
import pandas as pd

import survport as sp

TABLE = sp.data("slopop")
COLUMNS = {name: name for name in ("id", "site", "sex", "birth", "diagnosis", "exit", "status")}
SETTINGS = COLUMNS | {"dead": ["dead"], "alive": ["alive", "lost"], "times": [1, 3]}


def extract():
    d = sp.data("colrec").iloc[::4].reset_index(drop=True)
    d = d[d.age.between(16 * sp.YEAR, 98 * sp.YEAR)].reset_index(drop=True)
    return pd.DataFrame(
        {
            "id": [f"patient{i}" for i in d.index],
            "site": d.site.astype(str),
            "sex": d.sex.map({1: "M", 2: "F"}),
            "birth": d.diag - pd.to_timedelta(d.age.round(), unit="D"),
            "diagnosis": d.diag,
            "exit": d.diag + pd.to_timedelta(d.time, unit="D"),
            "status": np.where(d.stat, "dead", "alive"),
        }
    )


def report_of(patients, **keys):
    return sp.survival_report(patients, TABLE, SETTINGS, **keys)


@cache
def usual_report():
    return report_of(extract(), cohorts=[(1994, 1996), (1997, 2000)], period=(1999, 2001))
