"""Harrell's concordance for rows with delayed entry, without visiting every pair."""

import numpy as np

from survbase._types import Bools, Floats, Ints


def _lower_and_equal(ranks: Ints, upto: Ints, rank: Ints) -> tuple[Ints, Ints]:
    """Count those of `ranks[:upto]` that are below `rank`, and those equal to it, for each query.

    This is a wavelet matrix: the ranks are sorted by one bit after another, from the highest, and
    each query follows the range of those that agree with it so far.
    """
    low, high, below = np.zeros_like(upto), upto, np.zeros_like(upto)
    for bit in reversed(range(int(max(ranks.max(), rank.max())).bit_length())):
        ones, wanted = (ranks >> bit & 1).astype(bool), (rank >> bit & 1).astype(bool)
        zeros = np.append(0, np.cumsum(~ones))
        before, through = zeros[low], zeros[high]
        below += wanted * (through - before)
        low = np.where(wanted, zeros[-1] + low - before, before)
        high = np.where(wanted, zeros[-1] + high - through, through)
        ranks = np.concatenate([ranks[~ones], ranks[ones]])
    return below, high - low


def _compare(times: Floats, ranks: Ints, at: Floats, rank: Ints) -> Ints:
    """Count the items before each of `at` that rank lower, the same and higher."""
    order = np.argsort(times)
    upto = np.searchsorted(times[order], at)
    below, equal = _lower_and_equal(ranks[order], upto, rank)
    return np.stack([below, equal, upto - below - equal])


def concordance(entry: Floats, time: Floats, dead: Bools, risk: Floats) -> dict[str, float]:
    """Compare each death with the rows that outlive it. The error is the infinitesimal jackknife.

    A row censored at the time of a death outlives it; two deaths at one time are not compared.
    """
    order = np.argsort(risk)
    rank = np.empty(len(risk), dtype=np.intp)
    with np.errstate(invalid="ignore"):
        rank[order] = np.append(0, np.cumsum(np.diff(risk[order]) > 1e-12))
    # On this scale a row is compared with the deaths that lie strictly within (start, stop).
    points = np.unique(np.concatenate([entry, time]))
    start = 2.0 * np.searchsorted(points, entry) + 1
    stop = 2.0 * np.searchsorted(points, time) + ~dead
    when, who = stop[dead], rank[dead]
    as_death = _compare(start, rank, when, who) - _compare(stop, rank, when + 0.5, who)
    pairs = (_compare(when, who, stop, rank) - _compare(when, who, start, rank))[::-1]
    pairs[:, dead] += as_death
    agree, tied, disagree = as_death.sum(axis=1).astype(float)
    total = agree + tied + disagree
    c = std = np.nan
    if total:
        c = (agree + tied / 2) / total
        std = np.linalg.norm(np.array([1 - c, 0.5 - c, -c]) @ pairs) / total
    return {
        "concordant": agree,
        "discordant": disagree,
        "tied.x": tied,
        "concordance": c,
        "std": std,
    }
