"""The rows of a formula whose variables are all in `context`."""

import re
from collections.abc import Mapping, Sized
from typing import Any

import pandas as pd

from .._errors import listing
from .._input import Table, as_table, check_same_order
from .._types import Data
from ._terms import Formula


def _has_rows(value: Any) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _rows(value: Any) -> int:
    return value.n if isinstance(value, Table) else len(value)


def words_in(value: Any) -> set[str]:
    """Return whatever could be a name in a text, or in the texts that a collection holds."""
    if isinstance(value, Mapping | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return {word for item in items for word in words_in(item)}
    text = value.text if isinstance(value, Formula) else value
    if not isinstance(text, str):
        return set()
    return {*re.findall(r"[\w.]+", text), *re.findall(r"`(.+?)`", text)}


def formula_table(data: Data, context: Mapping[str, Any] | None, *expressions: Any) -> Table:
    """Wrap `data`. Without it, the rows are those of the longest value that is named in `context`.

    Only the names in the `expressions` count: formulas, texts, or mappings of texts.
    """
    if data is not None or not isinstance(context, Mapping):
        return as_table(data)
    words = words_in(expressions)
    named = {f"context[{name!r}]": value for name, value in context.items() if name in words}
    columns = {
        name: as_table(value, name) if isinstance(value, Mapping) else value
        for name, value in named.items()
        if _has_rows(value)
    }
    if not columns:
        raise ValueError(
            f"There is no data, and the formula names no column in context, which holds "
            f"{listing(context) or 'nothing'}. Give data, or a value for each row in context."
        )
    n = max(map(_rows, columns.values()))
    full = {name: value for name, value in columns.items() if _rows(value) == n}
    check_same_order(full)
    labels = (value.index for value in full.values() if isinstance(value, pd.Series | pd.DataFrame))
    return Table(pd.DataFrame(index=next(labels, pd.RangeIndex(n))), "context")
