"""Large text files whose rows are all alike, read by pandas' parser.

The layout is found in the first and last rows, by the code that reads any other file. Whatever is
irregular sends the whole file to that code, so both ways give the same table and the same messages.
"""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DroppedRowsWarning
from .._numerics import counted
from .._types import Ints
from ._delimited import BLANKS, SAMPLE_ROWS, split_text, trim_all
from ._files import check_grid
from ._header import Sheet, find_table, short_rows
from ._numbers import MISSING
from ._values import Column

#: Shorter texts are read quickly enough cell by cell.
MIN_CHARACTERS = 500_000

_PIECE_CELLS = 1_000_000
_END_ROWS = 3 * SAMPLE_ROWS
_MISSING = sorted({spell(word) for word in MISSING for spell in (str, str.upper)} | {"NaN"})
# Before 3.1, pandas could miss the last digit of a number unless told otherwise.
_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}
_NEWLINE, _QUOTE = b'\n"'


@dataclass(frozen=True, kw_only=True)
class BulkSheet(Sheet):
    """A table in which the columns of plain numbers have already been read as numbers."""

    #: The first and last rows, as text.
    sample: Sheet
    body: "_Body"

    def is_read(self, position: int) -> bool:
        """Tell whether a column holds numbers, and not their text."""
        return bool(self.cells.dtypes.iloc[position].kind in "if")

    def read_as_text(self, positions: list[int]) -> None:
        """Put the file's own spelling back in place of the numbers."""
        for k, texts in self.body.read(dict.fromkeys(positions, object)).items():
            self.cells.isetitem(k, pd.Series(texts, self.cells.index, object, copy=False))


