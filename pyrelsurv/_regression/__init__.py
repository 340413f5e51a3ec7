"""What the regression models of relative survival share."""

from ._episodes import episodes, interval_labels
from ._excess_deaths import ExcessDeaths
from ._result import LifeTableFit, common_fields
from ._rows import (
    MAX_YEARS,
    Recipe,
    RegressionRows,
    default_table,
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
    "default_table",
    "episodes",
    "follow_up",
    "interval_labels",
    "read_rows",
    "survsplit",
    "years_argument",
]
