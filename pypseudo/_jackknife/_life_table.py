"""The exact jackknife of crude probabilities and their areas, with a life table. Arrays only.

The disease takes all deaths less those that the life table expects, so every value is a mix of
these two parts. The values are those of refitting `cmp_rel`, whose grid depends on the sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyrelsurv._cohort import ROUNDING, Cohort, daily_grid
from survbase._lifetable import Grid
from survbase._numerics import steps_until
from survbase._types import Floats, Ints

from ._changes import marks_of, rate_changes
from ._core import Jackknife

#: The names that `cmp_rel` gives to death from the disease and from other causes.
CAUSES = ("causeSpec", "population")
#: How much each cause takes of the deaths that are seen, and of those that are expected.
MIXES = {"causeSpec": (1, -1), "population": (0, 1), "all": (1, 0)}


@dataclass(frozen=True)
class CrudeValues:
    """Pseudo-observations, cause by cause."""

    #: Shape (causes, people, times).
    probability: Floats
    #: Shape (causes, people), in days; or without people, if no areas were asked for.
    time_lost: Floats
    #: The day on which the areas end, and the last day on which two people are at risk.
    end: float
    shared_until: float


def crude_values(
    cohort: Cohort,
    days: Floats,
    tau: float,
    precision: float,
    causes: Sequence[str] = CAUSES,
    areas: bool = True,
) -> CrudeValues:
    """Jackknife the crude probabilities at `days`, and the areas under them up to `tau`."""
    grid = daily_grid(cohort.exits, tau, precision)
    last = grid.locate(cohort.time)
    died = (cohort.status > 0) & (last < grid.size)
    last = np.minimum(last, grid.size - 1).astype(np.int32)
    leaving, deaths = grid.total(last), grid.total(last[died])
    at_risk = np.cumsum(leaving[::-1])[::-1]
    jackknife = Jackknife(at_risk, deaths, last, died)
    others, steps, whole = cohort.n - 1, steps_until(grid.time, days), np.array([grid.size])
    seen, tabled = np.array([MIXES[cause] for cause in causes], dtype=float).T
    # cmp_rel takes each step of a curve at its final height, so a rise counts from its start.
    remaining, weight = grid.time[-1] - grid.start, others * jackknife.weight_without

    probability = np.zeros((len(causes), len(days), cohort.n))
    area = np.zeros((len(causes), cohort.n * areas))
    expected: Floats = np.zeros(grid.size)
    if tabled.any():
        expected = _walk(cohort, grid, weight, steps, tabled, probability, area)
    rises = np.outer(seen, deaths) + np.outer(tabled, expected)
    for k, rise in enumerate(rises):
        jackknife.values(rise, steps, seen[k], onto=probability[k])
        if areas:
            jackknife.values(rise * remaining, whole, seen[k] * remaining, onto=area[k : k + 1])

    # Whoever alone puts a point on the grid takes it away when left out.
    fleeting = (leaving == 1) & ~_regular(grid.time, precision)
    fleeting[-1] = False
    if areas and fleeting.any():
        # Two steps merge, so the rise of the second counts from the start of the first.
        merged, share = others * fleeting * grid.width, 1 - jackknife.lost()
        for part, rise in zip(area, rises, strict=True):
            part -= share * (merged * np.append((jackknife.weight * rise)[1:], 0.0)).take(last)
    for column in np.flatnonzero((steps > 0) & fleeting[steps - 1]):
        # The curve is then read one point earlier.
        step = steps[column] - 1
        person = np.flatnonzero(last == step)
        hazard = np.diff(cohort.take(person).population.cumhaz_at(grid.points[step : step + 2]))
        probability[:, column, person[0]] += (
            tabled * weight[step] * (expected[step] - hazard.item())
        )
    shared_until = float(grid.points[np.count_nonzero(at_risk > 1)])
    if areas and leaving[-1] == 1:
        # Without the last to leave, the areas end with the last but one.
        person, own = np.flatnonzero(last == grid.size - 1), np.zeros((len(causes), 1, 1))
        _walk(cohort.take(person), grid, weight, whole, tabled, own, area[:, :0])
        area[:, person[0]] += (grid.time[-1] - shared_until) * (rises @ weight - own.ravel())
    return CrudeValues(probability.transpose(0, 2, 1), area, float(grid.time[-1]), shared_until)


def _regular(time: Floats, precision: float) -> np.ndarray:
    """Mark the times that are on the grid 1, 1 + precision, ... whatever the sample."""
    nearest = 1 + precision * np.maximum(np.rint((time - 1) / precision), 0)
    return np.abs(time - nearest) <= ROUNDING


def _walk(
    cohort: Cohort,
    grid: Grid,
    weight: Floats,
    steps: Ints,
    factors: Floats,
    probability: Floats,
    area: Floats,
) -> Floats:
    """Return the deaths expected in each step, and in the same walk fill in people's own parts.

    Each cause's `probability` gets its factor times Σ weight_j dΛ_Pij over the first `steps`. Its
    `area`, if that has room, gets the same over the whole grid, with the time that remains.
    """
    slopes = np.array([weight, weight * (grid.time[-1] - grid.start)][: 1 + bool(area.size)])
    integrals = np.cumsum(slopes * grid.width, axis=1)
    lines = np.ascontiguousarray(np.vstack([integrals - slopes * grid.time, slopes]).T)
    ceilings, marks = np.append(0.0, integrals[0])[steps, None], marks_of(grid, steps)
    rates, moments = np.zeros((2, grid.size))
    for found in rate_changes(cohort, grid):
        np.add.at(rates, found.step, found.fall)
        np.add.at(moments, found.step, found.fall * found.time)
        start, slope = np.split(lines.take(found.step, axis=0).T, 2)
        if len(steps):
            own = found.until(start[0] + slope[0] * found.time, marks, ceilings)
            probability[:, :, found.rows] = np.multiply.outer(factors, own)
        if area.size:
            lost = np.bincount(found.person, found.fall * (start[1] + slope[1] * found.time))
            area[:, found.rows] = np.multiply.outer(factors, lost)
    later = np.append(np.cumsum(rates[:0:-1])[::-1], 0.0)
    return later * grid.width + (moments - rates * grid.start)
