"""Pseudo-observations from a life table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pypseudo import data, pseudorel
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, UnitsWarning
from tests.pypseudo.refits import YEAR, crude_refits, registry

FORMULA = "Surv(days, dead) ~ 1"


@pytest.fixture(scope="module")
def slopop():
    return data("slopop")


def values(po):
    return np.stack([np.column_stack([po.cpr[c], po.lyl[c]]) for c in po.cpr], axis=1)


DAYS = st.sampled_from([0.5, 130, 200.25, 365.1, 400, 730.3, 730.4, 900, 1500.5])


@pytest.mark.filterwarnings("ignore::survbase._errors.SurvportWarning")
@given(
    st.lists(st.tuples(DAYS, st.integers(0, 1)), min_size=2, max_size=7),
    st.sampled_from([None, 730.4, 800.5, 2000]),
    st.sampled_from([1, 30.5]),
)
@example([(130, 1), (365.1, 1), (400, 0), (900, 1)], None, 1)
@example([(130, 1), (730.3, 0), (730.4, 1), (900, 1), (900, 1)], 2000, 1)
@example([(365.1, 0), (400, 1), (1500.5, 1)], 800.5, 30.5)
def test_every_value_equals_a_refit(slopop, people, tau, precision):
    patients = registry(len(people), 3)
    patients[["days", "dead"]] = people
    reach = min(patients.days.max(), tau or np.inf)
    times = [t for t in (0, 0.001, 0.5, 1, 730.35 / YEAR, 2, 4) if t * YEAR <= reach]
    po = pseudorel(FORMULA, patients, slopop, times, tau, precision=precision)
    want = crude_refits(patients, slopop, times, tau=tau, precision=precision)
    assert_allclose(values(po), want, atol=1e-10)


@pytest.mark.parametrize("whole_days", [True, False])
def test_a_larger_cohort_equals_refits_of_some_people(slopop, whole_days):
    patients, people = registry(30_000, 4, whole_days), [0, 11, 20_000, 29_999]
    po = pseudorel(FORMULA, patients, slopop, [1, 5, 10], 10 * YEAR)
    want = crude_refits(patients, slopop, [1, 5, 10], people, tau=10 * YEAR)
    assert_allclose(values(po)[people], want, atol=1e-7)


def test_without_censoring_the_two_causes_add_up_to_death(slopop):
    patients = registry(200, 5).assign(dead=1)
    po = pseudorel(FORMULA, patients, slopop, [2, 6], 6 * YEAR)
    dead = patients.days.to_numpy()[:, None] <= np.array([2, 6]) * YEAR
    assert_allclose(po.cpr["causeSpec"] + po.cpr["population"], dead, atol=1e-11)


def test_groups_are_separate_samples(slopop):
    patients = registry(150, 6).sample(frac=1, random_state=1)
    both = pseudorel("Surv(days, dead) ~ sex", patients, slopop, [1, 3], 1200)
    for _, part in patients.groupby("sex"):
        alone = pseudorel(FORMULA, part, slopop, [1, 3], 1200)
        assert_allclose(values(both)[patients.index.isin(part.index)], values(alone))


def test_the_long_table_follows_the_rows_that_were_used(slopop):
    patients = registry(50, 7).assign(pseudo="mine")
    patients.loc[3, "dead"], patients.loc[8, "days"] = np.nan, 0
    with pytest.warns(DroppedRowsWarning):
        po = pseudorel(FORMULA, patients, slopop, [3, 1], 1500)
    used, long = patients.drop([3, 8]), po.long("cpr", "population")
    assert_allclose(long.age, used.age.repeat(2))
    assert_allclose(
        long.query("tpseudo == 3").pseudo, po.cpr["population"].loc[used.index, "time.3"]
    )
    assert (long.id.nunique(), set(long["pseudo.data"])) == (48, {"mine"})
    assert_allclose(po.long("lyl").pseudo, po.lyl["causeSpec"])
    assert len(po.to_frame()) == 48 * 2 * 3
    bare = pickle.loads(pickle.dumps(po.without_data()))
    pd.testing.assert_frame_equal(bare.long("cpr", "population"), long[["id", "tpseudo", "pseudo"]])
    assert "48 people" in repr(po)


def test_an_id_of_the_data_is_kept_only_if_it_tells_people_apart(slopop):
    patients = registry(20, 8)
    named = pseudorel(FORMULA, patients.assign(id=list("abcdefghijklmnopqrst")), slopop, 1).long()
    assert named.id[2] == "c"
    assert pseudorel(FORMULA, patients.assign(id=1), slopop, 1).long().id.nunique() == 20


def test_years_lost_that_rest_on_one_person_or_nobody_warn(slopop):
    patients = registry(4, 9).assign(days=[200, 400, 600, 900])
    with pytest.warns(ExtrapolationWarning, match="day 600, after which only one person"):
        pseudorel(FORMULA, patients, slopop, 1).long("lyl")
    with pytest.warns(ExtrapolationWarning, match="counted only to day 900"):
        pseudorel(FORMULA, patients, slopop, 1, 2000).long("lyl")


def test_ten_years_are_within_a_follow_up_of_3652_days(slopop):
    patients = registry(80, 10)
    patients["days"] = patients.days.clip(upper=3652)
    po = pseudorel(FORMULA, patients, slopop, 10, 10 * YEAR)
    assert_allclose(values(po), values(pseudorel(FORMULA, patients, slopop, 3652 / YEAR, 3652)))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA, {"times": 365}, "beyond the last follow-up.*scale"),
        (FORMULA, {"times": 5, "tau": 1000}, "tau is in days"),
        (FORMULA, {"times": -1}, "negative"),
        ("Surv(days, dead) ~ days > 400", {"times": 2}, "in the stratum days > 400=FALSE"),
        ("Surv(days / 2, days, dead) ~ 1", {}, "entry times"),
    ],
)
def test_bad_input(slopop, formula, options, message):
    with pytest.raises(ValueError, match=message):
        pseudorel(formula, registry(60, 11), slopop, **options)


def test_the_order_of_the_walk_on_a_long_grid_changes_nothing(slopop, monkeypatch):
    patients = registry(300, 8, whole_days=False)
    want = values(pseudorel(FORMULA, patients, slopop, [1, 4], 2000))
    monkeypatch.setattr("pypseudo._jackknife._changes._LONG_GRID", 0)
    monkeypatch.setattr("pypseudo._jackknife._changes._PEOPLE_AT_ONCE", 64)
    assert_allclose(values(pseudorel(FORMULA, patients, slopop, [1, 4], 2000)), want, atol=1e-10)


def test_a_cohort_without_deaths_is_pointed_out(slopop):
    with pytest.warns(UserWarning, match="no events"):
        po = pseudorel(FORMULA, registry(20, 1).assign(dead=0), slopop, [1])
    assert_allclose(po.cpr["causeSpec"], -po.cpr["population"])


def test_a_year_includes_its_twelfth_month(slopop):
    patients = registry(400, 5).assign(dead=1)
    months = np.ceil(patients.days / 30.4375)
    got = pseudorel(FORMULA, patients.assign(days=months * 30.4375), slopop, 1, YEAR)
    assert (months == 12).any() and (got.times[0], got.tau) == (1, YEAR)
    assert_allclose(sum(got.cpr.values()).iloc[:, 0], months <= 12, atol=1e-9)


def test_a_scale_of_twelve_is_not_months(slopop):
    pseudorel(FORMULA, registry(50, 1), slopop, 12, scale=YEAR / 12)
    with pytest.warns(UnitsWarning, match="for months"):
        pseudorel(FORMULA, registry(50, 1), slopop, 5, scale=12)


def test_values_stay_without_the_data_and_labels_do_not(slopop):
    got = pseudorel(FORMULA, registry(50, 1).rename(index="person{}".format), slopop, 1, 1000)
    assert got.without_data().to_frame().equals(got.to_frame())
    assert b"person7" not in pickle.dumps(got.without_data())
