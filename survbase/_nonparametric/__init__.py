"""Curves without a model: `survfit` and `survexp`."""

from ._arguments import case_weights, cluster_codes, successive_rows, tied_times, unit_codes
from ._censoring import CensoringCurve, censoring_curve
from ._cohort_curves import ExpectedSurvival
from ._curves import Curve, CurveSummary, SurvivalCurves
from ._events import DEFAULT_CENCODE, cause_codes, follow_up_times, vector_columns
from ._intervals import CONF_TYPES, confidence_limits
from ._layout import curve_fields
from ._pseudo import pseudo
from ._quantiles import Quantiles
from ._states import StateCurves, StateSummary
from ._survdiff import LogRankTest, survdiff
from ._survexp import survexp
from ._survfit import survfit

__all__ = [
    "CONF_TYPES",
    "DEFAULT_CENCODE",
    "CensoringCurve",
    "Curve",
    "CurveSummary",
    "ExpectedSurvival",
    "LogRankTest",
    "Quantiles",
    "StateCurves",
    "StateSummary",
    "SurvivalCurves",
    "case_weights",
    "cause_codes",
    "censoring_curve",
    "cluster_codes",
    "confidence_limits",
    "curve_fields",
    "follow_up_times",
    "pseudo",
    "successive_rows",
    "survdiff",
    "survexp",
    "survfit",
    "tied_times",
    "unit_codes",
    "vector_columns",
]
