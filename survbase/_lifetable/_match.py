"""From a patient's age, date and categories to a position on each axis, and its range."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, UnitsWarning, listing, warn
from .._input import Dates, as_float, check_dates
from .._types import Bools, Floats
from ._axis import YEAR, Axis, date_text, new_year
from ._categories import match_category
from ._population import Population, furthest
from ._table import RateTable
from ._units import check_ages, in_days

ISO_DATE = re.compile(r"\s*(\d{4})[-/](\d{1,2})[-/](\d{1,2})(?:[ T]00:00(?::00(?:\.0*)?)?)?\s*")


def match_axis(table: RateTable, k: int, values: Any) -> Any:
    """Return the position on axis `k` of each value of a column that has none missing."""
    axis = table.axes[k]
    if not axis.moves:
        return match_category(axis, values)
    if axis.origin is not None:
        return _match_calendar(axis, axis.origin, values)
    if isinstance(values, Dates | pd.Categorical):
        given = "dates" if isinstance(values, Dates) else f"text ({listing(values.categories, 3)})"
        raise TypeError(
            f"The life table's {axis.name!r} is a number of days, but the data give {given}."
        )
    days = _finite(axis, as_float(values, axis.name))
    if k == table.age_axis:
        check_ages(axis, days)
    return days


def _finite(axis: Axis, days: Floats) -> Floats:
    if not np.isfinite(days).all():
        raise ValueError(f"The values for the life table's {axis.name!r} must be finite.")
    return days


def text_dates(values: pd.Categorical, name: str) -> Floats:
    """Read dates written as year-month-day; any other order would be a guess."""
    days = np.full(len(values.categories), np.nan)
    for code in np.flatnonzero(np.bincount(values.codes)):
        text = str(values.categories[code])
        parts = ISO_DATE.fullmatch(text)
        try:
            spelt = "{}-{:0>2}-{:0>2}".format(*parts.groups()) if parts else "?"
            days[code] = np.datetime64(spelt, "D").astype(float)
        except ValueError:
            raise ValueError(
                f"{name!r} needs dates, but holds the text {listing([text])}. Write them as "
                "year-month-day (1995-07-01), or convert the column with pandas.to_datetime."
            ) from None
    return days.take(values.codes)


def _match_calendar(axis: Axis, origin: float, values: Any) -> Floats:
    if isinstance(values, pd.Categorical):
        return text_dates(values, axis.name) - origin
    days = _finite(axis, as_float(values, axis.name))
    if isinstance(values, Dates):
        check_dates(days, f"The life table's {axis.name!r}")
        return days - origin if origin else days
    low, high = days.min(), days.max()
    if low >= 1800 and high <= 2200:
        raise ValueError(
            f"The values for the life table's {axis.name!r} run from {low:g} to {high:g}, and look "
            "like calendar years. Give dates, or days: "
            f"(year - {1970 + round(origin / YEAR)}) * {YEAR}."
        )
    if low + origin < new_year(1500) or high + origin > new_year(2500):
        raise ValueError(
            f"The values for the life table's {axis.name!r} run from {low:.10g} to {high:.10g}, "
            f"which cannot be days since {date_text(origin)}. Give dates."
        )
    if axis.kind != "continuous":
        warn(
            f"The life table's {axis.name!r} holds dates but the data give numbers. Read as days "
            f"since 1970, they run from {date_text(low)} to {date_text(high)}. Give real dates "
            "to be sure; R's old dates, Stata and SAS count from 1960.",
            UnitsWarning,
        )
    return days


def check_strata(people: Population) -> None:
    """Refuse people in a combination of categories for which the table has no rates."""
    table = people.table
    first = table.rates[tuple(0 if axis.moves else slice(None) for axis in table.axes)]
    if not np.isnan(first).any():
        return
    fixed = [(a, p) for a, p in zip(table.axes, people.positions, strict=True) if not a.moves]
    lacking = np.isnan(first[tuple(codes for _, codes in fixed)])
    if lacking.any():
        example = ", ".join(f"{a.name} {a.labels[p[lacking.argmax()]]!r}" for a, p in fixed)
        raise ValueError(
            f"The life table has no rates for {lacking.sum():,} of {people.n:,} people, such as "
            f"those with {example}. Leave them out, or use a table that covers them."
        )


def check_start(people: Population, weights: Any = None) -> None:
    """Warn of people who start before the table does."""
    for axis, position in zip(people.table.axes, people.positions, strict=True):
        # Cut points that are multiples of a mean year can lie a day or two after 1 January.
        if axis.moves and (early := position < axis.cuts[0] - 2).any():
            warn(
                f"{_counted(early, weights)} start before the life table's first "
                f"{axis.name!r}, {axis.labels[0]} (the earliest at {_spell(axis, position.min())})."
                " Its first rates are used for them until they reach it.",
                ExtrapolationWarning,
            )


def check_reach(people: Population, time: Any, weights: Any = None) -> None:
    """Warn of follow-up that runs well past the end of the table.

    The newest table is always a little behind the newest data, so one more year passes without
    comment. So does an open last age group, unless it starts too young to stand for the oldest.
    `weights` says how many people each row stands for.
    """
    table = people.table
    for k, (axis, position) in enumerate(zip(table.axes, people.positions, strict=True)):
        calendar = axis.origin is not None
        if not calendar and not (k == table.age_axis and axis.cuts[-1] < 79.5 * YEAR):
            continue
        if in_days(axis) and (reached := furthest(position, time)) > axis.end + 366:
            late = position + time > axis.end + 366
            warn(
                f"{_counted(late, weights)} are followed for more than a year past the life "
                f"table's last {axis.name!r}, {axis.labels[-1]} (as far as "
                f"{_spell(axis, reached)}). Its last rates are carried forward.",
                ExtrapolationWarning,
            )


def _counted(marked: Bools, weights: Any) -> str:
    counts = np.ones(marked.size) if weights is None else np.asarray(weights, dtype=float)
    return f"{counts[marked].sum():,.0f} of {counts.sum():,.0f} people"


def _spell(axis: Axis, days: float) -> str:
    return f"{days / YEAR:.1f} years" if axis.origin is None else date_text(days + axis.origin)
