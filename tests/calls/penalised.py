"""Calls of the penalised models."""

import survport as sp
from tests.calls.core import cohort, columns

# R's default knots come from the distinct times, so rounding error in tied ones would move them.
SMOOTH = "~ smf(years, knots = c(0, 1, 3, 6)) + sex + I(age - 65)"


def penalised(d):
    return sp.survPen(SMOOTH, d, "years", "entry", "dead", "rate")


FITS = {"survPen": penalised}
BY_ROW = {
    "predict survPen": lambda d: penalised(cohort()).predict(d),
    "splitmult": lambda d: sp.splitmult(
        columns(d, "entry", "years", "dead"), [1, 3], "entry", "years", "dead"
    ).drop(columns="id_row"),
}
DERIVED = {
    "curves of survPen": lambda: penalised(cohort()).predict(
        {"sex": ["male", "female"], "age": 70}, times=[0, 1, 2]
    )
}
