"""The life table: daily hazards over any number of axes."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import UnitsWarning, did_you_mean, listing, names_its_arguments, shorten, warn
from .._input import Label, cell_text, number
from .._storage import stored
from .._types import Floats
from ._axis import KINDS, YEAR, Axis, date_text, days_of
from ._expectancy import check_plausible, describe_expectancy

#: The most cells and axes in a life table.
MAX_TABLE_CELLS = 50_000_000
MAX_AXES = 16


def check_table_size(shape: Sequence[int]) -> None:
    """Refuse a life table that is too large, before it is built."""
    if not 1 <= len(shape) <= MAX_AXES:
        raise ValueError(f"The life table has {len(shape)} axes; the limit is 1 to {MAX_AXES}.")
    if math.prod(shape) > MAX_TABLE_CELLS:
        size = " x ".join(f"{side:,}" for side in shape)
        raise ValueError(f"The life table has {size} cells; the limit is {MAX_TABLE_CELLS:,}.")


@stored("survbase.RateTable")
class RateTable:
    """Population hazards per day, by age, calendar time, sex and any further strata.

    The twin of R's `ratetable`. The rate is constant within a cell, and the last age and the
    last period are carried forward. Most tables come from `read_ratetable`, `data` or `load`.

    Parameters
    ----------
    rates : array_like
        Hazards per day, with one dimension for each axis. A combination of categories that does
        not exist is NaN at every age and date.
    axes : mapping
        For each dimension in order, its name and its values: text for categories, dates for the
        starts of calendar periods, or numbers for the starts of intervals in days (age).

    Attributes
    ----------
    rates : ndarray
        The hazards per day, read-only. `numpy.asarray(table)` gives the same.
    shape, dim, dimid, dimnames, cutpoints, type
        As R's attributes. `type` is 1 for categories, 2 for a continuous axis, 3 for dates and
        4 for dates whose year changes on the birthday.

    Examples
    --------
    >>> import numpy as np
    >>> import survport as sp
    >>> ages = np.arange(100)
    >>> yearly = np.outer(np.exp(0.09 * ages - 10), [1.5, 1])
    >>> table = sp.RateTable(yearly / sp.YEAR, {"age": ages * sp.YEAR, "sex": ["male", "female"]})
    >>> round(table["80", "male"] * sp.YEAR, 4)
    0.0912
    >>> round((table * 1.2)["80", "male"] * sp.YEAR, 4)
    0.1095
    """

    __slots__ = ("axes", "rates")
    # So that a numpy number times a table is a table.
    __array_priority__ = 1000
    __iter__ = None
    axes: tuple[Axis, ...]
    rates: Floats

    def __init__(self, rates: Any, axes: Mapping[str, Any] | Sequence[Axis]) -> None:
        by_hand = isinstance(axes, Mapping)
        if isinstance(axes, Mapping):
            axes = [_axis_from_values(str(name), values) for name, values in axes.items()]
        if not isinstance(axes, Sequence) or not all(isinstance(axis, Axis) for axis in axes):
            raise TypeError("axes must map the name of each axis to its values.")
        shape = tuple(len(axis) for axis in axes)
        check_table_size(shape)
        if np.shape(rates) != shape:
            raise ValueError(f"rates has shape {np.shape(rates)}, but the axes call for {shape}.")
        values = np.array(rates, dtype=float, order="C")
        values.flags.writeable = False
        object.__setattr__(self, "axes", tuple(axes))
        object.__setattr__(self, "rates", values)
        self._check()
        if by_hand and self.age_axis is not None and (highest := np.nanmax(values)) > 0.05:
            warn(
                f"The rates reach {highest:.3g} and look like rates per year, but are read as "
                f"rates per day. Divide them by {YEAR}.",
                UnitsWarning,
            )

    def _check(self) -> None:
        if len(set(self.dimid)) < len(self.axes):
            raise ValueError(f"The life table's axes need distinct names: {listing(self.dimid)}.")
        moving = tuple(k for k, axis in enumerate(self.axes) if axis.moves)
        absent = np.isnan(self.rates).all(axis=moving, keepdims=True)
        bad = ~(np.isfinite(self.rates) & (self.rates >= 0)) & (~absent | absent.all())
        if bad.any():
            cell = np.unravel_index(bad.argmax(), self.shape)
            at = ", ".join(f"{a.name} {a.labels[i]}" for a, i in zip(self.axes, cell, strict=True))
            raise ValueError(
                f"The life table's rate at {at} is {self.rates[cell]}; "
                "rates must be finite and not negative."
            )
        if 4 in self.type and (self.age_axis is None or self.type.count(4) > 1):
            raise ValueError(
                "A life table whose year changes on the birthday needs one such axis, "
                "and an axis of age."
            )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A RateTable cannot be changed; make a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A RateTable cannot be changed; make a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return RateTable, (self.rates, self.axes)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.rates, dtype=dtype, copy=copy)

    def __mul__(self, factor: float) -> "RateTable":
        return RateTable(self.rates * number("The factor", factor, at_least=0), self.axes)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "RateTable":
        return RateTable(self.rates / number("The divisor", divisor, above=0), self.axes)

    def __getitem__(self, key: Any) -> Any:
        """Index by labels, as R does: `table["80", "2003", :]`."""
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) != len(self.axes):
            raise IndexError(f"Give a label, or :, for each of the axes {listing(self.dimid)}.")
        labels = {
            name: part
            for name, part in zip(self.dimid, parts, strict=True)
            if not (isinstance(part, slice) and part == slice(None))
        }
        for name, part in labels.items():
            # R counts positions from 1 and Python from 0, and an age is neither.
            if not all(isinstance(label, str) for label in np.atleast_1d(part)):
                raise TypeError(
                    f"{name} is indexed by {shorten(repr(part))}. Give labels as text, such as "
                    f"{self.dimnames[name][0]!r}, or index table.rates by positions from 0."
                )
        return self.select(**labels)

    @property
    def dim(self) -> tuple[int, ...]:
        """The length of each axis, under R's name."""
        return self.rates.shape

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self.rates.shape

    @property
    def dimid(self) -> list[str]:
        """The names of the axes."""
        return [axis.name for axis in self.axes]

    @property
    def dimnames(self) -> dict[str, list[str]]:
        """The labels along each axis."""
        return {axis.name: list(axis.labels) for axis in self.axes}

    @property
    def type(self) -> list[int]:
        """R's code for the kind of each axis."""
        return [KINDS.index(axis.kind) + 1 for axis in self.axes]

    @property
    def cutpoints(self) -> dict[str, Any]:
        """Where the intervals of each axis start: days, dates, or None for categories."""
        return {axis.name: _cutpoints(axis) for axis in self.axes}

    @property
    def age_axis(self) -> int | None:
        """The position of the axis of age, if there is one."""
        free = [i for i, a in enumerate(self.axes) if a.kind == "continuous" and a.origin is None]
        named = [i for i in free if "age" in self.axes[i].name.lower()]
        return next(iter(named or [i for i in free if self.axes[i].cuts[0] == 0]), None)

    @property
    def year_axis(self) -> int | None:
        """The position of the axis of calendar time, if there is one."""
        return next((i for i, axis in enumerate(self.axes) if axis.origin is not None), None)

    def select(self, **labels: Any) -> Any:
        """Return part of the table, as `table[, "male", ]` does in R.

        Each keyword names an axis and gives a label or a list of labels, as in
        `table.select(sex="male", year=range(1990, 2000))`. A single label drops its axis,
        and a single cell is a number: its hazard per day.
        """
        rates, axes = self.rates, list(self.axes)
        for name, wanted in labels.items():
            names = [axis.name for axis in axes]
            if name not in names:
                raise ValueError(
                    f"The life table has no axis {name!r}.{did_you_mean(name, names)} "
                    f"It has {listing(self.dimid)}."
                )
            k = names.index(name)
            texts = [cell_text(value) for value in np.atleast_1d(wanted)]
            index = pd.Index(axes[k].labels).get_indexer(pd.Index(texts))
            if (index < 0).any():
                raise ValueError(
                    f"The life table has no {name} {listing(np.array(texts)[index < 0])}; "
                    f"it has {listing(axes[k].labels)}."
                )
            if np.ndim(wanted):
                rates, axes[k] = rates.take(index, axis=k), axes[k].take(index)
            else:
                rates = rates.take(index[0], axis=k)
                del axes[k]
        return RateTable(rates, axes) if axes else float(rates)

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each cell: a column for each axis, and `rate`, the hazard per year.

        Ages and calendar years are the table's labels. A year has 365.241 days.
        """
        cells = np.nonzero(~np.isnan(self.rates))
        columns = {a.name: _column(a).take(i) for a, i in zip(self.axes, cells, strict=True)}
        return pd.DataFrame(columns | {"rate": self.rates[cells] * YEAR})

    def summary(self) -> pd.DataFrame:
        """Describe each axis: its kind, its length and its range."""
        return pd.DataFrame(
            [(axis.name, _KIND_WORDS[axis.kind], len(axis), _range(axis)) for axis in self.axes],
            columns=["axis", "kind", "length", "range"],
        )

    def __repr__(self) -> str:
        width = max(map(len, self.dimid))
        lines = [f"Life table of hazards per day ({' x '.join(map(str, self.shape))})"]
        lines += [f"  {axis.name:<{width}}  {_range(axis)}" for axis in self.axes]
        if absent := np.isnan(self.rates).sum():
            strata = math.prod(len(axis) for axis in self.axes if not axis.moves)
            lacking = absent * strata // self.rates.size
            lines.append(f"  No rates for {lacking} of the {strata} combinations of categories.")
        return "\n".join(lines + describe_expectancy(self.rates, self.axes, self.age_axis))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@names_its_arguments
def is_ratetable(x: object) -> bool:
    """Tell whether `x` is a life table.

    Examples
    --------
    >>> import survport as sp
    >>> sp.is_ratetable(sp.data("slopop")), sp.is_ratetable(sp.data("rdata"))
    (True, False)
    """
    return isinstance(x, RateTable)


def checked(table: RateTable) -> RateTable:
    """Return a table that was read from a file, with a warning if no population lives like that."""
    check_plausible(table.rates, table.axes, table.age_axis)
    return table


def check_ratetable(value: object, name: str = "ratetable") -> RateTable:
    """Return `value` if it is a life table, or say how to get one."""
    if isinstance(value, RateTable):
        return value
    shown = shorten(repr(value)) if value is None or isinstance(value, str) else None
    raise TypeError(
        f"{name} is {shown or 'a ' + type(value).__name__}; give a RateTable, such as "
        'data("slopop") or the result of read_ratetable().'
    )


_KIND_WORDS = dict(zip(KINDS, (*KINDS[:3], "date, changing on the birthday"), strict=True))


def _axis_from_values(name: str, values: Any) -> Axis:
    if isinstance(values, Axis):
        return values
    if (days := days_of(values)) is not None:
        return Axis.dates(name, days)
    raw = np.atleast_1d(np.asarray(values))
    if raw.dtype.kind not in "iuf" or isinstance(getattr(values, "dtype", 0), pd.CategoricalDtype):
        return Axis.category(name, raw)
    # Numbers move on by one each day, so codes, years of age and calendar years would all be wrong.
    if raw.size > 1 and np.median(np.diff(raw.astype(float))) <= 10 and (np.diff(raw) > 0).all():
        raise ValueError(
            f"The axis {name!r} holds {listing(raw, 4)}, which do not look like days. Multiply "
            f"ages by {YEAR}, give calendar periods as dates, and give categories as text."
        )
    return Axis.continuous(name, raw)


def _cutpoints(axis: Axis) -> Any:
    if axis.kind in ("date", "birthday"):
        return np.floor(axis.cuts).astype(np.int64).astype("datetime64[D]")
    return axis.cuts if axis.moves else None


def _column(axis: Axis) -> Any:
    if not axis.moves:
        if axis.codes == ():
            # A categorical would say that somebody chose the order.
            return np.array(axis.labels, dtype=object)
        coded = zip(axis.labels, axis.codes or (), strict=False)
        labels = [Label(x, [code]) for x, code in coded] or axis.labels
        return pd.Categorical.from_codes(np.arange(len(axis)), pd.Index(labels, dtype=object))
    values = pd.to_numeric(pd.Series(axis.labels), errors="coerce")
    if values.notna().all():
        return values.to_numpy()
    return axis.cuts / YEAR if axis.kind == "continuous" else _cutpoints(axis)


def _range(axis: Axis) -> str:
    if not axis.moves:
        more = f" and {len(axis) - 12} more" if len(axis) > 12 else ""
        codes = [f" ({code:g})" for code in axis.codes] if axis.codes else [""] * len(axis)
        return ", ".join(map(str.__add__, axis.labels[:12], codes)) + more
    span = f"{axis.labels[0]} to {axis.labels[-1]}"
    if axis.origin is None:
        return f"{span} ({len(axis)} intervals, from {axis.cuts[0]:g} to {axis.cuts[-1]:g} days)"
    how = {
        "continuous": f"as days since {date_text(axis.origin)}",
        "date": "as dates",
        "birthday": "as dates; the year changes on the birthday",
    }
    return f"{span} ({len(axis)} periods, {how[axis.kind]})"
