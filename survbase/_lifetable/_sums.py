"""Sums of population hazard and survival over the risk set of each step of a grid.

Each sum visits the pieces on which a person's life-table rate is constant, never person by day.
With `stepped`, the table is read at the start of each step and held for the step; otherwise the
hazard is integrated exactly.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats
from ._exponential import Spans, Sums, exponential_sums, value_at_middle
from ._grid import Grid, sum_from_end
from ._population import Population
from ._walk import BLOCK_PIECES, Pieces


@dataclasses.dataclass(frozen=True, eq=False)
class FollowUp:
    """People who are at risk over `(entry, time]`. Both are points of the grid, or beyond it."""

    population: Population
    time: Floats
    entry: Floats | None = None
    weight: Floats | None = None

    @property
    def n(self) -> int:
        """The number of people."""
        return len(self.time)

    def pieces(self, grid: Grid, *, stepped: bool = False) -> Iterator[Pieces]:
        """Walk through the life table as far as the grid reaches."""
        return self.population.walk(
            np.minimum(self.time, grid.time[-1]),
            self.entry,
            grid=grid.points if stepped else None,
            # Each block costs a pass over the grid.
            block=max(BLOCK_PIECES, grid.size),
        )


def population_hazard(people: FollowUp, grid: Grid, *, stepped: bool = False) -> Floats:
    """Return Σ Y_i dΛ_Pi: the number of deaths that the life table expects in each step."""
    rates, moments = np.zeros((2, grid.size))
    for pieces in people.pieces(grid, stepped=stepped):
        rate = pieces.rate
        if people.weight is not None:
            rate = rate * people.weight.take(pieces.person)
        # A piece is its rate over (0, end], less its rate over (0, start].
        for sign, time in ((1, pieces.end), (-1, pieces.start)):
            step = grid.locate(time)
            rates += sign * grid.total(step, rate)
            moments += sign * grid.total(step, rate * time)
    later = np.append(sum_from_end(rates)[1:], 0.0)
    return later * grid.width + (moments - rates * grid.start)


def stepped_inverse_survival(people: FollowUp, grid: Grid) -> tuple[Sums, Floats]:
    """Return the sums of 1/S_P under stepped rates, and each person's 1/S_P at exit."""
    cumhaz = np.empty(people.n)

    def spans() -> Iterator[Spans]:
        for pieces in people.pieces(grid, stepped=True):
            cumhaz[pieces.rows] = pieces.total
            middle = value_at_middle(grid, pieces.start, pieces.rate, pieces.cumhaz, 1)
            if people.weight is not None:
                middle *= people.weight.take(pieces.person)
            first, last = pieces.first.astype(np.int32), pieces.last.astype(np.int32)
            yield Spans(first, last, pieces.cell, middle)

    sums = exponential_sums(spans(), people.population.table.rates.ravel(), grid, 1)
    return sums, np.exp(cumhaz)


class SurvivalSums(NamedTuple):
    """Weighted sums over the risk set of each step, of v at the end of the step."""

    #: Σ Y_i v_i.
    level: Floats
    #: Σ Y_i v_i dΛ_Pi, with each person's hazard over the whole step.
    hazard: Floats
    #: Each person's Λ_P from time 0 to exit.
    cumhaz: Floats
    #: Σ Y_i v_i for the same people at the start of the step.
    level_before: Floats


def survival_sums(people: FollowUp, grid: Grid, sign: int) -> SurvivalSums:
    """Add up v = exp(sign·Λ_P), which is S_P for sign −1 and 1/S_P for sign 1."""
    cumhaz, correction = np.empty(people.n), np.zeros((2, grid.size))

    def spans() -> Iterator[Spans]:
        for pieces in people.pieces(grid):
            cumhaz[pieces.rows] = pieces.total
            first, last = grid.completed(pieces.start), grid.completed(pieces.end)
            own = pieces.person - pieces.rows.start
            size = len(pieces.total)
            at_entry = np.empty(size)
            at_entry[own[:size]] = pieces.cumhaz[:size]

            # Keep the pieces that hold the end of a step, person by person in order of time.
            kept = np.flatnonzero(last > first)
            kept = kept[np.argsort(own[kept].astype(np.min_scalar_type(size)), kind="stable")]
            if not kept.size:
                continue
            first, last, own = first[kept], last[kept], own[kept]
            start, rate, before = pieces.start[kept], pieces.rate[kept], pieces.cumhaz[kept]
            weight = 1.0 if people.weight is None else people.weight[pieces.rows][own]
            middle = weight * value_at_middle(grid, start, rate, before, sign)

            # Only in its first step does a piece share the hazard with those before it.
            reached = before + rate * (grid.time[first] - start)
            previous = np.roll(before + rate * (grid.points[last] - start), 1)
            new = np.flatnonzero(np.diff(own, prepend=-1))
            previous[new] = at_entry[own[new]]
            extra = reached - previous - rate * grid.width[first]
            correction[0] += grid.total(first, weight * np.exp(sign * reached) * extra)
            shortfall = -np.exp(sign * previous) * np.expm1(sign * extra)
            correction[1] += grid.total(first, weight * shortfall)
            yield Spans(first.astype(np.int32), last.astype(np.int32), pieces.cell[kept], middle)

    sums = exponential_sums(spans(), people.population.table.rates.ravel(), grid, sign)
    hazard = sums.end_rated * grid.width + correction[0]
    return SurvivalSums(sums.end, hazard, cumhaz, sums.start + correction[1])
