"""The survival outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, warn
from .._numerics import TIME_ROUNDING, distinct_values
from .._storage import stored
from .._types import Bools, Floats, Ints
from ._checks import choice, number
from ._columns import Column, Dates, Text, as_column, as_float, is_logical, used_levels
from ._frames import to_length
from ._labels import r_format
from ._order import check_same_order
from ._status import check_first_level

_NEEDS = {"right": "time, event", "counting": "entry, exit, event"}
_NEEDS |= {"interval": "time, time2, code", "interval2": "left, right"}


@stored("survbase.Surv")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Surv:
    """Follow-up times and how they ended, as R's `Surv`.

    Write `Surv(time, event)` or, with delayed entry, `Surv(entry, exit, event)`. It usually
    stands inside a formula, as text.

    Parameters
    ----------
    time : array-like
        The time of exit, or of entry if there are two times.
    time2 : array-like, optional
        The time of exit, with delayed entry.
    event : array-like, optional
        0 and 1, False and True, or 1 and 2, for censored and dead. For competing risks, a factor
        whose first level means censored, or codes 0, 1, 2, ... with 0 for censored. Without it,
        everybody has the event.
    type : {"right", "counting", "mstate", "interval", "interval2"}, optional
        The first three follow from the other arguments. The last two are for `stpm2`. With
        "interval", `event` is 0 for censored at `time`, 1 for an event at it, 2 for one before it,
        and 3 for one between it and `time2`. With "interval2", the event lies between `time` and
        `time2`, either of which may be missing.
    origin : float
        Subtracted from every time.

    Attributes
    ----------
    time, entry : ndarray
        The times of exit and entry. `entry` is None without delayed entry.
    status : ndarray of int
        0 for censored, k for the k-th of `states`, and -1 where it is missing.
    states : tuple of str or None
        The names of the causes. None for an outcome that is only dead or censored.
    until : ndarray or None
        For the interval types, whose `status` is the code from 0 to 3: the later end of each
        interval, missing unless the code is 3.

    Examples
    --------
    >>> import survport as sp
    >>> y = sp.Surv([5, 8, 12], [1, 0, 2])
    >>> y.status.tolist(), y.states
    ([1, 0, 2], ('1', '2'))
    """

    time: Floats
    entry: Floats | None
    status: Ints
    states: tuple[str, ...] | None
    _coded_one_two: bool
    until: Floats | None = None

    def __init__(
        self,
        time: Any,
        time2: Any = None,
        event: Any = None,
        type: str | None = None,
        origin: float = 0,
    ) -> None:
        type = None if type is None else choice("The type of Surv()", type, [*_NEEDS, "mstate"])
        if event is None and type != "interval2":
            time2, event = None, time2
        check_same_order({"time": time, "time2": time2, "event": event})
        if type in _NEEDS and (
            (type == "right") != (time2 is None) or (type == "interval2" and event is not None)
        ):
            raise ValueError(f"type is {type!r}, which needs Surv({_NEEDS[type]}).")
        origin = number("origin", origin)
        given = [_times(t, origin) for t in (time, time2) if t is not None]
        event = as_column(1 if event is None else event, "event")
        n = max(len(column) for column in [*given, event]) if len(given[-1]) else 0
        given = [to_length(t, n, "The time in Surv()") for t in given]
        event = to_length(event, n, "The event in Surv()")
        if type in ("interval", "interval2"):
            codes = as_float(event, "The event in Surv()") if type == "interval" else None
            start, status, until = _intervals(given[0], given[1], codes)
            self._fill(start, None, status, None, False, until)
            return
        entry = given[0] if time2 is not None else None
        if entry is not None:
            # Rounding error must not decide whether a row leaves before, when or after it enters.
            given[1] = np.where(np.isclose(given[1], entry, TIME_ROUNDING, 0), entry, given[1])
        self._fill(given[-1], entry, *_statuses(event, type == "mstate"), None)

    def _fill(self, *values: Any) -> None:
        for field, value in zip(self.__dataclass_fields__, values, strict=True):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, field, value)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Surv":
        rows = [rows] if np.ndim(rows) == 0 and not isinstance(rows, slice) else rows
        part = object.__new__(Surv)
        entry = None if self.entry is None else self.entry[rows]
        until = None if self.until is None else self.until[rows]
        kind = self.states, self._coded_one_two
        part._fill(self.time[rows], entry, self.status[rows], *kind, until)
        return part

    def isna(self) -> Bools:
        """Mark the rows where a time or the event is missing."""
        missing = np.isnan(self.time) | (self.status < 0)
        return missing if self.entry is None else missing | np.isnan(self.entry)

    def to_frame(self) -> pd.DataFrame:
        """Return R's columns: `time`, `start` and `stop`, or `time1` and `time2`; and `status`."""
        times = {"time": self.time}
        if self.entry is not None:
            times = {"start": self.entry, "stop": self.time}
        elif self.until is not None:
            times = {"time1": self.time, "time2": self.until}
        status = pd.arrays.IntegerArray(self.status.astype(np.int64), self.status < 0)
        return pd.DataFrame({**times, "status": status})

    def __repr__(self) -> str:
        causes = f", causes {listing(self.states)}" if self.states else ""
        return f"Surv with {len(self):,} rows{causes}\n{self.to_frame()!r}"


