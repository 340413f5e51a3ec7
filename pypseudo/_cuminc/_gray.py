"""Aalen's variance of a cumulative incidence curve, and Gray's test. Arrays in, arrays out."""

import numpy as np

from survbase._input import check_cells
from survbase._numerics import distinct_values, just_before, ratio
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
    mine, rest = (size * _count_variance(events, at_risk) for events in (own, other))
    level = slope * incidence
    variance = (
        np.cumsum(mine * (1 + level) ** 2 + rest * level**2)
        - 2 * incidence * np.cumsum(slope * (mine + (mine + rest) * level))
        + incidence**2 * np.cumsum((mine + rest) * slope**2)
    )
    return np.maximum(variance, 0)


def event_counts(time: Floats, status: Ints, group: Ints, n_groups: int) -> tuple[Floats, Ints]:
    """Return the numbers at risk by time of an event and group, and the cell of each exit there.

    The cell is negative for those who leave before the first event.
    """
    distinct, place = distinct_values(time)
    eventful = np.bincount(place[status > 0], minlength=len(distinct)) > 0
    m = int(eventful.sum())
    check_cells("Gray's test (times of events x groups)", m, n_groups, 10)
    cell = (np.cumsum(eventful) * n_groups)[place] + group
    leaving = np.bincount(cell, None, (m + 1) * n_groups).reshape(m + 1, n_groups)
    return np.cumsum(leaving[:0:-1], axis=0, dtype=float)[::-1], cell - n_groups


def gray_scores(at_risk: Floats, own: Floats, other: Floats, rho: float) -> tuple[Floats, Floats]:
    """Return each group's score in one stratum, and their covariance (Gray 1988, section 2).

    `own` counts the events of the cause under test and `other` the rest. Every array has a row for
    each time of an event and a column for each group.
    """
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
        noise = own_variance * (1 - carried) ** 2 + other_variance * carried**2
        earlier = pooled_hazard * just_before(np.cumsum(noise, axis=0), 0.0)
        now = (own_variance + pooled_hazard * earlier) / 2
        later = own_variance * (1 - carried) + earlier
        half = _products(weight * uncensored, uncensored / total, pooled_hazard, now, later)
    return score, half + half.T


def _products(a: Floats, p: Floats, hazard: Floats, now: Floats, later: Floats) -> Floats:
    """Return Σ_t D(t) [diag(now) D(t) + diag(later) Σ_{u>t} hazard(u) D(u)].

    D = diag(a) − a p' is symmetric; its column k is what an event in group k does to the scores.
    Multiplied out, the sum is a few products of matrices, and no D is ever formed.
    """
    drift = a * hazard
    ahead = np.zeros_like(drift)
    ahead[:-1] = np.cumsum(drift[:0:-1], axis=0)[::-1]
    diagonal = a * now + later * ahead
    return (
        np.diag((a * diagonal).sum(axis=0))
        - a.T @ (p * diagonal - a * (now * p**2).sum(axis=1, keepdims=True))
        - (a * now * p).T @ a
        - (just_before(np.cumsum(a * later, axis=0), 0.0) * p).T @ drift
        + _ordered_pairs(a, p * later, p, drift)
    )


def _ordered_pairs(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Return Σ_{t<u} (b_t · c_u) a_t d_u', within blocks of times and then between them."""
    m, k = a.shape
    size = max(k, 8)
    padding = np.zeros((-m % size, k))
    a, b, c, d = (np.concatenate([x, padding]).reshape(-1, size, k) for x in (a, b, c, d))
    within = np.triu(b @ c.mT, 1) @ d
    later = np.cumsum((c.mT @ d)[:0:-1], axis=0)[::-1]
    within[:-1] += b[:-1] @ later
    return a.reshape(-1, k).T @ within.reshape(-1, k)
