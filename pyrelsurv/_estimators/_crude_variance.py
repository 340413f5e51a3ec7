"""The variance Σ (w U)² of crude probabilities at every step, without patients by steps.

U is the influence of `_cohort/_influence.py`. With q = 1/(Y − dN), take the running sums
W = ∫ S(u−)/Y du, B = −Σ q dN/Y and C = −Σ (dF + F q dN)/Y. While a patient's life-table rate stays
the same, and again once they have left,

    U(t) = (α, β, ±rate, 1) · (1, −F, W, C − F·B)(t)

for some α and β; the last two entries are 0 after exit. So the variance is a quadratic form in
the second vector, whose matrix changes only where a piece of follow-up starts or ends.
"""

import itertools

import numpy as np

from survbase._lifetable import Grid, Pieces, population_hazard
from survbase._numerics import just_before, ratio
from survbase._types import Floats, Ints

from .._cohort import Cohort
from ._crude import CrudeSteps

_PAIRS = list(itertools.combinations_with_replacement(range(4), 2))
#: The life table's deaths are taken from the disease and given to other causes.
_SIGNS = (-1, 1)


def crude_variance(cohort: Cohort, grid: Grid, curves: CrudeSteps, *, centred: bool) -> Floats:
    """Return the variances of both causes. With Brenner's weights, w U is `centred` by age."""
    at_risk, deaths, est = curves.counts.at_risk, curves.counts.deaths, curves.est
    slope = ratio(just_before(curves.survival, 1.0), at_risk)
    q, hazard = ratio(1.0, at_risk - deaths), ratio(deaths, at_risk)
    per_head = ratio(np.diff(est, prepend=0), at_risk) + est * q * hazard
    w, b, c = _running(slope * grid.width), _running(-q * hazard), _running(-per_head)
    level, at_death = w[1:] - slope * grid.time, est * q + np.outer([1, 0], slope)

    changes = np.zeros((2, len(_PAIRS), grid.size + 1))
    for pieces in cohort.pieces(grid, cumhaz=False):
        people, who = cohort.take(pieces.rows), pieces.person - pieces.rows.start
        first, last = grid.locate(pieces.start), grid.locate(pieces.end)
        at_start = level.take(first, mode="clip") + slope.take(first, mode="clip") * pieces.start
        at_end = level.take(last, mode="clip") + slope.take(last, mode="clip") * pieces.end
        before, whole = _accumulated(pieces, pieces.rate * (at_end - at_start))
        before -= pieces.rate * at_start
        weight = np.ones(people.n) if people.weight is None else people.weight
        entered = np.zeros(people.n, int) if people.entry is None else grid.completed(people.entry)
        step = np.minimum(grid.locate(people.time), grid.size - 1)
        dead = (people.status > 0) & (people.time <= grid.time[-1])
        scale, beta = weight.take(who), b[step + 1] - b[entered] + dead * q[step]
        late = None if people.entry is None else -(b[entered] * weight).take(who)
        for k, sign in enumerate(_SIGNS):
            alpha = sign * before - c[k, entered].take(who)
            vector = [alpha * scale, late, sign * pieces.rate * scale, scale]
            _add_products(changes[k], vector, first, last)
            alpha = sign * whole + c[k, step + 1] - c[k, entered] + dead * at_death[k, step]
            _add_products(changes[k], [alpha * weight, beta * weight, None, None], step, None)

    variance = np.zeros((2, grid.size))
    for k in range(2):
        vector = [np.ones(grid.size), -est[k], w[1:], c[k, 1:] - est[k] * b[1:]]
        for (i, j), change in zip(_PAIRS, changes[k], strict=True):
            variance[k] += (1 + (i != j)) * np.cumsum(change[:-1]) * vector[i] * vector[j]
    if centred and cohort.band is not None:
        # U is linear in a patient's counts, so an age group's Σ w U follows from its own.
        for part in cohort.split(cohort.band, int(cohort.band.max()) + 1):
            if part.n:
                counts, expected = part.counts(grid), slope * population_hazard(part, grid)
                gains = at_death * counts.deaths - per_head * counts.at_risk
                total = np.cumsum(gains + np.outer(_SIGNS, expected), axis=1)
                total -= est * np.cumsum(q * (counts.deaths - counts.at_risk * hazard))
                variance -= total**2 / part.n
    return np.maximum(variance, 0.0)


def _running(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, ... values along the last axis."""
    return np.insert(np.cumsum(values, axis=-1), 0, 0.0, axis=-1)


def _accumulated(pieces: Pieces, values: Floats) -> tuple[Floats, Floats]:
    """Return the sum over the same person's pieces before each piece, and over all of them."""
    before, total = np.empty_like(values), np.zeros(len(pieces.total))
    for now in pieces.rounds():
        who = pieces.person[now] - pieces.rows.start
        before[now] = total[who]
        total[who] += values[now]
    return before, total


def _add_products(
    changes: Floats, vector: list[Floats | None], first: Ints, last: Ints | None
) -> None:
    """Count the outer products of vectors in the steps `first:last`. None is an entry of 0."""
    for (i, j), change in zip(_PAIRS, changes, strict=True):
        if (left := vector[i]) is not None and (right := vector[j]) is not None:
            np.add.at(change, first, product := left * right)
            if last is not None:
                np.subtract.at(change, last, product)
