"""Partial (Schoenfeld) residuals of the additive model, after Stare, Pohar and Henderson (2005).

At a death, each person at risk is weighted by their whole hazard, population and excess. The
population hazard is taken as its mean over the year of follow-up, as in relsurv.
"""

import numpy as np
import pandas as pd

from survbase._cox import Deaths, combination, cross_products
from survbase._input import check_cells
from survbase._lifetable import YEAR
from survbase._numerics import AtRisk, counted, tick
from survbase._results import Result, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

from .._regression import RegressionRows


@stored("pyrelsurv.PartialResiduals")
@result
class PartialResiduals(Result):
    """One residual per death, in order of time, and the matrices that scale them.

    Attributes
    ----------
    res : DataFrame
        Indexed by the time of death.
    varr, varr1
        The covariance of each residual, with shape (terms, terms, deaths), and their sum.
    kvarr, kvarr1
        Minus the derivative of each residual in the coefficients, and their sum.
    """

    res: pd.DataFrame = patient_data(left=lambda self: self.res.iloc[:0].copy())
    varr: Floats = patient_data()
    varr1: pd.DataFrame
    kvarr: Floats = patient_data()
    kvarr1: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return the time and the residuals of each death."""
        return self.res.reset_index(allow_duplicates=True)


class _PopulationSums:
    """Sums over the risk set of each death, weighted by the population hazard per day."""

    def __init__(self, sample: RegressionRows, deaths: Deaths) -> None:
        self._deaths, self._years = deaths, []
        year = np.searchsorted(YEAR * np.arange(1, deaths.grid[-1] / YEAR + 1), deaths.grid)
        self._own = np.empty(len(deaths.rows))
        for k in counted(np.unique(year)):
            times = deaths.grid[year == k]
            rows = np.flatnonzero((sample.time >= times[0]) & (sample.entry < times[-1]))
            rate = sample.people.take(rows).later(k * YEAR).cumhaz(YEAR) / YEAR
            self._years.append((rows, rate, AtRisk(times, sample.time[rows], sample.entry[rows])))
            dying = year[deaths.slot] == k
            self._own[dying] = rate[np.searchsorted(rows, deaths.rows[dying])]

    def seen(self, values: Floats) -> Floats:
        deaths = self._deaths
        sums = [at_risk.sums(values[rows] * rate) for rows, rate, at_risk in self._years]
        tied = deaths.total(values[deaths.rows] * self._own)
        return np.concatenate(sums)[deaths.slot] - tied[deaths.slot] * deaths.removed


class AdditiveMoments:
    """The risk sets of a fit. `baseline` is the excess hazard per day at each time of death.

    The methods are those of a Cox model's `Moments`. Here the information of a death, which is
    minus the derivative of its residual, differs from the covariance of that residual.
    """

    def __init__(
        self, sample: RegressionRows, deaths: Deaths, beta: Floats, baseline: Floats
    ) -> None:
        self.deaths, self._centre = deaths, sample.X.mean(axis=0)
        self._X = np.subtract(sample.X, self._centre, order="F")
        self._risk = np.exp(sample.X @ beta + sample.offset)
        self._population = _PopulationSums(sample, deaths)
        excess = deaths.seen(self._risk) * baseline[deaths.slot]
        self._total = excess + self._population.seen(np.ones(sample.n))
        self._steps = baseline[deaths.slot] / self._total
        self._mean, self._excess_mean = np.empty((2, len(deaths.grid), len(beta)))
        for j, column in enumerate(self._X.T):
            self._mean[:, j], self._excess_mean[:, j] = self._means(column)
        # The derivative holds the baseline fixed, so it depends on the origin of the covariates.
        self._shift = self._excess_mean - self._mean * deaths.mean(excess / self._total)[:, None]

    def _excess(self, values: Floats) -> Floats:
        tick()
        return self.deaths.mean(self.deaths.seen(values * self._risk) * self._steps)

    def _means(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the mean at each time of death, and the excess hazard's part of it."""
        excess = self._excess(values)
        return excess + self.deaths.mean(self._population.seen(values) / self._total), excess

    def schoenfeld(self) -> Floats:
        """Return each death's covariates, less their mean over its risk set."""
        return self._X[self.deaths.rows] - self._mean[self.deaths.slot]

    def variance(self, along: Floats) -> Floats:
        """Return the variance of x'`along` over the risk set of each death."""
        second = self._means(combination(self._X, along) ** 2)[0]
        return (second - combination(self._mean, along) ** 2).clip(0)[self.deaths.slot]

    def information(self) -> Floats:
        """Return the sum of `informations`, without a matrix for each death."""
        count = self.deaths.count
        total = cross_products(self._X, self._risk * self.deaths.received(self._steps))
        total += np.outer(count @ self._shift, self._centre)
        total -= (self._mean.T * count) @ self._excess_mean
        # A death's negative diagonal counts as 0.
        for j, column in enumerate(self._X.T):
            own = self._excess(column**2) - self._mean[:, j] * self._excess_mean[:, j]
            total[j, j] = count @ (own + self._shift[:, j] * self._centre[j]).clip(0)
        return total

    def informations(self) -> Floats:
        """Return the information of each death."""
        return self._matrices()[1][self.deaths.slot]

    def _matrices(self) -> tuple[Floats, Floats]:
        """Return the covariance and the information at each time of death."""
        X, mean, p = self._X, self._mean, len(self._centre)
        variance, slope = np.empty((2, len(self.deaths.grid), p, p))
        for a, b in zip(*np.triu_indices(p), strict=True):
            for out, second in zip((variance, slope), self._means(X[:, a] * X[:, b]), strict=True):
                out[:, a, b] = out[:, b, a] = second
        variance -= mean[:, :, None] * mean[:, None, :]
        slope -= mean[:, :, None] * self._excess_mean[:, None, :]
        slope += self._shift[:, :, None] * self._centre
        diagonal = np.arange(p)
        for out in (variance, slope):
            out[:, diagonal, diagonal] = out[:, diagonal, diagonal].clip(0)
        return variance, slope

    def labelled(self, names: list[str]) -> PartialResiduals:
        """Return the residuals with all their matrices."""
        deaths, p = self.deaths, len(names)
        matrices = 2 * (len(deaths.rows) + len(deaths.grid))
        check_cells("The variances of the residuals (rs_br and rs_zph need none)", matrices, p, p)
        varr, kvarr = (np.moveaxis(x[deaths.slot], 0, -1) for x in self._matrices())
        index = pd.Index(deaths.grid[deaths.slot], name="time")
        return PartialResiduals(
            res=pd.DataFrame(self.schoenfeld(), index=index, columns=names),
            varr=varr,
            varr1=pd.DataFrame(varr.sum(axis=2), index=names, columns=names),
            kvarr=kvarr,
            kvarr1=pd.DataFrame(kvarr.sum(axis=2), index=names, columns=names),
        )
