"""Population hazards in another unit than the follow-up."""

import functools

import numpy as np
import pytest

from survbase import data, expected_rate
from survbase._errors import UnitsWarning
from survbase._input import check_expected

YEAR = 365.241
UNITS = {"years": 1.0, "months": 12.0, "days": YEAR}
#: Ages at diagnosis, the excess hazard, and the years of follow-up.
COHORTS = {
    "bowel": ((40, 90), 0.12, 15),
    "pancreas": ((40, 90), 1.5, 5),
    "prostate": ((55, 85), 0.005, 20),
    "no excess": ((40, 90), 1e-9, 35),
    "the very old": ((85, 98), 0.3, 10),
    "children": ((1, 14), 0.04, 10),
    "children, mostly fatal": ((3, 10), 1.0, 5),
    "young adults": ((18, 35), 0.01, 30),
    "a month after surgery": ((40, 90), 1.0, 30 / YEAR),
}


def cohort(name, n=3000):
    """Yearly Gompertz-Makeham rates at exit, the years of follow-up, and the deaths."""
    (low, high), excess, years = COHORTS[name]
    rng = np.random.default_rng(1)
    start = 2e-5 * np.exp(0.1 * rng.uniform(low, high, n))
    death = np.minimum(
        np.log1p(0.1 * rng.exponential(size=n) / start) / 0.1,
        rng.exponential(1 / (excess + 5e-5), n),
    )
    time = np.minimum(death, years)
    return 5e-5 + start * np.exp(0.1 * time), time, death < years


@functools.cache
def registry():
    d = data("colrec")
    rate = expected_rate("time", d, ratetable=data("slopop"), rmap={"year": "diag"})
    return np.asarray(rate) * YEAR, d.time.to_numpy() / YEAR, d.stat.to_numpy() > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", UNITS.values())
@pytest.mark.parametrize("name", [*COHORTS, "registry"])
def test_sound_rates_pass_quietly(name, unit):
    rate, time, event = registry() if name == "registry" else cohort(name)
    for rows in (slice(None), slice(None, None, 120)):
        check_expected("expected", rate[rows] / unit, time[rows] * unit, event[rows])
    check_expected(
        "expected", rate / unit, (time + 60) * unit, event, np.full(time.size, 60 * unit)
    )
    check_expected("expected", 0 * rate, time * unit, event)


@pytest.mark.parametrize(
    ("per", "unit", "cure"),
    [
        ("years", "months", "divide"),
        ("years", "days", "divide"),
        ("months", "days", "divide"),
        ("days", "years", "multiply"),
    ],
)
@pytest.mark.parametrize("name", ["bowel", "registry"])
def test_another_unit_is_named(name, per, unit, cure):
    rate, time, event = registry() if name == "registry" else cohort(name)
    with pytest.warns(UnitsWarning, match=f"bhazard.*unit.*{cure}"):
        check_expected("bhazard", rate / UNITS[per], time * UNITS[unit], event)


def test_probabilities_of_survival_are_not_rates():
    rate, time, event = cohort("bowel")
    with pytest.warns(UnitsWarning, match="must be hazards"):
        check_expected("expected", np.exp(-rate), time, event)
