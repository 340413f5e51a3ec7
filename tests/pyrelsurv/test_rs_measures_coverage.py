"""The intervals of the table of measures, in cohorts whose true values have closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import rs_measures
from survbase._lifetable import YEAR, RateTable

#: Young and old patients: their yearly hazards of the disease and of other causes.
EXCESS, OTHER = np.array([0.1, 0.3]), np.array([0.01, 0.15])
TABLE = RateTable(
    np.tile(OTHER[:, None] / YEAR, 2),
    {"age": [0, 65 * YEAR], "year": pd.to_datetime(["1990-01-01", "2020-01-01"])},
)
HORIZON, PATIENTS, REPLICATES = 3, 400, 120
DESIGNS = ["entry", "period", "weights", "standard"]


def truth(shares):
    total = EXCESS + OTHER
    alive, net = np.exp(-total * HORIZON), np.exp(-EXCESS * HORIZON)
    mean = (1 - alive) / total
    by_age = {
        "overall survival": alive,
        "net survival": net,
        "crude probability, disease": EXCESS * mean,
        "crude probability, other causes": OTHER * mean,
        "restricted mean survival": mean,
        "restricted mean net survival": (1 - net) / EXCESS,
        "years lost, disease": EXCESS / total * (HORIZON - mean),
        "years lost, other causes": OTHER / total * (HORIZON - mean),
    }
    return pd.Series({name: values @ shares for name, values in by_age.items()})


def study(design, rng, n_boot=0):
    old = rng.integers(2, size=PATIENTS)
    death = rng.exponential(YEAR / (EXCESS + OTHER)[old])
    end = rng.uniform(YEAR, 8 * YEAR, PATIENTS)
    d = pd.DataFrame({"time": np.minimum(death, end), "dead": death < end, "entry": 0.0})
    d["age"], d["w"] = (50 + 25 * old) * YEAR, 1 + 2 * old
    d["year"] = np.datetime64("2000-01-01") + rng.integers(0, 6 * 365, PATIENTS).astype("m8[D]")
    options = {}
    if design == "entry":
        d["entry"] = np.maximum(rng.uniform(-YEAR, 2 * YEAR, PATIENTS), 0)
        d = d[d.entry < d.time]
    elif design == "period":
        options["period"] = (2003, 2005)
    elif design == "weights":
        d, options["weights"] = d[rng.random(PATIENTS) < 1 / d.w], "w"
    else:
        options["standard"] = {15: 0.2, 65: 0.8}
    formula = "Surv(entry, time, dead) ~ 1"
    fit = rs_measures(formula, d, TABLE, times=HORIZON, n_boot=n_boot, precision=30, **options)
    return fit.table.set_index("measure")


@pytest.mark.parametrize("design", DESIGNS)
def test_estimates_are_unbiased_and_intervals_cover(design):
    rng = np.random.default_rng(DESIGNS.index(design))
    true = truth([0.2, 0.8] if design == "standard" else [0.5, 0.5])
    true = true.rename_axis("measure")
    runs = pd.concat(study(design, rng).loc[true.index] for _ in range(REPLICATES))
    estimates = runs.groupby("measure", sort=False)["estimate"]
    spread = estimates.std()
    assert (abs(estimates.mean() - true) < 4 * spread / np.sqrt(REPLICATES)).all()

    formulas = runs[runs.interval != "bootstrap"]
    target = true[formulas.index].to_numpy()
    covered = ((formulas.lower <= target) & (target <= formulas.upper)).groupby("measure").mean()
    assert len(covered) == 4
    assert (covered > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / REPLICATES)).all()
    # One sample's standard errors, by formula or by the bootstrap, estimate that spread.
    assert_allclose(study(design, rng, n_boot=100).loc[true.index, "std.err"], spread, rtol=0.35)
