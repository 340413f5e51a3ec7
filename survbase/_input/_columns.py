"""The four kinds of column that the packages compute with, and conversion to them.

Numbers are float arrays with NaN for missing, logicals are pandas `BooleanArray`s, text and
factors are `pd.Categorical`s with text levels, and dates are `Dates`.
"""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from .._errors import listing, shorten
from .._numerics import blocks
from .._storage import stored
from .._types import Bools, Floats
from ._codes import Label
from ._labels import r_format, sort_key

Column: TypeAlias = Any

#: The days in a year, as life tables and relsurv count them.
DAYS_PER_YEAR = 365.241
_LARGEST_EXACT_INTEGER = 2**53


@stored("survbase.Dates")
@dataclass(frozen=True, eq=False)
class Dates:
    """Dates, as days since 1 January 1970."""

    days: Floats
    # Without this, numpy.ndim would find out by reading the dates one by one.
    ndim = 1

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: Any) -> "Dates":
        return Dates(self.days[rows])

    def to_numpy(self) -> np.ndarray:
        """Return the dates as `datetime64`, to the second."""
        seconds = np.round(self.days * 86400)
        known = np.isfinite(seconds)
        dates = np.where(known, seconds, 0).astype(np.int64).astype("datetime64[s]")
        dates[~known] = np.datetime64("NaT", "s")
        return dates


@stored("survbase.Text")
class Text(pd.Categorical):
    """Text, as opposed to a factor: the order of its levels was not chosen by anyone."""


def text_column(values: Any) -> Text:
    """Return values as text, with levels in R's order."""
    codes, found = pd.factorize(values)
    labels = [_level(value) for value in found]
    return _coded(Text, codes, labels, sorted(set(labels), key=sort_key))


def _level(value: object) -> str:
    return value if isinstance(value, Label) else r_format(value)


def _coded(kind: Any, codes: Any, labels: list[str], levels: Iterable[str], **more: Any) -> Any:
    """Build a categorical from codes into `labels`, several of which may be the same level."""
    index = pd.Index(list(levels), dtype=object)
    recode = np.append(index.get_indexer(pd.Index(labels, dtype=object)), -1)
    return kind.from_codes(recode[codes], dtype=pd.CategoricalDtype(index, **more), validate=False)


def with_levels(factor: pd.Categorical, levels: Iterable[str]) -> pd.Categorical:
    """Return the factor with other levels. Values that are not among them become missing."""
    labels = list(factor.categories)
    return _coded(type(factor), factor.codes, labels, levels, ordered=factor.ordered)


def used_levels(factor: pd.Categorical) -> list[str]:
    """List the levels that occur."""
    counts = np.bincount(factor.codes.astype(np.intp) + 1, minlength=len(factor.categories) + 1)
    return list(factor.categories[counts[1:] > 0])


def from_polars(column: Any) -> pd.Series:
    """Convert a polars series, without needing pyarrow."""
    kind = str(column.dtype)
    if kind.startswith("Enum"):
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories.to_list()))
    if getattr(column.dtype, "time_zone", None):
        column = column.dt.replace_time_zone(None)
    if kind.startswith(("Int", "UInt")) and column.null_count():
        return pd.Series(column.to_list(), dtype="UInt64" if kind[0] == "U" else "Int64")
    return pd.Series(column.to_numpy())


def is_polars(value: object) -> bool:
    """Tell a polars object without importing polars."""
    return type(value).__module__.partition(".")[0] == "polars"


def as_column(values: Any, name: str) -> Column:
    """Convert an array, a series, a list or a single value. The result is never written to."""
    if isinstance(values, Dates | Text):
        return values
    series = _as_series(values, name)
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype):
        series = _from_arrow(series)
        dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = dtype.categories
        dated = isinstance(levels, pd.DatetimeIndex)
        labels = [_level(level) for level in (levels.astype(str) if dated else levels)]
        codes = series.array.codes
        return _coded(pd.Categorical, codes, labels, dict.fromkeys(labels), ordered=dtype.ordered)
    if types.is_bool_dtype(dtype):
        return pd.array(series, dtype="boolean")
    if types.is_integer_dtype(dtype) or types.is_float_dtype(dtype):
        return _numbers(series)
    if isinstance(dtype, pd.PeriodDtype):
        return _dates(series.dt.start_time)
    if types.is_datetime64_any_dtype(dtype):
        return _dates(series)
    if types.is_timedelta64_dtype(dtype):
        return _read_only(series.to_numpy() / np.timedelta64(1, "D"))
    if isinstance(dtype, pd.StringDtype):
        return text_column(series)
    return _from_objects(series.astype(object), name)


