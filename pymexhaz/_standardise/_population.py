"""A life table in the integrals over time.

Each person's population hazard jumps at times of their own, while the model's curves are smooth
and known at nodes that everybody shares. So the polynomial through those nodes is integrated
against S_P, and against S_P h_P, piece by piece between the jumps. That leaves one weight for
each person and node, and the result is as accurate as the polynomial.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from survbase._lifetable import YEAR, Population
from survbase._numerics import gauss_legendre, runs
from survbase._types import Floats

from ._panels import Panels

#: The most nodes in a panel, beyond which its moments would lose digits.
MOST_NODES = 12
#: Nobody outlives this cumulative hazard.
_END_OF_LIFE = 25.0
#: The most cumulative hazard in one piece.
_STEEPEST = 1.0


@dataclasses.dataclass(frozen=True)
class Background:
    """People in a life table, with `scale` days in one unit of the model's time."""

    people: Population
    scale: float

    def take(self, rows: Any) -> "Background":
        return Background(self.people.take(rows), self.scale)

    def lifetime(self) -> float:
        """Return a time by which the life table leaves nobody alive."""
        people = self.people
        for years in (40, 60, 80, 100, 130, 160, 200, 300, 500):
            people = people.take(people.cumhaz(years * YEAR) < _END_OF_LIFE)
            if not people.n:
                return years * YEAR / self.scale
        raise ValueError(
            f"The life table's last rates are so low that some people would live for {years} "
            "years. Give a finite time, or a table that reaches old age."
        )

    def at(self, times: Floats) -> dict[str, Floats]:
        """Return S_P, 1 − S_P and S_P h_P, as times x people."""
        days = times * self.scale
        cumulative = self.people.cumhaz_at(days).T
        alive, rate = np.exp(-cumulative), self.people.rate(days[None]).T * self.scale
        return {"alive": alive, "dead": -np.expm1(-cumulative), "dying": alive * rate}

    def over(self, panels: Panels) -> dict[str, Floats]:
        """Return what stands for S_P and S_P h_P at the nodes, in integrals over whole panels."""
        n = self.people.n
        person, start, end, rate, cumulative = self._pieces(float(np.exp(panels.edges[-1])))
        low, high = (np.log(np.maximum(time, panels.start)) for time in (start, end))
        alive, dying = np.empty((2, panels.nodes.size, n))
        for k, (order, span) in enumerate(zip(panels.orders.tolist(), panels.spans, strict=True)):
            left, right = panels.edges[k : k + 2]
            here = np.flatnonzero((low < right) & (high > left))
            middle, half = (left + right) / 2, (right - left) / 2
            a, b = ((np.clip(x[here], left, right) - middle) / half for x in (low, high))
            points, weights = gauss_legendre(order // 2 + (7 if half > 0.1 else 4))
            position = (a + b) / 2 + (b - a) / 2 * points[:, None]
            passed = np.exp(middle + half * position) - start[here]
            term = np.exp(-cumulative[here] - rate[here] * passed)
            length, who, hazard = (b - a) / 2, person[here], rate[here]
            moments = np.empty((2, order, n))
            for power in range(order):
                moment = (weights @ term) * length
                moments[0, power] = np.bincount(who, moment, n)
                moments[1, power] = np.bincount(who, moment * hazard, n)
                term *= position
            alive[span], dying[span] = _from_moments(order) @ moments
        return {"alive": alive, "dying": dying}

    def _pieces(self, horizon: float) -> tuple[Any, ...]:
        """Return whose each piece is, its ends, its rate and the cumulative hazard at its start."""
        walked = [
            (p.person, p.start, p.end, p.rate, p.cumhaz)
            for p in self.people.walk(horizon * self.scale)
        ]
        person, start, end, rate, cumulative = map(np.concatenate, zip(*walked, strict=True))
        start, end, rate = start / self.scale, end / self.scale, rate * self.scale
        room = np.maximum(1.5 * _END_OF_LIFE - cumulative, 0)
        length = np.minimum(end - start, room / np.maximum(rate, 1e-200))
        count = np.where(length > 0, 1 + (rate * length / _STEEPEST).astype(np.intp), 0)
        piece, place = runs(np.zeros_like(count), count)
        step = length[piece] / count[piece]
        passed = step * place
        start, rate = start[piece] + passed, rate[piece]
        return person[piece], start, start + step, rate, cumulative[piece] + rate * passed


@functools.lru_cache(maxsize=MOST_NODES)
def _from_moments(order: int) -> Floats:
    """The matrix from ∫ vᵏ f dv to the values at the nodes of the polynomial with those moments."""
    nodes, weights = gauss_legendre(order)
    return np.linalg.inv(np.vander(nodes, increasing=True)).T / weights[:, None]
