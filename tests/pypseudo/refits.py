"""Pseudo-observations the slow way: leave each person out and estimate again."""

import warnings

import numpy as np
import pandas as pd

from pyrelsurv import cmp_rel
from survbase._errors import SurvportWarning

YEAR = 365.241


def incidence_and_area(time, status, cause, at):
    """Return the Aalen-Johansen estimate at one time, and the area under it up to then."""
    alive, incidence, area = 1.0, 0.0, 0.0
    for t in sorted({t for t in time if t <= at}):
        at_risk = np.sum(time >= t)
        rise = alive * np.sum((time == t) & (status == cause)) / at_risk
        incidence, area = incidence + rise, area + rise * (at - t)
        alive *= 1 - np.sum((time == t) & (status > 0)) / at_risk
    return np.array([incidence, area])


def jackknife(estimate, n, people=None):
    """`estimate` takes a mask of the people to use."""
    everybody = estimate(np.ones(n, dtype=bool))
    people = range(n) if people is None else people
    return np.array([n * everybody - (n - 1) * estimate(np.arange(n) != i) for i in people])


def crude_refits(patients, table, times, people=None, **options):
    """Return the jackknife of `cmp_rel`, with shape (people, causes, times and then the area)."""

    def estimate(used):
        with warnings.catch_warnings():
            # A refit may well end before the times or the horizon.
            warnings.simplefilter("ignore", SurvportWarning)
            fit = cmp_rel("Surv(days, dead) ~ 1", patients[used], table, **options)
        curves = [fit["causeSpec"], fit["population"]]
        steps = np.searchsorted(curves[0].time, np.array(times) * YEAR + 1e-9) - 1
        return np.array([[*curve.est[steps], curve.area] for curve in curves])

    return jackknife(estimate, len(patients), people)


def registry(n, seed, whole_days=True):
    """Simulate patients for the Slovene life table, followed for at most ten years."""
    rng = np.random.default_rng(seed)
    age, sex = rng.uniform(45, 85, n), rng.integers(1, 3, n)
    death = rng.exponential(2500 * np.exp(-0.03 * (age - 65) + 0.3 * (sex - 1)))
    end = np.minimum(rng.exponential(9000, n), 3700)
    days = np.minimum(death, end)
    return pd.DataFrame(
        {
            "days": np.ceil(days) if whole_days else days,
            "dead": (death <= end).astype(int),
            "age": age * YEAR,
            "sex": sex,
            "year": pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 3650, n), "D"),
            "agec": (age - 65) / 10,
        }
    )
