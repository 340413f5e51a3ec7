"""The data sets that ship with the package. `datasets/CREDITS.md` says where each is from."""

import functools
import json
from importlib import resources
from typing import Any

import pandas as pd

from .._errors import did_you_mean, listing, names_its_arguments, shorten
from .._lifetable import Axis, RateTable
from .._types import Floats

_FOLDER = resources.files(__package__) / "datasets"
_DTYPES = {"numeric": "float64", "integer": "int64", "Date": "datetime64[s]"}


@names_its_arguments
def data(name: str) -> Any:
    """Return a fresh copy of a data set that ships with survport.

    Parameters
    ----------
    name : str
        Patients: ``"mgus2"``, ``"colrec"``, ``"rdata"`` or ``"ebmt1wide"``.
        Life tables: ``"slopop"`` (Slovenia), and ``"survexp.us"`` and ``"survexp.us2020"``
        (United States, to 2014 and to 2020).

    Returns
    -------
    DataFrame or RateTable
        R's values. Factors are categoricals with R's order of levels, dates are
        ``datetime64``, and rows are numbered from 0.

    Examples
    --------
    >>> import survport as sp
    >>> sp.data("colrec").shape, sp.data("slopop").dimid
    ((5971, 7), ['age', 'year', 'sex'])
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
    return _ratetable(key) if "axes" in index[key] else _frame(key).copy()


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


def _ratetable(name: str) -> RateTable:
    axes = [
        Axis.category(axis["name"], axis["labels"])
        if axis["type"] == 1
        else Axis.continuous(axis["name"], axis["cutpoints"], axis["labels"])
        if axis["type"] == 2
        else Axis.dates(axis["name"], axis["cutpoints"], axis["labels"], birthday=axis["type"] == 4)
        for axis in _index()[name]["axes"]
    ]
    return RateTable(_hazards(name).reshape([len(axis.labels) for axis in axes], order="F"), axes)


@functools.cache
def _hazards(name: str) -> Floats:
    return _read(name)["hazard"].to_numpy().astype(float)


def _read(name: str) -> pd.DataFrame:
    # As text, because the number parser of pandas 2 can be wrong in the last bit.
    with (_FOLDER / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, dtype=object)
