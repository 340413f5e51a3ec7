"""The times at which pseudo-observations are taken."""

import numpy as np

from survbase._errors import ExtrapolationWarning, warn
from survbase._numerics import steps_until
from survbase._types import Floats

#: The quantiles of the event times that are used when no times are given.
DEFAULT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)


def beyond(at: float, end: float) -> bool:
    """Say whether `at` lies past `end` by more than rounding error."""
    return bool(steps_until(np.array([end]), at, strictly=True))


def event_quantiles(event_times: Floats, earliest: float, latest: float, scale: float) -> Floats:
    """Choose times, in units of `scale`, spread over the events from `earliest` to `latest`."""
    usable = event_times[(event_times >= earliest) & (event_times <= latest)]
    if not len(usable):
        raise ValueError(
            "No times can be chosen, because there are no events while every stratum is under "
            "observation and after every cause has occurred. Check the status, or give times."
        )
    exact = np.quantile(usable, DEFAULT_QUANTILES, method="inverted_cdf") / scale
    # The times end up in the names of coefficients, where three digits read better.
    short = np.array([float(f"{time:.3g}") for time in exact])
    inside = (short >= usable.min() / scale) & (short <= latest / scale)
    return np.unique(np.where(inside, short, exact))


def warn_of_short_follow_up(tau: float, end: float, shared_until: float, slack: float) -> None:
    """Warn if years lost up to day `tau` rest on nobody, or on one person."""
    if tau >= end + slack:
        problem = f"is beyond the last follow-up, so years lost are counted only to day {end:g}"
    elif shared_until < end:
        problem = (
            f"is beyond day {shared_until:g}, after which only one person is followed. That "
            "person's pseudo-observation of years lost can be extreme"
        )
    else:
        return
    warn(
        f"The horizon, day {tau:g}, {problem}. Give a horizon of at most {shared_until:g} days.",
        ExtrapolationWarning,
    )