def _as_series(values: Any, name: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values, copy=False)
    if is_polars(values) and not hasattr(values, "columns"):
        return from_polars(values)
    if isinstance(values, np.ma.MaskedArray):
        return pd.Series(values)
    if isinstance(values, np.datetime64 | np.timedelta64):
        values = np.array([values])
    if types.is_scalar(values):
        return pd.Series([values])
    if isinstance(values, list | tuple | range):
        if not len(values):
            return pd.Series(values, dtype=float)
        return pd.Series(values, dtype=object if isinstance(values[0], Label) else None)
    if hasattr(values, "__array__") and not isinstance(values, Mapping):
        array = np.asarray(values)
        if array.ndim > 1 and array.size != len(array):
            raise ValueError(f"{name} has shape {array.shape}; give a single column.")
        return pd.Series(array.ravel(), copy=False)
    raise TypeError(f"{name} is {shorten(repr(values))}; give a column of values.")


def _from_arrow(series: pd.Series) -> pd.Series:
    array = series.array.__arrow_array__()
    if types.is_numeric_dtype(series.dtype) and series.dtype.kind in "iufb":
        return series
    return array.to_pandas(date_as_object=False)


def _read_only(x: Floats) -> Floats:
    x = x.view()
    x.flags.writeable = False
    return x


def _numbers(series: pd.Series) -> Column:
    x = series.to_numpy(dtype=float, na_value=np.nan)
    if types.is_integer_dtype(series.dtype) and (
        max(np.fmax.reduce(x, initial=0), -np.fmin.reduce(x, initial=0)) >= _LARGEST_EXACT_INTEGER
    ):
        # Such numbers are identifiers, and as floats neighbouring ones would merge.
        codes, found = pd.factorize(series, sort=True)
        labels = [str(value) for value in found]
        return _coded(Text, codes, labels, labels)
    return _read_only(x)


def _dates(series: pd.Series) -> Dates:
    moments = (series.dt.tz_localize(None) if series.dt.tz else series).to_numpy()
    out, day = np.empty(len(moments)), np.timedelta64(1, "D")
    for rows in blocks(len(moments)):
        # Whole days are counted apart, so that every resolution gives the same numbers.
        days = moments[rows].astype("datetime64[D]")
        out[rows] = (days - np.datetime64("1970-01-01")) / day + (moments[rows] - days) / day
    return Dates(out)


def _from_objects(series: pd.Series, name: str) -> Column:
    missing = series.isna()
    present = series[~missing]
    kind = types.infer_dtype(present)
    if kind == "boolean":
        return pd.array(series.where(~missing, None), dtype="boolean")
    if kind == "integer" and present.abs().max() >= _LARGEST_EXACT_INTEGER:
        return text_column(series)
    if kind in ("empty", "integer", "floating", "mixed-integer-float", "decimal"):
        return _read_only(series.where(~missing, np.nan).to_numpy(dtype=float))
    if kind in ("date", "datetime", "datetime64"):
        return _dates(pd.to_datetime(series))
    if kind in ("timedelta", "timedelta64"):
        return as_column(pd.to_timedelta(series), name)
    odd = [] if kind == "string" else [v for v in present if not _is_plain(v)]
    if odd:
        raise TypeError(f"{name} holds {listing(odd, 1)}; use numbers, text, logicals or dates.")
    return text_column(series)


def _is_plain(value: object) -> bool:
    return isinstance(value, str | int | float | np.integer | np.floating | datetime.date)


def is_logical(value: object) -> bool:
    """Say whether a column holds true and false values."""
    return isinstance(value, pd.arrays.BooleanArray)


def is_missing(value: Column) -> Bools:
    """Mark the missing entries of a column."""
    if isinstance(value, Dates):
        return np.isnan(value.days)
    return np.isnan(value) if isinstance(value, np.ndarray) else np.asarray(value.isna())


def as_float(value: Column, name: str) -> Floats:
    """Return a column as numbers: logicals as 0 and 1, dates as days since 1970."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Dates):
        return value.days
    if is_logical(value):
        return value.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(value, pd.Categorical):
        raise TypeError(
            f"{name} holds text or categories ({listing(value.categories, 4)}) where numbers are "
            "needed. Convert it to numbers, or compare it with one of its values."
        )
    raise TypeError(f"{name} must be a single column of numbers.")


def as_factor(value: Column) -> pd.Categorical:
    """Return a column as R's `as.factor` would: a factor stays as it is."""
    if isinstance(value, pd.Categorical):
        return value
    if not isinstance(value, np.ndarray | Dates) and not is_logical(value):
        raise TypeError("Only a single column of values can be made a factor.")
    codes, found = pd.factorize(as_float(value, "value"), sort=True)
    if isinstance(value, Dates):
        labels = [str(day) for day in Dates(found).to_numpy().astype("datetime64[D]")]
    elif is_logical(value):
        labels = [r_format(bool(x)) for x in found]
    else:
        labels = [r_format(x) for x in found.tolist()]
    return _coded(pd.Categorical, codes, labels, dict.fromkeys(labels))


def to_pandas(value: Column) -> Any:
    """Return a column in a form that a data frame can hold."""
    if isinstance(value, Dates):
        return value.to_numpy()
    if isinstance(value, pd.Categorical):
        return pd.Categorical.from_codes(value.codes, dtype=value.dtype, validate=False)
    return value
