"""Cox's partial likelihood, and the sums over risk sets that it is made of.

After one sort, every sum takes time linear in the number of rows: a row enters the sums at one
place on the grid of times and leaves them at another, so they are running totals of the changes.
"""

import numpy as np

from .._numerics import Maximum, maximise
from .._types import Bools, Floats, Ints

TIES = ("efron", "breslow")


class AtRisk:
    """Rows followed over (entry, time], placed on a sorted grid of times."""

    def __init__(self, grid: Floats, time: Floats, entry: Floats | None = None) -> None:
        self.grid = grid
        #: Each row is at risk on `grid[first:stop]`; `first` is None if all are there at the start.
        self.stop: Ints = np.searchsorted(grid, time, side="right")
        self.first: Ints | None = None if entry is None else np.searchsorted(grid, entry, "right")

    def sums(self, values: Floats | None = None) -> Floats:
        """Add up each column of `values` over the rows at risk at each time, or count the rows."""
        if values is not None and values.ndim == 2:
            out = np.empty((len(self.grid), values.shape[1]), order="F")
            for j, column in enumerate(values.T):
                out[:, j] = self.sums(column)
            return out
        size = len(self.grid) + 1
        changes = np.bincount(self.stop, values, size)
        if self.first is not None:
            changes = changes - np.bincount(self.first, values, size)
        # Summing from the end keeps the digits of the last, smallest risk sets.
        return np.cumsum(changes[:0:-1], dtype=float)[::-1]

    def exposure(self, steps: Floats) -> Floats:
        """Add up `steps`, which has one row per time, over the times that each row is at risk."""
        total = np.concatenate([np.zeros((1, *steps.shape[1:])), np.cumsum(steps, axis=0)])
        return total[self.stop] if self.first is None else total[self.stop] - total[self.first]


class Deaths(AtRisk):
    """The risk sets at the distinct times of death.

    Efron's rule takes d tied deaths one by one in an unknown order: the k-th, counted from 0, sees
    the risk set less k/d of each of the d. Breslow's rule shows them all the whole risk set.
    """

    def __init__(
        self, time: Floats, dead: Bools, entry: Floats | None = None, ties: str = "efron"
    ) -> None:
        rows = np.flatnonzero(dead)
        #: The rows that die, in order of time. Arrays "per death" are in this order.
        self.rows: Ints = rows[np.argsort(time[rows], kind="stable")]
        grid, self._opening, self.slot, self.count = np.unique(
            time[self.rows], return_index=True, return_inverse=True, return_counts=True
        )
        super().__init__(grid, time, entry)
        turn = np.arange(len(rows)) - self._opening[self.slot]
        self.removed: Floats = turn / self.count[self.slot] * (ties == "efron")

    def total(self, per_death: Floats) -> Floats:
        """Add up over the deaths at each time."""
        return np.add.reduceat(per_death, self._opening, axis=0)

    def mean(self, per_death: Floats) -> Floats:
        """Average over the deaths at each time."""
        return (self.total(per_death).T / self.count).T

    def seen(self, values: Floats, dying: Floats | None = None) -> Floats:
        """Add up `values` over the risk set that each death sees.

        `dying` is the part of `values` that leaves with each death, if that is not all of it.
        """
        sums = self.sums(values)[self.slot]
        if len(self.grid) < len(self.rows):
            tied = self.total(values[self.rows] if dying is None else dying)
            sums -= (tied[self.slot].T * self.removed).T
        return sums


