"""The excess-hazard model fitted to a life table of the patients, by covariate pattern and year.

With η = xβ + α, a cell of width k years has either Poisson deaths with mean d* + y exp(η), y being
its person-years and d* its expected deaths, or binomial survival with probability
p* exp(−k exp(η)), p* being its expected survival.
"""

from dataclasses import dataclass

import numpy as np

from survbase._lifetable import YEAR
from survbase._types import Floats, Ints

from .._regression import RegressionRows
from ._likelihood import row_derivatives


@dataclass(frozen=True)
class PatternCells:
    """One entry for each covariate pattern and band of follow-up that has anybody in it."""

    #: A row of the sample that has the cell's covariates.
    row: Ints
    interval: Ints
    deaths: Floats
    #: The actuarial number at risk.
    at_risk: Floats
    expected_survival: Floats
    years: Floats
    expected_deaths: Floats
    width: Floats


def bands(cuts: Floats) -> tuple[Floats, Ints]:
    """Divide the intervals into bands of at most a year. Return their edges and intervals."""
    pieces = np.ceil(np.diff(cuts) - 1e-9).clip(1).astype(np.intp)
    interval = np.repeat(np.arange(len(pieces)), pieces)
    within = np.arange(len(interval)) - (np.cumsum(pieces) - pieces)[interval]
    return np.append(cuts[interval] + within, cuts[-1]), interval


def relsurv_ages(edges: Floats) -> Floats:
    """Return the years of follow-up at which relsurv reads the life table for each band.

    It ages patients by the width of the band that they enter, not of the one that they leave.
    """
    return edges[1:] - edges[1]


def _patterns(columns: Floats) -> tuple[Ints, Ints]:
    """Number the distinct rows, the first column changing fastest, and pick one of each."""
    order = np.lexsort(columns.T)
    opens = np.append(True, (np.diff(columns[order], axis=0) != 0).any(axis=1))
    codes = np.empty(len(order), dtype=np.intp)
    codes[order] = np.cumsum(opens) - 1
    return codes, order[opens]


def tabulate(
    sample: RegressionRows, edges: Floats, interval: Ints, read_at: Floats
) -> PatternCells:
    """Build the cells. The life table is read from `read_at` years on for each band."""
    codes, examples = _patterns(np.column_stack([sample.X, sample.offset]))
    parts = []
    for j, width in enumerate(np.diff(edges)):
        start, end = edges[j] * YEAR, edges[j + 1] * YEAR
        rows = np.flatnonzero((sample.time > start) & (sample.entry < end))
        if not rows.size:
            continue
        time, entry = sample.time[rows], np.maximum(sample.entry[rows], start)
        dies = sample.dead[rows] & (time <= end)
        hazard = sample.people.take(rows).later(read_at[j] * YEAR).cumhaz(end - start)
        years = (np.minimum(time, end) - entry) / YEAR
        # Those who withdraw count for half, and late entrants for the part that is left to them.
        counted = (end - entry) / (end - start) * np.where(~dies & (time < end), 0.5, 1.0)
        present, cell, size = np.unique(codes[rows], return_inverse=True, return_counts=True)
        sums = [np.bincount(cell, x) for x in (dies, counted, np.exp(-hazard), years)]
        parts.append(
            (
                examples[present],
                np.full(len(present), interval[j]),
                sums[0],
                sums[1],
                sums[2] / size,
                sums[3],
                np.bincount(cell, hazard * years) / width,
                np.full(len(present), width),
            )
        )
    return PatternCells(*map(np.concatenate, zip(*parts, strict=True)))


class GroupedLikelihood:
    """The log-likelihood of the cells in (β, α). `X` and `offset` have one row per cell."""

    def __init__(self, cells: PatternCells, X: Floats, offset: Floats, binomial: bool) -> None:
        self._cells, self._X, self._binomial = cells, X, binomial
        self._offset = offset + np.log(cells.width if binomial else cells.years)

    def _excess(self, theta: Floats) -> Floats:
        p = self._X.shape[1]
        return np.exp(self._X @ theta[:p] + theta[p:][self._cells.interval] + self._offset)

    def fitted(self, theta: Floats) -> Floats:
        """Return each cell's probability of death, or its mean number of deaths."""
        cells, excess = self._cells, self._excess(theta)
        if self._binomial:
            return -np.expm1(np.log(cells.expected_survival) - excess)
        return cells.expected_deaths + excess

    def _terms(self, theta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each cell's log-likelihood, its two derivatives in η, and its information."""
        cells, excess, mean = self._cells, self._excess(theta), self.fitted(theta)
        deaths = cells.deaths
        if not self._binomial:
            share = excess / mean
            first = deaths * share - excess
            return deaths * np.log(mean) - mean, first, first - deaths * share**2, excess * share
        survivors, odds = cells.at_risk - deaths, (1 - mean) / mean
        value = deaths * np.log(mean) + survivors * (np.log(cells.expected_survival) - excess)
        first = excess * (deaths * odds - survivors)
        bend = excess**2 * odds
        return value, first, first - deaths * bend / mean, cells.at_risk * bend

    def _assemble(self, theta: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        size = len(theta) - self._X.shape[1]
        return row_derivatives(self._X, self._cells.interval, size, first, second)

    def __call__(self, theta: Floats) -> tuple[float, Floats, Floats]:
        value, first, second, _ = self._terms(theta)
        return float(value.sum()), *self._assemble(theta, first, second)

    def information(self, theta: Floats) -> Floats:
        """Return the expected information, on which a generalised linear model's errors rest."""
        _, first, _, weight = self._terms(theta)
        return self._assemble(theta, first, weight)[1]

    def deviance(self, theta: Floats) -> float:
        """Return the deviance; NaN if late entry leaves a cell with more deaths than at risk."""
        from scipy.special import xlogy

        deaths, at_risk = self._cells.deaths, self._cells.at_risk
        if self._binomial:
            saturated = xlogy(deaths, deaths / at_risk)
            saturated += xlogy(at_risk - deaths, 1 - deaths / at_risk)
        else:
            saturated = xlogy(deaths, deaths) - deaths
        return float(2 * (saturated - self._terms(theta)[0]).sum())

    def aic(self, theta: Floats) -> float:
        """Return Akaike's criterion as R's `glm` does, with numbers at risk rounded."""
        from scipy.special import gammaln, xlog1py

        deaths, mean = self._cells.deaths, self.fitted(theta)
        log = deaths * np.log(mean) - gammaln(deaths + 1)
        if self._binomial:
            trials = np.maximum(np.round(self._cells.at_risk), deaths)
            log += gammaln(trials + 1) - gammaln(trials - deaths + 1)
            log += xlog1py(trials - deaths, -mean)
        else:
            log -= mean
        return float(2 * len(theta) - 2 * log.sum())
