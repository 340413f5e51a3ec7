"""Epanechnikov smoothing of the jumps of a cumulative hazard, in linear time.

Each kernel is a quadratic on its window, so a smoothed value needs only three running sums. Those
are taken of times measured from a nearby origin: from time 0 they would lose all their digits
once windows are narrow.
"""

import numpy as np

from survbase._types import Floats


class Smoother:
    """Maps jumps at the sorted `times` to Σ k(u) jump / width at each of `at`.

    Here u = (at − time)/width lies within `support`, and `kernel` holds the coefficients of 1, u
    and u² in k. `reach` is at least `width`, and takes only a few distinct values.
    """

    def __init__(
        self,
        times: Floats,
        at: Floats,
        width: Floats,
        reach: Floats,
        support: tuple[Floats | float, Floats | float],
        kernel: Floats,
    ) -> None:
        # A jump on the very edge of a window counts, whatever the rounding.
        slack = 1e-12 * (at + width)
        low = np.searchsorted(times, at - support[1] * width - slack)
        high = np.searchsorted(times, at - support[0] * width + slack, side="right")
        polynomial = kernel / width ** np.arange(1, 4)[:, None]
        self._size, self._parts = len(at), []
        for length in np.unique(reach):
            rows = np.flatnonzero(reach == length)
            side = 1.001 * length
            cell = np.floor(times / side)
            local = times - cell * side
            own = np.floor(at[rows] / side) + np.array([[-1], [0], [1]])
            begin, end = (
                np.clip(np.searchsorted(cell, own, edge), low[rows], high[rows])
                for edge in ("left", "right")
            )
            gap = at[rows] - own * side
            a, b, c = polynomial[:, rows]
            weights = np.stack([a + gap * (b + gap * c), -b - 2 * c * gap, c + 0 * gap])
            self._parts.append((rows, local ** np.arange(3)[:, None], begin, end, weights))

    def __call__(self, jumps: Floats) -> Floats:
        out = np.zeros(self._size)
        totals = np.zeros((3, len(jumps) + 1))
        for rows, powers, begin, end, weights in self._parts:
            np.cumsum(powers * jumps, axis=1, out=totals[:, 1:])
            out[rows] = np.einsum("kcr,kcr->r", totals[:, end] - totals[:, begin], weights)
        return np.maximum(out, 0.0)


class Windows:
    """Window widths that follow the spacing of the deaths.

    The sorted `times` are cut into `parts` of equal number, and the width in each is `factor`
    times its longest gap. Leading parts that end within the first width are joined to the next,
    and the widths are then dealt out from the first again, as relsurv does.
    """

    def __init__(self, times: Floats, factor: float, parts: int) -> None:
        if len(times) <= parts:
            raise ValueError(
                f"Smoothing the baseline in {parts} parts needs at least {parts + 1} distinct "
                f"times of death, and there are {len(times)}."
            )
        self._times = times
        last = (len(times) * np.arange(1, parts + 1) + parts - 1) // parts - 1
        self.widths: Floats = factor * np.maximum.reduceat(np.diff(times), np.append(0, last[:-1]))
        self._ends = times[last[:-1]][times[last[:-1]] >= self.widths[0]]

    def _width(self, at: Floats) -> Floats:
        return self.widths[np.searchsorted(self._ends, at)]

    def backward(self, at: Floats) -> Smoother:
        """Smooth over the past only, with the first windows cut short at time 0."""
        reach = self._width(at)
        width = np.where(at < self.widths[0], at, reach)
        return Smoother(self._times, at, width, reach, (0, 1), np.array([[1.5], [0], [-1.5]]))

    def symmetric(self, at: Floats) -> Smoother:
        """Smooth over both sides, with the boundary kernels of Müller and Wang near the ends."""
        width, left = self._width(at), self._times[-1] - at
        q = np.minimum(np.minimum(at, left) / width, 1.0)
        # k(u) = 12 (1 + u) ((1 − 2q) u + (3q² − 2q + 1)/2) / (1 + q)⁴ on [−1, q], and its mirror
        # image at the far end. At q = 1 it is Epanechnikov's kernel.
        slope, level = 1 - 2 * q, (3 * q**2 - 2 * q + 1) / 2
        far = left < at
        kernel = np.stack([level, np.where(far, -1, 1) * (slope + level), slope])
        support = np.where(far, -q, -1.0), np.where(far, 1.0, q)
        return Smoother(self._times, at, width, width, support, 12 / (1 + q) ** 4 * kernel)