class PartialLikelihood:
    """The log partial likelihood of a design `X`, which should be centred.

    `weights` are case weights. `death_weights`, one per row, let a row that dies do so only in
    part: the rest of its weight is censored at the same time.
    """

    def __init__(
        self,
        deaths: Deaths,
        X: Floats,
        offset: Floats | None = None,
        weights: Floats | None = None,
        death_weights: Floats | None = None,
    ) -> None:
        self.deaths, self.X, self._offset = deaths, X, offset
        self._weights = np.ones(len(X)) if weights is None else weights
        #: The weight of each death.
        self.dying = (self._weights if death_weights is None else death_weights)[deaths.rows]
        self._share = deaths.mean(self.dying)[deaths.slot]

    def linear_predictor(self, beta: Floats) -> Floats:
        return self.X @ beta if self._offset is None else self.X @ beta + self._offset

    def _seen(self, values: Floats) -> Floats:
        dying = (values[self.deaths.rows].T * self.dying).T
        return self.deaths.seen((values.T * self._weights).T, dying)

    def _moments(self, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each row's relative risk, and the total risk and mean of X that deaths see."""
        risk = np.exp(self.linear_predictor(beta))
        total = self._seen(risk)
        return risk, total, self._seen(self.X * risk[:, None]) / total[:, None]

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """Return the value, gradient and Hessian."""
        deaths, X = self.deaths, self.X
        risk, total, mean = self._moments(beta)
        expected = self._expected(risk, total)
        value = self.dying @ np.log(risk[deaths.rows]) - self._share @ np.log(total)
        gradient = self.dying @ X[deaths.rows] - self._share @ mean
        # Summing second moments by row, not by risk set, needs no array of p × p matrices.
        hessian = (mean.T * self._share) @ mean - (X.T * expected) @ X
        return float(value), gradient, hessian

    def _expected(self, risk: Floats, total: Floats) -> Floats:
        deaths, jumps = self.deaths, self._share / total
        hazard = self._weights * deaths.exposure(deaths.total(jumps))
        hazard[deaths.rows] -= self.dying * deaths.total(jumps * deaths.removed)[deaths.slot]
        return risk * hazard

    def maximum(self, start: Floats, max_iter: int = 100) -> Maximum:
        """Find the maximum. The columns of X are taken to have unit spread."""
        return maximise(self, start, scale=1.0, max_iter=max_iter)

    def baseline(self, beta: Floats) -> Floats:
        """Return the jump of the cumulative baseline hazard at each time of death."""
        return self.deaths.total(self._share / self._seen(np.exp(self.linear_predictor(beta))))

    def expected(self, beta: Floats) -> Floats:
        """Return each row's weighted expected number of deaths."""
        risk = np.exp(self.linear_predictor(beta))
        return self._expected(risk, self._seen(risk))

    def schoenfeld(self, beta: Floats) -> Floats:
        """Return each death's covariates, less their mean over its risk set."""
        deaths = self.deaths
        return self.X[deaths.rows] - deaths.mean(self._moments(beta)[2])[deaths.slot]

    def covariances(self, beta: Floats) -> Floats:
        """Return the covariance of X over the risk set, one p × p matrix per time of death."""
        X, p = self.X, self.X.shape[1]
        risk, total, mean = self._moments(beta)
        out = np.empty((len(self.deaths.grid), p, p))
        for j in range(p):
            second = self._seen(X[:, j:] * (risk * X[:, j])[:, None]) / total[:, None]
            out[:, j, j:] = out[:, j:, j] = self.deaths.mean(second - mean[:, j:] * mean[:, [j]])
        return out

    def scores(self, beta: Floats) -> tuple[Floats, Floats]:
        """Return the score residuals, per unit of weight, in two parts.

        The first is what each row would have if it were censored; the second is what each death
        adds to that.
        """
        deaths, X = self.deaths, self.X
        risk, total, mean = self._moments(beta)
        jumps = (self._share / total)[:, None] * np.column_stack([np.ones(len(mean)), mean])
        passed = deaths.exposure(deaths.total(jumps))
        missed = deaths.total(jumps * deaths.removed[:, None])[deaths.slot]
        own = X[deaths.rows]
        dying = own - deaths.mean(mean)[deaths.slot]
        dying += risk[deaths.rows, None] * (own * missed[:, :1] - missed[:, 1:])
        return risk[:, None] * (passed[:, 1:] - X * passed[:, :1]), dying
