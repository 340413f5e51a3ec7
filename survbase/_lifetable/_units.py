"""Ages and times that look as if they were not in the days that a life table counts."""

import numpy as np

from .._errors import SurvportWarning, UnitsWarning, warn
from .._input import UNKNOWN_CODES, Surv
from .._types import Bools, Floats
from ._axis import YEAR, Axis, date_text
from ._population import Population, furthest
from ._table import RateTable

_MONTH = YEAR / 12
_OLDEST = 150 * YEAR
#: Nobody has lived to be this old.
_BEYOND_LIFE = 125 * YEAR
#: No follow-up in months is longer.
_MOST_MONTHS = 720
#: A yearly death rate that few cohorts keep up for two months.
_HIGH_YEARLY_RATE = 2.0
#: So many people show a pattern as well as all would.
_ENOUGH = 20_000
_PER_YEAR = (
    (12, "the months in a year"),
    (52, "the weeks in a year"),
    (1 / 12, "the years in a month"),
    (1 / YEAR, "the years in a day"),
)


def counts_days(table: RateTable) -> bool:
    """Whether the table's clock runs in days. One made in R may run in years throughout."""
    moving = [axis for axis in table.axes if axis.moves]
    return any(in_days(axis) for axis in moving) or not moving


def in_days(axis: Axis) -> bool:
    """Whether an axis is cut in days."""
    return axis.origin is not None or len(axis) == 1 or float(np.median(np.diff(axis.cuts))) > 12


def _usual(x: Floats) -> Bools:
    """Mark all but the codes for "unknown" and the top 1%, which would hide the others' unit."""
    usual = ~np.isin(x.astype(np.float32), np.array(UNKNOWN_CODES, dtype=np.float32))
    if usual.sum() <= x.size / 2:
        return np.ones(x.size, dtype=bool)
    top = np.quantile(x[usual], 0.99, method="higher")
    # Values only just above the others are no outliers.
    return (usual & (x <= 3 * top)) | (x <= top)


def _apart(x: Floats, usual: Bools) -> str:
    if usual.all():
        return ""
    return f" That leaves aside {x[~usual].max():g}: make a code for unknown a missing value."


def check_ages(axis: Axis, age: Floats) -> None:
    """Refuse impossible ages, and warn of those that look like years or months."""
    low, high = age.min(), age.max()
    what = f"The values for the life table's {axis.name!r}"
    if low < 0:
        raise ValueError(f"{what} include {low:g}; an age cannot be negative.")
    if not in_days(axis):
        if high > 150:
            raise ValueError(
                f"{what} reach {high:g}, but this table counts age in years. "
                "Rebuild it with ages in days and rates per day."
            )
        return
    if high > _OLDEST:
        raise ValueError(f"{what} reach {_too_long(age)}")
    young = int(np.sum(age < 150))
    if young >= 5 and np.sum(age < 15 * YEAR) < 1.1 * young and np.mean(age > 15 * YEAR) > 0.3:
        warn(
            f"{what} are under 150 days in {young:,} of {age.size:,} rows, though there are "
            f"hardly any older children. Multiply ages in years by {YEAR}, and make a code "
            "for unknown, such as 0, a missing value.",
            UnitsWarning,
        )
        return
    if age.size >= 10 and 1850 <= low < high <= 2040:
        warn(
            f"{what} run from {low:g} to {high:g}, and look like years of birth, but are read as "
            "ages in days. Give the date of diagnosis less the date of birth.",
            UnitsWarning,
        )
    if np.mean(age < 1500) < 0.5:
        return
    usual = _usual(age)
    high = age[usual].max()
    if 1 < high < 150:
        warn(
            f"{what} run from {low:g} to {high:g}, and look like years, but are read as days. "
            f"Multiply them by {YEAR}: rmap={{{axis.name!r}: 'age * {YEAR}'}}."
            + _apart(age, usual),
            UnitsWarning,
        )
    elif low >= 150 and 600 < high < 1500:
        warn(
            f"{what} run from {low:g} to {high:g}, and look like months, but are read as days. "
            f"If they are months, multiply them by {_MONTH:.3f}.",
            UnitsWarning,
        )


def _too_long(days: Floats) -> str:
    cure = (
        "If that is a code for unknown, make it a missing value."
        if np.median(days) < _OLDEST
        else "If they were in days already, do not multiply them."
    )
    return f"{days.max():.10g} days, or {days.max() / YEAR:.0f} years. {cure}"


def check_days(time: Floats, name: str = "follow-up") -> bool:
    """Warn if times that a life table reads as days look like years, and say whether they do."""
    longest = float(np.max(time, initial=0))
    if longest > 2 * _OLDEST:
        raise ValueError(f"The longest {name} is {_too_long(time)}")
    if not longest or np.mean(time < 110) < 0.5:
        return False
    usual = _usual(time)
    rest = time[usual]
    longest = float(rest.max())
    # Whole days often come with half a day for those who die on the first.
    fractions = bool((rest[rest > 1] % 1).any())
    four_weeks = longest == 28 and not fractions and np.mean(rest == 28) > 0.25
    if years := 0 < longest < (110 if fractions else 30) and not four_weeks:
        warn(
            f"The longest {name} is {longest:g}, which looks like years, but a life table reads "
            f"it as days. Multiply years by {YEAR}, or months by {_MONTH:.3f}."
            + _apart(time, usual),
            UnitsWarning,
        )
    return years


