"""Moved to `pyrelsurv._cohort`."""

from survbase._lifetable import Grid, sum_from_end

from .._cohort import ROUNDING, daily_grid, tidy_times

__all__ = ["ROUNDING", "Grid", "daily_grid", "sum_from_end", "tidy_times"]
