"""relsurv's two readers of life-table files, with R's treatment of the oldest ages."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, shorten, warn
from .._input import vector
from .._lifetable import YEAR, Axis, RateTable, check_table_size, checked, new_year
from .._types import Floats
from . import _values
from ._files import is_file, open_file, public_reader
from ._header import Sheet
from ._layouts import Block, Names, blocks
from ._measures import OLDEST
from ._rows import ages, periods, sexes
from ._sheets import Options, read_sheets
from ._values import Column

#: What relsurv puts in place of a probability of death of 1, whose hazard would be infinite.
_NEARLY_CERTAIN = 0.999
_SEXES = ("male", "female")


@public_reader
def transrate_hmd(male: Any, female: Any) -> RateTable:
    """Make a life table from the Human Mortality Database's 1x1 period tables.

    The hazard per day is -log(1 - qx) / 365.241. From the first age at which qx is 1 or missing,
    0.999 is used, as in R. `read_ratetable` reads abridged tables and death rates too.

    Parameters
    ----------
    male, female : path or open file
        ``mltper_1x1.txt`` and ``fltper_1x1.txt``, or files with the columns Year, Age and qx.

    Returns
    -------
    RateTable
        With the axes `age`, `year` and `sex` (male, female).

    References
    ----------
    Pohar and Stare (2006), Computer Methods and Programs in Biomedicine 81: 272-278.

    Examples
    --------
    >>> import io
    >>> import survport as sp
    >>> male = io.StringIO("Year Age qx\\n2000 0 0.005\\n2000 1+ 1")
    >>> female = io.StringIO("Year Age qx\\n2000 0 0.004\\n2000 1+ 1")
    >>> sp.transrate_hmd(male, female).to_frame().rate.round(3).tolist()
    [0.005, 0.004, 6.908, 6.908]
    """
    tables = []
    for sex, source in zip(_SEXES, (male, female), strict=True):
        block = _block(source, sex)
        if block.sex not in (None, sex):
            raise ValueError(
                f"{sex} is {block.sheet.label}, which says that it is for {block.sex}s."
            )
        tables.append(_probabilities(block))
    years = [np.unique(table["year"]) for table in tables]
    if odd := np.setxor1d(years[0], years[1]).tolist():
        raise ValueError(f"male and female must cover the same years; only one has {listing(odd)}.")
    oldest = int(max(table["age"].max() for table in tables))
    q = np.stack([_matrix(table, years[0], oldest, ragged=False) for table in tables], axis=-1)
    ended = np.logical_or.accumulate(np.isnan(q) | (q == 1), axis=0)
    _check_young(ended, years[0])
    return _ratetable(np.where(ended, _NEARLY_CERTAIN, q), years[0])


@public_reader
def transrate_hld(file: Any, cut_year: Any = None, race: Iterable[str] | None = None) -> RateTable:
    """Make a life table from files of the Human Life-Table Database.

    Only the complete tables (TypeLT 1) are used. The hazard per day is -log(1 - qx) / 365.241.
    The open last age group is left out, and each table's last age is carried forward.

    Parameters
    ----------
    file : path, or list of paths
    cut_year : list of int, optional
        The year from which each period's table is used. By default, the period's first year.
    race : list of str, optional
        A label for each file, which makes a fourth axis.

    Returns
    -------
    RateTable
        With the axes `age`, `year`, `sex` (male, female) and, if given, `race`.

    References
    ----------
    Pohar and Stare (2006), Computer Methods and Programs in Biomedicine 81: 272-278.

    Examples
    --------
    >>> import io
    >>> import survport as sp
    >>> rows = ["Year1,Year2,TypeLT,Sex,Age,AgeInt,qx", "2000,2002,1,1,0,1,0.005",
    ...         "2000,2002,1,2,0,1,0.004"]
    >>> sp.transrate_hld(io.StringIO("\\n".join(rows))).to_frame().rate.round(3).tolist()
    [0.005, 0.004]
    """
    files = [file] if is_file(file) or not isinstance(file, Iterable) else list(file)
    if not files:
        raise ValueError("file is an empty list; give the path of at least one file.")
    races = [""] * len(files) if race is None else [race] if isinstance(race, str) else list(race)
    if len(races) != len(files):
        raise ValueError(f"race has {len(races)} labels for {len(files)} files; give one for each.")
    parts = [
        _complete_table(path).assign(race=str(r)) for path, r in zip(files, races, strict=True)
    ]
    table = pd.concat(parts, ignore_index=True)
    if "country" in table and table["country"].nunique() > 1:
        warn(f"The files are for different countries: {listing(table['country'].unique())}.")
    years = np.unique(table["year"])
    starts = _period_starts(table, years, cut_year)
    levels, oldest = list(dict.fromkeys(map(str, races))), int(table["age"].max())
    check_table_size((oldest + 1, len(years), 2, len(levels)))
    q = np.empty((oldest + 1, len(years), 2, len(levels)))
    for j, level in enumerate(levels):
        for k, sex in enumerate(_SEXES):
            rows = table[(table["sex"] == sex) & (table["race"] == level)]
            if lacking := np.setdiff1d(years, rows["year"]).tolist():
                group = f"{level} {sex}s".strip()
                raise ValueError(
                    f"The files have no complete table of {group} for {listing(lacking)}."
                )
            q[:, :, k, j] = _matrix(rows, years, oldest, ragged=True)
    ended = np.logical_or.accumulate(np.isnan(q) | (q == 1), axis=0)
    _check_young(ended & np.logical_or.accumulate((q < 1)[::-1], axis=0)[::-1], years, np.inf)
    _check_young(ended[:1], years)
    last = np.take_along_axis(q, (~ended).sum(axis=0, keepdims=True) - 1, axis=0)
    q = np.where(ended, last, q)
    return _ratetable(q[..., 0], starts) if race is None else _ratetable(q, starts, levels)


def _block(source: Any, argument: str) -> Block:
    names = Names()
    found = read_sheets(open_file(source, argument), Options(), names.is_header)
    tables = [x for x in found.values() if isinstance(x, Sheet) and len(x.cells)]
    parts = blocks(tables[0], names, []) if len(tables) == 1 else []
    if len(parts) != 1 or not {"year", "q"} <= set(parts[0].roles):
        raise ValueError(
            f"{argument} is {shorten(repr(source))}, which is not one table with the columns Year, "
            "Age and qx. read_ratetable reads other layouts."
        )
    return parts[0]


def _probabilities(block: Block) -> pd.DataFrame:
    age, end = ages(block)
    column = Column(block.sheet, block.roles.index("q"))
    q = np.asarray(_values.numbers(column, [], None), dtype=float)
    if (bad := (q < 0) | (q > 1)).any():
        cell = column.cells[column.codes[bad.argmax()]]
        raise ValueError(f"{column.where(cell)}; a probability lies between 0 and 1.")
    where = [block.sheet.row(k) for k in range(len(q))]
    return pd.DataFrame({"age": age, "end": end, "q": q, "where": where} | periods(block))


def _complete_table(source: Any) -> pd.DataFrame:
    block = _block(source, "file")
    columns = [name.lower() for name in block.sheet.cells.columns]
    if not {"hld_type", "sex", "width"} <= set(block.roles):
        raise ValueError(
            f"{block.sheet.label} lacks one of the columns TypeLT, Sex and AgeInt of the "
            "Human Life-Table Database. read_ratetable reads other layouts."
        )
    table = _probabilities(block)
    table["sex"] = pd.Series(sexes(block)["sex"]).replace({"1": "male", "2": "female"})
    if "country" in columns:
        table["country"] = block.sheet.cells.iloc[:, columns.index("country")].to_numpy()
    complete = _values.numbers(Column(block.sheet, block.roles.index("hld_type")), [], None) == 1
    if not (keep := complete & np.isfinite(table["end"])).any():
        raise ValueError(
            f"{block.sheet.label} has no complete table (TypeLT 1). read_ratetable reads abridged "
            "ones."
        )
    return table[keep]


def _period_starts(table: pd.DataFrame, years: Any, cut_year: Any) -> Any:
    if cut_year is None:
        ends = table.groupby("year")["last_year"].max().to_numpy()
        if (apart := years[1:] != ends[:-1] + 1).any():
            k = int(np.argmax(apart))
            warn(
                f"The period {years[k]}-{ends[k]} is followed by one from {years[k + 1]}. Each "
                "table is used from its first year until the next; cut_year sets other limits."
            )
        return years
    starts = vector("cut_year", cut_year, at_least=1500, at_most=2500)
    if len(starts) != len(years) or (starts % 1).any() or (np.diff(starts) <= 0).any():
        raise ValueError(
            f"cut_year is {listing(starts)}; give one whole year, in rising order, for each of the "
            f"periods that start in {listing(years)}."
        )
    return starts


def _matrix(table: pd.DataFrame, years: Any, oldest: int, *, ragged: bool) -> Floats:
    """Return q by age and year. If `ragged`, a year's ages may stop before `oldest`."""
    age = table["age"].to_numpy()
    width = (table["end"] - age).to_numpy()
    if (grouped := (age % 1 > 0) | (np.isfinite(width) & (width != 1))).any():
        raise ValueError(
            f"In {table['where'].iat[grouped.argmax()]}, the age is not a single year. "
            "read_ratetable reads abridged tables."
        )
    if (twice := table.duplicated(["age", "year"]).to_numpy()).any():
        row = table.iloc[twice.argmax()]
        raise ValueError(f"Age {row['age']:g} in {row['year']} comes again in {row['where']}.")
    cell = age.astype(np.intp), np.searchsorted(years, table["year"])
    q, present = np.full((oldest + 1, len(years)), np.nan), np.zeros((oldest + 1, len(years)), bool)
    q[cell], present[cell] = table["q"], True
    needed = np.logical_or.accumulate(present[::-1])[::-1] if ragged else True
    if len(gaps := np.argwhere(~present & needed)):
        label = table["where"].iat[0].partition(" of ")[2]
        raise ValueError(f"{label} has no row for age {gaps[0, 0]} in {years[gaps[0, 1]]}.")
    return q


def _check_young(ended: Any, years: Any, below: float = OLDEST) -> None:
    """Refuse a missing value that R would turn into certain death at every later age."""
    found = np.argwhere(ended)
    if len(found) and (found[0, 0] < min(below, len(ended) - 1) or len(ended) == 1):
        age, year, sex = found[0, :3]
        raise ValueError(
            f"qx is missing or 1 for {_SEXES[sex]}s of age {age} in {years[year]}. Only the oldest "
            "ages may lack a value."
        )


def _ratetable(q: Floats, years: Any, races: list[str] | None = None) -> RateTable:
    axes = [
        Axis.continuous("age", np.arange(len(q)) * YEAR),
        Axis.dates("year", new_year(years)),
        Axis.category("sex", _SEXES),
        *([Axis.category("race", races)] if races else []),
    ]
    return checked(RateTable(0.0 - np.log1p(-q) / YEAR, axes))
