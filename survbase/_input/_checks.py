"""Checks of plain arguments. Each returns the value in the form that the numerics want."""

import math
import numbers
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, shorten
from .._types import Floats

#: The most points in a grid of times.
MAX_GRID = 1_000_000
#: The most numbers in one array that a user's request may call for (4 GB).
MAX_CELLS = 500_000_000


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return the option meant by `value`. As in R, an unambiguous start of it will do."""
    options = list(options)
    if isinstance(value, str) and value:
        found = [value] if value in options else [o for o in options if o.startswith(value)]
        if len(found) == 1:
            return found[0]
    raise ValueError(f"{name} is {shorten(repr(value))}; use one of {listing(options, 30)}.")


def flag(name: str, value: object) -> bool:
    """Return a true or false value. Text is refused: `"FALSE"` would count as true."""
    if isinstance(value, bool | np.bool_ | numbers.Integral) and value in (0, 1):
        return bool(value)
    raise TypeError(f"{name} is {shorten(repr(value))}; use True or False.")


def number(
    name: str,
    value: Any,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    finite: bool = True,
) -> float:
    """Return one number that lies within the given bounds."""
    if isinstance(value, list | tuple | np.ndarray | pd.Series) and np.size(value) == 1:
        value = np.ravel(value)[0]
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} is {shorten(repr(value))}; give a single number.")
    x = float(value)
    if math.isnan(x) or (finite and math.isinf(x)):
        raise ValueError(f"{name} is {x}; give a finite number.")
    _check_bounds(name, np.array([x]), at_least, above, at_most, below)
    return x


def integer(
    name: str, value: Any, *, at_least: int | None = None, at_most: int | None = None
) -> int:
    """Return one whole number that lies within the given bounds."""
    x = number(name, value, at_least=at_least, at_most=at_most)
    if x != int(x):
        raise ValueError(f"{name} is {x:g}; give a whole number.")
    return int(value) if isinstance(value, numbers.Integral) else int(x)


def vector(
    name: str,
    value: Any,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    finite: bool = True,
    empty: bool = False,
    max_size: int = MAX_GRID,
) -> Floats:
    """Return a number or a sequence of numbers as a new one-dimensional array."""
    if isinstance(value, range) and len(value) > max_size:
        raise ValueError(f"{name} has {len(value):,} values; the limit is {max_size:,}.")
    try:
        raw = np.asarray(value)
        if value is None or raw.dtype.kind not in "biufO":
            raise TypeError
        x = np.atleast_1d(np.squeeze(raw.astype(float)))
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {shorten(repr(value))}; give numbers.") from None
    if x.ndim != 1:
        raise ValueError(f"{name} has shape {x.shape}; give one number or a flat list of numbers.")
    if x.size > max_size:
        raise ValueError(f"{name} has {x.size:,} values; the limit is {max_size:,}.")
    if not x.size and not empty:
        raise ValueError(f"{name} is empty; give at least one number.")
    bad = ~np.isfinite(x) if finite else np.isnan(x)
    if bad.any():
        raise ValueError(f"{name} holds {x[bad][0]}; give finite numbers, none of them missing.")
    _check_bounds(name, x, at_least, above, at_most, below)
    return x


def _check_bounds(name: str, x: Floats, *bounds: float | None) -> None:
    rules = zip(
        bounds,
        (np.less, np.less_equal, np.greater, np.greater_equal),
        ("at least", "above", "at most", "below"),
        strict=True,
    )
    for bound, breaks, words in rules:
        if bound is not None and (bad := breaks(x, bound)).any():
            value = x[bad][0]
            verb = "is" if x.size == 1 else "holds"
            sign = ", which is negative" if value < 0 <= bound else ""
            raise ValueError(f"{name} {verb} {value:.10g}{sign}; it must be {words} {bound:,.10g}.")


def check_cells(what: str, *shape: int) -> None:
    """Refuse a request for an array too large to hold, before any work is done on it."""
    if math.prod(shape) > MAX_CELLS:
        size = " x ".join(f"{side:,}" for side in shape)
        raise ValueError(
            f"{what} would hold {size} numbers; the limit is {MAX_CELLS:,}. Ask for fewer."
        )


def z_value(name: str, level: Any) -> float:
    """Return the normal quantile for a two-sided interval at a confidence level such as 0.95."""
    level = number(name, level)
    if not 0 < level < 1:
        raise ValueError(f"{name} is {level:g}; give a level between 0 and 1, such as 0.95.")
    return NormalDist().inv_cdf(0.5 + level / 2)
