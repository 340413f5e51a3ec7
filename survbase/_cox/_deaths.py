"""The risk sets that deaths see, with ties by the rule of Efron or of Breslow."""

import numpy as np

from .._numerics import AtRisk, keyed
from .._types import Bools, Floats, Ints

TIES = ("efron", "breslow")


class Deaths(AtRisk):
    """The risk sets at the distinct times of death.

    Efron's rule takes d tied deaths one by one in an unknown order: the k-th, counted from 0, sees
    the risk set less k/d of each of the d. Breslow's rule shows them all the whole risk set.
    """

    def __init__(
        self,
        time: Floats,
        dead: Bools,
        entry: Floats | None = None,
        ties: str = "efron",
        stratum: Ints | None = None,
    ) -> None:
        rows, keys = np.flatnonzero(dead), keyed(time, stratum)
        #: The rows that die, in order of stratum and time. Arrays "per death" are in this order.
        self.rows: Ints = rows[np.argsort(keys[rows], kind="stable")]
        keys = keys[self.rows]
        opens = np.append(True, keys[1:] != keys[:-1])[: len(rows)]
        self._opening = np.flatnonzero(opens)
        #: Each death's place on the grid, and the number of deaths at each place.
        self.slot: Ints = np.cumsum(opens) - 1
        self.count: Ints = np.diff(self._opening, append=len(rows))
        super().__init__(keys[opens], time, entry, stratum)
        turn = np.arange(len(rows)) - self._opening[self.slot]
        self.removed: Floats = turn / self.count[self.slot] * (ties == "efron")
        self._thinned = bool(self.removed.any())

    def total(self, per_death: Floats) -> Floats:
        """Add up over the deaths at each time."""
        return np.add.reduceat(per_death, self._opening, axis=0)

    def mean(self, per_death: Floats) -> Floats:
        """Average over the deaths at each time."""
        return (self.total(per_death).T / self.count).T

    def seen(self, values: Floats, dying: Floats | None = None) -> Floats:
        """Add up `values` over the risk set that each death sees.

        `dying` is the fraction of each death's values that leaves with it, if that is not all.
        """
        sums = self.sums(values)[self.slot]
        if self._thinned:
            own = values[self.rows]
            tied = self.total(own if dying is None else (own.T * dying).T)
            sums -= (tied[self.slot].T * self.removed).T
        return sums

    def received(self, per_death: Floats, dying: Floats | float = 1.0) -> Floats:
        """Add up, for each row, the values of the deaths that see it: the transpose of `seen`."""
        sums = self.exposure(self.total(per_death))
        sums[self.rows] -= dying * self.total(per_death * self.removed)[self.slot]
        return sums
