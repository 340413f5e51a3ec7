"""The test of fit by cumulative sums of residuals (Pavlič, Martinussen and Andersen, 2019).

At each time and cause, W(z) = Σ 1(z_i ≤ z) r_i is set beside draws of

    W*(z) = Σ g_i 1(z_i ≤ z) r_i − (Σ 1(z_i ≤ z) a_i)' Σ g_i m_i,

where a = ∂μ/∂β, m is a person's influence on β, and g is standard normal.
"""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import warn
from survbase._formula import per_row
from survbase._input import Table, as_float, choice, integer
from survbase._numerics import blocks
from survbase._parallel import progress, spawn_seeds
from survbase._results import Canvas, Result, format_number, result
from survbase._storage import patient_data, stored
from survbase._types import Floats, Ints

from .._gee import Control
from ._estimate import solve_direct
from ._model import MeanStructure
from ._patients import Patients
from ._predict import chosen_cells
from ._variance import by_cluster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: How many simulated processes a plot shows, and at about how many points.
_SHOWN, _POINTS = 30, 400


@stored("pypseudo.DirectGof")
@result
class DirectGof(Result):
    """The result of `DirectFit.gof`.

    Attributes
    ----------
    statistic : float
        The largest absolute cumulative sum of residuals, over the root of the number of people.
    p_value : float
        The share of `n_sim` draws under the model, and the data themselves, that reach it.
    against : str
        What the residuals were summed along.
    """

    statistic: float
    p_value: float
    n_sim: int
    against: str
    _model: MeanStructure
    #: The statistic of each cause and time, and its rows of z, W and some draws of W*.
    _largest: Floats
    _processes: list[Floats] | None = patient_data()

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic and the p-value, in one row."""
        figures = {"statistic": self.statistic, "p.value": self.p_value, "n.sim": self.n_sim}
        return pd.DataFrame(figures, [self.against])

    def _sections(self) -> list[str | pd.DataFrame]:
        return ["Cumulative sums of pseudo-residuals", self.to_frame()]

    def plot(
        self, ax: "Axes | None" = None, *, cause: Any = None, time: Any = None, **style: Any
    ) -> "Axes":
        """Draw the observed process over some simulated ones, where it strays furthest.

        `cause` and `time` choose another of the fit's causes and times.
        """
        if self._processes is None:
            raise ValueError("without_data() has removed the processes; run gof() again.")
        model, table = self._model, self._model.cell_table()
        cells = chosen_cells(model, time)
        if cause is not None:
            if not model.causes:
                raise ValueError(f"cause is {cause!r}, but the model has no causes; leave it out.")
            own = table["cause"].to_numpy()[cells] == choice("cause", str(cause), model.causes)
            cells = cells[own]
        cell = cells[self._largest[cells].argmax()]
        z, observed, *draws = self._processes[cell]
        canvas = Canvas(ax, style, timed=False)
        for k, draw in enumerate(draws):
            label = "_nolegend_" if k else "simulated"
            canvas.ax.step(z, draw, where="post", color="0.75", linewidth=0.6, label=label)
        canvas.curve(z, observed, label="observed", step=True)
        where = f"time {format_number(table['time'][cell])}"
        where += f", cause {table['cause'][cell]}" if model.causes else ""
        title = f"Residuals at {where} (overall p = {self.p_value:.3g})"
        return canvas.finish("Cumulative residual", title, xlab=self.against, reference=0)


@dataclasses.dataclass(frozen=True)
class _Process:
    """One cell's people in order of z, with their weighted residuals and slopes ∂μ/∂η."""

    order: Ints
    z: Floats
    #: The last person with each distinct z.
    ends: Ints
    residual: Floats
    slope: Floats

    @classmethod
    def of(cls, z: Floats, residual: Floats, slope: Floats, order: Ints | None) -> "_Process":
        # Equal covariates can give linear predictors that differ in the last digit.
        slack = 1e-12 * np.abs(z).max()
        if order is None or (np.diff(z[order]) < -slack).any():
            order = np.argsort(z, kind="stable")
        ends = np.flatnonzero(np.diff(z[order], append=np.inf) > slack)
        return cls(order, z[order[ends]], ends, residual[order], slope[order])

    def sums(self, terms: Floats) -> Floats:
        np.cumsum(terms, axis=-1, out=terms)
        return terms if len(self.ends) == len(self.order) else terms[..., self.ends]


