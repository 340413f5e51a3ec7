"""Sums of population survival, or of its inverse, over the risk set of every step of a grid.

On a piece of follow-up with rate λ, a person's exp(±Λ(u)) is a constant times exp(±λu). Over a
narrow band of rates, exp(±λu) is a fixed blend of exp(±μu) at a dozen Chebyshev nodes μ, to about
eleven digits at every u. So each piece adds its blend to a dozen running totals when it starts
and takes it off when it ends, and the cost is that of pieces plus steps, not of their product.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from .._types import Floats, Ints
from ._grid import Grid

_NODES = chebpts1(12)
_TO_NODES = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))
#: The width of a band of rates, times the length of the grid.
_BAND = 4.0
#: The largest exponent that leaves room below overflow.
_MAX_EXPONENT = 650.0
#: How many pieces may wait, and how many steps are read at once.
_BATCH, _STRIP = 1 << 21, 1 << 12
#: Adding up a batch costs a pass over the grid, so a batch holds this many pieces for each step.
PIECES_PER_STEP = 4


class Spans(NamedTuple):
    """Pieces of follow-up: each counts in the steps `first` to `last - 1`."""

    first: Ints
    last: Ints
    #: The position of the piece's rate in the flattened life table.
    cell: Ints
    #: The piece's value, carried along its own exponential to the middle of the grid.
    middle: Floats


class Sums(NamedTuple):
    """Σ v and Σ λ·v for v = weight·exp(±Λ), at the start and at the end of each step."""

    start: Floats
    start_rated: Floats
    end: Floats
    end_rated: Floats


def value_at_middle(grid: Grid, start: Floats, rate: Floats, cumhaz: Floats, sign: int) -> Floats:
    """Return `Spans.middle` for pieces with this cumulative hazard at their start."""
    exponent = grid.time[-1] / 2 - start
    exponent *= rate
    exponent += cumhaz
    check_exponent(grid, rate, exponent.max())
    if sign < 0:
        np.negative(exponent, out=exponent)
    return np.exp(exponent, out=exponent)


def check_exponent(grid: Grid, rate: Floats, exponent: float) -> None:
    """Refuse rates, or a logarithm of a weight, that would overflow."""
    if max(exponent, rate.max() * grid.time[-1] / 2) > _MAX_EXPONENT:
        raise ValueError(
            f"The life table gives some patients a hazard of {rate.max():.3g} per day, so their "
            f"expected survival over {grid.time[-1]:,.0f} days is too small to compute with. "
            "Check that the rates are per day, or end follow-up earlier."
        )


def exponential_sums(blocks: Iterable[Spans], rates: Floats, grid: Grid, sign: int) -> Sums:
    """Add up the pieces that count in each step. `rates` is the flattened life table.

    The blocks are used up: their values are overwritten.
    """
    bands = _Bands(rates, grid, sign)
    sums = np.zeros((4, grid.size))
    lowest = _Changes(bands, PIECES_PER_STEP * grid.size)
    # Most pieces are in the lowest band. The rest wait, so that each band's totals are made once.
    waiting: list[Spans] = []
    for spans in blocks:
        row, higher = bands.rows(spans.cell)
        spans = spans._replace(cell=row)
        waiting.append(_take(spans, higher))
        spans.middle[higher] = 0
        lowest.add(spans)
        if sum(len(part.cell) for part in waiting) > max(_BATCH, PIECES_PER_STEP * grid.size):
            bands.add_all(waiting, sums)
            waiting = []
    bands.add_all(waiting, sums)
    bands.read(lowest.total(), 0, sums)
    return Sums(*sums)


def exponential_totals(spans: Spans, rates: Floats, grid: Grid, terms: Sums) -> Floats:
    """Add up, over each piece's own steps, the terms times its part in each of the four sums.

    This is `exponential_sums` transposed, for sign 1. The result is (rows of terms, pieces).
    """
    out = np.empty((len(terms.end), len(spans.cell)))
    bands, blend = _blends(rates, grid)
    for band in np.unique(bands):
        members, nodes = np.flatnonzero((bands == band).take(spans.cell)), _nodes(band, grid)
        growth = np.exp(np.outer(grid.points - grid.time[-1] / 2, nodes))
        factors, running = np.array([np.ones_like(nodes), nodes]), np.zeros_like(growth)
        for k, values in enumerate(out):
            gain = np.column_stack([terms.start[k], terms.start_rated[k]]) @ factors * growth[:-1]
            gain += np.column_stack([terms.end[k], terms.end_rated[k]]) @ factors * growth[1:]
            # Totals start where the exponentials are small, so that differences keep their digits.
            if band >= 0:
                np.cumsum(gain, axis=0, out=running[1:])
            else:
                np.cumsum(-gain[::-1], axis=0, out=running[-2::-1])
            for low in range(0, len(members), _STRIP):
                some = _take(spans, at := members[low : low + _STRIP])
                gained = running.take(some.last, axis=0) - running.take(some.first, axis=0)
                values[at] = np.einsum("ij,ij->i", gained, blend.take(some.cell, axis=0))
    out *= spans.middle
    return out


def _blends(rates: Floats, grid: Grid) -> tuple[Floats, Floats]:
    """Return the band of each rate, and its blend of that band's nodes."""
    band, within = np.divmod(rates / (_BAND / grid.time[-1]), 1)
    return band, chebvander(2 * within - 1, len(_NODES) - 1) @ _TO_NODES


