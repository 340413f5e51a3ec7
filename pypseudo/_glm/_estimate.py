"""The least deviance of a model, of a part of it, and with one coefficient held."""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from survbase._errors import ConvergenceError
from survbase._numerics import Maximum, estimable, maximise, original_covariance, standardise
from survbase._types import Bools, Floats

from .._gee import LINKS, Block, MarginalModel, MeanModel, first_guess
from ._likelihood import GlmRows

MAX_ITERATIONS = 200


class GlmEstimate(NamedTuple):
    """A fit. Coefficients that are not `kept` are aliased with earlier ones, and count as 0."""

    beta: Floats
    kept: Bools
    #: The covariance of the kept coefficients if the dispersion is 1.
    unscaled: Floats
    deviance: float
    #: The search, whose `drift` is that of the kept coefficients.
    search: Maximum


def _standardised(rows: GlmRows) -> tuple[GlmRows, Bools, Floats]:
    """Return the rows with scaled, independent columns; which those are; and A, for β = Aγ."""
    constant = rows.x.shape[1] > 0 and bool((rows.x[:, 0] == 1).all())
    z, scaling = standardise(rows.x, centre=constant)
    kept = estimable(z.T @ z, 0.0)
    back = scaling.matrix(0 if constant else None)[np.ix_(kept, kept)]
    return dataclasses.replace(rows, x=z if kept.all() else z[:, kept]), kept, back


def _start(rows: GlmRows) -> Floats:
    family, x = rows.family, rows.x
    if not x.shape[1]:
        return np.zeros(0)
    block = Block(
        y=rows.y[None],
        x=x.T[:, None],
        clusters=np.arange(len(x)),
        weights=rows.weights[None],
        offset=rows.offset[None] if rows.offset.any() else None,
    )
    model = MeanModel((family.link,), (family.variance,), (LINKS["identity"],))
    with np.errstate(all="ignore"):
        return first_guess(MarginalModel([block], (), model), (x.T * rows.weights) @ x)[0]


def _search(rows: GlmRows, start: Floats, max_iter: int = MAX_ITERATIONS) -> Maximum:
    """Maximise in units of a typical row's deviance, so that the units of y do not matter."""
    family, centre = rows.family, np.asarray(np.average(rows.y, weights=rows.weights))
    with np.errstate(all="ignore"):
        least = 1e-6 * rows.weights.mean() * centre**2 / family.variance(centre)
        unit = max(rows.weights @ family.deviances(rows.y, centre) / len(rows.y), least)
    size = float(unit) if 0 < unit < np.inf else 1.0

    def objective(gamma: Floats) -> tuple[float, Floats, Floats]:
        deviance, score, information = rows.sums(gamma, observed=True)
        return -deviance / (2 * size), score / size, -information / size

    unitless = family.link_name in ("log", "logit", "probit", "cloglog")
    return maximise(objective, start, scale=1.0 if unitless else None, max_iter=max_iter, tol=1e-20)


def estimate(
    rows: GlmRows, start: Floats | None = None, max_iter: int = MAX_ITERATIONS
) -> GlmEstimate:
    """Fit rows whose weights are positive."""
    scaled, kept, back = _standardised(rows)
    first = _start(scaled) if start is None else np.linalg.solve(back, start[kept])
    found = _search(scaled, first, max_iter).unscaled_drift(back)
    deviance, _, information = scaled.sums(found.estimate)
    beta = np.zeros(len(kept))
    beta[kept] = back @ found.estimate
    covariance = original_covariance(back, information, (), quiet=True)
    return GlmEstimate(beta, kept, covariance, max(deviance, 0.0), found)


def with_columns(rows: GlmRows, columns: Any) -> GlmEstimate:
    """Fit some of the columns."""
    return estimate(dataclasses.replace(rows, x=rows.x[:, columns]))


def null_deviance(rows: GlmRows, intercept: bool) -> float:
    """Return the deviance with only the offset and any intercept; NaN if it cannot be had."""
    with np.errstate(all="ignore"):
        if intercept and not rows.offset.any():
            centre = np.average(rows.y, weights=rows.weights)
            return float(rows.weights @ rows.family.deviances(rows.y, centre))
    try:
        return with_columns(rows, slice(int(intercept))).deviance
    except ConvergenceError:
        return np.nan


def expresses(large: GlmRows, small: GlmRows) -> bool:
    """Say whether one model has every linear predictor of another, for the same rows."""
    basis = _standardised(large)[0].x
    wanted = np.column_stack([small.x, small.offset - large.offset])
    missed = wanted - basis @ np.linalg.lstsq(basis, wanted)[0]
    return bool((np.abs(missed).max(axis=0) <= 1e-6 * (1 + np.abs(wanted).max(axis=0))).all())


def score_statistic(rows: GlmRows, eta: Floats) -> float:
    """Return Rao's statistic for all columns, at a linear predictor that they can express."""
    scaled = dataclasses.replace(_standardised(rows)[0], offset=eta)
    _, score, information = scaled.sums(np.zeros(scaled.x.shape[1]))
    return float(score @ np.linalg.solve(information, score))


def profile_limit(rows: GlmRows, fit: GlmEstimate, j: int, side: int, rise: float) -> float:
    """Find where, on one side of its estimate, coefficient j raises the deviance by `rise`.

    `rows` has the kept columns only. The limit is NaN if the means leave their range first.
    """
    from scipy.optimize import brentq

    if fit.search.drift[j] == side:
        return side * np.inf
    beta, others = fit.beta[fit.kept], np.arange(rows.x.shape[1]) != j
    rest, _, back = _standardised(dataclasses.replace(rows, x=rows.x[:, others]))
    column, se = rows.x[:, j], np.sqrt(fit.unscaled[j, j])
    sound = fit.search.converged and np.isfinite(se)
    known = {0.0: -np.sqrt(rise)}

    def excess(distance: float) -> float:
        """Return the root of the rise in deviance, which is nearly linear, less its target."""
        if distance not in known:
            move = side * distance
            held = dataclasses.replace(rest, offset=rows.offset + (beta[j] + move) * column)
            along = beta[others] + (move * fit.unscaled[others, j] / se**2 if sound else 0)
            deviance = _least(held, np.linalg.solve(back, along))
            known[distance] = np.sqrt(np.maximum(deviance - fit.deviance, 0)) - np.sqrt(rise)
        return known[distance]

    step = np.sqrt(rise) * se
    near, step = 0.0, 1.05 * step if sound else np.fmin(step, 1 / np.abs(column).max())
    for _ in range(40):
        if (found := excess(near + step)) >= 0:
            try:
                return float(beta[j] + side * brentq(excess, near, near + step, xtol=1e-7 * step))
            except ValueError:
                break
        near, step = (near, step / 2) if np.isnan(found) else (near + step, 2 * step)
    return np.nan if np.isnan(list(known.values())).any() else side * np.inf


def _least(rows: GlmRows, start: Floats) -> float:
    """Return the least deviance, sought from `start` or else afresh; NaN if there is none."""
    for afresh in (False, True):
        with contextlib.suppress(ConvergenceError):
            found = _search(rows, _start(rows) if afresh else start)
            if found.status in ("converged", "runaway"):
                return rows.sums(found.estimate)[0]
    return np.nan
