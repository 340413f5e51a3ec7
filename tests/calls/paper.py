"""Calls of what a paper needs after the fit."""

import survport as sp
from tests.calls.core import LATE, X, cohort

FITS = {"cohort_table": lambda d: sp.cohort_table(LATE + "sex", d).to_frame().map(len)}
DERIVED = {
    "pool": lambda: sp.pool(
        [sp.coxph(LATE + X, cohort().assign(age=cohort().age.clip(upper=top))) for top in (75, 99)]
    )
}
