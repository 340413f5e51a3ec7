"""Cumulative incidence and Gray's test, as in R's cmprsk."""

from ._cuminc import cuminc
from ._result import timepoints

__all__ = ["cuminc", "timepoints"]
