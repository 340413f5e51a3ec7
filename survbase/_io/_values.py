"""From a column of cells to numbers, dates, logicals or text.

Each distinct cell is read once. What one column leaves open, the file's other columns may settle.
"""

import datetime
import re
from collections.abc import Iterable
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._errors import shorten, warn
from .._input import cell_text
from .._numerics import tick
from . import _numbers
from ._dates import EIGHT_DIGITS, ORIGINS, Spelling, spelling
from ._delimited import trim_all
from ._header import Sheet

# Eight digits can be a date or an identifier; the column's name decides.
_IDENTIFIER = re.compile(
    r"(?<![a-z])((pat|patient|case|person|subject|study|record)?(id|no|num|number|code|key)s?"
    r"|[a-z]*nr)(?![a-z])"
)


class Column:
    """The distinct cells of one column, and where each stands."""

    def __init__(self, sheet: Sheet, position: int, missing: Iterable[str] = ()) -> None:
        self.sheet, self.name = sheet, str(sheet.cells.columns[position])
        tick()
        codes, distinct = pd.factorize(sheet.cells.iloc[:, position])
        cells = trim_all(distinct.tolist()) if sheet.typed else distinct.tolist()
        words = list(
            map(str.lower, map(cell_text, cells) if set(map(type, cells)) - {str} else cells)
        )
        keep = ~_among(words, _numbers.MISSING | {text.lower() for text in missing})
        if (doubtful := _among(words, _numbers.MISSING_FIGURE)).any():
            rest = list(compress(cells, keep & ~doubtful))
            if rest and all(_numbers.is_number(cell) or spelling(cell) for cell in rest):
                keep &= ~doubtful
        #: For each row, its position in `cells`, or -1 if it is missing.
        self.codes = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)[codes]
        self.cells: list[Any] = list(compress(cells, keep.tolist()))

    def where(self, cell: Any) -> str:
        """Say what a cell holds and where it first stands, to open a message."""
        row = int(np.argmax(self.codes == self.cells.index(cell)))
        return f"In {self.sheet.row(row)}, {self.name!r} is {shorten(cell_text(cell))!r}"

    def spread(self, values: Any, fill: Any, dtype: Any) -> Any:
        """Return one value for each row, given one for each distinct cell."""
        return np.array([*values, fill], dtype=dtype)[self.codes]

    @cached_property
    def texts(self) -> list[str]:
        """The cells that the file holds as text."""
        return [cell for cell in self.cells if isinstance(cell, str)]

    @cached_property
    def plain(self) -> Any:
        """The cells as floats, if they are written as a program would write them; else None."""
        if self.cells and not _numbers.is_number(self.cells[0]):
            return None
        return _numbers.plain_values(self.texts) if len(self.texts) == len(self.cells) else None

    @cached_property
    def is_numeric(self) -> bool:
        """Whether every cell is a number."""
        return self.plain is not None or all(map(_numbers.is_number, self.cells))

    @cached_property
    def marks(self) -> list[str]:
        """The decimal marks that can read the whole column."""
        if self.plain is not None:
            pointed = [text for text in self.texts if "." in text]
            return [".", *_numbers.possible_marks(pointed, ",")]
        return _numbers.possible_marks(self.texts) if self.is_numeric else []

    @cached_property
    def spellings(self) -> list[Spelling] | None:
        """The cells taken apart as dates, if they all are."""
        found = []
        for cell in self.cells:
            if (parts := spelling(cell)) is None:
                return None
            found.append(parts)
        return found

    @property
    def is_dates(self) -> bool:
        """Whether the column can only be meant as dates."""
        if self.spellings and not self.is_numeric:
            return True
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name).lower()
        first = (EIGHT_DIGITS.fullmatch(cell_text(cell)) for cell in self.cells[:50])
        if _IDENTIFIER.search(name) or not any(first):
            return False
        # Left as numbers for the sake of one 20040399, their differences would look like days.
        fits = np.array([bool(EIGHT_DIGITS.fullmatch(cell_text(cell))) for cell in self.cells])
        return bool(fits.mean() > 0.5 or fits[self.codes[self.codes >= 0]].mean() > 0.5)

    def first_stray(self) -> Any:
        """Return a cell that keeps a column of mostly numbers or dates from being read as such."""
        counts = np.bincount(self.codes[self.codes >= 0], minlength=len(self.cells))
        for test in (_numbers.is_number, spelling):
            if any(map(test, self.cells[:50])):
                fits = np.array([bool(test(cell)) for cell in self.cells])
                if counts[fits].sum() > counts.sum() / 2 and not fits.all():
                    return self.cells[int(np.argmin(fits))]
        return None


