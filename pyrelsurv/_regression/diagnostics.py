"""What the checks of proportional hazards share: their residuals, and a panel for each term."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survbase._cox import Deaths
from survbase._errors import listing, shorten
from survbase._results import pyplot

from .additive_fit import AdditiveFit
from .cox_fit import CoxFit
from .schoenfeld import PartialResiduals

_MAX_PANELS = 60


def partial_residuals(what: str, fit: Any, sc: Any) -> tuple[PartialResiduals, Deaths]:
    """Return the residuals of a fit, which `sc` may hold already, and its risk sets."""
    if not isinstance(fit, AdditiveFit | CoxFit):
        raise TypeError(
            f"fit is of type {type(fit).__name__}; give a fit made by rsadd, rsmul or rstrans."
        )
    sample = fit._needs_covariates(what)
    deaths = Deaths(sample.time, sample.dead, sample.late_entry)
    if isinstance(fit, CoxFit):
        if sc is not None:
            raise ValueError("sc applies to fits of rsadd only; leave it out.")
        assert fit._episodes is not None
        return fit._partial_residuals(what), fit._episodes.deaths(fit.method)
    if sc is None:
        return fit.residuals(), deaths
    if not isinstance(sc, PartialResiduals):
        raise TypeError(f"sc is of type {type(sc).__name__}; give the result of fit.residuals().")
    same_times = np.array_equal(sc.res.index, deaths.grid[deaths.slot])
    if not same_times or list(sc.res.columns) != fit._terms():
        raise ValueError("sc holds the residuals of another fit; give those of this one.")
    return sc, deaths


def chosen(var: Any, names: Sequence[str]) -> list[int]:
    """Return the positions of the terms in `var`, given by name or by number from 1, as in R."""
    if var is None:
        return list(range(len(names)))
    places = {key: j for j, name in enumerate(names) for key in (name, j + 1)}
    wanted = [var] if np.ndim(var) == 0 else list(var)
    if not wanted or not all(item in places for item in wanted):
        raise ValueError(
            f"var is {shorten(repr(var))}; use {listing(names)}, or numbers from 1 to {len(names)}."
        )
    return [places[item] for item in wanted]


def panels(ax: Any, count: int) -> list[Any]:
    """Return one axes for each of `count` terms: those given, or those of a new figure."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) != count:
            raise ValueError(
                f"ax has {len(given)} axes and there are {count} terms to draw. "
                "Pick terms with var, or give one axes for each."
            )
        return given
    if count > _MAX_PANELS:
        raise ValueError(f"There are {count} terms; pick at most {_MAX_PANELS} with var.")
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    rows = -(-count // columns)
    size = (7, 4.5) if count == 1 else (4.2 * columns, 3.2 * rows)
    figure = pyplot().figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, j + 1) for j in range(count)]