def _times(values: Any, origin: float) -> Floats:
    column = as_column(values, "The time in Surv()")
    if isinstance(column, Dates):
        raise TypeError(
            "The time in Surv() holds dates; give lengths of time, as in Surv(exit - diag, event)."
        )
    times = as_float(column, "The time in Surv()") - origin
    if (negative := times < 0).any():
        scale = np.abs(times[np.isfinite(times)]).max(initial=0)
        times[negative & (times > -TIME_ROUNDING * scale)] = 0
    return times


def _intervals(left: Floats, right: Floats, codes: Floats | None) -> tuple[Floats, Ints, Floats]:
    """Return the time, the code and the later end. An open or empty interval gets its own code."""
    if codes is None:
        unknown = np.isnan(left) & np.isnan(right)
        left = np.where(np.isnan(left) | (left == -np.inf), 0, left)
        right = np.where(np.isnan(right), np.inf, right)
    elif (bad := ~np.isin(codes, [0, 1, 2, 3]) & ~np.isnan(codes)).any():
        raise ValueError(
            f"The event in Surv() holds {codes[bad][0]:g}; for type 'interval' use 0 (censored), "
            "1 (at the time), 2 (before it) or 3 (between the two times)."
        )
    else:
        unknown = np.isnan(codes) | ((codes == 3) & np.isnan(right))
        right = np.select([codes == 0, codes == 3], [np.inf, right], left)
        left = np.where(codes == 2, 0, left)
        unknown |= np.isnan(left) | np.isnan(right)
    exact = np.isclose(right, left, TIME_ROUNDING, 0)
    if (bad := (right < left) & ~exact).any():
        raise ValueError(
            f"{bad.sum():,} intervals in Surv() end before they begin, such as "
            f"{left[bad][0]:g} to {right[bad][0]:g}. Give the earlier time first."
        )
    status = np.select([unknown, np.isinf(right), exact, left == 0], [-1, 0, 1, 2], 3)
    time = np.select([unknown, status == 2], [np.nan, right], left)
    return time, status.astype(np.intp), np.where(status == 3, right, np.nan)


def _spread(statuses: Any, place: Ints, missing: Bools) -> Ints:
    """Give each row the status of its code, or -1."""
    same = np.array_equal(statuses, np.arange(len(statuses)))
    known = place if same else statuses.astype(np.intp).take(place)
    if not missing.any():
        return known
    status = np.full(len(missing), -1)
    status[~missing] = known
    return status


def _statuses(event: Column, multi_state: bool) -> tuple[Ints, tuple[str, ...] | None, bool]:
    """Return the status codes, the names of the causes, and whether 1 stood for censored."""
    if isinstance(event, Text):
        raise TypeError(
            f"The event in Surv() is text ({listing(event.categories, 5)}), which does not say "
            'what means censored. Compare it, as in status == "dead", or make it a factor whose '
            "first level means censored."
        )
    if isinstance(event, pd.Categorical):
        check_first_level(list(event.categories), used_levels(event))
        return event.codes.astype(np.intp), tuple(event.categories[1:]), False
    x = as_float(event, "The event in Surv()")
    missing = np.isnan(x)
    codes, place = distinct_values(x[~missing] if missing.any() else x)
    bad = codes[(codes < 0) | (codes != np.floor(codes)) | np.isinf(codes)]
    if bad.size:
        raise ValueError(
            f"The event in Surv() holds {bad[0]:g}; use 0 for censored and 1 for the event. "
            "The time comes first: Surv(time, event)."
        )
    one_two = not multi_state and codes.tolist() in ([1, 2], [2])
    if one_two or is_logical(event) or (not multi_state and (codes <= 1).all()):
        return _spread(codes - one_two, place, missing), None, one_two
    causes = codes[codes > 0]
    if len(causes) == len(codes) > 1 and not multi_state:
        warn(
            f"The event in Surv() holds {listing(map(int, codes))} and no 0, so nobody is "
            "censored and each code is a cause. If one means censored, make it the first level: "
            "factor(status, levels = ...). If none does, give type = 'mstate'."
        )
    status = _spread(np.searchsorted(causes, codes, side="right"), place, missing)
    return status, tuple(r_format(code) for code in causes), False
