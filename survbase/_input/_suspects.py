"""Values that are not what they seem: codes for "unknown", and numbers taken for dates."""

import numpy as np

from .._errors import shorten
from .._types import Floats

#: What registries write for a number that is not known.
UNKNOWN_CODES = (99, 99.9, 888, 998, 999, 999.9, 8888, 9998, 9999, 99999, 999999)


def unknown_code(x: Floats) -> float | None:
    """Return such a code, or its negative, if it is thrice as large as every other value."""
    for sign, extreme in ((1, np.fmax), (-1, np.fmin)):
        top = sign * float(extreme.reduce(x, initial=0))
        # The tolerance is for single precision.
        if np.isclose(top, UNKNOWN_CODES, rtol=1e-7, atol=0).any():
            rest = x[sign * x < top - 1.5]
            if rest.size < max(10, x.size / 2):
                continue
            if 3 * np.abs(rest).max() <= top or (sign < 0 and rest.min() >= 0):
                return sign * top
    return None


def stand_in_date(days: Floats) -> float | None:
    """Return a first or last date, such as 2099-12-31, that lies 25 years from every other."""
    for day in (np.fmax.reduce(days), np.fmin.reduce(days)):
        apart = np.abs(days - day)
        others = apart[apart > 0]
        # One true date may lie apart, as the birth of a child among adults.
        made_up = (apart == 0).sum() >= 3 or not 1900 < 1970 + (day - 2) / 365.2425 < 2090
        if made_up and others.size >= 10 and others.min() > 25 * 365:
            return float(day)
    return None


def spells_dates(x: Floats) -> bool:
    """Say whether numbers are dates written as 19950701."""
    return bool(x.min() >= 18500101 and x.max() <= 21001231 and (x % 10000 <= 1231).all())


def check_dates(days: Floats, name: str) -> None:
    """Refuse dates in the first second of 1970, where pandas puts plain numbers."""
    if (odd := days[(days > 0) & (days < 1 / 86400)]).size:
        raise ValueError(
            f"{shorten(name)} holds dates in the first second of 1970, because pandas.to_datetime "
            f"reads a number such as {odd[0] * 86400e9:.0f} as nanoseconds. For years, use "
            "pd.to_datetime(year.astype(str) + '-07-01'); for 19950701, give format='%Y%m%d'; "
            "for a count of days, give unit='D' and origin."
        )
