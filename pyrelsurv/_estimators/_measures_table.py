"""One group's rows in the table of `rs_measures`: figures, intervals, and notes on them."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._lifetable import YEAR
from survbase._numerics import step_values
from survbase._types import Bools, Floats, Ints

from .._cohort import ROUNDING, Cohort, Standard, distinct, empty_bands, samples
from ._measures import MEASURES, Course, Plan, course, figures, limits
from ._measures_errors import influence_variance

_FIGURES = ["estimate", "std.err", "lower", "upper"]
_PLOT_POINTS = 501
#: An age group with fewer patients adds its full share to the estimate, and no variance.
_FEW = 3
#: True net survival cannot rise. An estimate that has risen by this much is mostly noise, which
#: matters if it moves the mean over a standard's groups by half as much.
_RISE = 0.2


def tabulate(
    cohort: Cohort,
    plan: Plan,
    standard: Standard | None,
    least: int,
    person: Ints | None,
    z: float,
    se: str,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return a group's figures for `plan.rows()`, and its curves if it can be estimated."""
    names, _, columns = (np.array(column) for column in zip(*plan.rows(), strict=True))
    day, kind = plan.times[columns], np.array([MEASURES[name] for name in names])
    if se == "influence":
        kind[kind == "bootstrap"] = "plain"
    n = cohort.n if person is None else len(np.unique(person[cohort.rows]))
    table = pd.DataFrame({"n": n, "n.risk": _at_risk(cohort, day)})
    table[_FIGURES] = np.nan
    table["interval"], table["note"] = kind, ""
    if n < least:
        return table.assign(note=f"too few patients ({n}, fewer than {least})"), None
    brenner = standard is not None and standard.brenner
    if empty := empty_bands(cohort, standard):
        late = " at risk from diagnosis" * (brenner and cohort.entry is not None)
        return table.assign(note=f"no patients of {', '.join(empty)}{late}"), None

    found = samples(cohort, standard)
    (estimate, variance), unseen = np.zeros((2, len(day))), np.zeros(len(day), dtype=bool)
    label, _, shortest = min(found, key=lambda band: band[2].known_until)
    end = shortest.known_until
    days = np.linspace(0, min(end, plan.times[-1]), _PLOT_POINTS)
    curves = pd.DataFrame(0.0, range(len(days)), ["disease", "other", "alive", "net"])
    for band, share, part in found:
        path, of = course(part, plan), band and f"of {band} "
        own, own_variance = figures(path, plan)
        if se == "influence":
            own_variance = influence_variance(part, path.grid, plan, person, centred=brenner)
        estimate += share * own
        variance += share**2 * own_variance
        states = np.column_stack([*path.crude.est, path.crude.survival, path.net])
        curves += share * step_values(path.grid.time, states, days, [0.0, 0.0, 1.0, 1.0])
        if band and part.n < _FEW:
            table["note"] = f"only {part.n} {of}in the data, so the intervals are too narrow"
        rising = _rising(path, names, day, own, _RISE * max(1, 0.5 / share))
        table.loc[rising, "note"] = [
            f"net survival {of}is unreliable: it has risen, with {left:,} at risk on day {t:.0f}"
            for left, t in zip(_at_risk(part, day[rising]), day[rising], strict=True)
        ]
        table.loc[np.isnan(own), "note"] = f"all patients {of}had died by the time given"
    for band, _, part in found:
        for start, stop in part.gaps():
            note = f"nobody {band and f'of {band} '}at risk from day {start:g} to {stop:g}"
            table.loc[day > start, "note"] = note
            unseen |= (start < day) & (day <= stop)
    beyond = ~_reaches(end, day)
    table.loc[beyond, "note"] = f"follow-up {label and f'of {label} '}ends on day {end:g}"

    std_err = np.sqrt(variance)
    found_limits = limits(names, estimate, std_err, z)
    table[_FIGURES] = np.where(unseen | beyond, np.nan, [estimate, std_err, *found_limits]).T
    curves.insert(0, "time", days / YEAR)
    return table, curves


def _rising(path: Course, names: Any, day: Floats, estimate: Floats, most: float) -> Bools:
    """Find the figures of net survival that a few heavily weighted survivors have driven up."""
    rise = path.net - np.minimum.accumulate(np.minimum(path.net, 1))
    risen = step_values(path.grid.time, rise, day, 0.0) > most
    risen |= (names == "conditional net survival") & (estimate > 1 + most)
    risen |= (names == "restricted mean net survival") & (estimate > (1 + most) * day / YEAR)
    risen |= (names == "restricted mean net time lost") & (estimate < -most * day / YEAR)
    return risen & ["net" in name for name in names]


def _reaches(end: float, days: Floats) -> Bools:
    """Whether follow-up lasts until each day, if it was cut off at whole years of 365 days."""
    return days * (365 / YEAR) < end + 1 - ROUNDING


def _at_risk(cohort: Cohort, days: Floats) -> Ints:
    end = cohort.time.max(initial=0)
    days = np.where(_reaches(end, days), np.minimum(days, end), days) - ROUNDING
    entered = cohort.n if cohort.entry is None else np.searchsorted(np.sort(cohort.entry), days)
    return entered - np.searchsorted(np.sort(cohort.time), days)


def risk_curve(cohort: Cohort, plan: Plan) -> tuple[Floats, Floats]:
    """Return the days within the plan on which the number at risk changes, and that number."""
    seen = cohort.time if cohort.entry is None else np.append(cohort.time, cohort.entry)
    days = distinct(np.minimum(seen, plan.times[-1]))
    return days, _at_risk(cohort, days).astype(float)
