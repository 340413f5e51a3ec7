"""Limits and tests for ratios of Poisson counts O to their expected values E."""

import numpy as np

from survbase._input import z_value
from survbase._numerics import chi_square_p, maximise, poisson_limits, two_sided_p
from survbase._types import Floats


def ratios(observed: Floats, expected: Floats, kind: str, level: float) -> dict[str, Floats]:
    """Return O / E with its limits and the test of 1. Without any E, all are missing."""
    z, expected = z_value("conf_level", level), np.where(expected > 0, expected, np.nan)
    count = np.where(observed > 0, observed, np.nan)
    p = two_sided_p(np.log(count / expected) * np.sqrt(count))
    if kind == "univariate":
        lower, upper = poisson_limits(observed, level)
        p = chi_square_p((np.abs(observed - expected) - 0.5) ** 2 / expected, 1)
    elif kind == "wald":
        lower, upper = count * np.exp(np.outer([-z, z], count**-0.5))
    else:
        lower, upper = (_profile_limit(count, side * z) for side in (-1, 1))
        lower, upper = np.nan_to_num(lower), np.nan_to_num(upper, nan=z * z / 2)
        # With no event there is no Wald test, and the likelihood ratio stands in.
        p = np.where(observed > 0, p, chi_square_p(2 * expected, 1))
    columns = {"sir": observed, "sir.lo": lower, "sir.hi": upper}
    return {name: x / expected for name, x in columns.items()} | {"p_value": p}


def _profile_limit(count: Floats, z: float) -> Floats:
    """Solve 2 (O log(O / m) − O + m) = z² for m, on the side of O that z has."""
    from scipy.special import lambertw

    return -count * lambertw(-np.exp(-1 - z * z / (2 * count)), 0 if z < 0 else -1).real


def equality_test(observed: Floats, expected: Floats, scores: Floats | None) -> float:
    """Return the likelihood-ratio p of one ratio for all, against a trend in `scores` or any."""
    from scipy.special import logsumexp, xlogy

    used = expected > 0
    observed, share, total = observed[used], expected[used] / expected.sum(), observed[used].sum()
    if used.sum() < 2 or not total:
        return np.nan
    if scores is None:
        return float(
            chi_square_p(2 * xlogy(observed, observed / (total * share)).sum(), used.sum() - 1)
        )
    basis, sizes, _ = np.linalg.svd(scores[used] - scores[used].mean(axis=0), full_matrices=False)
    x = basis[:, sizes > 1e-10 * sizes[0]]

    def gain(beta: Floats) -> tuple[float, Floats, Floats]:
        eta = x @ beta - logsumexp(x @ beta, b=share)
        chance = share * np.exp(eta)
        centred = x - chance @ x
        return observed @ eta, observed @ centred, -total * (centred.T * chance) @ centred

    return float(
        chi_square_p(2 * maximise(gain, np.zeros(x.shape[1]), scale=1.0).value, x.shape[1])
    )
