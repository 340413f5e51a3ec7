"""The life-table walk: follow-up cut into the pieces on which a person's rate is constant.

The number of pieces that a person needs is known in advance from the cells in which they start
and stop. With people in falling order of that number, those still walking at any step are a
leading slice, so a step is a few operations on contiguous arrays and nothing is ever compacted.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from .._types import Floats, Ints
from ._axis import Axis
from ._locate import Locator
from ._table import RateTable

#: About how many pieces make a block: few enough to stay in the processor's cache.
BLOCK_PIECES = 1 << 17
#: Times closer than this many days differ by rounding error only.
TOLERANCE = 1e-7
_PEOPLE_AT_ONCE = 1 << 15
#: From when cumulative hazards count: time 0, or entry. None saves the work, and leaves them NaN.
Since = Literal["start", "entry"] | None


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

    def rounds(self) -> list[slice]:
        """Return where everybody's first pieces are, their second, and so on.

        The people of each round are the first of the round before, in the same order.
        """
        starts = np.flatnonzero(self.person == self.person[0]).tolist()
        return [slice(a, b) for a, b in itertools.pairwise([*starts, len(self.person)])]

    def falls(self) -> Floats:
        """Return by how much the person's rate falls at the end of each piece, to 0 at exit."""
        fall = self.rate.copy()
        for before, now in itertools.pairwise(self.rounds()):
            fall[before][: now.stop - now.start] -= self.rate[now]
        return fall


class _Track(NamedTuple):
    """An axis along which people move, from their `origin`."""

    locator: Locator
    stride: int
    origin: Floats


@functools.lru_cache(maxsize=8)
def _layout(
    axes: tuple[Axis, ...],
) -> tuple[list[tuple[Locator, int]], list[int], Ints, list[Floats]]:
    """Prepare a table's moving axes. A person's spot is their flat position over these alone.

    Returns each axis's locator and stride in the table; how far a step along it moves the spot;
    each spot's offset in the table; and on each axis, the upper end of each spot.
    """
    moving = [k for k, axis in enumerate(axes) if axis.moves]
    shape = tuple(len(axes[k]) for k in moving)
    strides = [math.prod(map(len, axes[k + 1 :])) for k in moving]
    index = np.indices(shape).reshape(len(shape), math.prod(shape))
    # Without the first cut, the first and last intervals both reach outwards for ever.
    cuts = [axes[k].cuts[1:] for k in moving]
    return (
        list(zip(map(Locator, cuts), strides, strict=True)),
        [math.prod(shape[j + 1 :]) for j in range(len(shape))],
        np.array(strides, dtype=np.intp) @ index,
        [np.append(cut, np.inf).take(i) for cut, i in zip(cuts, index, strict=True)],
    )


