"""Sums over risk sets.

After one sort, every sum takes time linear in the number of rows: a row enters the sums at one
place on the grid of times and leaves them at another, so they are running totals of the changes.
With strata, the grids of the strata lie end to end, and the totals start afresh in each.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._types import Bools, Floats, Ints

TIES = ("efron", "breslow")


def keyed(time: Floats, stratum: Ints | None) -> Any:
    """Return keys that sort by stratum and then by time, as numpy sorts complex numbers."""
    if stratum is None:
        return time
    keys = stratum.astype(complex)
    keys.imag = time
    return keys


def running_total(values: Floats, stratum: Ints | None) -> Floats:
    """Accumulate along the first axis within each stratum, so that none costs another digits."""
    if stratum is None:
        return np.cumsum(values, axis=0, dtype=float)
    totals = pd.DataFrame(values, copy=False).groupby(stratum, sort=False).cumsum(skipna=False)
    return totals.to_numpy(dtype=float, copy=True).reshape(values.shape)


class AtRisk:
    """Rows followed over (entry, time], placed on a sorted grid, which is `keyed` by any strata."""

    def __init__(
        self, grid: Any, time: Floats, entry: Floats | None = None, stratum: Ints | None = None
    ) -> None:
        #: The time and the stratum of each point of the grid.
        self.grid: Floats = grid if stratum is None else grid.imag.copy()
        self.strata: Ints | None = None if stratum is None else grid.real.astype(np.intp)

        def passed(times: Floats) -> Ints:
            steps = np.searchsorted(grid, keyed(times, stratum), side="right")
            if self.strata is not None:
                steps[np.append(-1, self.strata)[steps] != stratum] = 0
            return steps

        #: Each row is at risk on its stratum's part of `grid[first:stop]`. `first` is None if all
        #: are there at the start.
        self.stop: Ints = passed(time)
        self.first: Ints | None = None if entry is None else passed(entry)

    def sums(self, values: Floats | None = None) -> Floats:
        """Add up each column of `values` over the rows at risk at each time, or count the rows."""
        if values is not None and values.ndim == 2:
            out = np.empty((len(self.grid), values.shape[1]), order="F")
            for j, column in enumerate(values.T):
                out[:, j] = self.sums(column)
            return out
        size = len(self.grid) + 1
        changes = np.bincount(self.stop, values, size)
        if self.first is not None:
            changes = changes - np.bincount(self.first, values, size)
        # Summing from the end keeps the digits of the last, smallest risk sets.
        backwards = None if self.strata is None else self.strata[::-1]
        return running_total(changes[:0:-1], backwards)[::-1]

    def exposure(self, steps: Floats) -> Floats:
        """Add up `steps`, which has one row per time, over the times that each row is at risk."""
        total = np.concatenate([np.zeros((1, *steps.shape[1:])), running_total(steps, self.strata)])
        return total[self.stop] if self.first is None else total[self.stop] - total[self.first]


class Deaths(AtRisk):
    """The risk sets at the distinct times of death.

    Efron's rule takes d tied deaths one by one in an unknown order: the k-th, counted from 0, sees
    the risk set less k/d of each of the d. Breslow's rule shows them all the whole risk set.
    """

    def __init__(
        self,
        time: Floats,
        dead: Bools,
        entry: Floats | None = None,
        ties: str = "efron",
        stratum: Ints | None = None,
    ) -> None:
        rows, keys = np.flatnonzero(dead), keyed(time, stratum)
        #: The rows that die, in order of stratum and time. Arrays "per death" are in this order.
        self.rows: Ints = rows[np.argsort(keys[rows], kind="stable")]
        keys = keys[self.rows]
        opens = np.append(True, keys[1:] != keys[:-1])[: len(rows)]
        self._opening = np.flatnonzero(opens)
        #: Each death's place on the grid, and the number of deaths at each place.
        self.slot: Ints = np.cumsum(opens) - 1
        self.count: Ints = np.diff(self._opening, append=len(rows))
        super().__init__(keys[opens], time, entry, stratum)
        turn = np.arange(len(rows)) - self._opening[self.slot]
        self.removed: Floats = turn / self.count[self.slot] * (ties == "efron")
        self._thinned = bool(self.removed.any())

    def total(self, per_death: Floats) -> Floats:
        """Add up over the deaths at each time."""
        return np.add.reduceat(per_death, self._opening, axis=0)

    def mean(self, per_death: Floats) -> Floats:
        """Average over the deaths at each time."""
        return (self.total(per_death).T / self.count).T

    def seen(self, values: Floats, dying: Floats | None = None) -> Floats:
        """Add up `values` over the risk set that each death sees.

        `dying` is the fraction of each death's values that leaves with it, if that is not all.
        """
        sums = self.sums(values)[self.slot]
        if self._thinned:
            own = values[self.rows]
            tied = self.total(own if dying is None else (own.T * dying).T)
            sums -= (tied[self.slot].T * self.removed).T
        return sums
