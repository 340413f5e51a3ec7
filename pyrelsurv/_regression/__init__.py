"""What the regression models of relative survival share."""

from ._episodes import episodes, interval_labels
from ._excess_deaths import ExcessDeaths
from ._result import LifeTableFit, common_fields
from ._rows import (
    MAX_YEARS,
    Recipe,
    RegressionRows,
    follow_up,
    read_rows,
    years_argument,
)
from ._survsplit import survsplit

__all__ = [
    "MAX_YEARS",
    "ExcessDeaths",
    "LifeTableFit",
    "Recipe",
    "RegressionRows",
    "common_fields",
    "episodes",
    "follow_up",
    "interval_labels",
    "read_rows",
    "survsplit",
    "years_argument",
]
