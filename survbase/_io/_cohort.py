"""`read_cohort`: a file of patients as a data frame."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, shorten, warn
from .._input import Label, cell_text, flag, integer
from .._numerics import counted
from . import _values
from ._bulk import BulkSheet
from ._dates import ORIGINS
from ._files import open_file, public_reader
from ._header import Sheet
from ._numbers import possible_marks, to_number
from ._sheets import Options, read_sheets
from ._values import Column

_AGE = re.compile(r"(\d{1,3}) ?(\+?)(?: ?(?:years?|yrs?))?", re.IGNORECASE | re.ASCII)
_DATE_NAME = re.compile(r"(?i:(^|[^a-z])(date|datum|dob)($|[^a-z]))|[a-z]Date|^Date[A-Z]")
_LOGICALS = {"true": True, "false": False}
#: A column with more distinct texts than this holds identifiers, in which case matters.
_MAX_LABELS = 200


@public_reader
def read_cohort(
    path: Any,
    *,
    sheet: str | int | None = None,
    dates: str | Iterable[str] | Mapping[str, str] | None = None,
    dayfirst: bool | None = None,
    last_year: int | None = None,
    text: str | Iterable[str] | None = None,
    na_values: Any = None,
    labels: bool = True,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    names: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a file of patients, as it was saved.

    The format is told from the contents: delimited text, a workbook, Stata, SAS, SPSS, RData or
    rds, Parquet, or a SEER*Stat export with its dictionary. So are the encoding, the separator,
    the decimal mark, title rows, footnotes and the spelling of dates. What the file leaves open is
    an error that names the argument to give.

    Parameters
    ----------
    path : path or open file
        It may be compressed with gzip, bzip2, xz or zip.
    sheet : str or int, optional
        The worksheet or R object, by name or by position from 0, if there are several.
    dates : list of str, or dict, optional
        Columns that must be dates. A dict gives each one's `strptime` format, or the program
        whose day numbers it holds: ``"excel"``, ``"stata"``, ``"sas"`` or ``"r"``.
    dayfirst : bool, optional
        Whether 01/02/2003 is 1 February. Needed only if no date in the file shows it.
    last_year : int, optional
        The latest year that two digits can mean. Without it, this year, with a warning.
    text : list of str, optional
        Columns to keep as text, such as codes with leading zeros.
    na_values : list, or dict of lists by column, optional
        Further values that mean missing, besides empty cells, ``NA``, ``.`` and the like.
    labels : bool, default True
        Whether the codes in Stata, SPSS and SEER*Stat files are shown as their labels. Formulas
        and life tables know the codes behind them, but pandas' own comparisons do not.
    sep, decimal, encoding : str, optional
        The separator, decimal mark and encoding of a text file. `encoding` also applies to SAS
        and SPSS files, and to those of Stata 13 and before.
    skip : int, optional
        The number of rows above the header.
    names : list of str, optional
        The names of the columns, in a file that has no header.

    Returns
    -------
    DataFrame
        With rows numbered from 0. Numbers are 64-bit, dates ``datetime64``, and R's factors
        and Stata's labelled values categoricals.

    Examples
    --------
    >>> import io
    >>> import survport as sp
    >>> saved = io.StringIO("24.06.1998;2,5;1\\n03.11.2001;10,25;0")
    >>> patients = sp.read_cohort(saved, names=["diag", "years", "dead"])
    >>> patients.diag.dt.month.tolist(), patients.years.tolist()
    ([6, 11], [2.5, 10.25])
    """
    dayfirst = None if dayfirst is None else flag("dayfirst", dayfirst)
    if last_year is not None:
        last_year = integer("last_year", last_year, at_least=1800, at_most=2500)
    options = Options(sheet, sep, decimal, encoding, skip, labels, _given_names(names))
    file = open_file(path)
    table = _with_names(_only_table(read_sheets(file, options), file.name))
    table.announce()
    names = list(table.cells.columns)
    forms = _date_forms(dates, names)
    as_text = _columns_named("text", text, names)
    if both := [name for name in as_text if name in forms]:
        raise ValueError(f"Both text and dates name {listing(both)}; choose one.")
    missing = _missing_values(na_values, names)

    read = _already_read(table, {*forms, *as_text}, missing)
    columns = {
        name: read.get(name) or Column(table, k, missing.get(name, ()))
        for k, name in enumerate(names)
        if not table.typed or name in forms or name in as_text or _holds_text(table.cells[name])
    }
    columns |= _eight_digit_dates(table, columns, missing)
    others = [column for name, column in columns.items() if name not in as_text]
    result = {}
    for name in counted(names):
        column = columns.get(name)
        if column is None:
            result[name] = _as_stored(table.cells[name], missing.get(name, ()))
        elif name in read:
            result[name] = _not_days(name, table.cells[name].to_numpy())
        elif name in as_text:
            result[name] = column.spread(map(cell_text, column.cells), None, object)
        elif form := forms.get(name):
            result[name] = _values.formatted_dates(column, form)
        elif name in forms or column.is_dates:
            result[name] = _values.dates(column, others, dayfirst, last_year)
        else:
            result[name] = _inferred(column, others, decimal)
    return pd.DataFrame(result)


