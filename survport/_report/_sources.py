"""The report's input, from files or from memory, and errors that say which file is at fault."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

from survbase import RateTable, read_cohort, read_ratetable
from survbase._input import Table, as_table, is_polars


def file_name(source: Any) -> str | None:
    """Return the name of a file or a pair of files without the folder, or None for other input."""
    if isinstance(source, list | tuple):
        return ", ".join(filter(None, map(file_name, source))) or None
    return PurePath(source).name if isinstance(source, str | os.PathLike) else None


@contextlib.contextmanager
def about(source: Any) -> Iterator[None]:
    """Put the file's name before the message of an error, unless it is there."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if (name := file_name(source)) is None or name in str(error):
            raise
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name}: {error}") from None


def read_patients(patients: Any, options: Mapping[str, Any]) -> Table:
    """Return the records of a data frame, or of a file read with `options`."""
    if isinstance(patients, pd.DataFrame | Mapping) or is_polars(patients):
        return as_table(patients, "patients")
    with about(patients):
        try:
            return as_table(read_cohort(patients, **options), "patients")
        except ValueError as error:
            if not re.search(r"\w=", str(error)):
                raise
            raise ValueError(f"{error} In a file of settings, that goes under [read].") from None


def read_life_table(life_table: Any) -> RateTable:
    """Return a life table, reading it if need be."""
    if isinstance(life_table, RateTable):
        return life_table
    with about(life_table):
        return read_ratetable(life_table)
