"""The function of time that the baseline hazard and every `nph` effect share."""

import dataclasses
import functools
import itertools
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import listing, warn
from survbase._numerics import bspline_basis, natural_basis
from survbase._results import check_time_unit
from survbase._storage import stored
from survbase._types import Floats, Ints

BASES = ("weibull", "exp.bs", "exp.ns", "pw.cst")
MAX_KNOTS = 500
MAX_NODES = 200
#: Times this close to a knot, relatively, differ from it by rounding error only.
ROUNDING = 1e-12


@stored("pymexhaz.mexhaz.Baseline")
@dataclasses.dataclass(frozen=True)
class Baseline:
    """A basis B(t), which is a polynomial between `breaks`. A Weibull's is the constant 1."""

    kind: str
    degree: int
    knots: Floats
    bound: tuple[float, float]
    max_time: float
    n_gleg: int

    @functools.cached_property
    def breaks(self) -> Floats:
        """0, the times at which the polynomial changes, and the end of follow-up."""
        points = np.concatenate([[0, self.max_time], self.knots, self.bound])
        return np.unique(points[(points >= 0) & (points <= self.max_time)])

    @property
    def size(self) -> int:
        return len(self.knots) + (self.degree if self.kind == "exp.bs" else 1)

    @property
    def has_intercept(self) -> bool:
        """Whether the model needs an intercept. Steps add up to one, and so hold their own."""
        return self.kind != "pw.cst"

    @property
    def nodes(self) -> int:
        """The number of quadrature nodes in an interval. Degrees 0 and 1 are exact."""
        return {0: 1, 1: 20}.get(self.degree, self.n_gleg)

    @property
    def names(self) -> list[str]:
        if self.kind == "weibull":
            return ["logRho"]
        if self.kind == "pw.cst":
            return _interval_names(self.breaks)
        prefix = "BS" if self.kind == "exp.bs" else "NS"
        return [f"{prefix}{self.degree}.{k + 1}" for k in range(self.size)]

    def interval(self, time: Floats) -> Ints:
        """Return the interval (a, b] between `breaks` that holds each time."""
        return np.searchsorted(self.breaks[1:-1] * (1 + ROUNDING), time)

    def basis(self, time: Floats) -> Floats:
        """Return B(t), with a row for each time. The last piece carries on past follow-up."""
        if self.kind == "pw.cst":
            return (self.interval(time)[:, None] == np.arange(self.size)).astype(float)
        if self.kind == "exp.ns":
            return natural_basis(time, self.knots, self.bound)
        return bspline_basis(time, self.knots, self.bound, self.degree)

    @functools.cached_property
    def polynomials(self) -> Floats:
        """P such that B(t) = Σₘ vᵐ P[j, m], where v runs from 0 to 1 over interval j."""
        v = (1 - np.cos(np.pi * (np.arange(self.degree + 1) + 0.5) / (self.degree + 1))) / 2
        time = self.breaks[:-1, None] + np.diff(self.breaks)[:, None] * v
        values = self.basis(time.ravel()).reshape(*time.shape, -1)
        return np.linalg.inv(np.vander(v, increasing=True)) @ values


def _interval_names(breaks: Floats) -> list[str]:
    for digits in range(3, 18):
        text = [f"{point:.{digits}g}" for point in breaks]
        if len(set(text)) == len(text):
            break
    return [f"{'(' if j else '['}{a},{b}]" for j, (a, b) in enumerate(itertools.pairwise(text))]


def make_baseline(
    kind: str, degree: Any, knots: Any, bound: Any, n_gleg: Any, max_time: float
) -> Baseline:
    """Check the user's description of a baseline against the length of follow-up."""
    degree = _input.integer("degree", degree, at_least=int(kind == "exp.bs"), at_most=3)
    n_gleg = _input.integer("n_gleg", n_gleg, at_least=1, at_most=MAX_NODES)
    knots = _input.vector("knots", [] if knots is None else knots, empty=True, max_size=MAX_KNOTS)
    unused = {
        "knots": kind == "weibull" and knots.size,
        "degree": kind != "exp.bs" and degree != 3 and (kind, degree) != ("pw.cst", 0),
        "bound": kind in ("weibull", "pw.cst") and bound is not None,
    }
    if names := [name for name, given in unused.items() if given]:
        warn(f"base={kind!r} makes no use of {listing(names)}. Did you mean base='exp.bs'?")
    if kind == "weibull":
        return Baseline(kind, 0, knots[:0], (0.0, max_time), max_time, n_gleg)

    if (outside := (knots <= 0) | (knots >= max_time)).any():
        raise ValueError(
            f"knots holds {listing(knots[outside])}, outside the data: knots must lie strictly "
            f"between 0 and the longest follow-up time, {max_time:g}, in the same unit."
        )
    check_time_unit(knots, max_time, name="knots")
    if (np.diff(knots) <= 0).any():
        knots = np.unique(knots)
        warn(f"knots were out of order or repeated; {listing(knots)} are used.")
    if kind == "pw.cst":
        return Baseline(kind, 0, knots, (0.0, max_time), max_time, n_gleg)
    limits = (0.0, max_time) if bound is None else _check_bound(kind, bound, knots, max_time)
    return Baseline(kind, degree if kind == "exp.bs" else 3, knots, limits, max_time, n_gleg)


def _check_bound(kind: str, bound: Any, knots: Floats, max_time: float) -> tuple[float, float]:
    values = np.unique(_input.vector("bound", bound))
    if np.size(bound) != 2 or values.size != 2:
        raise ValueError(f"bound is {listing(np.ravel(bound))}; give two different times.")
    low, high = map(float, values)
    if kind == "exp.bs" and (low > 0 or high < max_time * (1 - ROUNDING)):
        warn(
            f"bound is ({low:g}, {high:g}), but B-splines must cover all of follow-up; "
            f"(0, {max_time:g}) is used instead."
        )
        return 0.0, max_time
    if (outside := (knots <= low) | (knots >= high)).any():
        raise ValueError(
            f"knots holds {listing(knots[outside])}, outside bound ({low:g}, {high:g}); "
            "knots must lie strictly between the boundary knots."
        )
    if low >= max_time or high <= 0:
        raise ValueError(
            f"bound is ({low:g}, {high:g}), outside the follow-up from 0 to {max_time:g}."
        )
    return low, high


def check_events(baseline: Baseline, entry: Floats | None, event_time: Floats) -> None:
    """Refuse knots before anybody is at risk, and report intervals without events."""
    first = 0.0 if entry is None else entry.min()
    if baseline.kind != "exp.ns" and (early := baseline.knots <= first).any():
        raise ValueError(
            f"knots holds {listing(baseline.knots[early])}, outside the data: nobody is at risk "
            f"before {first:g}, the earliest entry time."
        )
    if not baseline.knots.size:
        return
    counts = np.bincount(
        np.searchsorted(baseline.knots * (1 + ROUNDING), event_time),
        minlength=baseline.knots.size + 1,
    )
    if counts.all():
        return
    names = np.array(_interval_names(np.array([0, *baseline.knots, baseline.max_time])))
    problem = f"There are no events in the interval {listing(names[counts == 0])} between knots"
    if baseline.kind == "pw.cst":
        raise ValueError(f"{problem}, so its log hazard has no estimate. Remove or move a knot.")
    warn(f"{problem}, so the hazard there is poorly determined. Remove or move a knot.")