def _given_names(names: Any) -> list[str] | None:
    if names is None:
        return None
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else []
    if not given or not all(isinstance(name, str) and name for name in given):
        raise TypeError(f"names is {shorten(repr(names))}; give a list with each column's name.")
    return given


def _eight_digit_dates(
    table: Sheet, known: Iterable[str], missing: dict[str, list[str]]
) -> dict[str, Column]:
    """Return the columns that a file declares to be numbers, and that are dates like 20040301."""
    columns = {
        name: Column(table, k, missing.get(name, ()))
        for k, (name, values) in enumerate(table.cells.rename(columns=str).items())
        if name not in known and values.dtype.kind in "iuf" and values.between(18e6, 21e6).any()
    }
    return {str(name): column for name, column in columns.items() if column.is_dates}


def _only_table(found: dict[str, Any], name: str) -> Sheet:
    tables = {key: sheet for key, sheet in found.items() if isinstance(sheet, Sheet)}
    if not tables:
        raise ValueError(f"{name} holds a life table, not patients; use read_ratetable.")
    # A cover sheet or a sheet of notes is a single column of text.
    tables = {key: sheet for key, sheet in tables.items() if sheet.cells.shape[1] > 1} or tables
    if len(tables) > 1:
        raise ValueError(
            f"{name} holds several tables: {listing(tables)}. Choose one with "
            f"sheet={next(iter(tables))!r}."
        )
    return next(iter(tables.values()))


def _with_names(sheet: Sheet) -> Sheet:
    """Name the unnamed columns by their position, as R does."""
    names = [name or f"V{k}" for k, name in enumerate(sheet.cells.columns, 1)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{sheet.label} has several columns named {listing(twice)}. Rename them, or give "
            "skip= if the wrong row was taken for the header."
        )
    return dataclasses.replace(sheet, cells=sheet.cells.set_axis(names, axis=1))


def _columns_named(argument: str, value: Any, names: list[str]) -> list[str]:
    wanted = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(wanted, Iterable):
        raise TypeError(f"{argument} is {shorten(repr(value))}; give the names of columns.")
    wanted = list(wanted)
    for name in wanted:
        if name not in names:
            raise ValueError(
                f"{argument} names {shorten(repr(name))}, which is not a column."
                f"{did_you_mean(str(name), names)} The columns are {listing(names, 25)}."
            )
    return wanted


def _date_forms(dates: Any, names: list[str]) -> dict[str, str | None]:
    forms: dict[str, str | None] = dict.fromkeys(_columns_named("dates", dates, names))
    for name, form in dates.items() if isinstance(dates, Mapping) else ():
        if not isinstance(form, str) or not (
            form.lower() in ORIGINS or "%Y" in form or "%y" in form
        ):
            raise ValueError(
                f"dates[{name!r}] is {shorten(repr(form))}; give a format with a year, such as "
                f"'%d%m%Y', or one of {listing(ORIGINS)}."
            )
        forms[name] = form
    return forms


def _missing_values(na_values: Any, names: list[str]) -> dict[str, list[str]]:
    def texts(values: Any) -> list[str]:
        single = isinstance(values, str) or not isinstance(values, Iterable)
        return [cell_text(value).strip() for value in ([values] if single else values)]

    if isinstance(na_values, Mapping):
        return {
            name: texts(na_values[name]) for name in _columns_named("na_values", na_values, names)
        }
    return {} if na_values is None else dict.fromkeys(names, texts(na_values))


def _already_read(
    table: Sheet, spelled: set[str], missing: dict[str, list[str]]
) -> dict[str, Column]:
    """Return a sample of each column that is numbers already, unless its spelling matters."""
    if not isinstance(table, BulkSheet):
        return {}
    samples, again = {}, []
    for k, name in enumerate(table.cells.columns):
        if table.is_read(k):
            codes = [to_number(x, m) for x in missing.get(name, ()) for m in possible_marks([x])]
            if name in spelled or np.isin(table.cells[name], codes).any():
                again.append(k)
            else:
                samples[name] = Column(table.sample, k)
    table.read_as_text(again)
    return samples


