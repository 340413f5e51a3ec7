"""Fitting the additive model with an unspecified baseline."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import starting_values
from survbase._errors import ConvergenceWarning, listing, warn
from survbase._input import as_float
from survbase._numerics import invert_information, standardise
from survbase._types import Floats, Ints

from .._regression import ExcessDeaths, RegressionRows
from ._em import EXCESS, POPULATION, UNKNOWN, EMSearch, EMSolution, informations
from ._estimate import baseline_at_zero

#: relsurv's limit, which also sets how often the baseline is updated before the coefficients are.
_RELSURV_ITERATIONS = 25
_ITERATIONS = 2_000


def known_causes(column: Any, sample: RegressionRows) -> Ints:
    """Check the codes of `cause`, and return those of the rows used."""
    if column is None:
        return np.full(sample.n, UNKNOWN)
    cause = as_float(column, "cause")[sample.rows]
    if (bad := np.setdiff1d(cause, [POPULATION, EXCESS, UNKNOWN])).size:
        raise ValueError(
            f"cause holds {listing(bad)}; use 0 for a population death, 1 for an excess death "
            "and 2 where the cause is unknown."
        )
    if (cause[sample.dead] == POPULATION).all():
        raise ValueError("cause is 0 for every death, so there is no excess hazard to model.")
    return cause.astype(np.intp)


def estimate_em(
    sample: RegressionRows,
    terms: list[str],
    cause: Ints,
    *,
    init: Any,
    bwin: float,
    max_iter: int | None,
    tol: float,
    exact: bool,
) -> tuple[Floats, Floats, dict[str, Any]]:
    """Return the estimates, their covariance and the further fields of an `EMFit`."""
    Z, scaling = standardise(sample.X)
    start = starting_values(init, terms)
    start = np.zeros(len(terms)) if start is None else start * scaling.spread
    if np.abs(Z @ start).max() > 300:
        raise ValueError(
            f"init is {listing(np.ravel(init))}, which is too far out; start nearer 0."
        )
    rate = np.zeros(sample.n)
    rate[sample.dead] = sample.death_rates()
    problem = EMSearch(sample.entry, sample.time, sample.dead, rate, cause, sample.offset)
    limit = max_iter or (_ITERATIONS if exact else _RELSURV_ITERATIONS)
    share, head_start = problem.first_share, 0
    if bwin < 0:
        target = ExcessDeaths(sample.entry, sample.time, sample.dead, sample.people)
        bwin, share = problem.choose_bandwidth(target.cumulative_hazard(), sample.time)
        head_start = 3
    widths = problem.smooth_with(bwin)
    if exact and bwin:
        problem.anchor()
    if terms:
        warm_up = max((max_iter or _RELSURV_ITERATIONS) - head_start, 1)
        found = problem.solve(
            Z, scaling.spread, start, share, warm_up=warm_up, max_iter=limit, tol=tol
        )
    else:
        found = problem.solve_baseline(share, max(limit - head_start, 1), tol)
    converged = _check(found, terms, tol)
    var, caveat = _variance(found, terms, exact)

    beta, baseline = found.beta / scaling.spread, found.baseline
    # The baseline so far is that of the mean covariates.
    level = baseline_at_zero(np.zeros(1), -float(scaling.centre @ beta), converged)
    loglik = np.array(found.loglik) - sample.expected_deaths().sum()
    null = loglik[0]
    if start.any():
        without = problem.solve_baseline(share, max(limit - head_start, 1), tol)
        null += without.loglik[1] - found.loglik[0]
    fields = {
        "_title": "Additive excess-hazard model (EM algorithm, unspecified baseline)",
        "loglik": loglik,
        "_null_loglik": null,
        "iter": found.iterations,
        "converged": converged,
        "times": problem.deaths.grid,
        "Lambda0": level * np.cumsum(baseline.jumps),
        "lambda0": level * baseline.smooth,
        "lam0_ns": level * baseline.jumps,
        "Nie": pd.Series(baseline.share, index=sample.index),
        "bwin": {"bwin": widths, "bwinfac": bwin},
        "_excess_deaths": float(baseline.share.sum()),
        "_caveat": caveat,
    }
    return beta, var / np.outer(scaling.spread, scaling.spread), fields


def _check(found: EMSolution, terms: list[str], tol: float) -> bool:
    if found.cox is not None and not found.cox[1].converged:
        found.cox[1].check("rsadd", terms, "A group may have no excess deaths.")
        return False
    if found.change >= tol:
        moving = "a coefficient" if terms else "a probability of excess death"
        warn(
            f"The EM algorithm did not converge: after {found.iterations} iterations {moving} "
            f"still moved by {found.change:.2g} a step. "
            + (
                "Give exact=True, or a larger maxit."
                if found.iterations <= _RELSURV_ITERATIONS
                else "Give a larger maxit or bwin, or look for a group with no excess deaths."
            ),
            ConvergenceWarning,
        )
    return bool(found.change < tol)


def _variance(found: EMSolution, terms: list[str], exact: bool) -> tuple[Floats, str]:
    """Return the covariance, and a remark for the reader if it is relsurv's."""
    if found.cox is None:
        return np.zeros((0, 0)), ""
    cox, best = found.cox
    louis, relsurv = informations(cox, best)
    if exact or (cox.dying == 1).all():
        return invert_information(louis, terms, quiet=not best.converged), ""
    var = invert_information(relsurv, terms, quiet=not best.converged)
    ratio = np.sqrt(np.diag(var) / np.diag(invert_information(louis, quiet=True)))
    size = f" (here {ratio.min():.0%} of the proper size)" if np.isfinite(ratio).all() else ""
    caveat = (
        f"These standard errors are relsurv's, which tend to be too small{size}. "
        "Give exact=True for those of the observed information."
    )
    warn(caveat)
    return var, caveat
