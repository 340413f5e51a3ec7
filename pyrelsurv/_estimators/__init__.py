"""Non-parametric estimators and tests of relative survival."""

from ._cmp_rel import cmp_rel
from ._crude_result import CrudeCurve, CrudeProbabilities, CrudeSummary
from ._measures import main_figures, main_limits
from ._measures_result import Measures
from ._nessie import ExpectedSampleSize, nessie
from ._net_result import NetSurvival
from ._rs_diff import NetSurvivalTest, rs_diff
from ._rs_measures import rs_measures
from ._rs_surv import rs_surv

__all__ = [
    "CrudeCurve",
    "CrudeProbabilities",
    "CrudeSummary",
    "ExpectedSampleSize",
    "Measures",
    "NetSurvival",
    "NetSurvivalTest",
    "cmp_rel",
    "main_figures",
    "main_limits",
    "nessie",
    "rs_diff",
    "rs_measures",
    "rs_surv",
]
