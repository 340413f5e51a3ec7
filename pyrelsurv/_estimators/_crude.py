"""Crude probabilities of death from the disease and from population causes. Arrays only."""

from typing import NamedTuple

import numpy as np

from survbase._lifetable import Grid, population_hazard
from survbase._numerics import just_before, ratio
from survbase._types import Floats

from .._cohort import Cohort, Tally, WeightedHazards


class CrudeSteps(NamedTuple):
    """Values at the end of each step. Row 0 of `est` and `var` is the disease, row 1 the rest."""

    counts: Tally
    survival: Floats
    est: Floats
    var: Floats


def crude_curves(cohort: Cohort, grid: Grid) -> CrudeSteps:
    """Return F_j(t) = Σ S(u−) dΛ_j(u) for both causes, with their variances."""
    if cohort.reference is None:
        counts = cohort.counts(grid)
        total = ratio(counts.deaths, counts.at_risk)
        expected = ratio(population_hazard(cohort, grid), counts.at_risk)
    else:
        hazards = WeightedHazards(cohort, grid)
        assert hazards.part is not None
        counts, total, expected = hazards.counts, hazards.total, hazards.part
    survival = np.cumprod(1 - total)
    disease, other = just_before(survival, 1.0) * np.array([total - expected, expected])
    noise = ratio(counts.squares, counts.at_risk**2)
    return CrudeSteps(
        counts,
        survival,
        np.cumsum([disease, other], axis=1),
        np.array([_variance(disease, survival, noise), _variance(other, 0.0, noise)]),
    )


def _variance(increment: Floats, lead: Floats | float, noise: Floats) -> Floats:
    """Return Σ_{u ≤ t} (lead(u) − F(t) + F(u))² noise(u) at every t.

    Each step moves every earlier bracket by the same increment of F, so the sums of the brackets'
    powers 0, 1 and 2 follow from one another, without differences of large numbers.
    """
    total = just_before(np.cumsum(noise), 0.0)
    linear = just_before(np.cumsum(lead * noise - increment * total), 0.0)
    square = np.cumsum(lead**2 * noise + increment * (increment * total - 2 * linear))
    return np.maximum(square, 0.0)
