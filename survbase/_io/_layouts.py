"""Recognise how a life table is laid out, and bring every layout to one row per rate.

A column is told by its name where that is known, and otherwise by its values. Columns that are
named for a sex or a year are parted into blocks, each of which is a long table.
"""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._errors import did_you_mean, listing, shorten
from .._input import cell_text
from . import _vocabulary as vocabulary
from ._header import Sheet
from ._numbers import is_number
from ._reshape import reshaped
from ._values import Column
from ._vocabulary import JOIN, KEYS, MEASURES, role, sex_in, year_of_column

_VALUES = (*MEASURES, "value")


@dataclass(frozen=True)
class Names:
    """The columns that the user named."""

    age: str | None = None
    year: str | None = None
    sex: str | None = None
    value: str | None = None

    def role(self, column: str) -> str | None:
        """Return a column's role, with the user's word ahead of the vocabulary."""
        given = vars(self)
        for key, name in given.items():
            if name is not None and same_name(name, column):
                return key
        known = role(column)
        taken = self.value is not None if known in MEASURES else given.get(known or "") is not None
        return "derived" if taken else known

    def is_header(self, cells: list[str]) -> bool:
        """Tell whether a row of a file is the header of a life table."""
        roles = [self.role(cell) for cell in cells if cell]
        sexes = {"male", "female"} <= set(map(sex_in, cells))
        named = bool({"age", *_VALUES} & set(roles)) or sexes or vocabulary.is_axis(cells)
        return named and len(roles) > 1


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
        exact = [k for k in found if vocabulary.words(columns[k]) == [wanted]]
        found = exact or found
        if len(found) > 1:
            argument = "value" if wanted in MEASURES else wanted
            raise ValueError(
                f"{self.sheet.label} has several columns for the {argument}: "
                f"{listing(columns[found])}. Choose one with {argument}=, or put 'Males' and "
                "'Females' above them if that is how they differ."
            )
        return found[0] if found else None


def same_name(one: str, other: str) -> bool:
    """Compare names of columns, whatever their case and blanks. `other` may have several parts."""
    return any(one.lower().split() == x.lower().split() for x in (other, *other.split(JOIN)))


def no_such_column(argument: str, name: str, sheet: Sheet) -> ValueError:
    """Return the error for an argument that names no column."""
    columns = list(sheet.cells.columns)
    return ValueError(
        f"{argument} names {shorten(name)!r}, which is not a column of {sheet.label}."
        f"{did_you_mean(name, columns)} Its columns are {listing(columns, 25)}."
    )


def holds_ages(sheet: Sheet, names: Names) -> bool:
    """Tell whether a sheet, among others, could be a life table."""
    columns = list(sheet.cells.columns)
    return names.is_header(columns) and (
        "age" in map(names.role, columns)
        or vocabulary.is_age_axis([name.rpartition(JOIN)[2] for name in columns])
        or any(_are_ages(Column(sheet, k)) for k in range(min(len(columns), 3)))
    )


def blocks(sheet: Sheet, names: Names, strata: list[str]) -> list[Block]:
    """Return the long tables that a sheet holds. `strata` are columns to leave as they are."""
    sheet.announce()
    sheet = reshaped(sheet, names.role)
    if sheet.cells.empty:
        raise ValueError(f"{sheet.label} has no table of ages and their rates or probabilities.")
    columns = list(sheet.cells.columns)
    for argument, name in vars(names).items():
        if name is not None and not any(same_name(name, column) for column in columns):
            raise no_such_column(argument, name, sheet)
    roles = _roles(sheet, names, strata)
    if "age" not in roles:
        raise ValueError(
            f"{sheet.label} has no column of ages among {listing(columns, 25)}. Name it with age=."
        )
    titles = " ".join(cell for row in sheet.titles for cell in row)
    _check_title(sheet, titles)
    sex = None if "sex" in roles else sex_in(titles) or sex_in(sheet.name)
    whole = Block(sheet, roles, sex, None if "year" in roles else _year_of(sheet, titles))
    lone = names.value is not None and roles.count("value") == 1
    return [whole] if lone else _parted(whole, names) or [whole]


def _roles(sheet: Sheet, names: Names, strata: list[str]) -> list[str | None]:
    """Return each column's role, from its values where no name gives a role that is needed."""
    roles = [names.role(name) for name in sheet.cells.columns]
    if (
        "age" not in roles
        and not sheet.cells.columns[0]
        and vocabulary.is_axis([*sheet.cells.columns])
    ):
        roles[0] = "age"
    spare = {
        k: Column(sheet, k)
        for k, name in enumerate(sheet.cells.columns)
        if roles[k] is None and not {"age", "year", "sex"} <= set(roles)
        and not any(same_name(stratum, name) for stratum in strata)
    }  # fmt: skip
    tests: dict[str, Callable[[Column], bool]] = {
        "age": _are_ages, "year": _are_years, "sex": _are_sexes
    }  # fmt: skip
    for key, test in tests.items():
        found = [] if key in roles else [k for k, x in spare.items() if not roles[k] and test(x)]
        # Row numbers from 0 look like ages too, and a column with a name is likelier to be them.
        for k in sorted(found, key=lambda k: not spare[k].name)[:1]:
            roles[k] = key
            if key == "year" and re.search(r"birth|born|cohort|yob", spare[k].name.lower()):
                raise ValueError(
                    f"{sheet.label} is by year of birth ({spare[k].name!r}). Use the table by "
                    "period, or name that column in strata=."
                )
    if "age" in roles and (age := spare.get(roles.index("age"))) and age.is_numeric:
        # Beside ages that start at 15, 0, 1, 2 are the numbers of the rows.
        counts = [[x and x[0] for x in _ages(column)] for column in (age, *spare.values())]
        if any(
            x[0] and x[0] > 5 and x == [(k and k + x[0]) or x[0] for k in counts[0]]
            for x in counts
            if x
        ):
            roles[roles.index("age")] = None
    # Ages may be given twice, as "1-4" and as 1.
    ages = [k for k, known in enumerate(roles) if known == "age"]
    if len(ages) == 2 == len({sheet.cells.columns[k].split(JOIN)[-1].strip() for k in ages}):
        first, second = ([x and x[0] for x in _ages(Column(sheet, k))] for k in ages)
        roles[ages[1]] = "derived" if first == second else "age"
    return roles


