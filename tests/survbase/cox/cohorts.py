"""A cohort for the tests of Cox models."""

import functools

import numpy as np
import pandas as pd

RIGHT, LATE = "Surv(time, dead) ~ ", "Surv(entry, time, dead) ~ "


@functools.cache
def cohort(n=240, seed=3):
    rng = np.random.default_rng(seed)
    x, kind = rng.normal(size=n), rng.integers(0, 3, n)
    exact = 10 * rng.weibull(1 + 0.3 * (kind == 1), n) * np.exp(-0.5 * x)
    exact, time = exact.clip(max=25), np.ceil(exact.clip(max=25))
    return pd.DataFrame(
        {
            "entry": np.floor(time * rng.random(n)) * (rng.random(n) < 0.4),
            "time": time,
            "exact": exact,
            "dead": 1 * ((rng.random(n) < 0.75) & (exact < 25)),
            "x": x,
            "z": rng.uniform(40, 80, n),
            "high": rng.integers(0, 2, n),
            "kind": pd.Categorical.from_codes(kind, ["a", "b", "c"]),
            "sex": pd.Categorical.from_codes(rng.integers(0, 2, n), ["F", "M"]),
            "unit": np.arange(n) // 4,
            "count": rng.integers(1, 4, n) * 1.0,
            "w": rng.uniform(0.3, 2, n),
        }
    )
