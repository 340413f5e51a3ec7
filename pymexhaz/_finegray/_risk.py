"""Sums over Fine and Gray's risk sets, in time linear in the number of patients.

Somebody who failed from another cause at T stays at risk with weight G(t−)/G(T−). That is a
function of the time multiplied by a function of the person, so the sums are running totals.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from survbase._cox import AtRisk
from survbase._numerics import group_rows, kaplan_meier, read_steps, risk_sets
from survbase._types import Floats, Ints

CENSORED, FAILED, COMPETING = 0, 1, 2


@dataclasses.dataclass(frozen=True)
class CensoringGroup:
    """People who share a censoring distribution G. Their rows are in order of time."""

    rows: Ints
    #: The rows that fail from another cause, and 1/G(T−) for each.
    competing: Ints
    inverse: Floats
    #: G(t−) at each time of failure, and how many of `competing` failed before that time.
    uncensored: Floats
    gone: Ints


class RiskSets:
    """The weighted risk sets at the times of failure, for rows in order of time."""

    def __init__(self, time: Floats, status: Ints, group: Ints) -> None:
        self.time, self.status = time, status
        self.failed = np.flatnonzero(status == FAILED)
        self.grid, self.slot, self.count = np.unique(
            time[self.failed], return_inverse=True, return_counts=True
        )
        self.followed = AtRisk(self.grid, time)
        self.groups = [self._group(rows) for rows in group_rows(group, int(group.max()) + 1)]

    def _group(self, rows: Ints) -> CensoringGroup:
        time, status = self.time[rows], self.status[rows]
        table = risk_sets(time, (status == CENSORED).astype(np.intp))
        curve = kaplan_meier(table.at_risk, table.deaths)
        other = status == COMPETING
        inverse = 1 / read_steps(curve, table.last[other], 1.0)
        # Nobody of a group is at risk once its follow-up has ended.
        uncensored = read_steps(curve, table.time.searchsorted(self.grid), 1.0)
        uncensored *= self.grid <= time[-1]
        gone = time[other].searchsorted(self.grid)
        return CensoringGroup(rows, rows[other], inverse, uncensored, gone)

    def sums(self, values: Floats) -> Floats:
        """Add up each row of `values` (one column per person) over each risk set."""
        total = np.array([self.followed.sums(row) for row in values])
        for group in self.groups:
            kept = running(values.take(group.competing, axis=1) * group.inverse)
            total += kept.take(group.gone, axis=1) * group.uncensored
        return total

    def exposure(self, steps: Floats) -> Floats:
        """Add up each row of `steps` (one column per time) over each person's time at risk."""
        stop = self.followed.stop
        total = running(steps).take(stop, axis=1)
        for group in self.groups:
            ahead = remaining(steps * group.uncensored).take(stop[group.competing], axis=1)
            for row, more in zip(total, ahead * group.inverse, strict=True):
                row[group.competing] += more
        return total


def running(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, ... columns."""
    total = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=total[:, 1:])
    return total


def remaining(values: Floats) -> Floats:
    """Return the sums of the columns from the first on, the second on, ..., and of none."""
    return running(values[:, ::-1])[:, ::-1]


class Separation:
    """Writes exp(Σ z_d c_d(t)) as a short sum of products a(person) b(time).

    A covariate with few values gets one product for each. Any other is interpolated by
    polynomials, with enough nodes that the error is that of rounding.
    """

    #: The most that the exponent may stray from its value in the middle of a stretch.
    _REACH = 3.0

    def __init__(self, covariates: Floats) -> None:
        self.columns, which = np.unique(covariates, axis=0, return_inverse=True)
        #: Adds up the coefficients of columns that repeat, as in cbind(x, x).
        self.merge = (np.arange(len(self.columns))[:, None] == which.ravel()).astype(float)
        self.values = [np.unique(column) for column in self.columns]
        self.patterns, pattern = np.unique(self.columns.T, axis=0, return_inverse=True)
        self.pattern = pattern.ravel()

    def terms(self, effects: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield the products, for `effects` with a row per covariate and a column per time."""
        effects = self.merge @ effects
        rules = [self._nodes(v, np.abs(c).max()) for v, c in zip(self.values, effects, strict=True)]
        if math.prod(nodes.size for nodes, _ in rules) >= len(self.patterns):
            for k, values in enumerate(self.patterns):
                yield (self.pattern == k).astype(float), np.exp(values @ effects)
            return
        for picked in itertools.product(*(np.ndindex(nodes.shape) for nodes, _ in rules)):
            person, values = np.ones(len(self.pattern)), []
            for column, (nodes, cuts), (i, j) in zip(self.columns, rules, picked, strict=True):
                person *= (column >= cuts[i]) & (column < cuts[i + 1])
                for other in np.delete(nodes[i], j):
                    person *= (column - other) / (nodes[i, j] - other)
                values.append(nodes[i, j])
            yield person, np.exp(np.array(values) @ effects)

    def _nodes(self, values: Floats, effect: float) -> tuple[Floats, Floats]:
        """Return the nodes, with a row for each stretch, and the cuts between stretches."""
        reach = effect * (values[-1] - values[0]) / 2
        stretches = int(min(reach / self._REACH, values.size)) + 1
        reach = min(reach / stretches, self._REACH)
        size = next(k for k in range(1, 40) if 2 * (reach / 2) ** k / math.factorial(k) < 1e-15)
        if stretches * size >= values.size:
            return values[:, None], np.append(values, np.inf)
        cuts = np.linspace(values[0], values[-1], stretches + 1)
        chebyshev = (1 - np.cos(np.pi * (np.arange(size) + 0.5) / size)) / 2
        return cuts[:-1, None] + np.diff(cuts)[:, None] * chebyshev, np.append(cuts[:-1], np.inf)
