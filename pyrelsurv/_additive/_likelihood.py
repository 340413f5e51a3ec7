"""The excess-hazard model with a piecewise constant baseline, fitted to individual times.

Rows are never split at the cuts. The cumulative baseline is linear between them, so the time that
a row spends in each interval follows from the interval of its entry and that of its exit.
"""

import numpy as np

from survbase._numerics import counted
from survbase._types import Bools, Floats, Ints


def interval_of(cuts: Floats, time: Floats) -> Ints:
    """Return k such that cuts[k] < time <= cuts[k + 1], with 0 for time 0."""
    return np.clip(np.searchsorted(cuts, time) - 1, 0, len(cuts) - 2)


def interval_sums(interval: Ints, size: int, values: Floats) -> Floats:
    """Add up each column of `values` by interval."""
    out = np.zeros((size, values.shape[1]))
    for j, column in counted(enumerate(values.T)):
        out[:, j] = np.bincount(interval, column, size)
    return out


def row_derivatives(
    X: Floats, interval: Ints, size: int, first: Floats, second: Floats
) -> tuple[Floats, Floats]:
    """Turn derivatives in η = xβ + α[interval] into a gradient and Hessian in (β, α)."""
    weighted = X * second[:, None]
    cross = interval_sums(interval, size, weighted)
    hessian = np.block(
        [[weighted.T @ X, cross.T], [cross, np.diag(np.bincount(interval, second, size))]]
    )
    return np.concatenate([first @ X, np.bincount(interval, first, size)]), hessian


class Exposure:
    """The time that rows followed over (entry, time] spend between the `cuts`."""

    def __init__(self, cuts: Floats, entry: Floats, time: Floats) -> None:
        self._widths = np.diff(cuts)
        self._ends = []
        for sign, end in [(1, time), (-1, entry)] if entry.any() else [(1, time)]:
            interval = interval_of(cuts, end)
            self._ends.append((sign, interval, end - cuts[interval]))

    def by_row(self, rates: Floats) -> Floats:
        """Integrate a rate for each interval over each row's follow-up."""
        before = np.append(0.0, np.cumsum(rates * self._widths))
        ends = [before[k] + rates[k] * part for _, k, part in self._ends]
        return ends[0] if len(ends) == 1 else ends[0] - ends[1]

    def by_interval(self, weights: Floats) -> Floats:
        """Return the weighted time in each interval, for each column of `weights`."""
        size = len(self._widths)
        out = np.zeros((size, weights.shape[1]))
        for sign, interval, part in self._ends:
            later = np.cumsum(interval_sums(interval, size, weights)[:0:-1], axis=0)[::-1]
            out[:-1] += sign * later * self._widths[:-1, None]
            out += sign * interval_sums(interval, size, weights * part[:, None])
        return out


class PiecewiseLikelihood:
    """Σ δ log(h_P + exp(xβ + α)) − ∫ exp(xβ + α) − H_P, as a function of (β, α).

    `death_rate` is h_P for the rows that are `dead`, and `expected` the sum of all H_P.
    """

    def __init__(
        self,
        X: Floats,
        offset: Floats,
        exposure: Exposure,
        dead: Bools,
        death_interval: Ints,
        death_rate: Floats,
        expected: float,
    ) -> None:
        self._X, self._offset, self._exposure, self._dead = X, offset, exposure, dead
        self._X_dead = np.asfortranarray(X[dead])
        self._interval, self._rate, self._expected = death_interval, death_rate, expected

    def __call__(self, theta: Floats) -> tuple[float, Floats, Floats]:
        X, p = self._X, self._X.shape[1]
        baseline = np.exp(theta[p:])
        risk = np.exp(X @ theta[:p] + self._offset)
        excess = risk[self._dead] * baseline[self._interval]
        share = excess / (excess + self._rate)
        gradient, hessian = row_derivatives(
            self._X_dead, self._interval, len(baseline), share, share * (1 - share)
        )
        cumulative = risk * self._exposure.by_row(baseline)
        level = baseline * self._exposure.by_interval(risk[:, None])[:, 0]
        cross = baseline[:, None] * self._exposure.by_interval(X * risk[:, None])
        gradient -= np.concatenate([cumulative @ X, level])
        hessian -= np.block([[(X.T * cumulative) @ X, cross.T], [cross, np.diag(level)]])
        value = np.log(excess + self._rate).sum() - cumulative.sum() - self._expected
        return float(value), gradient, hessian
