"""The life-table walk: follow-up cut into the pieces on which a person's rate is constant.

The number of pieces that a person needs is known in advance from the cells in which they start
and stop. With people in falling order of that number, those still walking at any step are a
leading slice, so a step is a few operations on contiguous arrays and nothing is ever compacted.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._types import Floats, Ints
from ._locate import Locator
from ._table import RateTable

#: About how many pieces make a block: few enough to stay in the processor's cache.
BLOCK_PIECES = 1 << 17
#: Times closer than this many days differ by rounding error only.
TOLERANCE = 1e-7
_PEOPLE_AT_ONCE = 1 << 15


@dataclasses.dataclass(frozen=True)
class Pieces:
    """All the pieces of follow-up of the people in `rows`.

    A person's pieces come in order of time but not next to each other. Some have no length.

    Attributes
    ----------
    rows : slice
        The people whose pieces these are.
    person : ndarray
        Whose each piece is, as a position in the whole population.
    start, end : ndarray
        Days since time 0.
    rate : ndarray
        The hazard per day on the piece.
    cell : ndarray
        Its position in `table.rates.ravel()`.
    cumhaz : ndarray
        The person's cumulative hazard from time 0 to `start`.
    total : ndarray
        For each person in `rows`, the cumulative hazard from time 0 to exit.
    first, last : ndarray
        With a grid, the number of its points below `start` and below `end`. Otherwise empty.
    """

    rows: slice
    person: Ints
    start: Floats
    end: Floats
    rate: Floats
    cell: Ints
    cumhaz: Floats
    total: Floats
    first: Ints
    last: Ints


class _Track:
    """An axis along which people move."""

    def __init__(self, table: RateTable, k: int, origin: Floats) -> None:
        cuts = table.axes[k].cuts
        self.origin = origin
        self.stride = math.prod(table.shape[k + 1 :])
        # Without the first cut, the first and last intervals both reach outwards for ever.
        self.locator = Locator(cuts[1:])
        self.upper = np.append(cuts[1:], np.inf)


class Walker:
    """People placed in a table: `cell` holds their categories, `origins` their moving axes."""

    def __init__(self, table: RateTable, cell: Ints, origins: dict[int, Floats]) -> None:
        self._rates = table.rates.ravel()
        self._cell = cell
        self._tracks = [_Track(table, k, origin) for k, origin in origins.items()]

    def cell_at(self, time: Floats, *, before: bool) -> Ints:
        """Return the cell at each time (one row for each person), or just before that time."""
        column = (slice(None),) + (None,) * (time.ndim - 1)
        cell = np.broadcast_to(self._cell[column], time.shape).copy()
        nudged = time + (np.where(time > 0, -TOLERANCE, TOLERANCE) if before else TOLERANCE)
        for track in self._tracks:
            cell += track.stride * track.locator.right(track.origin[column] + nudged)
        return cell

    def walk(
        self, exit: Floats, entry: Floats | None, grid: Floats | None, block: int
    ) -> Iterator[Pieces]:
        """Yield the pieces from entry to exit, in blocks of about `block` pieces."""
        n = exit.size
        carried = np.zeros(n)
        if entry is None:
            entry = np.zeros(n)
        elif entry.any():
            for early in self.walk(entry, None, grid, block):
                carried[early.rows] = early.total
        steps = None if grid is None else (Locator(grid), np.append(grid, np.inf))
        for low in range(0, n, _PEOPLE_AT_ONCE):
            rows = slice(low, min(low + _PEOPLE_AT_ONCE, n))
            count = np.ones(rows.stop - low, dtype=np.intp)
            index = []
            for track in self._tracks:
                index.append(track.locator.right(track.origin[rows] + entry[rows]))
                count += track.locator.left(track.origin[rows] + exit[rows]).clip(index[-1], None)
                count -= index[-1]
            running = np.cumsum(count)
            parts = -(-int(running[-1]) // block)
            ends = np.unique(running.searchsorted(running[-1] * np.arange(1, parts + 1) / parts))
            for a, b in zip([0, *(ends[:-1] + 1)], ends + 1, strict=True):
                yield self._block(
                    slice(low + int(a), low + int(b)),
                    count[a:b],
                    [i[a:b] for i in index],
                    (entry, exit, carried),
                    steps,
                )

    def _block(
        self,
        rows: slice,
        count: Ints,
        index: list[Ints],
        people: tuple[Floats, Floats, Floats],
        steps: tuple[Locator, Floats] | None,
    ) -> Pieces:
        most = int(count.max())
        # Small integers are sorted by radix, in linear time.
        order = np.argsort((most - count).astype(np.min_scalar_type(most)), kind="stable")
        walking = (count.size - np.cumsum(np.bincount(count))).tolist()
        who = order + rows.start
        now, exit, hazard = (values.take(who) for values in people)
        index = [i.take(order) for i in index]
        origins = [track.origin.take(who) for track in self._tracks]
        here = self._cell.take(who)
        for track, i in zip(self._tracks, index, strict=True):
            here += track.stride * i

        size = sum(walking)
        start, end, rate, cumhaz = np.empty((4, size))
        person, cell = np.empty((2, size), dtype=np.intp)
        first, last = np.empty((2, size if steps else 0), dtype=np.intp)
        if steps:
            locator, grid = steps
            point, exit_point = locator.left(now), locator.left(exit)
        done = 0
        for m, going in itertools.pairwise(walking):
            out = slice(done, done + m)
            done += m
            person[out], cell[out], start[out], cumhaz[out] = who[:m], here[:m], now, hazard[:m]
            self._rates.take(here[:m], out=rate[out], mode="clip")
            stop = end[out]
            stop[going:] = exit[going:m]
            if steps:
                first[out], last[out] = point, exit_point[:m]
            if going:
                cuts = [t.upper.take(i[:going]) for t, i in zip(self._tracks, index, strict=True)]
                due = [cut - origin[:going] for cut, origin in zip(cuts, origins, strict=True)]
                change = due[0] if len(due) == 1 else np.minimum(due[0], due[1])
                for more in due[2:]:
                    np.minimum(change, more, out=change)
                crossing = [when == change for when in due]
                # One axis at a time, so that the pieces number exactly as counted.
                for k in range(1, len(crossing)):
                    for earlier in crossing[:k]:
                        crossing[k] &= ~earlier
                for track, i, crosses in zip(self._tracks, index, crossing, strict=True):
                    i[:going] += crosses
                    here[:going] += track.stride * crosses
                if steps:
                    at = locator.left(change - TOLERANCE)
                    then = grid.take(at)
                    # On a knife's edge the sum decides, as it does for one who looks up each step.
                    for cut, origin, crosses in zip(cuts, origins, crossing, strict=True):
                        at += crosses & (origin[:going] + then < cut)
                    point = np.minimum(np.maximum(at, point[:going]), exit_point[:going])
                    last[out][:going] = point
                    change = grid.take(point)
                np.minimum(change, exit[:going], out=stop[:going])
                np.maximum(stop[:going], now[:going], out=stop[:going])
            gained = stop - now
            gained *= rate[out]
            hazard[:m] += gained
            now = stop[:going]
        total = np.empty_like(hazard)
        total[order] = hazard
        return Pieces(rows, person, start, end, rate, cell, cumhaz, total, first, last)
