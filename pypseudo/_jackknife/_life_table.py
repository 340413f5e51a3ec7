"""The exact jackknife of crude probabilities and their areas, with a life table. Arrays only.

The disease takes all deaths less those that the life table expects, so only these two parts are
jackknifed. The values are those of refitting `cmp_rel`, whose grid depends on the sample.
"""

from dataclasses import dataclass

import numpy as np

from pyrelsurv._cohort import ROUNDING, Cohort, daily_grid
from survbase._lifetable import YEAR, Grid, Pieces, population_hazard
from survbase._numerics import steps_until
from survbase._types import Floats, Ints

from ._core import Jackknife

#: The names that `cmp_rel` gives to death from the disease and from other causes.
CAUSES = ("causeSpec", "population")

#: From this many steps on, people walk in order of the parts of the year, of which there are 32.
_LONG_GRID, _TILES = 50_000, 32
_BLOCK = 4096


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
    order = _walking_order(cohort, grid)
    walkers = cohort if order is None else cohort.take(order)
    counts, expected = cohort.counts(grid), population_hazard(walkers, grid)
    exit_step = grid.locate(cohort.time)
    died = (cohort.status > 0) & (exit_step < grid.size)
    last = np.minimum(exit_step, grid.size - 1)
    jackknife = Jackknife(counts.at_risk, counts.deaths, last, died)
    others, steps, whole = cohort.n - 1, steps_until(grid.time, days), np.array([grid.size])
    # cmp_rel takes each step of a curve at its final height, so a rise counts from its start.
    remaining = grid.time[-1] - grid.start

    own = _own_hazard(walkers, grid, others * jackknife.weight_without, remaining, steps, order)
    probability = np.empty((2, len(days), cohort.n)).transpose(0, 2, 1)
    jackknife.values(counts.deaths, steps, 1.0, out=probability[0])
    jackknife.values(expected, steps, out=probability[1])
    for start in range(0, cohort.n, _BLOCK):
        # The two arrays run in different directions, which costs least in small blocks.
        probability[1, start : start + _BLOCK] += own[start : start + _BLOCK, :-1]
    area = np.empty((2, cohort.n))
    area[0] = jackknife.values(counts.deaths * remaining, whole, remaining)[:, 0]
    area[1] = jackknife.values(expected * remaining, whole)[:, 0] + own[:, -1]

    # Whoever alone puts a point on the grid takes it away when left out.
    leaving = np.bincount(last, minlength=grid.size)
    fleeting = (leaving == 1) & ~_regular(grid.time, precision)
    fleeting[-1] = False
    if fleeting.any():
        # Two steps merge, so the rise of the second counts from the start of the first.
        merged, share = others * fleeting * grid.width, 1 - jackknife.lost
        for part, rise in zip(area, (counts.deaths, expected), strict=True):
            part -= share * (merged * np.append((jackknife.weight * rise)[1:], 0.0)).take(last)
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


def _walking_order(cohort: Cohort, grid: Grid) -> Ints | None:
    """Put together people whose birthdays and diagnoses fall at about the same time of year.

    Their rates change at about the same times since diagnosis, so a block of them reads only a
    small part of a grid that is too long for the processor's cache.
    """
    if grid.size < _LONG_GRID:
        return None
    tile = np.zeros(cohort.n, dtype=np.uint16)
    for days in (cohort.population.age, cohort.population.date):
        if days is not None:
            years = days / YEAR
            tile = tile * _TILES + ((years - np.floor(years)) * _TILES).astype(np.uint16)
    return np.argsort(tile, kind="stable")


def _own_hazard(
    cohort: Cohort,
    grid: Grid,
    weight: Floats,
    remaining: Floats,
    steps: Ints,
    place: Ints | None = None,
) -> Floats:
    """Return each person's Σ weight_j dΛ_Pij over the first `steps`, one column for each.

    A last column holds Σ weight_j remaining_j dΛ_Pij over the whole grid. With W the running
    integral of the weights, such a sum is that of W(t) times the fall in the person's rate, over
    the times t at which it changes. `place` gives each person's row in the result.
    """
    lines = np.empty((grid.size, 4))
    for k, slope in enumerate((weight, weight * remaining)):
        integral = np.cumsum(slope * grid.width)
        lines[:, k], lines[:, 2 + k] = integral - slope * grid.time, slope
        if k == 0:
            ceilings = np.append(0.0, integral)[steps]
    out = np.empty((cohort.n, len(steps) + 1))
    for pieces in cohort.pieces(grid):
        rows = pieces.rows
        person, time, fall = _changes(pieces)
        a, b, slope_a, slope_b = lines.take(grid.locate(time), axis=0, mode="clip").T
        level, sums = a + slope_a * time, []
        for ceiling in ceilings:
            capped = np.minimum(level, ceiling)
            capped *= fall
            sums.append(np.bincount(person, capped))
        sums.append(np.bincount(person, fall * (b + slope_b * time)))
        out[rows if place is None else place[rows]] = np.column_stack(sums)
    return out


def _changes(pieces: Pieces) -> tuple[Ints, Floats, Floats]:
    """Return whose each piece is within its block, its end, and the fall in the rate there."""
    fall = pieces.rate.copy()
    # The walk goes in rounds, and the people of each round are the first of the round before.
    rounds = [*np.flatnonzero(pieces.person == pieces.person[0]).tolist(), len(fall)]
    for before, low, high in zip(rounds, rounds[1:], rounds[2:], strict=False):
        fall[before : before + high - low] -= pieces.rate[low:high]
    return pieces.person - pieces.rows.start, pieces.end, fall
