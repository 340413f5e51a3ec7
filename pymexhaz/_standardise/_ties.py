"""Columns that say one thing twice, such as age in years and in days, and so change together."""

import itertools
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._input import Column, as_float, is_missing

_SAMPLE = 2000


def check_ties(
    settings: Mapping[str, Collection[str]], inputs: Mapping[tuple[str, ...], Column], free: int
) -> None:
    """Warn of settings that change one input and leave another that follows it in the data.

    Each input is keyed by the columns that it is made from. Those from place `free` on are axes of
    a life table, which are not compared with each other.
    """
    first = {frozenset(columns): name for name, columns in reversed(list(settings.items()))}
    for (i, a), (j, b) in itertools.permutations(enumerate(inputs), 2):
        names = [name for changed, name in first.items() if changed & {*a} and not changed & {*b}]
        if names and min(i, j) < free and _follow(inputs[a], inputs[b]):
            changed = listing(column for column in a if column in settings[names[-1]])
            warn(
                f"The setting {names[-1]!r} changes {changed} but not {listing(b)}, which "
                f"{'the model' if j < free else 'the life table'} reads. In the data they go "
                "together, so it describes nobody. Set both, unless that is meant."
            )
            return


def _follow(x: Column, y: Column) -> bool:
    """Say whether two columns are in the same order, or the reverse, beyond all chance."""
    rows = np.flatnonzero(~(is_missing(x) | is_missing(y)))
    if rows.size > _SAMPLE:
        rows = np.random.default_rng(0).choice(rows, _SAMPLE, replace=False)
    ranks = [pd.Series(_numbers(column[rows])).rank() for column in (x, y)]
    spare = rows.size
    # A factor has no order of its own, so it takes the one that fits best.
    for k, column in enumerate((x, y)):
        if isinstance(column, pd.Categorical):
            spare -= ranks[k].nunique()
            ranks[k] = ranks[1 - k].groupby(ranks[k]).transform("mean").rank()
    u, v = (rank.to_numpy() - (rows.size + 1) / 2 for rank in ranks)
    if not (u.any() and v.any()):
        return False
    v = v * np.sign(u @ v)
    shared = (u @ v) ** 2 / (u @ u) / (v @ v)
    return bool(shared > max(0.3, 16 / max(spare, 1)) and u @ v > 0.99 * np.sort(u) @ np.sort(v))


def _numbers(column: Column) -> np.ndarray:
    return column.codes if isinstance(column, pd.Categorical) else as_float(column, "column")