def _among(words: list[str], known: frozenset[str]) -> Any:
    return np.fromiter(map(known.__contains__, words), bool, len(words))


def numbers(column: Column, others: Iterable[Column], decimal: str | None) -> Any:
    """Return a column as integers if it can be, otherwise as floats with NaN for missing."""
    if not column.is_numeric:
        stray = next(cell for cell in column.cells if not _numbers.is_number(cell))
        raise ValueError(f"{column.where(stray)}, which is not a number.")
    mark = _decimal_mark(column, others, decimal)
    if column.plain is not None and mark == ".":
        whole = (column.plain % 1 == 0).all() and (column.codes >= 0).all()
        return (
            column.plain.astype(np.int64)[column.codes]
            if whole
            else np.append(column.plain, np.nan)[column.codes]
        )
    values = [_numbers.to_number(cell, mark) for cell in column.cells]
    # Excel keeps no difference between 3 and 3.0, so no format does here.
    whole = all(abs(x) < 2**63 and x == int(x) for x in values)
    if whole and (column.codes >= 0).all():
        return column.spread(values, 0, np.int64)
    if whole and any(abs(x) > 2**53 for x in values):
        return pd.arrays.IntegerArray(column.spread(values, 0, np.int64), column.codes < 0)
    return column.spread(values, np.nan, float)


def _decimal_mark(column: Column, others: Iterable[Column], decimal: str | None) -> str:
    if not column.marks:
        comma, point = (_numbers.first_misfit(column.texts, mark) for mark in ".,")
        raise ValueError(
            f"{column.where(comma)}, but elsewhere it is {point!r}. Use one decimal mark "
            "throughout the column."
        )
    if len(column.marks) == 1:
        return column.marks[0]
    if not re.search("[.,]", "".join(column.texts)):
        return "."
    if decimal:
        return decimal
    shown = {other.marks[0] for other in others if len(other.marks) == 1}
    if len(shown) == 1:
        return shown.pop()
    # A workbook holds 13.250 as text where its own decimal mark is not the point.
    sep = ";" if shown or column.sheet.epoch else column.sheet.sep
    if text := _numbers.doubtful(column.texts, sep):
        low, high = sorted(_numbers.to_number(text, mark) for mark in ".,")
        raise ValueError(
            f"{column.where(text)}, which could be {low} or {high}. Say which is the decimal "
            "mark: decimal='.' or decimal=','."
        )
    return "."


