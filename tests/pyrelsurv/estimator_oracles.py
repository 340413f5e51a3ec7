"""Small cohorts, and slow estimators that visit every person on every step."""

import numpy as np
import pandas as pd

from survbase._lifetable import YEAR, Axis, RateTable, new_year

AGES = np.arange(0, 111, 1) * YEAR
DATES = new_year(np.arange(1990, 2031))


def table_of(rates):
    """Return a life table by age, year and sex, from anything that broadcasts to it."""
    axes = [
        Axis.continuous("age", AGES),
        Axis.dates("year", DATES),
        Axis.category("sex", ["male", "female"]),
    ]
    return RateTable(np.broadcast_to(rates, (len(AGES), len(DATES), 2)).copy(), axes)


_GOMPERTZ = 1e-7 * np.exp(0.1 * np.arange(len(AGES)))[:, None, None]
TABLE = table_of(_GOMPERTZ * np.random.default_rng(0).uniform(0.7, 1.3, (len(AGES), len(DATES), 2)))


def patients(n, seed=0, longest=900, whole=True, oldest=100):
    """Return a cohort with entry times and weights, for the tests that want them."""
    rng = np.random.default_rng(seed)
    time = rng.uniform(1, longest, n)
    entry = time * rng.uniform(0, 0.9, n) * (rng.random(n) < 0.5)
    # Somebody is at risk throughout.
    entry[time.argmax()] = 0
    return pd.DataFrame(
        {
            "time": np.ceil(time) if whole else time,
            "entry": np.floor(entry) if whole else entry,
            "dead": (rng.random(n) < 0.6).astype(int),
            "age": rng.uniform(20, oldest, n) * YEAR,
            "year": np.datetime64("2000-01-01") + rng.integers(0, 1500, n).astype("m8[D]"),
            "sex": rng.integers(1, 3, n),
            "w": rng.uniform(0.2, 3, n),
        }
    )


def _dates(d):
    return d.year.to_numpy().astype("datetime64[D]").astype(float)


def rates_at(d, times, table=TABLE):
    """Look up everybody's rate (rows) at each time (columns)."""
    age = np.searchsorted(AGES, d.age.to_numpy()[:, None] + times, side="right") - 1
    year = np.searchsorted(DATES, _dates(d)[:, None] + times, side="right") - 1
    return table.rates[age, year, d.sex.to_numpy()[:, None] - 1]


def cumhaz_at(d, times, table=TABLE):
    """Integrate each person's rate between all their birthdays and New Years."""
    rows = []
    for i in range(len(d)):
        one = d.iloc[[i]]
        cuts = np.concatenate([AGES - one.age.item(), DATES - _dates(one), [0, 1e5]])
        cuts = np.unique(cuts[cuts >= 0])
        gained = rates_at(one, (cuts[1:] + cuts[:-1]) / 2, table)[0] * np.diff(cuts)
        rows.append(np.interp(times, cuts, np.append(0, np.cumsum(gained))))
    return np.array(rows)


def processes(d, times):
    """Return the weighted at-risk and death indicators of everybody at each time."""
    time, entry, w = (d[name].to_numpy()[:, None] for name in ("time", "entry", "w"))
    return w * ((entry < times) & (times <= time)), w * d.dead.to_numpy()[:, None] * (time == times)


def slow_crude(d, times):
    """Return the estimates and the variances of both causes."""
    y, dn = processes(d, times)
    observed = dn.sum(0) / y.sum(0)
    expected = (y * np.diff(cumhaz_at(d, np.append(0, times)))).sum(0) / y.sum(0)
    survival = np.cumprod(1 - observed)
    before = np.append(1, survival[:-1])
    est = [np.cumsum(before * (observed - expected)), np.cumsum(before * expected)]
    noise = (dn**2).sum(0) / y.sum(0) ** 2
    var = [
        np.tril(lead - f[:, None] + f) ** 2 @ noise
        for f, lead in zip(est, [survival, 0], strict=True)
    ]
    return est, var


def slow_net(d, times, inverse=True, precision=1.0, table=TABLE):
    """Return Pohar Perme's curve, or Ederer II's without `inverse`, and the error of its log."""
    y, dn = processes(d, times)
    cumhaz, now, excess, noise = np.zeros(len(d)), 0.0, [], []
    for j, end in enumerate(times):
        sums, expected = np.zeros((2, 2)), 0.0
        for start in np.arange(now, end - 1e-9, precision):
            width, rate = min(precision, end - start), rates_at(d, start, table)[:, 0]
            v = y[:, j] * np.exp(inverse * np.array([cumhaz, cumhaz + rate * width]))
            sums = sums * inverse + [v @ rate, v.sum(1)]
            expected += width * np.mean(sums[0] / sums[1])
            cumhaz += rate * width
        weight, now = np.exp(inverse * cumhaz), end
        share = dn[:, j] * weight / (y[:, j] @ weight)
        excess.append(share.sum() - expected)
        noise.append(share @ share)
    return np.cumprod(1 - np.array(excess)), np.sqrt(np.cumsum(noise))
