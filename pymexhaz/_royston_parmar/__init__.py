"""Royston-Parmar models, of one hazard and on the subdistribution scale."""

from ._stcrprep import stcrprep
from ._stpm2 import stpm2
from ._stpm2cr import stpm2cr

__all__ = ["stcrprep", "stpm2", "stpm2cr"]
