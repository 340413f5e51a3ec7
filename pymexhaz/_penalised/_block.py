"""Sums over the nodes of a block of rows, without ever forming their design.

A column is a function of time multiplied by one of the covariates, so a group of columns is
x = T(t) ⊗ c. Then Σ w xx' = Σ_rows (Σ_nodes w TT') ⊗ cc': the nodes are summed out while the
matrices are still small. Rows run along the last axis of every array.
"""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np

from survbase._types import Floats, Ints


class Group(NamedTuple):
    """The columns that share their functions of time."""

    #: Which of the block's functions of time they are.
    span: slice
    #: Functions of the covariates x rows. Those that are 0 in every row may be left out.
    covariates: Floats
    #: The number of each column, as functions of time x functions of the covariates.
    columns: Ints


@dataclasses.dataclass(frozen=True)
class Block:
    """The design of some rows at their nodes. Weights and values are nodes x rows."""

    #: Functions of time x nodes x rows.
    time: Floats
    groups: list[Group]
    #: The number of columns in the model.
    size: int

    def linear(self, theta: Floats) -> Floats:
        """Return x'θ."""
        along = np.vstack([theta[group.columns] @ group.covariates for group in self.groups])
        return np.einsum("aqn,an->qn", self.time, along)

    def total(self, weights: Floats) -> Floats:
        """Return Σ w x."""
        sums, found = np.einsum("aqn,qn->an", self.time, weights), np.zeros(self.size)
        for span, covariates, columns in self.groups:
            found[columns] = sums[span] @ covariates.T
        return found

    def by_row(self, weights: Floats, matrix: Floats) -> Floats:
        """Return Σ_nodes w x'M, as rows x columns of M."""
        sums = np.einsum("aqn,qn->an", self.time, weights)
        columns = [
            (sums[g.span, None] * g.covariates).reshape(-1, sums.shape[1]) for g in self.groups
        ]
        return (
            np.vstack(columns).T @ matrix[np.concatenate([g.columns.ravel() for g in self.groups])]
        )

    def add_cross(self, weights: Floats, half: Floats) -> None:
        """Add to `half` a matrix C such that C + C' = Σ w xx'."""
        count, _, n = self.time.shape
        moments = np.empty((count, count, n))
        for a, function in enumerate(self.time):
            np.einsum("qn,bqn->bn", function * weights, self.time[a:], out=moments[a, a:])
            moments[a, a] /= 2
        for pair in self._pairs:
            half[pair.columns] += pair.sums(moments[pair.times])

    def quadratic(self, matrix: Floats) -> Floats:
        """Return x'Qx for a symmetric Q."""
        count, nodes, n = self.time.shape
        forms = np.empty((count, count, n))
        for pair in self._pairs:
            forms[pair.times] = pair.forms(matrix[pair.columns])
        found = np.zeros((nodes, n))
        for a, function in enumerate(self.time):
            forms[a, a] /= 2
            found += function * np.einsum("bn,bqn->qn", forms[a, a:], self.time[a:])
        return 2 * found

    @functools.cached_property
    def _pairs(self) -> list["_Pair"]:
        return [_Pair(*pair) for pair in itertools.combinations_with_replacement(self.groups, 2)]

    @property
    def cells(self) -> int:
        """The numbers that it holds."""
        squares = sum(pair.squares.size for pair in self._pairs if pair.squares is not None)
        return self.time.size + squares + sum(group.covariates.size for group in self.groups)


class _Pair:
    """Two groups, with each pair of their functions of time once."""

    def __init__(self, one: Group, other: Group) -> None:
        a, b = np.divmod(np.arange(len(one.columns) * len(other.columns)), len(other.columns))
        if one is other:
            a, b = a[a <= b], b[a <= b]
        self.times = a + one.span.start, b + other.span.start
        self.columns = one.columns[a, :, None], other.columns[b, None, :]
        self._left, self._right = c, _ = one.covariates, other.covariates
        #: The upper triangle of each row's cc', where that is the cheapest product to form.
        self.squares: Floats | None = None
        if one is other and len(c) <= 2 * len(a):
            self._upper = i, j = np.triu_indices(len(c))
            self.squares = np.empty((len(i), c.shape[1]))
            for k, start in enumerate(np.flatnonzero(i == j)):
                np.multiply(c[k], c[k:], out=self.squares[start : start + len(c) - k])

    def sums(self, moments: Floats) -> Floats:
        """Return Σ_rows m c d' for each m in `moments`, with c and d the groups' covariates."""
        if self.squares is None:
            return _triple(moments, self._left, self._right)
        found, (i, j) = np.empty((len(moments), len(self._left), len(self._left))), self._upper
        found[:, i, j] = found[:, j, i] = moments @ self.squares.T
        return found

    def forms(self, matrices: Floats) -> Floats:
        """Return each row's c'Ad, for each of the matrices A."""
        if self.squares is not None:
            i, j = self._upper
            return (matrices[:, i, j] + matrices[:, j, i] * (i != j)) @ self.squares
        count, left, right = matrices.shape
        inner = matrices.reshape(count * left, right) @ self._right
        return np.einsum("kbn,bn->kn", inner.reshape(count, *self._left.shape), self._left)


def _triple(*parts: Floats) -> Floats:
    """Return Σ_rows x_i y_j z_k. The two shortest are multiplied out, and BLAS does the rest."""
    order = sorted(range(3), key=lambda k: len(parts[k]))
    x, y, z = (parts[k] for k in order)
    sums = (x[:, None] * y).reshape(-1, z.shape[1]) @ z.T
    return sums.reshape(len(x), len(y), len(z)).transpose(np.argsort(order))
