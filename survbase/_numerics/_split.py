"""Follow-up cut at the breaks of any number of time scales."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._types import Bools, Floats, Ints

#: The relative error that arithmetic on times may have left.
TIME_ROUNDING = 1e-12


class Split(NamedTuple):
    """Pieces of follow-up (start, end], in order of row and then of time."""

    row: Ints
    start: Floats
    end: Floats
    #: For each scale, the number of its breaks up to the start of the piece. So 0 is before the
    #: first break, and `len(breaks)` after the last.
    bands: tuple[Ints, ...]

    @property
    def last(self) -> Bools:
        """Mark the piece with which each row ends."""
        return np.diff(self.row, append=-1) != 0


def runs(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Lay the runs first, first + 1, ... of `count` numbers end to end, after whose each is."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first + count - np.cumsum(count))[owner]


def split_follow_up(
    entry: Floats,
    exit: Floats,
    scales: Iterable[tuple[Floats | None, Floats]],
    *,
    tolerance: float = 0.0,
    check: Callable[[int], object] | None = None,
) -> Split:
    """Cut each row's (entry, exit] wherever it passes a break of one of the `scales`.

    A scale is (origin, breaks): at time t a row stands at origin + t among the sorted breaks, or
    at t if origin is None. A break within rounding error or `tolerance` of a piece's end leaves no
    sliver. A row with no length, or a missing time, stays as one piece. `check` is told the
    number of pieces before they are made.
    """
    split = Split(np.arange(len(exit)), entry, exit, ())
    for origin, breaks in scales:
        row, start, end, bands = split
        shift = 0.0 if origin is None else origin[row]
        low, high = (tolerance + TIME_ROUNDING * (np.abs(shift) + np.abs(t)) for t in (start, end))
        first = np.searchsorted(breaks, shift + start + low, side="right")
        last = np.maximum(np.searchsorted(breaks, shift + end - high), first)
        last = np.where(end > start, last, first)
        if check is not None:
            check(int((last - first + 1).sum()))
        piece, band = runs(first, last - first + 1)
        edges = np.concatenate([[-np.inf], breaks, [np.inf]])
        shift = 0.0 if origin is None else origin[row[piece]]
        split = Split(
            row[piece],
            np.where(band == first[piece], start[piece], edges[band] - shift),
            np.where(band == last[piece], end[piece], edges[band + 1] - shift),
            (*(earlier[piece] for earlier in bands), band),
        )
    return split