def _ages(column: Column) -> list[Any]:
    return [vocabulary.age_span(cell) for cell in column.cells[:400]]


def _are_ages(column: Column) -> bool:
    spans = _ages(column)
    starts = [span[0] for span in spans if span and span[0] <= 150]
    if len(starts) < max(10, 0.9 * len(spans)) or sum(x % 1 > 0 for x in starts) > 2:
        return False
    # Counts of deaths are whole numbers too, but have no even steps.
    even = len(starts) > max(starts) or all(x % 5 == 0 or x < 5 for x in starts)
    worded = not column.is_numeric and max(starts) >= 60
    return worded or (min(starts) == 0 and max(starts) >= 80 and even)


def _are_years(column: Column) -> bool:
    spans = [vocabulary.year_span(cell) for cell in column.cells[:500]]
    fits = sum(bool(span and 1750 <= span[0] <= 2200) for span in spans)
    period = len(spans) == 1 and not column.is_numeric
    return (1 < len(spans) < len(column.codes) / 2 or period) and fits > 0.9 * len(spans)


def _are_sexes(column: Column) -> bool:
    found = vocabulary.sexes_of(map(cell_text, column.cells[:9])).values()
    return len(column.cells) < 9 and {"male", "female"} <= set(found)


def _check_title(sheet: Sheet, titles: str) -> None:
    if re.search(r"\(cohort \d+x\d+\)|cohort life table", titles, re.IGNORECASE):
        raise ValueError(f"{sheet.label} is by year of birth. Use the table by period.")
    # These files of the Human Mortality Database look exactly like the ones that are wanted.
    if found := re.search(r", (Deaths|Exposure to risk|Population size) \(", titles):
        raise ValueError(f"{sheet.label} holds {found[1].lower()}. Use life tables or death rates.")


def _year_of(sheet: Sheet, titles: str) -> str | None:
    return (
        sheet.name.strip()
        if vocabulary.year_span(sheet.name.strip())
        else vocabulary.years_in(titles)
    )


def _sexes_of_columns(columns: list[str]) -> list[str | None]:
    """Return the sex that each column is named for, in a word or an initial."""
    parts = [name.split(JOIN)[::-1] for name in columns]
    found = [next(filter(None, map(sex_in, own)), None) for own in parts]
    if "male" in found or "female" in found:
        return found
    # The m of "m(x)" is no sex.
    words = [
        vocabulary.words(re.sub(r"\w ?\(x", "", name, flags=re.IGNORECASE)) for name in columns
    ]
    initials = vocabulary.sexes_of({x for own in words for x in own if x in "mfhwk"})
    if {"male", "female"} <= set(initials.values()):
        return [next((initials[x] for x in own if x in initials), None) for own in words]
    return [None] * len(columns)


def _parted(whole: Block, names: Names) -> list[Block]:
    """Return a block for each sex and year that columns are named for."""
    sheet, roles = whole.sheet, whole.roles
    columns = list(sheet.cells.columns)
    sexes = [None] * len(roles) if "sex" in roles else _sexes_of_columns(columns)
    groups: dict[tuple[str | None, str | None], list[int]] = {}
    shared = []
    for k, name in enumerate(columns):
        key = sexes[k], None if "year" in roles else year_of_column(name)
        if roles[k] in KEYS or (not any(key) and roles[k] is None):
            shared.append(k)
        # A column without a number holds flags, or is a year that was left empty.
        elif any(key) and any(map(is_number, Column(sheet, k).cells)):
            groups.setdefault(key, []).append(k)
    if not any(roles[k] in _VALUES for own in groups.values() for k in own) and {*roles} & {
        *_VALUES
    }:
        return []
    parts = []
    for (sex, year), own in groups.items():
        known = [roles[k] for k in own]
        if known == [None] and names.value is None:
            known = ["value"]
        elif sex == "total" or not {*known} & {*_VALUES}:
            continue
        # Tables side by side each have their own ages, to their left.
        nearest = sorted(shared, key=lambda k: (k < own[0], -abs(k - own[0])))
        keys = sorted({columns[k].split(JOIN)[-1]: k for k in nearest}.values())
        cells = sheet.cells.iloc[:, keys + own]
        part = dataclasses.replace(sheet, cells=cells[(cells != "").any(axis=1)])
        own_roles = [roles[k] for k in keys] + [x or "derived" for x in known]
        parts.append(Block(part, own_roles, sex or whole.sex, year or whole.year))
    return parts
