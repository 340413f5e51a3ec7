"""From a formula, a data frame and a life table to the arrays that the estimators take."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survbase._errors import UnitsWarning, shorten, warn
from survbase._formula import ModelFrame
from survbase._input import Dates, as_float, warn_dropped
from survbase._io import data as shipped
from survbase._lifetable import (
    Population,
    RateTable,
    as_days,
    check_days,
    date_text,
    new_year,
    place_frame,
    population_frame,
)
from survbase._types import Data, Floats, Ints

from ._cohort import Cohort
from ._grid import tidy_times


def default_table(ratetable: RateTable | None) -> RateTable:
    """Return the life table, which is Slovenia's unless one is given, as in relsurv."""
    return shipped("slopop") if ratetable is None else ratetable


def prepare(
    formula: str,
    data: Data,
    ratetable: RateTable | None,
    rmap: Any = None,
    *,
    na_action: str | None = None,
    context: Mapping[str, Any] | None = None,
    weights: Any = None,
    period: Any = None,
    hybrid: Any = None,
    reference: RateTable | None = None,
    extras: Mapping[str, Any] | None = None,
    specials: Sequence[str] = (),
) -> tuple[ModelFrame, Cohort]:
    """Evaluate the formula, and keep the patients who are at risk at some time."""
    if hybrid is not None and period is None:
        raise ValueError(
            f"hybrid is {shorten(repr(hybrid))}, but it needs period too, as in "
            "period=(1994, 1995), hybrid=1993."
        )
    if not isinstance(reference, RateTable | None):
        raise TypeError(
            f"reference is {shorten(repr(reference))}; give a life table, such as "
            "ratetable.select(year=2000). A group to compare with goes in versus."
        )
    frame, population = population_frame(
        formula,
        data,
        default_table(ratetable),
        rmap,
        extras={"weights": weights, **(extras or {})},
        specials=specials,
        na_action=na_action,
        context=context,
        second=reference,
    )
    if frame.offset is not None:
        raise ValueError("The formula has an offset(), which has no meaning here; take it out.")
    y = frame.surv()
    time, entry, status = y.time, y.entry, y.status
    if period is not None:
        time, entry, status = _in_period(period, hybrid, population, time, entry, status)
    if entry is None:
        (time,) = tidy_times(time)
        keep = time > 0
    else:
        time, entry = tidy_times(time, entry)
        keep = time > entry
    advice = "To keep deaths in the first day or month, give them half of one."
    empty = ~keep if period is None else y.time == 0
    warn_dropped(
        empty, "with no follow-up time", y.status, advice=advice * bool(y.status[empty].any())
    )
    weight = None if weights is None else _weights(frame.extras["weights"])
    if weight is not None:
        keep &= weight > 0
    if not keep.any():
        where = "" if period is None else f" in the period {shorten(repr(period))}"
        raise ValueError(f"Nobody is at risk{where}: no row has both follow-up time and weight.")
    entry = entry if entry is not None and entry[keep].any() else None
    rows = frame.rows if frame.n == frame.n_total else np.arange(frame.n)
    cohort = Cohort(population, time, entry, weight, status=status, rows=rows)
    if reference is not None:
        cohort = dataclasses.replace(cohort, reference=place_frame(frame, reference))
    return frame, cohort if keep.all() else cohort.take(keep)


def _weights(column: Any) -> Floats:
    weight = as_float(column, "weights")
    if (bad := ~np.isfinite(weight) | (weight < 0)).any():
        raise ValueError(f"weights holds {weight[bad][0]:g}; give finite, non-negative weights.")
    return weight


def as_dates(years: Floats) -> Dates:
    """Turn calendar years with a fraction, such as 2001.5, into dates."""
    whole = np.floor(years)
    first = new_year(whole)
    return Dates(first + (years - whole) * (new_year(whole + 1) - first))


def diagnosis_dates(population: Population, needed_by: str) -> Floats:
    """Return the dates of diagnosis, in days since 1970."""
    if (date := population.date) is None:
        raise ValueError(f"{needed_by} needs dates of diagnosis, but the life table has no years.")
    return date