def check_follow_up(
    people: Population, days: Floats, y: Surv | None = None, name: str = "follow-up"
) -> None:
    """Warn of follow-up in years or in months, and of follow-up that nobody could live through."""
    if check_days(days, name):
        return
    if people.age is not None and furthest(people.age, days) > _BEYOND_LIFE:
        old = people.age + days > _BEYOND_LIFE
        warn(
            f"{old.sum():,} of {people.n:,} people are over {_BEYOND_LIFE / YEAR:.0f} years old "
            f"when their follow-up ends, up to {(people.age + days).max() / YEAR:.0f}. Check the "
            "units of age and time, and look for a code for unknown, such as 999, or a death "
            "that was never recorded.",
            UnitsWarning,
        )
    elif y is not None and (problem := _against_closing_date(people, days, y.status > 0)):
        warn(*problem)
    elif np.mean(days <= _MOST_MONTHS) > 0.5:
        usual = _usual(days)
        longest, dead = days[usual].max(), None if y is None else y.status[usual] > 0
        if 0 < longest <= _MOST_MONTHS and _like_months(people.take(usual), days[usual], dead):
            warn(
                f"The longest {name} is {longest:g}, and the times look like months, but a life "
                f"table reads them as days. If they are months, multiply them by {_MONTH:.3f}."
                + _apart(days, usual),
                UnitsWarning,
            )


def _against_closing_date(
    people: Population, time: Floats, dead: Bools
) -> tuple[str, type[Warning]] | None:
    """Find what is wrong if survivors are not the ones last seen on one late date."""
    some = slice(None, None, 1 + people.n // _ENOUGH)
    start, time, dead = people.take(some).date, time[some], dead[some]
    alive = ~dead
    if start is None or min(dead.sum(), alive.sum()) < 20:
        return None
    died, seen = start[dead] + time[dead], start[alive] + time[alive]
    if _spread(died) < _spread(seen) / 3 and np.median(died) > np.quantile(seen, 0.8):
        return (
            f"Most deaths fall near {date_text(float(np.median(died)))}, after most of the "
            "censored have left, as if the event in Surv() marked those alive at the closing date. "
            "Say which code means dead, as in Surv(time, status == 1).",
            SurvportWarning,
        )
    spreads = {k: _spread(start[alive] + k * time[alive]) for k in (7, 12, _MONTH)}
    factor = min(spreads, key=spreads.__getitem__)
    if spreads[factor] < _spread(seen) / 2.5 and time.max() > _MOST_MONTHS * (factor == _MONTH):
        return (
            f"The survivors would share a closing date if follow-up were {factor:.5g} times as "
            "long, but a life table reads it as days. Multiply weeks by 7, months by "
            f"{_MONTH:.3f} and years by {YEAR}.",
            UnitsWarning,
        )
    return None


def _like_months(people: Population, time: Floats, dead: Bools | None) -> bool:
    """Tell months from a short follow-up in days, by when the survivors were last seen."""
    longest, date = time.max(), people.date
    # The first patients could have been followed longer than anybody was.
    short = date is not None and people.n >= 30 and np.ptp(date) > 1.2 * longest
    if dead is None:
        cut = np.sum(time == longest) >= max(2, 0.02 * people.n)
        return bool(longest % 12 == 0 and longest % 30 != 0 if cut else short)
    alive = ~dead
    if alive.sum() < max(5, 0.05 * people.n):
        return False
    if date is not None:
        # Most survivors are last seen on one closing date, if the unit is the right one.
        as_days, as_months = (_spread(date[alive] + k * time[alive]) for k in (1, _MONTH))
        if as_months < as_days / 3:
            return True
        if as_days < _spread(date[alive]) / 3:
            return False
    if np.sum(time[alive] == longest) >= max(2, 0.1 * alive.sum()):
        # Follow-up was cut short. 60 or 120 could be a choice of days; 36 or 84 hardly.
        rate = dead.sum() / time.sum() * YEAR
        suspect = longest % 12 == 0 and (longest % 30 != 0 or rate > _HIGH_YEARLY_RATE)
    else:
        suspect = short
    # Patients do not die much less often than the population.
    return bool(suspect and dead.sum() > 0.7 * people.cumhaz(time * _MONTH).sum())


def _spread(x: Floats) -> float:
    return float(np.median(np.abs(x - np.median(x))))


def check_scale(scale: float, ratetable: RateTable) -> None:
    """Warn if `scale`, the days in a unit of time, looks like the units in a year."""
    unit = next((u for per_year, u in _PER_YEAR if abs(scale / per_year - 1) < 0.01), None)
    if unit is not None and counts_days(ratetable):
        warn(
            f"scale is {scale:g}, but with a life table it is the days in one unit of time: "
            f"{_MONTH:.2f} for months, 7 for weeks and {YEAR} for years, not {unit}.",
            UnitsWarning,
        )
