"""Relative risks that change with time, as sums that running totals can handle."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from survbase._numerics import distinct_values
from survbase._types import Floats, Ints


class Separation:
    """Writes exp(Σ z_d c_d(t)) as a short sum of products a(person) b(time).

    A covariate with few values gets one product for each. Any other is interpolated by
    polynomials, with enough nodes that the error is that of rounding.
    """

    #: The most that the exponent may stray from its value in the middle of a stretch.
    _REACH = 3.0

    def __init__(self, covariates: Floats) -> None:
        same = [[np.array_equal(a, b) for b in covariates].index(True) for a in covariates]
        first, which = np.unique(same, return_inverse=True)
        self.columns = covariates[first]
        #: Adds up the coefficients of columns that repeat, as in cbind(x, x).
        self.merge = (np.arange(len(self.columns))[:, None] == which).astype(float)
        self.values: list[Floats] = []
        self.pattern: Ints = np.zeros(covariates.shape[1], dtype=np.intp)
        for column in self.columns:
            values, codes = distinct_values(column)
            self.values.append(values)
            kinds, self.pattern = distinct_values(
                (self.pattern * values.size + codes).astype(float)
            )
        self.patterns = np.empty((kinds.size, first.size))
        self.patterns[self.pattern] = self.columns.T

    def terms(self, effects: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield the products, for `effects` with a row per covariate and a column per time."""
        effects = self.merge @ effects
        rules = [self._nodes(v, np.abs(c).max()) for v, c in zip(self.values, effects, strict=True)]
        if math.prod(nodes.size for nodes, _ in rules) >= len(self.patterns):
            for k, pattern in enumerate(self.patterns):
                yield (self.pattern == k).astype(float), np.exp(pattern @ effects)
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
