"""pandas objects as numpy arrays and plain Python, which every version of pandas reads back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_MASKED = {"b": pd.arrays.BooleanArray, "f": pd.arrays.FloatingArray}
_INFERS_TEXT = int(pd.__version__.partition(".")[0]) >= 3

Parts = tuple[str, tuple[Any, ...]]


def take_apart(value: Any) -> Parts | None:
    """Return a key of `BUILDERS` and its arguments, or None for what is not of pandas."""
    if isinstance(value, pd.DataFrame):
        columns = [_values(column) for _, column in value.items()]
        return "frame", (columns, value.index, value.columns, value.attrs)
    if isinstance(value, pd.Series):
        return "series", (_values(value), value.index, value.name, value.attrs)
    if isinstance(value, pd.RangeIndex):
        return "counting index", (value.start, value.stop, value.step, value.name)
    if isinstance(value, pd.MultiIndex):
        return "nested index", (list(value.levels), list(value.codes), list(value.names))
    if isinstance(value, pd.Index):
        return "index", (_values(value), value.name)
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return _array_parts(value)
    return _scalar_parts(value)


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _array_parts(array: Any) -> Parts:
    dtype = array.dtype
    if isinstance(array, pd.Categorical):
        kind = None if type(array) is pd.Categorical else type(array)
        return "factor", (array.codes, array.categories, array.ordered, kind)
    if isinstance(dtype, pd.StringDtype):
        return "text", (array.to_numpy(dtype=object, na_value=None), dtype.na_value is pd.NA)
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):
        filled = array.to_numpy(dtype=dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return "masked", (filled, np.asarray(array.isna()))
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned", (array.tz_convert(None).to_numpy(), str(dtype.tz))
    if isinstance(dtype, pd.ArrowDtype):
        plain = array.__arrow_array__().to_pandas(date_as_object=False)
        return "same", (_values(plain),)
    if isinstance(dtype, pd.PeriodDtype | pd.IntervalDtype):
        return "typed", (np.asarray(array, dtype=object), str(dtype))
    return "same", (np.asarray(array),)


def _scalar_parts(value: Any) -> Parts | None:
    if value is pd.NA or value is pd.NaT:
        return "missing", (value is pd.NaT,)
    if isinstance(value, pd.Timestamp):
        return "moment", (value.to_datetime64(), value.tz and str(value.tz))
    if isinstance(value, pd.Timedelta):
        return "duration", (value.to_timedelta64(),)
    if isinstance(value, pd.Interval):
        return "interval", (value.left, value.right, value.closed)
    if isinstance(value, pd.Period):
        return "period", (value.ordinal, value.freqstr)
    return None


def _series(values: Any, index: Any = None, name: Any = None, attrs: Any = ()) -> pd.Series:
    series = pd.Series(values, index, values.dtype, name)
    series.attrs = dict(attrs)
    return series


def _frame(columns: list[Any], index: pd.Index, names: pd.Index, attrs: Any) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_series, columns))), pd.RangeIndex(len(index)))
    frame.index, frame.columns, frame.attrs = index, names, dict(attrs)
    return frame


def _text(values: np.ndarray, nullable: bool) -> Any:
    if nullable or _INFERS_TEXT:
        return pd.array(values, dtype="string" if nullable else "str")
    return np.where(pd.isna(values), np.nan, values)


def _factor(codes: np.ndarray, levels: pd.Index, ordered: bool, kind: Any) -> pd.Categorical:
    dtype = pd.CategoricalDtype(levels, ordered)
    return (kind or pd.Categorical).from_codes(codes, dtype=dtype, validate=False)


def _masked(values: np.ndarray, missing: np.ndarray) -> Any:
    return _MASKED.get(values.dtype.kind, pd.arrays.IntegerArray)(values, missing, copy=True)


def _moment(utc: np.datetime64, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(utc).tz_localize("UTC").tz_convert(zone)


#: These keys and the order of the arguments are part of the stored format.
BUILDERS: dict[str, Callable[..., Any]] = {
    "frame": _frame,
    "series": _series,
    "counting index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "nested index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": lambda values, name: pd.Index(values, values.dtype, name=name, tupleize_cols=False),
    "factor": _factor,
    "text": _text,
    "masked": _masked,
    "zoned": lambda utc, zone: pd.array(utc).tz_localize("UTC").tz_convert(zone),
    "typed": pd.array,
    "same": lambda values: values,
    "missing": lambda dated: pd.NaT if dated else pd.NA,
    "moment": _moment,
    "duration": pd.Timedelta,
    "interval": pd.Interval,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
}
