"""From a formula, a data frame and a life table to the arrays that the estimators take."""

import dataclasses
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from survbase._errors import DroppedRowsWarning, UnitsWarning, shorten, warn
from survbase._formula import Groups, ModelFrame
from survbase._input import Dates, as_float
from survbase._io import data as shipped
from survbase._lifetable import (
    YEAR,
    FollowUp,
    Population,
    RateTable,
    as_days,
    check_days,
    date_text,
    new_year,
    population_frame,
)
from survbase._numerics import group_rows
from survbase._parallel import parallel_map
from survbase._types import Data, Floats, Ints

from .grid import Counts, Grid, count, tidy_times

T = TypeVar("T")
Task = TypeVar("Task")

MAX_GROUPS = 10_000


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Cohort(FollowUp):
    """Patients placed in a life table. Times are days since diagnosis."""

    status: Ints
    #: Each patient's position in the model frame.
    rows: Ints
    #: How long each could have been followed, for Hakulinen's method.
    potential: Floats | None = None
    #: Each patient's group in a standard population.
    band: Ints | None = None

    def take(self, rows: Any) -> Self:
        """Return the patients picked by positions or a mask."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        picked = {k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)}
        return dataclasses.replace(self, population=self.population.take(rows), **picked)

    def split(self, codes: Ints, size: int) -> list[Self]:
        """Return the patients with each of the codes 0 to `size - 1`, which may be none."""
        return [self] if size == 1 else [self.take(rows) for rows in group_rows(codes, size)]

    def counts(self, grid: Grid) -> Counts:
        """Count the patients at risk, dying and censored in each step."""
        return count(grid, self.time, self.status, self.entry, self.weight)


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
    extras: Mapping[str, Any] | None = None,
    specials: Sequence[str] = (),
) -> tuple[ModelFrame, Cohort]:
    """Evaluate the formula, and keep the patients who are at risk at some time."""
    frame, population = population_frame(
        formula,
        data,
        shipped("slopop") if ratetable is None else ratetable,
        rmap,
        extras={"weights": weights, **(extras or {})},
        specials=specials,
        na_action=na_action,
        context=context,
    )
    if frame.offset is not None:
        raise ValueError("The formula has an offset(), which has no meaning here; take it out.")
    y = frame.surv()
    time, entry, status = y.time, y.entry, y.status
    if period is not None:
        time, entry, status = _in_period(period, population, time, entry, status)
    if entry is None:
        (time,) = tidy_times(time)
        keep = time > 0
    else:
        time, entry = tidy_times(time, entry)
        keep = time > entry
    if empty := int(np.sum(~keep if period is None else y.time == 0)):
        warn(f"Dropped {empty:,} of {frame.n:,} rows with no follow-up time.", DroppedRowsWarning)
    weight = None if weights is None else _weights(frame.extras["weights"])
    if weight is not None:
        keep &= weight > 0
    if not keep.any():
        where = "" if period is None else f" in the period {shorten(repr(period))}"
        raise ValueError(f"Nobody is at risk{where}: no row has both follow-up time and weight.")
    entry = entry if entry is not None and entry[keep].any() else None
    cohort = Cohort(population, time, entry, weight, status=status, rows=np.arange(frame.n))
    return frame, cohort if keep.all() else cohort.take(keep)


def _weights(column: Any) -> Floats:
    weight = as_float(column, "weights")
    if (bad := ~np.isfinite(weight) | (weight < 0)).any():
        raise ValueError(f"weights holds {weight[bad][0]:g}; give finite, non-negative weights.")
    return weight


def diagnosis_dates(population: Population, needed_by: str) -> Floats:
    """Return the dates of diagnosis, in days since 1970."""
    if (date := population.date) is None:
        raise ValueError(f"{needed_by} needs dates of diagnosis, but the life table has no years.")
    return date


def _in_period(
    period: Any, population: Population, time: Floats, entry: Floats | None, status: Ints
) -> tuple[Floats, Floats, Ints]:
    """Keep the follow-up from the first day of a calendar window to its last, both included."""
    if np.shape(period) != (2,):
        raise ValueError(
            f"period is {shorten(repr(period))}; give its first and last day, as in "
            "('2000-01-01', '2002-12-31'), or its first and last year, as in (2000, 2002)."
        )
    first, last = (_day_of(bound, k) for k, bound in enumerate(period))
    if first > last:
        raise ValueError(f"period is {shorten(repr(period))}, which ends before it starts.")
    date = diagnosis_dates(population, "period")
    opens, closes = first - 1 - date, last - date
    entry = np.maximum(opens, 0.0 if entry is None else entry)
    return np.clip(closes, 0, time), entry, status * (time <= closes + 1e-8)


def _day_of(bound: Any, is_last: int) -> float:
    if not isinstance(bound, numbers.Real):
        return float(as_days(bound, "period")[0])
    if not (1000 <= float(bound) <= 9999 and float(bound).is_integer()):
        raise ValueError(f"period holds {bound}; give dates, or whole years such as 2000.")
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


def groups_of(frame: ModelFrame, part: str | None = None) -> Groups:
    """Return the groups of the formula, if they are not too many."""
    groups = frame.groups(part)
    if len(groups.labels) > MAX_GROUPS:
        raise ValueError(
            f"The formula makes {len(groups.labels):,} groups; the limit is {MAX_GROUPS:,}. "
            "Group continuous variables with cut()."
        )
    return groups


def by_group(cohort: Cohort, groups: Groups) -> dict[int, Cohort]:
    """Return the patients of each group that has any, by the group's number."""
    if cohort.n > 50_000 and (age := cohort.population.age) is not None and (cohort.time % 1).any():
        # Fractional times make a grid too long for the processor's cache. People who share the
        # week of their birthday and the day of their diagnosis change rates at the same places.
        date = cohort.population.date
        day = 0 if date is None else (date % YEAR).astype(np.int16)
        week = (age % YEAR / 7).astype(np.int16)
        cohort = cohort.take(np.argsort(week * 366 + day, kind="stable"))
    parts = cohort.split(groups.codes[cohort.rows], len(groups.labels))
    if empty := [groups.labels[k] for k, part in enumerate(parts) if not part.n]:
        warn(f"Left out {shorten('; '.join(empty))}: nobody is at risk.", DroppedRowsWarning)
    return {k: part for k, part in enumerate(parts) if part.n}


def map_groups(
    function: Callable[[Task], T], tasks: list[Task], n_jobs: int | None, description: str
) -> list[T]:
    """Estimate for each labelled group. Starting the parallel map costs more than a lone curve."""
    if len(tasks) == 1 and n_jobs is None:
        return [function(tasks[0])]
    return parallel_map(function, tasks, n_jobs=n_jobs, description=description)


def first_gap(cohort: Cohort) -> tuple[float, float] | None:
    """Return the first stretch of time that delayed entry leaves with nobody at risk."""
    if cohort.entry is None:
        return None
    entry, left = np.sort(cohort.entry), np.append(0.0, np.sort(cohort.time)[:-1])
    gaps = np.flatnonzero(entry > left)
    return (float(left[gaps[0]]), float(entry[gaps[0]])) if gaps.size else None


def warn_of_gap(cohort: Cohort, label: str) -> None:
    """Say if the estimates rest on a stretch of time in which nobody was seen."""
    if gap := first_gap(cohort):
        warn(
            f"Nobody is at risk from day {gap[0]:g} to day {gap[1]:g}{within(label)}. Later "
            "estimates are conditional on surviving that stretch."
        )


def within(label: str) -> str:
    """Name a group in a message, unless it is the only one."""
    return f" in {label.strip()}" if label else ""
