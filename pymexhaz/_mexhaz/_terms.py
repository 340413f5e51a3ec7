"""The two terms of the likelihood for a block of people, with first and second derivatives.

The parameters are θ = (β, Γ). For splines and steps, log h(t) = x'β + z'Γ B(t), where z starts
with a 1 for the baseline. For the Weibull, log H(t) = x'β + exp(z'Γ) log t. People run along the
last axis of every array, so that each operation streams through memory.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from survbase._numerics import legendre_between
from survbase._types import Bools, Floats, Ints

from ._baseline import Baseline

#: A constant gradient is kept between evaluations only if it has this few rows, to bound memory.
_KEPT_ROWS = 24
#: Powers of the lengths of stretches are kept for fewer people than this, where that saves time.
_KEPT_POWERS = 4096


@dataclasses.dataclass(frozen=True)
class Covariates:
    """The columns with a constant effect, those with an effect over time, and the offset."""

    x: Floats
    z: Floats
    offset: Floats | None

    def take(self, rows: Ints) -> "Covariates":
        offset = None if self.offset is None else self.offset[rows]
        return Covariates(self.x.take(rows, axis=1), self.z.take(rows, axis=1), offset)

    def split(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return each person's x'β + offset, and Γ."""
        linear = theta[: len(self.x)] @ self.x
        if self.offset is not None:
            linear += self.offset
        return linear, theta[len(self.x) :].reshape(len(self.z), -1)

    def gradient(self, by_linear: Floats | float, by_time: Floats) -> Floats:
        """Chain derivatives in x'β and in z'Γ into one row for each parameter."""
        (p, n), q, size = self.x.shape, len(self.z), len(by_time)
        out = np.empty((p + q * size, n))
        np.multiply(self.x, by_linear, out=out[:p])
        np.multiply(self.z[:, None], by_time, out=out[p:].reshape(q, size, n))
        return out


@dataclasses.dataclass(frozen=True)
class Contributions:
    """A value and a gradient for each person. Hessians come only as a weighted sum."""

    value: Floats
    gradient: Floats
    curvature: Callable[[Floats], Floats | float]


class LogHazards:
    """The log hazards of the people with an event, at their event times."""

    def __init__(self, baseline: Baseline, covariates: Covariates, time: Floats) -> None:
        self.weibull = baseline.kind == "weibull"
        self.basis = np.log(time) if self.weibull else _basis_by_pieces(baseline, time)
        self.kept: Floats | None = None
        p, size = len(covariates.x), baseline.size
        if not self.weibull and p + len(covariates.z) * size <= _KEPT_ROWS:
            # The gradient holds x and the basis among its rows, so they need no room of their own.
            self.kept = covariates.gradient(1.0, self.basis)
            self.basis = self.kept[p : p + size]
            covariates = dataclasses.replace(covariates, x=self.kept[:p])
        self.covariates = covariates

    def __call__(self, theta: Floats) -> Contributions:
        people = self.covariates
        linear, gamma = people.split(theta)
        if not self.weibull:
            gradient = people.gradient(1.0, self.basis) if self.kept is None else self.kept
            return Contributions(
                linear + gamma.ravel() @ gradient[len(people.x) :], gradient, lambda _: 0.0
            )
        log_shape = gamma[:, 0] @ people.z
        power = np.exp(log_shape) * self.basis

        def curvature(weights: Floats) -> Floats:
            hessian = np.zeros((theta.size, theta.size))
            hessian[-gamma.size :, -gamma.size :] = (people.z * (weights * power)) @ people.z.T
            return hessian

        value = linear + log_shape + power - self.basis
        return Contributions(value, people.gradient(1.0, 1 + power[None]), curvature)


def _basis_by_pieces(baseline: Baseline, time: Floats) -> Floats:
    basis = np.empty((baseline.size, time.size))
    interval, breaks = baseline.interval(time), baseline.breaks
    for j in np.flatnonzero(np.bincount(interval)):
        rows = _positions(interval == j)
        v = (time[rows] - breaks[j]) / (breaks[j + 1] - breaks[j])
        basis[:, rows] = baseline.polynomials[j].T @ _powers(v, baseline.degree)
    return basis


