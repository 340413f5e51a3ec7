import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pyrelsurv import plot_f, plot_years, survfit, years
from survbase._errors import DroppedRowsWarning
from survbase._lifetable import YEAR, place
from tests.survbase.lifetables import cohort, flat_table, random_table, slow_cumhaz

TABLE, MEASURES = random_table(), ["yd", "yl2017", "yl2013"]
PEOPLE = cohort(60).assign(age=lambda d: (20_000 + d.age / 8).round())
FOLLOW_UP, AGE = "Surv(time, dead) ~ 1", "Surv(age, age + time, dead) ~ 1"


def test_three_people_by_hand():
    d = PEOPLE.head(3).assign(time=np.array([1, 2, 3]) * YEAR, dead=[1, 0, 1])
    rate = 0.1

    def fit(measure, **more):
        return years(FOLLOW_UP, d, measure, flat_table(rate / YEAR), precision=YEAR, **more)

    population = 2 - np.exp(-rate) - np.exp(-2 * rate)
    last = fit("yd", var_estimator="greenwood").years.iloc[-1]
    assert_allclose(last[["est", "est.se"]], [2 / 3 - population, 4 / 3 / np.sqrt(6)])
    assert_allclose(fit("yl2017").years.est.iloc[-1], 5 / 3 - population)
    steps = np.array([0, 2 / 3 * (1 / 3 - rate), -2 / 3 * rate, 0])
    assert_allclose(fit("yl2013").F_E.prob, np.cumsum(steps))


def test_without_population_mortality_the_difference_is_the_restricted_time_lost():
    last = years(FOLLOW_UP, PEOPLE, ratetable=flat_table(0), var_estimator="g").years.iloc[-1]
    table = survfit(FOLLOW_UP, PEOPLE).summary(rmean=last.time).table
    assert_allclose(last.time - last.est * YEAR, table["rmean"])
    assert_allclose(last["est.se"] * YEAR, table["se(rmean)"])


def test_the_population_curve_on_the_age_scale_against_a_slow_sum():
    d = PEOPLE.head(12).assign(time=3000)
    got = years(AGE, d, ratetable=TABLE, precision=500).F_P
    times, people = got.time.to_numpy(), place(d, TABLE)
    since = np.maximum(times - d.age.to_numpy()[:, None], 0)
    hazard = np.array([[slow_cumhaz(people, i, t) for t in row] for i, row in enumerate(since)])
    weight = (np.exp(-hazard) * (since > 0))[:, 1:]
    mean = (weight * np.diff(hazard)).sum(axis=0) / weight.sum(axis=0)
    assert_allclose(got.prob[1:], 1 - np.exp(-np.cumsum(mean)), rtol=1e-9)


def test_entry_since_diagnosis_is_not_taken_for_age():
    got = years("Surv(0 * time, time, dead) ~ 1", PEOPLE, ratetable=TABLE)
    assert got.time_scale == "follow-up"
    assert_frame_equal(got.years, years(FOLLOW_UP, PEOPLE, ratetable=TABLE).years)


def test_the_age_scale_takes_the_date_of_birth_too():
    got = years(AGE, PEOPLE, ratetable=TABLE)
    born = PEOPLE.year - pd.to_timedelta(PEOPLE.age, "D")
    assert_frame_equal(years(AGE, PEOPLE, "yd", TABLE, {"age": 0, "year": born}).years, got.years)


def test_years_lost_go_on_for_those_who_enter_as_the_last_person_dies():
    d = PEOPLE.head(2).assign(age=[20_000, 20_100], time=100, dead=[1, 0])
    got = years(AGE, d, "yl2017", flat_table(0), precision=100)
    assert_allclose(got.years.est * YEAR, 200 / 2)


def test_a_gap_ends_the_estimate():
    d = PEOPLE.head(3).assign(age=[20_000, 20_050, 21_000], time=100)
    with pytest.warns(DroppedRowsWarning, match="just after time 20150"):
        got = years(AGE, d, ratetable=TABLE, add_times=21_050)
    assert (got.n, got.years.time.iloc[-1]) == (2, 20_150)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("formula", [FOLLOW_UP, AGE])
