"""A fitted hazard model at the level of arrays: all that prediction needs, and no patient."""

import dataclasses

import numpy as np

from survbase._formula import new_data
from survbase._storage import stored
from survbase._types import Data, Floats

from .._hazard import people_blocks, variables_read
from ._curves import ConditionalValues, LogHazardValues, SplineGrid, WeibullGrid
from ._layout import Layout
from ._mixture import Effect, MixedValues


@stored("pymexhaz.mexhaz.HazardModel")
@dataclasses.dataclass(frozen=True)
class HazardModel:
    """A `Hazard`: a layout with its estimates, in the order that users see."""

    layout: Layout
    coefficients: Floats
    covariance: Floats
    #: Whether the hazard is an excess hazard.
    excess: bool
    #: The earliest time at which anybody was at risk.
    min_time: float = 0.0
    #: Whether a random intercept is by default averaged over, and not set to 0.
    averaged: bool = False

    @property
    def breaks(self) -> Floats:
        """0, the times at which the hazard is not smooth, and the end of follow-up."""
        return self.layout.baseline.breaks

    @property
    def max_time(self) -> float:
        return self.layout.baseline.max_time

    @property
    def sd(self) -> float:
        """The standard deviation of the random intercept, or 0 without one."""
        return 0.0 if self.layout.random is None else float(np.exp(self.coefficients[-1]))

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_read(self.layout.designs)

    @property
    def directions(self) -> Floats:
        """The linear functions of a row through which it acts on the hazard."""
        layout, columns = self.layout, np.eye(len(self.layout.columns) + 1)
        beta = layout.inner(self.coefficients)[: len(layout.x_columns)]
        linear = columns[:, layout.x_columns] @ beta + columns[:, -1]
        return np.column_stack([linear, columns[:, layout.z_columns]])

    def rows(self, data: Data) -> Floats:
        """Return a row for each person: the columns, then the offset. NaN marks missing values."""
        return new_data(data, *self.layout.designs, missing="pass").rows

    def marginal(self) -> Effect | None:
        """Return the distribution of the random intercept, for averaging over clusters."""
        return (
            None if self.layout.random is None else Effect.normal(self.sd, self.coefficients.size)
        )

    def on(self, times: Floats, effect: Effect | None = None) -> "ModelAtTimes":
        """Prepare predictions at `times`, with the random intercept distributed as `effect`."""
        if effect is None and self.averaged:
            effect = self.marginal()
        return ModelAtTimes(self, np.asarray(times, dtype=float), effect)


class ModelAtTimes:
    """A model made ready for one set of times, to be applied to many blocks of people."""

    def __init__(self, model: HazardModel, times: Floats, effect: Effect | None) -> None:
        self.model, self.times, self.effect = model, times, effect
        baseline = model.layout.baseline
        self.grid = (
            WeibullGrid(times) if baseline.kind == "weibull" else SplineGrid(baseline, times)
        )
        #: The numbers that one person takes in the widest array. Few such are alive at once.
        self.widest = self.grid.width + (0 if effect is None else times.size * effect.nodes.size)
        self.width = max(times.size, self.widest // 8)

    def values(self, rows: Floats) -> LogHazardValues:
        """Return the hazards of a block of people, given as `HazardModel.rows` gives them."""
        values = ConditionalValues(self.model.layout, self.model.coefficients, self.grid, rows)
        return values if self.effect is None else MixedValues(values, self.effect)

    def simulate(self, rows: Floats, draws: Floats) -> tuple[Floats, Floats]:
        """Return log h and H, as times x people x draws, for rows of other parameter values."""
        layout, (n, size) = self.model.layout, (len(rows), len(draws))
        people = layout.covariates(rows, rows[:, -1])
        theta, p = layout.inner(draws), len(people.x)
        linear = (people.x.T @ theta[:, :p].T + rows[:, -1:]).ravel()
        gamma = theta[:, p : layout.n_fixed].reshape(size, len(people.z), -1)
        over_time = np.einsum("qn,sqk->kns", people.z, gamma).reshape(-1, n * size)
        log_sd = np.tile(draws[:, -1] - self.model.coefficients[-1], n)
        out = np.empty((2, self.times.size, n * size))
        for part in people_blocks(n * size, self.widest, "Simulating"):
            with np.errstate(over="ignore", invalid="ignore"):
                shapes = self.grid.shapes(over_time[:, part])
                pair = shapes.log_hazard + linear[part], shapes.cumulative * np.exp(linear[part])
                out[:, :, part] = (
                    pair if self.effect is None else self.effect.apply(*pair, log_sd[part])
                )
        return out[0].reshape(-1, n, size), out[1].reshape(-1, n, size)
