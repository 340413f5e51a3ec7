"""Estimates by group and time as a journal prints them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import listing
from .._input import DAYS_PER_YEAR, flag, integer, r_format
from ._curve_rows import CurveRows
from ._journal import (
    JournalTable,
    Labels,
    capital,
    decimals,
    first_of_runs,
    plain_name,
    with_limits,
)

#: More times than this go down the page.
_ACROSS = 5
_MOST_CELLS = 5000
_PROBABILITY = re.compile(
    r"(difference in )?((conditional|net|relative|overall|expected|marginal|adjusted) )*"
    r"(survival|risk|cumulative incidence|(crude )?probability( of .*)?|proportion.*)"
)
_OWN = {key: key.capitalize() for key in ("measure", "cause", "given", "row", "group")}
_OWN |= {"at": "Setting", " kind": ""}
_CAUSES = {"other": "other causes"}


class Wording(NamedTuple):
    """What a table of measures says, beside their rows."""

    #: The confidence level, where it is known.
    level: float | None = None
    #: The unit of the times, such as "years".
    unit: str | None = None
    #: Follows the name of the measure, as in ", per 1,000". Such figures are never per cents.
    multiple: str = ""
    #: "difference" or "ratio", and their rows. The column `reference` says what each is against.
    contrast: str | None = None
    contrasts: CurveRows | None = None
    notes: tuple[str, ...] = ()


def measure_table(
    rows: CurveRows,
    wording: Wording,
    measures: Any,
    digits: int | None,
    percent: bool,
    labels: Mapping[Any, Any] | None,
) -> JournalTable:
    """Give each curve a row and each time a column. The contrasts follow."""
    table = rows.table.assign(**{" kind": ""})
    if wording.contrasts is not None:
        more = wording.contrasts.table.assign(**{" kind": wording.contrast})
        table = pd.concat([table.astype(dict.fromkeys(rows.keys, object)), more], ignore_index=True)
    if measures is not None:
        asked, known = [*np.atleast_1d(measures)], table["measure"].unique()
        if not asked or set(asked) - set(known):
            raise ValueError(f"measure is {measures!r}; use any of {listing(known, 20)}.")
        table = table[table["measure"].isin(asked)].reset_index(drop=True)
    if not 0 < len(table) <= _MOST_CELLS:
        raise ValueError(
            f"A table holds from 1 to {_MOST_CELLS:,} estimates, not {len(table):,}. Choose times, "
            "or use tidy()."
        )
    measure = table["measure"].astype(str)
    shares = measure.map(lambda name: bool(_PROBABILITY.fullmatch(name)))
    shares &= flag("percent", percent) and not wording.multiple
    cells, notes = _noted(_cells(table, shares, digits), table)
    keys, words = _keys(table, rows.keys, shares, wording.multiple), Labels(labels)
    for key in keys:
        keys[key] = [words(text, "" if key in _OWN else plain_name(key)) for text in keys[key]]
    keys = _with_contrasts(keys, table, words)
    lone = keys["measure"].nunique() == 1
    name = keys["measure"].iloc[0] if lone else "Estimates"
    keys = keys.drop(columns="measure") if lone else keys
    keys = keys.rename(columns=lambda key: words(_OWN.get(key, plain_name(key))))
    words.check()
    limits = "" if table["conf.low"].isna().all() else " (CI)"
    if limits and wording.level:
        limits = f" ({100 * wording.level:g}% CI)"
    times = _time_labels(table["time"].to_numpy(), wording.unit)
    body = _spread(keys, times, table["time"], cells, name if lone else "Estimate", limits)
    if wording.contrasts is not None and (shares.any() or wording.multiple):
        points = ("Differences of per cents are in percentage points.",) * int(shares.any())
        notes += ("Ratios have no unit.",) if wording.contrast == "ratio" else points
    lines = tuple(body.itertuples(index=False, name=None))
    return JournalTable(capital(name) + limits, tuple(body.columns), lines, notes + wording.notes)


def _cells(table: pd.DataFrame, shares: pd.Series, digits: int | None) -> pd.Series:
    ratio = table[" kind"] == "ratio"
    figures = table[["estimate", "conf.low", "conf.high"]].mul(np.where(shares & ~ratio, 100, 1), 0)
    if digits is None:
        own = figures["estimate"].where(table[" kind"] == "")
        places = own.groupby(table["measure"].astype(str)).transform(decimals).mask(shares, 1)
    else:
        places = pd.Series(integer("digits", digits, at_least=0, at_most=15), table.index)
    places = places.mask(ratio, places.clip(lower=2) if digits is not None else 2)
    rows = zip(figures.to_numpy(), places, strict=True)
    return pd.Series([with_limits(x, low, high, int(k)) for (x, low, high), k in rows])


def _noted(cells: pd.Series, table: pd.DataFrame) -> tuple[pd.Series, tuple[str, ...]]:
    """Mark the figures that come with a warning, and list the warnings."""
    if "note" not in table.loc[:, "conf.high":]:
        return cells, ()
    notes = table["note"].fillna("")
    marks = {note: f"[{k}]" for k, note in enumerate(filter(None, notes.unique()), 1)}
    marked = (cells + " " + notes.map(lambda note: marks.get(note, ""))).str.rstrip()
    return marked, tuple(f"{mark} {capital(note)}." for note, mark in marks.items())


def _label(value: Any) -> str:
    if isinstance(value, float) and not np.isnan(value):
        value = float(f"{value:.7g}")
    return "" if pd.isna(value) else value if isinstance(value, str) else r_format(value)


def _keys(table: pd.DataFrame, names: list[str], shares: pd.Series, multiple: str) -> pd.DataFrame:
    """Return the labels of each figure, but for those that say nothing."""
    names = list(dict.fromkeys([*names, *table.filter(["given"])]))
    keys = table[names].astype(object).map(_label)
    if "cause" in names[names.index("measure") :]:
        keys["cause"] = keys["cause"].map(lambda cause: _CAUSES.get(cause, cause))
    keys["measure"] = keys["measure"].map(capital) + np.where(shares, ", %", multiple)
    idle = [
        k for k in keys if set(keys[k]) <= ({"", "observed", "as observed"} if k == "at" else {""})
    ]
    return keys.drop(columns=idle)


def _with_contrasts(keys: pd.DataFrame, table: pd.DataFrame, words: Labels) -> pd.DataFrame:
    if not table[" kind"].any():
        return keys
    pairs = zip(table[" kind"], table["reference"].map(_label), strict=True)
    lead = {"difference": "Difference from", "ratio": "Ratio to"}
    keys.insert(0, " kind", [f"{lead[k]} {words(x)}" if k else "Estimate" for k, x in pairs])
    return keys


def _time_labels(time: Any, unit: str | None) -> list[str]:
    """Name the times. Days that make whole or half years are given as years."""
    halves = time[np.isfinite(time)] / (DAYS_PER_YEAR / 2)
    whole = halves.any() and np.allclose(halves, halves.round(), rtol=5e-5, atol=0)
    if whole and unit in (None, "days"):
        time, unit = (time / (DAYS_PER_YEAR / 2)).round() / 2, "years"

    def named(t: float) -> str:
        if not np.isfinite(t):
            return "Lifetime" if t > 0 else ""
        text = _label(float(t))
        return f"{text} {unit.removesuffix('s') if t == 1 else unit}" if unit else f"Time {text}"

    return [named(t) for t in time]


def _spread(
    keys: pd.DataFrame, times: list[str], time: pd.Series, cells: pd.Series, name: str, limits: str
) -> pd.DataFrame:
    """Lay the cells out, with the times across the page if they are few."""
    across = list(dict.fromkeys(times[k] for k in np.argsort(time.to_numpy(), kind="stable")))
    if len(across) > _ACROSS:
        left = first_of_runs(keys).set_axis(range(keys.shape[1]), axis=1)
        body = left.assign(time=[t.removeprefix("Time ") for t in times], cells=cells)
        return body.set_axis([*keys.columns, "Time", name + limits], axis=1)
    lines: dict[tuple[Any, ...], dict[str, str]] = {}
    for key, at, cell in zip(map(tuple, keys.to_numpy()), times, cells, strict=True):
        copy = 0
        # Rows with the same labels keep a line each.
        while at in lines.get((*key, copy), ()):
            copy += 1
        lines.setdefault((*key, copy), {})[at] = cell
    left = first_of_runs(pd.DataFrame([key[:-1] for key in lines], dtype=object))
    right = pd.DataFrame([[line.get(at, "") for at in across] for line in lines.values()])
    if len(across) == 1:
        what, comma, how = name.partition(", ")
        when = "" if across[0] in ("", "Lifetime") else f" at {across[0].lower()}"
        across = [what + when + comma + how + limits]
    return pd.concat([left, right], axis=1).set_axis([*keys.columns, *across], axis=1)
