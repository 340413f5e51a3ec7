"""`rs_zph`: how each effect changes with time, from scaled partial residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import ProportionalFit, ScaledResiduals, transformed_times
from survbase._errors import DroppedRowsWarning, listing, names_its_arguments, warn
from survbase._input import check_cells, choice
from survbase._progress import with_progress
from survbase._types import Bools, Floats

from ._residuals import moments_of


def _scale_each(residuals: Floats, slopes: Floats) -> tuple[Floats, Floats, Bools]:
    """Scale each residual by its own matrix. Return those that are usable, with the inverses."""
    unit = np.sqrt(np.abs(np.diagonal(slopes.mean(axis=0))))
    unit[unit == 0] = 1
    sizes = np.linalg.svd(slopes / np.outer(unit, unit), compute_uv=False)
    usable = sizes[:, -1] > 1e-10 * np.maximum(sizes[:, 0], 1e-2)
    inverses = np.zeros_like(slopes)
    inverses[usable] = np.linalg.inv(slopes[usable])
    scaled = np.einsum("kab,kb->ka", inverses, residuals)
    usable &= (scaled < 100).all(axis=1)
    if not usable.any():
        raise ValueError("No residual can be scaled by its own variance; use var_type='sum'.")
    if not usable.all():
        warn(
            f"Left out {(~usable).sum():,} of {len(usable):,} residuals whose own variance is "
            "singular, or scales them to 100 or more.",
            DroppedRowsWarning,
        )
    return scaled[usable], np.moveaxis(inverses[usable], 0, -1), usable


@names_its_arguments
@with_progress("rs_zph")
def rs_zph(
    fit: ProportionalFit,
    sc: Any = None,
    transform: str | Callable[[Floats], Any] = "identity",
    var_type: str = "sum",
) -> ScaledResiduals:
    """Scale the partial residuals so that their mean at time t estimates β(t).

    A death with residual r and information V gives β + V⁻¹r. Under proportional hazards these
    scatter about a horizontal line.

    Parameters
    ----------
    fit : fit of `rsadd`, `rsmul`, `rstrans` or `coxph`
    sc : PartialResiduals, optional
        The residuals of an `rsadd` fit, to save computing them again.
    transform : {"identity", "km", "rank", "log"} or function
        The scale of time on which to smooth.
    var_type : {"sum", "each"}
        V is the mean over the deaths, or each death's own. With "each", deaths whose V is singular
        or that give a V⁻¹r of 100 or more are left out, as in relsurv, with a warning.

    Returns
    -------
    ScaledResiduals
        `x`, `y`, `var` and `transform`, with `plot`.

    References
    ----------
    Stare, Pohar and Henderson (2005). Statistics in Medicine 24, 3911–3925.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> sp.rs_zph(fit).y.mean().round(2).to_dict()
    {'sex': 1.1}
    """
    var_type = choice("var_type", var_type, ["sum", "each"])
    moments = moments_of("rs_zph", fit, sc)
    deaths, residuals = moments.deaths, moments.schoenfeld()
    times = pd.Index(deaths.grid[deaths.slot], name="time")
    name, x = transformed_times(transform, deaths.grid[deaths.slot], deaths)
    information = moments.information()
    if (lost := np.diag(information) == 0).any():
        warn(
            f"The information on {listing(np.array(fit._names())[lost])} comes out as 0, so its "
            "residuals mean nothing. If it lies far from 0, centre it and fit again."
        )
    if var_type == "sum":
        var = np.linalg.inv(information)
        scaled = len(residuals) * residuals @ var.T
    else:
        check_cells("The variances of var_type='each'", 4, *residuals.shape, residuals.shape[1])
        scaled, var, usable = _scale_each(residuals, moments.informations())
        x, times = x[usable], times[usable]
    return ScaledResiduals(
        x=x,
        y=pd.DataFrame(scaled + fit._beta(), index=times, columns=fit._names()),
        var=var,
        transform=name,
        _coefficients=fit.coefficients,
        _in_days=fit._days(),
    )
