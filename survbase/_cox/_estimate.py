"""The maximum of the partial likelihood, with its variance and tests."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import ConvergenceError, listing, warn
from .._numerics import estimable, invert_information, maximise, wald_test
from .._types import Floats
from ._likelihood import PartialLikelihood
from ._rows import CoxRows
from ._settings import starting_values


def _standardised(rows: CoxRows, ties: str, columns: Any) -> tuple[PartialLikelihood, Floats]:
    """Return the likelihood of some columns, centred and of unit spread, and their spreads."""
    Z = rows.centred(rows.X.mean(axis=0), columns)
    spread = np.array([column.std() if np.ptp(column) else np.inf for column in Z.T])
    Z /= spread
    return rows.likelihood(ties, Z), spread


def reference_values(rows: CoxRows) -> Floats:
    """Return R's `means`: 0 for an indicator. They are weighted only without times of entry."""
    weights = rows.weights if rows.entry is None else None
    return np.array(
        [
            0.0 if np.isin(x, [-1, 0, 1]).all() else np.average(rows.column(j), weights=weights)
            for j, x in enumerate(rows.X.T)
        ]
    )


def best_loglik(rows: CoxRows, ties: str, columns: list[int]) -> float:
    """Return the maximum of the log-likelihood with only some of the covariates."""
    return _standardised(rows, ties, columns)[0].maximum(np.zeros(len(columns))).value


def estimate(
    what: str,
    rows: CoxRows,
    names: list[str],
    ties: str,
    init: Any,
    max_iter: int,
    robust: bool = False,
    singular_ok: bool = True,
) -> dict[str, Any]:
    """Fit the model for the function `what`, and return the fields of a `CoxRegression`."""
    p, given = len(names), starting_values(init, names)
    likelihood, spread = _standardised(rows, ties, range(p))
    with np.errstate(all="ignore"):
        null = likelihood(np.zeros(p))
    if not np.isfinite(null[0]):
        raise ConvergenceError("The offset is too large for exp(); give it on the log scale.")
    kept = estimable(-null[2], likelihood.dying.sum())
    if not kept.all():
        problem = (
            f"{what} cannot estimate {listing(np.asarray(names)[~kept])}: among those at risk, in "
            "each stratum, it is constant or a combination of earlier terms."
        )
        if not singular_ok:
            raise ValueError(f"{problem} Remove it from the formula.")
        warn(f"{problem} It is left missing.")
        likelihood, spread = _standardised(rows, ties, np.flatnonzero(kept))
        null = null[0], null[1][kept], null[2][np.ix_(kept, kept)]
    start = np.zeros(len(spread)) if given is None else given[kept] * spread
    best = maximise(
        lambda beta: likelihood(beta) if beta.any() else null, start, scale=1.0, max_iter=max_iter
    )
    fitted = np.asarray(names)[kept].tolist()
    if max_iter:
        best.check(what, fitted, "Look for a group with no events, or one whose events come first.")
    first, gradient, hessian = likelihood(start) if start.any() else null
    moved, var = best.estimate - start, invert_information(-best.hessian, fitted, quiet=True)

    def table(var: Floats) -> pd.DataFrame:
        full = np.zeros((p, p))
        full[np.ix_(kept, kept)] = var / np.outer(spread, spread)
        return pd.DataFrame(full, index=names, columns=names)

    fields = {
        "method": ties,
        "coefficients": pd.Series(best.estimate / spread, fitted, dtype=float).reindex(names),
        "var": table(var),
        "loglik": np.array([first, best.value]),
        "iter": best.iterations,
        "converged": best.converged,
        "n": rows.n,
        "nevent": int(rows.dead.sum()),
        "score": float(gradient @ invert_information(-hessian, quiet=True) @ gradient),
        "wald_test": float(moved @ -best.hessian @ moved),
        "means": pd.Series(reference_values(rows), index=names, dtype=float),
        "_null_loglik": null[0],
    }
    if robust and fitted:
        units = rows.by_cluster(rows.weighted(likelihood.at(best.estimate).scores()))
        sandwich = var @ (units.T @ units) @ var
        units = rows.by_cluster(rows.weighted(likelihood.at(start).scores()))
        known = np.isfinite(sandwich).all()
        fields |= {
            "var": table((sandwich + sandwich.T) / 2),
            "naive_var": fields["var"],
            "wald_test": wald_test(moved, sandwich)[0] if known else np.nan,
            "rscore": wald_test(gradient, units.T @ units)[0],
        }
    return fields
