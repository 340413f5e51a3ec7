"""Generalised estimating equations, as in R's geepack."""

from ._compare import QIC, compCoef
from ._geeglm import geeglm
from ._geese import geese, geese_fit
from ._options import geese_control
from ._ordgee import ordgee
from ._pseudo_pred import pseudo_pred
from ._relrisk import relRisk
from ._zcor import fixed2Zcor, genZcor

__all__ = [
    "QIC",
    "compCoef",
    "fixed2Zcor",
    "geeglm",
    "geese",
    "geese_control",
    "geese_fit",
    "genZcor",
    "ordgee",
    "pseudo_pred",
    "relRisk",
]
