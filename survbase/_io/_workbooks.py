"""Spreadsheets, read by python-calamine, with the checks of cells that it passes over."""

import datetime
import io
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._errors import listing
from .._numerics import blocks
from ._dates import ORIGINS
from ._delimited import trim
from ._files import File, check_grid, extra, parsing
from ._header import Cells

_CELL = rb'<(?:\w+:)?c\b[^>]*?\br="'
_ERROR = re.compile(_CELL + rb'(\w+)"[^>]*\bt="e"[^>]*>(?:<f\b[^<]*(?:</f>)?)?<v>(#(?!N/A)[^<]*)')
_RESULT = re.compile(rb"(?:</f>|<f\b[^<>]*/>)(?:<v>([^<]*))?")


class Workbook:
    """An .xlsx, .xls, .xlsb or .ods file."""

    def __init__(self, file: File) -> None:
        self._file = file
        if file.format == "zip" and not re.search(rb"xl/workbook\.|content\.xml", file.content):
            raise ValueError(
                f"{file.name} is a zip archive of several files, but not a workbook. Unpack it."
            )
        self._calamine = extra("python_calamine", "Workbooks", "python-calamine", "excel")
        self._book = self._guarded(
            self._calamine.CalamineWorkbook.from_filelike, io.BytesIO(file.content)
        )
        self._settings = b""
        self._parts: dict[str | None, str] = {}
        if b"xl/workbook.xml" in file.content:
            self._guarded(self._find_parts)
        # In an .xls file, the record DATEMODE says so.
        late = rb'date1904="(1|true)"|\x22\x00\x02\x00\x01\x00'
        early = not re.search(
            late, file.content[: 2**16] if file.format == "xls" else self._settings
        )
        #: The day from which its day numbers count.
        self.epoch = ORIGINS["excel"] if early else datetime.datetime(1904, 1, 1)

    def _guarded(self, step: Callable[..., Any], *arguments: Any) -> Any:
        with parsing(self._file.name, "a workbook without a password"):
            return step(*arguments)

    def _find_parts(self) -> None:
        import zipfile
        from xml.etree.ElementTree import fromstring

        self._archive = zipfile.ZipFile(io.BytesIO(self._file.content))
        self._settings = self._archive.read("xl/workbook.xml")
        links = fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in fromstring(self._settings).iterfind(".//{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            self._parts[sheet.get("name")] = "xl/" + targets[link].lstrip("/").removeprefix("xl/")

    def names(self, *, hidden: bool) -> list[str]:
        """List the worksheets."""
        return [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == self._calamine.SheetTypeEnum.WorkSheet
            and (hidden or sheet.visible == self._calamine.SheetVisibleEnum.Visible)
        ]

    def read(self, name: str, label: str) -> tuple[Cells, list[str]]:
        """Return a worksheet's cells, and what should be said of them."""
        xml = self._guarded(self._archive.read, self._parts[name]) if name in self._parts else b""
        # calamine lays out the whole rectangle, however few of its cells are filled.
        check_grid(label, *_extent(xml))
        sheet = self._guarded(self._book.get_sheet_by_name, name)
        check_grid(label, sheet.total_height, sheet.total_width)
        rows = self._guarded(sheet.to_python, False)
        plain = [list(map(_plain, x)) for part in blocks(len(rows), 64) for x in rows[part]]
        cells = np.array(plain, dtype=object, ndmin=2)
        return cells, list(self._remarks(xml, label))

    def _remarks(self, xml: bytes, label: str) -> Iterator[str]:
        if b't="e"' in xml and (errors := _ERROR.findall(xml)):
            shown = listing((b" in ".join(x[::-1]).decode(errors="replace") for x in errors), 3)
            yield f"{label} has errors, which are read as missing: {shown}."
        results = set(_RESULT.findall(xml)) if b"</f>" in xml else set()
        pending = re.search(rb'fullCalcOnLoad="(1|true)"', self._settings)
        if results and results <= ({b"", b"0"} if pending else {b""}):
            yield (
                f"{label} has formulas that were never calculated, which read as 0 or as empty. "
                "Open it in a spreadsheet program and save it."
            )


def _extent(xml: bytes) -> tuple[int, int]:
    """Return bounds on the rows and columns that hold values, from the last and the widest."""
    filled = re.compile(_CELL + rb'([A-Z]+)(\d+)"[^<>/]*>')
    last = filled.search(
        xml, max(xml.rfind(b"<row", 0, max(xml.rfind(b"v>"), xml.rfind(b"is>"))), 0)
    )
    wide = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^<>/]*>', xml))
    widths = [sum((c - 64) * 26**k for k, c in enumerate(x[::-1])) for x in wide]
    return int(last[2]) if last else 0, max(widths, default=26)


def _plain(cell: Any) -> Any:
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**63 else cell
    return trim(cell)
