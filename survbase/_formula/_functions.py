"""The R functions that work row by row on numbers, dates and factors.

Parameters carry R's argument names, with `_` for `.`, and receive columns.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._input import (
    MAX_GRID,
    Column,
    Dates,
    Surv,
    Text,
    as_factor,
    choice,
    integer,
    is_logical,
    is_missing,
    number,
    numerals,
    text_column,
    with_levels,
)
from .._types import Floats
from ._operators import (
    binary,
    floats,
    label_numbers,
    level_numbers,
    logical,
    parse_dates,
    same_length,
    sequence,
    truth,
)

_DAYS = {"days": 1, "weeks": 7, "hours": 1 / 24, "mins": 1 / 1440, "secs": 1 / 86400}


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


def combine(*values: Column) -> Column:
    """R's `c`."""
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
    for a, b in ((yes, no), (no, yes)):
        if type(a) is pd.Categorical and isinstance(b, np.ndarray):
            raise ValueError(
                "one value is a factor and the other a number. Write as.numeric() around the "
                "factor for its codes, which R would use, or as.character() for its labels."
            )
    if isinstance(yes, pd.Categorical) or isinstance(no, pd.Categorical):
        return text_column(np.where(unknown, np.nan, np.where(chosen, strings(yes), strings(no))))
    return _like(np.where(unknown, np.nan, np.where(chosen, floats(yes), floats(no))), yes, no)


def _parallel_extreme(strict: Any, skipping: Any) -> Callable[..., Column]:
    def extreme(x: Column, *more: Column, na_rm: Column = False) -> Column:
        values = same_length(x, *more)
        if dated := any(isinstance(value, Dates) for value in values):
            values = [parse_dates(v) if isinstance(v, Text) else v for v in values]
        best = reduce(skipping if switch("na.rm", na_rm) else strict, map(floats, values))
        return Dates(best) if dated else best

    return extreme


def _replace(x: Column, list: Column, values: Column) -> Column:
    if not is_logical(list) or len(values) != 1:
        raise ValueError("write replace(x, condition, value) with a single value, or use ifelse().")
    return _ifelse(list.fillna(False), values, x)


def _match(x: Column, table: Column) -> Floats:
    if isinstance(x, pd.Categorical) and isinstance(table, np.ndarray):
        x = x if (numbers := label_numbers(x, table)) is None else numbers
    elif isinstance(table, pd.Categorical) and isinstance(x, np.ndarray):
        table = table if (numbers := label_numbers(table, x)) is None else numbers
    known = pd.Index(strings(table), dtype=object)
    first = np.flatnonzero(~known.duplicated())
    return np.append(first + 1.0, np.nan)[known[first].get_indexer(pd.Index(strings(x)))]


def _find_interval(
    x: Column, vec: Column, rightmost_closed: Column = False, *, left_open: Column = False
) -> Floats:
    values, edges, left = floats(x), floats(vec), switch("left.open", left_open)
    if not len(edges) or np.isnan(edges).any() or (np.diff(edges) < 0).any():
        raise ValueError("vec must hold numbers in increasing order.")
    found = np.searchsorted(edges, values, "left" if left else "right").astype(float)
    if switch("rightmost.closed", rightmost_closed):
        found[values == edges[0 if left else -1]] = 1 if left else len(edges) - 1
    return np.where(np.isnan(values), np.nan, found)


def add_missing_level(x: Column) -> pd.Categorical:
    """R's `addNA`: missing values become the last level."""
    factor = as_factor(x)
    levels = list(dict.fromkeys([*factor.categories, "NA"]))
    codes = np.where(factor.codes < 0, levels.index("NA"), factor.codes.astype(np.intp))
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def _as_vector(x: Column) -> Column:
    if isinstance(x, pd.Categorical):
        return text_column(strings(x))
    return x.days if isinstance(x, Dates) else x


def _normal(name: str, x: Column) -> Floats:
    from scipy import special

    return getattr(special, name)(floats(x))


def _in_units(days: Floats, units: Column) -> Floats:
    return days / _DAYS[choice("units", word("units", units), _DAYS)]


