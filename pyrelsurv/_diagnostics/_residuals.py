"""The partial residuals that both checks start from."""

from typing import Any

import numpy as np

from survbase._cox import CoxRegression, Deaths

from .._additive import AdditiveFit, PartialResiduals, package


def partial_residuals(what: str, fit: Any, sc: Any) -> tuple[PartialResiduals, Deaths]:
    """Return the residuals of a fit, which `sc` may hold already, and its risk sets."""
    if not isinstance(fit, AdditiveFit | CoxRegression):
        raise TypeError(
            f"fit is of type {type(fit).__name__}; give a fit of rsadd, rsmul, rstrans or coxph."
        )
    fit._check_covariates(what)
    if isinstance(fit, CoxRegression):
        if sc is not None:
            raise ValueError("sc applies to fits of rsadd only; leave it out.")
        rows = fit._data(what)
        if rows.stratum is not None or rows.weights is not None or fit.coefficients.hasnans:
            raise ValueError(
                f"{what} takes no strata, weights or missing coefficients; use cox_zph."
            )
        moments = fit._moments(rows)
        deaths, variance = moments.deaths, moments.covariances()
        return package(deaths, moments.schoenfeld(), variance, variance, fit._names()), deaths
    sample = fit._patients(what)
    deaths = Deaths(sample.time, sample.dead, sample.late_entry)
    if sc is None:
        return fit.residuals(), deaths
    if not isinstance(sc, PartialResiduals):
        raise TypeError(f"sc is of type {type(sc).__name__}; give the result of fit.residuals().")
    same_times = np.array_equal(sc.res.index, deaths.grid[deaths.slot])
    if not same_times or list(sc.res.columns) != fit._names():
        raise ValueError("sc holds the residuals of another fit; give those of this one.")
    return sc, deaths
