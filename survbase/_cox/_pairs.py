"""Counts of concordant and discordant pairs, without visiting every pair."""

from typing import NamedTuple

import numpy as np

from .._numerics import AtRisk, counted, keyed, ratio, running_total
from .._types import Floats, Ints
from ._rows import CoxRows

KINDS = ["concordant", "discordant", "tied.x", "tied.y", "tied.xy"]
TIME_WEIGHTS = ("n", "S", "S/G", "n/G2", "I")


def _compare(ranks: Ints, weights: Floats | None, low: Ints, high: Ints, rank: Ints) -> Floats:
    """Weigh those of `ranks[low:high]` below, above and equal to `rank`, for each query.

    This is a wavelet matrix: the ranks are sorted by one bit after another, from the highest, and
    each query follows the range of those that agree with it so far.
    """

    def between(chosen: Floats | float = 1.0) -> Floats:
        assert weights is not None
        total = np.append(0.0, np.cumsum(weights * chosen))
        return total[high] - total[low]

    below, everybody = np.zeros(len(rank)), high - low if weights is None else between()
    for bit in counted(reversed(range(int(max(ranks.max(), rank.max())).bit_length()))):
        zero, wanted = ranks >> bit & 1 == 0, rank >> bit & 1 == 1
        zeros = np.zeros(len(ranks) + 1, dtype=np.int32)
        np.cumsum(zero, out=zeros[1:])
        before, through = zeros.take(low), zeros.take(high)
        below += wanted * (through - before if weights is None else between(zero))
        low = np.where(wanted, zeros[-1] + low - before, before)
        high = np.where(wanted, zeros[-1] + high - through, through)
        order = np.concatenate([np.flatnonzero(zero), np.flatnonzero(~zero)])
        ranks, weights = ranks.take(order), None if weights is None else weights.take(order)
    equal = high - low if weights is None else between()
    return np.stack([below, everybody - below - equal, equal])


def _among(
    places: Ints, ranks: Ints, weights: Floats | None, after: Ints, before: Ints, rank: Ints
) -> Floats:
    """Compare `rank` with the items whose place is strictly between `after` and `before`."""
    order = np.argsort(places, kind="stable")
    passed = np.cumsum(np.bincount(places + 1, minlength=before.max() + 2), dtype=np.int32)
    low, high = passed[after + 1], passed[before]
    chosen = None if weights is None or (weights == 1).all() else weights[order]
    return _compare(ranks[order], chosen, low, np.maximum(low, high), rank)


def _time_weights(rows: CoxRows, rule: str) -> Floats:
    """Weigh each row's time by survival S, the censoring curve G and the number at risk n."""
    if rule == "n":
        return np.ones(rows.n)
    if "G" in rule and rows.entry is not None:
        raise ValueError(f"timewt={rule!r} needs follow-up without times of entry; use 'n' or 'S'.")
    grid, at = np.unique(keyed(rows.time, rows.stratum), return_inverse=True)
    sets = AtRisk(grid, rows.time, rows.entry, rows.stratum)
    at_risk, dying = sets.sums(rows.weights), np.bincount(at, rows.weighted(rows.dead * 1.0))
    stratum = rows.stratum_codes()
    total = np.bincount(stratum, rows.weights)[stratum]
    factors = np.log(np.maximum(1 - dying / at_risk, 1e-300))
    survival = np.exp(running_total(factors, sets.strata) - factors)[at]
    # Those at risk have escaped both death and censoring: n = total × S × G.
    escaped = ratio(total * survival, at_risk[at])
    weight = {"S": escaped, "S/G": escaped**2, "n/G2": escaped**2, "I": 1 / at_risk[at]}[rule]
    # As in R, a stratum's only death is not weighted.
    return np.where(np.bincount(stratum, rows.dead)[stratum] < 2, 1.0, weight)


class Pairs(NamedTuple):
    """Harrell's C, and what it rests on."""

    concordance: float
    #: One row for each stratum, and one column for each of `KINDS`.
    counts: Floats
    #: Each independent unit's influence on C. Their squares add up to its variance.
    influence: Floats


def count_pairs(
    rows: CoxRows, risk: Floats, timewt: str = "n", ymax: float = np.inf, tolerance: float = 0.0
) -> Pairs:
    """Compare each death with the rows of its stratum that outlive it.

    A pair is concordant if the death has the higher `risk`. A row censored at the time of a death
    outlives it. Risks within `tolerance` are tied.
    """
    distinct, level = np.unique(risk, return_inverse=True)
    rank = np.append(0, np.cumsum(np.diff(distinct) > tolerance)).astype(np.int32)[level]
    stratum = rows.stratum_codes()
    ends = [rows.time] if rows.entry is None else [rows.time, rows.entry]
    keys = np.concatenate([keyed(times, rows.stratum) for times in ends])
    points, place = np.unique(keys, return_inverse=True)
    owner = np.zeros(len(points)) if rows.stratum is None else points.real
    edges = 2 * np.searchsorted(owner, np.arange(stratum.max() + 2))
    # On this scale a row is compared with the deaths that lie strictly within (start, stop).
    stop = 2 * place[: rows.n] + ~rows.dead
    start = edges[stratum] - 1 if rows.entry is None else 2 * place[rows.n :] + 1

    dead = np.flatnonzero(rows.dead)
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    scale = (_time_weights(rows, timewt) * (rows.time <= ymax))[dead]
    when, who, last = stop[dead], rank[dead], edges[stratum[dead] + 1]
    own = np.zeros((5, len(dead)))
    own[:3] = _among(stop, rank, weights, when, last, who)
    if rows.entry is not None:
        own[:3] -= _among(start, rank, weights, when, last, who)
    if (tied := np.bincount(when)[when] > 1).any():
        at, same, weight = when[tied], who[tied], weights[dead][tied]
        lower, higher, equal = _among(at, same, weight, at - 1, at + 1, same)
        own[3:, tied] = (lower + higher) / 2, (equal - weight) / 2
    own *= scale
    count = np.column_stack(
        [np.bincount(stratum[dead], x * weights[dead], len(edges) - 1) for x in own]
    )
    agree, disagree, alike = count.sum(axis=0)[:3]
    total = (agree + disagree + alike) or np.nan
    c = (agree + alike / 2) / total
    pairs = _among(when, who, weights[dead] * scale, start, stop, rank)[[1, 0, 2]]
    pairs[:, dead] += own[:3]
    influence = weights * (np.array([1 - c, -c, 0.5 - c]) @ pairs) / total
    return Pairs(float(c), count.astype(float), rows.by_cluster(influence[:, None])[:, 0])
