"""Integration over time: Gauss-Legendre panels in log time, refined until they are accurate.

In log time the singularity of a Weibull or Royston-Parmar hazard at 0 becomes a smooth tail. An
integral that ends inside a panel is that of the polynomial through the panel's nodes, so the
number of nodes does not depend on how many times are asked for.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from survbase._errors import warn
from survbase._numerics import (
    gauss_legendre,
    halve_panels,
    legendre_between,
    to_legendre_series,
    weights_up_to,
)
from survbase._types import Bools, Floats, Ints

from .._hazard import consecutive

#: The share of an integral that a neglected Legendre term may stand for.
TOLERANCE = 3e-10
_ROUNDS, _MOST_SPLITS = 14, 800


@dataclasses.dataclass(frozen=True)
class Panels:
    """Panels between `edges` in log time, each with its own number of nodes."""

    edges: Floats
    orders: Ints

    @property
    def start(self) -> float:
        return float(np.exp(self.edges[0]))

    @functools.cached_property
    def spans(self) -> list[slice]:
        """Where each panel's nodes lie among all the nodes."""
        return consecutive(self.orders)

    @functools.cached_property
    def nodes(self) -> Floats:
        """The times at which integrands are needed."""
        panels = zip(self.edges[:-1], self.edges[1:], self.orders.tolist(), strict=True)
        return np.exp(np.concatenate([legendre_between(*panel)[0] for panel in panels]))

    def integrate(self, values: Floats, times: Floats) -> Floats:
        """Integrate from `start` to each time. `values` has a row for each node."""
        log_time, values = np.log(times), values * self.nodes[:, None]
        panel = self.edges[1:-1].searchsorted(log_time)
        out, before = np.empty((times.size, values.shape[1])), np.zeros(values.shape[1])
        for k, (order, span) in enumerate(zip(self.orders.tolist(), self.spans, strict=True)):
            low, half = self.edges[k], (self.edges[k + 1] - self.edges[k]) / 2
            if (here := panel == k).any():
                weights = weights_up_to((log_time[here] - low) / half - 1, order)
                out[here] = before + half * weights @ values[span]
            before = before + half * gauss_legendre(order)[1] @ values[span]
        return out


def negligible_time(cumulative: Callable[[Floats], Floats], first: float) -> float:
    """Return a time so early that what happens before it needs no quadrature.

    The error there is below H². A hazard that is negative near 0 makes H rise again, and then the
    time with the least H is taken.
    """
    candidates = np.log(first) - 16 - 4.0 * np.arange(70)
    error = np.nan_to_num(np.mean(cumulative(np.exp(candidates)) ** 2, axis=1), nan=np.inf)
    return float(np.exp(candidates[np.argmin(np.maximum(error, 1e-13))]))


def choose_panels(
    integrands: Callable[[Floats], Floats], start: float, breaks: Floats, times: Floats, most: int
) -> Panels:
    """Cut (start, last time) at the breaks, and further until `most` nodes in a panel suffice.

    `integrands` gives functions x times x people, for a few people who stand for all.
    """
    needed = np.empty(0, dtype=np.intp)

    def is_rough(edges: Floats) -> Bools:
        nonlocal needed
        needed = np.full(edges.size - 1, most)
        nodes = Panels(edges, needed).nodes
        values = integrands(nodes) * nodes[:, None]
        if not np.isfinite(values).all():
            return np.zeros(needed.size, dtype=bool)
        values = values.reshape(len(values), edges.size - 1, most, -1)
        terms = np.abs(to_legendre_series(most) @ values).mean(axis=3) * np.diff(edges)[:, None]
        so_far = np.cumsum(terms[:, :, 0], axis=1)
        first = edges[1:-1].searchsorted(np.log(times.min()))
        matters = terms > TOLERANCE * np.maximum(so_far, so_far[:, [first]])[:, :, None]
        needed = (matters.any(axis=0) * np.arange(1, most + 1)).max(axis=1)
        return needed > most - 2

    edges = _first_edges(np.log(start), np.log(breaks[breaks > start]), np.log(times.max()))
    edges, rough = halve_panels(edges, is_rough, _ROUNDS, edges.size + _MOST_SPLITS)
    if rough.any():
        warn(
            f"The fitted hazard changes too sharply near time {np.exp(edges[rough.argmax()]):.3g} "
            "to be integrated accurately; results from then on are approximate."
        )
    return Panels(edges, np.maximum(needed, 2))


def _first_edges(start: float, breaks: Floats, end: float) -> Floats:
    inner = np.unique(breaks[breaks < end - 1e-10])
    inner = np.r_[inner[np.diff(inner, prepend=start) > 1e-10], end]
    # The tail matters less and less, so its panels widen.
    tail = inner[0] - np.cumsum(np.minimum(1.5 ** np.arange(1, 60), 12))
    return np.r_[start, tail[tail > start + 1][::-1], inner]
