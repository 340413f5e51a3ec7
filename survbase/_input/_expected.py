"""Population hazards given beside the follow-up, which must share its unit."""

import numpy as np

from .._errors import UnitsWarning, listing, warn
from .._types import Bools, Floats
from ._columns import DAYS_PER_YEAR

#: Adults' log hazard rises by about this much in a year.
_AGEING = 0.1
#: Follow-up of up to this many units is probably in years. Longer follow-up spans no more years.
_MOST_YEARS = 35.0
#: A yearly death rate below that of any age in any life table.
_LOWEST_YEARLY_RATE = 4e-5


def check_expected(
    name: str, rate: Floats, time: Floats, event: Bools, entry: Floats | None = None
) -> None:
    """Refuse impossible population hazards at exit, and warn of those in another unit than time.

    The deaths that the rates imply are set against those observed. Far more cannot be right. Far
    fewer can, as in children, so the rates must then also be too low for any year of life.
    """
    if (bad := (rate < 0) | np.isinf(rate)).any():
        raise ValueError(
            f"{name} holds {listing(rate[bad], 3)}; population hazards must be finite and not "
            "negative."
        )
    span = time if entry is None else time - entry
    longest, observed = float(span.max()), int(np.count_nonzero(event))
    if not (longest > 0 and rate.any()):
        return
    # The rate at exit overstates the earlier ones, by at most a lifetime's pace of ageing.
    ageing = _AGEING * min(1.0, _MOST_YEARS / longest)
    fewest, most = rate @ -np.expm1(-ageing * span) / ageing, rate @ span
    if fewest - 3 * np.sqrt(fewest) > 1.2 * observed:
        warn(
            f"The rates in {name} imply at least {fewest:,.0f} deaths from other causes, but there "
            f"are {observed:,} deaths in all. They must be hazards in the unit of the follow-up "
            f"time: divide yearly rates by 12 for months, or by {DAYS_PER_YEAR} for days.",
            UnitsWarning,
        )
    elif (
        longest <= _MOST_YEARS
        and 150 * most < observed
        and np.quantile(rate[rate > 0], 0.1) < _LOWEST_YEARLY_RATE
    ):
        warn(
            f"The rates in {name} imply only {most:.2g} of the {observed:,} deaths, and look like "
            f"rates per day, while follow-up ends at {longest:.3g}. They must be in the unit of "
            f"the follow-up time: multiply daily rates by {DAYS_PER_YEAR} for years.",
            UnitsWarning,
        )
