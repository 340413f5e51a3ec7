"""Parametric cure models, with the calls of R's cuRe."""

from ._fit_cure_model import fit_cure_model
from ._quantile import calc_cure_quantile
from ._result import CureFit, CureSummary

__all__ = ["CureFit", "CureSummary", "calc_cure_quantile", "fit_cure_model"]
