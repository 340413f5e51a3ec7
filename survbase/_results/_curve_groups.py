"""The variables behind the labels of groups, as real columns."""

import re
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from .._input import r_format

# An equals sign that is no part of ==, <=, >= or !=, and is not spaced as in `breaks = 3`.
_NAME = re.compile(r"(.*?[^\s=<>!])=(?!=)", re.DOTALL)


def group_table(groups: Any) -> pd.DataFrame:
    """Return the variables of a model frame's `groups()` by label, for a result to keep."""
    return plain_types(groups.table.set_axis(pd.Index(groups.labels, dtype=object)))


def plain_types(table: pd.DataFrame) -> pd.DataFrame:
    """Turn a formula's floats and nullable logicals back into integers and plain ones, in place."""
    for name, column in table.items():
        if column.dtype.kind == "b":
            table[name] = column.astype(bool)
        elif column.dtype.kind == "f" and ((column % 1 == 0) & (column.abs() < 2**53)).all():
            table[name] = column.astype(np.int64)
    return table


@overload
def group_columns(labels: list[str], table: pd.DataFrame | None = None) -> pd.DataFrame: ...
@overload
def group_columns(labels: Any, table: pd.DataFrame | None = None) -> pd.DataFrame | None: ...
def group_columns(labels: Any, table: pd.DataFrame | None = None) -> pd.DataFrame | None:
    """Return a row of grouping variables for each of `labels`, which may repeat.

    `table` comes from `group_table`. A result stored without one has its labels read instead. For
    a lone curve `labels` is None, and the one row that comes back stands for all.
    """
    if labels is None:
        return table if table is not None and len(table) == 1 else None
    codes, distinct = pd.factorize(pd.Series(labels))
    names = [str(label) for label in distinct]
    table = _read_labels(names) if table is None else table.loc[names]
    return table.iloc[codes].reset_index(drop=True)


def _read_labels(labels: Sequence[str]) -> pd.DataFrame:
    """Undo labels such as `sex=1, site=colon`. Any others make one column, `group`."""
    if not any(labels):
        return pd.DataFrame(index=range(len(labels)))
    names = _names(labels[0])
    pattern = re.compile(", ".join(f"{re.escape(name)}=(.*?)" for name in names), re.DOTALL)
    found = [pattern.fullmatch(label) for label in labels]
    values = [[value.strip() for value in match.groups()] for match in found if match]
    if not names or len(values) < len(labels):
        return pd.DataFrame({"group": typed_labels(labels)})
    return pd.DataFrame(dict(zip(names, map(typed_labels, zip(*values, strict=True)), strict=True)))


def _names(label: str) -> list[str]:
    names, piece = [], ""
    for part in label.split(", "):
        piece += part
        if sum(map(piece.count, "([")) > sum(map(piece.count, ")]")):
            piece += ", "
            continue
        if match := _NAME.match(piece):
            names.append(match[1])
        piece = ""
    return names


def typed_labels(texts: Sequence[str]) -> Any:
    """Return labels as the numbers or logicals that they spell, or else as a factor."""
    if set(texts) <= {"TRUE", "FALSE"}:
        return np.array(texts) == "TRUE"
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    if numbers.notna().all() and [r_format(x) for x in numbers] == list(texts):
        return numbers.to_numpy()
    return pd.Categorical(texts, list(dict.fromkeys(texts)))
