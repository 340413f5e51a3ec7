"""The arguments `timefix`, `weights`, `id` and `cluster`, which `survfit` and `coxph` share."""

from typing import Any

import numpy as np

from .._formula import ModelFrame
from .._input import as_factor, as_float, flag
from .._numerics import TIMEFIX, merge_near_ties
from .._types import Floats, Ints


def tied_times(time: Floats, entry: Floats | None, timefix: Any) -> tuple[Floats, Floats | None]:
    """Merge the times that differ only by rounding error, as survival's `timefix` does."""
    if not flag("timefix", timefix):
        return time, entry
    if entry is None:
        return merge_near_ties(time, tolerance=TIMEFIX)[0], None
    time, entry = merge_near_ties(time, entry, tolerance=TIMEFIX)
    if (empty := entry >= time).any():
        raise ValueError(
            f"Entry and exit differ only by rounding error at time {time[empty][0]:g}. Remove such "
            "rows, or set timefix=False."
        )
    return time, entry


def case_weights(column: Any, n: int) -> Floats:
    """Return the checked weights of `n` rows, which are 1 if there is no column."""
    if column is None:
        return np.ones(n)
    weights = as_float(column, "weights")
    if (bad := (weights < 0) | np.isinf(weights)).any():
        raise ValueError(f"weights holds {weights[bad][0]:g}; give finite weights, none negative.")
    if not weights.any():
        raise ValueError("weights are all 0; at least one row must count.")
    return weights


def unit_codes(column: Any) -> Ints | None:
    """Number the people or the clusters that a column identifies."""
    if isinstance(column, np.ndarray):
        return np.unique(column, return_inverse=True)[1]
    return None if column is None else as_factor(column).codes.astype(np.intp)


def cluster_codes(frame: ModelFrame) -> Ints | None:
    """Number the clusters, which the argument `cluster` or a `cluster()` term gives."""
    given = unit_codes(frame.extras.get("cluster"))
    if not frame.terms("cluster").terms:
        return given
    if given is not None:
        raise ValueError("cluster is given both as an argument and in the formula; give it once.")
    return frame.groups("cluster").codes


def successive_rows(person: Ints, time: Floats) -> tuple[Ints, Ints]:
    """Return each row that a later one of the same person follows, and that later row."""
    order = np.lexsort((time, person))
    same = person[order[:-1]] == person[order[1:]]
    return order[:-1][same], order[1:][same]
