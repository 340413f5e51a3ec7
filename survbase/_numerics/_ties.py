"""Tied times, and times that differ only by rounding error."""

import numpy as np
import pandas as pd

from .._types import Floats, Ints
from ._linalg import blocks

#: Times closer than this fraction of the mean time are one time. A wider tolerance would merge
#: distinct times in cohorts of a few thousand, which cmprsk and pseudo keep apart.
TOLERANCE = 1e-9
#: The wider tolerance of R's survival package, for what is built on it in R or feeds into it.
TIMEFIX = float(np.sqrt(np.finfo(float).eps))
_SAMPLE = 1 << 15


def distinct_values(x: Floats) -> tuple[Floats, Ints]:
    """Return the sorted distinct values, and each value's place among them. None may be missing.

    Small whole numbers, such as days and codes, are counted. Other values that are mostly tied,
    such as whole days in years, are hashed. Only the rest need a sort.
    """
    if len(x) < _SAMPLE:
        return np.unique(x, return_inverse=True)
    if (place := _small_whole_numbers(x)) is not None:
        present = np.bincount(place) > 0
        if not present.all():
            (np.cumsum(present) - 1).take(place, out=place, mode="clip")
        return np.flatnonzero(present).astype(x.dtype), place
    counts = np.unique(x[:: len(x) // _SAMPLE + 1], return_counts=True)[1]
    if np.sum(counts == 1) > counts.sum() / 4:
        return np.unique(x, return_inverse=True)
    codes, found = pd.factorize(x, size_hint=_SAMPLE)
    distinct, place = np.unique(found, return_inverse=True)
    return distinct, place.take(codes)


def _small_whole_numbers(x: Floats) -> Ints | None:
    whole = np.empty(len(x), dtype=np.intp)
    for part in blocks(len(x), 1, _SAMPLE):
        if not 0 <= x[part].min() <= x[part].max() < len(x):
            return None
        whole[part] = x[part]
        if (whole[part] != x[part]).any():
            return None
    return whole


def _whole(x: Floats) -> bool:
    return all((x[part] == np.rint(x[part])).all() for part in blocks(len(x), 1, _SAMPLE))


def merge_near_ties(*arrays: Floats, tolerance: float = TOLERANCE) -> tuple[Floats, ...]:
    """Give each run of nearly equal times, across all the arrays, its smallest value.

    Returns one array for each array given, so write `(time,) = merge_near_ties(time)`.
    """
    pooled = np.ravel(arrays[0]) if len(arrays) == 1 else np.concatenate(arrays, axis=None)
    if not (finite := np.isfinite(pooled)).all():
        pooled = pooled[finite]
    if not pooled.size or (_whole(pooled) and max(pooled.max(), -pooled.min()) < 1e7):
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
