"""Moved to `pyrelsurv._cohort`."""

from .._cohort import Cohort, groups_of, prepare

__all__ = ["Cohort", "groups_of", "prepare"]
