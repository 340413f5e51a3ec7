"""Files that declare the type of each column: Stata, SAS, SPSS and Parquet."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import warn
from .._input import Label, cell_text
from ._files import File, check_encoding, check_grid, extra, parsing

ValueLabels = Mapping[str, Mapping[Any, str]]


def read_binary(file: File, encoding: str | None, labels: bool) -> pd.DataFrame:
    """Return the file's table, with labels that keep their codes unless `labels` is false."""
    check_encoding(encoding)
    if file.format == "parquet":
        return _parquet(file)
    frame, meanings = (_stata if file.format == "stata" else _sas_or_spss)(file, encoding)
    for name, known in meanings.items() if labels else ():
        if name in frame and frame[name].dtype.kind in "iuf":
            frame[name] = _labelled(frame[name], known)
    return frame


def coded_labels(texts: Mapping[Any, str]) -> dict[Any, Label]:
    """Give each code's label the codes that it stands for."""
    codes: dict[str, list[float]] = {}
    for code, text in texts.items():
        codes.setdefault(text, []).append(code)
    labels = {text: Label(text, found) for text, found in codes.items()}
    return {code: labels[text] for code, text in texts.items()}


def _labelled(column: pd.Series, known: Mapping[Any, str]) -> Any:
    rows, found = pd.factorize(column.to_numpy(), sort=True)
    # A measurement with a label on a few values, such as 999 "unknown", stays a number.
    if 2 * sum(code in known for code in found.tolist()) <= len(found):
        return column
    labels = coded_labels({x: known.get(x, "").strip() or cell_text(x) for x in found.tolist()})
    levels = pd.Index(list(dict.fromkeys(labels.values())), dtype=object)
    positions = levels.get_indexer(pd.Index(list(labels.values()), dtype=object))
    return pd.Categorical.from_codes(np.append(positions, -1)[rows], levels)


def _stata(file: File, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    # pandas reads it, so that the field's commonest format needs no extra.
    stream = io.BytesIO(file.content)
    with parsing(file.name, "a Stata file"), pd.read_stata(stream, iterator=True) as reader:
        frame = reader.read(convert_categoricals=False)
        sets = reader.value_labels()
        used = zip(frame.columns, reader._lbllist, strict=True)
    meanings: dict[str, Any] = {name: sets[key] for name, key in used if key in sets}
    if int(file.content[28:31] if file.content.startswith(b"<") else 0) >= 118:
        return frame, meanings

    # Before Stata 14 the code page was not recorded, and pandas takes it for Latin-1.
    guessed: list[str] = []

    def recoded(text: str) -> str:
        try:
            return text.encode("latin-1").decode(encoding or "utf-8")
        except UnicodeError:
            if encoding:
                raise ValueError(f"{file.name} is not {encoding} text; check encoding=.") from None
            guessed.append(text.encode("latin-1").decode("cp1252", errors="replace"))
            return guessed[-1]

    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        frame[name] = frame[name].map({text: recoded(text) for text in frame[name].unique()})
    meanings = {
        recoded(name): {code: recoded(text) for code, text in known.items()}
        for name, known in meanings.items()
    }
    frame = frame.rename(columns=recoded)
    if guessed:
        warn(
            f"{file.name} does not record its code page, so it was read as Windows-1252: it has "
            f"{guessed[0]!r}. Pass encoding='cp1252' if that looks right, or another such as "
            "'cp1250'."
        )
    return frame, meanings


def _sas_or_spss(file: File, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    pyreadstat = extra("pyreadstat", "SAS and SPSS files", "pyreadstat", "sas")
    ending = {"sas": "sas7bdat", "xport": "xport", "spss": "sav"}[file.format]
    kind = "an SPSS file" if file.format == "spss" else "a SAS data set"

    def read(**keywords: Any) -> Any:
        with parsing(file.name, f"{kind} in this encoding="):
            reader = getattr(pyreadstat, f"read_{ending}")
            return reader(io.BytesIO(file.content), encoding=encoding, **keywords)

    about = read(metadataonly=True)[1]
    check_grid(file.name, about.number_rows or 0, about.number_columns)
    return read()[0], about.variable_value_labels


def _parquet(file: File) -> pd.DataFrame:
    pa, pq = (
        extra(x, "Parquet files", "pyarrow", "parquet") for x in ("pyarrow", "pyarrow.parquet")
    )
    with parsing(file.name, "a Parquet file"):
        stored = pq.ParquetFile(pa.BufferReader(file.content))
        size = stored.metadata.num_rows, stored.metadata.num_columns
    check_grid(file.name, *size)
    with parsing(file.name, "a Parquet file"):
        return stored.read().to_pandas(date_as_object=False)
