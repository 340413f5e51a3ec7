"""Times that differ only by rounding error."""

import numpy as np
import pandas as pd

from .._types import Floats

#: Times closer than this fraction of the mean time are one time. A wider tolerance would merge
#: distinct times in cohorts of a few thousand, which cmprsk and pseudo keep apart.
TOLERANCE = 1e-9
#: The wider tolerance of R's survival package, for what is built on it in R or feeds into it.
TIMEFIX = float(np.sqrt(np.finfo(float).eps))


def merge_near_ties(*arrays: Floats, tolerance: float = TOLERANCE) -> tuple[Floats, ...]:
    """Give each run of nearly equal times, across all the arrays, its smallest value.

    Returns one array for each array given, so write `(time,) = merge_near_ties(time)`.
    """
    pooled = np.concatenate([np.ravel(times) for times in arrays])
    pooled = pooled[np.isfinite(pooled)]
    if not pooled.size or ((pooled == np.rint(pooled)).all() and np.abs(pooled).max() < 1e7):
        return arrays
    distinct = np.unique(pooled)
    near = np.diff(distinct) <= tolerance * np.abs(distinct).mean()
    if not near.any():
        return arrays
    first = np.maximum.accumulate(np.where(np.r_[False, near], 0, np.arange(len(distinct))))
    moved, target = pd.Index(distinct[1:][near]), distinct[first[1:][near]]

    def merged(times: Floats) -> Floats:
        at = moved.get_indexer(np.ravel(times)).reshape(np.shape(times))
        return np.where(at < 0, times, target[at])

    return tuple(merged(times) for times in arrays)
