"""Cohorts for the tests of the regression models."""

import functools

import numpy as np
import pandas as pd

from pyrelsurv import RateTable, data

YEAR = 365.241


@functools.cache
def simulated(n=400, seed=1, tied=False):
    """Return old patients with excess hazard 0.15 exp(0.5 x + 0.4 [kind b]) a year.

    Other deaths come at about the Slovenian rate. `entry` is a delayed entry for half of them.
    """
    rng = np.random.default_rng(seed)
    age, x = rng.uniform(55, 85, n), rng.normal(size=n)
    kind = pd.Categorical.from_codes(rng.integers(0, 3, n), ["a", "b", "c"])
    excess = rng.exponential(1 / (0.15 * np.exp(0.5 * x + 0.4 * (kind == "b"))))
    other = rng.exponential(np.exp(10 - 0.095 * age))
    death, end = np.minimum(excess, other) * YEAR, rng.uniform(2, 9, n) * YEAR
    time = np.minimum(death, end)
    time = np.ceil(time / 30) * 30 if tied else time
    return pd.DataFrame(
        {
            "entry": np.floor(time * rng.random(n) * 0.8) * (rng.random(n) < 0.5),
            "time": time,
            "stat": (death <= end).astype(int),
            "cause": (excess < other).astype(int),
            "age": age * YEAR,
            "sex": rng.integers(1, 3, n),
            "year": np.datetime64("1990-03-01") + rng.integers(0, 4000, n).astype("m8[D]"),
            "x": x,
            "high": (x > 0).astype(int),
            "kind": kind,
        }
    )


@functools.cache
def registry():
    """Return `rdata` in the same columns, with deaths before censored rows at tied times."""
    d = data("rdata").rename(columns={"cens": "stat", "agegr": "kind", "age": "x"})
    d = d.assign(age=d.x * YEAR, high=d.sex - 1)
    return d.sort_values("stat", ascending=False, kind="stable").reset_index(drop=True)


def flat_table(per_year):
    """Return a life table with one rate for everybody."""
    return RateTable(np.full(2, per_year / YEAR), {"age": [0, 100 * YEAR]})


def cut_in_two(d, seed=0):
    """Split every row at a random time, which leaves every risk set as it was."""
    at = d.time * np.random.default_rng(seed).uniform(0.1, 0.9, len(d))
    return pd.concat([d.assign(entry=0.0, time=at, stat=0), d.assign(entry=at)], ignore_index=True)
