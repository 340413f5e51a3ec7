"""The three time scales, in years: their breaks, and rows of follow-up along them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._formula import evaluate, finite
from survbase._input import Dates, as_column, as_float, choice, vector
from survbase._types import Floats, Ints

SCALES = ("fot", "per", "age")
#: A value this little below a break counts as on it, since exact ties are common.
TOLERANCE = 1.5e-8

_AGE_GROUPS = {"18of5": range(0, 90, 5), "20of5": range(0, 100, 5), "101of1": range(101)}


@dataclasses.dataclass(frozen=True)
class LexisRows:
    """Rows in order of patient and time. `start` and `end` are times since diagnosis."""

    patient: Ints
    start: Floats
    end: Floats
    #: 0 for a row that ends without an event, and otherwise the number of its cause.
    status: Ints
    #: Calendar time and age at diagnosis, as far as they are needed.
    origins: Mapping[str, Floats]


def in_years(column: Any, name: str) -> Floats:
    """Return numbers as they are, and dates as the year plus the share of it that has passed."""
    if isinstance(column, Dates | pd.Categorical):
        try:
            return evaluate("decimal_date(x)", {"x": column})
        except ValueError as error:
            raise ValueError(f"{name} needs dates, or years as numbers. {error}") from None
    return finite(as_float(column, name), name)


def read_breaks(breaks: Any) -> dict[str, Floats]:
    """Return the sorted breaks of each scale that has any, in the order of `SCALES`."""
    if breaks is not None and not isinstance(breaks, Mapping):
        raise TypeError(
            f"breaks is {shorten(repr(breaks))}; give a dict, such as {{'fot': [0, 1, 5]}}."
        )
    if unknown := [name for name in breaks or () if name not in SCALES]:
        raise ValueError(f"breaks names {listing(unknown)}; the time scales are {listing(SCALES)}.")
    given = {name: (breaks or {}).get(name) for name in SCALES}
    return {name: _one_scale(name, x) for name, x in given.items() if x is not None}


def _one_scale(name: str, values: Any) -> Floats:
    label = f"breaks[{name!r}]"
    if name == "age" and isinstance(values, str):
        values = [*_AGE_GROUPS[choice(label, values, _AGE_GROUPS)], np.inf]
    if name == "per" and not isinstance(column := as_column(values, label), np.ndarray):
        values = in_years(column, label)
    points = np.unique(vector(label, values, finite=False))
    points = points[~(np.diff(points, prepend=np.nan) < 2 * TOLERANCE)]
    if len(points) < 2:
        raise ValueError(f"{label} needs the start and the end of at least one interval.")
    return points
