"""What results that hold several step curves end to end, as R's do, have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import choice, flag, number, vector
from .._types import Floats, Ints
from ._risk import read_steps, steps_until

DAYS_PER_YEAR = 365.241


def end_to_end(curves: Sequence[Any], names: Iterable[str]) -> dict[str, Any]:
    """Join the named arrays of all curves. One that the curves lack stays None."""
    parts = {name: [getattr(curve, name) for curve in curves] for name in names}
    return {name: None if p[0] is None else np.concatenate(p) for name, p in parts.items()}


def strata_sizes(curves: Sequence[Any], labels: Sequence[str] | None) -> pd.Series | None:
    """Return R's `strata` component: the number of times in each curve."""
    if labels is None or len(labels) < 2:
        return None
    return pd.Series([len(curve.time) for curve in curves], index=list(labels))


def strata_slices(strata: pd.Series | None) -> dict[str, slice]:
    """Locate each curve. A lone curve has an empty label."""
    if strata is None:
        return {"": slice(None)}
    ends = np.cumsum(strata.to_numpy())
    return {k: slice(end - size, end) for (k, size), end in zip(strata.items(), ends, strict=True)}


def strata_column(labels: Sequence[str], sizes: Any) -> pd.Categorical:
    """Label each row with its curve."""
    return pd.Categorical.from_codes(np.repeat(np.arange(len(labels)), sizes), list(labels))


@dataclass(frozen=True)
class Reading:
    """The rows of one curve that a summary shows."""

    time: Floats
    #: How many of the curve's steps have been taken at each time.
    steps: Ints
    #: The row that gives the number at risk.
    risk_row: Ints

    def values(self, values: Floats | None, start: Any) -> Any:
        return None if values is None else read_steps(values, self.steps, start)

    def at_risk(self, at_risk: Floats) -> Floats:
        return np.concatenate([at_risk, np.zeros_like(at_risk[:1])])[self.risk_row]

    def counts(self, counts: Floats) -> Floats:
        """Add up the counts since the time shown before."""
        return np.diff(read_steps(np.cumsum(counts, axis=0), self.steps, 0), axis=0, prepend=0)


def readings(
    curves: Sequence[Any], times: Any, censored: bool, extend: bool
) -> tuple[Reading, ...]:
    """Choose the rows of a summary: the given times, or else those of the events."""
    censored, extend = flag("censored", censored), flag("extend", extend)
    found = []
    if times is None:
        for curve in curves:
            events = curve.n_event.reshape(len(curve.time), -1).sum(axis=1)
            rows = np.flatnonzero((events > 0) | censored)
            found.append(Reading(curve.time[rows], rows + 1, rows))
        return tuple(found)
    times = np.sort(vector("times", times))
    for curve in curves:
        before = steps_until(curve.time, times, strictly=True)
        keep = (before < len(curve.time)) | extend
        found.append(Reading(times[keep], steps_until(curve.time, times[keep]), before[keep]))
    if not any(len(reading.time) for reading in found):
        end = max(curve.time[-1] for curve in curves)
        raise ValueError(
            f"times starts at {times[0]:g}, beyond the last follow-up at {end:g}. Give earlier "
            "times, or extend=True to carry the curves forward."
        )
    return tuple(found)


def horizons(rmean: Any, curves: Sequence[Any], start: float) -> Floats | None:
    """Return the time at which each curve's mean is cut off, or None for no means."""
    ends = np.array([curve.time[-1] for curve in curves])
    if rmean is not None and not isinstance(rmean, str):
        return np.full(len(ends), number("rmean", rmean, at_least=start))
    rule = choice("rmean", rmean or "common", ("none", "common", "individual"))
    return {"none": None, "common": np.full(len(ends), ends.max()), "individual": ends}[rule]


def time_axis(unit: str | None, xscale: float | None) -> tuple[float, str]:
    """Return the divisor of the times in a plot, and the label of their axis."""
    if xscale is None:
        xscale = DAYS_PER_YEAR if unit == "days" else 1.0
    xscale = number("xscale", xscale, above=0)
    if unit == "days" and 365 <= xscale <= 365.25:
        return xscale, "Time (years)"
    unit = unit or "units of the data"
    return xscale, f"Time ({unit})" if xscale == 1 else f"Time ({unit} / {xscale:g})"


def by_stratum(frame: pd.DataFrame) -> list[str | pd.DataFrame]:
    """Split a tidy table into one titled table per curve, for printing."""
    if "strata" not in frame:
        return [frame]
    sections: list[str | pd.DataFrame] = []
    for label, rows in frame.groupby("strata", observed=True):
        sections += [str(label), rows.drop(columns="strata").reset_index(drop=True)]
    return sections
