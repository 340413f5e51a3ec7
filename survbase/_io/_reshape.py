"""Bring a life table's cells to one shape: a row for each age, a column for each measure."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._input import cell_text
from . import _vocabulary as vocabulary
from ._header import Sheet
from ._numbers import is_number
from ._values import Column
from ._vocabulary import JOIN, KEYS, MEASURES, role

RoleOf = Callable[[str], str | None]

_FLAG = re.compile(r"([-+]?[\d.,]*\d|:) +[a-z]{1,3}")


def reshaped(sheet: Sheet, role_of: RoleOf) -> Sheet:
    """Return the sheet in that shape. Columns may still repeat for each sex or year."""
    cells = sheet.cells
    if not sheet.typed:
        cells = _with_sections(_filled_down(_unpacked(cells), role_of), sheet, role_of)
    cells = _unstacked(_ages_in_rows(cells, role_of), sheet, role_of)
    return dataclasses.replace(sheet, cells=cells)


def _side_by_side(columns: list[tuple[str, Any]], index: Any) -> pd.DataFrame:
    parts = [
        pd.Series(x.array if isinstance(x, pd.Series) else x, index, x.dtype) for _, x in columns
    ]
    return pd.DataFrame(dict(enumerate(parts)), index).set_axis([n for n, _ in columns], axis=1)


def _unpacked(cells: pd.DataFrame) -> pd.DataFrame:
    """Part keys that share a cell ("A,M,Y70"), and take the flags off values ("0.02 p")."""
    columns: list[tuple[Any, Any]] = []
    for name, column in cells.items():
        names, distinct = str(name).partition("\\")[0].split(","), column.unique()
        if len(names) > 2 and all(str(x).count(",") == len(names) - 1 for x in distinct):
            columns += zip(names, np.array(column.str.split(",").tolist(), object).T, strict=True)
            continue
        found = (_FLAG.fullmatch(x) for x in distinct if isinstance(x, str) and " " in x)
        bare = {x[0]: x[1] for x in found if x}
        if bare and vocabulary.year_of_column(str(name)):
            column = column.map(lambda x, bare=bare: bare.get(x, x)).astype(object)
        columns.append((name, column))
    return _side_by_side(columns, cells.index)


def _filled_down(cells: pd.DataFrame, role_of: RoleOf) -> pd.DataFrame:
    """Repeat the labels at the left that are written only where they change."""
    cells = cells.copy(deep=False)
    for k, name in enumerate(cells.columns[:-1]):
        values = cells.iloc[:, k].to_numpy()
        filled = values != ""
        if role_of(name) not in (None, *KEYS) or vocabulary.year_of_column(name):
            break
        if filled[0] and filled.mean() <= 0.5:
            source = np.maximum.accumulate(np.where(filled, np.arange(len(values)), 0))
            cells.isetitem(k, pd.Series(values[source], cells.index, object))
    return cells


def _with_sections(cells: pd.DataFrame, sheet: Sheet, role_of: RoleOf) -> pd.DataFrame:
    """Make a column of the sex or period that rows of a single cell give to those beneath them."""
    filled = cells.to_numpy() != ""
    lone = np.flatnonzero(filled.sum(axis=1) == 1)
    texts = [cell_text(cells.iat[k, filled[k].argmax()]) for k in lone]
    keep = np.ones(len(cells), dtype=bool)
    # A dash or a unit by itself may stand beneath the header.
    keep[:1] = not (len(lone) and lone[0] == 0 and not any(map(str.isdigit, texts[0])))
    for key, find in (("sex", vocabulary.sex_in), ("year", vocabulary.years_in)):
        found = {k: x for k, text in zip(lone, texts, strict=True) if (x := find(text))}
        if found and key not in map(role_of, cells.columns):
            above = next(filter(None, (find(" ".join(row)) for row in sheet.titles[::-1])), "")
            section = np.searchsorted(list(found), np.arange(len(cells)), "right")
            cells = cells.assign(**{key: np.array([above, *found.values()], object)[section]})
            keep[list(found)] = False
    return cells[keep]


def _ages_in_rows(cells: pd.DataFrame, role_of: RoleOf) -> pd.DataFrame:
    """Turn a column for each age into rows."""
    split = [str(name).rpartition(JOIN) for name in cells.columns]
    if "age" in map(role_of, cells.columns) or not vocabulary.is_age_axis([x[2] for x in split]):
        return cells
    where = {(x[0], x[2]): k for k, x in enumerate(split) if vocabulary.age_span(x[2])}
    ages = list(dict.fromkeys(age for _, age in where))
    shared = [k for k, x in enumerate(split) if (x[0], x[2]) not in where]
    if len(shared) + len(where) < len(split):
        return cells
    rows = cells.iloc[np.repeat(np.arange(len(cells)), len(ages)), shared]
    columns = [*rows.items(), ("age", np.tile(np.array(ages, dtype=object), len(cells)))]
    padded = np.column_stack([cells.to_numpy(object), np.full(len(cells), "", object)])
    for heading in dict.fromkeys(heading for heading, _ in where):
        values = padded[:, [where.get((heading, age), -1) for age in ages]].ravel()
        columns.append((heading if heading and role(heading) != "age" else "value", values))
    return _side_by_side(columns, rows.index)


def _unstacked(cells: pd.DataFrame, sheet: Sheet, role_of: RoleOf) -> pd.DataFrame:
    """Give a column of its own to each measure that one column names, such as nqx and ex."""
    if set(MEASURES) & set(map(role, cells.columns)):
        return cells
    sheet = dataclasses.replace(sheet, cells=cells)
    columns = [Column(sheet, k) for k in range(cells.shape[1])]
    naming = [c for c in columns if len(c.cells) < 50 and set(MEASURES) & set(map(role, c.texts))]
    if not naming:
        return cells
    # Of a code and its description, or of a measure and its unit, the one with symbols is surer.
    names = max(
        naming, key=lambda c: (sum(map(bool, map(vocabulary.symbol, c.texts))), len(c.cells))
    )
    numeric = [c for c in columns if role(c.name) not in KEYS and _has_fractions(c)]
    values = [c for c in numeric if vocabulary.year_of_column(c.name) or vocabulary.sex_in(c.name)]
    values = values or sorted(numeric, key=lambda c: len(c.cells))[-1:]
    wanted = [k for k, x in enumerate(names.cells) if role(cell_text(x)) in (*MEASURES, "ex")]
    keep = np.isin(names.codes, wanted)
    measure = names.codes[keep]
    # The keys are the columns that tell a measure's rows apart, with values that measures share.
    row, keys = np.zeros(len(measure), np.intp), []
    for column in sorted(columns, key=lambda c: role_of(c.name) not in KEYS):
        codes = column.codes[keep] + 1
        finer = pd.factorize(row * (codes.max() + 1) + codes)[0]
        shared = len(wanted) == 1 or pd.Series(measure).groupby(codes).nunique().max() > 1
        counts = [len(pd.unique(x * len(names.cells) + measure)) for x in (row, finer)]
        needed = role_of(column.name) in KEYS or counts[1] > counts[0] or len(column.cells) == 1
        if needed and shared and column is not names and column not in values:
            row = finer
            keys.append(columns.index(column))
    # Rows that repeat stay, to be reported.
    again = pd.Series(row).groupby([row, measure]).cumcount().to_numpy()
    row = pd.factorize(row * (again.max() + 1) + again)[0]
    cells = cells[keep]
    first = cells.iloc[np.unique(row, return_index=True)[1], sorted(keys)]
    spread: list[tuple[Any, Any]] = list(first.items())
    for column in values:
        stacked = cells.iloc[:, columns.index(column)].to_numpy(object)
        for k in wanted:
            cell = np.full(len(first), "", dtype=object)
            cell[row[measure == k]] = stacked[measure == k]
            spread.append((f"{column.name}{JOIN}{names.cells[k]}", cell))
    return _side_by_side(spread, first.index)


def _has_fractions(column: Column) -> bool:
    sample = column.cells[:200]
    figures = [cell_text(cell) for cell in sample if is_number(cell)]
    return 2 * len(figures) > len(sample) and any("." in x or "," in x for x in figures)
