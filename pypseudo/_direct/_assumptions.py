"""The warnings about censoring and entry, on which every pseudo-observation rests."""

from typing import Any

import numpy as np

from survbase._dependence import censoring_depends_on, entry_depends_on
from survbase._errors import listing, warn
from survbase._nonparametric import censoring_curve
from survbase._types import Floats

from ._outcome import Outcome

_CLOSING_DATE = (
    "If follow-up ends on a closing date, weights can make the bias worse: give earlier times, or "
    "keep only those diagnosed at least the last of the times before that date."
)
#: Censoring is heavy if more than this share of people have less than this chance of escaping it.
_SHARE, _CHANCE = 0.05, 0.1


def check_independence(
    outcome: Outcome, x: Floats, names: list[str], tau: float, weights_serve: bool
) -> None:
    """Warn if censoring before `tau`, or entry, depends on the columns of `x` within strata."""
    time, entry = outcome.time, outcome.entry
    shared: dict[str, Any] = {"stratum": outcome.strata.codes(), "weights": outcome.weight}
    if found := censoring_depends_on(
        time, outcome.status > 0, x, names, before=tau, entry=entry, **shared
    ):
        model = "coxph" if weights_serve else "stratified"
        warn(
            f"The estimates may be biased, because censoring depends on {listing(found)}. Allow "
            f"for it with strata, or with model_censoring={model!r}. {_CLOSING_DATE}"
        )
    if entry is not None and (found := entry_depends_on(entry, time, x, names, **shared)):
        warn(
            f"The estimates may be biased, because delayed entry depends on {listing(found)}, as "
            "it does on the year of diagnosis in a period. Allow for it with strata, or take such "
            "a term out of the model."
        )


def check_heavy(chance: Floats, last: float) -> None:
    """Warn if many people have little `chance` of being uncensored at the last of the times."""
    if (share := np.mean(chance < _CHANCE)) > _SHARE:
        warn(
            f"There is heavy censoring: {share:.0%} of the people have a chance below {_CHANCE:g} "
            f"of being uncensored at time {last:g}, so the estimates may be biased and unstable. "
            f"{_CLOSING_DATE}"
        )


def chance_by_stratum(outcome: Outcome, tau: float) -> Floats:
    """Return each person's G(τ−) from the Kaplan-Meier estimate of their stratum."""
    chance = np.empty(len(outcome.time))
    for rows, part in zip(outcome.strata.rows, outcome.parts(), strict=True):
        curve = censoring_curve(part.time, part.status > 0, None, part.weight)
        chance[rows] = curve.at(np.array([min(tau, part.time.max()) * (1 - 1e-10)]))
    return chance
