"""Small life tables, and a slow, obvious walk through them."""

import datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from survbase import RateTable
from survbase._lifetable import YEAR, Axis, new_year


def random_table(seed=0, *, birthday=False, years=range(1980, 2021), ages=range(100)):
    """Gompertz rates with noise, so that every cell can be told from its neighbours."""
    rng = np.random.default_rng(seed)
    ages, years = np.array(ages), np.array(years)
    yearly = np.exp(0.09 * ages - 9.5)[:, None, None] * rng.uniform(
        0.7, 1.3, (ages.size, 2, years.size)
    )
    axes = [
        Axis.continuous("age", ages * YEAR),
        Axis.category("sex", ["male", "female"]),
        Axis.dates("year", new_year(years), birthday=birthday),
    ]
    return RateTable(yearly / YEAR, axes)


def flat_table(rate):
    table = random_table()
    return RateTable(np.full(table.shape, rate), table.axes)


def cohort(n=40, seed=1):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": rng.uniform(50, 90, n).round(1) * YEAR,
            "sex": rng.integers(1, 3, n),
            "year": pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 3000, n), "D"),
            "time": rng.integers(1, 40, n) * 73.0,
            "dead": rng.integers(0, 2, n),
        }
    )


def slow_position(people, i):
    position = [p[i] for p in people.positions]
    for k, axis in enumerate(people.table.axes):
        if axis.kind == "birthday":
            epoch = datetime.date(1970, 1, 1)
            age = people.age[i]
            born = epoch + datetime.timedelta(int(np.floor(position[k] - age)))
            position[k] = (datetime.date(born.year, 1, 1) - epoch).days + age
    return position


def slow_rate(people, i, time):
    cell = [
        max(sum(x + time >= cut for cut in axis.cuts) - 1, 0) if axis.moves else x
        for axis, x in zip(people.table.axes, slow_position(people, i), strict=True)
    ]
    return people.table.rates[tuple(cell)]


def slow_cumhaz(people, i, time):
    """List every time at which anything could change, and look up the rate in between."""
    pairs = zip(people.table.axes, slow_position(people, i), strict=True)
    times = sorted({0, time} | {c - x for a, x in pairs for c in a.cuts if 0 < c - x < time})
    return sum((b - a) * slow_rate(people, i, (a + b) / 2) for a, b in pairwise(times))
