"""The R functions of a whole column. A fit remembers their values for prediction."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._input import (
    MAX_GRID,
    Column,
    Dates,
    Text,
    as_factor,
    integer,
    is_missing,
    text_column,
    vector,
)
from .._types import Floats
from ._functions import combine, switch
from ._operators import floats, same_length


def _known(x: Column, na_rm: Column) -> Floats:
    values = floats(x)
    missing = np.isnan(values)
    if missing.any() and not switch("na.rm", na_rm):
        raise ValueError("the values include missing ones; add na.rm = TRUE.")
    if missing.all():
        raise ValueError("there are no values to sum up.")
    return values[~missing]


def _summary(function: Callable[[Floats], Any], dated: bool = True) -> Callable[..., Column]:
    def summary(x: Column, *, na_rm: Column = False) -> Column:
        value = np.atleast_1d(function(_known(x, na_rm)))
        return Dates(value) if dated and isinstance(x, Dates) else value

    return summary


def _extreme(function: Callable[[Floats], Any]) -> Callable[..., Column]:
    def extreme(x: Column, *more: Column, na_rm: Column = False) -> Column:
        return _summary(function)(combine(x, *more) if more else x, na_rm=na_rm)

    return extreme


def _quantile(
    x: Column, probs: Column = None, na_rm: Column = False, names: Column = True
) -> Floats:
    switch("names", names)
    at = np.linspace(0, 1, 5) if probs is None else floats(probs)
    return np.quantile(_known(x, na_rm), vector("probs", at, at_least=0, at_most=1))


def _variance(x: Floats) -> float:
    return float(np.var(x, ddof=1)) if len(x) > 1 else np.nan


def _weighted_mean(x: Column, w: Column, *, na_rm: Column = False) -> Floats:
    x, w = same_length(x, w)
    values, weights = _known(x, na_rm), floats(w)[~is_missing(x)]
    return np.atleast_1d(values @ weights / weights.sum())


def _ranks(x: Column) -> np.ndarray:
    return np.asarray(x.codes if isinstance(x, pd.Categorical) else floats(x))


def _sort(x: Column, decreasing: Column = False) -> Column:
    x = x[~is_missing(x)]
    return x[np.argsort(_ranks(x))[:: -1 if switch("decreasing", decreasing) else 1]]


def _levels(x: Column) -> Column:
    if not isinstance(x, pd.Categorical) or isinstance(x, Text):
        raise ValueError("only a factor has levels; write levels(factor(x)).")
    return text_column(as_factor(x).categories.to_numpy())


def _rep(x: Column, times: Column = 1, *, each: Column = 1) -> Column:
    most = MAX_GRID // max(len(x), 1)
    repeats = integer("each", each, at_least=1, at_most=most)
    rounds = integer("times", times, at_least=1, at_most=most // repeats)
    return x[np.tile(np.arange(len(x)).repeat(repeats), rounds)]


SUMMARIES: dict[str, Callable[..., Column]] = {
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sum": _summary(np.sum, dated=False),
    "var": _summary(_variance, dated=False),
    "sd": _summary(lambda x: np.sqrt(_variance(x)), dated=False),
    "IQR": _summary(lambda x: np.ptp(np.quantile(x, [0.25, 0.75])), dated=False),
    "min": _extreme(np.min),
    "max": _extreme(np.max),
    "range": _extreme(lambda x: [x.min(), x.max()]),
    "quantile": _quantile,
    "weighted.mean": _weighted_mean,
    "length": lambda x: np.array([float(len(x))]),
    "levels": _levels,
    "unique": lambda x: x[~pd.Index(_ranks(x)).duplicated()],
    "sort": _sort,
    "rev": lambda x: x[np.arange(len(x))[::-1]],
    "rep": _rep,
}