@dataclass(frozen=True)
class _Body:
    """Rows of at most `width` fields, of which `kept` are not empty."""

    content: bytes
    sep: str
    width: int
    kept: Any

    def read(self, kinds: dict[int, Any], decimal: str = ".") -> dict[int, Any]:
        """Read columns as trimmed text (object or category), or as numbers if possible (None)."""
        if not kinds:
            return {}
        # Read in pieces of our own, pandas has no mixed types to warn of, and needs little memory.
        with pd.read_csv(
            io.BytesIO(self.sep.encode() * (self.width - 1) + b"\n" + self.content),
            sep=self.sep,
            header=0,
            names=range(self.width),
            usecols=list(kinds),
            dtype={k: kind for k, kind in kinds.items() if kind},
            na_values={k: _MISSING for k, kind in kinds.items() if not kind},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            decimal=decimal,
            low_memory=False,
            chunksize=max(_PIECE_CELLS // self.width, 1),
            **_EXACT,
        ) as reader:
            pieces = list(counted(reader))
        return {k: _joined([x[k] for x in pieces], kind, self.kept) for k, kind in kinds.items()}


def _joined(pieces: list[pd.Series], kind: Any, kept: Any) -> Any:
    if kind == "category":
        return _trimmed(pd.Series(pd.api.types.union_categoricals(pieces)[kept]))
    numbers = not kind and all(piece.dtype.kind in "if" for piece in pieces)
    values = np.concatenate([piece.to_numpy(None if numbers else object) for piece in pieces])[kept]
    return _trimmed(pd.Series(values, dtype=object, copy=False)) if kind else values


def _trimmed(column: pd.Series) -> Any:
    if column.dtype == object:
        return np.array(trim_all(column.tolist()), dtype=object)
    codes, texts = pd.factorize(np.array(trim_all(column.cat.categories.tolist()), dtype=object))
    return pd.Categorical.from_codes(codes[column.cat.codes], pd.Index(texts, dtype=object))


def read_bulk(
    text: str, name: str, sep: str | None, skip: int | None, names: list[str] | None = None
) -> BulkSheet | None:
    """Return the table in a large, regular text. None means that it must be read cell by cell."""
    if len(text) < MIN_CHARACTERS:
        return None
    content = (text if text.endswith("\n") else text + "\n").encode(errors="replace")
    chars = np.frombuffer(content, np.uint8)
    starts = np.r_[0, np.flatnonzero(chars == _NEWLINE) + 1]
    head, tail = (skip or 0) + _END_ROWS, len(starts) - 1 - _END_ROWS
    if head >= tail:
        return None
    try:
        ends = content[: starts[head]] + content[starts[tail] :]
        cells, fields, sep = split_text(ends.decode(), name, sep, names)
        sample = find_table(cells, name, name, fields=fields, sep=sep, skip=skip, names=names)
    except ValueError:
        return None
    rows, used = sample.cells.index.to_numpy() - 1, sample.cells.shape[1]
    if (
        sep == BLANKS
        or not sep.isascii()
        or any(category is DroppedRowsWarning for _, category in sample.remarks)
        or len(cells) != head + _END_ROWS
        or min((rows < head).sum(), (rows >= head).sum()) <= SAMPLE_ROWS
        or (cells[rows[0] : rows[-1] + 1] != "").any(axis=1).sum() != len(rows)
        or (cells[rows, :used] != sample.cells.to_numpy()).any()
    ):
        return None
    first, stop = rows[0], rows[-1] + 1 + tail - head
    counts = _separators(chars[starts[first] : starts[stop]], ord(sep))
    if counts is None:
        return None
    kept = np.diff(starts[first : stop + 1]) > counts + 1
    width = int(fields[first])
    if width < max(used, 2) or counts.max() >= width:
        return None
    check_grid(name, len(starts) - 1, width)
    body = _Body(content[starts[first] : starts[stop]], sep, width, kept)
    columns = _columns(body, sample)
    if _has_other_rows(columns, used, cells[:first, 0]):
        return None
    index = pd.Index(first + 1 + np.flatnonzero(kept))
    table = pd.DataFrame(
        {k: pd.Series(x, index, x.dtype, copy=False) for k, x in enumerate(columns[:used])},
        copy=False,
    ).set_axis(sample.cells.columns, axis=1)
    named = int(np.flatnonzero(table.columns != "")[-1]) + 1
    # Rows under R's header, which lacks the first name, are all one longer than it.
    remarks = short_rows(index.to_numpy(), counts[kept] + 1, named, name)
    if remarks and not table.columns[0]:
        return None
    return BulkSheet(
        name, table, name, sample.titles, sep, remarks=remarks, sample=sample, body=body
    )


def _separators(chars: Any, sep: int) -> Ints | None:
    """Count each line's separators, if quotation marks enclose whole cells on a single line."""
    seps, ends, quotes = (np.flatnonzero(chars == char) for char in (sep, _NEWLINE, _QUOTE))
    if len(quotes):
        # Before the first character comes the last one, which is a line break.
        outside = np.r_[chars[quotes[::2] - 1], chars[quotes[1::2] + 1]]
        if (np.searchsorted(quotes, ends) % 2).any() or not np.isin(
            outside, [sep, _NEWLINE, _QUOTE]
        ).all():
            return None
        seps = seps[np.searchsorted(quotes, seps) % 2 == 0]
    return np.diff(np.searchsorted(seps, ends), prepend=0)


def _columns(body: _Body, sample: Sheet) -> list[Any]:
    """Read as numbers the columns in which no other reading is left open, and the rest as text."""
    found = [Column(sample, k) for k in range(sample.cells.shape[1])]
    marks = [x.marks if x.cells and not (x.spellings or x.is_dates) else [] for x in found]
    decimal = "," if body.sep != "," and marks.count([","]) > marks.count(["."]) else "."
    kinds: dict[int, Any] = dict.fromkeys(range(body.width), "category")
    for k, column in enumerate(found):
        if marks[k] == [decimal] or (marks[k] and "".join(column.texts).replace("-", "").isdigit()):
            kinds[k] = None
        elif 2 * len(column.cells) > len(column.codes):
            kinds[k] = object
    columns = body.read(kinds, decimal)

    def is_settled(k: int) -> bool:
        # Among whole numbers, 1.000 could be a thousand. Larger numbers may have lost digits.
        allowed, x = "if" if marks[k] == [decimal] else "i", columns[k]
        return x.dtype.kind in allowed and not ((x >= 2**53) | (x <= -(2**53))).any()

    columns |= body.read({k: object for k in kinds if kinds[k] is None and not is_settled(k)})
    for k, x in columns.items():
        if x.dtype.kind == "f" and (x == np.floor(x)).all():
            columns[k] = x.astype(np.int64)
    return list(columns.values())


def _has_other_rows(columns: list[Any], used: int, above: Any) -> bool:
    """Tell whether a row may be blank, a comment or a repeated header, or has a cell too many."""
    if any((column != "").any() for column in columns[used:]):
        return True
    blank = np.arange(len(columns[0]))
    for column in columns:
        part = column[blank]
        blank = blank[np.isnan(part) if part.dtype.kind in "if" else part == ""]
    if columns[0].dtype.kind in "if":
        return bool(blank.size)
    texts = getattr(columns[0], "categories", columns[0]).tolist()
    joined = "\n" + "\n".join(texts)
    repeated = not (set(above) - {""}).isdisjoint(texts)
    return bool(blank.size) or repeated or "\n#" in joined or "\n```" in joined
