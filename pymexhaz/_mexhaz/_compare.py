"""Comparisons of fits. They work on any fit that has `loglik`, `n_par` and `n_obs`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._input import number
from survbase._numerics import chi_square_p
from survbase._results import LikelihoodRatioTest


def _check(name: str, fits: tuple[Any, ...], fewest: int) -> None:
    if len(fits) < fewest:
        raise TypeError(f"{name}() needs at least {fewest} fit{'s' * (fewest > 1)}.")
    for fit in fits:
        if not all(hasattr(fit, part) for part in ("loglik", "n_par", "n_obs")):
            raise TypeError(f"{name}() takes fitted hazard models, not {type(fit).__name__}.")
    for part, words in [("n_obs", "observations"), ("n_events", "events")]:
        if len({int(np.sum(getattr(fit, part, 0))) for fit in fits}) > 1:
            counts = listing(int(np.sum(getattr(fit, part, 0))) for fit in fits)
            raise ValueError(
                f"The fits have different numbers of {words} ({counts}), so their likelihoods "
                "cannot be compared. Fit them to the same rows; missing values are a common cause."
            )


def _other_population(fits: tuple[Any, ...]) -> str | None:
    if {True, False} <= {getattr(getattr(fit, "_model", None), "excess", None) for fit in fits}:
        return (
            "Only some of the fits have expected rates. An excess-hazard likelihood leaves out the "
            "population's survival, and so cannot be compared with an all-cause one."
        )
    return None


def _criterion(name: str, fits: tuple[Any, ...], penalty: float | None) -> Any:
    _check(name, fits, 1)
    if problem := _other_population(fits):
        warn(problem)
    penalty = math.log(fits[0].n_obs) if penalty is None else penalty
    values = [penalty * fit.n_par - 2 * fit.loglik for fit in fits]
    if len(fits) == 1:
        return values[0]
    return pd.DataFrame({"df": [fit.n_par for fit in fits], name: values})


def AIC(*fits: Any, k: float = 2) -> Any:
    """Return Akaike's information criterion, k × parameters − 2 × log-likelihood.

    One fit gives a number. Several, fitted to the same rows, give a table with `df` and `AIC`.
    """
    return _criterion("AIC", fits, number("k", k))


def BIC(*fits: Any) -> Any:
    """Return the Bayesian information criterion, log(rows) × parameters − 2 × log-likelihood.

    One fit gives a number. Several, fitted to the same rows, give a table with `df` and `BIC`.
    """
    return _criterion("BIC", fits, None)


def vcov(object: Any) -> pd.DataFrame:
    """Return the covariance matrix of a fit's fixed effects.

    As in R, this leaves out the log σ of a random intercept, which `fit.vcov` includes.
    """
    if not hasattr(object, "vcov"):
        raise TypeError(f"vcov() takes a fitted model, not {type(object).__name__}.")
    matrix = object.vcov() if callable(object.vcov) else object.vcov
    return matrix if getattr(object, "random", None) is None else matrix.iloc[:-1, :-1]


def lrtest(*fits: Any) -> LikelihoodRatioTest:
    """Compare nested models by the ratio of their likelihoods.

    Twice the gain in log-likelihood is referred to χ² on the number of parameters gained. If
    those include the variance of a random intercept, which lies on its boundary under the null
    hypothesis, the reference is an equal mixture of χ² on df and on df − 1 degrees of freedom.

    Parameters
    ----------
    *fits
        Two or more fits to the same rows. Each is tested against the one before it, and either
        may be the larger. That one is nested in the other is for the caller to ensure.

    Returns
    -------
    LikelihoodRatioTest
        `statistic`, `df` and `p_value`, and a `table` with a row for each fit.
    """
    _check("lrtest", fits, 2)
    if any(getattr(fit, "_pseudo_likelihood", False) for fit in fits):
        warn(
            "A weighted or clustered fit maximises a pseudo-likelihood, whose ratio does not "
            "follow χ². Trust Wald tests with the robust variance instead."
        )
    if problem := _other_population(fits):
        raise ValueError(problem)
    if len({fit.expected for fit in fits if isinstance(getattr(fit, "expected", None), str)}) > 1:
        warn("The fits name different expected rates; unless these are equal, they are not nested.")
    rows = [(np.nan, np.nan, np.nan)]
    notes = [f"Model {i}: {getattr(fit, 'formula', '')}" for i, fit in enumerate(fits, 1)]
    for i in range(1, len(fits)):
        small, large = sorted(fits[i - 1 : i + 1], key=lambda fit: fit.n_par)
        df, gain = large.n_par - small.n_par, 2 * (large.loglik - small.loglik)
        if not df:
            raise ValueError(
                f"Fits {i} and {i + 1} both have {small.n_par} parameters, so neither is nested "
                "in the other. Compare them by AIC."
            )
        if gain < -1e-6:
            warn(
                f"Of fits {i} and {i + 1}, the larger has the lower likelihood: they are not "
                "nested, or one did not converge."
            )
        p = float(chi_square_p(gain, df))
        if getattr(large, "random", None) and not getattr(small, "random", None):
            p = (p + (float(chi_square_p(gain, df - 1)) if df > 1 else float(gain < 1e-6))) / 2
            notes.append(f"Test {i} against {i + 1} allows for a variance on its boundary, 0")
        rows.append((df, max(gain, 0.0), p))
    table = pd.DataFrame(rows, columns=["df", "statistic", "p.value"])
    table.insert(0, "model", range(1, len(fits) + 1))
    table.insert(1, "n.par", [fit.n_par for fit in fits])
    table.insert(2, "loglik", [fit.loglik for fit in fits])
    return LikelihoodRatioTest(
        table=table, statistic=rows[-1][1], df=df, p_value=p, _notes=tuple(notes)
    )
