"""Flexible models of the hazard and the excess hazard, as in R's mexhaz package."""

from ._adjsurv import adjsurv
from ._baseline import ROUNDING
from ._contrast import Contrast
from ._effects import fixef, ranef
from ._mexhaz import mexhaz
from ._model import HazardModel
from ._populations import survival_model
from ._prediction import HazardPrediction, RatePrediction, labels_or_positions
from ._result import MexhazFit
from ._riskfunc import riskfunc
from ._summary import MexhazSummary

__all__ = [
    "ROUNDING",
    "Contrast",
    "HazardModel",
    "HazardPrediction",
    "MexhazFit",
    "MexhazSummary",
    "RatePrediction",
    "adjsurv",
    "fixef",
    "labels_or_positions",
    "mexhaz",
    "ranef",
    "riskfunc",
    "survival_model",
]
