"""The grids of times on which relsurv integrates."""

import math

import numpy as np

from survbase._input import MAX_GRID
from survbase._lifetable import Grid
from survbase._numerics import blocks, merge_near_ties
from survbase._types import Floats, Ints

#: Times this close, in days, differ by rounding error only.
ROUNDING = 1e-8


def are_whole(times: Floats) -> bool:
    """Say whether times are all whole days."""
    return all(np.array_equal(times[rows], np.rint(times[rows])) for rows in blocks(len(times)))


def tidy_times(*times: Floats) -> list[Floats]:
    """Remove rounding error from times in days: next to whole days, and between themselves."""
    if all(map(are_whole, times)):
        return list(times)
    whole = [np.rint(t) for t in times]
    snapped = [np.where(abs(t - w) < ROUNDING, w, t) for t, w in zip(times, whole, strict=True)]
    # relsurv merges no times, so only those that rounding alone can have parted are merged here.
    return list(merge_near_ties(*snapped, tolerance=1e-11))


def distinct(times: Floats, *extra: Floats) -> Floats:
    """Return the sorted positive `times`, with those `extra` times that are new beyond rounding."""
    points = times if np.all(times[1:] >= times[:-1]) else np.sort(times)
    points = points[points > np.append(0.0, points[:-1]).clip(0)]
    for more in extra:
        more = np.unique(more)
        more = more[np.diff(more, prepend=0.0) > ROUNDING]
        place = np.searchsorted(points, more - ROUNDING)
        new = np.append(points, np.inf)[place] > more + ROUNDING
        points = np.insert(points, place[new], more[new])
    return points


def check_steps(span: float, precision: float) -> None:
    """Refuse a precision that would cut the follow-up into too many steps."""
    if span / precision > MAX_GRID:
        raise ValueError(
            f"precision is {precision:g}, which cuts {span:,.6g} days of follow-up into more than "
            f"{MAX_GRID:,} steps. Check that times are in days, or give a larger precision."
        )


def daily_grid(
    time: Floats,
    tau: float = math.inf,
    precision: float = 1.0,
    add_times: Floats | None = None,
    entry: Floats | None = None,
) -> Grid:
    """Join days `1, 1 + precision, ...` with the observed and added times, as relsurv does.

    The grid ends at `tau` or at the last observed time, whichever comes first.
    """
    end = min(tau, float(time.max()))
    end = float(time[abs(time - end) < ROUNDING].max(initial=0.0)) or end
    check_steps(end, precision)
    days = 1 + precision * np.arange(max(math.floor((end - 1) / precision + 1e-10) + 1, 0))
    observed = time if entry is None else np.concatenate([time, entry])
    extra = [days] if add_times is None else [add_times, days]
    return Grid(distinct(np.minimum(observed, end), *(np.minimum(t, end) for t in extra)))


def subdivide(grid: Grid, precision: float) -> tuple[Grid, Ints]:
    """Cut each step into parts of `precision` days and a shorter last one.

    Returns the finer grid, and how many parts of the same step come before each part.
    """
    check_steps(grid.time[-1], precision)
    parts = np.maximum(np.ceil((grid.width - ROUNDING) / precision), 1).astype(np.intp)
    if parts.max() == 1:
        return grid, parts - 1
    ends = np.cumsum(parts)
    before = np.arange(ends[-1]) - np.repeat(ends - parts, parts)
    time = np.repeat(grid.start, parts) + np.cumsum(np.full(parts.max(), precision))[before]
    time[ends - 1] = grid.time
    return Grid(time), before
