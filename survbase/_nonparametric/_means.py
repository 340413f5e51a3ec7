"""Restricted means and quantiles of a survival curve."""

import numpy as np

from .._numerics import ratio, step_area
from .._types import Floats

#: A curve this close to a level is at that level.
LEVEL = float(np.sqrt(np.finfo(float).eps))


def restricted_mean(
    time: Floats, survival: Floats, at_risk: Floats, deaths: Floats, start: float, end: float
) -> tuple[float, float]:
    """Return start + ∫ S up to `end`, and its standard error.

    The variance is Σ A(u)² dN / (Y (Y − dN)), with A(u) the area that remains after u.
    """
    k = int(np.searchsorted(time, end, side="right"))
    strips = survival[:k] * np.diff(time[:k], append=end)
    remaining = np.cumsum(strips[::-1])[::-1]
    variance = remaining**2 @ ratio(deaths, at_risk * (at_risk - deaths))[:k]
    return start + float(step_area(time, survival, end, 1.0, start)), float(np.sqrt(variance))


def crossing(
    time: Floats,
    survival: Floats,
    level: float,
    flat_to_end: bool = False,
    tolerance: float = LEVEL,
) -> float:
    """Return when a curve first reaches `level`, or the middle of a stretch spent exactly there.

    A stretch that lasts to the end of follow-up gives its start, or with `flat_to_end` its middle.
    """
    reached = np.flatnonzero(survival <= level + tolerance)
    if not len(reached):
        return np.nan
    first = reached[0]
    if survival[first] >= level - tolerance:
        lower = reached[survival[reached] < survival[first]]
        if len(lower) or flat_to_end:
            return float(time[first] + time[lower[0] if len(lower) else -1]) / 2
    return float(time[first])
