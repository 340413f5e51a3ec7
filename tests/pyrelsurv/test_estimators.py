"""cmp_rel, rs_surv, rs_diff and nessie: by hand, against slow forms, and by their properties."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from pyrelsurv import cmp_rel, nessie, rs_diff, rs_surv, survexp, survfit, years
from survbase._errors import (
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
    UnitsWarning,
)
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    cumhaz_at,
    patients,
    processes,
    slow_crude,
    slow_net,
    table_of,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
BY_SEX = "Surv(time, dead) ~ sex"
METHODS = ["pohar-perme", "ederer2", "ederer1", "hakulinen"]
close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-11)


@pytest.fixture
def three():
    return patients(3).assign(time=[100, 200, 300], dead=[1, 0, 1])


def test_crude_probabilities_by_hand(three):
    fit = cmp_rel(ALL, three, table_of(1e-4))
    at = fit.summary([100, 300], scale=1)
    other = np.array([0.01, 0.01 + 2 / 3 * 0.02])
    close(at.est, [[1 / 3, 1] - other, other])
    # The last death empties the risk set, and leaves the variance finite.
    close(at.var.iloc[:, 1], [(other[1] - other[0]) ** 2 / 9] * 2)
    close(at.var.iloc[:, 0], [(2 / 3) ** 2 / 9, 0])
    close(fit.causeSpec.area + fit.population.area, (200 / 3 + 1) / YEAR)


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_population_hazard_by_hand(three, method):
    fit = rs_surv(ALL, three, table_of(1e-4), method=method, type="fleming").summary([100, 300])
    close(fit.surv, np.exp([0.01 - 1 / 3, 0.03 - 4 / 3]))
    close(fit.std_err / fit.surv, np.sqrt([1 / 9, 10 / 9]))


@pytest.mark.parametrize("whole", [True, False])
def test_cmp_rel_matches_the_slow_form(whole):
    d = patients(60, whole=whole)
    fit = cmp_rel(LATE, d, TABLE, weights="w", precision=3)
    est, var = slow_crude(d, fit.causeSpec.time[1:])
    for k, curve in enumerate([fit.causeSpec, fit.population]):
        close(curve.est[1:], est[k])
        close(curve.var[1:], var[k])


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(
    ("whole", "longest", "precision"), [(True, 900, 1), (False, 900, 2.5), (False, 9000, 20)]
)
def test_rs_surv_matches_the_slow_form(method, whole, longest, precision):
    d = patients(40, longest=longest, whole=whole)
    fit = rs_surv(LATE, d, TABLE, method=method, weights="w", precision=precision)
    surv, std_err = slow_net(d, fit.time, method == "pohar-perme", precision)
    close(fit.surv, surv)
    close(fit.std_err, std_err)
    close(fit.n_risk, processes(d, fit.time)[0].sum(0))


def test_rs_diff_with_delayed_entry_matches_the_slow_form():
    d = patients(80)
    days = np.arange(1, d.time.max() + 1)
    y, dn = processes(d.assign(w=1), days)
    cumhaz = cumhaz_at(d, np.append(0, days))
    v = np.exp(cumhaz[:, 1:])
    first = (d.sex == 1).to_numpy()
    lever = first[:, None] - (y * v)[first].sum(0) / (y * v).sum(0)
    score = np.sum(lever * v * (dn - y * np.diff(cumhaz)))
    test = rs_diff("Surv(entry, time, dead) ~ sex", d, TABLE)
    close(test.zh, score)
    close(test.test_stat, score**2 / np.sum((lever * v) ** 2 * dn))


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(2, 30), st.sampled_from(METHODS))
def test_without_population_deaths_it_is_kaplan_meier(seed, n, method):
    d = patients(n, seed).assign(time=lambda d: np.ceil(d.time / 100) * 100)
    want = survfit(ALL, d)
    close(rs_surv(ALL, d, table_of(0.0), method=method).summary(want.time).surv, want.surv)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(2, 30))
def test_the_three_states_add_up_to_one(seed, n):
    d = patients(n, seed).assign(time=lambda d: np.ceil(d.time / 100) * 100)
    alive = survfit(ALL, d)
    close(cmp_rel(ALL, d, TABLE).summary(alive.time, scale=1).est.sum() + alive.surv, 1)


@pytest.mark.parametrize("whole", [True, False])
def test_neither_row_order_nor_rounding_error_matters(whole):
    d = pd.concat([patients(60, whole=whole)] * 2, ignore_index=True)
    noise = 1 + np.random.default_rng(1).choice([-3e-15, 0, 3e-15], len(d))
    other = d.assign(time=d.time * noise).sample(frac=1, random_state=1)
    for method in METHODS:
        a, b = (rs_surv(BY_SEX, x, TABLE, method=method) for x in (d, other))
        close(a.surv, b.surv)
    close(cmp_rel(ALL, d, TABLE).causeSpec.var, cmp_rel(ALL, other, TABLE).causeSpec.var)
    close(rs_diff(BY_SEX, d, TABLE).test_stat, rs_diff(BY_SEX, other, TABLE).test_stat)


@pytest.mark.parametrize("method", METHODS)
def test_whole_weights_repeat_rows_and_their_scale_is_nothing(method):
    d = patients(40).assign(w=lambda d: np.ceil(d.w))
    fit = rs_surv(ALL, d, TABLE, method=method, weights="w")
    close(fit.surv, rs_surv(ALL, d.loc[d.index.repeat(d.w)], TABLE, method=method).surv)
    close(fit.std_err, rs_surv(ALL, d, TABLE, method=method, weights="w / 7").std_err)


def test_splitting_follow_up_changes_nothing():
    d = patients(80)
    early = d.assign(entry=0, dead=d.dead * (d.time <= 400), time=np.minimum(d.time, 400))
    split = pd.concat([early, d[d.time > 400].assign(entry=400)])
    a, b = rs_surv(ALL, d, TABLE, add_times=400), rs_surv(LATE, split, TABLE)
    close(a.surv, b.surv)
    close(a.std_err, b.std_err)
    close(cmp_rel(ALL, d, TABLE).causeSpec.var, cmp_rel(LATE, split, TABLE).causeSpec.var)


@pytest.mark.parametrize("period", [(2002, 2003), ("2002-01-01", pd.Timestamp("2003-12-31"))])
def test_a_period_holds_its_first_and_last_days(period):
    d = patients(200)
    opens = (pd.Timestamp("2001-12-31") - d.year).dt.days
    closes = opens + 730
    cut = d.assign(
        entry=opens.clip(0), time=np.minimum(d.time, closes), dead=d.dead * (d.time <= closes)
    ).query("time > entry")
    close(rs_surv(ALL, d, TABLE, period=period).surv, rs_surv(LATE, cut, TABLE).surv)
    close(
        cmp_rel(ALL, d, TABLE, period=period).causeSpec.est, cmp_rel(LATE, cut, TABLE).causeSpec.est
    )


def test_a_stretch_with_nobody_at_risk_adds_nothing_and_is_reported(three):
    d = three.assign(entry=[0, 150, 150], dead=0, w=[0.1, 0.7, 0.2])
    with pytest.warns(SurvportWarning, match="from day 100 to day 150"):
        fit = rs_surv(LATE, d, table_of(1e-4), type="fleming", weights="w")
    close(fit.surv, np.exp([0.01, 0.01, 0.015, 0.025]))
    with pytest.warns(SurvportWarning, match="from day 100 to day 150"):
        close(cmp_rel(LATE, d, table_of(1e-4), weights="w").population.est[-1], 0.025)


def test_standardising_takes_the_weighted_mean_of_the_age_groups():
    d, times = patients(200), [200.5, 600]
    parts = [d[d.age < 60 * YEAR], d[d.age >= 60 * YEAR]]
    shares, standard = np.array([0.25, 0.75]), {60: 300, 0: 100}
    got = rs_surv(ALL, d, TABLE, add_times=times, standard=standard)
    each = [rs_surv(ALL, part, TABLE, add_times=times).summary(times) for part in parts]
    close(got.summary(times).surv, shares @ [s.surv for s in each])
    close(got.summary(times).std_err ** 2, shares**2 @ [s.std_err**2 for s in each])
    assert got.time[-1] == min(p.time.max() for p in parts if not p.dead[p.time.idxmax()])
    crude = cmp_rel(ALL, d, TABLE, tau=600, standard=standard).causeSpec
    each = [cmp_rel(ALL, part, TABLE, tau=600).causeSpec for part in parts]
    close(crude.area, shares @ [c.area for c in each])
    close(crude.var, shares**2 @ [c.var for c in each])


@pytest.mark.parametrize("year", [365, 365.24, 365.241, 365.25])
def test_whole_ages_fall_in_their_own_group_of_the_standard(year):
    d = patients(5).assign(
        age=np.array([15, 45, 55, 65, 75]) * year, time=200, dead=[0, 0, 0, 0, 1]
    )
    close(rs_surv(ALL, d, table_of(0.0), standard="icss2").surv, 0.86)


def test_added_times_are_those_of_each_group():
    d = patients(40).assign(time=lambda d: np.where(d.sex == 1, np.minimum(d.time, 300), d.time))
    frame = rs_surv(BY_SEX, d, TABLE, add_times=[0, 500.5]).to_frame()
    assert list(frame.strata[frame.time == 500.5]) == ["sex=2"]
    assert frame.time.min() > 0


def test_a_group_may_be_missing_from_a_stratum():
    d = patients(150).assign(ward=lambda d: np.where((d.sex == 1) & (d.index < 40), "a", "b"))
    with pytest.warns(SurvportWarning, match="fewer than 10 deaths"):
        test = rs_diff(f"{BY_SEX} + strata(ward)", d, TABLE)
    close(test.test_stat, rs_diff(BY_SEX, d[d.ward == "b"], TABLE).test_stat)


def test_nessie_under_a_constant_hazard():
    table = nessie(ALL, patients(20), table_of(0.05 / YEAR), times=[10, 2])
    close(table.mata.iloc[0], [20, 20 * np.exp(-0.1), 20 * np.exp(-0.5), 20 * (1 - np.exp(-5))])
    close(nessie(ALL, patients(5), table_of(0.0), times=0).mata.iloc[0], [5, 100])


def test_workers_give_the_same_curves():
    d = patients(60)
    assert_array_equal(rs_surv(BY_SEX, d, TABLE, n_jobs=2).surv, rs_surv(BY_SEX, d, TABLE).surv)


@pytest.mark.parametrize("function", [cmp_rel, rs_surv, rs_diff, nessie])
def test_results_print_and_pickle_and_the_data_is_left_alone(function):
    d = patients(80)
    fit = function(BY_SEX, d, TABLE)
    pd.testing.assert_frame_equal(d, patients(80))
    copy = pickle.loads(pickle.dumps(fit.without_data()))
    pd.testing.assert_frame_equal(copy.to_frame(), fit.to_frame())
    assert "sex=2" in repr(fit)
    assert "<table" in fit._repr_html_()


def test_crude_curves_answer_to_both_spellings_and_plot():
    d = patients(80).assign(site=lambda d: np.where(d.sex == 1, "colon", "rectum"))
    fit = cmp_rel("Surv(time, dead) ~ site", d, TABLE)
    assert fit["causeSpec site=rectum"] is fit["causeSpec siterectum=1"]
    ax = fit.plot(curves=[3, "population site=rectum"], conf_int=3)
    assert [line.get_label() for line in ax.lines] == [
        "site=rectum, Disease",
        "site=rectum, Other causes",
    ]
    assert (len(ax.collections), ax.get_xlabel()) == (1, "Time (years)")
    assert len(fit.plot(curves=[1, 2], stacked=True).collections) == 2
    with pytest.raises(ValueError, match="one group"):
        fit.plot(stacked=True)
    with pytest.raises(ValueError, match="from 1 to 4"):
        fit.plot(curves=0)
    with pytest.raises(AttributeError, match="groups"):
        _ = fit.causeSpec


@pytest.mark.parametrize(
    ("call", "category", "text"),
    [
        (lambda d: cmp_rel(ALL, d, TABLE, tau=5000), ExtrapolationWarning, "before tau"),
        (lambda d: cmp_rel(ALL, d, TABLE, tau=5), UnitsWarning, "tau"),
        (lambda d: cmp_rel(ALL, d, TABLE).summary(10), ExtrapolationWarning, "carried on"),
        (lambda d: rs_surv(ALL, d, TABLE, add_times=[1, 5, 10]), UnitsWarning, "add_times"),
        (lambda d: rs_surv("Surv(time * sex - time, dead) ~ 1", d), DroppedRowsWarning, "no foll"),
        (lambda d: rs_surv(ALL, d, standard={50: 1}), DroppedRowsWarning, "younger than 50"),
        (lambda d: rs_surv(BY_SEX, d, weights="sex - 1"), DroppedRowsWarning, "sex=1"),
        (lambda d: rs_surv(ALL, d, method="ederer2", add_times=99), SurvportWarning, "no effect"),
        (lambda d: rs_surv(ALL, d, fin_date="2010-01-01"), SurvportWarning, "no effect"),
        (lambda d: rs_surv(ALL, d, method="h", fin_date="2004-03-01"), SurvportWarning, "after"),
    ],
)
def test_warnings(call, category, text):
    with pytest.warns(category, match=text):
        call(patients(60))


SHARES = pd.DataFrame({"sex": [1, 2], "w": [0.5, 0.5]})


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"method": "ederer"}, "method"),
        ({"conf_int": 95}, "conf_int"),
        ({"precision": 0}, "precision"),
        ({"precision": 1e-9}, "larger precision"),
        ({"add_times": -1}, "negative"),
        ({"weights": "-w"}, "non-negative"),
        ({"weights": "0 * w"}, "Nobody is at risk"),
        ({"period": (1980, 1985)}, "Nobody is at risk in the period"),
        ({"period": (2003, 2001)}, "ends before"),
        ({"period": 2003}, "first and last"),
        ({"period": (12000, 13000)}, "whole years"),
        ({"period": (2001, 2002), "method": "ederer1"}, "delayed"),
        ({"method": "hakulinen", "fin_date": "1990-01-01"}, "before some"),
        ({"method": "hakulinen", "fin_date": 2010}, "give dates"),
        ({"standard": "world"}, "icss1"),
        ({"standard": [0.5, 0.5]}, "five weights"),
        ({"standard": {0: 1, 10: 1}}, "age 0 to <10"),
        ({"standard": "icss1", "weight_table": SHARES}, "not both"),
        ({"weight_table": SHARES}, "go together"),
        ({"weight_table": SHARES.assign(w=1), "weight_names": ["sex", "w"]}, "add up to 2"),
        ({"weight_table": SHARES.assign(sex=[1, 3]), "weight_names": ["sex", "w"]}, "no weight"),
    ],
    ids=str,
)
def test_bad_options_are_named(options, text):
    with pytest.raises((ValueError, TypeError), match=text):
        rs_surv(ALL, patients(40), TABLE, **options)


def test_groups_that_cannot_be_compared():
    d = patients(60)
    with pytest.raises(ValueError, match="only one group"):
        rs_diff(ALL, d, TABLE)
    with pytest.raises(ValueError, match="cannot be compared"):
        rs_diff(BY_SEX, d.assign(dead=0), TABLE)
    with pytest.raises(ValueError, match="cannot be compared"):
        rs_diff(f"{BY_SEX} + strata(copy)", d.assign(copy=d.sex), TABLE)


@pytest.mark.parametrize(
    "standard",
    [
        pd.Series([0.07, 0.12, 0.23, 0.29, 0.29]),
        {"15-44": 7, "45–54": 12, "55 - 64": 23, "75+": 29, "65 to 74": 29},
        {"<45": 7, "45": 12, 55: 23, "age 65 to <75": 29, "75-99": 29},
    ],
)
def test_spellings_of_a_standard(standard):
    d = patients(150)
    want = rs_surv(ALL, d, TABLE, standard="icss1")
    assert_allclose(rs_surv(ALL, d, TABLE, standard=standard).surv, want.surv)
    assert_allclose(rs_surv(ALL, d, TABLE, standard=want.standard).surv, want.surv)


@pytest.mark.parametrize("second", ["55+", "40+"])
def test_age_groups_must_meet(second):
    with pytest.raises(ValueError, match="overlap or leave a gap"):
        rs_surv(ALL, patients(50), TABLE, standard={"15-44": 1, second: 1})


def test_closing_date_as_days_since_1970():
    d = patients(60)
    want = rs_surv(ALL, d, TABLE, method="hakulinen", fin_date="2007-01-01")
    with pytest.warns(UnitsWarning, match="2007-01-01"):
        got = rs_surv(ALL, d, TABLE, method="hakulinen", fin_date=13514)
    assert_array_equal(got.surv, want.surv)


@pytest.mark.parametrize("function", [rs_surv, cmp_rel, years])
def test_added_times_in_years_are_noticed(function):
    with pytest.warns(UnitsWarning, match="add_times"):
        function(ALL, patients(60), ratetable=TABLE, add_times=[1, 2])


def test_plots_take_r_styles_by_curve():
    d, by_sex = patients(60), "Surv(time, dead) ~ sex"
    style = {"col": ["red", "blue"], "lty": [1, 2], "lwd": 3, "xlim": (0, 2), "main": "Title"}
    for fit in [
        rs_surv(by_sex, d, TABLE),
        cmp_rel(ALL, d, TABLE),
        survexp("~ sex", d, times=[365, 730], ratetable=TABLE),
    ]:
        ax = fit.plot(Figure().add_subplot(), **style)
        drawn = [(x.get_color(), x.get_linestyle(), x.get_linewidth()) for x in ax.lines]
        assert drawn == [("red", "-", 3), ("blue", "--", 3)]
        assert (ax.get_xlim(), ax.get_title()) == ((0, 2), "Title")
    ax = cmp_rel(by_sex, d, TABLE).plot(Figure().add_subplot(), col=[1, 1, 2, 2], curves=[2, 3, 4])
    first, second, third = (line.get_color() for line in ax.lines)
    assert first != second == third


def test_sorting_a_large_cohort_changes_nothing():
    few = patients(50, whole=False, longest=400)
    many = few.loc[few.index.repeat(1001)]
    by_sex = "Surv(time, dead) ~ sex"
    assert_allclose(rs_surv(by_sex, many, TABLE).surv, rs_surv(by_sex, few, TABLE).surv, atol=1e-9)
