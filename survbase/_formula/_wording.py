"""Expressions that are valid R, but cannot say what their writer meant of these data."""

import numpy as np
import pandas as pd

from .._errors import UnitsWarning, did_you_mean, listing, shorten, warn
from .._input import DAYS_PER_YEAR, Column, Dates, Table, Text
from ._syntax import Call, Chain, Name, Node, Number, String, deparse

_EQUALITIES = ("==", "!=", "%in%")
_ORDERINGS = ("<", "<=", ">", ">=")
#: In fewer rows than this, a value may well not occur.
_MANY_ROWS = 100


def check_wording(node: Node, table: Table, outcome: bool = False) -> None:
    """Warn of comparisons that cannot be meant. In an `outcome`, numbers are codes of status."""
    if not isinstance(node, Call | Chain):
        return
    parts = node.arguments if isinstance(node, Call) else node.operands
    for part in parts:
        check_wording(part, table, outcome)
    if isinstance(node, Chain) and node.operators[0] in ("|", "||"):
        if any(isinstance(part, Number) and part.value for part in parts):
            warn(
                f"{shorten(deparse(node))} is always true: | joins whole comparisons. For one of "
                "several values, write status %in% c(1, 2)."
            )
    elif isinstance(node, Chain) and len(parts) == 2:
        _check_pair(node.operators[0], *parts, table, outcome)
        if node.operators[0] not in ("%in%", "-"):
            _check_pair(node.operators[0], *parts[::-1], table, outcome)
    elif isinstance(node, Call) and node.function == "cut" and len(parts) > 1:
        breaks = parts[node.keywords.index("breaks") if "breaks" in node.keywords else 1]
        if isinstance(breaks, Call):
            _check_pair("<", parts[0], breaks, table, outcome)


def _check_pair(op: str, left: Node, right: Node, table: Table, outcome: bool) -> None:
    if not isinstance(left, Name) or left.name not in table:
        return
    given = right.arguments if isinstance(right, Call) and right.function == "c" else (right,)
    labels = [part.value for part in given if isinstance(part, String)]
    numbers = [part.value for part in given if isinstance(part, Number)]
    column, name = table.column(left.name), shorten(left.name)
    if labels and op in _EQUALITIES and isinstance(column, pd.Categorical):
        _check_labels(name, column, labels, len(labels) == len(given))
    elif numbers and op in (*_EQUALITIES, *_ORDERINGS, "-"):
        _check_numbers(name, column, numbers, op, outcome and len(numbers) == len(given))


def _check_labels(name: str, column: pd.Categorical, labels: list[str], alone: bool) -> None:
    levels = list(column.categories)
    absent = [label for label in labels if label not in levels]
    loosely = {level.strip().casefold() for level in levels}
    misspelt = [label for label in absent if label.strip().casefold() in loosely]
    complete = not isinstance(column, Text) or (len(levels) > 1 and len(column) >= _MANY_ROWS)
    # Of a list of codes, some need not occur.
    if misspelt or (complete and alone and absent == labels):
        label = (misspelt or absent)[0]
        warn(
            f"{name} is never {listing([label])}, with which it is compared."
            f"{did_you_mean(label, levels)} It holds {listing(levels, 6)}."
        )


def _check_numbers(name: str, column: Column, numbers: list[float], op: str, codes: bool) -> None:
    top = max(numbers)
    if isinstance(column, Dates) and 1900 <= top <= 2100:
        warn(
            f"{name} holds dates, beside which {top:g} counts as days since 1970, not as a year. "
            f'Write as.Date("{top:.0f}-01-01"), or take the year with format({name}, "%Y").',
            UnitsWarning,
        )
    if not isinstance(column, np.ndarray):
        return
    if op in _EQUALITIES:
        if codes and len(column) >= _MANY_ROWS and not np.isin(column, numbers).any():
            found = np.unique(column[~np.isnan(column)])
            if 1 < len(found) <= 10 and top < 99:
                warn(
                    f"{name} is never {top:g}, with which it is compared. It holds "
                    f"{', '.join(f'{x:g}' for x in found)}."
                )
    elif "age" in name.lower() and 10 <= top <= 120 and np.mean(column > 1500) > 0.9:
        warn(
            f"{name} looks like days (its median is {np.nanmedian(column):.0f}), but is set "
            f"against {top:g}. If that is in years, write {name} / {DAYS_PER_YEAR}.",
            UnitsWarning,
        )
