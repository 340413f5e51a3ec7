"""The columns of a registry's extract, as the report reads them."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import did_you_mean, listing
from survbase._input import (
    Dates,
    Table,
    as_factor,
    check_dates,
    is_missing,
    numerals,
    r_format,
    used_levels,
    with_levels,
)
from survbase._lifetable import Axis, RateTable, as_days, match_category, sex_positions
from survbase._types import Bools, Floats

from ._settings import COLUMNS, Settings


def column(table: Table, key: str, name: str) -> Any:
    """Return the column that a setting names. Blank text is missing."""
    if name not in table:
        raise ValueError(
            f"{key} is {name!r}, but there is no such column.{did_you_mean(name, table.names)} "
            f"The columns are {listing(table.names, 25)}."
        )
    found = table.column(name)
    if isinstance(found, pd.Categorical) and not all(map(str.strip, found.categories)):
        return with_levels(found, filter(str.strip, found.categories))
    return found


def named_columns(table: Table, settings: Settings) -> dict[str, Any]:
    """Return each column that the settings name, by its key."""
    names = {key: getattr(settings, key) for key in COLUMNS}
    return {key: column(table, key, name) for key, name in names.items() if name is not None}


def whole_days(values: Any, name: str) -> Floats:
    """Return dates as whole days since 1970, and NaN where they are missing."""
    known, days = ~is_missing(values), np.full(len(values), np.nan)
    if isinstance(values, Dates):
        check_dates(values.days[known], f"The column {name!r}")
        return np.floor(values.days)
    if isinstance(values, pd.Categorical) and known.any():
        days[known] = as_days(values[known], name)
    elif known.any():
        raise ValueError(
            f"The column {name!r} holds {listing([r_format(values[known][0])])} where dates are "
            f"needed. If these are day numbers, say whose under [read]: "
            f'dates = {{ "{name}" = "excel" }}, or "stata", "sas" or "r".'
        )
    return days


def years_of_age(values: Any, name: str) -> Floats:
    """Return ages in years."""
    if isinstance(values, Dates):
        raise ValueError(f"age is {name!r}, which holds dates; name that column as birth.")
    if not isinstance(values, np.ndarray):
        labels = as_factor(values)
        numbers = numerals(labels.categories)
        if odd := [x for x in used_levels(labels) if np.isnan(numerals([x])[0])][:3]:
            raise ValueError(f"The column {name!r} holds {listing(odd)}; give ages in years.")
        values = np.append(numbers, np.nan)[labels.codes]
    if (known := values[~np.isnan(values)]).size and np.median(known) > 150:
        raise ValueError(f"The column {name!r} holds ages such as {known.max():g}; give years.")
    return values


def among(values: Any, wanted: Sequence[str]) -> Bools:
    """Mark the rows whose value is one of `wanted`, by its label or by the code behind it."""
    factor, asked = as_factor(values), set(wanted)
    logical = {"TRUE": ["1"], "FALSE": ["0"]}
    found = [
        not asked.isdisjoint([x, *map(r_format, getattr(x, "codes", ())), *logical.get(x, ())])
        for x in factor.categories
    ]
    return np.append(np.array(found, dtype=bool), False)[factor.codes]


def category_sources(life_table: RateTable, settings: Settings) -> dict[str, str]:
    """Name the column for each axis of the life table that is neither age nor calendar time."""
    if life_table.age_axis is None:
        raise ValueError("The life table has no axis of age.")
    moving = (life_table.age_axis, life_table.year_axis)
    axes = [axis for k, axis in enumerate(life_table.axes) if k not in moving]
    names = [axis.name for axis in axes]
    for name in settings.match:
        if name not in names:
            raise ValueError(
                f"match names {name!r}, which is no stratum of the life table."
                f"{did_you_mean(name, names)} It has {listing(names) or 'none'}."
            )
    return {
        axis.name: settings.match.get(axis.name, settings.sex if _is_sex(axis) else axis.name)
        for axis in axes
    }


def _is_sex(axis: Axis) -> bool:
    return "sex" in axis.name.lower() or bool(sex_positions(axis))


def positions_on(axis: Axis, values: Any) -> Any:
    """Return each row's category of the life table, or -1 where it has none."""
    factor = as_factor(values)
    used, first = np.unique(factor.codes, return_index=True)
    position = np.full(len(factor.categories) + 1, -1)
    if len(used) > 100 * len(axis):
        return position[factor.codes]
    for code, row in zip(used[used >= 0], first[used >= 0], strict=True):
        with contextlib.suppress(ValueError):
            position[code] = match_category(axis, values[[row]])[0]
    return position[factor.codes]
