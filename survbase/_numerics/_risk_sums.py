"""Sums over risk sets.

After one sort, every sum takes time linear in the number of rows: a row enters the sums at one
place on the grid of times and leaves them at another, so they are running totals of the changes.
With strata, the grids of the strata lie end to end, and the totals start afresh in each.
"""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._types import Floats, Ints


def keyed(time: Floats, stratum: Ints | None) -> Any:
    """Return keys that sort by stratum and then by time, as numpy sorts complex numbers."""
    if stratum is None:
        return time
    keys = stratum.astype(complex)
    keys.imag = time
    return keys


def running_total(values: Floats | Ints, stratum: Ints | None) -> Floats:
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

    @classmethod
    def placed(cls, grid: Floats, stop: Ints, first: Ints | None = None) -> Self:
        """Take rows whose places on a grid without strata are known already."""
        found = cls(grid, np.zeros(0))
        found.stop, found.first = stop, first
        return found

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
