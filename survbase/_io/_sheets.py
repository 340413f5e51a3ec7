"""From a file of any format to its tables. `read_cohort` and `read_ratetable` both read here."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import SurvportWarning, did_you_mean, listing, shorten
from .._input import flag, integer
from .._lifetable import RateTable
from ._binary import read_binary
from ._bulk import read_bulk
from ._delimited import split_text
from ._files import File, check_columns, decode
from ._header import NoTableError, Sheet, find_table
from ._headings import HeaderTest
from ._rdata import read_r
from ._seerstat import read_seerstat
from ._vocabulary import JOIN
from ._workbooks import Workbook

WORKBOOKS = ("zip", "xls")
_WITH_TEXT = ("stata", "sas", "xport", "spss")


@dataclass(frozen=True)
class Options:
    """What a user may say about a file when detection is not enough."""

    sheet: str | int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    labels: bool = True
    names: list[str] | None = None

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
            "sheet": (*WORKBOOKS, "rdata"), "sep": ("text",), "encoding": ("text", *_WITH_TEXT),
            "skip": ("text", *WORKBOOKS), "names": ("text", *WORKBOOKS),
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
    if file.format == "pdf":
        raise ValueError(f"{file.name} is a PDF document; get the table as a CSV or Excel file.")
    options.check_apply(file.name, file.format)
    if file.format in WORKBOOKS:
        return _worksheets(file, options, is_header)
    if file.format in ("rdata", "rds"):
        return _r_objects(file, options)
    if file.format != "text":
        frame = read_binary(file, options.encoding, options.labels)
        return {file.name: typed_sheet(frame, file.name)}
    if not options.names and (export := read_seerstat(file, options.encoding, options.labels)):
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
    name, skip, names = file.name, options.skip, options.names
    if is_header is None and (bulk := read_bulk(text, name, options.sep, skip, names)):
        return {name: bulk}
    cells, fields, sep = split_text(text, name, options.sep, names)
    sheet = find_table(
        cells, name, name, fields=fields, sep=sep, skip=skip, is_header=is_header, names=names
    )
    return {name: sheet}


def typed_sheet(frame: pd.DataFrame, label: str, name: str | None = None) -> Sheet:
    """Wrap a data frame, with its rows numbered from 1."""
    check_columns(label, frame.shape[1])
    named = [key for key in frame.index.names if key is not None and key not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    parts = (column if isinstance(column, tuple) else [column] for column in frame.columns)
    frame.columns = [JOIN.join(filter(None, (str(x).strip() for x in part))) for part in parts]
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
    book = Workbook(file)
    for name in _chosen(book.names(hidden=options.sheet is not None), options.sheet, file):
        label = f"sheet {name!r} of {file.name}"
        cells, said = book.read(name, label)
        try:
            found = find_table(
                cells, label, name, skip=options.skip, is_header=is_header, names=options.names
            )
        except NoTableError as error:
            problem = error if cells.size else problem
            continue
        remarks = [*((message, SurvportWarning) for message in said), *found.remarks]
        sheets[name] = dataclasses.replace(found, epoch=book.epoch, remarks=remarks)
    if not sheets:
        raise problem
    return sheets
