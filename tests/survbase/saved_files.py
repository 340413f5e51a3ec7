"""Small tables, and the ways in which people save them."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd

YEAR = 365.241


def hazard(age, year, sex):
    """A smooth hazard per year; `sex` is 1 or 2."""
    return np.round(np.exp(0.09 * age - 9) * 0.98 ** (year - 2000) * (1.9 - 0.4 * sex), 7)


def long_table(ages=range(101), years=(2000, 2001, 2002)):
    grid = pd.MultiIndex.from_product([years, [1, 2], ages], names=["year", "sex", "age"])
    table = grid.to_frame(index=False)
    return table.assign(rate=hazard(table.age, table.year, table.sex))


def yearly(ages=range(101), years=(2000, 2001, 2002)):
    """The hazards of `long_table` by age, year and sex."""
    return hazard(*np.meshgrid(ages, years, [1, 2], indexing="ij"))


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(content := io.BytesIO())
    return content.getvalue()


def rows_of(frame):
    return [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy()]


def _zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("table.csv"), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _written(method):
    method(content := io.BytesIO())
    return content.getvalue()


def stata(frame, **options):
    return _written(lambda file: frame.to_stata(file, write_index=False, **options))


def _csv(frame, **options):
    return frame.to_csv(index=False, **({"lineterminator": "\n"} | options))


def _with_notes(frame):
    lines = _csv(frame).split("\n")
    gap = "," * (frame.shape[1] - 1)
    return "\n".join(
        [
            "Extract, second try",
            "Saved:,2024-03-01",
            "",
            *lines[:3],
            gap,
            "# checked",
            *lines[3:],
            "Source: the registry, 2nd edition",
            "",
        ]
    )


def _spaced(frame):
    return "\n".join(" \xa0" + " ;  ".join(x.split(";")) for x in _csv(frame, sep=";").split("\n"))


#: Each takes a data frame to the bytes of a file.
SAVERS = {
    "plain": lambda d: _csv(d).encode(),
    "byte-order mark": lambda d: _csv(d, lineterminator="\r\n").encode("utf-8-sig"),
    "old Mac": lambda d: _csv(d, lineterminator="\r").encode(),
    "UTF-16": lambda d: _csv(d, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda d: _csv(d, sep="\t").encode("utf-16-be"),
    "UTF-32": lambda d: _csv(d).encode("utf-32"),
    "decimal commas": lambda d: _csv(d, sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda d: _csv(d, decimal=",").encode(),
    "all quoted": lambda d: _csv(d, quoting=1).encode(),
    "bars": lambda d: _csv(d, sep="|").encode(),
    "blanks": lambda d: _csv(d, sep=" ", na_rep="NA").encode(),
    "declared separator": lambda d: ("sep=;\n" + _csv(d, sep=";")).encode(),
    "trailing separators": lambda d: _csv(d).replace("\n", ",,\n").encode(),
    "titles and notes": lambda d: _with_notes(d).encode(),
    "stray spaces": lambda d: _spaced(d).encode(),
    "header repeated": lambda d: (_csv(d[:2]) + _csv(d[2:])).encode(),
    "gzip": lambda d: gzip.compress(_csv(d).encode()),
    "zip": lambda d: _zipped(_csv(d)),
    "Excel": lambda d: workbook({"Sheet1": rows_of(d), "Sheet2": []}),
    "Excel with a cover": lambda d: workbook(
        {
            "About": [["Extract"], ["Not for publication"]],
            "Data": [["Table 1"], [], *([None, *row] for row in rows_of(d)), [], ["Source: us"]],
        }
    ),
    "Stata": lambda d: stata(d, version=118),
    "Parquet": lambda d: _written(d.to_parquet),
}


def opened(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def hmd_text(title, columns, rows):
    """A file in the layout of the Human Mortality Database."""
    lines = ["".join(f"{cell:>13}" for cell in row) for row in [columns, *rows]]
    return f"Erewhon, {title}\tLast modified: 06 Dec 2018;  Methods Protocol: v6 (2017)\n\n" + (
        "\n".join(lines) + "\n"
    )


def hmd_life_table(sex, starts=range(111), years=(2000, 2001)):
    rows = []
    for year in years:
        for start, stop in zip(starts, [*starts[1:], None], strict=True):
            m = hazard(start, year, sex)
            label = (
                f"{start}+" if not stop else start if stop == start + 1 else f"{start}-{stop - 1}"
            )
            q = -np.expm1(-m * (stop - start)) if stop else 1
            rows.append([year, label, f"{m * 1.01:.8f}", f"{q:.10f}", 0.5, 1000, 900])
    title = f"Life tables (period 1x1), {'Males' if sex == 1 else 'Females'}"
    return hmd_text(title, ["Year", "Age", "mx", "qx", "ax", "lx", "Lx"], rows)


def hld_text(first, last, oldest=100, factor=1.0, types=(1, 2), country="ERE"):
    """A file in the layout of the Human Life-Table Database: complete, then abridged."""
    lines = [
        "Country,Region,Residence,Ethnicity,SocDem,Version,Ref-ID,Year1,Year2,TypeLT,Sex,Age,"
        "AgeInt,m(x),q(x),l(x)"
    ]
    for kind in types:
        starts = list(range(oldest + 1)) if kind == 1 else [0, 1, *range(5, oldest + 1, 5)]
        for sex in (1, 2):
            for age, width in zip(starts, [*np.diff(starts), None], strict=True):
                m = hazard(age, first, sex) * factor
                q = -np.expm1(-m * width) if width else 1
                lines.append(
                    f"{country},0,0,0,0,1,12.01,{first},{last},{kind},{sex},{age},{width or ''},"
                    f"{m:.10f},{q:.12f},1000"
                )
    return "\n".join(lines) + "\n"
