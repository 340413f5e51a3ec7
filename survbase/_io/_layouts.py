"""Recognise how a life table is laid out, and bring every layout to one row per rate.

The layouts are long tables, tables side by side for the two sexes (ONS), a column for each sex
(HMD death rates), and a column for each year.
"""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, shorten
from . import _vocabulary as vocabulary
from ._header import Sheet
from ._vocabulary import role, sex_in

#: The roles of columns that hold rates or probabilities, with those to prefer first. The
#: probability of death gives back the table's own survivors. A rate beside a probability of
#: surviving is its logarithm, with more digits.
MEASURES = ("q", "death", "rate", "daily_rate", "p", "survival", "probability", "expected")


@dataclass(frozen=True)
class Names:
    """The columns that the user named."""

    age: str | None = None
    year: str | None = None
    sex: str | None = None
    value: str | None = None

    def role(self, column: str) -> str | None:
        """Return a column's role, with the user's word ahead of the vocabulary."""
        given = dataclasses.asdict(self)
        for key, name in given.items():
            if name is not None and same_name(name, column):
                return key
        known = role(column)
        taken = self.value is not None if known in MEASURES else given.get(known or "") is not None
        return "derived" if taken else known

    def is_header(self, cells: list[str]) -> bool:
        """Tell whether a row of a file is the header of a life table."""
        roles = [self.role(cell) for cell in cells if cell]
        return ("age" in roles and len(roles) > 1) or _is_matrix_header(cells)


@dataclass(frozen=True)
class Block:
    """Part of a life table in long form, with what its titles say about all of its rows."""

    sheet: Sheet
    #: The role of each column, or None.
    roles: list[str | None]
    sex: str | None = None
    year: str | None = None

    def position(self, wanted: str) -> int | None:
        """Return the position of the one column with a role."""
        found = [k for k, known in enumerate(self.roles) if known == wanted]
        # "age" itself comes before a group of ages, or the X that R gives to row numbers.
        columns = self.sheet.cells.columns
        found = [k for k in found if vocabulary.words(columns[k]) == [wanted]] or found
        if len(found) > 1:
            argument = "value" if wanted in MEASURES else wanted
            raise ValueError(
                f"{self.sheet.label} has several columns for the {argument}: "
                f"{listing(columns[found])}. Choose one with {argument}=."
            )
        return found[0] if found else None


def same_name(one: str, other: str) -> bool:
    """Compare names of columns, whatever their letter case and blanks."""
    return one.lower().split() == other.lower().split()


def no_such_column(argument: str, name: str, sheet: Sheet) -> ValueError:
    """Return the error for an argument that names no column."""
    columns = list(sheet.cells.columns)
    return ValueError(
        f"{argument} names {shorten(name)!r}, which is not a column of {sheet.label}."
        f"{did_you_mean(name, columns)} Its columns are {listing(columns, 25)}."
    )


def blocks(sheet: Sheet, names: Names) -> list[Block]:
    """Return the long tables that a sheet holds."""
    columns = list(sheet.cells.columns)
    for argument, name in dataclasses.asdict(names).items():
        if name is not None and not any(same_name(name, column) for column in columns):
            raise no_such_column(argument, name, sheet)
    roles = [names.role(column) for column in columns]
    if "age" not in roles and _is_matrix_header(columns):
        roles[0] = "age"
    if "age" not in roles:
        raise ValueError(
            f"{sheet.label} has no column of ages among {listing(columns, 25)}. Name it with age=."
        )
    titles = " ".join(cell for row in sheet.titles for cell in row)
    _check_title(sheet, titles)
    sex = sex_in(titles) or sex_in(sheet.name)
    year = None if "year" in roles else _year_of(sheet, titles)
    if "hld_type" in roles:
        sheet = _one_hld_type(sheet, roles)
    whole = Block(sheet, roles, None if "sex" in roles else sex, year)
    return (
        _side_by_side(whole) or _column_per_sex(whole, titles) or _column_per_year(whole) or [whole]
    )


def _is_matrix_header(cells: list[str]) -> bool:
    """Tell whether these are the years over a matrix of ages, after an empty corner."""
    years = [cell for cell in cells if cell]
    return not cells[0] and len(years) > 1 and all(map(vocabulary.year_span, years))


def _check_title(sheet: Sheet, titles: str) -> None:
    # These files of the Human Mortality Database look exactly like the ones that are wanted.
    if re.search(r"\(cohort \d+x\d+\)", titles):
        raise ValueError(f"{sheet.label} is by year of birth. Use the table by period.")
    if found := re.search(r", (Deaths|Exposure to risk|Population size) \(", titles):
        raise ValueError(f"{sheet.label} holds {found[1].lower()}. Use life tables or death rates.")


