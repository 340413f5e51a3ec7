"""The one reader of `at`: the settings under which predictions are averaged."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, shorten, warn
from .._input import Table, is_missing, is_polars, r_format

MAX_SETTINGS = 10_000


def read_at(
    at: Any,
    variables: Iterable[str],
    *,
    rows: int | None = None,
    frames: bool = False,
    unchanged: str = "observed",
    spell: Callable[[Any], str] = r_format,
    most: int = MAX_SETTINGS,
) -> dict[str, Any]:
    """Return the settings by name. Each is a dict of values for some of `variables`.

    `at` is a dict of named settings, a list of settings, or a dict of columns, where a list means
    one setting for each value and several lists are crossed. Inside a setting, a list has one
    value for each row.

    Parameters
    ----------
    rows
        The length of the data, if a list that long means one value for each row there too.
    frames
        Whether a named setting may be a data frame, which is returned as it is.
    unchanged, spell
        The name of a setting that changes nothing, and how a value is written in a name.
    """
    at = {} if at is None else at
    if isinstance(at, Mapping) and not any(map(_is_setting, at.values())):
        at = _crossed(at, rows, most)
    if isinstance(at, list | tuple) and all(isinstance(each, Mapping) for each in at):
        names = [_describe(each, spell) or unchanged for each in at]
        if len(set(names)) < len(names):
            names = [f"at{k + 1}" for k in range(len(at))]
        at = dict(zip(names, at, strict=True))
    allowed = _is_setting if frames else lambda value: isinstance(value, Mapping)
    if not isinstance(at, Mapping) or not at or not all(map(allowed, at.values())):
        raise TypeError(
            f"at is {shorten(repr(at))}; it must map variables to values, as in "
            "{'sex': ['F', 'M']}, or give named settings, as in "
            "{'women': {'sex': 'F'}, 'men': {'sex': 'M'}}."
        )
    _check_count(len(at), most)
    known = list(dict.fromkeys(variables))
    for column in (c for setting in at.values() if isinstance(setting, Mapping) for c in setting):
        if column not in known:
            raise ValueError(
                f"at sets {column!r}, which no model uses.{did_you_mean(str(column), known)} "
                f"It can set {listing(known) or 'no columns'}."
            )
    return {str(name): setting for name, setting in at.items()}


def apply_setting(table: Table, name: str, values: Mapping[str, Any]) -> Table:
    """Return the rows as they are under one setting."""
    if not values:
        return table
    table = table.assign(values)
    for column in values:
        if is_missing(table.column(column)).all():
            raise ValueError(f"The setting {name!r} gives {column!r} a missing value.")
    return table


def _is_setting(value: Any) -> bool:
    frame = is_polars(value) and hasattr(value, "collect_schema")
    return frame or isinstance(value, Mapping | pd.DataFrame)


def _crossed(at: Mapping[str, Any], rows: int | None, most: int) -> list[dict[str, Any]]:
    options = []
    for column, values in at.items():
        several = np.ndim(values) > 0
        if several and not len(values):
            raise ValueError(f"at gives {column!r} no values; give at least one.")
        if several and len(values) == rows:
            several = False
            # A column of a data frame, or a long list, can hardly be meant as settings.
            if len(values) > 1 and isinstance(values, list | tuple | range) and len(values) <= 100:
                warn(
                    f"at gives {column!r} as many values as the data have rows, so they are read "
                    "as one value for each row. For one setting each, give a list of dicts. To "
                    f"keep this reading, name the setting: {{'name': {{{column!r}: values}}}}."
                )
        options.append(values if several else [values])
    _check_count(math.prod(map(len, options)), most)
    return [dict(zip(at, values, strict=True)) for values in itertools.product(*options)]


def _check_count(count: int, most: int) -> None:
    if count > most:
        raise ValueError(f"at has {count:,} settings; the limit is {most:,}.")


def _describe(values: Mapping[str, Any], spell: Callable[[Any], str]) -> str:
    return ", ".join(f"{k}={'...' if np.ndim(v) else spell(v)}" for k, v in values.items())
