"""Deaths in excess of the life table, summed over the risk set of each step of a grid."""

import numpy as np

from survbase._lifetable import Grid, Population, sum_from_end
from survbase._numerics import AtRisk, counted
from survbase._types import Bools, Floats


class ExcessDeaths:
    """Sums of dN − dΛ_P, on a grid of every entry and exit up to the last death.

    Without `people` they are sums of dN.
    """

    def __init__(self, entry: Floats, time: Floats, dead: Bools, people: Population | None) -> None:
        points = np.unique(np.concatenate([entry, time]))
        self.grid = Grid(points[(points > 0) & (points <= time[dead].max())])
        self.at_risk = AtRisk(self.grid.time, time, entry if entry.any() else None)
        self._entry, self._time, self._people = entry, time, people
        self._dead, self._step = np.flatnonzero(dead), self.grid.locate(time[dead])
        self.deaths: Floats = self.grid.total(self._step)

    def __call__(self, values: Floats) -> Floats:
        """Weight each person by their row of `values`, and return one row per step."""
        observed = [self.grid.total(self._step, column[self._dead]) for column in values.T]
        return np.column_stack(observed) - self.expected(values)

    def expected(self, values: Floats) -> Floats:
        """Return the same sums of dΛ_P alone."""
        grid = self.grid
        whole, sums = (np.zeros((grid.size + extra, values.shape[1])) for extra in (1, 0))
        if self._people is None:
            return sums
        for pieces in self._people.walk(np.minimum(self._time, grid.time[-1]), self._entry):
            # A piece is its rate over (0, end], less its rate over (0, start].
            time = np.concatenate([pieces.end, pieces.start])
            step, person = grid.locate(time), np.tile(pieces.person, 2)
            rate, part = np.concatenate([pieces.rate, -pieces.rate]), time - grid.start[step]
            for j, column in counted(enumerate(values.T)):
                weight = rate * column.take(person)
                whole[:-1, j] += grid.total(step, weight)
                sums[:, j] += grid.total(step, weight * part)
        return sums + sum_from_end(whole)[1:] * grid.width[:, None]

    def cumulative_hazard(self) -> Floats:
        """Return minus the log of Ederer II net survival, at the times of death."""
        at_risk = np.maximum(self.at_risk.sums(), 1)
        hazard = self(np.ones((len(self._time), 1)))[:, 0] / at_risk
        # Survival is 0 only if everybody at risk dies with no population hazard at all.
        steps = -np.log1p(-np.where(hazard < 1, hazard, 0.0))
        return np.cumsum(steps)[self.deaths > 0]