def _as_numeric(x: Column, *, units: Column = None) -> Floats:
    if units is not None:
        return _in_units(floats(x), units)
    if not isinstance(x, pd.Categorical):
        return floats(x)
    if not isinstance(x, Text):
        return level_numbers(x)
    values = numerals(x.categories)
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
    # For numbers, R's second argument is the origin.
    if format is not None and (origin is not None or "%" in word("format", format)):
        raise ValueError("a format applies to text; write as.Date(as.character(x), format).")
    origin = format if origin is None else origin
    start = 0 if origin is None else number("origin", _as_date(origin).days)
    return Dates(floats(x) + start)


def _decimal_date(date: Column) -> Floats:
    """lubridate's: the year, plus the share of it that has passed."""
    if isinstance(date, np.ndarray):
        raise ValueError("decimal_date() needs dates, not numbers; write as.Date(x, origin = ...).")
    dates = date if isinstance(date, Dates) else _as_date(date)
    year = dates.to_numpy().astype("datetime64[Y]")
    start, end = (
        (year + np.timedelta64(k, "Y")).astype("datetime64[D]").astype(float) for k in (0, 1)
    )
    return year.astype(float) + 1970 + (dates.days - start) / (end - start)


def _difftime(time1: Column, time2: Column, units: Column = None) -> Floats:
    later, earlier = same_length(
        *(x if isinstance(x, Dates) else _as_date(x) for x in (time1, time2))
    )
    days = later.days - earlier.days
    return days if units is None else _in_units(days, units)


def _log(x: Column, base: Column = None) -> Floats:
    return np.log(floats(x)) / (1 if base is None else np.log(number("base", floats(base))))


def _round(x: Column, digits: Column = None) -> Floats:
    places = 0 if digits is None else integer("digits", floats(digits), at_least=-300, at_most=300)
    return _rounded(floats(x), places)


def _rounded(x: Floats, places: Any) -> Floats:
    """Take the nearer of the two candidates as they are stored, as R does: 0.15 gives 0.1."""
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    scaled = x * up / down
    low, high = np.floor(scaled) * down / up, np.ceil(scaled) * down / up
    lower = (x - low < high - x) | ((x - low == high - x) & (np.floor(scaled) % 2 == 0))
    return np.where(np.abs(scaled) < 2**52, np.where(lower, low, high), x)


def _signif(x: Column, digits: Column = 6) -> Floats:
    values, count = floats(x), integer("digits", digits, at_least=1, at_most=22)
    places = count - 1 - np.floor(np.log10(np.abs(values)))
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return np.where(np.isfinite(up * down), np.rint(values * up / down) * down / up, values)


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


def _elementwise(function: Callable[[Floats], Floats]) -> Callable[[Column], Floats]:
    return lambda x: function(floats(x))


_MATHEMATICS: dict[str, Callable[[Floats], Floats]] = {
    **{n: getattr(np, n) for n in ["abs", "sign", "sqrt", "exp", "expm1", "floor", "trunc"]},
    **{n: getattr(np, n) for n in ["log2", "log10", "log1p", "sin", "cos", "tan", "tanh"]},
    "atan": np.arctan,
    "ceiling": np.ceil,
    "plogis": lambda x: 1 / (1 + np.exp(-x)),
    "qlogis": lambda p: np.log(p / (1 - p)),
}

ROW_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(function) for name, function in _MATHEMATICS.items()},
    "offset": lambda object: floats(object),
    "log": _log,
    "logb": _log,
    "round": _round,
    "pmin": _parallel_extreme(np.minimum, np.fmin),
    "pmax": _parallel_extreme(np.maximum, np.fmax),
    "ifelse": _ifelse,
    "is.na": lambda x: logical(is_missing(x)),
    "c": combine,
    "seq": _seq,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": lambda x: truth(x),
    "as.character": lambda x: text_column(strings(x)),
    "as.Date": _as_date,
    "difftime": _difftime,
    "decimal_date": _decimal_date,
    "julian": lambda x: floats(_as_date(x)),
    "unclass": lambda x: x if isinstance(x, Text) else _as_numeric(x),
    "as.vector": _as_vector,
    "xor": lambda x, y: binary("!=", truth(x), truth(y)),
    "replace": _replace,
    "match": _match,
    "findInterval": _find_interval,
    "signif": _signif,
    "pnorm": lambda q: _normal("ndtr", q),
    "qnorm": lambda p: _normal("ndtri", p),
    "addNA": add_missing_level,
    "relevel": _relevel,
    "Surv": _surv,
}
