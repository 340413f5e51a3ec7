"""Predicted hazard and survival with their uncertainty, as arrays."""

import dataclasses
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import ExtrapolationWarning, listing, warn
from survbase._numerics import delta_variance, interval
from survbase._parallel import spawn_seeds
from survbase._results import check_time_unit
from survbase._types import Floats

from .._hazard import people_blocks
from ._baseline import ROUNDING
from ._model import HazardModel, ModelAtTimes

MAX_DRAWS = 10_000_000


@dataclasses.dataclass
class Predicted:
    """log h and H with their uncertainty. The first axis picks one; the second runs over the
    rows of a result, person by person."""

    estimates: Floats
    #: The variances of log h and log H, and their gradients.
    variances: Any = None
    gradients: Any = None
    #: Quantiles of simulated values, with the lower and upper along a last axis, and the values.
    limits: Any = None
    simulated: Any = None


def check_times(time_pts: Any, max_time: float) -> Floats:
    """Return the times within follow-up. As in R, later ones are left out, with a warning."""
    times = _input.vector("time_pts", time_pts, at_least=0)
    late = times > max_time * (1 + ROUNDING)
    if late.any():
        problem = (
            f"time_pts holds {listing(times[late], 3)}, beyond the longest follow-up "
            f"({max_time:g}), where the model says nothing"
        )
        if late.all():
            raise ValueError(f"{problem}. Give earlier times, in the unit of the fit.")
        warn(f"{problem}. Those times are left out.", ExtrapolationWarning)
    check_time_unit(times[~late], max_time, name="time_pts")
    return times[~late]


def draw_parameters(model: HazardModel, nb_sim: Any, seed: Any) -> Floats:
    """Draw from the normal approximation to the distribution of the estimates."""
    size = _input.integer("nb_sim", nb_sim, at_least=2, at_most=MAX_DRAWS)
    _input.check_cells("nb_sim draws", size, model.coefficients.size)
    if not np.isfinite(model.covariance).all():
        raise ValueError("The fit has missing standard errors, so nothing can be simulated.")
    se = np.sqrt(np.diag(model.covariance))
    values, vectors = np.linalg.eigh(model.covariance / se / se[:, None])
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    normal = np.random.default_rng(spawn_seeds(seed, 1)[0]).standard_normal((size, se.size))
    return model.coefficients + normal @ root * se


@np.errstate(over="ignore", invalid="ignore")
def evaluate(
    predictor: ModelAtTimes,
    rows: Floats,
    variances: bool,
    gradients: bool,
    mean_frailty: bool = False,
) -> Predicted:
    """Return log h and H and, if asked, the variances and gradients of log h and log H."""
    model, shape = predictor.model, (2, len(rows), predictor.times.size)
    n_par = model.coefficients.size
    values = Predicted(np.empty(shape), np.empty(shape) if variances else None)
    if gradients:
        _input.check_cells("The gradients", *shape, n_par)
        values.gradients = np.empty((*shape, n_par))
    width = predictor.widest + 2 * n_par * shape[2] * (variances or gradients)
    for part in people_blocks(len(rows), width, "Predicting"):
        curves = predictor.values(rows[part])
        values.estimates[:, part] = curves.log_hazard.T, curves.cumulative.T
        if not (variances or gradients):
            continue
        slopes = curves.gradients()
        divisor = np.where(curves.cumulative > 0, curves.cumulative, np.inf)
        for i, slope in enumerate([slopes[0], slopes[1] / divisor[:, :, None]]):
            if mean_frailty:
                slope[..., -1] = model.sd**2
            if variances:
                values.variances[i, part] = delta_variance(slope, model.covariance).T
            if gradients:
                values.gradients[i, part] = slope.transpose(1, 0, 2)
    if mean_frailty:
        values.estimates[0] += model.sd**2 / 2
        values.estimates[1] *= np.exp(model.sd**2 / 2)
    return Predicted(
        values.estimates.reshape(2, -1),
        values.variances.reshape(2, -1) if variances else None,
        values.gradients.reshape(2, -1, n_par) if gradients else None,
    )


def simulate(
    values: Predicted,
    predictor: ModelAtTimes,
    rows: Floats,
    draws: Floats,
    level: float,
    keep: bool,
    mean_frailty: bool,
) -> None:
    """Fill in the variances and the limits from draws of the parameters."""
    count, size = predictor.times.size, len(draws)
    _input.check_cells("nb_sim draws at time_pts", 4, count * (len(rows) if keep else 1), size)
    values.variances = np.empty((2, len(rows) * count))
    values.limits = np.empty((2, len(rows) * count, 2))
    values.simulated = np.empty((2, len(rows) * count, size)) if keep else None
    for part in people_blocks(len(rows), count * size, "Simulating"):
        out = slice(part.start * count, part.stop * count)
        both = np.array(predictor.simulate(rows[part], draws)).swapaxes(1, 2).reshape(2, -1, size)
        if mean_frailty:
            both[0] += np.exp(2 * draws[:, -1]) / 2
            both[1] *= np.exp(np.exp(2 * draws[:, -1]) / 2)
        with np.errstate(all="ignore"):
            logs = [both[0], np.log(np.where(both[1] > 0, both[1], 1.0))]
            values.variances[:, out] = np.var(logs, axis=-1, ddof=1)
        values.limits[:, out] = simulated_limits(both, level)
        if keep:
            values.simulated[:, out] = both


def simulated_limits(simulated: Floats, level: float) -> Floats:
    """Replace the last axis, of draws, with the limits that hold a share `level` of them."""
    # Interpolating between infinite values, such as a Weibull's log hazard at 0, would give NaN.
    finite = np.clip(simulated, -1e300, 1e300)
    return np.moveaxis(np.quantile(finite, [(1 - level) / 2, (1 + level) / 2], axis=-1), 0, -1)


def with_limits(
    values: Predicted, names: tuple[str, str], z: float, scale_h: str, scale_s: str
) -> dict[str, Floats]:
    """Return R's columns: each of the two curves in `names`, then its limits if it has any."""
    log_hazard, cumulative = values.estimates
    survival = names[1] == "surv"
    with np.errstate(over="ignore", invalid="ignore"):
        first = [np.exp(log_hazard)]
        second = [np.exp(-cumulative) if survival else cumulative]
        if values.limits is not None:
            first += list(np.exp(values.limits[0].T))
            second += list(np.exp(-values.limits[1].T[::-1]) if survival else values.limits[1].T)
        elif values.variances is not None:
            se_h, se_s = np.sqrt(values.variances) * [first[0], cumulative]
            first += interval(first[0], np.where(np.isinf(first[0]), 0, se_h), z, scale_h)
            if not survival:
                second += interval(cumulative, se_s, z, "log")
            elif scale_s == "plain":
                second += interval(second[0], second[0] * se_s, z)
            else:
                # Going through H keeps the digits where survival rounds to 0 or 1.
                limits = interval(cumulative, se_s, z, "plain" if scale_s == "log" else "log")
                second += [np.exp(-limits[1]), np.exp(-limits[0])]
    return {
        name + suffix: column
        for name, columns in zip(names, (first, second), strict=True)
        for suffix, column in zip(("", ".inf", ".sup"), columns, strict=False)
    }
