"""Matching patients' labels and codes to the categories of a life table."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, warn
from .._input import Dates, codes_behind, has_codes, numerals
from .._numerics import blocks
from .._types import Floats, Ints
from ._axis import Axis

_SEXES = dict.fromkeys(["m", "male", "males", "man", "men"], "male") | dict.fromkeys(
    ["f", "female", "females", "woman", "women"], "female"
)
_BOTH = {"male", "female"}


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


def sex_positions(axis: Axis) -> dict[str, int]:
    """Return where an axis of sex has men and women; for any other axis, nothing."""
    sexes = [_SEXES.get(label.strip().casefold()) for label in axis.labels]
    return {sex: sexes.index(sex) for sex in ("male", "female")} if set(sexes) >= _BOTH else {}


def match_category(axis: Axis, values: Any) -> Ints:
    """Return the position on the axis of each label or code."""
    if isinstance(values, Dates):
        raise TypeError(f"The life table's {axis.name!r} is a category, but the data give dates.")
    # The positions are kept for every patient, so they are short integers.
    out: Ints = np.empty(len(values), np.int16 if len(axis) < 1 << 14 else np.intp)
    parts = list(blocks(len(values)))
    if isinstance(values, np.ndarray):
        seen = []
        for rows in parts:
            out[rows], own = pd.factorize(values[rows])
            seen.append(own)
        numbers = np.unique(np.concatenate(seen))
        position = _match_codes(axis, numbers).astype(out.dtype)
        for rows, own in zip(parts, seen, strict=True):
            out[rows] = position.take(numbers.searchsorted(own)).take(out[rows])
        return out
    if not isinstance(values, pd.Categorical):
        values = pd.Categorical(np.where(values.to_numpy(dtype=bool), "TRUE", "FALSE"))
    used = np.flatnonzero(np.bincount(values.codes, minlength=len(values.categories)))
    levels = [str(level) for level in values.categories[used]]
    found = [level_matches(axis, level) for level in levels]
    position = np.zeros(len(values.categories), dtype=np.intp)
    if all(len(matches) == 1 for matches in found):
        position[used] = [matches[0] for matches in found]
    elif np.isfinite(numbers := numerals(levels)).all():
        position[used] = _match_codes(axis, numbers)
    elif has_codes(values.categories) and np.isfinite(numerals(axis.labels)).all():
        # Only a table of bare codes: labels on both sides that differ may mean other things.
        return match_category(axis, codes_behind(values))
    else:
        lacking = [level for level, f in zip(levels, found, strict=True) if len(f) != 1]
        raise _unknown_level(axis, levels, lacking)
    for rows in parts:
        out[rows] = position.take(values.codes[rows])
    return out


def _match_codes(axis: Axis, numbers: Floats) -> Ints:
    """Match numbers to the axis's codes, or to labels that are numbers, or count from 1."""
    known = numerals(axis.labels)
    counted = bool(np.isnan(known).any()) or np.unique(known).size < known.size
    if counted and axis.codes is not None:
        known, counted = np.array(axis.codes), False
    elif counted:
        known = np.arange(1.0, len(axis) + 1)
    where = {code: k for k, code in enumerate(known.tolist())}
    position = np.array([where.get(x, -1) for x in numbers.tolist()])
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
    codes = ""
    if axis.codes:
        codes = f", with the codes {', '.join(f'{code:g}' for code in axis.codes[:20])}"
    elif np.isnan(numerals(axis.labels)).any():
        counted = f", or the codes 1 to {len(axis)}"
        codes = counted if axis.codes is None else ", which have no codes and match text alone"
    return ValueError(
        f"No single {axis.name!r} of the life table matches {listing(lacking)}. The data have "
        f"{listing(levels, 20)}; the table has {listing(axis.labels, 20)}{codes}. "
        "Recode the column, or map it in rmap."
    )
