"""The one place where data frames come in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, shorten
from .._storage import stored
from .._types import Data
from ._columns import (
    Column,
    Dates,
    Text,
    as_column,
    from_polars,
    is_polars,
    to_pandas,
)
from ._order import check_same_order, row_labels
from ._suspects import check_dates

#: Numbers are quick to convert again, so copies of columns longer than this are not kept.
_LONG = 2_000_000


@stored("survbase.Table")
class Table:
    """A read-only view of the user's data. Columns are converted when they are first read."""

    #: The labels of the series in a dict of columns, which the frame does not take over.
    _series_labels: pd.Index | None = None

    def __init__(self, frame: pd.DataFrame, name: str = "data") -> None:
        self._frame = frame
        self._converted: dict[str, Column] = {}
        self.name = name
        self.names: tuple[str, ...] = tuple(str(column) for column in frame.columns)
        self._known = frozenset(self.names)

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self._frame)

    @property
    def index(self) -> pd.Index:
        """The row labels."""
        return self._frame.index

    @property
    def _given_labels(self) -> pd.Index:
        return self.index if self._series_labels is None else self._series_labels

    def __contains__(self, name: object) -> bool:
        return name in self._known

    def column(self, name: str) -> Column:
        """Return a column as numbers, logicals, a categorical or `Dates`."""
        if name not in self._converted:
            if name not in self._known:
                raise ValueError(
                    f"There is no column {shorten(name)!r} in {self.name}."
                    f"{did_you_mean(name, self.names)} Its columns are {listing(self.names, 25)}."
                )
            if self.names.count(name) > 1:
                raise ValueError(f"{self.name} has several columns named {name!r}; keep one.")
            values = self._frame.iloc[:, self.names.index(name)]
            if self.n > _LONG and values.dtype.kind in "iuf":
                return _column(values, name)
            self._converted[name] = _column(values, name)
        return self._converted[name]

    def holds_digits(self, name: str) -> bool:
        """Say, without converting it, whether a column holds only integers from 0 to 9."""
        values = self._frame.iloc[:, self.names.index(name)]
        plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu"
        return plain and values.min() >= 0 and values.max() <= 9

    def take(self, rows: Any) -> "Table":
        """Return the rows picked by positions, a mask or a slice."""
        taken = Table(self._frame.iloc[rows], self.name)
        taken._converted = {name: value[rows] for name, value in self._converted.items()}
        return taken

    def assign(self, values: Mapping[str, Any]) -> "Table":
        """Return the table with columns added or replaced. A single value goes to every row."""
        check_same_order(
            {self.name: self} | {f"The series for {k!r}": v for k, v in values.items()}
        )
        frame = self._frame.set_axis(self.names, axis=1)
        converted = dict(self._converted)
        for name, value in values.items():
            column = converted[name] = to_length(_column(value, name), self.n, name)
            frame[name] = _storable(column)
        changed = Table(frame, self.name)
        changed._converted, changed._series_labels = converted, self._series_labels
        return changed

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the data as a pandas data frame, with the columns as they came."""
        return self._frame.copy()


def _column(values: Any, name: str) -> Column:
    column = as_column(values, name)
    if isinstance(column, Dates):
        check_dates(column.days, name)
    return column


def to_length(value: Column, n: int, name: str) -> Column:
    """Return a column with one value for each of `n` rows, repeating a single value."""
    if len(value) == n:
        return value
    if len(value) == 1:
        return value[np.zeros(n, dtype=np.intp)]
    raise ValueError(
        f"{shorten(name)} has {len(value):,} values but the data have {n:,} rows; "
        "give one value for each row."
    )


def as_table(data: Data, name: str = "data") -> Table:
    """Wrap a pandas or polars data frame, or a mapping from names to columns."""
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        return Table(data, name)
    if is_polars(data) and hasattr(data, "collect_schema"):
        data = data.collect() if hasattr(data, "collect") else data
        return Table(pd.DataFrame({c: from_polars(data[c]) for c in data.columns}), name)
    if isinstance(data, Mapping):
        table = Table(_from_mapping(data, name), name)
        labelled = (labels for labels in map(row_labels, data.values()) if labels is not None)
        table._series_labels = next((x for x in labelled if len(x) == table.n), None)
        return table
    if isinstance(data, pd.Series) and _is_row(data):
        return Table(_from_mapping(data.to_dict(), name), name)
    raise TypeError(
        f"{name} is {'None' if data is None else 'of type ' + type(data).__name__}; "
        "give a pandas or polars data frame, or a dict of columns."
    )


def _is_row(series: pd.Series) -> bool:
    """Tell one row of a data frame, whose labels are the column names, from a column."""
    return len(series) > 0 and all(isinstance(label, str) for label in series.index)


def _from_mapping(data: Mapping[Any, Any], name: str) -> pd.DataFrame:
    # Columns are matched by position, as in R: aligning series on their labels would reorder them.
    check_same_order({f"{name}[{key!r}]": value for key, value in data.items()})
    columns = {str(key): _column(value, f"{name}[{key!r}]") for key, value in data.items()}
    n = max((len(column) for column in columns.values()), default=0)
    full = {key: to_length(column, n, f"{name}[{key!r}]") for key, column in columns.items()}
    return pd.DataFrame({key: _storable(column) for key, column in full.items()})


def _storable(column: Column) -> Any:
    if isinstance(column, Text):
        return np.asarray(column, dtype=object)
    return to_pandas(column)
