"""Cox's partial likelihood: Σ w xβ − Σ w̄ log R, over the deaths.

R is the sum of w exp(xβ) over the risk set that a death sees, in its own stratum, and w̄ the mean
weight of the deaths tied with it.
"""

from functools import cached_property

import numpy as np

from .._numerics import Maximum, blocks, counted, maximise
from .._types import Floats
from ._deaths import Deaths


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
        self.deaths, self.X, self.offset = deaths, X, offset
        self.weights = np.ones(len(X)) if weights is None else weights
        #: The weight of each death, that as a fraction of its row's, and its w̄.
        self.dying = (self.weights if death_weights is None else death_weights)[deaths.rows]
        self.fraction = self.dying / self.weights[deaths.rows]
        self.share = deaths.mean(self.dying)[deaths.slot]

    def at(self, beta: Floats) -> "Moments":
        """Return what the risk sets hold at these coefficients."""
        return Moments(self, beta)

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """Return the value, gradient and Hessian."""
        moments, rows = self.at(beta), self.deaths.rows
        value = self.dying @ np.log(moments.risk[rows]) - self.share @ np.log(moments.total)
        observed = np.array([self.dying @ column[rows] for column in self.X.T])
        return float(value), observed - self.share @ moments.mean, -moments.information()

    def maximum(self, start: Floats, max_iter: int = 100) -> Maximum:
        """Find the maximum. The columns of X are taken to have unit spread."""
        return maximise(self, start, scale=1.0, max_iter=max_iter)


class Moments:
    """The risk sets at one value of β, and the residuals and hazards that follow from them."""

    def __init__(self, likelihood: PartialLikelihood, beta: Floats) -> None:
        self._of, self.deaths, self._X = likelihood, likelihood.deaths, likelihood.X
        predictor = self._X @ beta
        #: Each row's exp(xβ + offset).
        self.risk = np.exp(
            predictor if likelihood.offset is None else predictor + likelihood.offset
        )
        self._weighted = self.risk * likelihood.weights
        #: For each death, R and its own step of the baseline hazard, w̄/R.
        self.total = self.deaths.seen(self._weighted, likelihood.fraction)
        self.steps = likelihood.share / self.total

    def _average(self, X: Floats, times: Floats | float = 1.0) -> Floats:
        weighted, out = self._weighted * times, np.empty((len(self.total), X.shape[1]), order="F")
        for j, column in counted(enumerate(X.T)):
            out[:, j] = self.deaths.seen(column * weighted, self._of.fraction) / self.total
        return out

    @cached_property
    def mean(self) -> Floats:
        """The mean of X over the risk set that each death sees."""
        return self._average(self._X)

    def baseline(self) -> Floats:
        """Return the jump of the cumulative baseline hazard at each time of death."""
        return self.deaths.total(self.steps)

    def expected(self, factor: Floats | float = 1.0) -> Floats:
        """Return each row's weighted expected number of deaths, each counted `factor` times."""
        return self._weighted * self.deaths.received(self.steps * factor, self._of.fraction)

    def information(self, factor: Floats | float = 1.0) -> Floats:
        """Add up the covariances of X over the risk sets, that of each death `factor` times."""
        # Summing second moments by row, not by risk set, needs no array of p × p matrices.
        second = cross_products(self._X, self.expected(factor))
        return second - cross_products(self.mean, self._of.share * factor)

    def schoenfeld(self) -> Floats:
        """Return each death's covariates, less their mean over its risk set."""
        return self._X[self.deaths.rows] - self.deaths.mean(self.mean)[self.deaths.slot]

    def variance(self, along: Floats) -> Floats:
        """Return the variance of x'`along` over the risk set of each death."""
        x, mean = combination(self._X, along), combination(self.mean, along)
        return self.deaths.mean(self._average(x[:, None], x)[:, 0] - mean**2)[self.deaths.slot]

    def informations(self) -> Floats:
        """Return the covariance of X over the risk set, one p × p matrix per death."""
        X, mean, p = self._X, self.mean, self._X.shape[1]
        out = np.empty((len(self.deaths.grid), p, p))
        for j in range(p):
            second = self._average(X[:, j:], X[:, j])
            out[:, j, j:] = out[:, j:, j] = self.deaths.mean(second - mean[:, j:] * mean[:, [j]])
        return out[self.deaths.slot]

    def score_parts(self) -> tuple[Floats, Floats]:
        """Return the score residuals, per unit of weight, in two parts.

        The first is what each row would have if it were censored; the second is what each death
        adds to that.
        """
        deaths, steps, risk = self.deaths, self.steps, self.risk

        def passed(steps: Floats) -> tuple[Floats, Floats]:
            missed = deaths.total(steps * deaths.removed)[deaths.slot]
            return deaths.exposure(deaths.total(steps)), missed

        hazard, hazard_missed = passed(steps)
        censored, dying = np.empty(self._X.shape, order="F"), self.schoenfeld()
        for j, column in counted(enumerate(self._X.T)):
            mean, mean_missed = passed(steps * self.mean[:, j])
            censored[:, j] = risk * (mean - column * hazard)
            dying[:, j] += risk[deaths.rows] * (column[deaths.rows] * hazard_missed - mean_missed)
        return censored, dying

    def scores(self) -> Floats:
        """Return each row's score residuals, per unit of weight."""
        scores, added = self.score_parts()
        scores[self.deaths.rows] += added
        return scores


def combination(X: Floats, along: Floats) -> Floats:
    """Return X @ along, without a pass over X where that is a multiple of one column."""
    used = np.flatnonzero(along)
    return X[:, used[0]] * along[used[0]] if len(used) == 1 else X @ along


def cross_products(X: Floats, weights: Floats) -> Floats:
    """Return Σ w x x' over the rows."""
    total = np.zeros((X.shape[1], X.shape[1]))
    for rows in blocks(len(X), min(X.shape[1], 64)):
        total += (X[rows].T * weights[rows]) @ X[rows]
    return total
