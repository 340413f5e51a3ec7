"""Values that are not what they seem: codes for "unknown", and numbers taken for dates."""

import numpy as np

from .._errors import shorten
from .._types import Floats

#: What registries write for a number that is not known.
UNKNOWN_CODES = (99, 99.9, 888, 998, 999, 999.9, 8888, 9998, 9999, 99999, 999999)


def unknown_code(x: Floats, gap: float = 3) -> float | None:
    """Return the largest value if it is such a code, and `gap` times every true value or more."""
    top = float(np.fmax.reduce(x, initial=0))
    # The tolerance is for single precision, and for a code multiplied and divided again.
    if not np.isclose(top, UNKNOWN_CODES, rtol=1e-7, atol=0).any():
        return None
    rest = x[x < top - 1.5]
    return top if rest.size >= max(10, x.size / 2) and gap * np.abs(rest).max() <= top else None


def check_dates(days: Floats, name: str) -> None:
    """Refuse dates in the first second of 1970, where pandas puts plain numbers."""
    if (odd := days[(days > 0) & (days < 1 / 86400)]).size:
        raise ValueError(
            f"{shorten(name)} holds dates in the first second of 1970, because pandas.to_datetime "
            f"reads a number such as {odd[0] * 86400e9:.0f} as nanoseconds. For years, use "
            "pd.to_datetime(year.astype(str) + '-07-01'); for 19950701, give format='%Y%m%d'; "
            "for a count of days, give unit='D' and origin."
        )
