"""Risk sets, and the product-limit estimators built on them. Arrays in, arrays out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats, Ints
from ._risk_sums import AtRisk
from ._ties import distinct_values, merge_near_ties

# A requested time this close to an observed one, relatively, is that time.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class RiskSets:
    """Who is at risk and who leaves, at each of the m distinct exit times of n rows."""

    time: Floats
    at_risk: Floats
    #: Shape (m, causes).
    events: Floats
    deaths: Floats
    censored: Floats
    #: Each row is at risk at `time[first]` to `time[last]`, both included.
    first: Ints
    last: Ints


def risk_sets(
    time: Floats,
    status: Ints,
    entry: Floats | None = None,
    weights: Floats | None = None,
    n_causes: int = 1,
    timefix: bool = False,
) -> RiskSets:
    """Tally rows followed over (entry, time]. Status 0 is censored, and k is cause k.

    `timefix` merges exit times that differ by rounding error, which costs little once sorted.
    """
    distinct, last = distinct_values(time)
    if timefix and not (new := np.diff(merge_near_ties(distinct)[0], prepend=-np.inf) > 0).all():
        distinct, last = (
            distinct[new],
            (np.cumsum(new, dtype=np.int32) - 1).take(last).astype(np.intp),
        )
    m = len(distinct)
    cell = last * (n_causes + 1)
    cell += status
    tally = np.bincount(cell, weights, m * (n_causes + 1))
    counts = tally.reshape(m, n_causes + 1).astype(float)
    deaths = counts[:, 1:].sum(axis=1)
    leaving = counts[:, 0] + deaths
    if entry is None:
        # All who leave at one time can stand as one row.
        first = np.zeros(len(time), dtype=np.intp)
        at_risk = AtRisk.placed(distinct, np.arange(1, m + 1)).sums(leaving)
    else:
        first = np.searchsorted(distinct, entry, side="right")
        rows = AtRisk.placed(distinct, last + 1, first)
        at_risk = rows.sums(weights)
        if weights is not None:
            # Where nobody stays on, rounding must not leave a trace of weight behind.
            counted = (weights > 0).astype(float)
            emptied = rows.sums(counted) == np.bincount(last, counted, m)
            at_risk = np.where(emptied, leaving, at_risk)
    return RiskSets(distinct, at_risk, counts[:, 1:], deaths, counts[:, 0], first, last)


def ratio(top: Any, bottom: Any) -> Floats:
    """Divide, with 0 where the divisor is not positive: an empty risk set adds nothing."""
    out = np.zeros(np.broadcast_shapes(np.shape(top), np.shape(bottom)))
    return np.divide(top, bottom, out=out, where=bottom > 0)


def just_before(values: Floats, start: float) -> Floats:
    """Return the left limits of a step function that begins at `start`."""
    return np.concatenate([np.full((1, *values.shape[1:]), start), values])[:-1]


def kaplan_meier(at_risk: Floats, deaths: Floats) -> Floats:
    """Return S(t) = Π (1 − dN/Y)."""
    return np.cumprod(1 - ratio(deaths, at_risk))


def aalen_johansen(at_risk: Floats, events: Floats) -> tuple[Floats, Floats]:
    """Return all-cause survival, and F_k(t) = Σ S(u−) dN_k/Y with one column per cause."""
    survival = kaplan_meier(at_risk, events.sum(axis=1))
    share = ratio(just_before(survival, 1.0), at_risk)
    return survival, np.cumsum(share[:, None] * events, axis=0)


def greenwood(at_risk: Floats, deaths: Floats) -> Floats:
    """Return the variance of log S, which is infinite once S is 0."""
    terms = ratio(deaths, at_risk * (at_risk - deaths))
    return np.cumsum(np.where((deaths > 0) & (deaths >= at_risk), np.inf, terms))


def steps_until(time: Floats, at: Any, *, strictly: bool = False) -> Ints:
    """Count the sorted `time` up to each of `at`, or strictly before it."""
    slack = _ROUNDING * np.minimum(np.abs(at), 1e300)
    if strictly:
        return np.searchsorted(time, at - slack, side="left")
    return np.searchsorted(time, at + slack, side="right")


def read_steps(values: Floats, steps: Ints, before: Any) -> Floats:
    """Return the value after so many steps, which is `before` after none."""
    start = np.broadcast_to(before, (1, *values.shape[1:]))
    return np.concatenate([start, values])[steps]


def step_values(time: Floats, values: Floats, at: Any, before: Any) -> Floats:
    """Read a right-continuous step function at the times `at`."""
    return read_steps(values, steps_until(time, at), before)


def step_area(time: Floats, values: Floats, at: float, before: Any, start: float = 0.0) -> Any:
    """Integrate a step function from `start` to `at`; each column of `values` is one function."""
    steps = int(np.searchsorted(time, at))
    widths = np.diff(np.concatenate([[start], time[:steps], [at]]))
    return widths @ read_steps(values, np.arange(steps + 1), before)


def group_rows(codes: Ints, n_groups: int) -> list[Ints]:
    """List the positions of the rows of each group."""
    if n_groups == 1:
        return [np.arange(len(codes))]
    order = np.argsort(codes.astype(np.min_scalar_type(n_groups)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes, minlength=n_groups))[:-1])
