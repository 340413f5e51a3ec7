"""The estimating equations written out with dense matrices, one cluster at a time."""

import numpy as np


def cluster_terms(x, y, weights, correlation, beta, scale, inverse_link, variance):
    """Return one cluster's score and information, with numerical slopes of the mean."""
    mean = inverse_link(x @ beta)
    slope = (inverse_link(x @ beta + 1e-6) - inverse_link(x @ beta - 1e-6)) / 2e-6
    spread = np.sqrt(scale * variance(mean) / weights)
    precision = np.linalg.inv(np.outer(spread, spread) * correlation)
    gradient = slope[:, None] * x
    return gradient.T @ precision @ (y - mean), gradient.T @ precision @ gradient


def covariances(scores, informations, parameters):
    """Return the model-based, sandwich and approximate-jackknife covariances."""
    total = sum(informations)
    naive = np.linalg.inv(total)
    sandwich = naive @ sum(np.outer(u, u) for u in scores) @ naive
    shifts = np.array(
        [np.linalg.solve(total - own, u) for u, own in zip(scores, informations, strict=True)]
    )
    return naive, sandwich, shifts.T @ shifts * (len(scores) - parameters) / len(scores)
