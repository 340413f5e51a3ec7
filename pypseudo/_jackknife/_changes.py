"""Sums over each person's own population hazard, from the changes in their rate.

With W the running integral of some weight, ∫ weight dΛ_P over a person's follow-up from time 0 is
the sum of W(t) times the fall in their rate, over the times t at which it changes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyrelsurv._cohort import Cohort
from survbase._lifetable import YEAR, Grid
from survbase._progress import counted
from survbase._types import Floats, Ints

#: From this many steps on, people walk in order of the parts of the year, of which there are 32.
_LONG_GRID, _TILES = 50_000, 32
_PEOPLE_AT_ONCE = 1 << 18


class Changes(NamedTuple):
    """The changes of rate of the `size` people in `rows`. The last is the fall to 0 at exit."""

    rows: slice | Ints
    size: int
    #: Whose each change is, among these people.
    person: Ints
    time: Floats
    step: Ints
    fall: Floats

    def until(self, level: Floats, marks: Ints, ceilings: Floats) -> Floats:
        """Return the sums as far as each of several times, with shape (times, people).

        `level` is W at each change and `ceilings` is W at the times, for all or for each person.
        `marks` counts, for each step of the grid, the times that come before it.
        """
        place, shape = marks.take(self.step) * self.size + self.person, (-1, self.size)
        sums, falls = (
            np.bincount(place, values, (len(ceilings) + 1) * self.size).reshape(shape)
            for values in (level * self.fall, self.fall)
        )
        for k in range(1, len(ceilings)):
            sums[k] += sums[k - 1]
            falls[-k - 1] += falls[-k]
        return sums[:-1] + ceilings * falls[1:]


def marks_of(grid: Grid, steps: Ints) -> Ints:
    """Return the `marks` of times that come after these increasing numbers of steps."""
    return np.searchsorted(steps, np.arange(grid.size), side="right")


def rate_changes(cohort: Cohort, grid: Grid) -> Iterator[Changes]:
    """Walk through the life table as far as the grid reaches, in blocks of people."""
    order = _walking_order(cohort, grid)
    for low in range(0, cohort.n, _PEOPLE_AT_ONCE):
        part = slice(low, low + _PEOPLE_AT_ONCE)
        people = cohort.take(part if order is None else order[part])
        exits = np.minimum(people.time, grid.time[-1])
        for pieces in counted(people.population.walk(exits, since=None)):
            first = pieces.rows.start
            rows = slice(low + first, low + pieces.rows.stop)
            yield Changes(
                rows if order is None else order[rows],
                len(pieces.total),
                pieces.person - first,
                pieces.end,
                grid.locate(pieces.end),
                pieces.falls(),
            )


def _walking_order(cohort: Cohort, grid: Grid) -> Ints | None:
    """Put together people whose birthdays and diagnoses fall at about the same time of year.

    Their rates change at about the same times since diagnosis, so a block of them reads only a
    small part of a grid that is too long for the processor's cache.
    """
    if grid.size < _LONG_GRID:
        return None
    tile = np.zeros(cohort.n, dtype=np.uint16)
    for days in (cohort.population.age, cohort.population.date):
        if days is not None:
            years = days / YEAR
            tile = tile * _TILES + ((years - np.floor(years)) * _TILES).astype(np.uint16)
    return np.argsort(tile, kind="stable")