def dates(
    column: Column, others: Iterable[Column], dayfirst: bool | None, last_year: int | None
) -> Any:
    """Return a column of written dates as datetime64."""
    parts = column.spellings
    if parts is None:
        stray = next(cell for cell in column.cells if spelling(cell) is None)
        raise ValueError(
            f"{column.where(stray)}, which is not a date. Give its format, or the program whose "
            f"day numbers it holds: dates={{{column.name!r}: '%d%m%Y'}} or 'excel', 'stata', 'r'. "
            "If it means that the date is missing, list it in na_values=."
        )
    order = _day_order(column, parts, others) if dayfirst is None else dayfirst
    latest = datetime.date.today().year if last_year is None else last_year
    moments = []
    for cell, part in zip(column.cells, parts, strict=True):
        try:
            moments.append(part.moment(order, latest))
        except ValueError:
            how = f" with dayfirst={order}" if part.proves is not None else ""
            raise ValueError(
                f"{column.where(cell)}, and there is no such date{how}. Correct it, or list it in "
                "na_values= if it means that the date is missing."
            ) from None
    if last_year is None and any(part.short for part in parts):
        warn(
            f"The years in {column.name!r} have two digits. They were read as {min(moments).year} "
            f"to {max(moments).year}; give last_year=, the latest year that they can mean."
        )
    if odd := [c for c, x in zip(column.cells, moments, strict=True) if not 1700 < x.year < 2200]:
        warn(
            f"{column.where(odd[0])}, which is not a likely date. If it stands for one that is "
            "unknown, list it in na_values=."
        )
    stored = [cell for cell in column.cells if isinstance(cell, datetime.date)]
    written = [part for part in parts if part.dayfirst is None]
    if (
        stored
        and written
        and all(x.day <= 12 for x in stored)
        and not any(p.is_open for p in written)
    ):
        warn(
            f"In {column.name!r}, Excel holds the days up to the 12th as dates and the rest as "
            "text. It does so when it has swapped day and month; check them against the source."
        )
    return _datetimes(column, moments)


def _day_order(column: Column, parts: list[Spelling], others: Iterable[Column]) -> bool:
    proofs = {part.proves: cell for part, cell in zip(parts, column.cells, strict=True)}
    proofs.pop(None, None)
    if len(proofs) == 2:
        raise ValueError(
            f"{column.where(proofs[False])}, with the month first, but elsewhere it is "
            f"{proofs[True]!r}, with the day first. Use one order throughout the column."
        )
    # A day or month of 00 or 99 is no date in either order, and is reported as that.
    unsettled = [k for k, p in enumerate(parts) if p.is_open and 0 < p.first <= 12 and p.second]
    if proofs or not unsettled:
        return False not in proofs
    shown = {part.proves for other in others for part in other.spellings or ()} - {None}
    if len(shown) == 1:
        return bool(shown.pop())
    if not shown and all(parts[k].dotted for k in unsettled):
        return True
    raise ValueError(
        f"{column.where(column.cells[unsettled[0]])}, and nothing in the file shows whether the "
        "day or the month comes first. Pass dayfirst=True or dayfirst=False."
    )


def formatted_dates(column: Column, form: str) -> Any:
    """Return a column as datetime64, given a `strptime` format or the program that counted days."""
    moments = []
    for cell in column.cells:
        try:
            if isinstance(cell, datetime.date):
                moments.append(cell)
            elif form.lower() in ORIGINS:
                days = float(cell_text(cell).replace(",", "."))
                own = column.sheet.epoch if form.lower() == "excel" else None
                moments.append((own or ORIGINS[form.lower()]) + datetime.timedelta(days=days))
            else:
                # A spreadsheet drops the leading zero of 01022003.
                text = cell_text(cell)
                text = text.zfill(8) if len(text) == 7 and form in ("%d%m%Y", "%m%d%Y") else text
                moments.append(datetime.datetime.strptime(text, form).replace(tzinfo=None))
        except (ValueError, OverflowError, re.error):
            raise ValueError(
                f"{column.where(cell)}, which is not a date in the form {form!r}. Correct it, or "
                "list it in na_values= if it means that the date is missing."
            ) from None
    return _datetimes(column, moments)


def _datetimes(column: Column, moments: list[Any]) -> Any:
    return tidy_datetimes(column.spread(moments, None, "datetime64[us]"))


def tidy_datetimes(values: Any) -> Any:
    """Give datetimes one resolution whatever the file's: seconds, or microseconds if needed."""
    seconds = values.astype("datetime64[s]")
    return seconds if ((seconds == values) | np.isnat(values)).all() else values.astype("M8[us]")
