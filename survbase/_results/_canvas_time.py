"""The time axis of a plot, which curves added later must share."""

import math
from typing import NamedTuple

from .._errors import UnitsWarning, warn
from .._input import DAYS_PER_YEAR
from ._curve_times import check_time_unit, scaled_unit


class TimeAxis(NamedTuple):
    """Times up to `end`, in units of `days` days if that is known, drawn divided by `xscale`."""

    end: float
    days: float | None
    xscale: float

    @property
    def reach(self) -> float:
        return self.end / self.xscale

    def label(self) -> str:
        if self.days is None:
            return f"Time ({scaled_unit(None, self.xscale)})"
        return f"Time ({scaled_unit('days', self.days * self.xscale)})"

    def check_limits(self, xlim: tuple[float | None, float | None]) -> None:
        """Warn of an `xlim` that is not in the unit of the axis."""
        last = max((x for x in xlim if x is not None), default=0)
        if self.xscale >= 7 and last > self.reach * max(4, self.xscale / 10) > 0:
            warn(
                f"xlim goes up to {last:g}, but the curves end at {self.reach:.4g} on this axis, "
                f"whose times are divided by {self.xscale:g}. Divide xlim by that too.",
                UnitsWarning,
            )
        else:
            check_time_unit(last, self.reach, self.days and self.days * self.xscale, name="xlim")


def time_axis(
    end: float, days: float | None, xscale: float | None, there: TimeAxis | None
) -> TimeAxis:
    """Choose the divisor of the times: the user's, that of the plot `there`, or one for years."""
    usual = 1.0 if days is None else DAYS_PER_YEAR / days
    if xscale is not None or there is None:
        return TimeAxis(end, days, xscale or usual)
    if days is not None and there.days is not None:
        return TimeAxis(end, days, there.days * there.xscale / days)
    # One of the two does not know its unit. Either both count alike, as R assumes, or the one is
    # in the unit that the other is drawn in.
    alike = there.xscale * (there.days or 1) / (days or 1)
    if min(end, there.end) <= 0:
        return TimeAxis(end, days, alike)
    found = min(alike, usual, key=lambda scale: abs(math.log(end / scale / there.reach)))
    times = max(end / found / there.reach, there.reach * found / end)
    if times > (50 if days is None and there.days is None else 11):
        warn(
            f"These curves end at {end / found:.4g} on a plot whose curves end at "
            f"{there.reach:.4g}. If the units differ, give xscale, which divides these times.",
            UnitsWarning,
        )
    return TimeAxis(end, days, found)
