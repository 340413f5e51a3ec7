"""Text with one record a line: find the separator, and split it into cells."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import shorten
from ._files import check_columns, check_grid

#: How many rows are searched for the separator and the header.
SAMPLE_ROWS = 200
#: Any run of blanks, as in the files of the Human Mortality Database.
BLANKS = " "

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_BLOCK_CELLS = 500_000
_FIGURE = re.compile(r"[-+]?[.,]?\d[\d.,/:+%\-]*(?:[eE][-+]?\d+)?")


def is_figure(cell: object) -> bool:
    """Tell whether a cell looks like a number or a date, and so not like a column's name."""
    return bool(_FIGURE.fullmatch(cell.strip())) if isinstance(cell, str) else cell is not None


def split_text(
    text: str, name: str, sep: str | None
) -> tuple[NDArray[np.object_], NDArray[np.intp], str]:
    """Return the cells (padded with empty text), each row's count of fields, and the separator."""
    if declared := re.match(r'"?sep=([^\n])"?[,;\t]*\n', text, re.IGNORECASE):
        # Excel's hint stays as an empty row, so that rows keep their numbers.
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    sep = sep or _find_separator(text)
    rows = _rows(text, sep)
    blocks, counts, size, width = [], [], SAMPLE_ROWS, 0
    try:
        while block := list(islice(rows, size)):
            counts.append(np.fromiter(map(len, block), np.intp, len(block)))
            width = max(width, int(counts[-1].max()))
            check_columns(name, width)
            check_grid(name, sum(map(len, counts)), width)
            blocks.append(_as_array(block, counts[-1]))
            size = max(_BLOCK_CELLS // max(width, 1), 1)
    except csv.Error:
        raise ValueError(
            f"{name} has a cell of more than {csv.field_size_limit():,} characters. Look for a "
            "quotation mark that is never closed."
        ) from None
    if not blocks:
        raise ValueError(f"{name} is empty.")
    cells = np.concatenate(
        [np.pad(b, ((0, 0), (0, width - b.shape[1])), constant_values="") for b in blocks]
    )
    if '"' in text:
        _check_quotes(text, cells, name, sep)
    return cells, np.concatenate(counts), sep


def _rows(text: str, sep: str, *, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text)
    if sep == BLANKS:
        lines = (line.strip().replace("\t", " ").replace("\xa0", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)


def _as_array(block: list[list[str]], counts: NDArray[np.intp]) -> NDArray[np.object_]:
    cells = np.full((len(block), counts.max()), "", dtype=object)
    flat = np.array([cell for row in block for cell in row], dtype=object)
    # Equal cells share one string, which keeps a large file small in memory.
    codes, distinct = pd.factorize(flat)
    cells[np.arange(cells.shape[1]) < counts[:, None]] = distinct[codes]
    return cells


def _check_quotes(text: str, cells: NDArray[np.object_], name: str, sep: str) -> None:
    """Refuse a stray quotation mark, which would swallow the following rows without a trace."""
    broken = [cell for cell in pd.unique(cells.ravel()) if "\n" in cell]
    if not broken:
        return
    try:
        deque(_rows(text, sep, strict=True), maxlen=0)
    except csv.Error:
        cell = max(broken, key=lambda cell: cell.count(sep))
        raise ValueError(
            f"Row {np.argwhere(cells == cell)[0, 0] + 1} of {name} opens a quotation mark that "
            f"swallows the rows after it ({shorten(cell, 40)!r}). Close it or remove it."
        ) from None


def _find_separator(text: str) -> str:
    """Return the separator that gives a header and the most figures in rows of equal length."""
    lines = (line for line in io.StringIO(text[:2_000_000]) if line.strip())
    sample = "".join(islice(lines, SAMPLE_ROWS))
    scores = {sep: _score(sample, sep) for sep in _SEPARATORS}
    if scores["\t"][0]:
        # Splitting at blanks would also cut labels such as "Stage 1" in two.
        del scores[BLANKS]
    best = max(scores, key=scores.__getitem__)
    headed, _, rows = scores[best]
    # A lone column may hold blanks or decimal commas, so it needs a separator that it lacks.
    lone = not rows or (not headed and best in (",", BLANKS) and best not in sample.split("\n")[0])
    return "\t" if lone else best


def _score(sample: str, sep: str) -> tuple[bool, int, int]:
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
    figures = sum(sum(map(is_figure, row)) for row in rows if len(row) == width)
    return headed, figures, count


def _is_header(row: list[str]) -> bool:
    # A matrix of ages by years has the years in its header.
    years = len(row) > 2 and all(re.fullmatch(r"\d{4}", cell.strip()) for cell in row[1:])
    return not any(map(is_figure, row[: 1 if years else 2]))
