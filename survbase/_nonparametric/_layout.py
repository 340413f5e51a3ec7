"""What results that hold several step curves end to end, as R's do, have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, listing, warn
from .._input import choice, flag, number, vector
from .._numerics import as_observed, read_steps, steps_until
from .._results import cut_short, format_number
from .._types import Floats, Ints

C = TypeVar("C")


def columns_of(curve: Any) -> list[str]:
    """Name the arrays of a curve, which is a dataclass of them and of the sample size `n`."""
    return [field.name for field in fields(curve) if field.name != "n"]


def curve_fields(curves: Sequence[Any], labels: Sequence[str] | None) -> dict[str, Any]:
    """Lay curves end to end, as the fields of a result. `strata` counts the times in each."""
    parts = {name: [getattr(curve, name) for curve in curves] for name in columns_of(curves[0])}
    joined = {name: None if p[0] is None else np.concatenate(p) for name, p in parts.items()}
    sizes = [len(curve.time) for curve in curves]
    strata = pd.Series(sizes, list(labels)) if labels is not None and len(labels) > 1 else None
    return joined | {"n": np.array([curve.n for curve in curves]), "strata": strata}


def split_curves(fit: Any, kind: type[C]) -> dict[str, C]:
    """Undo `curve_fields`. A lone curve has an empty label."""
    sizes = {"": len(fit.time)} if fit.strata is None else fit.strata.to_dict()
    columns = {k: v for k in columns_of(kind) if (v := getattr(fit, k)) is not None}
    ends = np.cumsum(list(sizes.values()))
    return {
        label: kind(**{"n": n} | {k: v[end - size : end] for k, v in columns.items()})
        for n, (label, size), end in zip(fit.n, sizes.items(), ends, strict=True)
    }


def origin(fit: Any) -> float:
    """Return the time at which the curves begin."""
    return min(0.0, float(fit.time.min())) if fit.start_time is None else fit.start_time


def row_strata(sizes: pd.Series | None) -> pd.Categorical | None:
    """Label each row with its curve, if there are several."""
    return None if sizes is None else strata_column(sizes.index, sizes)


def strata_column(labels: Sequence[str], sizes: Any) -> pd.Categorical:
    """Repeat each label as often as `sizes` says."""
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


def _events(curve: Any) -> Floats:
    return curve.n_event.reshape(len(curve.time), -1).sum(axis=1)


def readings(
    curves: Sequence[Any], times: Any, censored: bool, extend: bool
) -> tuple[Reading, ...]:
    """Choose the rows of a summary: the given times, or else those of the events."""
    censored, extend = flag("censored", censored), flag("extend", extend)
    found = []
    if times is None:
        for curve in curves:
            rows = np.flatnonzero((_events(curve) > 0) | censored)
            found.append(Reading(curve.time[rows], rows + 1, rows))
        return tuple(found)
    times = np.sort(vector("times", times))
    at = as_observed(times, np.concatenate([c.time[_events(c) + c.n_censor > 0] for c in curves]))
    for curve in curves:
        before = steps_until(curve.time, at, strictly=True)
        keep = (before < len(curve.time)) | extend
        found.append(Reading(times[keep], steps_until(curve.time, at[keep]), before[keep]))
    if not any(len(reading.time) for reading in found):
        end = max(curve.time[-1] for curve in curves)
        raise ValueError(
            f"times starts at {times[0]:g}, beyond the last follow-up at {end:g}. Give earlier "
            "times, or extend=True to carry the curves forward."
        )
    return tuple(found)


def summary_fields(
    curves: Mapping[str, Any],
    starts: Mapping[str, Any],
    times: Any,
    censored: bool,
    extend: bool,
    scale: float,
) -> dict[str, Any]:
    """Read the curves for a summary. `starts` holds each estimate's value before any step."""
    found = readings(list(curves.values()), times, censored, extend)
    shown = [
        replace(
            curve,
            time=at.time / scale,
            n_risk=at.at_risk(curve.n_risk),
            n_event=at.counts(curve.n_event),
            n_censor=at.counts(curve.n_censor),
            **{name: at.values(getattr(curve, name), start) for name, start in starts.items()},
        )
        for curve, at in zip(curves.values(), found, strict=True)
    ]
    joined = curve_fields(shown, list(curves))
    return joined | {"strata": row_strata(joined["strata"])}


def horizon_note(ends: Floats | None, meaning: str) -> list[str]:
    """Say what the printed `rmean` is, if there is one."""
    if ends is None:
        return []
    return [f"rmean is {meaning} to time {', '.join(map(format_number, dict.fromkeys(ends)))}."]


def horizons(rmean: Any, curves: Sequence[Any], start: float) -> Floats | None:
    """Return the time at which each curve's mean is cut off, or None for no means."""
    ends = np.array([curve.time[-1] for curve in curves])
    if rmean is not None and not isinstance(rmean, str):
        end = number("rmean", rmean, at_least=start)
        # Ten years are 3652.41 days, but follow-up records them as 3652.
        if end > 1.001 * ends.max() and any(curve.n_censor[-1] > 0 for curve in curves):
            warn(
                f"rmean is {end:g}, which is beyond the last follow-up, at {ends.max():g}. The "
                "means assume that nobody has an event in between.",
                ExtrapolationWarning,
            )
        return np.full(len(ends), end)
    rule = choice("rmean", rmean or "common", ("none", "common", "individual"))
    return {"none": None, "common": np.full(len(ends), ends.max()), "individual": ends}[rule]


def by_stratum(frame: pd.DataFrame) -> list[str | pd.DataFrame]:
    """Split a tidy table into one titled table per curve, for printing."""
    if "strata" not in frame:
        return [frame]
    sections: list[str | pd.DataFrame] = []
    for label, rows in frame.groupby("strata", observed=True):
        sections += [str(label), rows.drop(columns="strata").reset_index(drop=True)]
    sizes = frame["strata"].value_counts(sort=False)
    if absent := list(sizes.index[sizes == 0]):
        heading = cut_short(
            "Only some groups are shown", len(sizes) - len(absent), len(sizes), "groups"
        )
        sections.append(
            f"{heading}: follow-up ends before these times, or has no events, in "
            f"{listing(absent, 20)}."
        )
    return sections
