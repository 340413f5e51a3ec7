"""The R functions that work row by row, and those that sum a column up.

Parameters carry R's argument names, with `_` for `.`, and receive columns.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_GRID, choice, integer, number, vector
from .._columns import (
    Column,
    Dates,
    Text,
    as_factor,
    is_logical,
    is_missing,
    text_column,
    with_levels,
)
from .._errors import listing
from .._surv import Surv
from .._types import Floats
from .operators import Basis, floats, logical, parse_dates, same_length, sequence, truth


def switch(name: str, value: Column) -> bool:
    """Read an argument that must be one TRUE or FALSE."""
    if isinstance(value, bool):
        return value
    if len(value) != 1 or isinstance(value, pd.Categorical) or is_missing(value)[0]:
        raise ValueError(f"{name} must be TRUE or FALSE.")
    return bool(floats(value)[0])


def word(name: str, value: Column) -> str:
    """Read an argument that must be one piece of text."""
    if not isinstance(value, pd.Categorical) or len(value) != 1:
        raise ValueError(f"{name} must be one piece of text, in quotation marks.")
    return str(value[0])


def strings(value: Column) -> np.ndarray:
    """Return a column as an array of text, with NaN where it is missing."""
    return np.asarray(as_factor(value), dtype=object)


def _like(values: Any, *sources: Column) -> Column:
    """Give numbers the kind that all the known sources share: dates, logicals or numbers."""
    known = [x for x in sources if not (is_logical(x) and is_missing(x).all())] or sources
    if all(isinstance(x, Dates) for x in known):
        return Dates(values)
    return truth(values) if all(is_logical(x) for x in known) else values


def _combine(*values: Column) -> Column:
    values = tuple(value for value in values if value is not None)
    if not values:
        return None
    if len(values) > 1 and sum(map(len, values)) > MAX_GRID:
        raise ValueError(f"c() may join at most {MAX_GRID:,} values.")
    if any(isinstance(value, pd.Categorical) for value in values):
        return text_column(np.concatenate([strings(value) for value in values]))
    return _like(np.concatenate([floats(value) for value in values]), *values)


def _ifelse(test: Column, yes: Column, no: Column) -> Column:
    test, yes, no = same_length(truth(test), yes, no)
    chosen, unknown = test.to_numpy(dtype=bool, na_value=False), is_missing(test)
    if isinstance(yes, pd.Categorical) or isinstance(no, pd.Categorical):
        return text_column(np.where(unknown, np.nan, np.where(chosen, strings(yes), strings(no))))
    return _like(np.where(unknown, np.nan, np.where(chosen, floats(yes), floats(no))), yes, no)


def _parallel_extreme(strict: Any, skipping: Any) -> Callable[..., Column]:
    def extreme(x: Column, *more: Column, na_rm: Column = False) -> Column:
        values = same_length(x, *more)
        best = reduce(skipping if switch("na.rm", na_rm) else strict, map(floats, values))
        return Dates(best) if isinstance(x, Dates) else best

    return extreme


def _as_numeric(x: Column) -> Floats:
    if not isinstance(x, pd.Categorical):
        return floats(x)
    if not isinstance(x, Text):
        return np.where(x.codes < 0, np.nan, x.codes + 1.0)
    values = pd.to_numeric(x.categories, errors="coerce").to_numpy(dtype=float)
    if np.isnan(values).any():
        raise ValueError(
            f"{listing(x.categories[np.isnan(values)], 3)} cannot be read as a number."
        )
    return np.append(values, np.nan)[x.codes]


def _as_date(x: Column, format: Column = None, origin: Column = None) -> Dates:
    if isinstance(x, pd.Categorical):
        return parse_dates(x, None if format is None else word("format", format))
    if isinstance(x, Dates):
        return Dates(np.floor(x.days))
    start = 0 if origin is None else number("origin", _as_date(origin).days)
    return Dates(floats(x) + start)


def _difftime(time1: Column, time2: Column, units: Column = None) -> Floats:
    unit = "days" if units is None else choice("units", word("units", units), ["days", "weeks"])
    later, earlier = same_length(_as_date(time1), _as_date(time2))
    return (later.days - earlier.days) / (7 if unit == "weeks" else 1)


def _paste(default: str) -> Callable[..., Column]:
    def paste(x: Column, *more: Column, sep: Column = None) -> Column:
        parts = [pd.Series(strings(value), dtype=object) for value in same_length(x, *more)]
        gap = default if sep is None else word("sep", sep)
        if (
            len(gap) * len(parts) + sum(p.dropna().map(len).max() for p in parts if p.notna().any())
            > 1000
        ):
            raise ValueError("pasted text may be at most 1,000 characters long.")
        return text_column(reduce(lambda a, b: a + gap + b, parts))

    return paste


def _log(x: Column, base: Column = None) -> Floats:
    return np.log(floats(x)) / (1 if base is None else np.log(number("base", floats(base))))


def _round(x: Column, digits: Column = None) -> Floats:
    places = 0 if digits is None else integer("digits", floats(digits), at_least=-300, at_most=300)
    return np.round(floats(x), places)


def _seq(*ends: Column, by: Column = None, length_out: Column = None, **named: Column) -> Floats:
    given = dict(zip([k for k in ("from", "to", "by") if k not in named], ends, strict=False))
    given |= named | ({} if by is None else {"by": by})
    if len(ends) > 3 or not {"from", "to"} <= given.keys() <= {"from", "to", "by"}:
        raise ValueError("write seq(from, to, by) or seq(from, to, length.out = n).")
    start, stop = (number(key, floats(given[key])) for key in ("from", "to"))
    if length_out is not None:
        count = integer("length.out", floats(length_out), at_least=1, at_most=MAX_GRID)
        return np.linspace(start, stop, count)
    step = number("by", floats(given["by"])) if "by" in given else np.sign(stop - start)
    return sequence(start, stop, step)


def _relevel(x: Column, ref: Column) -> Column:
    factor = as_factor(x)
    levels = list(factor.categories)
    if isinstance(ref, pd.Categorical):
        first = word("ref", ref)
    else:
        first = levels[integer("ref", floats(ref), at_least=1, at_most=len(levels)) - 1]
    if first not in levels:
        raise ValueError(f"ref is {first!r}, but the levels are {listing(levels)}.")
    plain = pd.Categorical.from_codes(factor.codes, levels)
    return with_levels(plain, dict.fromkeys([first, *levels]))


def _surv(
    time: Column,
    time2: Column = None,
    event: Column = None,
    type: Column = None,
    origin: Column = 0,
) -> Surv:
    return Surv(time, time2, event, None if type is None else word("type", type), origin)


def _cbind(x: Column, *more: Column, **named: Column) -> Basis:
    values = same_length(x, *more, *named.values())
    labels = [str(i + 1) for i in range(1 + len(more))] + list(named)
    return Basis(np.column_stack([floats(value) for value in values]), tuple(labels))


def _elementwise(function: Callable[[Floats], Floats]) -> Callable[[Column], Floats]:
    return lambda x: function(floats(x))


_MATHEMATICS: dict[str, Callable[[Floats], Floats]] = {
    **{n: getattr(np, n) for n in ["abs", "sign", "sqrt", "exp", "expm1", "floor", "trunc"]},
    **{n: getattr(np, n) for n in ["log2", "log10", "log1p", "sin", "cos", "tan", "tanh"]},
    "ceiling": np.ceil,
    "plogis": lambda x: 1 / (1 + np.exp(-x)),
    "qlogis": lambda p: np.log(p / (1 - p)),
}

ROW_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(function) for name, function in _MATHEMATICS.items()},
    "I": lambda x: x,
    "offset": lambda object: floats(object),
    "log": _log,
    "round": _round,
    "pmin": _parallel_extreme(np.minimum, np.fmin),
    "pmax": _parallel_extreme(np.maximum, np.fmax),
    "ifelse": _ifelse,
    "is.na": lambda x: logical(is_missing(x)),
    "c": _combine,
    "cbind": _cbind,
    "seq": _seq,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": lambda x: truth(x),
    "as.character": lambda x: text_column(strings(x)),
    "as.Date": _as_date,
    "difftime": _difftime,
    "paste": _paste(" "),
    "paste0": _paste(""),
    "relevel": _relevel,
    "Surv": _surv,
}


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
        return _summary(function)(_combine(x, *more) if more else x, na_rm=na_rm)

    return extreme


def _quantile(x: Column, probs: Column = None, na_rm: Column = False) -> Floats:
    at = np.linspace(0, 1, 5) if probs is None else floats(probs)
    return np.quantile(_known(x, na_rm), vector("probs", at, at_least=0, at_most=1))


def _variance(x: Floats) -> float:
    return float(np.var(x, ddof=1)) if len(x) > 1 else np.nan


#: Functions of a whole column. A fit remembers their values for prediction.
SUMMARIES: dict[str, Callable[..., Column]] = {
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sum": _summary(np.sum, dated=False),
    "var": _summary(_variance, dated=False),
    "sd": _summary(lambda x: np.sqrt(_variance(x)), dated=False),
    "min": _extreme(np.min),
    "max": _extreme(np.max),
    "range": _extreme(lambda x: [x.min(), x.max()]),
    "quantile": _quantile,
}
