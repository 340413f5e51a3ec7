"""Writing results to files: whole or not at all, and with users' text kept as text."""

import contextlib
import math
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
#: A spreadsheet runs text that starts so, unless it is only a number, with or without limits.
_FORMULA = re.compile(r"\s*[=@]|[\t\r]|\s*[+-](?![\d.,]+%?( \([-\d.,%]+ to [-\d.,%]+\))?$)")


@contextlib.contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Give drafts to write to, which take the places of `paths` only once all are written."""
    drafts = [path.with_name(f".{uuid.uuid4().hex}{path.suffix}") for path in paths]
    for path in paths:
        if not path.parent.is_dir():
            raise FileNotFoundError(f"There is no folder {str(path.parent)!r} for {path.name!r}.")
        if path.exists():
            # A file that is open in Excel cannot be replaced; find that out before any other is.
            path.open("ab").close()
    try:
        yield drafts
        for draft, path in zip(drafts, paths, strict=True):
            os.replace(draft, path)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def printable(text: str) -> str:
    """Replace the control characters that XML cannot hold."""
    return _CONTROL.sub("\ufffd", text)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    table.astype(object).map(inert).rename(columns=inert).to_csv(
        path, index=False, encoding="utf-8-sig"
    )


def write_workbook(path: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write each table to a sheet. Numbers are numbers, and text is never a formula."""
    try:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter
    except ImportError:
        raise ImportError(
            "Workbooks need openpyxl. Install it with: pip install openpyxl"
        ) from None

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value if math.isfinite(value) else str(value)
        made = WriteOnlyCell(sheet, printable(value))
        made.data_type = "s"
        if bold:
            made.font = Font(bold=True)
        return made if value else None

    book = Workbook(write_only=True)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for k, (heading, column) in enumerate(table.items(), 1):
            texts = [heading, *(x for x in column.unique() if isinstance(x, str))]
            width = min(max(9, *(len(str(text)) for text in texts)) + 2, 60)
            sheet.column_dimensions[get_column_letter(k)].width = width
        sheet.append([cell(sheet, str(heading), bold=True) for heading in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)
