"""Generalised estimating equations, as in R's geepack, and the solver that direct models use."""

from ._blocks import Block, block_clusters
from ._compare import QIC, CoefficientChange, compCoef
from ._estimate import Solution, solve_gee
from ._geeglm import geeglm
from ._geeglm_result import Geeglm, GeeglmSummary
from ._geese import geese, geese_fit
from ._links import LINKS, Link, MeanModel
from ._options import geese_control
from ._ordgee import ordgee
from ._pseudo_pred import pseudo_pred
from ._relrisk import relRisk
from ._result import Geese, GeeseSummary
from ._separation import separated
from ._solver import Control
from ._zcor import fixed2Zcor, genZcor

__all__ = [
    "LINKS",
    "QIC",
    "Block",
    "CoefficientChange",
    "Control",
    "Geeglm",
    "GeeglmSummary",
    "Geese",
    "GeeseSummary",
    "Link",
    "MeanModel",
    "Solution",
    "block_clusters",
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
    "separated",
    "solve_gee",
]
