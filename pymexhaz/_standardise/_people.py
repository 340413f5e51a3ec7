"""The people of one average, and two ways to make them fewer."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from survbase._numerics import condense
from survbase._types import Floats, Ints

from ._population import Background


@dataclasses.dataclass(frozen=True)
class People:
    """What each model reads of some people, their weights, and their places in a life table."""

    rows: list[Floats]
    weights: Floats
    background: Background | None = None

    @property
    def n(self) -> int:
        return self.weights.size

    def take(self, who: Any) -> "People":
        background = None if self.background is None else self.background.take(who)
        return People([rows[who] for rows in self.rows], self.weights[who], background)

    def as_shares(self) -> "People":
        """Return them with weights that add to 1."""
        shares = self.weights / self.weights.max()
        return dataclasses.replace(self, weights=shares / shares.sum())

    def merged(self) -> tuple["People", Ints]:
        """Return one of each kind, with the weight of all, and each person's place among those."""
        columns = [column for rows in self.rows for column in rows.T]
        columns += () if self.background is None else self.background.people.positions
        first, pattern = patterns(columns)
        weights: Any = np.bincount(pattern, self.weights)
        return dataclasses.replace(self.take(first), weights=weights), pattern

    def condensed(
        self, probe: Callable[[list[Floats]], Floats], directions: Sequence[Floats], cost: float
    ) -> "People | None":
        """Return a few who stand for all, if that pays. Each model has its `directions`."""
        if self.background is not None or self.n < 1000 or self._few_kinds():
            return None
        # Models often read the same columns, which need to be held only once.
        distinct: list[Floats] = []
        places = [[_place(column, distinct) for column in rows.T] for rows in self.rows]
        same = np.eye(len(distinct))
        joint = np.hstack([same[:, places[k % len(places)]] @ d for k, d in enumerate(directions)])

        def apart(rows: Floats) -> list[Floats]:
            return [rows[:, own] for own in places]

        few = condense(np.array(distinct).T, self.weights, lambda x: probe(apart(x)), joint, cost)
        return None if few is None else People(apart(few[0]), few[1])

    def _few_kinds(self) -> bool:
        some = np.random.default_rng(0).choice(self.n, 1000, replace=False)
        return patterns([column for rows in self.rows for column in rows[some].T])[0].size < 500


def _place(column: Floats, known: list[Floats]) -> int:
    for k, other in enumerate(known):
        if np.array_equal(column[:50], other[:50]) and np.array_equal(column, other):
            return k
    known.append(column)
    return len(known) - 1


def patterns(columns: list[Floats]) -> tuple[Ints, Ints]:
    """Return one row of each distinct pattern, and each row's pattern.

    Sorting on a mixture of the columns brings equal rows together, in an order that does not
    depend on that of the data.
    """
    key = np.zeros(len(columns[0]))
    for k, column in enumerate(columns):
        key += column * np.sqrt(2 + np.e * k)
    order = np.argsort(key)
    new = np.r_[True, np.diff(key[order]) != 0]
    same = np.flatnonzero(~new)
    later, earlier = order[same], order[same - 1]
    for column in columns:
        new[same] |= column[later] != column[earlier]
    pattern = np.empty_like(order)
    pattern[order] = np.cumsum(new) - 1
    return order[new], pattern


def probe_times(times: Floats) -> Floats:
    """Return a dozen times that span the positive ones among these, and reach well before."""
    first, last = times[times > 0].min(), times.max()
    return np.r_[np.geomspace(min(first, last / 100), last, 7)[:-1], last * np.arange(2, 7) / 6]
