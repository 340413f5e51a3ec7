"""Infinitesimal pseudo-observations, φ = θ + (Σw) U, where U is θ's derivative in one weight.

They stand in for the exact ones with sampling weights, delayed entry and net survival. Those who
are seen after delayed entry over-represent survivors, and are weighted back by v (Parner, Andersen
and Overgaard, 2023, Lifetime Data Analysis 29).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyrelsurv._cohort import Cohort, daily_grid, influence, table_hazards, weighted_hazards
from survbase._numerics import AtRisk
from survbase._types import Floats

from ._life_table import MIXES


def infinitesimal(hazards: Any, times: Floats, area: bool, weight: Any, v: Any = None) -> Floats:
    """Return θ + (Σwv) U/v for all deaths, then for any part of them: (1 or 2, people, times)."""
    estimate, values = influence(hazards, times, times if area else None)[-1]
    v = np.ones(values.shape[1]) if v is None else v
    values *= (np.sum(v if weight is None else weight * v) / v)[:, None]
    values += estimate[:, None]
    return values


def table_values(
    cohort: Cohort, days: Floats, area: bool, precision: float, causes: Sequence[str], v: Any = None
) -> Floats:
    """Return the values of crude probabilities, or of their areas, from a life table."""
    grid = daily_grid(cohort.time, days[-1], precision, entry=cohort.entry)
    days = np.minimum(days, grid.time[-1])
    both = infinitesimal(table_hazards(cohort, grid), days, area, cohort.weight, v)
    return np.tensordot([MIXES[cause] for cause in causes], both, 1)


def net_deaths(cohort: Cohort, days: Floats, precision: float, v: Any = None) -> Floats:
    """Return the values of 1 − net survival, with shape (1, people, times)."""
    grid = daily_grid(cohort.time, days[-1] or precision, precision, entry=cohort.entry)
    return infinitesimal(weighted_hazards(cohort, grid), days, False, cohort.weight, v)


def entry_weights(
    entry: Floats, time: Floats, weight: Floats | None, scale: float, where: str
) -> Floats:
    """Return v, the inverse of the chance of having entered before one's exit.

    Everybody enters before the last time of the model. A stretch of it with nobody at risk is
    refused; `scale` and `where` are for that message.
    """
    entries, place = np.unique(entry, return_inverse=True)
    before = np.searchsorted(entries, time)
    # Backwards in time, people are at risk of entering from just before their exit.
    rows = AtRisk.placed(entries, before, place)
    if (empty := (rows.sums() == np.bincount(place)) & (entries > 0)).any():
        opens = entries[empty.argmax()]
        raise nobody_at_risk(time[entry < opens].max(initial=0.0) / scale, opens / scale, where)
    stays = 1 - np.bincount(place, weight) / rows.sums(weight)
    return 1 / np.append(np.cumprod(stays[:0:-1])[::-1], 1.0)[before - 1]


def nobody_at_risk(start: float, end: float, where: str = "") -> ValueError:
    """Return the error for a stretch that delayed entry leaves empty."""
    when = f"from time {start:.6g} to {end:.6g}" if end > start else f"across time {end:.6g}"
    return ValueError(
        f"Nobody is at risk {when}{where}, so survival through it is unknown. Start the time scale "
        "later, give earlier times, or use fewer strata."
    )
