"""From blocks of cells to the rows of a life table: ages, years, sex, strata and hazard."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._input import Label, cell_text
from .._types import Floats
from . import _values
from . import _vocabulary as vocabulary
from ._header import Sheet
from ._layouts import Block, same_name
from ._measures import hazards, read_measures, with_span
from ._numbers import to_number
from ._values import Column

_OLDEST_AGE = 150
#: The Human Life-Table Database's width for an open age group.
_OPEN_WIDTH = 99


@dataclass(frozen=True)
class Rows:
    """The rows of a life table, from any number of blocks."""

    #: Columns: age, end (NaN if only the start is given), hazard, ex, column (its name), sheet
    #: and position; and year, last_year and sex if the table has them.
    table: pd.DataFrame
    #: The other columns as categoricals, by name in lower case: the candidates for strata.
    others: pd.DataFrame
    sheets: list[Sheet]

    def where(self, row: int) -> str:
        """Name a row for a message."""
        return self.sheets[self.table["sheet"].iat[row]].row(self.table["position"].iat[row])

    def take(self, keep: Any) -> "Rows":
        """Return the rows picked by a mask."""
        table, others = (x[keep].reset_index(drop=True) for x in (self.table, self.others))
        return Rows(table, others, self.sheets)


def read_rows(
    blocks: list[Block], kind: str | None, per: float | None, decimal: str | None, wanted: list[str]
) -> Rows:
    """Read the blocks. `wanted` lists columns to keep as strata whatever their names suggest."""
    tables, others, spans = [], [], {}
    for number, block in enumerate(blocks):
        age, end = ages(block)
        width = _widths(age, end)
        measures = [with_span(x, age, width) for x in read_measures(block, age, kind, per, decimal)]
        if width[np.isfinite(width)].max(initial=0) > 1 and "probability" in measures[0].kind:
            spans[measures[0].kind.startswith("annual")] = measures[0]
        left = _expectancy(block, decimal)
        table = {"age": age, "end": end, "ex": left, "column": measures[0].column.name}
        table |= {"hazard": hazards(measures, age, width, left)}
        table |= periods(block) | sexes(block)
        tables.append(pd.DataFrame(table | {"sheet": number, "position": np.arange(len(age))}))
        others.append(_other_columns(block, wanted))
    if len(spans) > 1:
        annual, whole = spans[True], spans[False]
        raise ValueError(
            f"{annual.column.name!r} of {annual.column.sheet.label} looks like one-year "
            f"probabilities, and {whole.column.name!r} of {whole.column.sheet.label} like those of "
            f"whole age groups. Pass kind={annual.kind!r} or kind={whole.kind!r}."
        )
    for key in ("year", "sex"):
        has = [key in table for table in tables]
        if any(has) and not all(has):
            raise ValueError(
                f"{blocks[has.index(True)].sheet.label} gives the {key}, but "
                f"{blocks[has.index(False)].sheet.label} does not. Add a column {key!r} to it, "
                "or choose worksheets with sheet=."
            )
    table, labels = pd.concat(tables, ignore_index=True), pd.concat(others, ignore_index=True)
    return Rows(table, labels, [block.sheet for block in blocks])


def _expectancy(block: Block, decimal: str | None) -> Floats:
    columns = [Column(block.sheet, k) for k, role in enumerate(block.roles) if role == "ex"]
    if len(columns) != 1 or not columns[0].marks:
        return np.full(len(block.sheet.cells), np.nan)
    mark = decimal if decimal in columns[0].marks else columns[0].marks[0]
    return columns[0].spread([to_number(x, str(mark)) for x in columns[0].cells], np.nan, float)


def _read(block: Block, role: str, parse: Callable[[Any], Any], what: str) -> Any:
    """Return a column that must have a value on every row, or None if there is no such column."""
    position = block.position(role)
    if position is None:
        return None
    column = Column(block.sheet, position)
    if (column.codes < 0).any():
        row = block.sheet.row(int(np.argmin(column.codes)))
        raise ValueError(f"In {row}, {column.name!r} is empty; give {what}.")
    values = [parse(cell) for cell in column.cells]
    if None in values:
        raise ValueError(f"{column.where(column.cells[values.index(None)])}; give {what}.")
    return np.array(values, dtype=object if role == "sex" else None)[column.codes]


def ages(block: Block) -> tuple[Floats, Floats]:
    """Return where each row's age group starts and ends: NaN if unsaid, infinite if open."""

    def span(cell: Any) -> tuple[float, float] | None:
        found = vocabulary.age_span(cell)
        return found if found and found[0] <= _OLDEST_AGE else None

    what = "an age in years, such as 57, 1-4 or 110+ (a spreadsheet may turn 1-4 into a date)"
    spans = _read(block, "age", span, what)
    if spans is None or not len(spans):
        raise ValueError(f"One of the tables in {block.sheet.label} has no ages.")
    age, last = spans.T
    # Most tables write 1-4, 5-9; some write 1-5, 5-10.
    closed = np.isfinite(last) & (last > age)
    shared_limits = closed.any() and np.isin(last[closed], age).mean() > 0.5
    end = np.where(closed & shared_limits, last, last + 1)
    if (position := block.position("width")) is not None:
        width = np.asarray(_values.numbers(Column(block.sheet, position), [], None), dtype=float)
        end = age + np.where((width > 0) & (width < _OPEN_WIDTH), width, np.inf)
    elif np.isfinite(end).any():
        # Among age groups, a lone number is a single year.
        end = np.where(np.isnan(end) & (age < age.max()), age + 1, end)
    return age, end


