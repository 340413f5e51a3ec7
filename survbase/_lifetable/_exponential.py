"""Sums of population survival, or of its inverse, over the risk set of every step of a grid.

On a piece of follow-up with rate λ, a person's exp(±Λ(u)) is a constant times exp(±λu). Over a
narrow band of rates, exp(±λu) is a fixed blend of exp(±μu) at a dozen Chebyshev nodes μ, to about
twelve digits at every u. So each piece adds its blend to a dozen running totals when it starts
and takes it off when it ends, and the cost is that of pieces plus steps, not of their product.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from .._types import Floats, Ints
from ._grid import Grid, sum_from_end

_NODES = chebpts1(13)
_TO_NODES = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))
#: The width of a band of rates, times the length of the grid.
_BAND = 4.0
#: The largest exponent that leaves room below overflow.
_MAX_EXPONENT = 650.0
_BATCH = 1 << 21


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
    if max(exponent.max(), rate.max() * grid.time[-1] / 2) > _MAX_EXPONENT:
        raise ValueError(
            f"The life table gives some patients a hazard of {rate.max():.3g} per day, so their "
            f"expected survival over {grid.time[-1]:,.0f} days is too small to compute with. "
            "Check that the rates are per day, or end follow-up earlier."
        )
    return np.exp(exponent if sign > 0 else -exponent)


def exponential_sums(blocks: Iterable[Spans], rates: Floats, grid: Grid, sign: int) -> Sums:
    """Add up the pieces that count in each step. `rates` is the flattened life table."""
    sums = np.zeros((4, grid.size))
    batch: list[Spans] = []
    for block in blocks:
        batch.append(block)
        if sum(len(spans.cell) for spans in batch) > max(_BATCH, 4 * grid.size):
            sums += _batch_sums(batch, rates, grid, sign)
            batch = []
    if batch:
        sums += _batch_sums(batch, rates, grid, sign)
    return Sums(*sums)


def _batch_sums(batch: list[Spans], rates: Floats, grid: Grid, sign: int) -> Floats:
    from scipy.sparse import coo_array

    first, last, cell, middle = (np.concatenate(part) for part in zip(*batch, strict=True))
    uses = np.bincount(cell)
    used = np.flatnonzero(uses)
    column = (np.cumsum(uses > 0, dtype=np.int32) - 1).take(cell)
    width = _BAND / grid.time[-1]
    band, within = np.divmod(rates[used] / width, 1)
    blend = chebvander(2 * within - 1, len(_NODES) - 1) @ _TO_NODES
    # Nearly everybody is in the lowest band, so the others are picked out once.
    higher = np.flatnonzero((band > 0).take(column))
    band_of_higher = band.take(column[higher])
    sums = np.zeros((4, grid.size))
    for k in np.unique(band):
        mine = higher[band_of_higher == k] if k else slice(None)
        shape, shares = (grid.size + 1, len(used)), blend * (band == k)[:, None]
        change = coo_array((middle[mine], (first[mine], column[mine])), shape) @ shares
        change -= coo_array((middle[mine], (last[mine], column[mine])), shape) @ shares
        # Totals run in the direction in which the exponentials shrink, and rounding error too.
        totals = sum_from_end(change[1:]) if sign > 0 else np.cumsum(change[:-1], axis=0)
        del change
        nodes = width * (k + (_NODES + 1) / 2)
        growth = np.outer(grid.points - grid.time[-1] / 2, sign * nodes)
        np.exp(growth, out=growth)
        factors = -sign * np.array([np.ones_like(nodes), nodes])
        sums[:2] += factors @ (totals * growth[:-1]).T
        sums[2:] += factors @ (totals * growth[1:]).T
    return sums
