"""A design held as one row of covariates for each cluster, with no long matrix.

Where every cluster has the same m rows, such as the times of pseudo-observations, each column is
often a covariate of the cluster times a pattern over the rows: x[j, row, i] = cells[j, row] ·
covariates[source[j], i].
"""

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from survbase._types import Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """Which covariate each of p coefficients multiplies, and by how much in each row."""

    source: Ints
    #: Shape (p, m).
    cells: Floats

    @cached_property
    def picks(self) -> Floats:
        """The indicators of `source`, with shape (p, covariates)."""
        return np.eye(self.source.max() + 1)[self.source]

    @cached_property
    def acting(self) -> list[tuple[Any, Any, Floats]]:
        """For each row: its pairs of coefficients, their covariates, and their two factors."""
        found = []
        for column in self.cells.T:
            own = np.flatnonzero(column)
            found.append((np.ix_(own, own), np.ix_(*[self.source[own]] * 2), column[own]))
        return found

    def block_size(self) -> int:
        """Return how many clusters to take together."""
        return max(1024, (1 << 15) // self.cells.shape[1])


@dataclasses.dataclass(frozen=True)
class Factored:
    """The design of k clusters. `covariates` has shape (q, k); calling it gives the long one."""

    layout: Layout
    covariates: Floats

    def __call__(self) -> Floats:
        return self.layout.cells[:, :, None] * self.by_coefficient()[:, None, :]

    def by_coefficient(self) -> Floats:
        """Return each coefficient's covariate, as (p, k)."""
        return self.covariates[self.layout.source]

    def times(self, beta: Floats) -> Floats:
        """Return Xβ, as (m, k)."""
        return ((self.layout.cells.T * beta) @ self.layout.picks) @ self.covariates

    def total(self, values: Floats) -> Floats:
        """Return Xᵀv for `values` of shape (m, k)."""
        sums = self.covariates @ values.T
        return (sums[self.layout.source] * self.layout.cells).sum(axis=1)

    def gram(self, weights: Floats) -> Floats:
        """Return XᵀWX for `weights` of shape (m, k), or (1, k) if the rows share them."""
        layout, x = self.layout, self.covariates
        moments: Iterable[Floats]
        if len(weights) == 1:
            moment = x @ x.T * weights if weights.size == 1 else (x * weights) @ x.T
            everywhere = moment[np.ix_(layout.source, layout.source)]
            return everywhere * (layout.cells @ layout.cells.T)
        if len(x) < len(weights):
            moments = (weights @ self._pairs().T).reshape(-1, len(x), len(x))
        else:
            moments = ((x * row) @ x.T for row in weights)
        total = np.zeros((len(layout.source),) * 2)
        for (place, pairs, factor), moment in zip(layout.acting, moments, strict=True):
            total[place] += moment[pairs] * factor * factor[:, None]
        return total

    def quadratic(self, matrix: Floats) -> Floats:
        """Return xᵀAx for each row of each cluster, as (m, k)."""
        layout, x = self.layout, self.covariates
        forms = (
            (pick := layout.picks[place[1][0]] * factor[:, None]).T @ matrix[place] @ pick
            for place, _, factor in layout.acting
        )
        if len(x) < len(layout.acting):
            return np.array([form.ravel() for form in forms]) @ self._pairs()
        return np.array([np.einsum("qk,qk->k", form @ x, x) for form in forms])

    def _pairs(self) -> Floats:
        x = self.covariates
        return (x[:, None] * x).reshape(-1, x.shape[1])
