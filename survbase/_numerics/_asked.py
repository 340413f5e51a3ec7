"""Times asked of an estimate, read at the observed times that they plainly mean."""

from typing import Any

import numpy as np

from .._types import Floats

#: A few roundings in single precision, as a fraction of the time.
_SINGLE = 2.5e-7
#: Years of 365 and of 366 days differ by less than this fraction.
_CALENDAR = 3e-3
_MONTH = 365.25 / 12
#: The most that rounding to whole days moves a time, with a little to spare.
_DAY = 0.6


def as_observed(asked: Any, observed: Any) -> Floats:
    """Replace each asked time by the observed one that is plainly the same, if there is one.

    Many people share a time that was recorded coarsely, so it matters on which side of it a step
    function is read. Two times are the same if single precision cannot tell them apart, or if the
    data are whole months (in days or in years) and only the length of a month parts them: month 12
    of 30.4375 days is 1 year of 365.241. Daily and continuous data are left as they are.

    Both arguments have one unit, and `observed` may be in any order and repeat itself.
    """
    asked = np.array(asked, dtype=float)
    seen = np.unique(np.asarray(observed, dtype=float))
    seen = seen[np.isfinite(seen) & (seen > 0)]
    if not seen.size:
        return asked
    low, high = _around(seen, asked, _SINGLE)
    wide_low, wide_high = _around(seen, asked, 40 * _SINGLE)
    # Among continuous times, one will lie this close by chance; it then has close neighbours too.
    same = (high > low) & (wide_high - wide_low == high - low)
    found = np.where(same, seen[high - 1], asked)
    for unit, slack in ((1, _DAY), (365.25, 1e-9)):
        if (month := _month_length(seen * unit)) is not None:
            number, months = np.rint(asked * unit / _MONTH), np.rint(seen * unit / month)
            fits = np.abs(seen * unit - months * month) < _DAY
            seen, months = seen[fits], months[fits]
            last = np.searchsorted(months, number, side="right") - 1
            # In days a year has 365 to 365.25. In years, 4.999 asks for the moment before 5.
            shortest = 365 / 12 if unit == 1 else _MONTH
            whole = asked * unit >= number * shortest - slack
            whole &= asked * unit <= number * _MONTH + slack
            return np.where(whole & (number > 0) & (months[last] == number), seen[last], found)
    return found


def _around(seen: Floats, asked: Floats, fraction: float) -> tuple[Any, Any]:
    """Return the range of positions in `seen` that lie within a fraction of each asked time."""
    return (
        np.searchsorted(seen, asked * (1 - fraction), side="left"),
        np.searchsorted(seen, asked * (1 + fraction), side="right"),
    )


def _month_length(days: Floats) -> float | None:
    """Return the month of which nearly all these distinct times are multiples, to the day."""
    days = days[days > 0.9 * _MONTH]
    if not 4 <= len(days) <= 2000 or days[-1] > 1800 * _MONTH:
        return None
    months = np.rint(days / _MONTH)
    month = float(np.median(days / months))
    fits = np.abs(days - months * month) < _DAY
    return month if abs(month / _MONTH - 1) < _CALENDAR and fits.mean() > 0.75 else None
