"""People placed in a life table, and their population hazards."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._input import check_cells
from .._numerics import blocks, runs
from .._storage import stored
from .._types import Floats, Ints
from ._axis import EPOCH_1960, new_year, year_of
from ._locate import Locator
from ._table import RateTable
from ._walk import BLOCK_PIECES, TOLERANCE, Pieces, Since, Walker


def furthest(position: Floats, time: Any) -> float:
    """Return the furthest place on an axis that anybody reaches, without a copy of everybody's."""
    position, time = np.broadcast_arrays(position, time)
    reached = (float(np.max(position[rows] + time[rows])) for rows in blocks(len(position)))
    return max(reached, default=-np.inf)


@stored("survbase.Population")
@dataclasses.dataclass(frozen=True, eq=False)
class Population:
    """Where each person stands in a life table at time 0. All times are days since then.

    Attributes
    ----------
    table : RateTable
    positions : tuple of ndarray
        For each axis, codes from 0 for categories, or days on the scale of the axis's cuts.
    like_relsurv : bool
        In tables whose year changes on the birthday, count the days from 1 January to the
        birthday as relsurv does, which can move the birthday by a day from survival's.
    """

    table: RateTable
    positions: tuple[Any, ...]
    like_relsurv: bool = False

    @property
    def n(self) -> int:
        """The number of people."""
        return len(self.positions[0])

    @property
    def age(self) -> Floats | None:
        """Age in days, if the table has an axis of age."""
        k = self.table.age_axis
        return None if k is None else self.positions[k]

    @property
    def date(self) -> Floats | None:
        """The date in days since 1970, if the table has an axis of calendar time."""
        k = self.table.year_axis
        if k is None:
            return None
        origin = self.table.axes[k].origin
        return self.positions[k] + origin if origin else self.positions[k]

    def take(self, rows: Any) -> "Population":
        """Return the people picked by positions, a mask or a slice."""
        return dataclasses.replace(self, positions=tuple(p[rows] for p in self.positions))

    def later(self, days: Any) -> "Population":
        """Return the same people with their time 0 moved on by `days`."""
        moved = zip(self.table.axes, self.positions, strict=True)
        return dataclasses.replace(
            self, positions=tuple(p + days if a.moves else p for a, p in moved)
        )

    def walk(
        self,
        exit: Any,
        entry: Any = None,
        *,
        grid: Floats | None = None,
        block: int = BLOCK_PIECES,
        since: Since = "start",
    ) -> Iterator[Pieces]:
        """Cut follow-up into pieces of constant rate, and yield them for blocks of people.

        `exit` and `entry` hold one time, or one for each person. With `grid`, a sorted array of
        distinct times, the table is read at its points only: each change of rate waits for the
        first point at or after it. `block` is the rough number of pieces in a block.
        Cumulative hazards count `since` time 0 or entry; with None they are not computed.
        """
        exit = self._each(exit)
        if entry is not None:
            entry = np.minimum(self._each(entry), exit)
        return self._walker().walk(exit, entry, grid, block, since)

    def cumhaz(self, time: Any, *, grid: Floats | None = None) -> Floats:
        """Return the cumulative hazard from 0 to one time, or to each person's own time or row."""
        if np.ndim(time) == 2:
            return np.column_stack([self.cumhaz(t, grid=grid) for t in np.transpose(time)])
        total = np.empty(self.n)
        for pieces in self.walk(time, grid=grid):
            total[pieces.rows] = pieces.total
        return total

    def cumhaz_at(self, times: Floats) -> Floats:
        """Return the cumulative hazard of everybody (rows) at each of the same times (columns)."""
        check_cells("The population hazards", self.n, len(times))
        points, column = np.unique(times, return_inverse=True)
        out = np.zeros((self.n, points.size))
        locator = Locator(points)
        for pieces in self.walk(points.max(initial=0)):
            first = locator.right(pieces.start)
            piece, point = runs(first, locator.right(pieces.end) - first)
            gained = pieces.rate[piece] * (points[point] - pieces.start[piece])
            out[pieces.person[piece], point] = pieces.cumhaz[piece] + gained
        return out if np.array_equal(points, times) else out[:, column]

    def rate(self, time: Any, *, before: bool = False) -> Floats:
        """Return the hazard per day at one time, or at each person's own time or row of times.

        On the boundary of two cells it is that of the later one, or with `before` the earlier.
        """
        time = np.asarray(time, dtype=float)
        shaped = np.broadcast_to(time, (self.n, *time.shape[1:]))
        return self.table.rates.ravel().take(self._walker().cell_at(shaped, before=before))

    def _each(self, time: Any) -> Floats:
        time = np.ascontiguousarray(np.broadcast_to(np.asarray(time, dtype=float), (self.n,)))
        if time.size and not (time.min() >= 0 and np.isfinite(time.max())):
            raise ValueError("Times in a life table must be finite and not negative.")
        return time

    def _walker(self) -> Walker:
        cell: Ints = np.zeros(self.n, dtype=np.intp)
        origins = []
        for k, (axis, position) in enumerate(zip(self.table.axes, self.positions, strict=True)):
            if axis.kind == "birthday":
                origins.append(position - self._birthday(position - self.age))
            elif axis.moves:
                origins.append(position)
            else:
                cell += position.astype(np.intp) * math.prod(self.table.shape[k + 1 :])
        return Walker(self.table, cell, origins)

    def _birthday(self, born: Floats) -> Floats:
        """Return the days from 1 January to birth, by which a person's calendar is held back."""
        if self.like_relsurv:
            # relsurv reads the date as if it counted from 1960, so leap days fall differently.
            born = born + EPOCH_1960
        return born - new_year(year_of(born + TOLERANCE))
