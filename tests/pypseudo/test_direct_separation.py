"""Groups without events in a direct model."""

import numpy as np
import pandas as pd
import pytest

from pypseudo import data, pseudoglm
from survbase._errors import ConvergenceError, ConvergenceWarning
from tests.pypseudo.refits import registry

# Taking a group's events away leaves it with more censoring.
pytestmark = pytest.mark.filterwarnings("ignore:.*censoring depends on")
TIMES = [0.5, 1.5]
LINKS = ["log", "logit", "cloglog"]


def cohort(n=600):
    rng = np.random.default_rng(1)
    times = rng.exponential([4, 2, 3], (n, 3))
    columns = {"time": times.min(axis=1), "cause": times.argmin(axis=1), "x": rng.normal(size=n)}
    return pd.DataFrame(columns | {"arm": rng.choice(["a", "b"], n), "site": np.arange(n) % 3})


@pytest.fixture(scope="module")
def d():
    return cohort()


def spare(d, people, until=np.inf):
    """Give these people's deaths from cause 1 to cause 2."""
    return d.assign(cause=d.cause.mask(people & (d.cause == 1) & (d.time <= until), 2))


def fit(terms, d, link="cloglog", measure="cif", cause=1, times=TIMES):
    return pseudoglm(f"Surv(time, cause) ~ {terms}", d, measure, cause, times, link)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("site", [0, 2])
def test_a_level_has_no_estimate_be_it_the_reference_or_not(d, link, site):
    with pytest.raises(ConvergenceError, match=rf"200 people .*\(site = {site}\).* no finite"):
        fit("x + factor(site)", spare(d, d.site == site), link)


def test_a_large_cohort_and_several_levels():
    d = cohort(12_000).assign(site=np.arange(12_000) % 400)
    fit("x + I(site < 30)", d)
    with pytest.raises(ConvergenceError, match=r"the 60 people .*\(site = 1 or 2\)"):
        fit("x + I(site == 1) + I(site == 2)", spare(d, d.site.isin([1, 2])))


def test_a_cell_of_an_interaction(d):
    thin = spare(d, (d.site == 0) & (d.arm == "a"))
    fit("arm + factor(site)", thin)
    with pytest.raises(ConvergenceError, match="arm = a, site = 0"):
        fit("arm * factor(site)", thin)


def test_an_effect_that_varies_needs_events_by_each_time(d):
    late = spare(d, d.arm == "b", until=0.5)
    fit("arm", late)
    fit("nph(arm)", late, times=[1, 1.5])
    with pytest.raises(ConvergenceError, match=r"by time 0\.5 .*'nph\(arm\)'"):
        fit("x + nph(arm)", late)
    with pytest.raises(ConvergenceError, match="arm = b"):
        fit("arm", late, "log", "lyl", times=0.5)


def test_each_cause_needs_its_own_events(d):
    thin = spare(d, d.arm == "b")
    fit("arm", thin, cause=2)
    with pytest.raises(ConvergenceError, match="cause: 1"):
        fit("arm", thin, cause=[2, 1])


@pytest.mark.parametrize(
    ("measure", "link"),
    [("cif", "identity"), ("lyl", "identity"), ("surv", "log"), ("rmst", "log")],
)
def test_a_finite_estimate_comes_with_a_warning(d, measure, link):
    alive = d.assign(cause=d.cause * (d.site > 0))
    with pytest.warns(ConvergenceWarning, match="no event .*site = 0.* cannot be trusted"):
        fit("I(site == 0)", alive, link, measure, 1 if measure in ("cif", "lyl") else None)


def test_a_level_in_which_nobody_is_known_to_survive(d):
    short = d.assign(time=d.time.mask(d.site == 0, d.time % 1.5))
    fit("I(site == 0)", short, "identity", "rmst", None, 1.5)
    with pytest.warns(ConvergenceWarning, match="Everybody has had the event .*site = 0"):
        fit("I(site == 0)", short, "identity", "surv", None, 1.5)


def test_with_a_life_table_only_the_population_needs_no_deaths():
    patients = registry(300, 3).assign(clinic=np.arange(300) < 20)
    patients.loc[patients.clinic, "dead"] = 0
    model = {"formula": "Surv(days, dead) ~ clinic", "data": patients, "ratetable": data("slopop")}
    pseudoglm(**model, cause="population", times=2, link="log")
    with pytest.raises(ConvergenceError, match=r"no event .*'clinic'"):
        pseudoglm(**model, times=2, link="log")
    with pytest.warns(ConvergenceWarning, match=r"no event .*'clinic'"):
        pseudoglm(**model, times=2)


def test_sound_models_are_left_alone(d):
    year = 2000 + 5 * d.x
    fit("year + I(year^2) + nph(arm) + arm * factor(site)", d.assign(year=year))
    # All the events have a dose of 0, but there are others on both sides of it.
    fit("dose", d.assign(dose=d.x * (d.cause != 1)))


def test_a_covariate_from_the_context(d):
    thin, context = spare(d, d.site == 0), {"far": d.site == 0}
    with pytest.raises(ConvergenceError, match="set apart by 'far'"):
        pseudoglm("Surv(time, cause) ~ far", thin, "cif", 1, 1, "log", context=context)
