"""Generalised estimating equations, as in R's geepack, and the solver that direct models use."""

from ._blocks import Block, block_clusters
from ._compare import QIC, CoefficientChange, compCoef
from ._equations import MarginalModel
from ._estimate import Solution, solve_gee
from ._factored import Factored, Layout
from ._geeglm import geeglm
from ._geeglm_result import Geeglm, GeeglmSummary
from ._geese import geese, geese_fit
from ._inputs import (
    check_contrasts,
    checked_weights,
    cluster_codes,
    numbers,
    read_contrasts,
    response,
)
from ._links import CANONICAL_LINKS, LINKS, VARIANCES, Link, MeanModel, Variance
from ._options import geese_control
from ._ordgee import ordgee
from ._predict import call_context, new_offset, predict_rows
from ._pseudo_pred import pseudo_pred
from ._relrisk import relRisk
from ._result import Geese, GeeseSummary
from ._separation import separated
from ._solver import Control
from ._start import first_guess
from ._zcor import fixed2Zcor, genZcor

__all__ = [
    "CANONICAL_LINKS",
    "LINKS",
    "QIC",
    "VARIANCES",
    "Block",
    "CoefficientChange",
    "Control",
    "Factored",
    "Geeglm",
    "GeeglmSummary",
    "Geese",
    "GeeseSummary",
    "Layout",
    "Link",
    "MarginalModel",
    "MeanModel",
    "Solution",
    "Variance",
    "block_clusters",
    "call_context",
    "check_contrasts",
    "checked_weights",
    "cluster_codes",
    "compCoef",
    "first_guess",
    "fixed2Zcor",
    "geeglm",
    "geese",
    "geese_control",
    "geese_fit",
    "genZcor",
    "new_offset",
    "numbers",
    "ordgee",
    "predict_rows",
    "pseudo_pred",
    "read_contrasts",
    "relRisk",
    "response",
    "separated",
    "solve_gee",
]
