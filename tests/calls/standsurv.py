"""Calls of `standsurv` beyond the plain average."""

import survport as sp
from tests.calls.core import LATE, X, cohort, fitted

FITS = {
    "standsurv by group": lambda d: sp.standsurv(
        fitted("stpm2"), d, [2, 3], by="sex", given=1, per="n"
    ),
}
DERIVED = {
    "standsurv of coxph": lambda: sp.standsurv(sp.coxph(LATE + X, cohort()), cohort(), [1, 3]),
    "standsurv over age": lambda: sp.standsurv(
        fitted("stpm2"), cohort(), 3, over={"age": [60, 70]}, simultaneous=True
    ),
    "standsurv quantiles": lambda: sp.standsurv(
        fitted("stpm2"), cohort(), measure="quantile", probs=[0.1, 0.2]
    ),
}