def _nodes(band: float, grid: Grid) -> Floats:
    return _BAND / grid.time[-1] * (band + (_NODES + 1) / 2)


def _take(spans: Spans, rows: Ints) -> Spans:
    first, last, cell, middle = spans
    return Spans(first.take(rows), last.take(rows), cell.take(rows), middle.take(rows))


class _Bands:
    """The band and the blend of each rate that has been met. `Spans.cell` here is a row of them."""

    def __init__(self, rates: Floats, grid: Grid, sign: int) -> None:
        self._rates, self._grid, self._sign = rates, grid, sign
        #: Each cell's row in the lowest band, or −2 less its row in another, or −1 if not yet met.
        self._row = np.full(len(rates), -1, dtype=np.int32)
        self._blend = np.zeros((0, len(_NODES)))
        self.band = np.zeros(0)

    def rows(self, cell: Ints) -> tuple[Ints, Ints]:
        """Return each cell's row, adding new ones, and which cells lie beyond the lowest band."""
        row = self._row.take(cell)
        odd = np.flatnonzero(row < 0)
        if (unmet := odd[row[odd] == -1]).size:
            new = np.flatnonzero(np.bincount(cell[unmet]))
            band, blend = _blends(self._rates[new], self._grid)
            added = len(self.band) + np.arange(len(new))
            self._row[new] = np.where(band == 0, added, -2 - added)
            self.band, self._blend = np.append(self.band, band), np.vstack([self._blend, blend])
            row[unmet] = self._row.take(cell[unmet])
            odd = odd[row[odd] < 0]
        row[odd] = -2 - row[odd]
        return row, odd

    def by_step(self, values: Floats, step: Ints, row: Ints) -> Floats:
        """Add up, for each step, values times the blends of their rows."""
        from scipy.sparse import coo_array

        return coo_array((values, (step, row)), (self._grid.size + 1, len(self.band))) @ self._blend

    def read(self, change: Floats, band: float, sums: Floats) -> None:
        """Add the part of one band to the four sums."""
        sign, grid = self._sign, self._grid
        nodes, way = _nodes(band, grid), sign if band >= 0 else -sign
        factors = -way * np.array([np.ones_like(nodes), nodes])
        carried = np.zeros(len(nodes))
        # Totals run in the direction in which the exponentials shrink, and rounding error too.
        for low in range(0, grid.size, _STRIP)[::-way]:
            high = min(low + _STRIP, grid.size)
            strip = change[low + 1 : high + 1][::-1] if way > 0 else change[low:high]
            strip[0] += carried
            carried = np.cumsum(strip, axis=0, out=strip)[-1]
            totals = strip[::-way]
            growth = np.outer(grid.points[low : high + 1] - grid.time[-1] / 2, sign * nodes)
            np.exp(growth, out=growth)
            sums[:2, low:high] += factors @ (totals * growth[:-1]).T
            sums[2:, low:high] += factors @ (totals * growth[1:]).T

    def add_all(self, parts: list[Spans], sums: Floats) -> None:
        """Add pieces from any bands to the four sums."""
        if not parts:
            return
        spans = Spans(*(np.concatenate(field) for field in zip(*parts, strict=True)))
        bands = self.band.take(spans.cell)
        for band in np.unique(self.band[self.band != 0]):
            changes = _Changes(self, 0)
            changes.add(_take(spans, np.flatnonzero(bands == band)))
            self.read(changes.total(), band, sums)


class _Changes:
    """By step, the blends of the pieces that start there less those of the pieces that end.

    Pieces are gathered in arrays that are used again, as fresh memory is slow on long grids.
    """

    def __init__(self, bands: _Bands, batch: int) -> None:
        self._bands, self._used = bands, 0
        self._total: Floats | None = None
        self._make_room(2 * batch)

    def _make_room(self, size: int) -> None:
        self._values, self._places = np.empty(size), np.empty((2, size), dtype=np.int32)

    def add(self, spans: Spans) -> None:
        """Take in some pieces."""
        n = len(spans.cell)
        if self._used + 2 * n > len(self._values):
            if self._used:
                self.total()
            if 2 * n > len(self._values):
                self._make_room(2 * n)
        low, high = self._used, self._used + 2 * n
        starts, ends = slice(low, low + n), slice(low + n, high)
        self._values[starts] = spans.middle
        np.negative(spans.middle, out=self._values[ends])
        step, row = self._places
        step[starts], step[ends] = spans.first, spans.last
        row[starts] = row[ends] = spans.cell
        self._used = high

    def total(self) -> Floats:
        """Return the changes from all the pieces so far."""
        step, row = (places[: self._used] for places in self._places)
        found = self._bands.by_step(self._values[: self._used], step, row)
        self._total = found if self._total is None else np.add(self._total, found, out=self._total)
        self._used = 0
        return self._total