def _along(covariate: Any, table: Table) -> tuple[Floats | None, str]:
    """Return each person's z, in which a factor counts its levels, and a name for it."""
    if covariate is None:
        return None, "Linear predictor"
    column = per_row("covariate", covariate, table, None)
    if isinstance(column, pd.Categorical):
        column = np.where(column.codes < 0, np.nan, column.codes + 1.0)
    z = as_float(column, "covariate")
    if z.ndim > 1 or not np.isfinite(z).all():
        raise ValueError(
            "covariate must have one finite value for each person in the fit. Fill in the gaps, or "
            "fit the model without those rows."
        )
    name = covariate if isinstance(covariate, str) else getattr(covariate, "name", None)
    return z, str(name or "Value")


def goodness_of_fit(
    model: MeanStructure,
    beta: Floats,
    corstr: str,
    people: Patients,
    covariate: Any,
    n_sim: int,
    seed: Any,
) -> DirectGof:
    """Run the test along `covariate`, or else along the linear predictor."""
    n_sim = integer("n_sim", n_sim, at_least=1, at_most=10_000_000)
    rng, (z, against) = (
        np.random.default_rng(spawn_seeds(seed, 1)[0]),
        _along(covariate, people.table),
    )
    x, y, weights, cluster = people.x, people.y, people.weights, people.cluster
    control = Control(1e-8, 100)
    again = solve_direct(model, x, y.T, weights, corstr, control, start=beta, influences=True)
    moves = by_cluster(again.influence[: len(beta)], cluster)
    n, processes, order = len(x), [], None
    picks = [model.selector(cell) for cell in range(y.shape[1])]
    scaled = np.full(n, n**-0.5) if weights is None else weights / weights.mean() / np.sqrt(n)
    for pick, values in zip(picks, y.T, strict=True):
        mean, slope = model.mean(eta := x @ (pick @ beta))
        along = eta if z is None else z
        processes.append(_Process.of(along, scaled * (values - mean), scaled * slope, order))
        order = processes[-1].order
    observed = [process.sums(process.residual.copy()) for process in processes]
    largest = np.array([np.abs(sums).max() for sums in observed])
    points = [_thinned(sums) for sums in observed]
    shown = [
        [np.array([p.z[k], w[k]])] for p, w, k in zip(processes, observed, points, strict=True)
    ]

    reached = np.zeros(n_sim)
    for draws in progress(list(blocks(n_sim, n, 1 << 19)), "Simulating"):
        g = rng.standard_normal((draws.stop - draws.start, moves.shape[1]))
        change, order = g @ moves.T, None
        for process, pick, kept, rows in zip(processes, picks, points, shown, strict=True):
            if process.order is not order:
                order = process.order
                own = g.take(order if cluster is None else cluster[order], axis=1)
                covariates = x.T.take(order, axis=1)
            terms = change @ pick.T @ covariates
            terms *= -process.slope
            terms += own * process.residual
            sums = process.sums(terms)
            reached[draws] = np.max([reached[draws], sums.max(axis=1), -sums.min(axis=1)], axis=0)
            if draws.start < _SHOWN:
                rows.append(sums[: _SHOWN - draws.start, kept])
    statistic = float(largest.max())
    if reached.max() < 1e-6 * max(np.linalg.norm(process.residual) for process in processes):
        warn(
            f"The model fits the mean at every value of {against} exactly, so there is nothing to "
            "test. Give a covariate with more values."
        )
        statistic = 0.0
    return DirectGof(
        statistic=statistic,
        p_value=float(1 + np.sum(reached >= statistic)) / (1 + n_sim),
        n_sim=n_sim,
        against=against,
        _model=model,
        _largest=largest,
        _processes=[np.vstack(rows) for rows in shown],
    )


def _thinned(sums: Floats) -> Ints:
    """Choose the points of a process to draw, with its furthest among them."""
    return np.union1d(np.linspace(0, len(sums) - 1, _POINTS).astype(np.intp), np.abs(sums).argmax())
