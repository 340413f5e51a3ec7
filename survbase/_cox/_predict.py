"""Cumulative hazards under a Cox model, and their variances.

For a person of relative risk r, H = r H₀. Its variance is r² (Var H₀ + g'Vg), where
g = x H₀ + ∂H₀/∂β.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numerics import AtRisk, blocks, delta_variance, group_rows, keyed, steps_until
from .._types import Floats, Ints
from ._model import CoxModel


def stratum_slices(model: CoxModel) -> list[slice]:
    """Return the rows of the baseline that belong to each stratum."""
    edges = np.searchsorted(model.baseline.stratum, np.arange(len(model.baseline.n) + 1))
    return list(map(slice, edges[:-1], edges[1:]))


def linear_parts(model: CoxModel, X: Floats, parts: list[Any]) -> tuple[Floats, Floats]:
    """Return xβ and its standard error for each set of columns."""
    fit, variance = np.zeros((2, len(X), len(parts)))
    for k, at in enumerate(parts):
        fit[:, k] = X[:, at] @ model.beta[at]
        variance[:, k] = (X[:, at] @ model.var[at][:, at] * X[:, at]).sum(axis=1)
    return fit, np.sqrt(np.maximum(variance, 0))


def over_follow_up(
    model: CoxModel,
    X: Floats,
    risk: Floats,
    stratum: Ints | None,
    entry: Floats | None,
    time: Floats,
    slopes: Floats | None,
) -> tuple[Floats, Floats | None]:
    """Return each row's hazard over (entry, time], and with `slopes` its standard error."""
    base, layered = model.baseline, bool(model.layers)
    risk = np.where(np.isnan(time if entry is None else time + entry), np.nan, risk)
    # A time that is one of the baseline's but for rounding takes that step.
    time = np.nan_to_num(time * (1 + 1e-10))
    entry = None if entry is None else np.nan_to_num(entry * (1 + 1e-10))
    grid = keyed(base.time, base.stratum if layered else None)
    passed = AtRisk(grid, time, entry, stratum if layered else None).exposure
    hazard = passed(base.hazard)
    if slopes is None:
        return risk * hazard, None
    variance = passed(base.variance)
    if X.shape[1]:
        variance = variance + delta_variance(X * hazard[:, None] + passed(slopes), model.var)
    return risk * hazard, risk * np.sqrt(np.maximum(variance, 0))


def curves(
    model: CoxModel, part: slice, X: Floats, risk: Floats, slopes: Floats | None
) -> tuple[Floats, Floats | float]:
    """Return H and its standard error, which needs `slopes`, as times of a stratum by people."""
    hazard = np.cumsum(model.baseline.hazard[part])[:, None]
    if slopes is None:
        return hazard * risk, np.nan
    moved = np.cumsum(slopes[part], axis=0)
    pulled = moved @ model.var
    variance = (np.cumsum(model.baseline.variance[part]) + (pulled * moved).sum(axis=1))[:, None]
    variance = variance + hazard * (2 * pulled @ X.T + hazard * (X @ model.var * X).sum(axis=1))
    return hazard * risk, risk * np.sqrt(np.maximum(variance, 0))


def _hazards(
    model: CoxModel, risk: Floats, stratum: Ints, grid: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """Yield blocks of people, and their H at time 0 and on the grid, one column each."""
    parts, base = stratum_slices(model), model.baseline
    for part, rows in zip(parts, group_rows(stratum, len(parts)), strict=True):
        if rows.size:
            total = np.append(0.0, np.cumsum(base.hazard[part]))
            hazard = total[np.append(0, steps_until(base.time[part], grid))]
            for block in blocks(len(rows), len(hazard)):
                yield rows[block], np.outer(hazard, risk[rows[block]])


def mean_curve(
    model: CoxModel,
    risk: Floats,
    stratum: Ints,
    weights: Floats,
    grid: Floats,
    method: str,
    exit: Floats,
) -> Floats:
    """Return a group's expected survival on `grid`, by one of the methods of `survexp`.

    Unless the method is "ederer", the grid must hold every time at which a baseline jumps.
    """
    top, bottom = np.zeros((2, len(grid)))
    for rows, hazard in _hazards(model, risk, stratum, grid):
        if method == "ederer":
            top += np.exp(-hazard[1:]) @ weights[rows]
            continue
        share = (exit[rows] >= grid[:, None]) * weights[rows]
        share = share * np.exp(-hazard[:-1]) if method == "hakulinen" else share
        top += (share * np.diff(hazard, axis=0)).sum(axis=1)
        bottom += share.sum(axis=1)
    if method == "ederer":
        return top / weights.sum()
    return np.exp(-np.cumsum(top / np.where(bottom > 0, bottom, np.nan)))