class WeibullExposure:
    """Each person's cumulative hazard between entry and exit, in closed form."""

    def __init__(self, covariates: Covariates, entry: Floats | None, exit: Floats) -> None:
        self.covariates = covariates
        ends = [(1.0, exit)] if entry is None else [(1.0, exit), (-1.0, entry)]
        self.ends = [(sign * (t > 0), np.log(np.where(t > 0, t, 1.0))) for sign, t in ends]

    def __call__(self, theta: Floats, nodes: int) -> Contributions:
        people = self.covariates
        linear, gamma = people.split(theta)
        shape = np.exp(gamma[:, 0] @ people.z)
        value, first, second = np.zeros((3, linear.size))
        for sign, log_time in self.ends:
            power = shape * log_time
            cumulative = sign * np.exp(linear + power)
            value += cumulative
            first += cumulative * power
            second += cumulative * power * (1 + power)
        gradient = people.gradient(value, first[None])

        def curvature(weights: Floats) -> Floats:
            over_time = (people.z * (weights * second)) @ people.z.T
            return assemble(people, weights, gradient, over_time)

        return Contributions(value, gradient, curvature)


@dataclasses.dataclass(frozen=True)
class _Piece:
    """The people who spend the same kind of stretch in one interval, scaled to [0, 1]."""

    interval: int
    rows: slice | Ints
    z: Floats
    #: Where each stretch starts, or None if they all start at 0.
    start: Floats | None
    #: Each stretch's length, or the powers of that, or None if they all fill the interval.
    length: Floats | None


class SplineExposure:
    """Each person's cumulative hazard between entry and exit, by Gauss-Legendre quadrature.

    Within an interval the log hazard is a polynomial in v, and so is the basis. Everything then
    follows from the moments ∫ vᵐ h dv. Rescaling a person's polynomial to their own stretch lets
    all people share one set of nodes, so no basis is ever evaluated for person x node.
    """

    def __init__(
        self, baseline: Baseline, covariates: Covariates, entry: Floats | None, exit: Floats
    ) -> None:
        self.baseline, self.covariates = baseline, covariates
        self.pieces: list[_Piece] = []
        breaks = baseline.breaks
        for j in range(np.searchsorted(breaks[:-1], exit.max())):
            a, b = breaks[j], breaks[j + 1]
            from_start, through = exit > a, exit >= b
            if entry is not None:
                from_start &= entry <= a
                if (mask := (entry > a) & (entry < b)).any():
                    rows = _positions(mask)
                    length = (np.minimum(exit[rows], b) - entry[rows]) / (b - a)
                    self._add(j, rows, (entry[rows] - a) / (b - a), length)
            if (mask := from_start & through).any():
                self._add(j, _positions(mask), None, None)
            if (mask := from_start & ~through).any():
                rows = _positions(mask)
                self._add(j, rows, None, (exit[rows] - a) / (b - a))

    def _add(self, j: int, rows: slice | Ints, start: Floats | None, length: Floats | None) -> None:
        z = self.covariates.z
        # Without nph terms, one integral over a whole interval serves everybody.
        shared = len(z) == 1 and length is None
        if length is not None and z.shape[1] < _KEPT_POWERS:
            length = _powers(length, 2 * self.baseline.degree + 1)
        self.pieces.append(
            _Piece(j, rows, np.ones((1, 1)) if shared else z[:, rows], start, length)
        )

    def __call__(self, theta: Floats, nodes: int) -> Contributions:
        people, polynomials = self.covariates, self.baseline.polynomials
        terms = polynomials.shape[1]
        linear, gamma = people.split(theta)
        log_widths = np.log(np.diff(self.baseline.breaks))
        value, first = np.zeros(linear.size), np.zeros((self.baseline.size, linear.size))
        moments = []
        for piece in self.pieces:
            polynomial = polynomials[piece.interval]
            level = linear[piece.rows] + log_widths[piece.interval]
            moment = _moments(np.dot(polynomial @ gamma.T, piece.z), level, piece, nodes)
            value[piece.rows] += moment[0]
            first[:, piece.rows] += np.dot(polynomial.T, moment[:terms])
            moments.append(moment)
        gradient = people.gradient(value, first)

        def curvature(weights: Floats) -> Floats:
            q = len(people.z)
            sums = np.zeros((len(polynomials), 2 * terms - 1, q * q))
            for piece, moment in zip(self.pieces, moments, strict=True):
                weighted = piece.z * weights[piece.rows]
                # Whichever are fewer, the moments or the columns, meet the columns first.
                if q > len(moment):
                    sums[piece.interval] += [((weighted * m) @ piece.z.T).ravel() for m in moment]
                else:
                    pairs = weighted[:, None] * piece.z
                    sums[piece.interval] += moment @ pairs.reshape(q * q, -1).T
            hankel = sums[:, np.add.outer(np.arange(terms), np.arange(terms))]
            half = np.einsum("jmns,jnb->jmsb", hankel, polynomials)
            both = np.tensordot(polynomials, half, axes=([0, 1], [0, 1]))
            over_time = both.reshape(-1, q, q, gamma.shape[1]).transpose(1, 0, 2, 3)
            return assemble(people, weights, gradient, over_time.reshape(gamma.size, -1))

        return Contributions(value, gradient, curvature)


