"""Warnings about the values that a formula reads."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, did_you_mean, listing, shorten, warn
from .._input import Surv, Table, Text, unknown_code
from .._types import Ints
from ._design import Design, Variable
from ._operators import Basis
from ._syntax import Call, Chain, Name, Node, String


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
                    f"and at most {x[x < code - 1.5].max():g} in the others. If {code:g} is a "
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


def check_labels(node: Node, table: Table) -> None:
    """Warn of a comparison with a label that its column never holds, as "dead" for "Dead"."""
    if not isinstance(node, Call | Chain):
        return
    parts = node.arguments if isinstance(node, Call) else node.operands
    for part in parts:
        check_labels(part, table)
    if not isinstance(node, Chain) or node.operators not in (("==",), ("!=",), ("%in%",)):
        return
    name, other = parts if isinstance(parts[0], Name) else parts[::-1]
    if not isinstance(name, Name) or name.name not in table:
        return
    given = other.arguments if isinstance(other, Call) and other.function == "c" else (other,)
    wanted = [part.value for part in given if isinstance(part, String)]
    if not wanted or not isinstance(column := table.column(name.name), pd.Categorical):
        return
    levels = list(column.categories)
    absent = [label for label in wanted if label not in levels]
    loosely = {level.strip().casefold() for level in levels}
    misspelt = [label for label in absent if label.strip().casefold() in loosely]
    # A small group may well lack a label, and so may a long list of codes.
    complete = not isinstance(column, Text) or (len(levels) > 1 and table.n >= 100)
    if misspelt or (complete and len(absent) == len(given)):
        label = (misspelt or absent)[0]
        warn(
            f"{shorten(name.name)} is never {listing([label])}, with which it is compared."
            f"{did_you_mean(label, levels)} It holds {listing(levels, 6)}."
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
