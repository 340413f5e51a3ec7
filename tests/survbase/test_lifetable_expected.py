import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from survbase import RateTable, expected_rate, popsurv, survexp
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, UnitsWarning
from survbase._lifetable import YEAR, place
from tests.survbase.lifetables import cohort, flat_table, random_table, slow_cumhaz

TABLE, PEOPLE = random_table(), cohort()


def slow_hazards(times):
    people = place(PEOPLE, TABLE)
    return np.array([[slow_cumhaz(people, i, t) for t in times] for i in range(people.n)])


def test_expected_rate_is_the_merge_that_users_write_by_hand():
    exits = pd.DataFrame(
        {
            "age": (PEOPLE.age + PEOPLE.time) // YEAR,
            "year": (PEOPLE.year + pd.to_timedelta(PEOPLE.time, "D")).dt.year,
            "sex": PEOPLE.sex.map({1: "male", 2: "female"}),
        }
    )
    want = exits.merge(TABLE.to_frame(), how="left").rate
    assert_allclose(expected_rate("time / 365.241", PEOPLE, TABLE, scale=YEAR), want)
    assert_allclose(expected_rate(PEOPLE.time, PEOPLE, TABLE), want / YEAR)


def test_expected_rate_keeps_every_row_and_the_index():
    holes = PEOPLE.head(3).assign(time=[np.nan, 100, 100], sex=[1, None, 1]).set_axis([7, 7, 2])
    rate = expected_rate("time", holes, TABLE)
    assert rate.index.tolist() == [7, 7, 2]
    assert rate.isna().tolist() == [True, True, False]


def test_expected_rate_checks_the_unit_of_time():
    with pytest.warns(UnitsWarning, match="scale"):
        expected_rate("time / 365", PEOPLE, TABLE)
    with pytest.raises(ValueError, match="days already"):
        expected_rate("time", PEOPLE, TABLE, scale=YEAR)
    with pytest.raises(ValueError, match="negative"):
        expected_rate("-time", PEOPLE, TABLE)


def test_popsurv_for_one_and_for_many():
    one = popsurv("male", "1990-01-01", 50 * YEAR, flat_table(1e-4), [2000, 0, 100.5])
    assert one.index.tolist() == ["times=2000", "times=0", "times=100.5"]
    assert_allclose(one, np.exp([-0.2, 0, -0.01005]))
    many = popsurv(PEOPLE.sex, PEOPLE.year, PEOPLE.age, TABLE, [500, 900])
    assert_allclose(many, np.exp(-slow_hazards([500, 900])))


def test_popsurv_with_further_strata():
    table = RateTable([[1e-3, 2e-3]], {"sex": ["male"], "region": ["north", "south"]})
    got = popsurv("male", ratetable=table, times=100, strata={"region": "south"})
    assert_allclose(got, np.exp(-0.2))
    with pytest.raises(ValueError, match="strata"):
        popsurv("male", ratetable=table, times=100)


def test_ederer_is_the_mean_of_the_individual_curves():
    times = [0, 400, 400, 3000]
    got = survexp("~ sex", PEOPLE, times=times, ratetable=TABLE)
    want = pd.DataFrame(np.exp(-slow_hazards(times))).groupby(PEOPLE.sex).mean().T
    assert_allclose(got.surv, want, rtol=1e-10)
    assert got.to_frame().strata.tolist() == ["sex=1"] * 4 + ["sex=2"] * 4


def test_methods_with_follow_up_against_their_definitions():
    times = np.unique([0, *PEOPLE.time])
    hazard, cohort_curve, conditional = slow_hazards(times), [1], [1]
    for j, k in pairwise(range(times.size)):
        before, after = hazard[PEOPLE.time >= times[k]][:, [j, k]].T
        cohort_curve.append(cohort_curve[-1] * np.exp(-after).sum() / np.exp(-before).sum())
        conditional.append(conditional[-1] * np.exp(np.mean(before - after)))
    shuffled = PEOPLE.sample(frac=1, random_state=0)
    shuffled["time"] *= 1 + 1e-15 * np.arange(len(PEOPLE))
    for method, want in (("hakulinen", cohort_curve), ("conditional", conditional)):
        got = survexp("time ~ 1", shuffled, method=method, ratetable=TABLE)
        assert_allclose(got.surv, want[1:], rtol=1e-10)
        assert_array_equal(got.n_risk, [(PEOPLE.time >= t).sum() for t in times[1:]])


def test_one_time_gives_every_group():
    got = survexp("~ sex", PEOPLE, times=1000, ratetable=flat_table(1e-4))
    assert_allclose(got.surv, np.exp([[-0.1, -0.1]]))


def test_past_follow_up_the_cohort_curve_is_missing_and_not_zero():
    with pytest.warns(ExtrapolationWarning, match="nobody left"):
        got = survexp("time ~ 1", PEOPLE, times=[100, 5000], ratetable=flat_table(1e-4))
    assert_allclose(got.surv, [np.exp(-0.01), np.nan])


def test_a_group_without_follow_up():
    got = survexp("I(time * (sex == 1)) ~ sex", PEOPLE, ratetable=TABLE)
    assert got.surv["sex=2"].iloc[0] == 1
    assert got.surv["sex=2"].iloc[1:].isna().all()


@pytest.mark.parametrize(("action", "size"), [(None, 39), ("na.exclude", 40)])
def test_individual_values_and_missing_rows(action, size):
    holes = PEOPLE.assign(time=PEOPLE.time.mask(PEOPLE.index == 3))
    with pytest.warns(DroppedRowsWarning):
        got = survexp("time ~ 1", holes, na_action=action, cohort=False, ratetable=flat_table(1e-4))
    assert len(got) == size
    assert_allclose(got, np.exp(-1e-4 * holes.time[got.index]))


@pytest.mark.parametrize(
    "option", [{"weights": "sex"}, {"se_fit": True}, {"method": "ederer", "cohort": False}]
)
def test_arguments_without_effect_say_so(option):
    with pytest.warns(UserWarning, match="ignored|overrules"):
        survexp("time ~ 1", PEOPLE, ratetable=TABLE, **option)


@pytest.mark.parametrize(
    ("formula", "option", "message"),
    [
        ("~ 1", {}, "Give times"),
        ("~ 1", {"times": 100, "method": "conditional"}, "needs follow-up"),
        ("~ 1", {"times": [200, 100]}, "increasing"),
        ("time ~ sex * dead", {}, "interactions"),
        ("Surv(time - 1, time, dead) ~ 1", {}, "entry"),
        ("I(-time) ~ 1", {}, "negative"),
    ],
)
def test_survexp_refuses(formula, option, message):
    with pytest.raises(ValueError, match=message):
        survexp(formula, PEOPLE, ratetable=TABLE, **option)


def test_the_result_prints_plots_and_sheds_its_data():
    fit = survexp("time ~ sex", PEOPLE, ratetable=TABLE, model=True, x=True, y=True, scale=YEAR)
    assert len(fit.model) == len(fit.x) == len(fit.y) == 40
    bare = pickle.loads(pickle.dumps(fit.without_data()))
    assert (bare.model, bare.x, bare.y) == (None, None, None)
    assert "Hakulinen" in repr(bare)
    ax = bare.plot(Figure().subplots())
    assert ax.get_xlabel() == "Time (years)"
    assert_allclose(ax.lines[1].get_xydata()[1], [fit.time[0], fit.surv.iloc[0, 1]])
    with pytest.warns(ExtrapolationWarning, match="left out"):
        assert bare.summary([0, 99]).surv.to_numpy().tolist() == [[1, 1]]