def _moments(coefficients: Floats, level: Floats, piece: _Piece, nodes: int) -> Floats:
    """Return ∫ vᵐ exp(level + polynomial) dv over each stretch, for m up to twice the degree."""
    degree, length = len(coefficients) - 1, piece.length
    if length is not None and length.ndim == 1:
        length = _powers(length, 2 * degree + 1)
    if piece.start is not None:
        # Expanding about the entry time avoids H(exit) - H(entry): where nobody is at risk a
        # spline is free to be enormous, and that difference would lose every digit.
        for i in range(degree):
            for m in range(degree - 1, i - 1, -1):
                coefficients[m] += piece.start * coefficients[m + 1]
    # The level and the constant can be huge and opposite, so they meet before the exponential.
    shared = coefficients.shape[1] < level.size
    level += coefficients[0]
    coefficients[0] = 0.0 if shared else level
    if length is not None:
        coefficients *= length[: degree + 1]
    at_nodes, weighted = _rule(nodes, degree)
    hazard = np.dot(at_nodes, coefficients)
    moments = np.dot(weighted, np.exp(hazard, out=hazard))
    if shared:
        return moments * np.exp(level)
    if length is not None:
        moments *= length[1:]
    if piece.start is not None:
        for i in range(2 * degree):
            moments[i + 1 :] += piece.start * moments[i:-1]
    return moments


@functools.lru_cache(maxsize=32)
def _rule(nodes: int, degree: int) -> tuple[Floats, Floats]:
    v, weights = legendre_between(0.0, 1.0, nodes)
    return _powers(v, degree).T.copy(), _powers(v, 2 * degree) * weights


def assemble(
    people: Covariates, weights: Floats, gradient: Floats, over_time: Floats | float
) -> Floats:
    """Complete Σ w ∇²H. As H is proportional to exp(x'β), its rows for β are x ∇H'."""
    p = len(people.x)
    hessian = np.empty((len(gradient), len(gradient)))
    hessian[:p] = (people.x * weights) @ gradient.T
    hessian[p:, :p] = hessian[:p, p:].T
    hessian[p:, p:] = over_time
    return hessian


def _powers(v: Floats, top: int) -> Floats:
    powers = np.empty((top + 1, v.size))
    powers[0] = 1.0
    for m in range(top):
        np.multiply(powers[m], v, out=powers[m + 1])
    return powers


def _positions(mask: Bools) -> slice | Ints:
    """Return the rows of a mask, as a slice (which copies nothing) if they are in one run."""
    rows = np.flatnonzero(mask)
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == rows.size - 1 else rows
