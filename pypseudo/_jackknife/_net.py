"""What `pseudorel` keeps of its patients, to give net survival to those who ask for it."""

import dataclasses
from typing import Any, Self

import numpy as np

from pyrelsurv._cohort import Cohort
from survbase._lifetable import Population
from survbase._numerics import as_observed
from survbase._storage import stored
from survbase._types import Bools, Floats

from ._infinitesimal import net_deaths
from ._strata import Strata


@stored("pypseudo.jackknife.NetRecipe")
@dataclasses.dataclass(frozen=True, eq=False)
class NetRecipe:
    """The patients' follow-up, and the rows of each stratum if there are several."""

    population: Population
    time: Floats
    dead: Bools
    strata: list[Any]
    precision: float

    @classmethod
    def of(cls, cohort: Cohort, strata: Strata, precision: float) -> Self:
        positions = tuple(np.require(p, requirements="O") for p in cohort.population.positions)
        population = dataclasses.replace(cohort.population, positions=positions)
        rows = strata.rows if len(strata.rows) > 1 else []
        return cls(population, cohort.time, cohort.status > 0, rows, precision)

    def cohort(self) -> Cohort:
        rows = np.broadcast_to(0, self.time.shape)
        return Cohort(self.population, self.time, status=self.dead.view(np.int8), rows=rows)

    def values(self, days: Floats) -> Floats:
        """Return the pseudo-observations of net survival, people by times."""
        days, cohort = as_observed(days, self.time), self.cohort()
        values = np.empty((cohort.n, len(days)))
        for rows in self.strata or [slice(None)]:
            values[rows] = 1 - net_deaths(cohort.take(rows), days, self.precision)[0]
        return values
