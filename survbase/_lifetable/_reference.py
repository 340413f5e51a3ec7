"""Risk sets weighted from the people's own mortality to that of a reference table.

With cumulative hazards H and H* in the two tables, a person counts e = exp(H − H*) times. Without
a reference H* is 0, which gives Pohar Perme's weights. Both tables are read at the start of each
step, and e grows at the difference of their rates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Floats, Ints
from ._exponential import (
    PIECES_PER_STEP,
    Spans,
    Sums,
    check_exponent,
    exponential_sums,
    value_at_middle,
)
from ._grid import Grid
from ._population import Population
from ._sums import FollowUp, stepped_inverse_survival
from ._walk import BLOCK_PIECES, Pieces


class Stretches(NamedTuple):
    """The follow-up of the people in `rows`, cut wherever the rate of either table changes."""

    rows: slice
    person: Ints
    #: The values of e, with cells that are positions in `rates`, the rates at which it grows.
    spans: Spans
    rates: Floats
    #: The reference table's rate.
    other: Floats | None
    #: Each person's e at exit.
    at_exit: Floats


def weighted_sums(
    people: FollowUp, reference: Population | None, grid: Grid
) -> tuple[Sums, Floats | None, Floats]:
    """Return the sums of e, those of e·λ* at the end of each step, and each person's e at exit."""
    if reference is None:
        found, at_exit = stepped_inverse_survival(people, grid)
        return found, None, at_exit
    sums, other, at_exit = np.zeros((4, grid.size)), np.zeros(grid.size), np.empty(people.n)
    for part in weighted_stretches(people, reference, grid):
        assert part.other is not None
        at_exit[part.rows], spans = part.at_exit, part.spans
        if people.weight is not None:
            spans = spans._replace(middle=spans.middle * people.weight.take(part.person))
        rated = spans._replace(middle=spans.middle * part.other)
        other += exponential_sums([rated], part.rates, grid, 1).end
        sums += exponential_sums([spans], part.rates, grid, 1)
    return Sums(*sums), other, at_exit


def weighted_stretches(
    people: FollowUp, reference: Population | None, grid: Grid
) -> Iterator[Stretches]:
    """Walk through both tables, in batches that are large enough to pay for a pass of the grid."""
    waiting: list[list[np.ndarray]] = []
    at_exit, low = np.empty(people.n), 0
    at_entry: Floats = np.zeros(people.n)
    if reference is not None and people.entry is not None:
        at_entry = reference.cumhaz(np.minimum(people.entry, grid.time[-1]), grid=grid.points)
    for own in people.pieces(grid, stepped=True):
        gained = at_entry[own.rows]
        if reference is None:
            middle = value_at_middle(grid, own.start, own.rate, own.cumhaz, 1)
            waiting.append([own.person, own.first, own.last, own.rate, middle])
        else:
            waiting += _with_reference(own, reference, grid, gained)
        at_exit[own.rows], high = np.exp(own.total - gained), own.rows.stop
        size = sum(len(part[0]) for part in waiting)
        if high == people.n or size > max(2 * BLOCK_PIECES, PIECES_PER_STEP * grid.size):
            person, first, last, rate, middle, *other = map(
                np.concatenate, zip(*waiting, strict=True)
            )
            cell, rates = pd.factorize(rate)
            rows, spans = slice(low, high), Spans(first, last, cell, middle)
            waiting, low = [], high
            yield Stretches(rows, person, spans, rates, other[0] if other else None, at_exit[rows])


def _with_reference(
    own: Pieces, reference: Population, grid: Grid, gained: Floats
) -> list[list[np.ndarray]]:
    """Walk each piece through the reference table. `gained` goes from H* at entry to H* at exit."""
    walk = reference.take(own.person).walk(own.end, own.start, grid=grid.points, since="entry")
    blocks = list(walk)
    within, before = np.concatenate([block.total for block in blocks]), np.empty(len(own.person))
    for now in own.rounds():
        who = own.person[now] - own.rows.start
        before[now] = gained[who]
        gained[who] += within[now]
    origin, found = own.cumhaz - own.rate * own.start - before, []
    for block in blocks:
        piece, rate = block.person, own.rate.take(block.person)
        cumhaz = origin.take(piece) + rate * block.start - block.cumhaz
        check_exponent(grid, block.rate, -cumhaz.min())
        rate -= block.rate
        middle = value_at_middle(grid, block.start, rate, cumhaz, 1)
        found.append([own.person.take(piece), block.first, block.last, rate, middle, block.rate])
    return found
