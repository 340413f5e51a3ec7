"""Warnings about the values that a formula reads."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, UnitsWarning, listing, shorten, warn
from .._input import (
    Dates,
    Surv,
    Table,
    Text,
    spells_dates,
    stand_in_date,
    unknown_code,
    used_levels,
)
from .._types import Ints
from ._design import Design, Variable
from ._memory import Memory
from ._operators import Basis


def _numeric_columns(variable: Variable, table: Table) -> Iterator[tuple[str, Any]]:
    for name in variable.memory.columns:
        if name in table and isinstance(column := table.column(name), np.ndarray):
            yield name, column


def note_columns(
    variables: Mapping[str, Variable], values: Mapping[str, Any], table: Table, rows: Ints
) -> None:
    """Remember the span of the columns that count as quantities, and warn of codes in them."""
    seen = set()
    for label, variable in variables.items():
        value = values[label]
        if not isinstance(value, np.ndarray | Basis | Surv):
            continue
        for name, column in _numeric_columns(variable, table):
            x = column if len(rows) == table.n else column[rows]
            variable.memory.note_span(name, x)
            code = None if name in seen else unknown_code(x)
            seen.add(name)
            if code is not None and not _dealt_with(value, x == code, code, label):
                warn(
                    f"{shorten(name)} is {code:g} in {np.sum(x == code):,} of {len(x):,} rows, "
                    f"and far from that in all the others. If {code:g} is a "
                    "code for unknown, make it a missing value: it is now taken as a true one."
                )


def _dealt_with(value: Any, coded: Any, code: float, label: str) -> bool:
    """Say whether the expression names the code, or leaves its rows among the others."""
    if f"{code:g}" in label:
        return True
    if isinstance(value, Basis):
        return False
    x = value.time if isinstance(value, Surv) else value
    return bool(x[~coded].min() <= x[coded].min() and x[coded].max() <= x[~coded].max())


def check_outcome(variable: Variable, y: Surv, table: Table, rows: Ints) -> None:
    """Warn of follow-up that was worked out from something other than true dates or times."""
    # A status needs no second look, which would cost a copy of it.
    names = [k for k in variable.memory.columns if k in table and not table.holds_digits(k)]
    suspect = Memory({name: variable.memory.columns[name] for name in names})
    outcome = Variable(variable.label, variable.node, suspect)
    note_columns({variable.label: outcome}, {variable.label: y}, table, rows)
    for name in names:
        column, shown = table.column(name), shorten(name)
        if isinstance(column, Dates) and (day := stand_in_date(column.days[rows])) is not None:
            warn(
                f"{shown} holds the date {Dates(np.array([day])).to_numpy()[0].astype('M8[D]')}, "
                "decades from all the others. If it stands for alive or unknown, put the date of "
                "last contact, or a missing value, in its place."
            )
        elif isinstance(column, np.ndarray) and y.time.max() > 9000 and spells_dates(column[rows]):
            warn(
                f"{shown} holds numbers such as {column[rows][0]:.0f}, whose differences are not "
                "days. Convert it with pandas.to_datetime(format='%Y%m%d').",
                UnitsWarning,
            )
            return
    nanoseconds = y.time[:100] * 86400e9
    if 0 < y.time.max() < 1e-9 and np.allclose(nanoseconds, nanoseconds.round(), 0, 1e-6):
        warn(
            f"Every time in {shorten(variable.label)} is a few nanoseconds, which is how "
            "pandas.to_timedelta reads a number. Give it unit='D', or use the numbers.",
            UnitsWarning,
        )


def check_text(label: str, value: Any) -> None:
    """Warn of text whose labels would make groups that nobody meant."""
    if not isinstance(value, Text):
        return
    levels = pd.Index(used_levels(value), dtype=object)
    if blank := [level for level in levels if level.strip() in ("", ".", "nan", "NaN", "<NA>")]:
        warn(
            f"{shorten(label)} holds the text {listing(blank)}, which makes a group of its own. If "
            "it stands for a missing value, make it one; if not, write factor() around the column."
        )
    # A single letter may differ in case on purpose.
    loose = pd.Index([x.strip() if len(x.strip()) < 3 else x.strip().casefold() for x in levels])
    if (twice := loose.duplicated(keep=False)).any():
        alike = levels[loose == loose[twice][0]]
        warn(
            f"{shorten(label)} holds {listing(alike)}, which differ only in case or spaces but "
            "make separate groups. Spell them alike; if they do differ, write factor() around the "
            "column."
        )


def check_spans(designs: Iterable[Design], table: Table) -> None:
    """Warn of new values so far from those of the fit that the unit or the centre is in doubt."""
    spans = {k: v for design in designs for k, v in design.spans.items()}
    for name, (low, high) in spans.items():
        if name not in table or not isinstance(x := table.column(name), np.ndarray):
            continue
        margin = 2 * (high - low)
        far = (x < low - margin) | (x > high + margin) | ((x > 1) & (x < low / 30))
        if far.any():
            warn(
                f"{shorten(name)} is {listing(np.unique(x[far]), 3)} in {table.name}, but lay "
                f"between {low:g} and {high:g} in the data of the fit, so the model is "
                "extrapolated. Check that it has the same unit and centre.",
                ExtrapolationWarning,
            )
