"""Generalised estimating equations, as in R's geepack."""

from ._geese import geese, geese_fit
from ._options import geese_control
from ._pseudo_pred import pseudo_pred
from ._zcor import fixed2Zcor, genZcor

__all__ = ["fixed2Zcor", "geese", "geese_control", "geese_fit", "genZcor", "pseudo_pred"]
