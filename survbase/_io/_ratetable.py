"""`read_ratetable`: a life table from a file or a data frame."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._errors import listing, shorten
from .._input import as_table, choice, flag, number
from .._lifetable import RateTable, checked
from ._assemble import assemble
from ._files import is_file, open_file, public_reader
from ._hld import one_source
from ._layouts import Block, Names, blocks, holds_ages, no_such_column, same_name
from ._rows import periods, read_rows
from ._sheets import WORKBOOKS, Options, read_sheets, typed_sheet
from ._vocabulary import KINDS, axis_name, role, sex_in, sexes_of, words, year_span, years_in


@public_reader
def read_ratetable(
    source: Any,
    *,
    kind: str | None = None,
    per: float | None = None,
    age: str | None = None,
    year: str | None = None,
    sex: str | None = None,
    value: str | None = None,
    strata: str | Iterable[str] | Mapping[str, str] | None = None,
    allow_gaps: bool = False,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
) -> RateTable:
    """Read a life table.

    It reads tables as statistics offices and databases publish them, long or wide, in any format
    that `read_cohort` reads. One that no population could have gets a warning; print the result to
    see its life expectancy by sex.

    A probability q of dying in an age group n years wide gives the hazard -log(1 - q) / n a year,
    and a year has 365.241 days. A table that has both q and a rate is read from q, except in the
    open last age group.

    Parameters
    ----------
    source : path, open file, data frame, or a list of them
        The parts of a list make one table. A sex or year that they do not give is taken from their
        names, as in ``_M`` and ``_F``; failing that, a pair is men, then women.
    kind : str, optional
        What the values are, if their name and size leave it open: ``"rate"`` (a year),
        ``"daily_rate"``, ``"death_probability"`` or ``"survival_probability"`` (over the row's
        age group), ``"annual_death_probability"`` or ``"annual_survival_probability"``.
    per : float, optional
        The scale of the values, such as 1000 for deaths per thousand.
    age, year, sex, value : str, optional
        The columns that hold these, if their names are not the usual ones.
    strata : list of str, or dict, optional
        The columns that make further axes, or a dict from the name of each axis to its column.
        By default, those that tell apart rows of the same age, year and sex, in lower case.
    allow_gaps : bool, default False
        Whether a whole age or year may be absent. The one before it is then used in its place.
    sheet : str or int, optional
        One worksheet or R object. By default, every worksheet that holds a life table is read.
    sep, decimal, encoding, skip : optional
        As for `read_cohort`.

    Returns
    -------
    RateTable
        With the axes `age`, `year` and `sex` (male, female), as far as the table has them, and
        then the strata. An R ratetable keeps its own axes.

    Examples
    --------
    >>> import io
    >>> import survport as sp
    >>> saved = io.StringIO("Age,qx men,qx women\\n70,0.021,0.014\\n71,0.023,0.015")
    >>> sp.read_ratetable(saved).to_frame().rate.round(4).tolist()
    [0.0212, 0.0141, 0.0233, 0.0151]
    """
    kind = None if kind is None else choice("kind", kind, KINDS)
    per = None if per is None else number("per", per, above=0)
    names = Names(age, year, sex, value)
    for argument, name in dataclasses.asdict(names).items():
        if not isinstance(name, str | None):
            raise TypeError(f"{argument} is {shorten(repr(name))}; give the name of a column.")
    axes = _strata(strata)
    allow_gaps = flag("allow_gaps", allow_gaps)
    options = Options(sheet, sep, decimal, encoding, skip)
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise ValueError("source is an empty list; give a path or a data frame.")

    found = [_tables(part, k, len(sources), options, names) for k, part in enumerate(sources)]
    if any(isinstance(tables, RateTable) for tables in found):
        if len(found) > 1:
            raise ValueError("source lists a ready-made ratetable; join such tables with joinrate.")
        if kind or per or names != Names() or axes is not None:
            raise ValueError(
                "source is a ready-made ratetable, so it takes no kind, per or columns."
            )
        return checked(found[0])
    kept = list((axes or {}).values())
    parts = _by_names([[blocks(_chosen(x, kept), names, kept) for x in tables] for tables in found])
    if len(parts) == 2:
        parts = _as_men_and_women(parts)
    every = [block for part in parts for block in part]
    for block in every:
        for column in (axes or {}).values():
            if not any(same_name(column, name) for name in block.sheet.cells.columns):
                raise no_such_column("strata", column, block.sheet)
    rows = read_rows(every, kind, per, decimal, kept)
    return assemble(rows, axes, allow_gaps)


def _strata(strata: Any) -> dict[str, str] | None:
    """Return the name of each further axis, with its column in lower case."""
    if strata is None:
        return None
    given = [strata] if isinstance(strata, str) or not isinstance(strata, Iterable) else strata
    columns = list(given.values() if isinstance(given, Mapping) else given)
    if not all(isinstance(column, str) for column in columns):
        raise TypeError(f"strata is {shorten(repr(strata))}; give the names of columns.")
    names = list(map(str, given) if isinstance(given, Mapping) else map(axis_name, columns))
    return {name: " ".join(c.lower().split()) for name, c in zip(names, columns, strict=True)}


def _tables(source: Any, position: int, count: int, options: Options, names: Names) -> Any:
    """Return the sheets of one source that hold a life table, or its ready-made ratetable."""
    if not is_file(source):
        options.check_apply("a data frame", "frame")
        if isinstance(source, RateTable):
            return source
        try:
            frame = as_table(source, "source").to_frame()
        except TypeError:
            raise TypeError(
                f"source is {shorten(repr(source))}; give a path, a data frame or a list of them."
            ) from None
        if frame.empty:
            raise ValueError("source is a data frame with no rows.")
        label = "the data frame" if count == 1 else f"data frame {position + 1}"
        return [dataclasses.replace(typed_sheet(frame, label, ""), index=frame.index)]
    file = open_file(source, "source")
    found = read_sheets(file, options, names.is_header)
    ready = {name: x for name, x in found.items() if isinstance(x, RateTable)}
    tables: dict[str, Any] = ready or {name: x for name, x in found.items() if holds_ages(x, names)}
    if file.format == "rdata" and len(tables) > 1:
        raise ValueError(
            f"{file.name} holds several tables: {listing(tables)}. Choose one with "
            f"sheet={next(iter(tables))!r}."
        )
    if ready:
        return next(iter(ready.values()))
    # With no likely sheet, the largest is read, so that the error says what it lacks.
    chosen = list(tables.values()) or [max(found.values(), key=lambda x: x.cells.size)]
    if any(table.cells.empty for table in chosen):
        raise ValueError(f"{file.name} holds a table with no rows.")
    if len(chosen) == 1 and file.format in WORKBOOKS:
        # A lone worksheet is often called Sheet1, and the file's name says more.
        return [dataclasses.replace(chosen[0], name=_better_name(chosen[0].name, file.name))]
    return chosen


def _better_name(sheet: str, file: str) -> str:
    return sheet if sex_in(sheet) or year_span(sheet.strip()) else file


def _chosen(sheet: Any, strata: list[str]) -> Any:
    if not {"hld_type", "year"} <= set(map(role, sheet.cells.columns)):
        return sheet
    return dataclasses.replace(sheet, cells=one_source(sheet.cells, sheet.label, strata))


def _by_names(sources: list[list[list[Block]]]) -> list[list[Block]]:
    """Return each source's blocks, with the sex or year in which the names of sheets differ."""
    names = {block.sheet.name for source in sources for sheet in source for block in sheet}
    split = {x: {*words(re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=\D)", " ", x))} for x in names}
    own = {name: found - set.intersection(*split.values()) for name, found in split.items()}
    known = sexes_of(set().union(*own.values()))
    sexes = {name: sex_in(" ".join(known.get(x, "") for x in own[name])) for name in names}
    years = {name: years_in(name) for name in names}
    by_sex = {*sexes.values()} - {"total"} == {"male", "female"}
    by_year = len({*years.values()}) > 1 and all(years.values())

    def named(block: Block) -> Block:
        sex = sexes[block.sheet.name] if by_sex and "sex" not in block.roles else None
        year = years[block.sheet.name] if by_year else None
        return dataclasses.replace(block, sex=block.sex or sex, year=block.year or year)

    return [[named(block) for sheet in source for block in sheet] for source in sources]


def _as_men_and_women(parts: list[list[Block]]) -> list[list[Block]]:
    """Take a pair that is silent on sex as men and women, unless the two are of other years."""
    if any(block.sex or "sex" in block.roles for part in parts for block in part):
        return parts
    years = [{y for b in part for y in np.ravel(periods(b).get("year", 0))} for part in parts]
    if not years[0] & years[1]:
        return parts
    return [
        [dataclasses.replace(block, sex=sex) for block in part]
        for part, sex in zip(parts, ("male", "female"), strict=True)
    ]
