"""The arguments `timefix`, `weights`, `id` and `cluster`, which `survfit` and `coxph` share."""

from typing import Any

import numpy as np

from .._input import as_factor, as_float
from .._numerics import TIMEFIX, merge_near_ties
from .._types import Floats, Ints


def tied_times(time: Floats, entry: Floats | None) -> tuple[Floats, Floats | None]:
    """Merge the times that differ only by rounding error, as survival's `timefix` does."""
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
