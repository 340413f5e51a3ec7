"""A fitted hazard model at the level of arrays: all that prediction needs, and no patient."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, warn
from survbase._input import as_table
from survbase._numerics import blocks
from survbase._parallel import progress
from survbase._storage import stored
from survbase._types import Bools, Data, Floats

from ._curves import Curves, SplineGrid, WeibullGrid
from ._layout import Layout
from ._mixture import Effect, MixedCurves


@stored("pymexhaz.mexhaz.HazardModel")
@dataclasses.dataclass(frozen=True)
class HazardModel:
    """A layout with its estimates, in the order that users see."""

    layout: Layout
    coefficients: Floats
    covariance: Floats
    #: Whether the hazard is an excess hazard.
    excess: bool
    #: The earliest time at which anybody was at risk.
    min_time: float = 0.0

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

    def rows(self, data: Data) -> Floats:
        """Return a row for each person: the design, then the offset. NaN marks missing values."""
        design = self.layout.design
        table = as_table(data)
        matrix, offset = design.matrix(table), design.offset(table)
        return np.column_stack([matrix, np.zeros(len(matrix)) if offset is None else offset])

    def check_start(self) -> None:
        check_start(self.min_time, self.max_time)

    def marginal(self) -> Effect | None:
        """Return the distribution of the random intercept, for averaging over clusters."""
        return (
            None if self.layout.random is None else Effect.normal(self.sd, self.coefficients.size)
        )

    def on(self, times: Floats, effect: Effect | None = None) -> "Predictor":
        """Prepare predictions at `times`. Without `effect`, a random intercept is set to 0."""
        return Predictor(self, np.asarray(times, dtype=float), effect)


class Predictor:
    """A model made ready for one set of times, to be applied to many blocks of people."""

    def __init__(self, model: HazardModel, times: Floats, effect: Effect | None) -> None:
        self.model, self.times, self.effect = model, times, effect
        baseline = model.layout.baseline
        self.grid = (
            WeibullGrid(times) if baseline.kind == "weibull" else SplineGrid(baseline, times)
        )
        #: About how many numbers one person takes, for choosing the size of a block.
        self.width = self.grid.width + (0 if effect is None else times.size * effect.nodes.size)

    def curves(self, rows: Floats) -> Curves | MixedCurves:
        """Return the curves of a block of people, given as `HazardModel.rows` gives them."""
        curves = Curves(self.model.layout, self.model.coefficients, self.grid, rows)
        return curves if self.effect is None else MixedCurves(curves, self.effect)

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
        for part in blocks(n * size, self.width, _CELLS):
            with np.errstate(over="ignore", invalid="ignore"):
                shapes = self.grid.shapes(over_time[:, part])
                pair = shapes.log_hazard + linear[part], shapes.cumulative * np.exp(linear[part])
                out[:, :, part] = (
                    pair if self.effect is None else self.effect.apply(*pair, log_sd[part])
                )
        return out[0].reshape(-1, n, size), out[1].reshape(-1, n, size)


#: The size of a block of predictions, in numbers.
_CELLS = 1 << 19


def people_blocks(n: int, width: int, description: str) -> Iterator[slice]:
    """Cut `n` people into blocks for prediction, with a progress bar if the work is long."""
    parts = list(blocks(n, width, _CELLS))
    return progress(parts, description) if len(parts) > 8 else iter(parts)


def check_start(min_time: float, max_time: float) -> None:
    """Warn if survival from time 0 runs through a long stretch that nobody was seen in."""
    if min_time > 0.05 * max_time:
        warn(
            f"Nobody was at risk before time {min_time:g}, so survival from time 0 rests "
            "on an extrapolated hazard. Ratios of survival at later times do not.",
            ExtrapolationWarning,
        )


def complete_rows(name: str, *rows: Floats) -> Bools:
    """Mark the people with no missing value in any of the matrices, and report the others."""
    keep = np.logical_and.reduce([~np.isnan(matrix).any(axis=1) for matrix in rows])
    if not keep.size:
        raise ValueError(f"{name} has no rows.")
    if not keep.any():
        raise ValueError(f"No row of {name} has all the covariates of the model.")
    if not keep.all():
        warn(
            f"Dropped {(~keep).sum():,} of {keep.size:,} rows of {name} for missing covariates.",
            DroppedRowsWarning,
        )
    return keep
