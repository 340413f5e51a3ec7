"""A table as a journal prints it: its cells, and the files that it goes to."""

import dataclasses
import html
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import listing, shorten
from .._storage import stored
from ._files import printable, replacing, write_csv, write_workbook

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {"\n": " ", "\r": " "}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
# After the end of a row, these two would be read as its options.
_LATEX |= {"[": "{[}", "*": "{*}", "×": r"$\times$", "≤": r"$\leq$", "≥": r"$\geq$", "−": "$-$"}
_CSS = """<style>
table.journal {border-collapse: collapse; border-top: 2px solid; border-bottom: 2px solid}
table.journal th, table.journal td {padding: 0.2em 0.8em; text-align: left}
table.journal thead {border-bottom: 1px solid}
</style>"""


def figure(value: float, digits: int) -> str:
    """Round a number for print. What rounds to nothing has no sign."""
    if not math.isfinite(value):
        return "NA" if math.isnan(value) else "-Inf" if value < 0 else "Inf"
    return f"{value:.1e}" if abs(value) >= 1e9 else f"{value:z,.{digits}f}"


def with_limits(estimate: float, lower: float, upper: float, digits: int) -> str:
    """Write "21.9 (20.6 to 23.3)", or the estimate alone if it has no limits."""
    if math.isnan(estimate) or (math.isnan(lower) and math.isnan(upper)):
        return figure(estimate, digits)
    return "{} ({} to {})".format(*(figure(x, digits) for x in (estimate, lower, upper)))


def decimals(values: Any) -> int:
    """Return the decimals that give a typical one of the values three significant digits."""
    sizes = pd.Series(values, dtype=float).abs()
    typical = sizes[(sizes > 0) & (sizes < math.inf)].quantile(0.5, interpolation="higher")
    return 2 if math.isnan(typical) else min(max(2 - math.floor(math.log10(typical)), 0), 12)


def capital(text: str) -> str:
    """Begin with a capital, and leave the rest."""
    return text[:1].upper() + text[1:]


class Labels:
    """The user's words for variables and levels. The key "sex=1" renames one variable's level."""

    def __init__(self, given: Mapping[Any, Any] | None) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(f"labels is {shorten(repr(given))}; give a dict of old and new words.")
        self._given = {str(old): str(new) for old, new in (given or {}).items()}
        self._seen: dict[str, None] = {}

    def __call__(self, name: str, variable: str = "") -> str:
        if not name:
            return name
        self._seen |= dict.fromkeys([name, full := f"{variable}={name}" if variable else name])
        return self._given.get(full, self._given.get(name, name))

    def check(self) -> None:
        """Refuse, once all is named, the words for what was never asked about."""
        if unknown := [name for name in self._given if name not in self._seen]:
            raise ValueError(
                f"labels renames {listing(unknown)}; the names are {listing(self._seen, 40)}."
            )


def plain_name(label: str) -> str:
    """Take `factor()` and backticks off the name of a variable."""
    found = re.fullmatch(r"(?:as\.)?factor\(([\w.]+|`[^`]+`)\)", label)
    name = found[1] if found else label
    return name[1:-1] if re.fullmatch(r"`[^`]+`", name) else name


def first_of_runs(table: pd.DataFrame) -> pd.DataFrame:
    """Blank each label that repeats the one above it, as far as those to its left do too."""
    return table.mask((table == table.shift()).astype(int).cumprod(axis=1) > 0, "")


