"""Formulas, life tables, data and estimators that the other packages share."""

from ._errors import (
    ConvergenceError,
    ConvergenceWarning,
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
    UnitsWarning,
)
from ._formula import Surv, model_matrix
from ._io import data, load, read_cohort, read_ratetable, transrate_hld, transrate_hmd
from ._lifetable import RateTable, expected_rate, joinrate, popsurv, survexp, transrate
from ._nonparametric import survfit

__all__ = [
    "ConvergenceError",
    "ConvergenceWarning",
    "DroppedRowsWarning",
    "ExtrapolationWarning",
    "RateTable",
    "Surv",
    "SurvportWarning",
    "UnitsWarning",
    "data",
    "expected_rate",
    "joinrate",
    "load",
    "model_matrix",
    "popsurv",
    "read_cohort",
    "read_ratetable",
    "survexp",
    "survfit",
    "transrate",
    "transrate_hld",
    "transrate_hmd",
]
