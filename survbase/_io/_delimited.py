"""Text with one record a line: find the separator, and split it into cells."""

import csv
import io
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Iterator
from itertools import accumulate, chain, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import shorten
from .._input import Label
from .._numerics import tick
from ._files import check_columns, check_grid

#: How many rows are searched for the separator and the header.
SAMPLE_ROWS = 200
#: Any run of blanks, as in the files of the Human Mortality Database.
BLANKS = " "

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_BLOCK_CELLS = 200_000
_FIGURE = re.compile(r"[-+]?[.,]?\d[\d.,/:+%\-]*(?:[eE][-+]?\d+)?")
_INVISIBLE = " \t\n\r\xa0\u2007\u2009\u202f\u200b\u200e\u200f\u3000\ufeff"
# East Asian keyboards type digits and letters of their own.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def trim(cell: Any) -> Any:
    """Return a cell without the blanks around it, and with one spelling of each character."""
    if isinstance(cell, Label):
        return cell
    if isinstance(cell, str) and not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_FULL_WIDTH))
    return cell.strip(_INVISIBLE) if isinstance(cell, str) else cell


def trim_all(cells: list[Any]) -> list[Any]:
    """Return `trim` of each cell, quickly if they are all plain text."""
    plain = set(map(type, cells)) == {str} and all(map(str.isascii, cells))
    return list(map(str.strip if plain else trim, cells))


def is_figure(cell: object) -> bool:
    """Tell whether a cell looks like a number or a date, and so not like a column's name."""
    return bool(_FIGURE.fullmatch(cell.strip())) if isinstance(cell, str) else cell is not None


def split_text(
    text: str, name: str, sep: str | None, names: list[str] | None = None
) -> tuple[NDArray[np.object_], NDArray[np.intp], str]:
    """Return the cells (padded with empty text), each row's count of fields, and the separator."""
    if declared := re.match(r'"?sep=([^\n])"?[,;\t]*\n', text, re.IGNORECASE):
        # Excel's hint stays as an empty row, so that rows keep their numbers.
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    sep = sep or _find_separator(text, names)
    rows = _rows(text, sep)
    blocks, counts, size, width = [], [], SAMPLE_ROWS, 0
    try:
        while block := list(islice(rows, size)):
            counts.append(np.fromiter(map(len, block), np.intp, len(block)))
            width = max(width, int(counts[-1].max()))
            check_columns(name, width)
            check_grid(name, sum(map(len, counts)), width)
            blocks.append(_as_array(block, counts[-1]))
            tick()
            size = max(_BLOCK_CELLS // max(width, 1), 1)
    except csv.Error:
        raise ValueError(
            f"{name} has a cell of more than {csv.field_size_limit():,} characters. Look for a "
            "quotation mark that is never closed."
        ) from None
    if not blocks:
        raise ValueError(f"{name} is empty.")
    cells = np.full((sum(map(len, blocks)), width), "", dtype=object, order="F")
    for start, part in zip(accumulate(map(len, blocks), initial=0), blocks, strict=False):
        cells[start : start + len(part), : part.shape[1]] = part
    # Only a quoted line break makes fewer rows than lines.
    if len(cells) < text.count("\n") + (not text.endswith("\n")):
        _check_quotes(text, cells, name, sep)
    return cells, np.concatenate(counts), sep


def _rows(text: str, sep: str, *, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text)
    if sep == BLANKS:
        lines = (line.strip().replace("\t", " ").replace("\xa0", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)


def _as_array(block: list[list[str]], counts: NDArray[np.intp]) -> NDArray[np.object_]:
    cells = np.full((len(block), counts.max()), "", dtype=object)
    flat = np.fromiter(chain.from_iterable(block), object, counts.sum())
    # Equal cells share one string, which keeps a large file small in memory.
    codes, distinct = pd.factorize(flat)
    trimmed = np.array(trim_all(distinct.tolist()), dtype=object)
    cells[np.arange(cells.shape[1]) < counts[:, None]] = trimmed[codes]
    return cells


def _check_quotes(text: str, cells: NDArray[np.object_], name: str, sep: str) -> None:
    """Refuse a stray quotation mark, which would swallow the following rows without a trace."""
    try:
        deque(_rows(text, sep, strict=True), maxlen=0)
    except csv.Error:
        cell = max(pd.unique(cells.ravel()), key=lambda cell: (cell.count("\n"), cell.count(sep)))
        raise ValueError(
            f"Row {np.argwhere(cells == cell)[0, 0] + 1} of {name} opens a quotation mark that "
            f"swallows the rows after it ({shorten(cell, 40)!r}). Close it or remove it."
        ) from None


def _find_separator(text: str, names: list[str] | None) -> str:
    """Return the separator that gives a header and the most figures in rows of equal length."""
    lines = (line for line in io.StringIO(text[:2_000_000]) if line.strip())
    sample = "".join(islice(lines, SAMPLE_ROWS))
    scores = {sep: _score(sample, sep, names) for sep in _SEPARATORS}
    if scores["\t"][0]:
        # Splitting at blanks would also cut labels such as "Stage 1" in two.
        del scores[BLANKS]
    best = max(scores, key=scores.__getitem__)
    headed, _, rows = scores[best]
    # A lone column may hold blanks or decimal commas, so it needs a separator that it lacks.
    lone = not rows or (not headed and best in (",", BLANKS) and best not in sample.split("\n")[0])
    return "\t" if lone else best


def _score(sample: str, sep: str, names: list[str] | None) -> tuple[bool, int, int]:
    try:
        rows = list(_rows(sample, sep))
    except csv.Error:
        return False, 0, 0
    # Rows with figures say more about the table's width than titles and notes do.
    body = [row for row in rows if any(map(is_figure, row))] or rows
    widths = Counter(map(len, reversed(body))).most_common(1)
    if not widths or widths[0][0] < 2:
        return False, 0, 0
    width, count = widths[0]
    # R's write.table leaves the column of row names out of the header.
    allowed = (width, width - 1) if width > 2 else (width,)
    headed = any(len(row) in allowed and _is_header(row) for row in rows)
    headed = width == len(names) if names else headed
    figures = sum(sum(map(is_figure, row)) for row in rows if len(row) == width)
    return headed, figures, count


def _is_header(row: list[str]) -> bool:
    # A matrix of ages by years has the years in its header.
    years = len(row) > 2 and all(re.fullmatch(r"\d{4}", cell.strip()) for cell in row[1:])
    return not any(map(is_figure, row[: 1 if years else 2]))
