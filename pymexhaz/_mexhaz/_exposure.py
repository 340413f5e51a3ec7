"""Short cuts to the cumulative hazards, which change them by rounding error only."""

import functools
import itertools
import math

import numpy as np

from survbase._numerics import legendre_between
from survbase._types import Floats

from ._baseline import Baseline
from ._terms import Contributions, Covariates, SplineExposure, WeibullExposure, assemble

#: Chebyshev points in each interval between knots.
_POINTS = 24
#: The relative error in a cumulative hazard that a short cut must stay under.
_RESOLVED = 1e-12
#: The numbers of nodes that may stand in for more.
_FEWER = range(8, 18)
_ANGLES = np.pi * (np.arange(_POINTS) + 0.5) / _POINTS
#: Maps values at the points to Chebyshev coefficients.
_TRANSFORM = np.cos(np.outer(_ANGLES, np.arange(_POINTS))) * np.r_[1, [2] * (_POINTS - 1)] / _POINTS


class ProportionalExposure:
    """H = exp(x'β) H₀(t), for a spline without `nph` terms and follow-up from time 0.

    H₀ is smooth between knots, so the quadrature is done at a few times only, and interpolated
    to everybody's by a Chebyshev series. Where the series has not died out to rounding error,
    each person gets their own quadrature after all.
    """

    def __init__(self, baseline: Baseline, covariates: Covariates, exit: Floats) -> None:
        self.baseline, self.covariates, self.exit = baseline, covariates, exit
        starts, widths = baseline.breaks[:-1], np.diff(baseline.breaks)
        points = (starts[:, None] + widths[:, None] * (1 + np.cos(_ANGLES)) / 2).ravel()
        nobody = Covariates(np.empty((0, points.size)), np.ones((1, points.size)), None)
        self.at_points = SplineExposure(baseline, nobody, None, points)

        times, self.position = np.unique(exit, return_inverse=True)
        interval = baseline.interval(times)
        ends = np.searchsorted(interval, np.arange(widths.size + 1))
        self.runs = [slice(a, b) for a, b in itertools.pairwise(ends)]
        self.chebyshev = _chebyshev((times - starts[interval]) / widths[interval])

    @functools.cached_property
    def each(self) -> SplineExposure:
        return SplineExposure(self.baseline, self.covariates, None, self.exit)

    def __call__(self, theta: Floats, nodes: int) -> Contributions:
        people = self.covariates
        linear, gamma = people.split(theta)
        base = self.at_points(gamma[0], nodes)
        series = np.vstack([base.value, base.gradient]).reshape(-1, len(self.runs), _POINTS)
        series = series @ _TRANSFORM
        if not (np.abs(series[0, :, -3:]) < _RESOLVED * series[0, :, :1]).all():
            return self.each(theta, nodes)
        found = np.empty((len(series), self.chebyshev.shape[1]))
        for j, run in enumerate(self.runs):
            np.matmul(series[:, j], self.chebyshev[:, run], out=found[:, run])
        risk, p = np.exp(linear, out=linear), len(people.x)
        value = np.maximum(found[0], 0.0)[self.position] * risk
        gradient = np.empty((theta.size, risk.size))
        np.multiply(people.x, value, out=gradient[:p])
        found[1:].take(self.position, axis=1, out=gradient[p:], mode="clip")
        gradient[p:] *= risk

        def curvature(weights: Floats) -> Floats:
            load = np.bincount(self.position, weights * risk)
            sums = np.array([self.chebyshev[:, run] @ load[run] for run in self.runs])
            over_time = base.curvature((sums @ _TRANSFORM.T).ravel())
            return assemble(people, weights, gradient, over_time)

        return Contributions(value, gradient, curvature)


def _chebyshev(v: Floats) -> Floats:
    """Return the Chebyshev polynomials of the interval [0, 1] at `v`, one in each row."""
    rows = np.empty((_POINTS, v.size))
    rows[0], rows[1] = 1.0, 2 * v - 1
    twice = 2 * rows[1]
    for k in range(2, _POINTS):
        np.multiply(twice, rows[k - 1], out=rows[k])
        rows[k] -= rows[k - 2]
    return rows


def enough_nodes(baseline: Baseline, gamma: Floats, reach: Floats, nodes: int) -> int:
    """Return the fewest Gauss-Legendre nodes that give what `nodes` give, for all |z| ≤ `reach`.

    The rules fall short on every even power of u in [-1, 1], and are exact on odd ones. So their
    error on exp Σ cₖuᵏ is largest when each cₖ is replaced by a bound on its size.
    """
    if nodes <= _FEWER[0]:
        return nodes
    degree = baseline.degree
    centring, powers, weights = _trial_rules(degree)
    bounds = np.abs(centring @ baseline.polynomials @ gamma.T) @ reach
    with np.errstate(all="ignore"):
        integrals = np.exp(bounds[:, 1:] @ powers[1:]) @ weights
        # By Jensen's inequality, nobody's integral is less than this.
        least = np.exp(-bounds[:, 2:3].sum(axis=1, keepdims=True) / 3)
        exact = (np.abs(integrals[:, :-1] - integrals[:, -1:]) < _RESOLVED * least).all(axis=0)
    return min([nodes, *itertools.compress(_FEWER, exact)])


@functools.cache
def _trial_rules(degree: int) -> tuple[Floats, Floats, Floats]:
    """Return the map from powers of v to powers of u = 2v - 1, and all the rules side by side."""
    orders = range(degree + 1)
    centring = np.array([[math.comb(m, k) / 2**m for m in orders] for k in orders])
    sizes = [*_FEWER, 40]
    v, w = np.concatenate([legendre_between(0.0, 1.0, size) for size in sizes], axis=1)
    weights = w[:, None] * np.repeat(np.eye(len(sizes)), sizes, axis=0)
    return centring, (2 * v - 1) ** np.array(orders)[:, None], weights


def exposure(
    baseline: Baseline, covariates: Covariates, entry: Floats | None, exit: Floats
) -> WeibullExposure | SplineExposure | ProportionalExposure:
    """Prepare the cumulative hazards of a block of people."""
    if baseline.kind == "weibull":
        return WeibullExposure(covariates, entry, exit)
    many = exit.size > 10 * _POINTS * baseline.breaks.size
    if many and baseline.degree and entry is None and len(covariates.z) == 1:
        return ProportionalExposure(baseline, covariates, exit)
    return SplineExposure(baseline, covariates, entry, exit)