def _year_of(sheet: Sheet, titles: str) -> str | None:
    return (
        sheet.name.strip()
        if vocabulary.year_span(sheet.name.strip())
        else vocabulary.years_in(titles)
    )


def _one_hld_type(sheet: Sheet, roles: list[str | None]) -> Sheet:
    """Keep the complete table where the Human Life-Table Database also gives it abridged."""
    cells = sheet.cells
    kind = pd.to_numeric(cells.iloc[:, roles.index("hld_type")], errors="coerce")
    keys = [
        cells.iloc[:, k].astype(str)
        for k, name in enumerate(cells)
        if roles[k] in ("year", "last_year", "sex")
        or name.lower() in ("country", "region", "residence", "ethnicity", "socdem")
    ]
    best = kind.groupby(keys).transform("min") if keys else kind.min()
    return dataclasses.replace(sheet, cells=cells[~(kind > best)])


def _part(whole: Block, positions: list[int], roles: list[str | None] | None = None) -> Block:
    sheet = dataclasses.replace(whole.sheet, cells=whole.sheet.cells.iloc[:, positions])
    return dataclasses.replace(
        whole, sheet=sheet, roles=roles or [whole.roles[k] for k in positions]
    )


def _side_by_side(whole: Block) -> list[Block]:
    """Split tables that repeat their columns, each under the name of a sex."""
    columns = [name.lower() for name in whole.sheet.cells.columns]
    measures = [k for k, known in enumerate(whole.roles) if known in (*MEASURES, "value")]
    if not measures or columns.count(columns[measures[0]]) < 2:
        return []
    starts = np.array([k for k in measures if columns[k] == columns[measures[0]]])
    # Columns ahead of the first table's values, such as age, are repeated or else shared.
    lead = list(range(starts[0]))
    own = [k for k in lead if columns[k] and columns.count(columns[k]) >= len(starts)]
    edges = starts - len(own)
    parts = []
    for start in edges:
        # The tables are as wide as the first. A sheet may have workings to their right.
        stop = min(start + edges[1] - edges[0], len(columns))
        above = (sex_in(" ".join(row[start:stop])) for row in reversed(whole.sheet.titles[-3:]))
        if (sex := next(filter(None, above), None)) is None:
            raise ValueError(
                f"{whole.sheet.label} has several columns named {columns[starts[0]]!r}, and no "
                "'Males' or 'Females' above them. Add these, or put one table beneath the other."
            )
        positions = [k for k in lead if k < edges[0]] + list(range(start, stop))
        part = _part(whole, positions)
        cells = part.sheet.cells
        sheet = dataclasses.replace(part.sheet, cells=cells[(cells != "").any(axis=1)])
        parts.append(dataclasses.replace(part, sheet=sheet, sex=sex))
    return parts


def _column_per_sex(whole: Block, titles: str) -> list[Block]:
    columns = list(whole.sheet.cells.columns)
    sexes = [sex_in(name) or vocabulary.sex_of(name) for name in columns]
    if "sex" in whole.roles or "value" in whole.roles or not {"male", "female"} <= set(sexes):
        return []
    shared = [k for k, sex in enumerate(sexes) if sex is None]
    plain = "rate" if re.search(r"death rates|\bmx\b", titles, re.IGNORECASE) else "value"
    parts = []
    for sex in ("male", "female"):
        own = [k for k, known in enumerate(sexes) if known == sex]
        roles = [role(vocabulary.without_sex(columns[k])) for k in own]
        roles = [known or (plain if len(own) == 1 else "derived") for known in roles]
        part = _part(whole, shared + own, [whole.roles[k] for k in shared] + roles)
        parts.append(dataclasses.replace(part, sex=sex))
    return parts


def _column_per_year(whole: Block) -> list[Block]:
    # R's read.csv puts an X before a name that starts with a digit.
    labels = [name.removeprefix("X") for name in whole.sheet.cells.columns]
    years = [k for k, label in enumerate(labels) if vocabulary.year_span(label)]
    if "year" in whole.roles or "value" in whole.roles or not years:
        return []
    shared = [k for k in range(len(labels)) if k not in years]
    roles = [whole.roles[k] for k in shared] + ["value"]
    return [dataclasses.replace(_part(whole, [*shared, k], roles), year=labels[k]) for k in years]
