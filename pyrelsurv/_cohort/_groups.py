"""A cohort's groups, and what must be said about those that are empty for a time."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from survbase._errors import DroppedRowsWarning, shorten, warn
from survbase._formula import Groups, ModelFrame
from survbase._lifetable import (
    YEAR,
)
from survbase._parallel import parallel_map
from survbase._progress import working

from ._cohort import Cohort
from ._grid import are_whole

T = TypeVar("T")
Task = TypeVar("Task")

MAX_GROUPS = 10_000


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
    if (
        cohort.n > 50_000
        and (age := cohort.population.age) is not None
        and not are_whole(cohort.time)
    ):
        # Fractional times make a grid too long for the processor's cache. People who share the
        # week of their birthday and the day of their diagnosis change rates at the same places.
        date = cohort.population.date
        day = 0 if date is None else (date % YEAR).astype(np.int16)
        week = (age % YEAR / 7).astype(np.int16)
        cohort = cohort.take(np.argsort(week * 366 + day, kind="stable"))
    size = len(groups.labels)
    parts = [cohort] if size == 1 else cohort.split(groups.codes[cohort.rows], size)
    if empty := [groups.labels[k] for k, part in enumerate(parts) if not part.n]:
        warn(f"Left out {shorten('; '.join(empty))}: nobody is at risk.", DroppedRowsWarning)
    return {k: part for k, part in enumerate(parts) if part.n}


def map_groups(
    function: Callable[[Task], T], tasks: list[Task], n_jobs: int | None, description: str
) -> list[T]:
    """Estimate for each labelled group. Starting the parallel map costs more than a lone curve."""
    if len(tasks) == 1 and n_jobs is None:
        with working(description):
            return [function(tasks[0])]
    return parallel_map(function, tasks, n_jobs=n_jobs, description=description)


def warn_of_gap(cohort: Cohort, label: str) -> None:
    """Say if the estimates rest on a stretch of time in which nobody was seen."""
    for start, end in cohort.gaps()[:1]:
        warn(
            f"Nobody is at risk from day {start:g} to day {end:g}{within(label)}. Later "
            "estimates are conditional on surviving that stretch."
        )


def within(label: str) -> str:
    """Name a group in a message, unless it is the only one."""
    return f" in {label.strip()}" if label else ""
