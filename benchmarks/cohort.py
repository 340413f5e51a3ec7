"""The simulated registry cohort on which every job runs."""

import numpy as np
import pandas as pd

from pyrelsurv import GeneralisedWeibull, Scenario, data, expected_rate

YEAR = 365.241
CLUSTERS = 200


def cohort(n: int, whole_days: bool = True) -> pd.DataFrame:
    """Simulate ten years of follow-up, recorded in whole days as a registry would."""
    rng = np.random.default_rng(n)
    # The covariate keeps its fraction of a day, so that no job gains from rows that are alike.
    age = rng.uniform(40, 85, n) * YEAR
    cluster = rng.integers(CLUSTERS, size=n)
    people = pd.DataFrame(
        {
            "age": np.round(age),
            "sex": rng.integers(1, 3, n),
            "year": pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(1826, size=n), "D"),
            "agecr": (age / YEAR - 70) / 10,
            "cluster": cluster,
        }
    )
    effects = {"agecr": 0.2, "sex == 1": 0.3, "shared": 1.0}
    context = {"shared": rng.normal(0, 0.3, CLUSTERS)[cluster]}
    table = data("slopop")
    truth = Scenario(GeneralisedWeibull(1.3, 0.3, 0.3), effects, table, context=context)
    drawn = truth.simulate(people, adm_cens=10, drop_out=0.035, seed=rng)
    people["days"] = np.ceil(drawn.timesurv * YEAR) if whole_days else drawn.timesurv * YEAR
    people["years"] = people.days / YEAR
    people["cause"] = drawn.finalcause
    people["dead"] = (drawn.finalcause > 0).astype(int)
    # For the job with three causes, a third of the other deaths are set apart.
    people["cause3"] = people.cause + ((people.cause == 2) & (rng.random(n) < 1 / 3))
    people["rate"] = expected_rate("years", people, table, scale=YEAR)
    return people