@stored("survbase.JournalTable")
@dataclasses.dataclass(frozen=True, repr=False)
class JournalTable:
    """A table of text, from `to_table()` or `cohort_table`. It shows itself in a notebook.

    Attributes
    ----------
    title : str
    columns : tuple of str
    rows : tuple of tuple of str
    notes : tuple of str
        What goes under the table.
    """

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return the cells, as text."""
        return pd.DataFrame(list(self.rows), columns=list(self.columns))

    def __repr__(self) -> str:
        lines = [self.columns, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([self.title, "", *table, *[""] * bool(self.notes), *self.notes])

    def to_html(self) -> str:
        """Return the table as a piece of HTML."""
        table = self.to_frame().to_html(index=False, border=0, classes="journal")
        notes = [f"<p><small>{html.escape(note)}</small></p>" for note in self.notes]
        page = "\n".join([_CSS, f"<p><b>{html.escape(self.title)}</b></p>", table, *notes])
        # These classes keep a notebook from reading a pair of dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{printable(page)}\n</div>'

    _repr_html_ = to_html

    def to_latex(self) -> str:
        """Return a LaTeX `table`, which needs booktabs, and for Greek letters XeTeX or LuaTeX."""

        def escaped(text: str) -> str:
            return "".join(
                _LATEX.get(char, char) for char in printable(text).replace("\ufffd", "?")
            )

        cells = self.to_frame().map(escaped).rename(columns=escaped)
        table = cells.to_latex(index=False, escape=False, column_format="l" * len(self.columns))
        notes = [rf"\par{{\footnotesize {escaped(note)}}}" for note in self.notes]
        caption = rf"\caption{{{escaped(self.title)}}}"
        return "\n".join(
            [r"\begin{table}\centering", caption, table.strip(), *notes, r"\end{table}", ""]
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file: `.xlsx`, `.docx`, `.tex`, `.html` or `.csv`.

        A workbook has the title and the notes on a second sheet, and a CSV file has only the cells.
        There an apostrophe goes before any text that a spreadsheet would take for a formula.
        """
        target = Path(path)
        if (kind := target.suffix.lower()) not in (".xlsx", ".docx", ".tex", ".html", ".csv"):
            raise ValueError(
                f"path is {shorten(str(path))!r}; end it in .xlsx, .docx, .tex, .html or .csv."
            )
        with replacing(target) as (draft,):
            if kind == ".xlsx":
                notes = pd.DataFrame({self.title: list(self.notes)}, dtype=object)
                write_workbook(draft, {"Table": self.to_frame(), "Notes": notes})
            elif kind == ".csv":
                write_csv(draft, self.to_frame())
            elif kind == ".docx":
                _write_word(draft, self)
            elif kind == ".tex":
                draft.write_text(self.to_latex(), encoding="utf-8")
            else:
                head = f'<meta charset="utf-8">\n<title>{html.escape(self.title)}</title>'
                draft.write_text(f"<!DOCTYPE html>\n{head}\n{self.to_html()}\n", encoding="utf-8")


def _write_word(path: Path, table: JournalTable) -> None:
    try:
        from docx import Document
        from docx.oxml import parse_xml
        from docx.oxml.ns import nsdecls
        from docx.shared import Pt
    except ImportError:
        raise ImportError(
            "Word files need python-docx. Install it with: pip install python-docx"
        ) from None

    document, lines, space = Document(), [table.columns, *table.rows], nsdecls("w")
    document.core_properties.author = document.core_properties.comments = ""
    normal = document.styles["Normal"]
    normal.font.size, normal.paragraph_format.space_after = Pt(9), Pt(2)
    document.add_paragraph().add_run(printable(table.title)).bold = True
    grid, page = document.add_table(0, len(table.columns)), document.sections[0]
    page.left_margin = page.right_margin = Pt(54)
    # A heading may wrap, but a figure stays on one line with its limits if there is room.
    sizes = [
        4 + max(*map(len, cells), *map(len, heading.split()), 0, 0)
        for heading, *cells in zip(*lines, strict=True)
    ]
    for column, size in zip(grid.columns, sizes, strict=True):
        column.width = Pt(size * min(6, 500 / sum(sizes)))
    for k, line in enumerate(lines):
        row = grid.add_row()
        sides = ["top"] * (k == 0) + ["bottom"] * (k in (0, len(lines) - 1))
        rules = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in sides)
        for cell, text in zip(row.cells, line, strict=True):
            cell.paragraphs[0].add_run(printable(text)).bold = k == 0
            if rules:
                borders = parse_xml(f"<w:tcBorders {space}>{rules}</w:tcBorders>")
                cell._tc.get_or_add_tcPr().append(borders)
    for note in table.notes:
        document.add_paragraph().add_run(printable(note)).font.size = Pt(8)
    document.save(str(path))
