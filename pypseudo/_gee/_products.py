"""One small matrix for each cluster, kept as the factors that it is a product of.

Forming p x p numbers for every cluster would cost more than the whole fit. The factors give the
sum over clusters, and each cluster's product with a vector, at the cost of reading them once.
"""

import dataclasses
from functools import cached_property

import numpy as np

from survbase._types import Floats, Ints

from ._blocks import Lazy, realise
from ._factored import Factored

#: Above this leverage the series for a deleted inverse is slower than solving outright.
_HIGH_LEVERAGE = 0.05
_SERIES_TOLERANCE = 1e-12
_SERIES_TERMS = 12


def contract(factor: Floats, values: Floats) -> Floats:
    """Sum `factor` (a, rows, k or 1) times `values` (rows, k) over each cluster's rows."""
    if factor.shape[2] == 1:
        return np.broadcast_to(factor[:, :, 0], (len(factor), len(values))) @ values
    return np.einsum("amk,mk->ak", factor, values)


def _expand(factor: Floats, vectors: Floats) -> Floats:
    if factor.shape[2] == 1:
        return factor[:, :, 0].T @ vectors
    return np.einsum("amk,ak->mk", factor, vectors)


def _flat(factor: Floats, shape: tuple[int, ...]) -> Floats:
    if factor.shape[1:] == shape:
        return factor.reshape(len(factor), -1)
    return np.broadcast_to(factor, (len(factor), *shape)).reshape(len(factor), -1)


