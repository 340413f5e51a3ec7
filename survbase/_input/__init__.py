"""Where users' data and arguments come in, and are checked."""

from ._checks import MAX_GRID, check_cells, choice, flag, integer, number, vector, z_value
from ._codes import Label, codes_behind, has_codes, numerals
from ._columns import (
    DAYS_PER_YEAR,
    Column,
    Dates,
    Text,
    as_column,
    as_factor,
    as_float,
    is_logical,
    is_missing,
    is_polars,
    text_column,
    to_pandas,
    used_levels,
    with_levels,
)
from ._dropped import warn_dropped
from ._expected import check_expected
from ._frames import Table, as_table, to_length
from ._labels import cell_text, r_format, r_literal, sort_key
from ._order import check_same_order
from ._status import means_censored
from ._surv import Surv
from ._suspects import UNKNOWN_CODES, check_dates, spells_dates, stand_in_date, unknown_code

__all__ = [
    "DAYS_PER_YEAR",
    "MAX_GRID",
    "UNKNOWN_CODES",
    "Column",
    "Dates",
    "Label",
    "Surv",
    "Table",
    "Text",
    "as_column",
    "as_factor",
    "as_float",
    "as_table",
    "cell_text",
    "check_cells",
    "check_dates",
    "check_expected",
    "check_same_order",
    "choice",
    "codes_behind",
    "flag",
    "has_codes",
    "integer",
    "is_logical",
    "is_missing",
    "is_polars",
    "means_censored",
    "number",
    "numerals",
    "r_format",
    "r_literal",
    "sort_key",
    "spells_dates",
    "stand_in_date",
    "text_column",
    "to_length",
    "to_pandas",
    "unknown_code",
    "used_levels",
    "vector",
    "warn_dropped",
    "with_levels",
    "z_value",
]
