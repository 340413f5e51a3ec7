"""Matching patients' labels and codes to the categories of a life table."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, warn
from .._input import Dates
from .._types import Floats, Ints
from ._axis import Axis

_SEXES = dict.fromkeys(["m", "male", "males", "man", "men"], "male") | dict.fromkeys(
    ["f", "female", "females", "woman", "women"], "female"
)


def level_matches(axis: Axis, text: str) -> list[int]:
    """List the categories that `text` can mean: the same but for case, or ones that it starts."""
    labels = [label.strip().casefold() for label in axis.labels]
    wanted = text.strip().casefold()
    if text in axis.labels:
        return [axis.labels.index(text)]
    found = [i for i, label in enumerate(labels) if label == wanted]
    if not found and wanted in _SEXES:
        found = [i for i, label in enumerate(labels) if _SEXES.get(label) == _SEXES[wanted]]
    if not found and wanted and not wanted[-1].isdigit():
        found = [i for i, label in enumerate(labels) if label.startswith(wanted)]
    return found


def _numbers(labels: Any) -> Floats:
    return np.asarray(pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce"), dtype=float)


def match_category(axis: Axis, values: Any) -> Ints:
    if isinstance(values, Dates):
        raise TypeError(f"The life table's {axis.name!r} is a category, but the data give dates.")
    if isinstance(values, np.ndarray):
        codes, numbers = pd.factorize(values)
        return _match_codes(axis, numbers).take(codes)
    if not isinstance(values, pd.Categorical):
        values = pd.Categorical(np.where(values.to_numpy(dtype=bool), "TRUE", "FALSE"))
    used = np.flatnonzero(np.bincount(values.codes, minlength=len(values.categories)))
    levels = [str(level) for level in values.categories[used]]
    found = [level_matches(axis, level) for level in levels]
    position = np.zeros(len(values.categories), dtype=np.intp)
    if all(len(matches) == 1 for matches in found):
        position[used] = [matches[0] for matches in found]
    elif np.isfinite(numbers := _numbers(levels)).all():
        position[used] = _match_codes(axis, numbers)
    else:
        lacking = [level for level, f in zip(levels, found, strict=True) if len(f) != 1]
        raise _unknown_level(axis, levels, lacking)
    return position.take(values.codes)


def _match_codes(axis: Axis, numbers: Floats) -> Ints:
    """Match numbers to labels that are numbers, and otherwise count the categories from 1."""
    known = _numbers(axis.labels)
    counted = bool(np.isnan(known).any()) or np.unique(known).size < known.size
    position = pd.Index(np.arange(1.0, len(axis) + 1) if counted else known).get_indexer(
        pd.Index(numbers)
    )
    if (position < 0).any():
        shown = [int(x) if x.is_integer() else x for x in np.sort(numbers).tolist()]
        lacking = [x for x in shown if x in set(numbers[position < 0][:20])]
        raise _unknown_level(axis, shown, lacking)
    if counted and _SEXES.get(axis.labels[0].casefold()) == "female" and len(axis) > 1:
        warn(
            f"The life table lists {axis.name!r} as {listing(axis.labels)}, so the code 1 is taken "
            "to mean female. Give the labels in place of codes to be sure."
        )
    return np.asarray(position, dtype=np.intp)


def _unknown_level(axis: Axis, levels: list[Any], lacking: list[Any]) -> ValueError:
    codes = f", or the codes 1 to {len(axis)}" if np.isnan(_numbers(axis.labels)).any() else ""
    return ValueError(
        f"No single {axis.name!r} of the life table matches {listing(lacking)}. The data have "
        f"{listing(levels, 20)}; the table has {listing(axis.labels, 20)}{codes}. "
        "Recode the column, or map it in rmap."
    )
