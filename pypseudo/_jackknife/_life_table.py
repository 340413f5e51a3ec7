"""The exact jackknife of crude probabilities and their areas, with a life table. Arrays only.

The disease takes all deaths less those that the life table expects, so only these two parts are
jackknifed. The values are those of refitting `cmp_rel`, whose grid depends on the sample.
"""

from dataclasses import dataclass

import numpy as np

from pyrelsurv._estimators.cohort import Cohort
from pyrelsurv._estimators.grid import ROUNDING, Grid, daily_grid
from survbase._lifetable._sums import population_hazard
from survbase._nonparametric._risk import steps_until
from survbase._types import Floats, Ints

from ._core import Jackknife

#: The names that `cmp_rel` gives to death from the disease and from other causes.
CAUSES = ("causeSpec", "population")


@dataclass(frozen=True)
class CrudeValues:
    """Pseudo-observations for the disease (first) and for population causes (second)."""

    #: Shape (2, people, times).
    probability: Floats
    #: Shape (2, people), in days.
    time_lost: Floats
    #: The day on which the areas end, and the last day on which two people are at risk.
    end: float
    shared_until: float


def crude_values(cohort: Cohort, days: Floats, tau: float, precision: float) -> CrudeValues:
    """Jackknife the crude probabilities at `days`, and the areas under them up to `tau`."""
    grid = daily_grid(cohort.time, tau, precision)
    counts, expected = cohort.counts(grid), population_hazard(cohort, grid)
    exit_step = grid.locate(cohort.time)
    died = (cohort.status > 0) & (exit_step < grid.size)
    last = np.minimum(exit_step, grid.size - 1)
    jackknife = Jackknife(counts.at_risk, counts.deaths, last, died)
    others, steps, whole = cohort.n - 1, steps_until(grid.time, days), np.array([grid.size])
    # cmp_rel takes each step of a curve at its final height, so a rise counts from its start.
    remaining = grid.time[-1] - grid.start

    own = _own_hazard(cohort, grid, jackknife.weight_without, remaining, steps)
    own *= others
    probability = np.empty((2, len(days), cohort.n)).transpose(0, 2, 1)
    probability[0] = jackknife.values(counts.deaths, steps, died.astype(float))
    np.add(jackknife.values(expected, steps), own[:-1].T, out=probability[1])
    area = np.empty((2, cohort.n))
    area[0] = jackknife.values(counts.deaths * remaining, whole, died * remaining[last])[:, 0]
    area[1] = jackknife.values(expected * remaining, whole)[:, 0] + own[-1]

    # Whoever alone puts a point on the grid takes it away when left out.
    leaving = np.bincount(last, minlength=grid.size)
    fleeting = (leaving == 1) & ~_regular(grid.time, precision)
    fleeting[-1] = False
    if fleeting.any():
        # Two steps merge, so the rise of the second counts from the start of the first.
        who = np.flatnonzero(fleeting[last])
        rises = jackknife.weight * np.array([counts.deaths, expected])
        extra = (1 - jackknife.lost[who]) * grid.width[last[who]] * rises[:, last[who] + 1]
        area[:, who] -= others * extra
    for column in np.flatnonzero((steps > 0) & fleeting[steps - 1]):
        # The curve is then read one point earlier.
        step = steps[column] - 1
        person = np.flatnonzero(last == step)
        hazard = np.diff(cohort.take(person).population.cumhaz_at(grid.points[step : step + 2]))
        rise = jackknife.weight_without[step] * (expected[step] - hazard.item())
        probability[1, person, column] += others * rise
    shared_until = float(grid.points[np.count_nonzero(counts.at_risk > 1)])
    if leaving[-1] == 1:
        # Without the last to leave, the areas end with the last but one.
        person = np.flatnonzero(last == grid.size - 1)
        heights = np.array([counts.deaths, expected]) @ jackknife.weight_without
        alone = _own_hazard(cohort.take(person), grid, jackknife.weight_without, remaining, whole)
        heights[1] -= alone[0, 0]
        area[:, person[0]] += others * (grid.time[-1] - shared_until) * heights

    probability[0] -= probability[1]
    area[0] -= area[1]
    return CrudeValues(probability, area, float(grid.time[-1]), shared_until)


def _regular(time: Floats, precision: float) -> np.ndarray:
    """Mark the times that are on the grid 1, 1 + precision, ... whatever the sample."""
    nearest = 1 + precision * np.maximum(np.rint((time - 1) / precision), 0)
    return np.abs(time - nearest) <= ROUNDING


def _own_hazard(
    cohort: Cohort, grid: Grid, weight: Floats, remaining: Floats, steps: Ints
) -> Floats:
    """Return each person's Σ weight_j dΛ_Pij over the first `steps`, one row for each.

    A last row holds Σ weight_j remaining_j dΛ_Pij over the whole grid. On a piece of follow-up with
    a constant rate, such a sum is the rate times the rise of the running integral of the weights.
    """
    slopes = np.array([weight, weight * remaining])
    integrals = np.cumsum(slopes * grid.width, axis=1)
    lines = np.vstack([integrals - slopes * grid.time, slopes]).T.copy()
    ceilings = np.append(0.0, integrals[0])[steps]
    out = np.empty((len(steps) + 1, cohort.n))

    def integral(time: Floats) -> tuple[Floats, Floats]:
        a, b, slope_a, slope_b = lines.take(grid.locate(time), axis=0, mode="clip").T
        return a + slope_a * time, b + slope_b * time

    for pieces in cohort.pieces(grid):
        rows = pieces.rows
        person, size = pieces.person - rows.start, rows.stop - rows.start
        (low, area_low), (high, area_high) = integral(pieces.start), integral(pieces.end)
        out[-1, rows] = np.bincount(person, pieces.rate * (area_high - area_low), size)
        for k, ceiling in enumerate(ceilings):
            rise = np.minimum(high, ceiling)
            rise -= np.minimum(low, ceiling)
            rise *= pieces.rate
            out[k, rows] = np.bincount(person, rise, size)
    return out
