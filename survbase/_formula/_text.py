"""The R functions of text, and those that turn dates into text and back.

Each works on the distinct values of a column, of which there are usually few.
"""

import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._errors import shorten
from .._input import Column, Dates, as_factor, integer, is_missing, text_column
from .._types import Floats
from ._functions import strings, switch, word
from ._operators import floats, logical, same_length

_MAX_CHARACTERS = 1_000
# Fixed text, classes and alternatives, with two repeats at most: such a search cannot run away.
_ATOM = r"(?:[^\\\[\](){}*+?]|\\[^\w]|\\[dsw]|\[\^?[^\[\]\\]+\])"
_PATTERN = re.compile(rf"(?:{_ATOM}(?:[*+?]|\{{\d\}})?|\((?:{_ATOM})*\))*")


def _each(x: Column, function: Callable[[str], Any], missing: Any = np.nan) -> np.ndarray:
    factor = as_factor(x)
    return np.array([*map(function, factor.categories), missing], dtype=object)[factor.codes]


def _paste(default: str) -> Callable[..., Column]:
    def paste(x: Column, *more: Column, sep: Column = None) -> Column:
        factors = [as_factor(value) for value in same_length(x, *more)]
        gap = default if sep is None else word("sep", sep)
        widths = (len(gap) + max(map(len, factor.categories), default=2) for factor in factors)
        if sum(widths) > _MAX_CHARACTERS:
            raise ValueError(f"pasted text may be at most {_MAX_CHARACTERS:,} characters long.")
        return text_column(reduce(lambda a, b: a + gap + b, (_each(f, str, "NA") for f in factors)))

    return paste


def _substr(x: Column, start: Column, stop: Column) -> Column:
    first, last = integer("start", floats(start)), integer("stop", floats(stop))
    return text_column(_each(x, lambda text: text[max(first, 1) - 1 : max(last, 0)]))


def _substring(text: Column, first: Column, last: Column = None) -> Column:
    return _substr(text, first, np.array([1e6]) if last is None else last)


def _starts_with(x: Column, prefix: Column) -> Column:
    start = word("prefix", prefix)
    return logical(_each(x, lambda text: text.startswith(start), False), is_missing(x))


def _grepl(
    pattern: Column, x: Column, ignore_case: Column = False, *, fixed: Column = False
) -> Column:
    wanted = word("pattern", pattern)
    if switch("fixed", fixed):
        wanted = re.escape(wanted)
    elif not _PATTERN.fullmatch(wanted) or len(re.findall(r"[*+?(]", wanted)) > 2:
        raise ValueError(
            f"the pattern {shorten(wanted)!r} is too intricate; compute the column beforehand."
        )
    try:
        search = re.compile(wanted, re.IGNORECASE * switch("ignore.case", ignore_case)).search
    except re.error as error:
        raise ValueError(f"the pattern {shorten(wanted)!r} is not valid: {error}.") from None
    return logical(_each(x, lambda text: search(text) is not None, False))


def _format(x: Column, format: Column = None) -> Column:
    if not isinstance(x, Dates):
        raise ValueError("format() takes dates here; for other values use as.character().")
    if format is None:
        return text_column(strings(x))
    layout = word("format", format)
    if not re.fullmatch(r"(?:%[Yymdj]|[^%]){0,30}", layout):
        raise ValueError(f"format is {shorten(layout)!r}; use %Y, %y, %m, %d and %j.")
    return text_column(_each(x, lambda day: pd.Timestamp(day).strftime(layout)))


def _iso_date(year: Column, month: Column, day: Column) -> Dates:
    y, m, d = (floats(part) for part in same_length(year, month, day))
    known = (np.abs(y) < 10_000) & np.isin(m, np.arange(1, 13)) & np.isin(d, np.arange(1, 32))
    months = np.where(known, (y - 1970) * 12 + m - 1, 0).astype(np.int64).astype("datetime64[M]")
    ends = months, months + np.timedelta64(1, "M")
    first, following = (month.astype("datetime64[D]").astype(float) for month in ends)
    # R's is at noon.
    return Dates(np.where(known & (first + d <= following), first + d - 0.5, np.nan))


def _nchar(x: Column) -> Floats:
    return _each(x, len).astype(float)


TEXT_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "paste": _paste(" "),
    "paste0": _paste(""),
    "substr": _substr,
    "substring": _substring,
    "toupper": lambda x: text_column(_each(x, str.upper)),
    "tolower": lambda x: text_column(_each(x, str.lower)),
    "trimws": lambda x: text_column(_each(x, str.strip)),
    "nchar": _nchar,
    "startsWith": _starts_with,
    "grepl": _grepl,
    "format": _format,
    "ISOdate": _iso_date,
}
