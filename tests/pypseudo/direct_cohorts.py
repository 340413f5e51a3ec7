"""Cohorts for the tests of direct regression, and slow ways to its figures."""

import numpy as np
import pandas as pd

from survbase._lifetable import place
from tests.pypseudo.refits import YEAR

FORMULA = "Surv(time, cause) ~ x + arm"


def cohort(n=200, seed=1, dependence=0.0, digits=8):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=n), rng.integers(2, size=n)
    means = [5 * np.exp(-dependence * (arm + x / 4)), 3 * np.exp(-x / 2), np.full(n, 5)]
    times = np.ceil(rng.exponential(means) * 10**digits) / 10**digits
    time = times.min(axis=0)
    columns = {"time": time, "cause": times.argmin(axis=0), "x": x, "arm": arm}
    entry = np.maximum(rng.uniform(-1, 1, n), 0).round(digits) * (rng.random(n) < time)
    more = {"w": rng.uniform(1, 3, n), "centre": rng.integers(40, size=n)}
    return pd.DataFrame(columns | more | {"entry": np.where(entry < time, entry, 0)})


def values(fit):
    """Return a fit's pseudo-observations, people by cells."""
    return fit.residuals()["pseudo"].to_numpy().reshape(fit.n, -1)


def daily_hazards(patients, table, days, stepped=False):
    """Return each patient's hazard on each day of follow-up, or with `stepped` at its start."""
    people, u = place(patients, table, like_relsurv=True), np.arange(days + 1.0)
    hazard = people.rate(u[None, :-1]) if stepped else np.diff(people.cumhaz_at(u))
    return hazard * (u[1:] <= patients.days.to_numpy()[:, None])


def in_years(*days):
    return [day / YEAR for day in days]


def infinitesimal(estimate, w, v=1.0):
    """Return θ + (Σwv) U/v, with U from the complex step."""
    U = np.array([estimate(w + 1e-20j * unit).imag * 1e20 for unit in np.eye(len(w))])
    return estimate(w) + (np.sum(w * v) / v * U.T).T


def product_limit(at_risk, deaths, counted, kernel):
    """Return the function of weights Σ k S(u−) dA/Y, from matrices of people by steps."""

    def estimate(w):
        Y = w @ at_risk
        return np.cumprod(np.append(1, 1 - w @ deaths / Y))[:-1] * (w @ counted) / Y @ kernel

    return estimate


def by_cause(d, times, area=False, entry=0.0):
    time, cause = d.time.to_numpy()[:, None], d.cause.to_numpy()[:, None]
    grid = np.unique(time[(cause > 0) & (time <= max(times))])
    at_risk = (np.reshape(entry, (-1, 1)) < grid) & (grid <= time)
    left = np.subtract.outer(times, grid).T
    kernel = (left >= 0) * (left if area else 1)
    return product_limit(
        at_risk, (time == grid) & (cause > 0), (time == grid) & (cause == 1), kernel
    )
