"""What every result shares: its base classes, and the canvas of its plots."""

from ._base import COPY_ON_WRITE, Result, format_number, result
from ._call import FitCall, remembers_call
from ._canvas import Canvas
from ._canvas_colours import PALETTE
from ._canvas_frame import current_axes, pyplot
from ._canvas_panels import term_panels
from ._compare import AIC, BIC, LikelihoodRatioTest, lrtest
from ._curve_groups import group_columns, group_table, plain_types, typed_labels
from ._curve_rows import CurveRows, warn_of_ended_curves
from ._curve_times import check_time_unit, cut_short, scaled_unit, spread
from ._curves import CurveResult
from ._eform import eform
from ._extract import coef, fitted, vcov
from ._files import printable, replacing, write_csv, write_workbook
from ._first_table import cohort_table
from ._fitted import Fit, tidy_coefficients
from ._journal import JournalTable
from ._likelihood import Fingerprint, LogLikelihood
from ._pool import PooledFit, pool
from ._pool_parts import Imputations
from ._pool_rules import pool_figures
from ._predictnl import predictnl
from ._table_effects import effect_of_link
from ._table_measures import Wording
from ._terms import outermost, term_columns

__all__ = [
    "AIC",
    "BIC",
    "COPY_ON_WRITE",
    "PALETTE",
    "Canvas",
    "CurveResult",
    "CurveRows",
    "Fingerprint",
    "Fit",
    "FitCall",
    "Imputations",
    "JournalTable",
    "LikelihoodRatioTest",
    "LogLikelihood",
    "PooledFit",
    "Result",
    "Wording",
    "check_time_unit",
    "coef",
    "cohort_table",
    "current_axes",
    "cut_short",
    "effect_of_link",
    "eform",
    "fitted",
    "format_number",
    "group_columns",
    "group_table",
    "lrtest",
    "outermost",
    "plain_types",
    "pool",
    "pool_figures",
    "predictnl",
    "printable",
    "pyplot",
    "remembers_call",
    "replacing",
    "result",
    "scaled_unit",
    "spread",
    "term_columns",
    "term_panels",
    "tidy_coefficients",
    "typed_labels",
    "vcov",
    "warn_of_ended_curves",
    "write_csv",
    "write_workbook",
]
