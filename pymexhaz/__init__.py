"""Hazard models, and the measures derived from them.

What `survbase` exports is exported here too, so that a script needs only one import.
"""

from survbase import (
    ConvergenceError,
    ConvergenceWarning,
    DroppedRowsWarning,
    ExtrapolationWarning,
    RateTable,
    Surv,
    SurvportWarning,
    UnitsWarning,
    data,
    expected_rate,
    joinrate,
    load,
    model_matrix,
    popsurv,
    read_cohort,
    read_ratetable,
    survexp,
    survfit,
    transrate,
    transrate_hld,
    transrate_hmd,
)

from ._crude import csprob, csprobdif, cumIncidence_CS, predict_prob
from ._finegray import crr
from ._mexhaz import AIC, BIC, adjsurv, fixef, lrtest, mexhaz, ranef, riskfunc, vcov
from ._royston_parmar import stcrprep, stpm2, stpm2cr
from ._standardise import standsurv

__all__ = [
    "AIC",
    "BIC",
    "ConvergenceError",
    "ConvergenceWarning",
    "DroppedRowsWarning",
    "ExtrapolationWarning",
    "RateTable",
    "Surv",
    "SurvportWarning",
    "UnitsWarning",
    "adjsurv",
    "crr",
    "csprob",
    "csprobdif",
    "cumIncidence_CS",
    "data",
    "expected_rate",
    "fixef",
    "joinrate",
    "load",
    "lrtest",
    "mexhaz",
    "model_matrix",
    "popsurv",
    "predict_prob",
    "ranef",
    "read_cohort",
    "read_ratetable",
    "riskfunc",
    "standsurv",
    "stcrprep",
    "stpm2",
    "stpm2cr",
    "survexp",
    "survfit",
    "transrate",
    "transrate_hld",
    "transrate_hmd",
    "vcov",
]
