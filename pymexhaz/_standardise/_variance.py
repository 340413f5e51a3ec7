"""Errors and simultaneous bands from gradients.

A gradient starts with the coefficients, whose covariance is given. Any coordinates after those are
independent, and have variance 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survbase._numerics import block_diagonal, blocks, delta_covariance, delta_variance
from survbase._types import Floats

_DRAWS = 100_000


def standard_errors(gradient: Floats, covariance: Floats) -> Floats:
    own, rest = np.split(gradient, [len(covariance)], axis=-1)
    variance = np.einsum("...i,...i->...", rest, rest)
    return np.sqrt(variance + delta_variance(own, covariance) if len(covariance) else variance)


def joint_covariance(gradient: Floats, covariance: Floats) -> Floats:
    own, rest = np.split(gradient, [len(covariance)], axis=-1)
    return delta_covariance(own, covariance) + rest @ rest.T


def narrowed(gradient: Floats, coefficients: int) -> Floats:
    """Return gradients with the same covariance, and no more extra coordinates than rows."""
    own, rest = np.split(gradient, [coefficients], axis=-1)
    if rest.shape[1] <= len(rest) or not np.isfinite(rest).all():
        return gradient
    return np.hstack([own, np.transpose(np.linalg.qr(rest.T, "r"))])


def root(covariance: Floats, spans: Sequence[slice] = ()) -> Floats:
    """Return L with LL' = V, or zeros if V is not known. `spans` are independent of each other."""
    if spans:
        return block_diagonal(*(root(covariance[span, span]) for span in spans))
    if not np.isfinite(covariance).all():
        return np.zeros_like(covariance)
    size = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / size / size[:, None])
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def critical_value(gradient: Floats, covariance: Floats, level: float, seed: Any) -> float:
    """Return the `level` quantile of the largest of |error|/se over the rows that have an error."""
    own, rest = np.split(gradient, [len(covariance)], axis=-1)
    loadings = np.hstack([own @ root(covariance), rest])
    size = np.linalg.norm(loadings, axis=1)
    if not (size > 0).any():
        return 0.0
    # Along a smooth curve few combinations matter, and only those are drawn.
    vectors, values, _ = np.linalg.svd(loadings[size > 0] / size[size > 0, None], False)
    loadings = (vectors * values)[:, values > 1e-6]
    rng = np.random.default_rng(seed)
    largest = [
        np.abs(loadings @ rng.standard_normal((loadings.shape[1], part.stop - part.start))).max(0)
        for part in blocks(_DRAWS, len(loadings))
    ]
    return float(np.quantile(np.concatenate(largest), level))
