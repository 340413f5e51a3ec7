"""Curves without a model: `survfit` and `survexp`."""

from ._curves import Curve, SurvivalCurves
from ._drawing import Sheet
from ._events import cause_codes, follow_up_times, vector_columns
from ._intervals import confidence_limits
from ._layout import curve_fields, scaled_unit, time_axis
from ._survexp import survexp
from ._survfit import survfit

__all__ = [
    "Curve",
    "Sheet",
    "SurvivalCurves",
    "cause_codes",
    "confidence_limits",
    "curve_fields",
    "follow_up_times",
    "scaled_unit",
    "survexp",
    "survfit",
    "time_axis",
    "vector_columns",
]