def test_row_order_and_rounding_error_change_nothing(measure, formula):
    options = {"var_estimator": "bootstrap", "B": 12, "seed": 3}
    want = years(formula, PEOPLE, measure, TABLE, **options)
    shuffled = PEOPLE.sample(frac=1, random_state=0)
    shuffled["time"] *= 1 + 1e-16 * np.arange(60)
    assert_frame_equal(years(formula, shuffled, measure, TABLE, **options).years, want.years)


def test_the_bootstrap_agrees_with_greenwood_for_any_number_of_workers():
    import joblib

    d, options = cohort(300), {"var_estimator": "bootstrap", "B": 200, "seed": 1}
    one = years(FOLLOW_UP, d, ratetable=TABLE, **options)
    with joblib.parallel_config(backend="threading"):
        two = years(FOLLOW_UP, d, ratetable=TABLE, n_jobs=2, **options)
    assert_frame_equal(one.years, two.years, check_exact=True)
    exact = years(FOLLOW_UP, d, ratetable=TABLE, var_estimator="greenwood").F_O
    assert_allclose(one.F_O.iloc[-5:], exact.iloc[-5:], rtol=0.15)


def test_deaths_at_time_zero_count_in_the_observed_curve():
    d = PEOPLE.head(4).assign(time=[0, 400, 400, 400], dead=[1, 0, 0, 0])
    assert_allclose(years(FOLLOW_UP, d, ratetable=flat_table(0)).years.est.iloc[-1], 100 / YEAR)


@pytest.mark.parametrize(
    ("formula", "option", "message"),
    [
        ("Surv(time, dead) ~ sex", {}, "no covariates"),
        ("Surv(0 * time, dead) ~ 1", {}, "Every follow-up time is 0"),
        ("time ~ 1", {}, "Surv"),
        (FOLLOW_UP, {"measure": "yl"}, "measure"),
        (FOLLOW_UP, {"precision": 1e-9}, "precision"),
        (FOLLOW_UP, {"B": 1}, "B is 1"),
        (FOLLOW_UP, {"conf_int": 95}, "conf_int"),
        (FOLLOW_UP, {"add_times": -1}, "negative"),
    ],
)
def test_bad_input(formula, option, message):
    with pytest.raises(ValueError, match=message):
        years(formula, PEOPLE, ratetable=TABLE, **option)


def test_greenwood_for_another_measure_says_that_it_has_no_effect():
    with pytest.warns(UserWarning, match="without standard errors"):
        got = years(FOLLOW_UP, PEOPLE, "yl2013", TABLE, var_estimator="greenwood")
    assert list(got.years) == ["time", "est"]


def test_printing_and_plots():
    fit = years(FOLLOW_UP, PEOPLE, ratetable=TABLE, var_estimator="greenwood", add_times=YEAR)
    fit = pickle.loads(pickle.dumps(fit))
    assert "95% intervals" in repr(fit)
    assert fit.summary(YEAR).time.tolist() == [YEAR]
    ax = plot_f(fit, xlimits=[0, 5], xbreak=[0, 2], show_legend=False, ax=Figure().subplots())
    assert_allclose(ax.lines[1].get_ydata(), fit.F_P.prob)
    assert (ax.get_xlim(), ax.get_xticks().tolist(), ax.get_legend()) == ((0, 5), [0, 2], None)
    ax = plot_years(fit, conf_int=True, yminus=True, ymirror=True, ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_ydata(), -fit.years.est)
    assert ax.yaxis_inverted()
    assert len(fit.plot(Figure().subplots()).collections) == 1


def test_plots_refuse_what_they_cannot_draw():
    single = years(AGE, PEOPLE, "yl2017", TABLE)
    assert "Andersen 2017" in repr(single)
    with pytest.raises(ValueError, match="needs measure='yd'"):
        plot_f(single)
    with pytest.raises(ValueError, match="one number"):
        plot_years(single)
    with pytest.raises(ValueError, match="var_estimator"):
        plot_years(single, conf_int=True)


def test_tidy_is_in_days_and_notices_years():
    fit = years(FOLLOW_UP, PEOPLE, ratetable=TABLE, var_estimator="greenwood", add_times=YEAR)
    assert_allclose(fit.tidy(YEAR).iloc[:, 1:], fit.summary(YEAR))
    with pytest.warns(UserWarning, match="If these are years"):
        fit.summary([1, 2])
