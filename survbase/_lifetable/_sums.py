"""Sums of population hazard and survival over the risk set of each step of a grid.

Each sum visits the pieces on which a person's life-table rate is constant, never person by day.
With `stepped`, the table is read at the start of each step and held for the step; otherwise the
hazard is integrated exactly.
"""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from .._numerics import blocks
from .._parallel import progress
from .._types import Bools, Floats
from ._exponential import Spans, Sums, exponential_sums, value_at_middle
from ._grid import Grid, sum_from_end
from ._population import Population
from ._walk import Pieces

#: So few people take little memory, and are done before a progress bar would show.
_QUICK = 350_000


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

    def take(self, rows: Any) -> Self:
        """Return the people picked by positions, a mask or a slice."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        picked: dict[str, Any] = {
            k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)
        }
        picked |= {k: v.take(rows) for k, v in values.items() if isinstance(v, Population)}
        return dataclasses.replace(self, **picked)

    def blocks(self, grid: Grid) -> Iterable[Self]:
        """Split the people into blocks whose sums add up, each worth a pass over the grid."""
        if self.n <= (size := max(_QUICK, 4 * grid.size)):
            return [self]
        parts = [self.take(rows) for rows in blocks(self.n, cells=size)]
        return progress(parts, "Patients")

    def pieces(self, grid: Grid, *, stepped: bool = False, cumhaz: bool = True) -> Iterator[Pieces]:
        """Walk through the life table as far as the grid reaches."""
        walk = self.population.walk(
            np.minimum(self.time, grid.time[-1]),
            self.entry,
            grid=grid.points if stepped else None,
            since="start" if cumhaz else None,
        )
        return progress(walk, "Life table") if self.n > _QUICK else walk


def population_hazard(people: FollowUp, grid: Grid, *, stepped: bool = False) -> Floats:
    """Return Σ Y_i dΛ_Pi: the number of deaths that the life table expects in each step."""
    # Sums are made in place: a pass over the grid for each block would grow quadratically.
    rates, moments = np.zeros((2, grid.size + 1))
    for part in people.blocks(grid):
        for pieces in part.pieces(grid, stepped=stepped, cumhaz=False):
            # A person's hazard is a sum of terms over (0, time], one for each fall of their rate.
            terms = [(pieces.end, pieces.falls())]
            if part.entry is not None:
                terms.append((pieces.start[: len(pieces.total)], -pieces.rate[: len(pieces.total)]))
            for time, fall in terms:
                if part.weight is not None:
                    fall *= part.weight.take(pieces.person[: len(fall)])
                step = grid.locate(time)
                np.add.at(rates, step, fall)
                np.add.at(moments, step, np.multiply(fall, time, out=fall))
    rates, moments = rates[:-1], moments[:-1]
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
            yield Spans(pieces.first, pieces.last, pieces.cell, middle)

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
    cumhaz, correction = np.empty(people.n), np.zeros((2, grid.size + 1))

    def spans() -> Iterator[Spans]:
        for pieces in people.pieces(grid):
            cumhaz[pieces.rows] = pieces.total
            found, weight = _exact_spans(people, pieces, grid, sign)
            # A piece stands for the whole of its first step, where earlier rates had a part.
            # `assumed` is the Λ at the start of that step which its own rate would imply.
            origin = pieces.cumhaz - pieces.rate * pieces.start
            assumed = origin + pieces.rate * grid.points.take(found.first)
            left = origin + pieces.rate * grid.points.take(found.last)
            at_entry = pieces.cumhaz[: len(pieces.total)]
            true = _earlier(pieces, left, at_entry, found.last > found.first)
            level = weight * np.exp(sign * assumed)
            error = assumed - true
            growth = np.exp(sign * pieces.rate * grid.width.take(found.first, mode="clip"))
            np.add.at(correction[0], found.first, level * growth * error)
            np.add.at(correction[1], found.first, weight * np.exp(sign * true) - level)
            yield found

    sums = exponential_sums(spans(), people.population.table.rates.ravel(), grid, sign)
    hazard = sums.end_rated * grid.width + correction[0, :-1]
    return SurvivalSums(sums.end, hazard, cumhaz, sums.start + correction[1, :-1])


def expected_alive(people: FollowUp, grid: Grid) -> Floats:
    """Return Σ Y_i S_Pi at the end of each step: `survival_sums().level` alone, and sooner."""
    spans = (_exact_spans(people, pieces, grid, -1)[0] for pieces in people.pieces(grid))
    return exponential_sums(spans, people.population.table.rates.ravel(), grid, -1).end


def _exact_spans(people: FollowUp, pieces: Pieces, grid: Grid, sign: int) -> tuple[Spans, Floats]:
    """Count each piece in the steps whose ends it holds. One that holds none has weight 0."""
    first, last = (grid.completed(time).astype(np.int32) for time in (pieces.start, pieces.end))
    weight = (last > first).astype(float)
    if people.weight is not None:
        weight *= people.weight.take(pieces.person)
    middle = value_at_middle(grid, pieces.start, pieces.rate, pieces.cumhaz, sign)
    middle *= weight
    return Spans(first, last, pieces.cell, middle), weight


def _earlier(pieces: Pieces, values: Floats, initial: Floats, valid: Bools) -> Floats:
    """Return the same person's last valid value before each piece.

    `initial` is in the order of the first round.
    """
    out, known = np.empty_like(values), initial.copy()
    for now in pieces.rounds():
        out[now] = walking = known[: now.stop - now.start]
        np.copyto(walking, values[now], where=valid[now])
    return out
