"""`tcut`: intervals through which people move as follow-up goes on."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._errors import listing, names_its_arguments
from .._input import Column, as_column, as_factor, as_float, integer, number, vector
from .._types import Bools, Floats
from ._transforms import MAX_COLUMNS


@dataclass(frozen=True, eq=False)
class TimeScale:
    """Each row's value at time 0, and the breaks and labels of the intervals."""

    values: Floats
    breaks: Floats
    labels: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<{len(self.labels)} intervals of tcut(), for a formula's context; not a column>"

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "TimeScale":
        return replace(self, values=self.values[rows])

    def isna(self) -> Bools:
        """Mark the rows with a missing value."""
        return np.isnan(self.values)


@names_its_arguments
def tcut(x: Any, breaks: Any, labels: Any = None, scale: Any = 1) -> TimeScale:
    """Cut a time scale, such as age or the date, into intervals for `pyears`.

    Write it inside the formula, or name its result in `context`. Unlike with `cut`, people move
    on to the next interval during follow-up.

    Parameters
    ----------
    x : array-like
        The values at time 0, in the unit of follow-up. Dates count in days.
    breaks : array-like or int
        The ends of the intervals, which are closed on the left; or how many to spread over `x`.
    labels : array-like, optional
        One for each interval.
    scale : float
        Multiplies `x` and `breaks`: 365.25 if they are in years and follow-up is in days.

    Examples
    --------
    >>> import survport as sp
    >>> given = {"years": [4, 10], "band": sp.tcut([58, 45], [40, 60, 80], ["young", "old"])}
    >>> sp.pyears("years ~ band", context=given, scale=1).pyears.to_dict()
    {'young': 12.0, 'old': 2.0}
    """
    values, factor = _numbers(x, "x"), number("scale", scale, above=0)
    edges = vector("breaks", _numbers(breaks, "breaks"), finite=False, max_size=MAX_COLUMNS)
    if np.isinf(values).any() or np.isnan(values).all():
        raise ValueError("x must be finite, and not all missing.")
    if len(edges) == 1:
        count = integer("breaks", edges, at_least=1, at_most=MAX_COLUMNS)
        low, width = np.nanmin(values), np.nanmax(values) - np.nanmin(values) or 1.0
        edges = low + width * np.linspace(-0.01, 1.01, count + 1)
        names = [f"Range {k + 1}" for k in range(count)]
    elif any(a >= b for a, b in pairwise(edges)):
        raise ValueError(f"breaks holds {listing(edges)}; give them once each, in rising order.")
    else:
        ends = zip(_aligned(edges[:-1]), _aligned(edges[1:]), strict=True)
        names = [f"{a}+ thru {b}" for a, b in ends]
    if labels is not None:
        given = as_factor(as_column(labels, "labels"))
        if len(given) != len(names) or len(set(given.dropna())) != len(names):
            raise ValueError(f"The {len(names)} intervals need one label each, all different.")
        names = list(given)
    return TimeScale(values * factor, edges * factor, tuple(names))


def _numbers(value: Column, name: str) -> Floats:
    return as_float(as_column(value, name), name)


def _aligned(values: Floats) -> list[str]:
    """Write numbers as R's `format` does: to seven digits, with common decimals and width."""
    finite = values[np.isfinite(values)]
    for digits in range(7, 18):
        shortest = [np.format_float_positional(x, digits, fractional=False) for x in finite]
        decimals = max((len(text.partition(".")[2].rstrip("0")) for text in shortest), default=0)
        texts = [f"{x:.{decimals}f}".replace("inf", "Inf") for x in values]
        if len(set(texts)) == len(texts):
            break
    return [text.rjust(max(map(len, texts))) for text in texts]
