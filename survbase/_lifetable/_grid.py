"""A grid of times `t[0] < t[1] < ...`, standing for the steps `(t[j-1], t[j]]` from 0 on."""

import functools
from typing import Any

import numpy as np

from .._types import Floats, Ints
from ._locate import Locator


class Grid:
    """Increasing positive times. `points` has 0 in front of them."""

    def __init__(self, time: Floats) -> None:
        self.points = np.append(0.0, time)
        self.start, self.time = self.points[:-1], self.points[1:]
        self.width = self.time - self.start
        self.size = len(time)

    @functools.cached_property
    def _locator(self) -> Locator:
        return Locator(self.time)

    def locate(self, times: Floats) -> Ints:
        """Return the step that holds each time: 0 for time 0, and `size` beyond the grid."""
        return self._locator.left(times)

    def completed(self, times: Floats) -> Ints:
        """Count the steps that have ended by each time."""
        return self._locator.right(times)

    def total(self, step: Ints, values: Floats | None = None) -> Floats:
        """Add up values by step, leaving out those beyond the grid."""
        return np.bincount(step, values, self.size + 1)[: self.size].astype(float)


def sum_from_end(values: Any) -> Floats:
    """Return cumulative sums from the last row back, so that small late risk sets stay exact."""
    return np.cumsum(values[::-1], axis=0)[::-1]
