"""Royston-Parmar models, of one hazard and on the subdistribution scale."""

from ._result import Stpm2crFit, Stpm2Fit
from ._stcrprep import stcrprep
from ._stpm2 import stpm2
from ._stpm2cr import stpm2cr
from ._summary import RoystonParmarSummary

__all__ = ["RoystonParmarSummary", "Stpm2Fit", "Stpm2crFit", "stcrprep", "stpm2", "stpm2cr"]