class Products:
    """The matrices Σ_rows weight · left rightᵀ of k clusters.

    `left` is (a, rows, k) and `right` (b, rows, k); a last axis of length 1 is shared by all.
    """

    def __init__(self, left: Floats, right: Floats, weight: Floats | None = None) -> None:
        self.left, self.right, self.weight = left, right, weight

    @property
    def rows(self) -> int:
        return self.left.shape[1]

    def by_cluster(self, values: Floats) -> Floats:
        """Return each cluster's Σ_rows left · values, as (a, k)."""
        return contract(self.left, values)

    def overall(self, values: Floats) -> Floats:
        """Return the sum of `by_cluster`."""
        if self.left.shape[1:] == values.shape:
            return self.left.reshape(len(self.left), -1) @ values.ravel()
        return self.by_cluster(values).sum(axis=1)

    def total(self) -> Floats:
        """Return the sum over the clusters."""
        left, right, weight = self.left, self.right, self.weight
        if weight is not None:
            if left.shape[2] == right.shape[2] == 1:
                weight = weight.sum(axis=1, keepdims=True)
            left = left * weight
        shape = np.broadcast_shapes(left.shape[1:], right.shape[1:])
        return _flat(left, shape) @ _flat(right, shape).T

    def times(self, vectors: Floats) -> Floats:
        """Multiply each cluster's matrix by its own column of `vectors` (b, k)."""
        rows = _expand(self.right, vectors)
        return contract(self.left, rows if self.weight is None else rows * self.weight)

    def matrices(self, columns: Ints, k: int) -> Floats:
        """Form the matrices of a few of the k clusters, as (clusters, a, b)."""
        rows = max(self.left.shape[1], self.right.shape[1])
        if self.weight is not None:
            rows = max(rows, len(self.weight))
        left, right = (
            np.broadcast_to(factor, (len(factor), rows, k))[:, :, columns]
            for factor in (self.left, self.right)
        )
        if self.weight is not None:
            left = left * np.broadcast_to(self.weight, (rows, k))[:, columns]
        return left.transpose(2, 0, 1) @ right.transpose(2, 1, 0)

    def leverage(self, inverse: Floats) -> Floats:
        """Return the trace of `inverse` times each cluster's matrix."""
        solved = (inverse @ self.left.reshape(len(inverse), -1)).reshape(self.left.shape)
        rows = np.einsum("amk,amk->mk", solved, self.right)
        return np.abs(rows if self.weight is None else rows * self.weight).sum(axis=0)

    def solve_without_own(self, inverse: Floats, vectors: Floats) -> Floats:
        """Solve (H - H_i) δ_i = u_i for every cluster i, given the inverse of H = Σ H_i.

        δ_i is the series Σ_j (H⁻¹H_i)^j H⁻¹u_i, whose terms shrink by the cluster's leverage, so
        a handful are exact to rounding. Leverages sum to the number of parameters: only a few
        clusters can be so heavy that they are solved outright. Parameters that are not determined
        without a cluster get NaN.
        """
        k = vectors.shape[1]
        unit = np.sqrt(np.abs(np.diag(inverse)))[:, None]
        first = inverse @ vectors
        leverage = np.broadcast_to(self.leverage(inverse), k)
        heavy = leverage > _HIGH_LEVERAGE
        term = np.where(heavy, 0.0, first) if heavy.any() else first
        solution = term.copy()
        limit = _SERIES_TOLERANCE * np.abs(first / unit).max(axis=0)
        for _ in range(_SERIES_TERMS):
            term = inverse @ self.times(term)
            solution += term
            unsettled = np.abs(term / unit).max(axis=0) * leverage > limit
            if not unsettled.any():
                break
        outright = np.flatnonzero(heavy | unsettled)
        step = max(1, (1 << 22) // (inverse.size + len(inverse) * self.rows))
        for start in range(0, len(outright), step):
            columns = outright[start : start + step]
            own = inverse @ self.matrices(columns, k) * (unit.T / unit)
            scaled = _solve_each(np.eye(len(inverse)) - own, (first[:, columns] / unit).T)
            solution[:, columns] = scaled.T * unit
        return solution


class _FactoredProducts(Products):
    """The same matrices for a factored design with itself."""

    def __init__(self, design: Factored, weight: Floats | None) -> None:
        self._design, self._cells = design, design.layout.cells
        self._weight = np.ones((1, 1)) if weight is None else weight

    @cached_property
    def _covariates(self) -> Floats:
        return self._design.by_coefficient()

    @property
    def rows(self) -> int:
        return self._cells.shape[1]

    def by_cluster(self, values: Floats) -> Floats:
        sums = self._cells @ values
        sums *= self._covariates
        return sums

    def overall(self, values: Floats) -> Floats:
        return self._design.total(values)

    def total(self) -> Floats:
        return self._design.gram(self._weight)

    def times(self, vectors: Floats) -> Floats:
        rows = self._cells.T @ (vectors * self._covariates)
        rows *= self._weight
        return self.by_cluster(rows)

    def matrices(self, columns: Ints, k: int) -> Floats:
        x = Factored(self._design.layout, self._design.covariates[:, columns])()
        weight = np.broadcast_to(self._weight, (self.rows, k))[:, columns]
        return Products(x, x, weight).matrices(np.arange(len(columns)), len(columns))

    def leverage(self, inverse: Floats) -> Floats:
        return np.abs(self._design.quadratic(inverse) * self._weight).sum(axis=0)


def cross_products_of(design: Lazy, weight: Floats | None) -> Products:
    """Return each cluster's XᵀWX."""
    if isinstance(design, Factored):
        return _FactoredProducts(design, weight)
    x = realise(design)
    return Products(x, x, weight)


def column_sums(design: Lazy, values: Floats) -> Floats:
    """Return Xᵀv."""
    return cross_products_of(design, None).overall(values)


def _solve_each(matrices: Floats, vectors: Floats) -> Floats:
    singular = np.abs(np.linalg.eigvals(matrices)).min(axis=1) < 1e-9
    solution = np.empty(vectors.shape)
    solution[~singular] = np.linalg.solve(matrices[~singular], vectors[~singular, :, None])[..., 0]
    if singular.any():
        u, values, vt = np.linalg.svd(matrices[singular])
        lost = values < 1e-8
        lost[:, -1] = True
        rotated = np.einsum("kij,ki->kj", u, vectors[singular]) / np.where(lost, np.inf, values)
        free = np.einsum("kj,kji->ki", lost, vt**2) > 1e-12
        solution[singular] = np.where(free, np.nan, np.einsum("kji,kj->ki", vt, rotated))
    return solution


@dataclasses.dataclass(frozen=True)
class Equation:
    """An estimating equation on one block: the scores Σ_rows left · residual, and their slope."""

    information: Products
    residual: Floats

    def scores(self) -> Floats:
        """Return each cluster's score, as (a, k)."""
        return self.information.by_cluster(self.residual)

    def total(self) -> Floats:
        """Return the sum of the scores."""
        return self.information.overall(self.residual)