def _in_period(
    period: Any,
    hybrid: Any,
    population: Population,
    time: Floats,
    entry: Floats | None,
    status: Ints,
) -> tuple[Floats, Floats, Ints]:
    """Keep the follow-up from the first day of a calendar window to its last, both included.

    Those diagnosed from `hybrid` on keep their follow-up before the window too.
    """
    if np.shape(period) != (2,):
        raise ValueError(
            f"period is {shorten(repr(period))}; give its first and last day, as in "
            "('2000-01-01', '2002-12-31'), or its first and last year, as in (2000, 2002)."
        )
    first, last = (_day_of(bound, "period", k) for k, bound in enumerate(period))
    if first > last:
        raise ValueError(f"period is {shorten(repr(period))}, which ends before it starts.")
    date = diagnosis_dates(population, "period")
    opens, closes = first - 1 - date, last - date
    if hybrid is not None:
        if np.ndim(hybrid) or isinstance(hybrid, bool):
            raise ValueError(f"hybrid is {shorten(repr(hybrid))}; give one year or one date.")
        if (since := _day_of(hybrid, "hybrid", 0)) >= first:
            warn(
                f"hybrid is {hybrid}, which has no effect: those diagnosed in the period are at "
                "risk from diagnosis anyway. Give a year or a date before the period."
            )
        opens[date >= since] = 0
    entry = np.maximum(opens, 0.0 if entry is None else entry)
    return np.clip(closes, 0, time), entry, status * (time <= closes + 1e-8)


def _day_of(bound: Any, name: str, is_last: int) -> float:
    if not isinstance(bound, numbers.Real):
        return float(as_days(bound, name)[0])
    if not (1000 <= float(bound) <= 9999 and float(bound).is_integer()):
        raise ValueError(f"{name} holds {bound}; give dates, or whole years such as 2000.")
    return float(new_year(float(bound) + is_last)) - is_last


def with_potential_times(cohort: Cohort, fin_date: Any) -> Cohort:
    """Add how long those who died could have been followed. `fin_date` is a column or None."""
    date = diagnosis_dates(cohort.population, "Hakulinen's method")
    if fin_date is None:
        closing: Floats = np.full(cohort.n, np.max(date + cohort.time))
    elif isinstance(fin_date, np.ndarray):
        closing = _numbers_as_dates(fin_date, cohort.population)[cohort.rows]
    else:
        days = fin_date.days if isinstance(fin_date, Dates) else as_days(fin_date, "fin_date")
        closing = days[cohort.rows]
    potential = np.where(cohort.status > 0, closing - date, cohort.time)
    if (potential < 0).any():
        raise ValueError("fin_date is before some of the diagnoses; give the study's last day.")
    if late := int(np.sum(potential < cohort.time - 1)):
        warn(f"{late:,} deaths come after fin_date, which should be the study's last day.")
    return dataclasses.replace(cohort, potential=tidy_times(potential)[0])


def _numbers_as_dates(days: Floats, population: Population) -> Floats:
    """Read numbers as the life table reads those given for the dates of diagnosis."""
    table = population.table
    assert table.year_axis is not None
    axis = table.axes[table.year_axis]
    if 1800 <= days.min() <= days.max() <= 2200 or np.abs(days).max() > 200_000:
        raise TypeError(
            f"fin_date comes out as numbers, such as {days[0]:g}; give dates, with the year "
            "first, as in '1997-01-01'."
        )
    days = days + (axis.origin or 0.0)
    if axis.kind != "continuous":
        warn(
            f"fin_date holds numbers. Read as days since 1970, they reach {date_text(days.max())}. "
            "Give real dates to be sure.",
            UnitsWarning,
        )
    return days


def check_added(add_times: Floats | None, end: float) -> None:
    """Warn if times to add to follow-up of `end` days look like years."""
    if add_times is not None and add_times.max(initial=0) < end / 50:
        check_days(add_times, "of add_times")
