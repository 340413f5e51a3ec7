"""The weights of a standard population, matched to the levels of the adjusting variables."""

import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._input import (
    as_factor,
    as_float,
    as_table,
    check_cells,
    choice,
    is_polars,
    r_format,
    vector,
)
from survbase._types import Floats

from .._cohort import read_standard

# The WHO's world standard for 2000-2025 by single years of age, per million, from SEER.
_WHO = np.array(
    [
        17917, 17802, 17701, 17613, 17536, 17470, 17414, 17366, 17327, 17293, 17263, 17233, 17199,
        17160, 17115, 17069, 17018, 16952, 16866, 16765, 16656, 16546, 16434, 16323, 16212, 16094,
        15971, 15851, 15735, 15621, 15504, 15376, 15233, 15070, 14890, 14702, 14510, 14307, 14091,
        13865, 13629, 13391, 13163, 12949, 12745, 12538, 12320, 12091, 11845, 11585, 11320, 11048,
        10757, 10443, 10113, 9774, 9435, 9095, 8757, 8423, 8087, 7750, 7425, 7113, 6812, 6517, 6221,
        5923, 5618, 5311, 5005, 4706, 4412, 4125, 3844, 3569, 3300, 3035, 2773, 2518, 2271, 2033,
        1807, 1594, 1392, 1203, 1025, 863, 718, 589, 475, 374, 287, 212, 152, 106, 76, 62, 66, 90,
        50,
    ]
)  # fmt: skip
#: Segi's and Waterhouse's standards, NORDCAN's and the WHO's.
_NAMED: dict[str, Any] = {
    "world_1966_18of5": [12, 10, 9, 9, 8, 8, 6, 6, 6, 6, 5, 4, 4, 3, 2, 1, 0.5, 0.5],
    "europe_1976_18of5": [8, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 6, 5, 4, 3, 2, 1, 1],
    "nordic_2000_18of5": [59, 66, 62, 58, 61, 68, 73, 73, 70, 69, 74, 61, 48, 41, 39, 35, 24, 19],
    "world_2000_18of5": np.add.reduceat(_WHO, np.arange(0, 90, 5)),
    "world_2000_20of5": np.add.reduceat(_WHO, np.arange(0, 100, 5)),
    "world_2000_101of1": _WHO,
}
_FOR_SURVIVAL = ("icss1", "icss2", "icss3", "prostate")


def read_weights(weights: Any, levels: Mapping[str, pd.Series], internal: Floats) -> Floats:
    """Return each combination's share, the first variable changing slowest.

    `internal` holds the data's own sizes of the combinations.
    """
    if bool(levels) == (weights is None):
        raise ValueError(
            "adjust and weights go together: the variables to standardise by, and a weight for "
            "each of their levels or the name of a standard."
        )
    if not levels:
        return np.ones(1)
    labels = {name: [r_format(level) for level in x] for name, x in levels.items()}
    if isinstance(weights, str) and weights == "internal":
        shares = internal
    elif isinstance(weights, pd.DataFrame) or (is_polars(weights) and hasattr(weights, "columns")):
        shares = _from_table(weights, labels)
    else:
        if not isinstance(weights, Mapping) and len(labels) == 1:
            weights = dict.fromkeys(labels, weights)
        if not isinstance(weights, Mapping) or set(weights) != set(labels):
            raise ValueError(f"weights must be a dict with a list for each of {listing(labels)}.")
        margins = [_margin(name, weights[name], x) for name, x in labels.items()]
        shares = functools.reduce(np.multiply.outer, margins).ravel()
    if not shares.any():
        raise ValueError("weights are all 0.")
    return shares / shares.sum()


def _margin(name: str, given: Any, labels: list[str]) -> Floats:
    if isinstance(given, str):
        key = choice("weights", given, [*_NAMED, *_FOR_SURVIVAL])
        given = _NAMED[key] if key in _NAMED else read_standard(key).shares  # type: ignore[union-attr]
    named = isinstance(given, Mapping) or (
        isinstance(given, pd.Series) and not given.index.equals(pd.RangeIndex(len(given)))
    )
    if named:
        by_label = {r_format(label): weight for label, weight in given.items()}
        if set(by_label) != set(labels):
            raise ValueError(
                f"weights are for {listing(by_label)}, but {name} has {listing(labels)}."
            )
        given = [by_label[label] for label in labels]
    else:
        _check_order(name, labels)
    shares = vector("weights", given, at_least=0)
    if len(shares) != len(labels):
        raise ValueError(
            f"There are {len(shares)} weights for the {len(labels)} levels of {name} "
            f"({listing(labels, 20)}). If some levels have no rows, make it a categorical with all."
        )
    return shares


def _check_order(name: str, labels: list[str]) -> None:
    """Warn of age groups in alphabetical order, where "5-9" follows "45-49" and "<45" is last."""
    found = [re.match(r"[\[(]?(?:<|(\d+(?:\.\d+)?))", label) for label in labels]
    starts = [float(match[1] or 0) for match in found if match]
    if len(starts) == len(labels) and starts not in (sorted(starts), sorted(starts)[::-1]):
        warn(
            f"The weights go to the levels of {name} in the order {listing(labels, 20)}. Make it a "
            "categorical in the order meant, or give the weights by level."
        )


def _from_table(weights: Any, labels: Mapping[str, list[str]]) -> Floats:
    table, shape = as_table(weights, "weights"), [len(x) for x in labels.values()]
    values = vector("weights", as_float(table.column("weights"), "weights"), at_least=0)
    codes = []
    for name, known in labels.items():
        given = pd.Index(as_factor(table.column(name)), dtype=object)
        codes.append(pd.Index(known, dtype=object).get_indexer(given))
        if (codes[-1] < 0).any():
            raise ValueError(
                f"weights has {name} {listing(given[codes[-1] < 0].unique())}, but the data have "
                f"{listing(known, 20)}."
            )
    cell = np.ravel_multi_index(tuple(codes), shape)
    if (np.bincount(cell, minlength=np.prod(shape)) != 1).any():
        raise ValueError(f"weights needs exactly one row for each level of {listing(labels)}.")
    return values[np.argsort(cell)]


def combinations(levels: Mapping[str, pd.Series], codes: Any, n: int) -> tuple[Any, pd.DataFrame]:
    """Return the place of each of `n` cells among all combinations of levels, and those."""
    if not levels:
        return np.zeros(n, dtype=np.intp), pd.DataFrame(index=range(1))
    check_cells("The combinations of adjust", *(shape := [len(x) for x in levels.values()]), 100)
    grid = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return np.ravel_multi_index(tuple(codes), shape), grid.to_frame(index=False)


def describe(cells: pd.DataFrame, row: Any) -> str:
    """Spell one of the cells, for a message."""
    return ", ".join(f"{name} = {r_format(x.iloc[row])}" for name, x in cells.items())