class Walker:
    """People placed in a table: `cell` holds their categories, `origins` their moving axes."""

    def __init__(self, table: RateTable, cell: Ints, origins: list[Floats]) -> None:
        self._rates, self._cell = table.rates.ravel(), cell
        axes, self._moves, self._offset, self._upper = _layout(table.axes)
        self._tracks = [_Track(*axis, origin) for axis, origin in zip(axes, origins, strict=True)]

    def cell_at(self, time: Floats, *, before: bool) -> Ints:
        """Return the cell at each time (one row for each person), or just before that time."""
        column = (slice(None),) + (None,) * (time.ndim - 1)
        cell = np.broadcast_to(self._cell[column], time.shape).copy()
        nudged = time + (np.where(time > 0, -TOLERANCE, TOLERANCE) if before else TOLERANCE)
        for track in self._tracks:
            cell += track.stride * track.locator.right(track.origin[column] + nudged)
        return cell

    def walk(
        self,
        exit: Floats,
        entry: Floats | None,
        grid: Floats | None,
        block: int,
        since: Since,
    ) -> Iterator[Pieces]:
        """Yield the pieces from entry to exit, in blocks of about `block` pieces."""
        n = exit.size
        carried = np.zeros(n)
        if entry is None:
            entry = np.zeros(n)
        elif since == "start" and entry.any():
            for early in self.walk(entry, None, grid, block, since):
                carried[early.rows] = early.total
        steps = None if grid is None else _Steps(grid)
        for low in range(0, n, _PEOPLE_AT_ONCE):
            rows = slice(low, min(low + _PEOPLE_AT_ONCE, n))
            count = np.ones(rows.stop - low, dtype=np.intp)
            spot = np.zeros_like(count)
            for track, move in zip(self._tracks, self._moves, strict=True):
                index = track.locator.right(track.origin[rows] + entry[rows])
                count += np.maximum(track.locator.left(track.origin[rows] + exit[rows]) - index, 0)
                spot += move * index
            running = np.cumsum(count)
            parts = -(-int(running[-1]) // block)
            ends = np.unique(running.searchsorted(running[-1] * np.arange(1, parts + 1) / parts))
            for a, b in zip([0, *(ends[:-1] + 1)], ends + 1, strict=True):
                yield self._block(
                    slice(low + int(a), low + int(b)),
                    count[a:b],
                    spot[a:b],
                    (entry, exit, carried),
                    steps,
                    since is not None,
                )

    def _block(
        self,
        rows: slice,
        count: Ints,
        spot: Ints,
        people: tuple[Floats, Floats, Floats],
        steps: "_Steps | None",
        accumulate: bool,
    ) -> Pieces:
        most = int(count.max())
        # Small integers are sorted by radix, in linear time.
        order = np.argsort((most - count).astype(np.min_scalar_type(most)), kind="stable")
        walking = (count.size - np.cumsum(np.bincount(count))).tolist()
        who, spot = order + rows.start, spot.take(order)
        now, exit, hazard = (values.take(who) for values in people)
        origins = [track.origin.take(who) for track in self._tracks]
        stratum = self._cell.take(who)

        size = sum(walking)
        # In one allocation the memory of the block before last is reused, not mapped afresh.
        store = np.empty((8 if steps else 6, size))
        start, end, rate, cumhaz = store[:4]
        person, cell, *points = store[4:].view(np.int64)
        first, last = points or (cell[:0], cell[:0])
        if steps:
            point, exit_point = steps.at_or_after(now), steps.at_or_after(exit)
        done = 0
        for m, going in itertools.pairwise(walking):
            out = slice(done, done + m)
            done += m
            person[out], start[out] = who[:m], now
            np.add(self._offset.take(spot), stratum[:m], out=cell[out])
            self._rates.take(cell[out], out=rate[out], mode="clip")
            stop = end[out]
            stop[going:] = exit[going:m]
            if steps:
                first[out], last[out][going:] = point, exit_point[going:m]
            if going:
                spot, origins = spot[:going], [origin[:going] for origin in origins]
                change, move = self._next_change(spot, origins)
                if steps:
                    at, change = self._wait_for_grid(steps, change, spot, origins)
                    np.maximum(at, point[:going], out=at)
                    point = np.minimum(at, exit_point[:going], out=last[out][:going])
                spot += move
                np.maximum(change, now[:going], out=change)
                np.minimum(change, exit[:going], out=stop[:going])
            if accumulate:
                cumhaz[out], gained = hazard[:m], stop - now
                gained *= rate[out]
                hazard[:m] += gained
            now = stop[:going]
        total = np.full(len(hazard), np.nan)
        if accumulate:
            total[order] = hazard
        else:
            cumhaz = np.broadcast_to(np.nan, size)
        return Pieces(rows, person, start, end, rate, cell, cumhaz, total, first, last)

    def _next_change(self, spot: Ints, origins: list[Floats]) -> tuple[Floats, Any]:
        """Return when each person next crosses a cut point, and how their spot then changes.

        They cross one axis at a time, so that their pieces number exactly as counted.
        """
        change = self._upper[0].take(spot)
        change -= origins[0]
        move: Any = self._moves[0]
        for upper, origin, step in zip(self._upper[1:], origins[1:], self._moves[1:], strict=True):
            due = upper.take(spot)
            due -= origin
            sooner = np.multiply(due < change, step - move, dtype=np.intp)
            sooner += move
            move = sooner
            np.minimum(change, due, out=change)
        return change, move

    def _wait_for_grid(
        self, steps: "_Steps", change: Floats, spot: Ints, origins: list[Floats]
    ) -> tuple[Ints, Floats]:
        """Return the first point of the grid, and its time, at which each change has happened."""
        at = steps.at_or_after(change - TOLERANCE)
        then = steps.time.take(at)
        if (edge := (then < change).nonzero()[0]).size:
            # On a knife's edge the sum decides, as it does for one who looks up each step.
            for upper, origin in zip(self._upper, origins, strict=True):
                cut, base = upper.take(spot[edge]), origin[edge]
                short = edge[(cut - base == change[edge]) & (base + then[edge] < cut)]
                at[short] += 1
                then[short] = steps.time.take(at[short])
        return at, then


class _Steps:
    """A grid at whose points alone the table is read."""

    def __init__(self, grid: Floats) -> None:
        self.time = np.append(grid, np.inf)
        self._size = grid.size
        self._locator = None if np.array_equal(grid, np.arange(grid.size)) else Locator(grid)

    def at_or_after(self, times: Floats) -> Ints:
        """Return the position of the first point at or after each time."""
        if self._locator:
            return self._locator.left(times)
        days = np.ceil(times)
        return np.minimum(days, self._size, out=days).astype(np.intp)
