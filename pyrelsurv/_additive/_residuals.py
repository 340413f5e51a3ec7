"""Partial (Schoenfeld) residuals of the additive model, after Stare, Pohar and Henderson (2005).

At a death, each person at risk is weighted by their whole hazard, population and excess. The
population hazard is taken as its mean over the year of follow-up, as in relsurv.
"""

import numpy as np
import pandas as pd

from survbase._cox import Deaths
from survbase._input import check_cells
from survbase._lifetable import YEAR
from survbase._numerics import AtRisk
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


def package(
    deaths: Deaths, residuals: Floats, variance: Floats, slope: Floats, names: list[str]
) -> PartialResiduals:
    """Label the residuals. `variance` and `slope` have one matrix per time of death."""
    varr, kvarr = (np.moveaxis(x[deaths.slot], 0, -1) for x in (variance, slope))
    index = pd.Index(deaths.grid[deaths.slot], name="time")
    return PartialResiduals(
        res=pd.DataFrame(residuals, index=index, columns=names),
        varr=varr,
        varr1=pd.DataFrame(varr.sum(axis=2), index=names, columns=names),
        kvarr=kvarr,
        kvarr1=pd.DataFrame(kvarr.sum(axis=2), index=names, columns=names),
    )


class _PopulationSums:
    """Sums over the risk set of each death, weighted by the population hazard per day."""

    def __init__(self, sample: RegressionRows, deaths: Deaths) -> None:
        self._deaths, self._years = deaths, []
        year = np.searchsorted(YEAR * np.arange(1, deaths.grid[-1] / YEAR + 1), deaths.grid)
        self._own = np.empty(len(deaths.rows))
        for k in np.unique(year):
            times = deaths.grid[year == k]
            rows = np.flatnonzero((sample.time >= times[0]) & (sample.entry < times[-1]))
            rate = sample.people.take(rows).later(k * YEAR).cumhaz(YEAR) / YEAR
            self._years.append((rows, rate, AtRisk(times, sample.time[rows], sample.entry[rows])))
            dying = year[deaths.slot] == k
            self._own[dying] = rate[np.searchsorted(rows, deaths.rows[dying])]

    def seen(self, values: Floats) -> Floats:
        deaths = self._deaths
        sums = [at_risk.sums(values[rows] * rate[:, None]) for rows, rate, at_risk in self._years]
        tied = deaths.total(values[deaths.rows] * self._own[:, None])
        return np.concatenate(sums)[deaths.slot] - tied[deaths.slot] * deaths.removed[:, None]


def additive_residuals(
    sample: RegressionRows, deaths: Deaths, beta: Floats, baseline: Floats, names: list[str]
) -> PartialResiduals:
    """Compute the residuals. `baseline` is the excess hazard per day at each time of death."""
    p = len(beta)
    check_cells("The variances of the residuals", 4 * p, p, len(deaths.rows))
    centre = sample.X.mean(axis=0)
    X = sample.X - centre
    risk = np.exp(sample.X @ beta + sample.offset)[:, None]
    population = _PopulationSums(sample, deaths)

    def sums(values: Floats) -> tuple[Floats, Floats]:
        excess = deaths.seen(values * risk) * baseline[deaths.slot, None]
        return excess + population.seen(values), excess

    total, excess_total = sums(np.ones((sample.n, 1)))

    def means(values: Floats) -> list[Floats]:
        return [deaths.mean(part / total) for part in sums(values)]

    mean, excess_mean = means(X)
    variance, slope = np.empty((2, len(deaths.grid), p, p))
    for j in range(p):
        for out, second in zip((variance, slope), means(X[:, j:] * X[:, [j]]), strict=True):
            out[:, j, j:] = out[:, j:, j] = second
    variance -= mean[:, :, None] * mean[:, None, :]
    slope -= mean[:, :, None] * excess_mean[:, None, :]
    # The derivative holds the baseline fixed, so it depends on the origin of the covariates.
    slope += (excess_mean - mean * deaths.mean(excess_total / total))[:, :, None] * centre
    diagonal = np.arange(p)
    for out in (variance, slope):
        out[:, diagonal, diagonal] = out[:, diagonal, diagonal].clip(0)
    return package(deaths, X[deaths.rows] - mean[deaths.slot], variance, slope, names)
