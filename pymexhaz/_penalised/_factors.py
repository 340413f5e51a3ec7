"""The bases of single variables, whose row-wise Kronecker products are the terms of a model.

A factor reads the rows `at` of an array of readings, which is variables x points, and returns
functions x points. A `moving` factor reads the variables that change with time.
"""

import dataclasses
import functools
from collections.abc import Iterable

import numpy as np

from survbase._storage import stored
from survbase._types import Floats, Ints


@stored("pymexhaz.penalised.Factor")
@dataclasses.dataclass(frozen=True)
class Factor:
    """Numbers as they are: one column, or those of a basis such as `ns`."""

    moving: bool
    at: int
    width: int

    def values(self, readings: Floats) -> Floats:
        return readings[self.at : self.at + self.width]

    def present(self, readings: Floats) -> tuple[Floats, Ints]:
        """Return the functions that may be other than 0 at these points, and their numbers."""
        return self.values(readings), np.arange(self.width)


@stored("pymexhaz.penalised.Indicators")
@dataclasses.dataclass(frozen=True)
class Indicators(Factor):
    """One function for each level from number `first` on."""

    first: int

    def values(self, readings: Floats) -> Floats:
        return (readings[self.at] == self.first + np.arange(self.width)[:, None]).astype(float)

    def present(self, readings: Floats) -> tuple[Floats, Ints]:
        codes = readings[self.at].astype(np.intp) - self.first
        found = np.unique(codes[codes >= 0])
        return (codes == found[:, None]).astype(float), found


@stored("pymexhaz.penalised.Contrasts")
@dataclasses.dataclass(frozen=True)
class Contrasts(Factor):
    """The row of `table` for each level."""

    table: tuple[tuple[float, ...], ...]

    def values(self, readings: Floats) -> Floats:
        return np.array(self.table).T[:, readings[self.at].astype(np.intp)]


@stored("pymexhaz.penalised.Margin")
@dataclasses.dataclass(frozen=True)
class Margin(Factor):
    """The natural cubic spline whose coefficients are its values at the knots."""

    knots: tuple[float, ...]

    @functools.cached_property
    def _curvature(self) -> Floats:
        """The second derivative of each function (columns) at each knot (rows)."""
        from scipy.interpolate import CubicSpline

        found = CubicSpline(self.knots, np.eye(self.width), bc_type="natural")(self.knots, 2)
        found[[0, -1]] = 0
        return found

    def values(self, readings: Floats) -> Floats:
        x, knots, k = readings[self.at], np.array(self.knots), self.width
        piece = np.searchsorted(knots[1:-1], x)
        gap = np.diff(knots).take(piece)
        right = (x - knots.take(piece)) / gap
        # A value is a mix of the values and the curvatures at the two knots around it.
        mix, place = np.zeros((2, k * x.size)), piece * x.size + np.arange(x.size)
        gap *= gap / 6
        for share, cell in [(1 - right, place), (right, place + x.size)]:
            inside = np.maximum(share, 0)
            mix[0][cell], mix[1][cell] = share, (inside * inside * inside - share) * gap
        return np.hstack([np.eye(k), self._curvature.T]) @ mix.reshape(2 * k, x.size)

    def penalty_root(self) -> Floats:
        """Return E, of full row rank, such that ∫f″² = |Eβ|²."""
        gaps = np.diff(self.knots)
        beside = np.diag(gaps[1:-1] / 6, 1)
        overlaps = np.diag((gaps[:-1] + gaps[1:]) / 3) + beside + beside.T
        return np.linalg.cholesky(overlaps).T @ self._curvature[1:-1]


def row_kronecker(parts: Iterable[Floats], points: int) -> Floats:
    """Multiply every function of each part by every function of the others, the last fastest."""
    first, *others = [*parts] or [np.ones((1, points))]
    for part in others:
        first = (first[:, None] * part).reshape(-1, points)
    return first
