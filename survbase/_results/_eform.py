"""Exponentiated coefficients, with limits from the profile likelihood.

A fit has a profile if its method `_objective()` returns its log-likelihood, or if its own `confint`
takes `parm` and `method="profile"`.
"""

import inspect
from typing import Any, cast

import numpy as np
import pandas as pd

from .._errors import ConvergenceError, did_you_mean, listing, names_its_arguments, warn
from .._input import choice, integer, z_value
from .._numerics import Objective, maximise
from .._parallel import progress
from .._types import Floats
from ._fitted import Fit
from ._predictnl import covariance_axes


@names_its_arguments
def eform(
    fit: Any,
    parm: Any = None,
    level: float = 0.95,
    method: str | None = None,
    name: str = "exp(beta)",
) -> pd.DataFrame:
    """Return the exponentials of a fit's coefficients with their limits, as rstpm2's `eform`.

    Parameters
    ----------
    fit
        Any fitted model.
    parm : str, int or list, optional
        The coefficients, by name or counted from 1. By default all.
    level : float
    method : {"Profile", "Delta"}, optional
        "Profile" finds where the likelihood, maximised over the other coefficients, has fallen by
        half the χ² quantile. "Delta" gives Wald limits, which a robust fit always gets. The
        default is "Profile" for `stpm2`, `stpm2cr` and `fit_cure_model`, and otherwise, as in R,
        "Delta". A `glm` has a profile too.
    name : str
        The heading of the first column.

    Returns
    -------
    DataFrame
        `exp(beta)`, `2.5 %` and `97.5 %`.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.stpm2("Surv(futime, death) ~ age + sex", sp.data("mgus2"))
    >>> sp.eform(fit, "sexM").round(2).to_numpy().tolist()
    [[1.43, 1.26, 1.62]]
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"eform() takes a fitted model, not {type(fit).__name__}.")
    z, own = z_value("level", level), hasattr(fit, "_objective")
    method = ("Profile" if own else "Delta") if method is None else method
    profile = choice("method", method, ["Profile", "Delta"]) == "Profile"
    estimate = fit._estimates()[0]
    at = _positions(parm, list(estimate.index))
    # A subclass's `confint` may be a profile.
    table = Fit.confint(fit, level).iloc[at].copy()
    if profile and not getattr(fit, "robust", False):
        if own:
            table[:] = _profile(fit, at, z)
        elif "parm" in inspect.signature(confint := cast(Any, fit).confint).parameters:
            table = confint(level, parm=list(table.index), method="profile")
        else:
            raise ValueError(f"A {type(fit).__name__} has no profile limits; use method='Delta'.")
    table.insert(0, name, estimate.to_numpy()[at])
    with np.errstate(over="ignore"):
        return np.exp(table)


def _profile(fit: Any, at: list[int], z: float) -> Floats:
    estimate, covariance = fit._estimates()
    axes, vague = covariance_axes(np.asarray(covariance))
    if vague.any() or not fit._overview()["converged"]:
        raise ValueError("The fit did not converge, so it has no maximum to profile from.")
    objective, centre = fit._objective(), estimate.to_numpy()
    top = objective(centre)[0]
    limits = np.array(
        [
            [_limit(objective, top, centre, axes, j, side * z) for side in (-1, 1)]
            for j in progress(at, "Profiling")
        ]
    ).reshape(-1, 2)
    if lost := list(estimate.index[at][np.isnan(limits).any(axis=1)]):
        warn(f"The profile of {listing(lost)} could not be followed to both of its limits.")
    return limits


def _positions(parm: Any, names: list[str]) -> list[int]:
    if parm is None:
        return list(range(len(names)))
    found = []
    for each in [parm] if np.ndim(parm) == 0 else parm:
        if not isinstance(each, str):
            found.append(integer("parm", each, at_least=1, at_most=len(names)) - 1)
        elif each in names:
            found.append(names.index(each))
        else:
            raise ValueError(
                f"parm names {each!r}, which is no coefficient.{did_you_mean(each, names)}"
            )
    return found


def _limit(
    objective: Objective, top: float, centre: Floats, axes: Floats, j: int, z: float
) -> float:
    """Solve for the coefficient at which the signed root of the likelihood ratio is z."""
    # Along `path` the coefficient moves by standard errors, and the others as the covariance
    # expects. Along `free` it stays as it is.
    along = axes[:, j] / np.linalg.norm(axes[:, j])
    path = np.sign(z) * along @ axes
    free = np.linalg.svd(along[None])[2][1:] @ axes
    inside, outside, step = 0.0, np.inf, abs(z)
    rest: Floats = np.zeros(len(free))
    for _ in range(60):
        origin = centre + step * path

        def held(u: Floats, origin: Floats = origin) -> tuple[float, Floats, Floats]:
            value, gradient, hessian = objective(origin + u @ free)
            return value, free @ gradient, free @ hessian @ free.T

        try:
            best = maximise(held, rest, tol=1e-11)
        except ConvergenceError:
            step = (inside + step) / 2
            continue
        root = np.sqrt(max(2 * (top - best.value), 0))
        if root < abs(z):
            inside, rest = step, best.estimate
        elif best.status in ("converged", "runaway"):
            outside = step
        else:
            break
        fall = -path @ objective(origin + best.estimate @ free)[1]
        change = (abs(z) - root) * root / fall if fall > 0 else np.inf
        if abs(change) < 1e-5:
            return float(centre[j] + (step + change) * path[j])
        if inside > 100 * abs(z):
            return float(np.sign(z) * np.inf)
        bracketed = inside < step + change < min(outside, 2 * step)
        step = step + change if bracketed else min((inside + outside) / 2, 2 * step)
    return np.nan
