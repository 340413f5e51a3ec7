"""Hazard and cumulative hazard curves with their gradients, as arrays of times x people."""

import abc
import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from survbase._numerics import legendre_between
from survbase._types import Floats

from ._baseline import Baseline
from ._layout import Layout

#: On many times, a knot interval is cut into this many cells, each needing only a few nodes.
_CELLS, _CELL_NODES = 48, 4
#: People who share their `nph` covariates share their integrals, if there are this few patterns.
_FEW_PATTERNS = 96


@dataclasses.dataclass(frozen=True)
class Shapes:
    """The curves for columns of coefficients z'Γ, before the factor exp(x'β)."""

    log_hazard: Floats
    cumulative: Floats
    #: Gives the derivatives of both in the coefficients, as times x coefficients x columns.
    #: The last axis has length 1 where the columns agree.
    slopes: Callable[[], tuple[Floats, Floats]]


class WeibullGrid:
    """Weibull curves at fixed times."""

    def __init__(self, times: Floats) -> None:
        self.later = (times > 0)[:, None]
        self.log_time = np.log(np.where(times > 0, times, 1.0))[:, None]
        self.width = 2 * times.size

    def shapes(self, over_time: Floats) -> Shapes:
        log_shape = over_time[0]
        power = np.exp(log_shape) * self.log_time
        log_hazard = log_shape + power - self.log_time
        if not self.later.all():
            at_zero = np.select([log_shape < 0, log_shape > 0], [np.inf, -np.inf], 0.0)
            log_hazard = np.where(self.later, log_hazard, at_zero)
        cumulative = np.exp(power) * self.later
        return Shapes(
            log_hazard, cumulative, lambda: ((1 + power)[:, None], (cumulative * power)[:, None])
        )


class SplineGrid:
    """Curves at fixed times: H(t) is the sum over the cells before t, plus the part of its own."""

    def __init__(self, baseline: Baseline, times: Floats) -> None:
        edges, nodes = baseline.breaks, baseline.nodes
        if (beyond := times.max() / baseline.max_time) > 1:
            steps = 1 + int(8 * np.log2(beyond))
            edges = np.append(edges, baseline.max_time * 2 ** (np.arange(1, steps + 1) / 8))
        edges = edges[: max(1, np.searchsorted(edges, times.max())) + 1]
        # A rule that the user made coarse is kept, so that predictions match the likelihood.
        if nodes >= 20 and times.size * nodes > (times.size + _CELLS * edges.size) * _CELL_NODES:
            position = np.arange((edges.size - 1) * _CELLS + 1) / _CELLS
            edges, nodes = np.interp(position, np.arange(edges.size), edges), _CELL_NODES
        self.cell = np.searchsorted(edges[1:-1], times)
        self.whole = whole = int(self.cell.max())
        lower = np.concatenate([edges[:whole], edges[self.cell]])
        points, weights = legendre_between(lower, np.append(edges[1 : whole + 1], times), nodes)
        self.at_times = baseline.basis(times)
        self.at_nodes = baseline.basis(points.ravel())
        self.weights = weights[:, None]
        self.weighted = self.at_nodes.reshape(*points.shape, -1).transpose(0, 2, 1) * self.weights
        self.width = len(points) * max(nodes, baseline.size)

    def shapes(self, over_time: Floats) -> Shapes:
        hazard = self.at_nodes @ over_time
        hazard = np.exp(hazard, out=hazard).reshape(len(self.weights), -1, over_time.shape[1])
        return Shapes(
            self.at_times @ over_time,
            self._accumulate(self.weights @ hazard)[:, 0],
            lambda: (self.at_times[:, :, None], self._accumulate(self.weighted @ hazard)),
        )

    def _accumulate(self, parts: Floats) -> Floats:
        before = np.zeros((self.whole + 1, *parts.shape[1:]))
        np.cumsum(parts[: self.whole], axis=0, out=before[1:])
        total = before[self.cell]
        total += parts[self.whole :]
        return total


