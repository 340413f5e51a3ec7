"""Patients placed in a life table: their groups, grids and standards. The rest stands on it."""

from ._cohort import Cohort, Tally
from ._grid import ROUNDING, check_steps, daily_grid, distinct, subdivide, tidy_times
from ._groups import by_group, groups_of, map_groups, within
from ._prepare import check_added, prepare, with_potential_times
from ._standards import Standard, bands, filled_bands, read_standard, standard_extras, with_bands

__all__ = [
    "ROUNDING",
    "Cohort",
    "Standard",
    "Tally",
    "bands",
    "by_group",
    "check_added",
    "check_steps",
    "daily_grid",
    "distinct",
    "filled_bands",
    "groups_of",
    "map_groups",
    "prepare",
    "read_standard",
    "standard_extras",
    "subdivide",
    "tidy_times",
    "with_bands",
    "with_potential_times",
    "within",
]
