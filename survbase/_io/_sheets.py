"""From a file of any format to its tables. `read_cohort` and `read_ratetable` both read here."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, shorten, warn
from .._input import flag, integer
from .._lifetable import RateTable
from ._bulk import read_bulk
from ._delimited import split_text, trim
from ._files import File, check_columns, check_grid, decode, unreadable
from ._header import Cells, HeaderTest, NoTableError, Sheet, find_table
from ._rdata import read_r
from ._seerstat import read_seerstat

_UNREAD_FORMATS = {
    "xls": "an old or password-protected Excel workbook; save it as a plain .xlsx or CSV file",
    "spss": "an SPSS file; save it as CSV or in Stata's format",
    "sas": "a SAS data set; export it as CSV or in Stata's format",
    "pdf": "a PDF document; get the table as a CSV or Excel file",
}


@dataclass(frozen=True)
class Options:
    """What a user may say about a file when detection is not enough."""

    sheet: str | int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    labels: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.sheet, str | None):
            integer("sheet", self.sheet, at_least=0)
        if self.skip is not None:
            integer("skip", self.skip, at_least=0)
        flag("labels", self.labels)
        if self.sep is not None and not (
            isinstance(self.sep, str) and len(self.sep) == 1 and self.sep not in '"\n\r\0'
        ):
            raise ValueError(f"sep is {shorten(repr(self.sep))}; give one character, such as ';'.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal is {shorten(repr(self.decimal))}; use '.' or ','.")
        if not isinstance(self.encoding, str | None):
            raise TypeError(f"encoding is {shorten(repr(self.encoding))}; give a name.")

    def check_apply(self, name: str, kind: str) -> None:
        """Refuse arguments that mean nothing for this kind of source."""
        kinds = {
            "sheet": ("zip", "rdata"), "sep": ("text",), "encoding": ("text",),
            "skip": ("text", "zip"),
        }  # fmt: skip
        for argument, formats in kinds.items():
            if getattr(self, argument) is not None and kind not in formats:
                raise ValueError(f"{argument}= does not apply to {name}; leave it out.")


def read_sheets(
    file: File, options: Options, is_header: HeaderTest | None = None
) -> dict[str, Any]:
    """Return a file's tables by name: `Sheet`s, and the ready-made ratetables of an R file.

    `is_header` recognises the header of a life table. Such a file's labels are seldom shown, so
    a guess at its code page is not announced.
    """
    if file.format in _UNREAD_FORMATS:
        raise ValueError(f"{file.name} is {_UNREAD_FORMATS[file.format]}.")
    options.check_apply(file.name, file.format)
    if file.format == "zip":
        return _worksheets(file, options, is_header)
    if file.format in ("rdata", "rds"):
        return _r_objects(file, options)
    if file.format == "stata":
        return {file.name: typed_sheet(_stata(file, options.labels), file.name)}
    if file.format == "parquet":
        return {file.name: typed_sheet(_parquet(file), file.name)}
    if export := read_seerstat(file, options.encoding, options.labels):
        if options.sep or options.skip is not None:
            raise ValueError(
                f"The dictionary of {file.name} gives its layout; drop sep= and skip=."
            )
        return {file.name: export}
    text = decode(file, options.encoding, quiet=is_header is not None)
    if text.lstrip()[:14].lower().startswith(("<!doctype", "<html", "<?xml", "version https")):
        raise ValueError(
            f"{file.name} holds a web page, XML or a link, not a table. Download it again."
        )
    if is_header is None and (bulk := read_bulk(text, file.name, options.sep, options.skip)):
        return {file.name: bulk}
    cells, fields, sep = split_text(text, file.name, options.sep)
    sheet = find_table(
        cells, file.name, file.name, fields=fields, sep=sep, skip=options.skip, is_header=is_header
    )
    return {file.name: sheet}


def typed_sheet(frame: pd.DataFrame, label: str, name: str | None = None) -> Sheet:
    """Wrap a data frame, with its rows numbered from 1."""
    check_columns(label, frame.shape[1])
    named = [key for key in frame.index.names if key is not None and key not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    frame.columns = [str(column).strip() for column in frame.columns]
    return Sheet(label, frame, label if name is None else name, typed=True)


def _chosen(names: list[str], wanted: str | int | None, file: File) -> list[str]:
    if wanted is None:
        return names
    if isinstance(wanted, str):
        found = [name for name in names if name == wanted] or [
            name for name in names if name.strip().lower() == wanted.strip().lower()
        ]
    else:
        found = names[int(wanted) : int(wanted) + 1]
    if not found:
        raise ValueError(
            f"sheet is {shorten(repr(wanted))}, but {file.name} holds {listing(names)}."
            + did_you_mean(str(wanted), names)
        )
    return found[:1]


def _r_objects(file: File, options: Options) -> dict[str, Any]:
    saved = read_r(file, quiet=True)
    saved = saved if isinstance(saved, dict) else {file.name: saved}
    usable = [name for name, x in saved.items() if isinstance(x, pd.DataFrame | RateTable)]
    if not usable:
        raise ValueError(f"{file.name} holds no data frame or ratetable; load() reads all of it.")
    return {
        name: typed_sheet(saved[name], f"{name} in {file.name}", name)
        if isinstance(saved[name], pd.DataFrame)
        else saved[name]
        for name in _chosen(usable, options.sheet, file)
    }


def _worksheets(file: File, options: Options, is_header: HeaderTest | None) -> dict[str, Any]:
    sheets, problem = {}, NoTableError(f"{file.name} has no worksheet with a table.")
    for name, cells in list(_grids(file, options.sheet)):
        label = f"sheet {name!r} of {file.name}"
        try:
            sheets[name] = find_table(cells, label, name, skip=options.skip, is_header=is_header)
        except NoTableError as error:
            problem = error if cells.size else problem
    if not sheets:
        raise problem
    return sheets


def _grids(file: File, wanted: str | int | None) -> Iterator[tuple[str, Cells]]:
    if b"xl/workbook.xml" not in file.content:
        raise ValueError(
            f"{file.name} is a zip archive of several files, but not an .xlsx workbook. Unpack it, "
            "or save the spreadsheet as .xlsx or CSV."
        )
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Excel files need openpyxl: pip install 'survport[excel]'.") from None

    def guarded(step: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            with warnings.catch_warnings():
                # openpyxl remarks on styles and extensions, which hold no data.
                warnings.simplefilter("ignore")
                return step(*arguments, **keywords)
        except Exception as error:
            raise unreadable(file.name, "an Excel workbook", error) from None

    book = guarded(openpyxl.load_workbook, io.BytesIO(file.content), read_only=True, data_only=True)
    if guarded(_has_uncalculated_formulas, file):
        warn(
            f"{file.name} has formulas that were never calculated, which read as empty cells. "
            "Open it in a spreadsheet program and save it."
        )
    shown = [s.title for s in book.worksheets if wanted is not None or s.sheet_state == "visible"]
    for name in _chosen(shown, wanted, file):
        # Some programs record a sheet's size wrongly, which would cut it short.
        book[name].reset_dimensions()
        stream = book[name].iter_rows(values_only=True)
        rows: list[tuple[Any, ...]] = []
        width = 0
        while block := guarded(list, islice(stream, 1000)):
            rows += block
            width = max(width, *map(len, block))
            check_grid(file.name, len(rows), width)
        cells = np.full((len(rows), width), "", dtype=object)
        for k, row in enumerate(rows):
            cells[k, : len(row)] = ["" if cell is None else trim(cell) for cell in row]
        yield name, cells


def _has_uncalculated_formulas(file: File) -> bool:
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(file.content))
    parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    empty = re.compile(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
    return any(empty.search(archive.read(name)) for name in parts)


def _stata(file: File, labels: bool) -> pd.DataFrame:
    def read(**keywords: Any) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pd.read_stata(io.BytesIO(file.content), order_categoricals=False, **keywords)

    try:
        frame = read(convert_categoricals=False)
    except Exception as error:
        raise unreadable(file.name, "a Stata file", error) from None
    if labels:
        try:
            labelled = read(convert_dates=False)
        except Exception:
            raise ValueError(
                f"The value labels in {file.name} are repeated or damaged; pass labels=False to "
                "read the codes."
            ) from None
        for name, column in labelled.select_dtypes("category").items():
            # A measurement with a label on a few values, such as 999 "unknown", stays a number.
            if all(isinstance(level, str) for level in column.cat.categories):
                frame[name] = column
    return frame


def _parquet(file: File) -> pd.DataFrame:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise ImportError("Parquet files need pyarrow: pip install 'survport[parquet]'.") from None
    try:
        stored = pq.ParquetFile(pa.BufferReader(file.content))
        size = stored.metadata.num_rows, stored.metadata.num_columns
    except Exception as error:
        raise unreadable(file.name, "a Parquet file", error) from None
    check_grid(file.name, *size)
    try:
        return stored.read().to_pandas(date_as_object=False)
    except Exception as error:
        raise unreadable(file.name, "a Parquet file", error) from None
