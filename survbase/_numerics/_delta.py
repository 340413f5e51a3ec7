"""The delta method: variances from gradients, and the intervals and tests built on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._types import Floats

#: The scales on which an interval can be symmetric. "log-log" is log(-log p), for survival;
#: "cloglog" is log(-log(1 - p)), for a probability of death; "arcsin" is arcsin(√p).
SCALES = ("plain", "log", "log-log", "cloglog", "logit", "arcsin")


def delta_variance(gradient: Floats, covariance: Floats) -> Floats:
    """Return g'Vg for each gradient g, which lies along the last axis."""
    flat = gradient.reshape(-1, gradient.shape[-1])
    variance = np.einsum("ij,ij->i", flat @ covariance, flat)
    return np.maximum(variance, 0.0).reshape(gradient.shape[:-1])


def delta_covariance(jacobian: Floats, covariance: Floats) -> Floats:
    """Return J V Jᵀ, the covariance of the quantities whose gradients are the rows of J."""
    product = jacobian @ covariance @ jacobian.T
    return (product + product.T) / 2


def block_diagonal(*covariances: Any) -> Floats:
    """Return the joint covariance of independent fits."""
    ends = np.cumsum([0, *map(len, covariances)])
    joint = np.zeros((ends[-1], ends[-1]))
    for start, end, covariance in zip(ends[:-1], ends[1:], covariances, strict=True):
        joint[start:end, start:end] = covariance
    return joint


def interval(estimate: Any, se: Any, z: Any, scale: str = "plain") -> tuple[Floats, Floats]:
    """Return the lower and upper limits of an interval that is symmetric on `scale`.

    `se` is the standard error of the estimate itself, and `z` the quantile. An estimate with no
    error is its own interval, on the edge of the scale too; any other estimate that the scale
    cannot hold gets NaN. Limits on the plain and log scales are not cut at 0 or 1.
    """
    if scale not in SCALES:
        raise ValueError(f"scale is {scale!r}; use one of {listing(SCALES)}.")
    p, half = np.broadcast_arrays(np.asarray(estimate, float), z * np.asarray(se, float))
    with np.errstate(all="ignore"):
        if scale == "plain":
            return p - half, p + half
        inside = p > 0 if scale == "log" else (p > 0) & (p < 1)
        if scale == "log":
            factor = np.exp(half / p)
            limits = p / factor, p * factor
        elif scale == "log-log":
            log = np.log(p)
            factor = np.exp(-half / (p * log))
            limits = np.exp(log * factor), np.exp(log / factor)
        elif scale == "cloglog":
            log = np.log1p(-p)
            factor = np.exp(-half / ((1 - p) * log))
            limits = -np.expm1(log / factor), -np.expm1(log * factor)
        elif scale == "logit":
            factor = np.exp(half / (p * (1 - p)))
            limits = p / (p + (1 - p) * factor), p / (p + (1 - p) / factor)
        else:
            angle, turn = np.arcsin(np.sqrt(p)), half / (2 * np.sqrt(p * (1 - p)))
            limits = (
                np.sin(np.maximum(angle - turn, 0)) ** 2,
                np.sin(np.minimum(angle + turn, np.pi / 2)) ** 2,
            )
    lower, upper = (np.where(half == 0, p, np.where(inside, x, np.nan)) for x in limits)
    return lower, upper


def two_sided_p(statistic: Any, df: float | None = None) -> Floats:
    """Return the two-sided p-value of a normal statistic, or of Student's t with `df`."""
    from scipy import special

    tail = -np.abs(np.asarray(statistic, float))
    return 2 * (special.ndtr(tail) if df is None else special.stdtr(df, tail))


def chi_square_p(statistic: Any, df: Any) -> Floats:
    """Return the upper tail of the chi-squared distribution."""
    from scipy import special

    return special.chdtrc(df, np.maximum(statistic, 0.0))


def wald_table(
    estimate: Any,
    se: Any,
    names: Sequence[str],
    *,
    df: float | None = None,
    columns: Sequence[str] = ("Estimate", "Std. Error", "z value", "Pr(>|z|)"),
) -> pd.DataFrame:
    """Return estimates, standard errors, their ratios and p-values, under the given headings."""
    estimate, se = np.asarray(estimate, float), np.asarray(se, float)
    with np.errstate(all="ignore"):
        statistic = estimate / se
    values = np.column_stack([estimate, se, statistic, two_sided_p(statistic, df)])
    return pd.DataFrame(values, index=list(names), columns=list(columns))


def wald_test(estimate: Floats, covariance: Floats) -> tuple[float, int, float]:
    """Test that all the estimates are zero. Return chi-squared, its degrees of freedom and p."""
    size = np.sqrt(np.diag(covariance))
    size = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(covariance / size / size[:, None])
    kept = values > 1e-12 * values[-1]
    statistic = float(np.sum((vectors[:, kept].T @ (estimate / size)) ** 2 / values[kept]))
    df = int(kept.sum())
    return statistic, df, float(chi_square_p(statistic, df))
