"""The yearly report."""

import pandas as pd

import survport as sp
from tests.calls.core import TABLE, cohort


def report():
    d = cohort()
    d = d.assign(exit=d.diag + pd.to_timedelta(d.time, unit="D"))
    columns = {"diagnosis": "diag", "exit": "exit", "status": "dead", "sex": "sex", "age": "age"}
    return sp.survival_report(d, TABLE, columns, dead=True, alive=False, times=[1, 3])


DERIVED = {"survival_report": report}
