"""What every result shares: its base classes, and the canvas of its plots."""

from ._base import Result, format_number, result
from ._call import remembers_call
from ._compare import AIC, BIC, LikelihoodRatioTest, lrtest
from ._extract import coef, fitted, vcov
from ._fitted import Fit, tidy_coefficients
from ._likelihood import Fingerprint, LogLikelihood
from ._plot import PALETTE, axes, draw_curve, draw_stack, finish, pyplot
from ._styles import curve_style
from ._terms import outermost, term_columns

__all__ = [
    "AIC",
    "BIC",
    "PALETTE",
    "Fingerprint",
    "Fit",
    "LikelihoodRatioTest",
    "LogLikelihood",
    "Result",
    "axes",
    "coef",
    "curve_style",
    "draw_curve",
    "draw_stack",
    "finish",
    "fitted",
    "format_number",
    "lrtest",
    "outermost",
    "pyplot",
    "remembers_call",
    "result",
    "term_columns",
    "tidy_coefficients",
    "vcov",
]
