"""Sums over each person's own follow-up, where `_sums.py` has those over each step's people.

Each takes several rows of terms, with a value for every step of a grid, and adds them up as far
as each of `steps`, which are increasing counts of steps. Results have the shape (rows of terms,
people, steps). A piece of follow-up reads running totals at its two ends, and visits no step.
"""

from typing import Any

import numpy as np

from .._numerics import runs
from .._types import Floats, Ints
from ._exponential import Spans, Sums, exponential_totals
from ._grid import Grid
from ._population import Population
from ._reference import weighted_stretches
from ._sums import FollowUp


def own_hazard(people: FollowUp, grid: Grid, terms: Floats, steps: Ints) -> Floats:
    """Return Σ term·Y_i dΛ_Pi. The terms may be complex."""
    from scipy.sparse import coo_array

    # Within a step, the integral of the terms is a line in time.
    lines = np.stack([np.cumsum(terms * grid.width, axis=1) - terms * grid.time, terms], axis=-1)
    lines = np.ascontiguousarray(lines.reshape(len(terms), -1).T)
    out = np.empty((len(terms), people.n, len(steps)), terms.dtype)
    for pieces in people.pieces(grid, cumhaz=False):
        piece, start, end, column = _cut(pieces.start, pieces.end, grid.points[steps])
        place = (pieces.person.take(piece) - pieces.rows.start) * len(steps) + column
        rate, time = pieces.rate.take(piece), np.append(end, start)
        rate, line = np.append(rate, -rate), 2 * grid.locate(time)
        reads = (np.append(rate, rate * time), (np.tile(place, 4), np.append(line, line + 1)))
        sums = coo_array(reads, (len(pieces.total) * len(steps), len(lines))) @ lines
        out[:, pieces.rows] = sums.T.reshape(len(terms), -1, len(steps))
    return np.cumsum(out, axis=2, out=out)


def own_weighted(
    people: FollowUp,
    reference: Population | None,
    grid: Grid,
    terms: Sums,
    on_reference: Floats | None,
    steps: Ints,
) -> Floats:
    """Return Σ term·(the person's part in that sum), over the sums of `weighted_sums`."""
    size = len(terms.end)
    out = np.empty((size, people.n, len(steps)))
    for found in weighted_stretches(people, reference, grid):
        piece, first, last, column = _cut(found.spans.first, found.spans.last, steps)
        place = (found.person.take(piece) - found.rows.start) * len(steps) + column
        spans = Spans(first, last, found.spans.cell.take(piece), found.spans.middle.take(piece))
        totals = exponential_totals(spans, found.rates, grid, terms)
        if on_reference is not None and found.other is not None:
            used = np.flatnonzero(on_reference.any(axis=1))
            none = np.zeros((len(used), grid.size))
            other = Sums(none, none, on_reference[used], none)
            totals[used] += exponential_totals(spans, found.rates, grid, other) * found.other[piece]
        for k, values in enumerate(totals):
            sums = np.bincount(place, values, len(found.at_exit) * len(steps))
            out[k, found.rows] = sums.reshape(-1, len(steps))
    return np.cumsum(out, axis=2, out=out)


def _cut(start: Any, end: Any, marks: Any) -> tuple[Ints, Any, Any, Ints]:
    """Cut pieces at the marks, leaving out what lies beyond the last.

    Returns for each part its piece, its start and end, and the mark that it leads up to.
    """
    first = np.searchsorted(marks, start, side="right")
    count = np.maximum(np.minimum(np.searchsorted(marks, end) + 1, len(marks)) - first, 0)
    piece, mark = runs(first, count)
    start = np.maximum(start.take(piece), np.append(0, marks).take(mark))
    return piece, start, np.minimum(end.take(piece), marks.take(mark)), mark
