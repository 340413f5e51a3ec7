"""The delta method for any function of a fit.

A fit takes part through one method, `_moved(coefficients)`, which returns it with those values in
its coefficients and in all that it predicts from. What it has estimated outside its covariance,
such as a non-parametric baseline, is NaN there, so that no standard error can leave that out.
"""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import SurvportWarning, warn
from .._input import choice
from .._parallel import progress
from .._types import Floats
from ._fitted import Fit

#: How far the coefficients are moved, in standard errors.
_STEP = 1e-4
_LINKS: dict[str, Callable[[Floats], Floats]] = {
    "I": lambda x: x,
    "log": np.log,
    "cloglog": lambda x: np.log(-np.log(x)),
    "logit": lambda x: np.log(x / (1 - x)),
}


def predictnl(
    fit: Any, fun: Callable[..., Any], newdata: Any = None, link: str = "I", **more: Any
) -> pd.DataFrame:
    """Return any function of a fit with its standard error, as rstpm2's `predictnl` does.

    Parameters
    ----------
    fit
        A fitted model.
    fun : callable
        Called as `fun(fit, newdata=newdata, **more)`, twice for each coefficient, on copies of the
        fit whose coefficients and predictions are moved a little. It returns numbers. Without
        `newdata`, it need not take that argument.
    newdata : data frame, optional
    link : {"I", "log", "cloglog", "logit"}
        The scale of the result. "cloglog" is log(−log x).

    Returns
    -------
    DataFrame
        `Estimate` and `SE`, both on the scale of `link`. `SE` is missing, with a warning, where
        `fun` reads what the covariance does not cover, such as a Cox model's baseline.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.stpm2("Surv(futime, death) ~ age", sp.data("mgus2"))
    >>> def five_more(fit, newdata):
    ...     first, second = fit.predict(newdata, times=[60, 120])
    ...     return second / first
    >>> sp.predictnl(fit, five_more, {"age": [70]}).round(2).to_numpy().tolist()
    [[0.65, 0.01]]
    """
    if not (isinstance(fit, Fit) and hasattr(fit, "_moved")):
        raise TypeError(
            f"predictnl() takes a fit that predicts from coefficients, not {type(fit).__name__}."
        )
    if not callable(fun):
        raise TypeError("fun must be a function of the fit and newdata.")
    link = choice("link", link, _LINKS)
    if newdata is not None or "newdata" in inspect.signature(fun).parameters:
        more["newdata"] = newdata

    def on_scale(found: pd.Series) -> Floats:
        with np.errstate(all="ignore"):
            return _LINKS[link](found.to_numpy())

    first = _numbers(fun(fit, **more))
    estimate = on_scale(first)
    if (outside := np.isfinite(first.to_numpy()) & ~np.isfinite(estimate)).any():
        warn(f"{outside.sum():,} values of fun lie outside the {link} scale.")
    coefficients, covariance = fit._estimates()
    centre, variance = coefficients.to_numpy(dtype=float), np.zeros(len(first))
    axes, vague = covariance_axes(np.asarray(covariance, dtype=float))

    def slope(axis: Floats) -> Floats:
        # The first call has said all that there is to say.
        with warnings.catch_warnings(action="ignore", category=SurvportWarning):
            up, down = (
                on_scale(_numbers(fun(fit._moved(centre + step * axis), **more)))
                for step in (_STEP, -_STEP)
            )
        if not up.size == down.size == estimate.size:
            raise ValueError("fun must return equally many numbers for every copy of the fit.")
        with np.errstate(invalid="ignore"):
            return (up - down) / (2 * _STEP)

    for axis in progress(list(axes), "Differentiating"):
        variance += slope(axis) ** 2
    for axis in np.eye(centre.size)[vague & np.isfinite(centre)]:
        variance[slope(axis) != 0] = np.nan
    if (lost := np.isfinite(estimate) & ~np.isfinite(variance)).any():
        warn(
            f"{lost.sum():,} values of fun have no standard error: they depend on something that "
            "the fit's covariance does not cover, such as a non-parametric baseline."
        )
    elif variance.size and not variance.any():
        warn("fun does not change with the coefficients. It must use the fit that it is given.")
    return pd.DataFrame({"Estimate": estimate, "SE": np.sqrt(variance)}, first.index)


def covariance_axes(covariance: Floats) -> tuple[Floats, Any]:
    """Return rows a with Σ aa' = V, and mark the coefficients whose variance is not known."""
    variance = np.diag(covariance)
    used = np.isfinite(variance) & (variance > 0)
    size = np.sqrt(variance[used])
    values, vectors = np.linalg.eigh(covariance[np.ix_(used, used)] / size / size[:, None])
    axes = np.zeros((values.size, variance.size))
    axes[:, used] = (vectors * np.sqrt(np.maximum(values, 0))).T * size
    return axes, ~np.isfinite(variance)


def _numbers(found: Any) -> pd.Series:
    """Flatten what `fun` returned, by rows, keeping any labels."""
    try:
        if isinstance(found, pd.DataFrame):
            pairs = [(row, column) for row in found.index for column in found.columns]
            return pd.Series(found.to_numpy(dtype=float).ravel(), pd.Index(pairs))
        if isinstance(found, pd.Series | dict):
            return pd.Series(found).astype(float)
        if found is not None:
            return pd.Series(np.asarray(found, dtype=float).ravel())
    except (TypeError, ValueError):
        pass
    raise TypeError(f"fun must return numbers, but it returned a {type(found).__name__}.")
