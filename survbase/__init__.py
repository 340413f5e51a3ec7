"""Formulas, life tables, data and estimators that the other packages share."""

from ._cox import (
    Concordance,
    CoxCurves,
    CoxCurveSummary,
    CoxphFit,
    CoxSummary,
    ProportionalityTest,
    ScaledResiduals,
    basehaz,
    concordance,
    cox_zph,
    coxph,
    coxph_control,
)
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
    "Concordance",
    "ConvergenceError",
    "ConvergenceWarning",
    "CoxCurveSummary",
    "CoxCurves",
    "CoxSummary",
    "CoxphFit",
    "CurveSummary",
    "DroppedRowsWarning",
    "ExpectedSurvival",
    "ExtrapolationWarning",
    "LikelihoodRatioTest",
    "ProportionalityTest",
    "Quantiles",
    "RateTable",
    "ScaledResiduals",
    "StateCurves",
    "StateSummary",
    "Surv",
    "SurvivalCurves",
    "SurvportWarning",
    "UnitsWarning",
    "basehaz",
    "coef",
    "concordance",
    "cox_zph",
    "coxph",
    "coxph_control",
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
