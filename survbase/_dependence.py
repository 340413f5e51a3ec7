"""Tests that censoring, and delayed entry, do not depend on covariates.

Each is the score test of a Cox model for that event. Alone it cries wolf on rare levels, so a
second test must agree with it. At a tie deaths come first, then censorings, then entries.
"""

from collections.abc import Sequence

import numpy as np

from ._cox import Deaths, PartialLikelihood
from ._lifetable import Locator
from ._numerics import chi_square_p, estimable, maximise, standardise, wald_test
from ._types import Bools, Floats, Ints

_LEVEL = 0.001
#: The columns whose z passes this are named.
_NAMED = 3.0


def censorings(
    time: Floats,
    dead: Bools,
    before: float = np.inf,
    entry: Floats | None = None,
    stratum: Ints | None = None,
) -> Deaths:
    """Return the risk sets of the censorings before a time. The largest time is the study's end."""
    censored = ~dead & (time < min(before, time.max()) * (1 - 1e-10))
    # A death is out of the risk set of a censoring at its own time.
    time = time * (1 - np.finfo(float).eps * dead)
    if entry is not None or stratum is not None:
        return Deaths(time, censored, entry, "efron", stratum)
    # Placing everybody by bisection would be half the cost of the test.
    rows = np.flatnonzero(censored)
    events = Deaths(time[rows], censored[rows])
    events.rows, events.stop = rows[events.rows], Locator(events.grid).right(time)
    return events


def censoring_depends_on(
    time: Floats,
    dead: Bools,
    X: Floats,
    names: Sequence[str],
    *,
    before: float = np.inf,
    entry: Floats | None = None,
    stratum: Ints | None = None,
    weights: Floats | None = None,
) -> list[str]:
    """Name the columns of `X` on which censoring plainly depends, if there are any.

    Constant and collinear columns are passed over. `weights` are positive sampling weights.
    """
    if not (X.shape[1] and len(time)):
        return []
    return _culprits(censorings(time, dead, before, entry, stratum), X, names, weights)


def entry_depends_on(
    entry: Floats,
    time: Floats,
    X: Floats,
    names: Sequence[str],
    *,
    stratum: Ints | None = None,
    weights: Floats | None = None,
) -> list[str]:
    """Name the columns on which entry plainly depends, by the same test backwards in time."""
    return _culprits(Deaths(-entry, entry > 0, -time, "efron", stratum), X, names, weights)


def _culprits(events: Deaths, X: Floats, names: Sequence[str], weights: Floats | None) -> list[str]:
    if not (len(events.rows) and X.shape[1]):
        return []
    Z, weights = standardise(X)[0], None if weights is None else weights / weights.mean()
    likelihood = PartialLikelihood(events, Z, weights=weights)
    null, score, hessian = likelihood(np.zeros(Z.shape[1]))
    kept = estimable(-hessian, likelihood.dying.sum())
    score, information = score[kept], -hessian[np.ix_(kept, kept)]
    if not kept.any() or (weights is None and not _rejects(score, information)):
        return []
    if not kept.all():
        likelihood = PartialLikelihood(events, np.asfortranarray(Z[:, kept]), weights=weights)
    if weights is None:
        z = _by_likelihood_ratio(likelihood, (null, score, -information))
    else:
        z = _by_sandwich(likelihood, score, information)
    if z is None:
        return []
    return np.asarray(names)[kept][(z > _NAMED) | (z == z.max())].tolist()


def _rejects(score: Floats, variance: Floats) -> bool:
    return wald_test(score, variance)[2] < _LEVEL


def _by_likelihood_ratio(
    likelihood: PartialLikelihood, null: tuple[float, Floats, Floats]
) -> Floats | None:
    """Return each |z| of the fitted model, if its likelihood ratio rejects too."""
    start = np.zeros(len(null[1]))
    best = maximise(lambda b: likelihood(b) if b.any() else null, start, scale=1.0, tol=1e-3)
    if chi_square_p(2 * (best.value - null[0]), len(start)) >= _LEVEL:
        return None
    error, null_error = (np.sqrt(np.diag(np.linalg.pinv(-h))) for h in (best.hessian, null[2]))
    # Wald's z falls to 0 as a coefficient heads for infinity, as for a group that is never lost.
    first_step = np.linalg.solve(-null[2], null[1])
    runs_away = ~(error < 10 * null_error) | (error == 0)
    return np.abs(
        np.where(runs_away, first_step, best.estimate) / np.where(runs_away, null_error, error)
    )


def _by_sandwich(likelihood: PartialLikelihood, score: Floats, slope: Floats) -> Floats | None:
    """Return each |z| of one step from the null, if the weighted score test rejects."""
    moments = likelihood.at(np.zeros(len(score)))
    residuals = moments.scores()
    residuals *= likelihood.weights[:, None]
    variance = residuals.T @ residuals
    # The sandwich is near 0 for a small group in which nobody happens to have the event.
    if not (_rejects(score, variance) and _rejects(score, _expected_variance(likelihood))):
        return None
    inverse = np.linalg.inv(slope)
    return np.abs(inverse @ score) / np.sqrt(np.diag(inverse @ variance @ inverse))


def _expected_variance(likelihood: PartialLikelihood) -> Floats:
    """Return Σ w² ∫ (x − x̄)(x − x̄)' Y dΛ, which is what the sandwich would be on average."""
    moments = likelihood.at(np.zeros(likelihood.X.shape[1]))
    X, weights, mean = likelihood.X, likelihood.weights, moments.mean
    seen, weighted = likelihood.deaths.seen, mean.T * moments.steps
    mixed = weighted @ seen(X * weights[:, None] ** 2)
    own = (X.T * (weights * moments.expected())) @ X
    return own - mixed - mixed.T + (weighted * seen(weights**2)) @ mean
