"""The partial residuals that both checks start from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survbase._cox import CoxRegression, Deaths, Moments
from survbase._types import Floats

from .._additive import AdditiveFit, AdditiveMoments, PartialResiduals


@dataclass(frozen=True)
class GivenMoments:
    """The same answers as a fit's moments give, from residuals that the user has already."""

    deaths: Deaths
    given: PartialResiduals

    def schoenfeld(self) -> Floats:
        return self.given.res.to_numpy()

    def variance(self, along: Floats) -> Floats:
        varr, used = self.given.varr, np.flatnonzero(along)
        if len(used) == 1:
            return varr[used[0], used[0]] * along[used[0]] ** 2
        return np.einsum("a,abk,b->k", along, varr, along)

    def information(self) -> Floats:
        return self.given.kvarr1.to_numpy()

    def informations(self) -> Floats:
        return np.moveaxis(self.given.kvarr, -1, 0)


def moments_of(what: str, fit: Any, sc: Any) -> Moments | AdditiveMoments | GivenMoments:
    """Return the risk sets of a fit, whose residuals `sc` may hold already."""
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
        return fit._moments(rows)
    sample = fit._patients(what)
    if sc is None:
        return fit._moments(sample)
    if not isinstance(sc, PartialResiduals):
        raise TypeError(f"sc is of type {type(sc).__name__}; give the result of fit.residuals().")
    deaths = Deaths(sample.time, sample.dead, sample.late_entry)
    same_times = np.array_equal(sc.res.index, deaths.grid[deaths.slot])
    if not same_times or list(sc.res.columns) != fit._names():
        raise ValueError("sc holds the residuals of another fit; give those of this one.")
    return GivenMoments(deaths, sc)
