"""Rows of follow-up cut into pieces, each with its population hazard and Pohar Perme weight.

The weight is exp(H + λ (b − t) / 2), for a piece that starts at t, has the population hazard λ, and
lies in an interval of follow-up that ends at b. H is the patient's cumulative hazard up to t.
"""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from survbase._numerics import counted, split_follow_up
from survbase._types import Bools, Floats, Ints

from ._pophaz import PlacedRates
from ._scales import TOLERANCE, LexisRows

_BLOCK_PIECES = 1 << 15
_MOST_PIECES = 5_000_000_000


@dataclasses.dataclass(frozen=True)
class LexisPieces:
    """The pieces of some patients. `bands` count the breaks of each scale up to their starts."""

    row: Ints
    start: Floats
    end: Floats
    status: Ints
    bands: dict[str, Ints]
    hazard: Floats | None
    weight: Floats | None

    def take(self, kept: Bools) -> "LexisPieces":
        """Return the marked pieces."""
        if kept.all():
            return self
        at = np.flatnonzero(kept)
        arrays = {k: x.take(at) for k, x in vars(self).items() if isinstance(x, np.ndarray)}
        bands = {name: band.take(at) for name, band in self.bands.items()}
        return dataclasses.replace(self, bands=bands, **arrays)

    def inside(self, breaks: Mapping[str, Floats]) -> Bools:
        """Mark the pieces that lie within the outer breaks of these scales."""
        kept = np.ones(len(self.row), dtype=bool)
        for name, points in breaks.items():
            kept &= (self.bands[name] > 0) & (self.bands[name] < len(points))
        return kept


def piece_counts(rows: LexisRows, breaks: Mapping[str, Floats]) -> Ints:
    """Return about how many pieces each row makes."""
    count = np.ones(len(rows.start), dtype=np.intp)
    for name, points in breaks.items():
        origin = rows.origins.get(name, 0.0)
        count += points.searchsorted(origin + rows.end) - points.searchsorted(origin + rows.start)
    return count


def cut_up(
    rows: LexisRows,
    breaks: Mapping[str, Floats],
    hazards: PlacedRates | None,
    weighted: bool,
    drop: bool = True,
) -> Iterator[LexisPieces]:
    """Yield the pieces of one block of patients after another."""
    total = np.cumsum(piece_counts(rows, breaks))
    if total[-1] > _MOST_PIECES:
        raise ValueError(
            f"The breaks cut follow-up into {total[-1]:,} pieces; the limit is {_MOST_PIECES:,}."
        )
    firsts = rows.patient[total.searchsorted(np.arange(0, total[-1], _BLOCK_PIECES))]
    edges = np.unique(np.append(rows.patient.searchsorted(firsts), len(total)))
    for k in counted(range(len(edges) - 1)):
        pieces = _block(rows, np.arange(edges[k], edges[k + 1]), breaks, hazards, weighted)
        yield pieces.take(pieces.inside(breaks)) if drop else pieces


def _block(
    rows: LexisRows,
    at: Ints,
    breaks: Mapping[str, Floats],
    hazards: PlacedRates | None,
    weighted: bool,
) -> LexisPieces:
    start, end, status, seen = rows.start[at], rows.end[at], rows.status[at], None
    if weighted:
        # Time since diagnosis that the rows leave out still counts towards the weights.
        before = np.where(np.diff(rows.patient[at], prepend=-1) > 0, 0.0, np.roll(end, 1))
        gaps = np.flatnonzero(start > before + TOLERANCE)
        seen = np.insert(np.ones(len(at), dtype=bool), gaps, False)
        start, end = np.insert(start, gaps, before[gaps]), np.insert(end, gaps, start[gaps])
        at, status = np.insert(at, gaps, at[gaps]), np.insert(status, gaps, 0)
    scales = [(None if k == "fot" else rows.origins[k][at], x) for k, x in breaks.items()]
    # The finest scale goes last, so that the others cut few pieces.
    order = sorted(range(len(scales)), key=lambda k: len(scales[k][1]))
    split = split_follow_up(start, end, [scales[k] for k in order], tolerance=TOLERANCE)
    bands = {list(breaks)[k]: band for k, band in zip(order, split.bands, strict=True)}
    row, hazard, weight = at.take(split.row), None, None
    if hazards is not None:
        hazard = hazards.at(row, (split.start + split.end) / 2)
    if weighted and hazard is not None:
        gained = hazard * (split.end - split.start)
        so_far = np.cumsum(gained) - gained
        first = np.flatnonzero(np.diff(rows.patient.take(row), prepend=-1))
        so_far -= np.repeat(so_far[first], np.diff(first, append=len(row)))
        close = np.append(breaks["fot"], np.inf).take(bands["fot"]) if "fot" in breaks else np.inf
        close = np.where(close < np.inf, close, split.end)
        weight = np.exp(so_far + hazard * (close - split.start) / 2)
    status = status.take(split.row) * split.last
    pieces = LexisPieces(row, split.start, split.end, status, bands, hazard, weight)
    return pieces if seen is None else pieces.take(seen.take(split.row))
