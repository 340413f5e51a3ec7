"""The infinitesimal jackknife of whole curves, without a matrix of people by times.

A row's influence on a sum over risk sets is a jump of its own when it has an event, less a share
of every step while it is at risk. Between the entries and exits of its rows, a cluster's influence
is therefore a fixed vector times a vector that depends on time alone. The sum of squares over
clusters follows from running sums of the outer products of those fixed vectors.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .._numerics import RiskSets, just_before, ratio
from .._types import Floats, Ints


class Part(NamedTuple):
    """Adds factor(t)·(jump·[T ≤ t] − Σ shared(u)) to the influence of a row with weight 1.

    The sum is over the times u ≤ t at which the row is at risk. At its exit T the jump is
    `any_event` for an event, and `own_event` more for an event of `cause`. All go by time.
    """

    factor: Floats
    shared: Floats
    any_event: Floats
    own_event: Floats | None = None
    cause: int = 0

    def jump(self, last: Ints, status: Ints) -> Floats:
        jump = (status > 0) * self.any_event[last]
        if self.own_event is not None:
            jump += (status == self.cause) * self.own_event[last]
        return jump


def log_survival(sets: RiskSets) -> Part:
    """Return the influence on minus the logarithm of the Kaplan-Meier curve."""
    per_survivor = ratio(1.0, sets.at_risk - sets.deaths)
    shared = ratio(sets.deaths, sets.at_risk) * per_survivor
    return Part(np.ones(len(shared)), shared, per_survivor)


def incidence(sets: RiskSets, cause: int, survival: Floats, curve: Floats) -> list[Part]:
    """Return the influence on the Aalen-Johansen `curve` of one cause."""
    deaths = log_survival(sets)
    share = ratio(just_before(survival, 1.0), sets.at_risk)
    shared = share * ratio(sets.events[:, cause - 1], sets.at_risk) + curve * deaths.shared
    direct = Part(deaths.factor, shared, curve * deaths.any_event, share, cause)
    return [direct, deaths._replace(factor=-curve)]


class Influence:
    """The rows of one sample. Without `cluster`, each is an independent unit."""

    def __init__(
        self, sets: RiskSets, status: Ints, weights: Floats | None, cluster: Ints | None
    ) -> None:
        self._size, self._first, self._last = len(sets.time), sets.first, sets.last
        self._status, self._order = status, None
        self._alike = cluster is None and not sets.first.any()
        if self._alike:
            # Rows that leave at the same time in the same way can stand as one.
            kinds = sets.events.shape[1] + 1
            squares = np.bincount(
                sets.last * kinds + status, None if weights is None else weights**2
            )
            cells = np.flatnonzero(squares)
            self._last, self._status = np.divmod(cells, kinds)
            self._weights = np.sqrt(squares[cells])
            return
        self._weights = np.ones(len(status)) if weights is None else weights
        self._when = np.concatenate([sets.first, sets.last])
        if cluster is not None:
            who = np.concatenate([cluster, cluster])
            self._order = np.lexsort((self._when, who))
            self._when = self._when[self._order]
            opens = np.diff(who[self._order], prepend=-1) != 0
            self._opening = np.maximum.accumulate(np.where(opens, np.arange(len(opens)), 0))

    def variance(self, parts: list[Part]) -> Floats:
        """Return Σ U(t)² over the units, where U is the sum of `parts`."""
        totals = [np.concatenate([[0], np.cumsum(part.shared)]) for part in parts]
        at_risk = -sum(p.factor * total[1:] for p, total in zip(parts, totals, strict=True))
        basis = [at_risk, *(part.factor for part in parts)]
        w, last = self._weights, self._last
        exits = [
            w * (part.jump(last, self._status) - total[last + 1])
            for part, total in zip(parts, totals, strict=True)
        ]
        products = self._gone(exits) if self._alike else self._moved(exits, totals)
        variance, size = np.zeros((2, self._size))
        for (a, b), product in products.items():
            term = (1 if a == b else 2) * basis[a] * basis[b] * product
            variance += term
            size += np.abs(term)
        # What is left of terms that cancel exactly would be magnified by the square root.
        return np.where(variance > 1e-13 * size, variance, 0)

    def _gone(self, exits: list[Floats]) -> dict[tuple[int, int], Floats]:
        """Sum the products for single rows, all there from the start."""
        leaving = np.bincount(self._last, self._weights**2, self._size + 1)
        products = {(0, 0): np.cumsum(leaving[:0:-1], dtype=float)[::-1]}
        for a, b in combinations_with_replacement(range(len(exits)), 2):
            product = np.bincount(self._last, exits[a] * exits[b], self._size)
            products[a + 1, b + 1] = np.cumsum(product)
        return products

    def _moved(self, exits: list[Floats], totals: list[Floats]) -> dict[tuple[int, int], Floats]:
        """Sum the products as each entry and exit changes the vector of its unit."""
        w = self._weights
        entries = np.stack([w, *(w * total[self._first] for total in totals)])
        change = np.hstack([entries, np.stack([-w, *exits])])
        if self._order is None:
            old = np.hstack([np.zeros_like(entries), entries])
        else:
            change = change[:, self._order]
            old = np.cumsum(change, axis=1) - change
            old -= old[:, self._opening]
        new = old + change
        return {
            (a, b): np.cumsum(
                np.bincount(self._when, new[a] * new[b] - old[a] * old[b], self._size)
            )
            for a, b in combinations_with_replacement(range(len(change)), 2)
        }
