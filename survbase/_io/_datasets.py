"""The data sets that ship with the package. `datasets/CREDITS.md` says where each is from."""

import functools
import json
from importlib import resources
from typing import Any

import pandas as pd

from .._errors import did_you_mean, listing, shorten

_FOLDER = resources.files(__package__) / "datasets"
_DTYPES = {"numeric": "float64", "integer": "int64", "Date": "datetime64[s]"}


def data(name: str) -> Any:
    """Return a fresh copy of a data set that ships with survport.

    Parameters
    ----------
    name : str
        Patients: ``"mgus2"``, ``"colrec"``, ``"rdata"`` or ``"ebmt1wide"``.
        Life tables: ``"slopop"`` (Slovenia) or ``"survexp.us"`` (United States).

    Returns
    -------
    DataFrame or RateTable
        R's values. Factors are categoricals with R's order of levels, dates are
        ``datetime64``, and rows are numbered from 0.
    """
    if not isinstance(name, str):
        raise TypeError(f"name is {shorten(repr(name))}; give a name such as 'mgus2'.")
    index = _index()
    key = name.replace("_", ".")
    if key not in index:
        raise ValueError(
            f"There is no data set named {shorten(name)!r}.{did_you_mean(name, index)} "
            f"The data sets are {listing(index)}."
        )
    return _frame(key).copy()


@functools.cache
def _index() -> dict[str, Any]:
    return json.loads((_FOLDER / "index.json").read_text(encoding="utf-8"))


@functools.cache
def _frame(name: str) -> pd.DataFrame:
    dtypes = {
        column: pd.CategoricalDtype(kind) if isinstance(kind, list) else _DTYPES[kind]
        for column, kind in _index()[name]["columns"].items()
    }
    return _read(name).astype(dtypes)


def _read(name: str) -> pd.DataFrame:
    # As text, because the number parser of pandas 2 can be wrong in the last bit.
    with (_FOLDER / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, dtype=object)
