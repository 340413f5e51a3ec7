"""Life tables: the table itself, matching patients to it, the walk, and expected rates."""

from ._axis import EPOCH_1960, YEAR, Axis, date_text, new_year
from ._build import joinrate, transrate
from ._categories import match_category, sex_positions
from ._expectancy import years_lived
from ._expected import expected_rate, popsurv
from ._exponential import Sums
from ._from_r import ratetable_from_r
from ._grid import Grid, sum_from_end
from ._locate import Locator
from ._match import ISO_DATE, check_reach, check_start
from ._own import own_hazard, own_weighted
from ._population import Population
from ._reference import weighted_sums
from ._rmap import as_days, axis_columns, place, place_complete, place_frame, population_frame
from ._sums import (
    FollowUp,
    SurvivalSums,
    expected_alive,
    population_hazard,
    stepped_inverse_survival,
    survival_sums,
)
from ._table import RateTable, check_ratetable, check_table_size, checked, is_ratetable
from ._units import check_days, check_follow_up, check_scale, counts_days
from ._walk import Pieces

__all__ = [
    "EPOCH_1960",
    "ISO_DATE",
    "YEAR",
    "Axis",
    "FollowUp",
    "Grid",
    "Locator",
    "Pieces",
    "Population",
    "RateTable",
    "Sums",
    "SurvivalSums",
    "as_days",
    "axis_columns",
    "check_days",
    "check_follow_up",
    "check_ratetable",
    "check_reach",
    "check_scale",
    "check_start",
    "check_table_size",
    "checked",
    "counts_days",
    "date_text",
    "expected_alive",
    "expected_rate",
    "is_ratetable",
    "joinrate",
    "match_category",
    "new_year",
    "own_hazard",
    "own_weighted",
    "place",
    "place_complete",
    "place_frame",
    "popsurv",
    "population_frame",
    "population_hazard",
    "ratetable_from_r",
    "sex_positions",
    "stepped_inverse_survival",
    "sum_from_end",
    "survival_sums",
    "transrate",
    "weighted_sums",
    "years_lived",
]
