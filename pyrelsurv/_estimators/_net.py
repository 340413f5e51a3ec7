"""The four estimators of net and relative survival, for one cohort. Arrays only."""

import dataclasses
from typing import NamedTuple

import numpy as np

from survbase._lifetable import (
    Grid,
    Sums,
    expected_alive,
    population_hazard,
    stepped_inverse_survival,
    survival_sums,
)
from survbase._nonparametric import confidence_limits
from survbase._numerics import ratio
from survbase._types import Floats, Ints

from .._cohort import ROUNDING, Cohort, distinct, subdivide


class Hazards(NamedTuple):
    """What an estimator finds in each step of a grid."""

    observed: Floats
    #: The population hazard to take off the observed one.
    expected: Floats | float
    #: The variance of the observed hazard.
    noise: Floats
    #: The expected survival to divide by.
    divisor: Floats | float = 1.0

    def survival(self, product: bool = True) -> Floats:
        """Return the curve, as a product integral or else as exp(−cumulative hazard)."""
        excess = self.observed - self.expected
        curve = np.cumprod(1 - excess) if product else np.exp(-np.cumsum(excess))
        return curve / self.divisor


@dataclasses.dataclass(frozen=True)
class Estimator:
    """A method with its settings."""

    method: str = "pohar-perme"
    precision: float = 1.0
    add_times: Floats | None = None

    def grid(self, cohort: Cohort) -> Grid:
        """Return the times at which the curve is reported."""
        end = cohort.time.max()
        extra = [t for t in (cohort.entries, cohort.potential, self.add_times) if t is not None]
        return Grid(distinct(cohort.exits, *(np.minimum(t, end) for t in extra)))

    def hazards(self, cohort: Cohort, grid: Grid) -> Hazards:
        """Estimate on a grid that holds every entry and exit up to its end."""
        if self.method == "pohar-perme":
            return _pohar_perme(cohort, grid, self.precision)
        counts = cohort.counts(grid)
        observed = ratio(counts.deaths, counts.at_risk)
        noise = ratio(counts.squares, counts.at_risk**2)
        if self.method == "ederer2":
            fine, before = subdivide(grid, self.precision)
            expected = population_hazard(cohort, fine, stepped=True)
            expected = np.add.reduceat(expected, np.flatnonzero(before == 0))
            return Hazards(observed, ratio(expected, counts.at_risk), noise)
        if self.method == "ederer1":
            everybody = dataclasses.replace(cohort, time=np.broadcast_to(grid.time[-1], cohort.n))
            alive = sum(expected_alive(part, grid) for part in everybody.blocks(grid))
            return Hazards(observed, 0.0, noise, alive / counts.at_risk[0])
        return Hazards(observed, 0.0, noise, _hakulinen(cohort, grid))


def _pohar_perme(cohort: Cohort, grid: Grid, precision: float) -> Hazards:
    fine, before = subdivide(grid, precision)
    sums, dead = np.zeros((4, fine.size)), np.zeros((2, grid.size))
    for part in cohort.blocks(fine):
        own, inverse = stepped_inverse_survival(part, fine)
        sums += own
        dead += weighted_deaths(part, grid, inverse)
    firsts = np.flatnonzero(before == 0)
    occupied = anybody_at_risk(cohort, grid)
    at_risk = Sums(*sums).end[np.append(firsts[1:], fine.size) - 1] * occupied
    # relsurv's quadrature is a trapezoid rule whose integrand, on each part of a step, is the
    # weighted mean rate over all the parts of that step so far.
    so_far = _running_sums(np.ascontiguousarray(sums.T), before)
    rate = (ratio(so_far[:, 1], so_far[:, 0]) + ratio(so_far[:, 3], so_far[:, 2])) / 2
    expected = np.add.reduceat(rate * fine.width, firsts) * occupied
    deaths, squares = dead
    return Hazards(ratio(deaths, at_risk), expected, ratio(squares, at_risk**2))


def anybody_at_risk(cohort: Cohort, grid: Grid) -> Floats | float:
    """Return 1 for steps with somebody at risk, and 0 where sums hold rounding error only."""
    if cohort.entry is None and cohort.time.max() >= grid.time[-1]:
        return 1.0
    return (cohort.counts(grid).at_risk > 0).astype(float)


def weighted_deaths(cohort: Cohort, grid: Grid, inverse: Floats) -> tuple[Floats, Floats]:
    """Return Σ dN_i/S_Pi and Σ dN_i/S_Pi² for each step, from each person's 1/S_P at exit."""
    dead = np.flatnonzero(cohort.status)
    step, value = grid.locate(cohort.time[dead]), inverse[dead]
    if cohort.weight is not None:
        value = value * cohort.weight[dead]
    return grid.total(step, value), grid.total(step, value**2)


def _running_sums(values: Floats, before: Ints) -> Floats:
    """Return cumulative sums of rows that start afresh wherever `before` is 0."""
    reach, rows = 1, np.flatnonzero(before)
    while rows.size:
        values[rows] += values[rows - reach]
        reach *= 2
        rows = rows[before[rows] >= reach]
    return values


def _hakulinen(cohort: Cohort, grid: Grid) -> Floats:
    """Return the expected survival of people who are censored as the patients could have been."""
    assert cohort.potential is not None
    # A potential time may have given way to an observed one that differs by rounding error.
    reached = grid.points[grid.completed(cohort.potential + ROUNDING)]
    matched = dataclasses.replace(cohort, time=reached)
    sums = survival_sums(matched, grid, -1)
    return np.exp(-np.cumsum(ratio(sums.hazard, sums.level) * anybody_at_risk(matched, grid)))


def net_limits(surv: Floats, se_log: Floats, conf_type: str, z: float) -> tuple[Floats, Floats]:
    """Return relsurv's confidence limits, which are not held between 0 and 1."""
    if conf_type == "plain":
        return surv * (1 - z * se_log), surv * (1 + z * se_log)
    lower, upper = confidence_limits(surv, se_log, conf_type, z, cap=False)
    return np.where(surv == 0, 0.0, lower), np.where(surv == 0, 0.0, upper)
