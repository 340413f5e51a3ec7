"""Cohorts for the tests of `mexhaz`, with the same columns so that one formula serves both."""

import functools

import numpy as np
import pandas as pd

from pymexhaz import mexhaz
from survbase import data

BASELINES = {
    "weibull": {"base": "weibull"},
    "pw": {"base": "pw.cst", "knots": [1.5, 5]},
    "bs1": {"base": "exp.bs", "degree": 1, "knots": [1.5, 5]},
    "bs2": {"base": "exp.bs", "degree": 2, "knots": 3},
    "bs3": {"base": "exp.bs", "degree": 3, "knots": 3},
    "ns": {"base": "exp.ns", "knots": [1.5, 5]},
}


def simulated(n=700, seed=3, clusters=14, sd=0.5):
    """Two Weibull causes, a population hazard, clusters, and late entry for two in three."""
    rng = np.random.default_rng(seed)
    age, sex = rng.uniform(-2, 1.5, n), rng.choice(["F", "M"], n)
    centre = rng.integers(clusters, size=n)
    risk = np.exp(0.3 * age + 0.4 * (sex == "M") + rng.normal(0, sd, clusters)[centre])
    rate = 0.02 * np.exp(0.7 * age)
    ends = [(rng.exponential(size=n) / (0.2 * risk)) ** 1.2, rng.exponential(1 / rate)]
    ends = np.array([np.minimum(rng.exponential(25, n), 10), *ends])
    time, cause = ends.min(axis=0), ends.argmin(axis=0)
    return pd.DataFrame(
        {
            "entry": time * (np.arange(n) % 3) / 8,
            "time": time,
            "dead": (cause > 0).astype(int),
            "cause": cause,
            "age": age,
            "sex": sex,
            "stage": rng.choice(["I", "II", "III"], n),
            "rate": rate,
            "centre": centre,
        }
    )


@functools.cache
def _mgus():
    d = data("mgus2").dropna(subset="hgb").reset_index(drop=True)
    time = np.minimum(d.futime / 12, 20)
    first = np.where(d.pstat == 1, 1, 2 * d.death)
    return pd.DataFrame(
        {
            "entry": time * (d.id % 3) / 8,
            "time": time,
            "dead": d.death * (d.futime <= 240),
            "first_time": np.where(d.pstat == 1, d.ptime, d.futime) / 12,
            "first": first,
            "age": (d.age - 70) / 10,
            "sex": d.sex,
            "rate": np.exp(-11 + 0.09 * (d.age + time)),
            # Haemoglobin predicts death, so its bands make clusters that really differ.
            "centre": d.hgb.clip(9, 16).round(),
        }
    )


def mgus():
    return _mgus().copy()


def formula(nph=False, entry=False):
    outcome = "Surv(entry, time, dead)" if entry else "Surv(time, dead)"
    return f"{outcome} ~ age + sex" + " + nph(sex)" * nph


@functools.cache
def fitted(baseline="bs3", nph="sex", **options):
    """A fit to `simulated()`, shared between tests."""
    return mexhaz(
        f"Surv(time, dead) ~ age + sex + nph({nph})", simulated(), **BASELINES[baseline], **options
    )