def _widths(age: Floats, end: Floats) -> Floats:
    starts = np.unique(age)
    steps = np.diff(starts)
    # A lone gap among single years is not an age group; it is reported once all rows are known.
    if not len(steps) or np.mean(steps == 1) > 0.5:
        steps = np.ones(max(len(steps), 1))
    implied = np.append(steps, steps[-1])[np.searchsorted(starts, age)]
    return np.where(np.isnan(end), implied, end - age)


def periods(block: Block) -> dict[str, Any]:
    """Return each row's first and last calendar year, if the block has them."""
    what = "a calendar year such as 1990, or a period such as 1990-1994"
    spans = _read(block, "year", vocabulary.year_span, what)
    if spans is None:
        span = vocabulary.year_span(block.year) if block.year else None
        return {"year": span[0], "last_year": span[1]} if span else {}
    ends = _read(block, "last_year", vocabulary.year_span, what)
    return {"year": spans[:, 0], "last_year": (spans if ends is None else ends)[:, 1]}


def sexes(block: Block) -> dict[str, Any]:
    """Return each row's sex, if the block has it: "male", "female", "total" or as written."""

    found = _read(block, "sex", _label, "the sex")
    if found is None:
        return {"sex": block.sex} if block.sex else {}
    codes, labels = pd.factorize(found)
    known = vocabulary.sexes_of(labels)
    words = [_with_codes(known.get(x) or x.lower()[:100], x) for x in labels]
    return {"sex": pd.Series(np.array(words, dtype=object)[codes], dtype=object)}


def _with_codes(text: str, cell: Any) -> str:
    return Label(text, cell.codes) if isinstance(cell, Label) else text


def _label(cell: Any) -> str:
    """Spell a category, with 1, 1.0 and 01 as one."""
    text = " ".join(cell_text(cell).split())
    whole, _, zeros = text.replace(",", ".").partition(".")
    numeral = whole.isascii() and whole.isdigit() and not zeros.strip("0")
    return (whole.lstrip("0") or "0") if numeral else _with_codes(text, cell)


def _other_columns(block: Block, wanted: list[str]) -> pd.DataFrame:
    columns = {}
    for k, name in enumerate(block.sheet.cells.columns):
        key = " ".join(name.lower().split())
        key = next((x for x in wanted if same_name(x, name)), key)
        if key in wanted or (block.roles[k] is None and key and not key.startswith("unnamed:")):
            stored = block.sheet.cells.iloc[:, k]
            column = Column(block.sheet, k)
            labels = [_label(cell) for cell in column.cells]
            values: Any = pd.Series(column.spread(labels, None, object), dtype=object)
            if isinstance(stored.dtype, pd.CategoricalDtype):
                # Codes count the levels, so a factor's own order is kept.
                order = dict.fromkeys(map(_label, stored.cat.categories))
                levels = pd.Index([x for x in order if x in set(labels)], dtype=object)
                values = pd.Categorical(values, levels)
            columns[key] = values
    return pd.DataFrame(columns, index=range(len(block.sheet.cells)))
