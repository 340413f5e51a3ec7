"""Simulated clustered data for the tests of the GEE functions."""

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import gamma, poisson


def panel(clusters=120, sizes=(4,), seed=1):
    """Make correlated responses of every family. Cluster sizes cycle through `sizes`."""
    rng = np.random.default_rng(seed)
    size = np.resize(sizes, clusters)
    ids = np.repeat(np.arange(1, clusters + 1), size)
    n = len(ids)
    wave = np.arange(n) - np.repeat(np.cumsum(size) - size, size) + 1
    x = rng.uniform(-1, 1, n)
    treated = rng.integers(0, 2, clusters)[ids - 1]
    noise = 0.6 * rng.normal(size=clusters)[ids - 1] + 0.8 * rng.normal(size=n)
    mean = 0.35 + 0.08 * x + 0.1 * treated
    return pd.DataFrame(
        {
            "id": ids,
            "wave": wave,
            "x": x,
            "treated": treated,
            "site": rng.choice(["north", "south", "west"], n),
            "w": rng.uniform(0.5, 2, n),
            "exposure": rng.uniform(0.8, 1.25, n),
            "gaussian": mean + 0.1 * noise * (1 + 0.4 * treated),
            "binomial": (ndtr(-noise) < mean).astype(float),
            "poisson": poisson.ppf(ndtr(noise), mean),
            "Gamma": gamma.ppf(ndtr(noise), 8, scale=mean / 8),
            "pseudo": 1.3 * (ndtr(-noise) < mean) - 0.12 + 0.05 * rng.normal(size=n),
            "grade": np.digitize(1.7 * noise + 0.5 * x + 0.6 * treated, [-0.8, 0.4, 1.5]) + 1,
        }
    )
