"""The times by which given shares of a group have died, and how fast survival falls there.

S(q) = 1 − p makes the gradient of q that of S, divided by −S'(q).
"""

import bisect
import functools
from collections.abc import Callable

import numpy as np

from survbase._numerics import tick
from survbase._progress import with_progress
from survbase._types import Floats

from ._cox import CoxGroup
from ._smooth import SmoothGroup

#: A curve that has not fallen far enough by this multiple of the follow-up is taken to level off.
_FARTHEST = 64
#: The slope of a step function is measured over this much survival on either side.
_WINDOW = 0.05
Curve = Callable[[float], float]


@with_progress("Quantiles")
def find_quantiles(
    group: SmoothGroup | CoxGroup, probs: Floats, given: float | None, max_time: float
) -> tuple[Floats, Floats]:
    """Return q and −S'(q), for those alive at `given`. Both are NaN where S never gets there."""

    @functools.cache
    def value(name: str, time: float) -> float:
        tick()
        return float(group.estimates([name], np.array([time]))[0].values[..., 0].sum())

    start, whole = (0.0, 1.0) if given is None else (given, value("survival", given))

    def alive(time: float) -> float:
        return value("survival", time) / whole if whole > 0 else np.nan

    if isinstance(group, CoxGroup):
        grid = group.event_times if given is None else group.event_times[group.event_times > given]
        times, slopes = np.transpose([_on_steps(alive, grid, start, p) for p in probs])
        return times, slopes
    times = np.array([_on_curve(alive, start, max_time, p) for p in probs])
    return times, np.array([t if np.isnan(t) else value("density", t) / whole for t in times])


def _on_curve(alive: Curve, start: float, max_time: float, p: float) -> float:
    from scipy.optimize import brentq

    low, high = start, max(max_time, start)
    while not alive(high) <= 1 - p:
        if high > _FARTHEST * max_time or np.isnan(alive(high)):
            return np.nan
        low, high = high, 1.5 * high
    return float(
        brentq(lambda t: alive(t) - (1 - p), low, high, xtol=1e-300, rtol=1e-12, maxiter=500)
    )


def _on_steps(alive: Curve, grid: Floats, start: float, p: float) -> tuple[float, float]:
    def first(share: float) -> int:
        return bisect.bisect_left(grid, True, key=lambda time: alive(float(time)) <= 1 - share)

    if (at := first(p)) == grid.size:
        return np.nan, np.nan
    window = min(_WINDOW, p / 2, (1 - p) / 2)
    before = min(first(p - window), at - 1)
    low, top = (start, 1.0) if before < 0 else (grid[before], alive(grid[before]))
    high = grid[min(max(first(p + window), at + 1), grid.size - 1)]
    return grid[at], (top - alive(high)) / (high - low) if high > low else np.nan
