"""Pseudo-observations weighted by the inverse of the chance of being uncensored.

Those who died or were followed to t have the weight D = 1/G(min(T, t)−|x), and the rest 0. X is D
times what was seen (Binder, Gerds and Andersen, 2014, Lifetime Data Analysis 20). With a life
table it is Σ k dA/G(u−|x), to which the censored contribute too.
"""

import numpy as np

from pyrelsurv._cohort import Cohort, daily_grid
from survbase._lifetable import Grid
from survbase._numerics import steps_until
from survbase._types import Floats

from .._jackknife import MIXES, marks_of, rate_changes
from ._censoring import Censoring, CoxCensoring
from ._measures import Measure
from ._outcome import Outcome

#: A time this close to another, relatively, is that time.
_ROUNDING = 1e-10


def weighted_values(
    outcome: Outcome,
    censoring: Censoring,
    measure: Measure,
    causes: list[int],
    times: Floats,
    hajek: bool,
) -> Floats:
    """Return the pseudo-observations, with shape (causes, people, times)."""
    time, dead, cohort = outcome.time, outcome.status > 0, outcome.cohort
    at = np.minimum(outcome.read_at(times, measure), time.max())
    t = at[:, None]
    weight = censoring.inverse(steps_until(censoring.time, at, strictly=True))
    weight[~dead & (time < t * (1 - _ROUNDING))] = 0
    if (lost := ~np.isfinite(weight).all(axis=0)).any():
        raise ValueError(
            f"The model for censoring gives {lost.sum():,} people who are still followed no "
            "positive chance of being uncensored, so they have no weight. Use "
            "model_censoring='coxph', a simpler formula_censoring, or earlier times."
        )
    died = dead & (time <= t * (1 + _ROUNDING))
    if not measure.by_cause:
        values = (weight * (np.minimum(time, t) if measure.area else ~died))[None]
    elif cohort is None:
        seen = weight * died * (t - time if measure.area else 1)
        values = np.stack([seen * (outcome.status == k + 1) for k in causes])
    else:
        assert isinstance(censoring, CoxCensoring)
        grid = daily_grid(time, at[-1], outcome.precision, at if measure.area else None)
        start = grid.start.take(grid.locate(time), mode="clip")
        seen = weight * died * (t - start if measure.area else 1)
        expected = _expected(cohort, grid, censoring, at, measure.area)
        mixes = (MIXES[outcome.states[k]] for k in causes)
        values = np.stack([of_seen * seen + of_table * expected for of_seen, of_table in mixes])
    if hajek:
        total, count = values.sum(axis=2, keepdims=True), weight.sum(axis=1, keepdims=True)
        # The jackknife of ΣX/ΣD, as a difference that keeps its digits.
        values -= total / count * weight
        values *= (len(time) - 1) / (count - weight)
        values += total / count
    if measure.area:
        values /= outcome.scale
    return values.transpose(0, 2, 1)


def _expected(cohort: Cohort, grid: Grid, model: CoxCensoring, at: Floats, area: bool) -> Floats:
    """Return each person's Σ k Y dΛ_P/G(u−), with shape (times, people).

    As exp(rΛ₀) = Σ rᵐΛ₀ᵐ/m!, its integral is a series in r whose terms are running sums.
    """
    hazard = model.baseline[steps_until(model.time, grid.time, strictly=True)]
    unit = hazard[-1] or 1.0
    hazard, risk = hazard / unit, model.risk * unit
    reach = risk * hazard.take(grid.locate(cohort.time), mode="clip")
    steps = steps_until(grid.time, at)
    marks, out = marks_of(grid, steps), np.zeros((len(at), cohort.n))
    # An area is t times the sum for a probability, less the same sum with each step's start in it.
    kernels = [(np.ones(grid.size), at[:, None] if area else 1.0)] + [(grid.start, -1.0)] * area
    sums = np.zeros((len(kernels), _terms(reach.max()), grid.size + 1))
    for (kernel, _), powers in zip(kernels, sums, strict=True):
        for m, power in enumerate(powers):
            np.cumsum(kernel * grid.width * hazard**m, out=power[1:])

    for found in rate_changes(cohort, grid):
        terms, own = _terms(reach[found.rows].max()), risk[found.rows]
        r, step = own.take(found.person), found.step
        within = (found.time - grid.start.take(step)) * np.exp(r * hazard.take(step))
        # Those who have left by a time do not need the series there, where it could overflow.
        followed = own * (cohort.time[found.rows] > grid.points[steps, None])
        for (kernel, factor), powers in zip(kernels, sums, strict=True):
            level = _series(powers[:terms], r, step) + within * kernel.take(step)
            ceilings = _series(powers[:terms], followed, steps[:, None])
            out[:, found.rows] += factor * found.until(level, marks, ceilings)
    return out


def _terms(reach: float) -> int:
    """Count the terms that give exp(x) to twelve digits for every x up to `reach`."""
    from scipy.special import pdtrc

    count = 1
    while pdtrc(count - 1, reach) > 1e-12:
        count += 1
    return count


def _series(powers: Floats, r: Floats, steps: np.ndarray) -> Floats:
    """Return Σ rᵐ powers[m, steps]/m!, by Horner's rule."""
    total = np.zeros(r.shape)
    for m in range(len(powers) - 1, -1, -1):
        total *= r
        total *= 1 / (m + 1)
        total += powers[m].take(steps)
    return total
