"""Numbers as people write them: decimal commas, marks between thousands, percentages."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._types import Floats

#: Cells that are missing in any column, in lower case.
MISSING = frozenset(
    ["", ".", "na", "n/a", "nan", "null", "<na>", "nat", "#n/a", "#na", "#null!", "blank(s)"]
)
#: Cells that are missing among numbers or dates, but may be labels among text.
MISSING_FIGURE = frozenset(["-", "--", "–", "—", "..", "...", "…", ":", "?", "none", "n.a.", "\\n"])

_PLAIN = str.maketrans(dict.fromkeys("0123456789.+-eE"))
_SPACERS = " \xa0\u202f\u2009'’"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{3}})+(?:{point}\d*)?"
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][-+−]?\d{{1,3}})?"
    return re.compile(rf"[-+−]?(?:(?:{plain}|{grouped})(?:[ \xa0]?%)?|[Ii]nf)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_CLEAN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + _SPACERS + "%"))
    for mark, other in ((".", ","), (",", "."))
}


def is_number(cell: Any) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    if isinstance(cell, str):
        return bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell))
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool)


def plain_values(texts: list[str]) -> Floats | None:
    """Read digits with at most a sign, a point and an exponent at once, or return None."""
    if "".join(texts).translate(_PLAIN):
        return None
    try:
        values = np.array(texts, dtype=object).astype(float)
    except ValueError:
        return None
    # Larger whole numbers would lose digits as floats.
    return values if (np.abs(values) < 2**53).all() else None


def possible_marks(texts: list[str], marks: str = ".,") -> list[str]:
    """Return the decimal marks under which every one of `texts` is a number."""
    return [mark for mark in marks if all(map(_PATTERNS[mark].fullmatch, texts))]


def first_misfit(texts: Iterable[str], mark: str) -> str:
    """Return the first text that is not a number with this decimal mark."""
    return next(text for text in texts if not _PATTERNS[mark].fullmatch(text))


def doubtful(texts: list[str], sep: str | None) -> str | None:
    """Of texts that both marks can read, return one whose value depends on the mark.

    Outside the semicolon files of decimal-comma countries, a point before three digits is a
    decimal point, unless whole numbers below 1000 stand beside it as they would among thousands.
    """
    if comma := next((text for text in texts if "," in text), None):
        return comma
    points = [text for text in texts if "." in text]
    if points and (sep == ";" or (sep != "," and len(points) < len(texts))):
        return points[0]
    return None


def to_number(cell: Any, mark: str) -> int | float:
    """Return the value of a cell that `is_number`."""
    if not isinstance(cell, str):
        return cell
    text = cell.translate(_CLEAN[mark])
    if cell.endswith("%"):
        return float(text) / 100
    return int(text) if len(text) < 30 and text.lstrip("+-").isdigit() else float(text)
