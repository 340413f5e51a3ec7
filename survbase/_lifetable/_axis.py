"""One axis of a life table, and the calendar arithmetic that axes need."""

import dataclasses
import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._input import DAYS_PER_YEAR, cell_text, has_codes
from .._storage import stored
from .._types import Floats, Ints

#: The length of a year in days, as relsurv counts it.
YEAR = DAYS_PER_YEAR
#: 1 January 1960, from which Stata and R's old `date` class count, in days since 1970.
EPOCH_1960 = -3653.0

#: The kinds of axis, in the order of R's `type` codes 1 to 4.
KINDS = ("category", "continuous", "date", "birthday")


def new_year(year: Any) -> Floats:
    """Return 1 January of each year, in days since 1970."""
    years = (np.asarray(year).astype(np.int64) - 1970).astype("datetime64[Y]")
    return years.astype("datetime64[D]").astype(float)


def year_of(days: Any) -> Ints:
    """Return the calendar year of each date, given in days since 1970."""
    dates = np.floor(days).astype(np.int64).astype("datetime64[D]")
    return np.asarray(dates.astype("datetime64[Y]").astype(np.int64) + 1970)


def date_text(days: float) -> str:
    """Spell a date, given in days since 1970."""
    return str(np.datetime64(int(np.floor(days)), "D"))


def days_of(values: Any) -> Floats | None:
    """Return dates as days since 1970, or None if the values are not dates."""
    raw = np.atleast_1d(np.asarray(values))
    if raw.dtype.kind == "O" and raw.size and isinstance(raw.flat[0], datetime.date):
        raw = pd.DatetimeIndex(raw).tz_localize(None).to_numpy()
    if raw.dtype.kind != "M":
        return None
    return np.asarray(
        (raw.astype("datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    )


@stored("survbase.Axis")
@dataclasses.dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a life table.

    Attributes
    ----------
    name : str
    kind : {"category", "continuous", "date", "birthday"}
        R's types 1 to 4. All but the first move on with follow-up. A "birthday" axis holds dates
        too, but a person enters each calendar year on their birthday, as in the US tables.
    labels : tuple of str
    cuts : ndarray
        Where each interval starts, in days (since 1970 for dates). Empty for categories.
    origin : float or None
        For an axis of calendar time, the date (days since 1970) at which it reads zero.
    codes : tuple of float, or None
        The number that means each category. None if numbers count the categories from 1, and
        empty if nobody chose their order, so that only text can match them.
    """

    name: str
    kind: str
    labels: tuple[str, ...]
    cuts: Floats
    origin: float | None = None
    codes: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        where = f"The life table's axis {self.name!r}"
        if not self.labels:
            raise ValueError(f"{where} is empty.")
        if not self.moves:
            twice = pd.Index(self.labels).duplicated()
            if twice.any():
                raise ValueError(f"{where} repeats {listing(np.array(self.labels)[twice])}.")
        elif self.cuts.shape != (len(self),):
            raise ValueError(f"{where} has {len(self)} labels but {self.cuts.size} cut points.")
        elif not np.isfinite(self.cuts).all() or (np.diff(self.cuts) <= 0).any():
            raise ValueError(f"{where} needs cut points that increase, none of them missing.")
        self.cuts.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Axis, (self.name, self.kind, self.labels, self.cuts, self.origin, self.codes)

    def __len__(self) -> int:
        return len(self.labels)

    @classmethod
    def category(cls, name: str, levels: Iterable[Any], *, counted: bool = True) -> "Axis":
        """Make an axis of categories, such as sex or region.

        Numbers mean the codes that the labels have, or else count the labels if `counted`.
        """
        given = list(levels)
        codes: tuple[float, ...] | None = None if counted else ()
        if has_codes(given):
            codes = tuple(x.codes[0] if len(x.codes) == 1 else np.nan for x in given)
        return cls(name, "category", tuple(map(cell_text, given)), np.empty(0), None, codes)

    @classmethod
    def continuous(cls, name: str, days: Any, labels: Iterable[Any] | None = None) -> "Axis":
        """Make an axis such as age from the starts of its intervals, in days."""
        cuts = np.array(days, dtype=float, ndmin=1)
        if labels is None:
            whole = np.allclose(cuts / YEAR, np.round(cuts / YEAR), rtol=0, atol=0.01)
            labels = np.round(cuts / YEAR, 0 if whole else 4)
        text = tuple(map(cell_text, labels))
        return cls(name, "continuous", text, cuts, origin_from_labels(text, cuts))

    @classmethod
    def dates(
        cls, name: str, days: Any, labels: Iterable[Any] | None = None, *, birthday: bool = False
    ) -> "Axis":
        """Make a calendar axis from the starts of its periods, in days since 1970."""
        cuts = np.array(days, dtype=float, ndmin=1)
        if labels is None and np.isfinite(cuts).all():
            years = year_of(cuts)
            labels = years if (new_year(years) == cuts).all() else map(date_text, cuts)
        text = tuple(map(cell_text, cuts if labels is None else labels))
        return cls(name, "birthday" if birthday else "date", text, cuts, 0.0)

    @property
    def moves(self) -> bool:
        """Whether a person moves along this axis during follow-up."""
        return self.kind != "category"

    @property
    def end(self) -> float:
        """Where the last interval would end if it were as wide as the one before it."""
        return float(self.cuts[-1] + (self.cuts[-1] - self.cuts[-2] if len(self) > 1 else 366))

    def take(self, index: Ints) -> "Axis":
        """Return the axis with the given positions only."""
        labels = tuple(self.labels[i] for i in index)
        cuts = self.cuts[index] if self.moves else self.cuts
        codes = self.codes and tuple(self.codes[i] for i in index)
        return dataclasses.replace(self, labels=labels, cuts=cuts, codes=codes)


def origin_from_labels(labels: tuple[str, ...], cuts: Floats) -> float | None:
    """Find the date from which an old-style axis counts, if its labels are calendar years."""
    if not labels or len(labels) != cuts.size:
        return None
    if not all(re.fullmatch(r"(1[6-9]|2[0-2])\d\d", text) for text in labels):
        return None
    origins = new_year([int(text) for text in labels]) - cuts
    # Cut points made as multiples of a mean year stray from 1 January by a day or two.
    if not np.ptp(origins) <= 4:
        return None
    middle = float(np.median(origins))
    return next((known for known in (EPOCH_1960, 0.0) if abs(middle - known) <= 2), middle)
