"""A small cohort with three causes, for the tests of Royston-Parmar models and standardisation."""

import functools

import numpy as np
import pandas as pd

from pymexhaz import data, expected_rate

YEAR = 365.241
CAUSES = ["cancer", "heart", "other"]
RMAP = {"age": "age * 365.241", "sex": "sex", "year": "diagnosed"}


def cohort(n=600, seed=3):
    """The cancer hazard is infinite at time 0, and its effect of age changes over time."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(
        {
            "age": rng.uniform(50, 85, n),
            "sex": rng.choice(["female", "male"], n),
            "stage": rng.choice(["I", "II", "III"], n),
            "centre": rng.integers(0, 12, n),
            "w": rng.integers(1, 4, n),
            "diagnosed": pd.Timestamp("1990-01-01")
            + pd.to_timedelta(rng.integers(0, 2000, n), "D"),
        }
    )
    d["x"] = (d.age - 68) / 10
    risk = np.exp(0.2 * d.x + 0.4 * (d.stage == "III") + 0.3 * np.sin(d.centre * 2.0))
    ends = np.array(
        [
            np.minimum(rng.uniform(1, 25, n), 10),
            (rng.exponential(size=n) / (0.08 * risk)) ** (1 / (0.7 + 0.03 * d.x)),
            rng.exponential(40 * np.exp(-0.3 * d.x - 0.3 * (d.sex == "male"))),
            25 * rng.weibull(1.5, n),
        ]
    )
    d["time"], d["code"] = ends.min(axis=0), ends.argmin(axis=0)
    d["cause"] = pd.Categorical.from_codes(d.code, ["alive", *CAUSES])
    d["entry"] = d.time * rng.random(n) * (rng.random(n) < 0.3)
    d["rate"] = expected_rate("time", d, life_table(), rmap=RMAP, scale=YEAR)
    return d


def cured_cohort(n=900, seed=4):
    """About two in five never die of the cancer, and the rest soon do."""
    rng, d = np.random.default_rng(seed), cohort(n)
    cured = rng.random(n) < 1 / (1 + np.exp(0.4 + 0.3 * d.x))
    cancer = np.where(cured, np.inf, rng.weibull(1.2, n) * np.where(d.sex == "male", 1.4, 1.8))
    other = rng.exponential(40 * np.exp(-0.8 * d.x))
    ends = np.array([np.minimum(rng.uniform(2, 30, n), 10), cancer, other])
    d["time"], d["code"] = ends.min(axis=0), ends.argmin(axis=0)
    d["dead"], d["rate"] = d.code > 0, np.exp(0.8 * d.x) / 40
    d["entry"] = np.where(rng.random(n) < 0.3, 0.1 * (d.time > 0.1), 0)
    return d.drop(columns="cause")


def visits(n=400):
    """Deaths found at yearly visits, unless `w` is 1. `seen` has the codes of `Surv`."""
    d = cohort(n)
    d["seen"] = np.select([d.code == 0, d.w == 1, d.time < 1], [0, 1, 2], 3)
    d["left"] = np.where(d.seen < 2, d.time, np.maximum(np.floor(d.time), 1))
    return d.assign(right=d.left + (d.seen == 3))


@functools.cache
def life_table():
    return data("slopop")


def moved(fit, step):
    """Return a fit with `step` added to its coefficients."""
    return fit._moved(fit.coefficients.to_numpy() + step)


def numerical_se(function, fit):
    """The delta method by central differences, along the axes of the covariance."""
    axes = np.linalg.cholesky(np.asarray(fit._model.covariance)).T * 1e-4
    slopes = [np.subtract(function(moved(fit, a)), function(moved(fit, -a))) / 2e-4 for a in axes]
    return np.sqrt(np.sum(np.square(slopes), axis=0))
