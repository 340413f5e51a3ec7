"""Patients placed in a life table: their groups, grids and standards. The rest stands on it."""

from ._cohort import Cohort, Tally
from ._grid import ROUNDING, check_steps, daily_grid, distinct, subdivide, tidy_times
from ._groups import by_group, groups_of, map_groups, within
from ._hazards import StepHazards, WeightedHazards, cause_hazards, table_hazards, weighted_hazards
from ._influence import Influence, influence
from ._prepare import as_dates, check_added, default_table, prepare, with_potential_times
from ._standards import (
    Standard,
    empty_bands,
    filled_bands,
    read_standard,
    samples,
    standard_extras,
    with_bands,
    with_brenner,
)

__all__ = [
    "ROUNDING",
    "Cohort",
    "Influence",
    "Standard",
    "StepHazards",
    "Tally",
    "WeightedHazards",
    "as_dates",
    "by_group",
    "cause_hazards",
    "check_added",
    "check_steps",
    "daily_grid",
    "default_table",
    "distinct",
    "empty_bands",
    "filled_bands",
    "groups_of",
    "influence",
    "map_groups",
    "prepare",
    "read_standard",
    "samples",
    "standard_extras",
    "subdivide",
    "table_hazards",
    "tidy_times",
    "weighted_hazards",
    "with_bands",
    "with_brenner",
    "with_potential_times",
    "within",
]
