"""Aalen's variance of a cumulative incidence curve, and Gray's test. Arrays in, arrays out."""

import numpy as np

from survbase._numerics import just_before, ratio
from survbase._types import Floats, Ints


def _count_variance(events: Floats, at_risk: Floats) -> Floats:
    """Return the variance of a count of events, allowing for ties as a hypergeometric does."""
    return events * (1 - ratio(np.maximum(events - 1, 0), at_risk - 1))


def incidence_variance(
    at_risk: Floats, own: Floats, other: Floats, survival: Floats, incidence: Floats
) -> Floats:
    """Return the variance of F(t), given the counts of its `own` and of `other` events.

    An event at u adds the square of S(u−)/Y·([own] − (F(t) − F(u))/S(u)), which is linear in F(t).
    """
    size = (just_before(survival, 1.0) / at_risk) ** 2
    slope = ratio(1.0, survival)
    variance = np.zeros(len(at_risk))
    for events, jump in ((own, 1.0), (other, 0.0)):
        weight, level = size * _count_variance(events, at_risk), jump + slope * incidence
        variance += (
            np.cumsum(weight * level**2)
            - 2 * incidence * np.cumsum(weight * level * slope)
            + incidence**2 * np.cumsum(weight * slope**2)
        )
    return np.maximum(variance, 0)


def gray_scores(
    time: Floats, status: Ints, group: Ints, n_groups: int, rho: float
) -> tuple[Floats, Floats]:
    """Return each group's score in one stratum, and their covariance (Gray 1988, section 2).

    Status is 0 for censoring, 1 for the cause under test and 2 for any other. Every array below
    has a row for each time of an event and a column for each group.
    """
    event_times = np.unique(time[status > 0])
    m = len(event_times)
    reached = np.searchsorted(event_times, time, side="right")
    cells = np.bincount(
        (status * (m + 1) + reached) * n_groups + group, None, 3 * (m + 1) * n_groups
    )
    counts = cells.reshape(3, m + 1, n_groups)[:, 1:].astype(float)
    own, other = counts[1], counts[2]
    at_risk = np.cumsum(counts.sum(axis=0)[::-1], axis=0)[::-1]

    survival = np.cumprod(1 - ratio(own + other, at_risk), axis=0)
    before = just_before(survival, 1.0)
    # How many would be under observation if nobody had had an event.
    uncensored = ratio(at_risk, before)
    total = uncensored.sum(axis=1, keepdims=True)
    exposed = uncensored * (1 - just_before(np.cumsum(ratio(own, uncensored), axis=0), 0.0))
    events = own.sum(axis=1, keepdims=True)
    pooled_step = events / total
    pooled_free = 1 - np.cumsum(pooled_step, axis=0)
    free_before = just_before(pooled_free, 1.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # The pooled curve can pass 1 after a group has run out, when nothing is left to compare.
        compared = np.count_nonzero(at_risk, axis=1, keepdims=True) > 1
        weight = np.where(compared, free_before**rho, 0)
        pooled_hazard = np.where(compared, pooled_step / free_before, 0)
        expected = events * ratio(exposed, exposed.sum(axis=1, keepdims=True))
        score = (weight * (own - expected)).sum(axis=0)

        own_variance = ratio(_count_variance(events, total * before) / total, uncensored)
        other_variance = ratio(_count_variance(other, at_risk), uncensored**2)
        carried = ratio(pooled_free, survival)
        covariance = np.zeros((n_groups, n_groups))
        for k in range(n_groups):
            direct = weight * uncensored * ((np.arange(n_groups) == k) - uncensored[:, [k]] / total)
            drift = direct * pooled_hazard
            later = drift.sum(axis=0) - np.cumsum(drift, axis=0)
            by_other = carried[:, [k]] * later
            by_own = direct + later - by_other
            covariance += (by_own * own_variance[:, [k]]).T @ by_own
            covariance += (by_other * other_variance[:, [k]]).T @ by_other
    return score, covariance
