"""The times asked of a result: are they in its unit, and how many does a printed table show?"""

from typing import Any

import numpy as np

from .._errors import UnitsWarning, warn
from .._input import DAYS_PER_YEAR
from .._types import Ints


def check_time_unit(
    times: Any, end: float, days: float | None = None, *, name: str = "times"
) -> None:
    """Warn if `times` look like years or months for curves in days, or like days for years.

    The curves stop at `end`, in the unit in which `times` should be. That unit is `days` days
    long, or None where the data do not say.
    """
    asked = np.ravel(np.asarray(times, dtype=float))
    asked = asked[np.isfinite(asked) & (asked > 0)]
    if not asked.size:
        return
    first, last = asked.min(), asked.max()
    if days == 1 or (days is None and end >= 2 * 365):
        # Weeks and multiples of 30 days are how early deaths are reported.
        if last <= 25 and (asked % 7).any() and first * 360 <= end:
            _warn(name, last, end, days, "days", "years", f"multiply them by {DAYS_PER_YEAR}")
        elif 36 <= last <= min(240, end / 30) and not (asked % 12).any() and (asked % 30).any():
            _warn(name, last, end, days, "days", "months", "multiply them by 30.437")
    perhaps_years = (days is None or 365 <= days <= 366) and end < 150
    if perhaps_years and end < first <= 366 * end and last >= max(180, 5 * end):
        _warn(name, last, end, days, "years", "days", f"divide them by {DAYS_PER_YEAR}")


def _warn(
    name: str, last: float, end: float, days: float | None, unit: str, slip: str, cure: str
) -> None:
    warn(
        f"{name} goes up to {last:g}, but the curves {'are' if days else 'seem to be'} in {unit} "
        f"and run to {end:g}. If these are {slip}, {cure}.",
        UnitsWarning,
    )


def scaled_unit(unit: str | None, scale: float) -> str:
    """Name the unit of times that were in `unit` and have been divided by `scale`."""
    if unit == "days" and 365 <= scale <= 365.25:
        return "years"
    if unit == "days" and 30 <= scale <= 30.5:
        return "months"
    return (unit or "units of the data") + f" / {scale:g}" * (scale != 1)


def spread(total: int, most: int = 10) -> Ints:
    """Choose at most `most` of `total` positions, evenly and ending with the last."""
    return np.unique(np.ceil(total * np.arange(1, most + 1) / most).astype(np.intp) - 1)[:total]


def cut_short(heading: str, shown: int, total: int, what: str = "times") -> str:
    """Add to the heading of a printed table how much of the whole it shows, unless that is all."""
    return heading if shown >= total else f"{heading} ({shown:,} of {total:,} {what})".lstrip()