def _holds_text(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("string", "date")


def _as_stored(values: pd.Series, missing: Iterable[str]) -> Any:
    """Return a column whose type the file declares, widened so that arithmetic cannot overflow."""
    if missing:
        absent = {text.lower() for text in missing}
        gone = [
            cell
            for cell in values.dropna().unique()
            if absent & {cell_text(x).lower() for x in (cell, *getattr(cell, "codes", ()))}
        ]
        categorical = isinstance(values.dtype, pd.CategoricalDtype)
        values = (
            values.cat.remove_categories(gone) if categorical else values.mask(values.isin(gone))
        )
    kind = pd.api.types.infer_dtype(values)
    if kind == "boolean":
        return values.astype("boolean").array if values.hasnans else values.to_numpy(bool)
    if kind == "integer" and not values.hasnans and values.max() < 2**63:
        return values.to_numpy(np.int64)
    if kind in ("floating", "decimal") or (kind == "integer" and not values.abs().max() > 2**53):
        return values.astype("Float64" if kind == "integer" else float).to_numpy(
            float, na_value=np.nan
        )
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_localize(None)
    return _values.tidy_datetimes(values.to_numpy()) if values.dtype.kind == "M" else values.array


def _inferred(column: Column, others: list[Column], decimal: str | None) -> Any:
    if column.sheet.typed:
        return _labels(column)
    if column.is_numeric and (
        column.plain is not None or not any(len(x) > 18 and x.isdigit() for x in column.texts)
    ):
        return _not_days(column.name, _values.numbers(column, others, decimal))
    if all(cell_text(cell).lower() in _LOGICALS for cell in column.cells):
        truth = column.spread([_LOGICALS[cell_text(x).lower()] for x in column.cells], False, bool)
        return pd.arrays.BooleanArray(truth, column.codes < 0) if column.codes.min() < 0 else truth
    if re.search(r"(^|[^a-z])age", column.name.lower()) and (ages := _ages(column)) is not None:
        return ages
    if (stray := column.first_stray()) is not None:
        warn(
            f"{column.where(stray)}, so the whole column was read as text. If that means missing, "
            f"list it in na_values=; if text is meant, pass text=[{column.name!r}]."
        )
    return _labels(column)


def _not_days(name: str, values: Any) -> Any:
    """Return numbers, with a warning if they look like a program's count of days."""
    if _DATE_NAME.search(name) and 2500 < pd.Series(values).max() < 60_000:
        warn(
            f"{name!r} is named as a date but holds numbers. If they count days, say "
            f"from when: dates={{{name!r}: 'excel'}}, or 'stata', 'sas' or 'r'."
        )
    return values


def _ages(column: Column) -> Any:
    """Read ages such as "67 years" and "90+", or return None if they are age groups or text."""
    found = [_AGE.fullmatch(cell_text(cell)) for cell in column.cells]
    ages = [int(match[1]) for match in found if match]
    open_ended = [
        cell for cell, match in zip(column.cells, found, strict=True) if match and match[2]
    ]
    if not all(found) or len(open_ended) > 1 or len(open_ended) == len(ages):
        return None
    if open_ended:
        warn(f"{column.where(open_ended[0])}. Such ages were read as their lower limit.")
    return column.spread(ages, *((np.nan, float) if column.codes.min() < 0 else (0, np.int64)))


def _labels(column: Column) -> Any:
    """Return text, with "male" and "Male." made one, as they would otherwise be two groups."""
    if column.cells and all(isinstance(cell, Label) for cell in column.cells):
        # As objects, since pandas' own text would drop their codes.
        return pd.Series(column.spread(column.cells, None, object), dtype=object)
    words = [cell_text(cell).replace("\xa0", " ") for cell in column.cells]
    if len(words) <= _MAX_LABELS:
        rows = pd.Series(np.bincount(column.codes[column.codes >= 0], minlength=len(words)))
        counts = rows.groupby(words).sum().sort_values(ascending=False, kind="stable")
        keys = {word: " ".join(word.casefold().split()).removesuffix(".") for word in words}
        usual = {keys[word]: word for word in counts.index[::-1]}
        if odd := [word for word in counts.index if word != usual[keys[word]]]:
            warn(
                f"{column.name!r} spells a label in several ways: {odd[0]!r} was read as "
                f"{usual[keys[odd[0]]]!r}. To keep them apart, pass text=[{column.name!r}]."
            )
            words = [usual[keys[word]] for word in words]
    return column.spread(words, None, object)
