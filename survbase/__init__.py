"""Formulas, life tables, data and estimators that the other packages share."""

from ._errors import (
    ConvergenceError,
    ConvergenceWarning,
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
    UnitsWarning,
)
from ._formula import model_matrix
from ._input import Surv
from ._io import data, load, read_cohort, read_ratetable, transrate_hld, transrate_hmd
from ._lifetable import YEAR, RateTable, expected_rate, is_ratetable, joinrate, popsurv, transrate
from ._nonparametric import (
    CurveSummary,
    ExpectedSurvival,
    Quantiles,
    StateCurves,
    StateSummary,
    SurvivalCurves,
    survexp,
    survfit,
)
from ._results import AIC, BIC, LikelihoodRatioTest, coef, fitted, lrtest, vcov
from ._storage import admit_format_1
from ._storage import open_stored as open_stored

__all__ = [
    "AIC",
    "BIC",
    "YEAR",
    "ConvergenceError",
    "ConvergenceWarning",
    "CurveSummary",
    "DroppedRowsWarning",
    "ExpectedSurvival",
    "ExtrapolationWarning",
    "LikelihoodRatioTest",
    "Quantiles",
    "RateTable",
    "StateCurves",
    "StateSummary",
    "Surv",
    "SurvivalCurves",
    "SurvportWarning",
    "UnitsWarning",
    "coef",
    "data",
    "expected_rate",
    "fitted",
    "is_ratetable",
    "joinrate",
    "load",
    "lrtest",
    "model_matrix",
    "popsurv",
    "read_cohort",
    "read_ratetable",
    "survexp",
    "survfit",
    "transrate",
    "transrate_hld",
    "transrate_hmd",
    "vcov",
]

admit_format_1(__name__)