class LogHazardValues(abc.ABC):
    """`HazardValues` from log h, which keeps its digits where h underflows."""

    log_hazard: Floats
    cumulative: Floats

    @functools.cached_property
    def hazard(self) -> Floats:
        return np.exp(self.log_hazard)

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        return self.pull_log(None if on_hazard is None else on_hazard * self.hazard, on_cumulative)

    @abc.abstractmethod
    def pull_log(self, on_log_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        """Return Σ_people (a ∇log h + b ∇H), as times x parameters, for weights a and b."""

    @abc.abstractmethod
    def gradients(self) -> tuple[Floats, Floats]:
        """Return ∇log h and ∇H, as times x people x parameters."""


class ConditionalValues(LogHazardValues):
    """The hazards of a block of people whose random intercept, if they have one, is 0."""

    def __init__(
        self, layout: Layout, coefficients: Floats, grid: WeibullGrid | SplineGrid, rows: Floats
    ) -> None:
        self._order = layout.order
        self._people = people = layout.covariates(rows, rows[:, -1])
        linear, gamma = people.split(layout.inner(coefficients)[: layout.n_fixed])
        self._risk = np.exp(linear)
        self._patterns, self._pattern = _distinct(people.z)
        self._shapes = grid.shapes(gamma.T @ self._patterns)
        self.log_hazard = self._each(self._shapes.log_hazard) + linear
        self.cumulative = self._each(self._shapes.cumulative) * self._risk

    def _each(self, by_pattern: Floats) -> Floats:
        if self._pattern is None or by_pattern.shape[-1] == 1:
            return by_pattern
        return by_pattern.take(self._pattern, axis=-1)

    @functools.cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        return self._shapes.slopes()

    def pull_log(self, on_log_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        x, z = self._people.x, self._people.z
        count, size = self._slopes[1].shape[:2]
        constant, over_time = np.zeros((count, len(x))), np.zeros((count, size, len(z)))
        if on_log_hazard is not None:
            constant += on_log_hazard @ x.T
            over_time += self._over_time(on_log_hazard, self._slopes[0], 1.0)
        if on_cumulative is not None:
            constant += (on_cumulative * self.cumulative) @ x.T
            over_time += self._over_time(on_cumulative, self._slopes[1], self._risk)
        return self._in_order(constant, over_time.transpose(0, 2, 1).reshape(count, -1))

    def _over_time(self, weights: Floats, slopes: Floats, factor: Floats | float) -> Floats:
        z = self._people.z * factor
        if slopes.shape[-1] == 1:
            return slopes * (weights @ z.T)[:, None]
        if self._pattern is not None:
            member = np.zeros((self._pattern.size, self._patterns.shape[1]))
            member[np.arange(self._pattern.size), self._pattern] = factor
            weights, z = weights @ member, self._patterns
        return slopes @ (weights[:, None] * z).transpose(0, 2, 1)

    def gradients(self) -> tuple[Floats, Floats]:
        x, z = self._people.x.T, self._people.z.T
        shape = self.cumulative.shape

        def gradient(by_linear: Floats, slopes: Floats) -> Floats:
            over_time = z[:, :, None] * slopes.transpose(0, 2, 1)[:, :, None]
            return self._in_order(by_linear[:, :, None] * x, over_time.reshape(*shape, -1))

        return (
            gradient(np.ones(shape), self._each(self._slopes[0])),
            gradient(self.cumulative, self._each(self._slopes[1]) * self._risk),
        )

    def _in_order(self, constant: Floats, over_time: Floats) -> Floats:
        spare = self._order.size - constant.shape[-1] - over_time.shape[-1]
        log_sd = np.zeros((*constant.shape[:-1], spare))
        return np.concatenate([constant, over_time, log_sd], axis=-1).take(self._order, axis=-1)


def _distinct(z: Floats) -> tuple[Floats, np.ndarray | None]:
    """Return the distinct columns of `z` and each person's among them, if that saves work."""
    pattern = np.zeros(z.shape[1], dtype=np.intp)
    first = pattern[:1]
    for row in z[1:]:
        values, codes = np.unique(row, return_inverse=True)
        combined = pattern * values.size + codes
        _, first, pattern = np.unique(combined, return_index=True, return_inverse=True)
        if first.size > min(_FEW_PATTERNS, z.shape[1] // 2):
            return z, None
    return z[:, first], pattern
