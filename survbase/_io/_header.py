"""Find the table in a grid of cells, among titles, notes and empty rows."""

import datetime
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import DroppedRowsWarning, SurvportWarning, listing, shorten, warn
from .._input import cell_text
from ._delimited import BLANKS, SAMPLE_ROWS, is_figure
from ._headings import HeaderTest, find_header, has_figures
from ._numbers import MISSING

Cells = NDArray[np.object_]
Remark = tuple[str, type[Warning]]

_TOTAL = re.compile(r"(grand )?(total|sum)s?:?", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """One table from a file. The index of `cells` holds the row numbers that its user sees."""

    #: What messages call it.
    label: str
    #: Names may be empty or repeated.
    cells: pd.DataFrame
    #: The name of the worksheet, R object or file.
    name: str = ""
    #: The rows above the header, cell for cell over the columns.
    titles: list[list[str]] = field(default_factory=list)
    #: The separator of a text file.
    sep: str | None = None
    #: Whether the file declares each column's type.
    typed: bool = False
    #: The row labels of a user's data frame.
    index: pd.Index | None = None
    #: The day from which a workbook's day numbers count.
    epoch: datetime.datetime | None = None
    #: The warnings to give if the table is used.
    remarks: list[Remark] = field(default_factory=list)

    def announce(self) -> None:
        """Give the warnings."""
        for message, category in self.remarks:
            warn(message, category)

    def row(self, position: int) -> str:
        """Name a row for a message."""
        number = self.cells.index[position]
        known = "" if self.index is None else f" (index {listing([self.index[number - 1]])})"
        return f"row {number}{known} of {self.label}"


class NoTableError(ValueError):
    """A grid of cells holds no header with rows beneath it."""


def find_table(
    cells: Cells,
    label: str,
    name: str,
    *,
    fields: NDArray[np.intp] | None = None,
    sep: str | None = None,
    skip: int | None = None,
    is_header: HeaderTest | None = None,
    names: list[str] | None = None,
) -> Sheet:
    """Return the table in trimmed `cells`. For a text file, `fields` counts each row's fields.

    `is_header` recognises the header of a life table, and `names` stands in for a header.
    """
    filled = cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    rows_left = rows[rows >= (skip or 0)]
    if len(rows_left) < (1 if names else 2):
        raise NoTableError(f"{label} has no rows of data beneath a header.")
    grid = [_texts(cells[row]) for row in rows_left[:SAMPLE_ROWS]] if is_header else []
    found = is_header and find_header(grid, is_header, joined=sep != BLANKS)
    if names:
        heads, header = rows[:0], _given_names(cells[rows_left[:SAMPLE_ROWS]], names, label)
    elif found:
        heads, header = rows_left[found[0]], found[1]
    else:
        heads = rows_left[:1] if skip is not None else np.array([_header_row(cells, rows, label)])
        header = _texts(cells[heads[0]])
    body = rows_left[rows_left > heads.max(initial=-1)]
    for row in heads if cells.shape[1] > 1 else ():
        # Files that were joined end to end repeat their header.
        again = body[cells[body, 0] == cells[row, 0]]
        body = body[~np.isin(body, again[(cells[again] == cells[row]).all(axis=1)])]
    remarks: list[Remark] = []
    body = _without_notes(cells, body, label, remarks)
    while found and len(body) and not has_figures(_texts(cells[body[-1]])):
        body = body[:-1]
    if not (names or (found and sep != BLANKS)):
        body = _without_units(cells, body, label, remarks)
    if not len(body):
        raise NoTableError(f"{label} has no rows of data beneath its header.")
    if fields is not None:
        width = int(fields[heads].max()) if len(heads) else len(names or ())
        if len(heads) == 1 and _has_row_names(cells, filled, fields, heads[0], body, sep):
            header = ["", *header[:-1]]
        else:
            named = int(np.flatnonzero(header)[-1]) + 1
            _check_lengths(filled, fields, heads, body, (named, width), label, sep)
            remarks += [] if found else short_rows(body + 1, fields[body], named, label)
    used = np.flatnonzero(filled[body].any(axis=0) | (np.array(header) != ""))
    table = pd.DataFrame(
        cells.T[np.ix_(used, body)].T, body + 1, [header[k] for k in used], object, copy=False
    )
    above = rows[rows < heads.min(initial=body[0])][-SAMPLE_ROWS:]
    return Sheet(label, table, name, [_texts(cells[row]) for row in above], sep, remarks=remarks)


def _texts(row: Cells) -> list[str]:
    return [" ".join(cell_text(cell).split()) for cell in row]


def _figures(cells: Cells) -> NDArray[np.bool_]:
    return np.vectorize(is_figure, otypes=[bool])(cells)


def _given_names(cells: Cells, names: list[str], label: str) -> list[str]:
    width = int(np.flatnonzero((cells != "").any(axis=0))[-1]) + 1
    if not width <= len(names) <= cells.shape[1]:
        raise ValueError(f"names has {len(names)} names, but {label} has {width} columns.")
    figures = _figures(cells)
    numeric = figures[1:].sum(axis=0) > len(cells) / 2
    words = [cell for cell in _texts(cells[0, numeric]) if cell.lower() not in MISSING]
    if words and not figures[0].any():
        raise ValueError(
            f"names says that {label} has no header, but it starts with {listing(words, 3)} above "
            "numbers. Give skip= the number of rows above the data."
        )
    return names + [""] * (cells.shape[1] - len(names))


def _header_row(cells: Cells, rows: NDArray[np.intp], label: str) -> int:
    rows = rows[:SAMPLE_ROWS]
    filled, figures = cells[rows] != "", _figures(cells[rows])
    # Rows with figures show which columns the table fills, and which of them hold figures.
    body = figures.any(axis=1) if figures.any() else np.ones(len(rows), dtype=bool)
    used = filled[body].mean(axis=0) > 0.5
    numeric = figures[body].mean(axis=0) > 0.5
    count = figures[:, numeric].sum(axis=1)
    like_data = (count > numeric.sum() / 2) | (count == filled[:, numeric].sum(axis=1).clip(1))
    # The first column may be an unnamed index, and R leaves its name out altogether.
    covered = filled[:, used].sum(axis=1)
    full = (covered >= used.sum() - 1) & (covered >= min(used.sum(), 2))
    start = np.argmax(full & like_data) if (full & like_data).any() else len(rows) - 1
    comment = np.array([bool(re.match(r"#.* ", str(cells[row, 0]))) for row in rows])
    candidates = np.flatnonzero((~like_data & ~comment & (2 * covered >= used.sum()))[:start])
    if not len(candidates) or (len(rows) > 1 and covered[candidates].max() < min(used.sum(), 2)):
        raise NoTableError(
            f"{label} has no row of column names above its data, which start at row "
            f"{rows[start] + 1}. Give read_cohort the names=, or give sep= or skip= if they were "
            "misjudged."
        )
    if not numeric.any():
        candidates = candidates[full[candidates]] if full[candidates].any() else candidates
        return int(rows[candidates[0]])
    widest = candidates[covered[candidates] == covered[candidates].max()]
    # Of rows that are equally wide, those set apart by an empty row are titles.
    breaks = np.flatnonzero(np.diff(rows[widest]) > np.diff(widest))
    return int(rows[widest[breaks[-1] + 1 if len(breaks) else 0]])


def _without_notes(
    cells: Cells, body: NDArray[np.intp], label: str, remarks: list[Remark]
) -> NDArray[np.intp]:
    """Leave out comment lines, and the footnotes and totals beneath a table."""
    if cells.shape[1] < 2 or not len(body):
        return body
    first = int(np.argmax((cells[body[:SAMPLE_ROWS]] != "").any(axis=0)))
    codes, distinct = pd.factorize(cells[body, first])
    marked = np.array([str(cell).startswith(("#", "```")) and cell != "#N/A" for cell in distinct])[
        codes
    ]
    if marked.any():
        marked[marked] = ~_figures(cells[body[marked]]).any(axis=1)
        body = body[~marked]
    tail = body[-SAMPLE_ROWS:]
    figures = _figures(cells[tail])
    if not figures.any():
        return body
    last = int(np.flatnonzero(figures.any(axis=1))[-1])
    keyed_by_figures = figures[: last + 1, first].mean() > 0.5
    keyed_by_phrases = any(" " in str(cell) for cell in cells[tail[: last + 1], first])
    end = len(tail)
    for k in range(len(tail) - 1, last, -1):
        text = "".join(map(str, cells[tail[k], : first + 1]))
        sparse = (cells[tail[k]] != "").sum() <= max(cells.shape[1] // 2, 1)
        apart = tail[k] - tail[last] > k - last
        # A patient with nothing but a name is no footnote.
        foreign = keyed_by_figures or ": " in text or (" " in text and not keyed_by_phrases)
        if text.lower() in MISSING or not (apart or (sparse and foreign)):
            break
        end = k
    if _TOTAL.fullmatch(str(cells[tail[end - 1], first])) and (
        (cells[body, first] == cells[tail[end - 1], first]).sum() == 1
    ):
        end -= 1
        said = f"Row {tail[end] + 1} of {label} is a total, and was left out."
        remarks.append((said, DroppedRowsWarning))
    return body[: len(body) - len(tail) + end]


def _without_units(
    cells: Cells, body: NDArray[np.intp], label: str, remarks: list[Remark]
) -> NDArray[np.intp]:
    """Leave out a row of units, such as "(days)", beneath the header."""
    if len(body) < 3 or cells.shape[1] < 2:
        return body
    figures = _figures(cells[body[:SAMPLE_ROWS]])
    numeric = figures[1:].mean(axis=0) > 0.5
    words = [str(cell).lower() for cell in cells[body[0]]]
    units = [
        word.startswith(("(", "[")) or (number and word not in MISSING)
        for word, number in zip(words, numeric, strict=True)
    ]
    if figures[0].any() or not numeric.any() or sum(units) < sum(map(bool, words)):
        return body
    said = f"Row {body[0] + 1} of {label} holds units, and was left out."
    remarks.append((said, DroppedRowsWarning))
    return body[1:]


def _has_row_names(
    cells: Cells,
    filled: NDArray[np.bool_],
    fields: NDArray[np.intp],
    top: int,
    body: NDArray[np.intp],
    sep: str | None,
) -> bool:
    """Tell whether R's write.table wrote this, with no name over the first column."""
    return bool(
        sep != ","
        and (fields[body] == fields[top] + 1).all()
        and filled[body, fields[top]].any()
        and pd.Index(cells[body, 0]).is_unique
    )


def _check_lengths(
    filled: NDArray[np.bool_],
    fields: NDArray[np.intp],
    heads: NDArray[np.intp],
    body: NDArray[np.intp],
    allowed: tuple[int, int],
    label: str,
    sep: str | None,
) -> None:
    # Between blanks, nothing shows which field a short row lacks.
    short = (fields[body] < allowed[0]) & (sep == BLANKS)
    if len(wrong := body[short | filled[body, allowed[1] :].any(axis=1)]):
        header = f"the header in row {heads[0] + 1}" if len(heads) else "names"
        raise ValueError(
            f"Row {wrong[0] + 1} of {label} has {fields[wrong[0]]} fields, and {header} has "
            f"{allowed[1]}. Put quotes around values that hold the separator "
            f"{shorten(repr(sep))}, or give sep= or skip= if they were misjudged."
        )


def short_rows(
    numbers: NDArray[np.intp], fields: NDArray[np.intp], named: int, label: str
) -> list[Remark]:
    """Return the remark on rows that have fewer fields than the header, if there are any."""
    if not (short := fields < named).any():
        return []
    said = (
        f"{short.sum():,} row(s) of {label} stop short, such as row {numbers[short][0]} with "
        f"{fields[short][0]} of {named} fields. The absent fields are read as missing."
    )
    return [(said, SurvportWarning)]
