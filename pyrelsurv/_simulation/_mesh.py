"""A mesh of panels over time, on which each person's hazard is integrated and inverted.

A function is held by its values at the Gauss-Legendre nodes of every panel. All people share the
nodes, so a block of people is one array, and no hazard needs a closed-form integral.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from survbase._numerics import (
    gauss_legendre,
    halve_panels,
    legendre_between,
    to_integral_series,
    to_legendre_series,
    weights_up_to,
)
from survbase._types import Bools, Floats, Ints

NODES = 8
#: The most that interpolating a hazard on one panel may move its integral.
TOLERANCE = 1e-7
MAX_PANELS = 5_000
_MAX_HALVINGS = 300
#: Once a cumulative hazard is past this, nobody is left to simulate.
_EXHAUSTED = 30.0
# Just inside the ends, so that a jump anywhere in a panel shows, but a pole at its end does not.
_PROBES = np.array([-1 + 1e-9, 0, 1 - 1e-9])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels between `edges`. Functions on it are arrays of people x panels x nodes."""

    edges: Floats

    @cached_property
    def half(self) -> Floats:
        """Half the width of each panel."""
        return np.diff(self.edges) / 2

    @cached_property
    def nodes(self) -> Floats:
        return legendre_between(self.edges[:-1], self.edges[1:], NODES)[0]

    def at_edges(self, values: Floats) -> Floats:
        """Integrate from 0 to every edge."""
        running = np.zeros((len(values), len(self.edges)))
        np.cumsum(values @ gauss_legendre(NODES)[1] * self.half, axis=1, out=running[:, 1:])
        return running

    def at_nodes(self, values: Floats) -> Floats:
        """Integrate from 0 to every node."""
        within = weights_up_to(gauss_legendre(NODES)[0], NODES).T
        running = (values.reshape(-1, NODES) @ within).reshape(values.shape)
        running *= self.half[:, None]
        running += self.at_edges(values)[:, :-1, None]
        return running

    def _within(self, values: Floats, panel: Ints) -> Floats:
        """The series of each person's integral from the start of their panel, on [-1, 1]."""
        return (
            to_integral_series(NODES) @ values[np.arange(len(values)), panel].T * self.half[panel]
        )

    def integral(self, values: Floats, time: Floats) -> Floats:
        """Integrate from 0 to each person's own time."""
        panel = np.clip(np.searchsorted(self.edges, time) - 1, 0, len(self.half) - 1)
        x = (time - self.edges[panel]) / self.half[panel] - 1
        before = self.at_edges(values)[np.arange(len(values)), panel]
        return before + legendre.legval(x, self._within(values, panel), tensor=False)

    def invert(self, values: Floats, target: Floats) -> Floats:
        """Find when each person's integral reaches their target: infinity if it never does."""
        running = self.at_edges(values)
        reached = np.flatnonzero(running[:, -1] >= target)
        panel = (running[reached, 1:] < target[reached, None]).sum(axis=1)
        series = self._within(values[reached], panel)
        series[0] -= target[reached] - running[reached, panel]
        time = np.full(len(values), np.inf)
        time[reached] = self.edges[panel] + self.half[panel] * (1 + _root(series))
        return time


def _root(series: Floats) -> Floats:
    """Find the zero in [-1, 1] of rising series, by Newton's steps kept inside a bracket."""
    slopes = legendre.legder(series)
    x = np.zeros(series.shape[1])
    low, high, active = x - 1, x + 1, np.arange(len(x))
    for _ in range(60):
        now = x[active]
        value = legendre.legval(now, series[:, active], tensor=False)
        low, high = np.where(value < 0, now, low), np.where(value < 0, high, now)
        with np.errstate(all="ignore"):
            step = now - value / legendre.legval(now, slopes[:, active], tensor=False)
        x[active] = step = np.where((step >= low) & (step <= high), step, (low + high) / 2)
        moving = np.abs(step - now) > 1e-12
        active, low, high = active[moving], low[moving], high[moving]
        if not active.size:
            break
    return x


def fit_mesh(hazards: Callable[[Floats], Floats], edges: Floats) -> Mesh:
    """Halve panels until polynomials follow the hazards, which closes in on poles and jumps.

    `hazards` gives, for an array of times, one such array for each of a few extreme people.
    """
    to_probes = to_legendre_series(NODES).T @ legendre.legvander(_PROBES, NODES - 1).T

    def is_rough(edges: Floats) -> Bools:
        mesh = Mesh(edges)
        values = hazards(mesh.nodes)
        middle = edges[:-1] + mesh.half
        error = np.abs(values @ to_probes - hazards(middle[:, None] + mesh.half[:, None] * _PROBES))
        running = mesh.at_edges(values)
        # Survival falls like exp(-H), which a polynomial follows only while H rises little.
        rough = (2 * mesh.half * error.max(axis=2) > TOLERANCE) | (np.diff(running) > 1)
        rough[:, 1:] &= running[:, 1:-1] < _EXHAUSTED
        return rough.any(axis=0)

    edges, rough = halve_panels(edges, is_rough, _MAX_HALVINGS, MAX_PANELS)
    if rough.any():
        raise ValueError(
            f"The hazard cannot be integrated near time {edges[1:][rough][0]:.6g}: it is too "
            "rough, or its integral is infinite. Check baseline and the time-dependent effects."
        )
    return Mesh(edges)
