"""`relpois_ag`: a Poisson model of the excess hazard, fitted to cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import ConvergenceError, listing, warn
from survbase._formula import (
    Design,
    ModelFrame,
    finite,
    model_frame,
    names_in,
    parse_formula,
    per_row,
)
from survbase._input import Table, as_factor, as_float, flag
from survbase._numerics import check_full_rank
from survbase._progress import with_progress
from survbase._results import Fingerprint, remembers_call
from survbase._types import Data, Floats

from ._counts import amount
from ._relpois_model import FittedCells, RelpoisModel, estimate, with_intervals
from ._relpois_result import RelpoisFit
from ._scales import SCALES, TOLERANCE, read_breaks
from ._variables import rows_of


@remembers_call("pyrelsurv.relpois_ag")
@with_progress("relpois_ag")
def relpois_ag(
    formula: str,
    data: Data = None,
    d_exp: Any = None,
    offset: Any = None,
    breaks: Any = None,
    subset: Any = None,
    piecewise: bool = True,
    check: bool = True,
    *,
    context: Mapping[str, Any] | None = None,
) -> RelpoisFit:
    """Fit a model in which each cell's deaths are Poisson with mean d_exp + exp(xβ + offset).

    Parameters
    ----------
    formula : str
        With the deaths on the left, as in `from0to1 ~ fot + sex`.
    data : data frame
        Cells, as from `lexpand` with `aggre` and `pophaz`.
    d_exp, offset : column name, R expression or array
        The expected deaths, and the log of the person-years: `offset="log(pyrs)"`, or an
        `offset()` term. With the argument, empty cells are passed over.
    breaks : dict, optional
        For each time scale in the formula, the breaks of `lexpand` or some of them. A plain list
        is taken for those of `fot`.
    subset : R expression or array, optional
    piecewise : bool
        Make factors of the time scales in `breaks`. Otherwise they stay numbers.
    check : bool
        Refuse a level with no excess deaths, whose coefficient would be minus infinity. Otherwise
        that gets a warning.
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    RelpoisFit
        With `summary()`, `predict()`, `residuals()`, `drop1()` and `update()`.

    References
    ----------
    Dickman, Sloggett, Hills and Hakulinen (2004). Regression models for relative survival.
    Statistics in Medicine 23: 51-64.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"fot": [0, 1], "d": [50, 20], "d.exp": [10, 8], "pyrs": [400, 300]}
    >>> fit = sp.relpois_ag("d ~ fot", d, "d.exp", "log(pyrs)", breaks={"fot": [0, 1, 2]})
    >>> fit.summary().conf_int["EHR"].round(3).to_dict()
    {'(Intercept)': 0.1, 'fot[1, 2)': 0.4}
    """
    from scipy.special import gammaln, xlogy

    table = rows_of(data, context, formula, d_exp, offset)
    parsed = parse_formula(formula, (), table.names)
    if parsed.response is None or d_exp is None:
        raise ValueError("relpois_ag needs the deaths on the left of the ~, and d_exp.")
    points = read_breaks(
        breaks if breaks is None or isinstance(breaks, Mapping) else {"fot": breaks}
    )
    bare = [name for name in SCALES if name in parsed.main.variables]
    if not flag("piecewise", piecewise) and points:
        raise ValueError("breaks make factors of the time scales, so they need piecewise=True.")
    if piecewise and (lacking := [name for name in bare if name not in points]):
        raise ValueError(
            f"The formula has the time scale {lacking[0]!r}, but breaks does not. Give its breaks, "
            f"write factor({lacking[0]}), or give piecewise=False to take it as a number."
        )
    read = {name for node in parsed.main.variables.values() for name in names_in(node)}
    points = {name: x for name, x in points.items() if name in read}
    sources = {name: x for name, x in {"d_exp": d_exp, "offset": offset}.items() if x is not None}
    extras = {name: per_row(name, x, table, context) for name, x in sources.items()}
    subset = None if subset is None else per_row("subset", subset, table, context)
    _check_breaks(table, points)
    factors = with_intervals(table, points)
    frame = model_frame(parsed, factors, context=context, extras=extras, subset=subset)
    design, x = frame.design()
    deaths, expected = (
        amount(frame.response, "The response"),
        amount(frame.extras["d_exp"], "d_exp"),
    )
    shift = as_float(frame.extras.get("offset", np.zeros(frame.n)), "offset")
    used = (shift > -np.inf) | (deaths > 0) | (expected > 0)
    shift = finite((shift + (0.0 if frame.offset is None else frame.offset))[used], "offset")
    if not deaths.any():
        raise ValueError("The response holds no deaths.")
    cells, names = FittedCells(x[used], deaths[used], expected[used], shift), list(design.names)
    check_full_rank(cells.x, names)
    beta, covariance, search = estimate(cells, design.intercept)
    problem = "" if search.converged else _no_excess(frame, design, deaths, expected)
    if problem and flag("check", check):
        raise ConvergenceError(f"The excess hazard cannot be estimated. {problem}")
    search.check(
        "relpois_ag", names, problem or "Look for cells with no more deaths than expected."
    )
    deaths, deviance = cells.deaths, -2 * search.value
    saturated = float((xlogy(deaths, deaths) - deaths - gammaln(deaths + 1)).sum())
    rates = float(cells.expected.sum()), float(cells.expected @ deaths)
    return RelpoisFit(
        coefficients=pd.Series(beta, names),
        vcov=pd.DataFrame(covariance, names, names),
        deviance=deviance,
        df_residual=len(deaths) - len(beta),
        aic=deviance + 2 * (len(beta) - saturated),
        formula=parsed.text,
        iter=search.iterations,
        converged=search.converged,
        _model=RelpoisModel(
            design,
            points,
            {name: x if isinstance(x, str) else None for name, x in sources.items()},
        ),
        _deaths=round(float(deaths.sum()), 6),
        _fingerprint=Fingerprint(
            len(deaths), 0, 0.0, (float(deaths.sum()), float(deaths @ deaths)), rates
        ),
        _cells=cells,
        _index=frame.index[used],
    )


def _check_breaks(table: Table, breaks: Mapping[str, Floats]) -> None:
    """Warn of a break that passes through the cells, which then lie on both sides of it."""
    for name, points in breaks.items():
        if isinstance(starts := table.column(name), np.ndarray):
            starts = np.unique(starts[np.isfinite(starts)])
            inner = points[(points > starts.min(initial=np.inf)) & (points < starts.max(initial=0))]
            if (
                odd := inner[starts[starts.searchsorted(inner - TOLERANCE)] > inner + TOLERANCE]
            ).size:
                warn(
                    f"No cell starts at {name} = {listing(odd)}, so some cells straddle those "
                    "breaks. Use breaks that lexpand was given too."
                )


def _no_excess(frame: ModelFrame, design: Design, deaths: Floats, expected: Floats) -> str:
    """Name the levels that have no more deaths than expected, if there are any."""
    if deaths.sum() <= expected.sum():
        return f"There are {deaths.sum():g} deaths in all, and {expected.sum():.4g} are expected."
    found = []
    for label in design.levels:
        factor = as_factor(frame.values[label])
        seen, due = (np.bincount(factor.codes, x) for x in (deaths, expected))
        found += [
            f"{label} = {factor.categories[k]} ({seen[k]:g} against {due[k]:.4g})"
            for k in np.flatnonzero((seen <= due) & (np.bincount(factor.codes) > 0))
        ]
    cure = "Join such a level with another, or use wider intervals."
    return f"There are no more deaths than expected in {listing(found)}. {cure}" if found else ""
