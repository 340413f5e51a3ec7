"""`survPen`: cases with known answers, its messages, and what the shared functions make of it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from survbase import _parallel
from tests.pymexhaz.penalised.cohorts import cohort, fit, known

SMOOTH = "~ smf(time, df = 5) + age + sex"


def test_a_piecewise_constant_hazard_is_deaths_over_person_time():
    d = {"from": [0, 0, 1, 0.5, 0], "time": [1, 2, 3, 4, 0], "dead": [1, 0, 1, 1, 1]}
    found = fit("~ pwcst(c(0, 1, 4))", d, t0="from")
    assert found.coefficients.index.tolist() == ["pwcst[0,1]", "pwcst(1,4]"]
    assert_allclose(np.exp(found.coefficients), [2 / 2.5, 2 / 6])
    assert_allclose(found.Vp, np.eye(2) / 2, atol=1e-7)
    assert_allclose(found.predict({"time": 2.5}).surv, np.exp(-0.8 - 0.5))


def test_a_constant_relative_mortality_is_the_smr_even_below_one():
    d = cohort().assign(rate=0.4)
    found = fit("~ 1", d, expected="rate", type="mult").predict({"time": 2})
    assert_allclose(found.ratio, d.dead.sum() / (0.4 * d.time.sum()))
    assert found.ratio < 0.6
    assert found.surv is None
    assert_allclose(found.cumul_ratio, 2 * found.ratio)


def test_with_no_penalty_it_is_mexhaz():
    d = cohort()
    theirs = sp.mexhaz("Surv(time, dead) ~ age", d, base="exp.ns", knots=[2, 5], expected="rate")
    knots = {"k": [0, 2, 5, d.time.max()]}
    ours = fit(
        "~ smf(time, knots = k) + age", expected="rate", lambda_=0, n_legendre=200, context=knots
    )
    assert_allclose(ours.ll_unpen, theirs.loglik, rtol=1e-8)
    assert_allclose(sp.AIC(ours, theirs).AIC, ours.aic, rtol=1e-8)


def test_an_enormous_penalty_leaves_straight_lines_and_costs_no_digits():
    lines = fit("~ time * age")
    stiff = [fit("~ tensor(time, age)", lambda_=[x, 1e30]) for x in (1e14, 1e40)]
    assert_allclose([f.ll_unpen for f in stiff], lines.ll_unpen, rtol=1e-10)
    assert_allclose(stiff[0].LAML, stiff[1].LAML, rtol=1e-10)
    assert_allclose(stiff[1].predict(cohort()).haz_sup, lines.predict(cohort()).haz_sup, rtol=1e-7)


def test_a_tensor_of_four_margins_holds_every_product_of_their_lines():
    d = cohort().assign(u=np.arange(400) * 7 % 23, v=np.arange(400) * 5 % 19)
    stiff = fit("~ tensor(age, u, time, v, df = c(3, 4, 3, 3))", d, lambda_=1e16, n_legendre=8)
    assert_allclose(stiff.ll_unpen, fit("~ age * u * time * v", d, n_legendre=8).ll_unpen)


def test_the_unit_of_time_and_the_origin_of_a_covariate_change_nothing():
    d = cohort()
    years = known(SMOOTH, expected="rate")
    moved = d.assign(time=d.time * 365, rate=d.rate / 365, age=d.age + 2000)
    days = fit(SMOOTH, moved, expected="rate")
    assert_allclose(days.predict(moved).surv_inf, years.predict(d).surv_inf, rtol=1e-5)


def test_an_offset_is_a_known_coefficient():
    free = fit(SMOOTH, lambda_=0)
    held = fit(
        "~ smf(time, df = 5) + offset(b * age) + sex",
        lambda_=0,
        context={"b": free.coefficients["age"]},
    )
    assert_allclose(held.predict(cohort()).surv, free.predict(cohort()).surv, rtol=1e-7)


def test_the_smoothing_parameters_that_were_found_give_the_fit_again():
    found = known("~ tensor(time, age, df = c(4, 4))")
    again = found.update(lambda_=found["lambda"][::-1])
    assert_allclose(again.coefficients, found.coefficients, atol=1e-7)
    assert again.aic2 is None
    assert found.aic < found.aic2 == found.glance().aic2.item()
    for change in ([2, 1], [0.5, 1], [1, 0.01]):
        assert found.update(lambda_=found.lambda_ * change).LAML > found.LAML


@pytest.mark.parametrize(
    ("text", "context"),
    [
        ("list(age = c(-2, 0, 1), time = c(0, 2, 9))", None),
        ("k", {"k": [[0, 9, 2], np.array([-2, 0, 1])]}),
        ("k", {"k": {"age": [-2, 0, 1], "time": [0, 2, 9]}}),
    ],
)
def test_knots_come_by_position_or_by_name(text, context):
    found = fit(f"~ tensor(time, age, knots = {text})", lambda_=1, context=context)
    assert_allclose(found.knots["tensor(time,age)"], [[0, 2, 9], [-2, 0, 1]])


def test_smooths_are_summed_by_level_whatever_their_names():
    d = cohort().rename(columns={"time": "fu.y", "sex": "the.sex"})
    found = sp.survPen("~ the.sex + smf(fu.y, df = 4, by = 'the.sex')", d, "fu.y", event="dead")
    edf = found.summary().edf_per_smooth
    assert edf.index.tolist() == ["smf(fu.y):the.sexF", "smf(fu.y):the.sexM"]
    assert_allclose(edf.sum() + 2, found.edf.sum())
    assert "corrected" in repr(found)


def test_tables_tests_and_pooling_know_what_is_penalised():
    found = known(SMOOTH, expected="rate")
    assert found.drop1().index.tolist() == ["age", "sex"]
    with pytest.raises(ValueError, match="cannot test penalised terms"):
        found.drop1("smf(time)")
    assert f"{np.exp(found.coefficients['sexM']):.2f}" in repr(found.to_table())
    with pytest.warns(sp.SurvportWarning, match="does not follow"):
        sp.lrtest(found.update("~ . - sex"), found)
    moved = cohort().assign(age=lambda d: d.age**3)
    with pytest.raises(ValueError, match=r"knots|centring"):
        sp.pool([fit("~ smf(age, df = 4)", d) for d in (cohort(), moved)])


def test_incomplete_rows_are_dropped_before_the_knots_are_placed():
    d = cohort()
    gaps = d.assign(age=d.age.mask(d.index < 5), rate=d.rate.mask(d.index == 5))
    with pytest.warns(sp.DroppedRowsWarning, match="6 of 400"):
        found = fit(SMOOTH, gaps, expected="rate")
    assert_allclose(found.coefficients, fit(SMOOTH, d[6:], expected="rate").coefficients)


def test_the_columns_may_all_be_in_the_context():
    columns = cohort()[["time", "dead", "age", "sex", "rate"]].to_dict("series")
    found = sp.survPen(SMOOTH, t1="time", event="dead", expected="rate", context=columns)
    assert_allclose(
        found.predict(cohort()).surv, known(SMOOTH, expected="rate").predict(cohort()).surv
    )


def test_a_stored_fit_predicts_and_holds_no_rows():
    found = known("~ smf(time, df = 4) + log(age + 3 + time) + rd(group)")
    stored = pickle.dumps(found.without_data())
    assert len(stored) < 30_000
    assert_allclose(pickle.loads(stored).predict(cohort()).surv, found.predict(cohort()).surv)


def test_a_long_fit_shows_its_progress(monkeypatch, capsys):
    fit(SMOOTH, lambda_=1)
    monkeypatch.setattr(_parallel, "QUIET_SECONDS", 0)
    monkeypatch.setattr("survbase._progress._QUICK_SECONDS", 0)
    fit(SMOOTH, lambda_=1)
    assert "survPen, passes over the data" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, dead) ~ age", "nothing on the left"),
        ("~ smf(time, age)", r"smf\(\) takes one"),
        ("~ smf(time):sex", "cannot be part of the interaction"),
        ("~ s(time)", r"use smf\(\)"),
        ("~ te(time, age)", r"use tensor\(\)"),
        ("~ smf(time, k = 5)", "no option k"),
        ("~ rd(group, by = sex)", "no option by"),
        ("~ smf(time, df = 2)", "at least 3"),
        ("~ smf(time, knots = c(0, 1, 1))", "each once"),
        ("~ smf(shift)", "needs 10 distinct values of shift"),
        ("~ smf(sex)", "use by="),
        ("~ smf(ns(age, 3))", "one column of numbers"),
        ("~ tensor(time, time)", "only once"),
        ("~ tensor(time, age, df = 5)", "df has 1 entries for 2"),
        ("~ tensor(time, age, knots = c(0, 1, 2))", "knots has 1 entries for 2"),
        ("~ tensor(time, age, df = c(100, 100))", "10,000 columns"),
        ("~ smf(time) - 1", "keep its intercept"),
        ("~ age + smf(age)", r"parts of .*'age', 'smf\(age\)'"),
        ("~ I(age + 2000) + smf(age)", "cannot tell apart"),
        ("~ smf(time) + tensor(time, age)", r"'smf\(time\)', 'tensor\(time,age\)'"),
        ("~ age + smf(time, by = age)", "cannot tell apart"),
        ("~ age + I(2 * age)", "collinear"),
        ("~ offset(log(time))", "changes with time"),
        ("~ I(time * (sex == 'M'))", "sex is in one expression with time"),
        ("~ log(time - 1e-4)", "has no value at time"),
        ("~ pwcst(c(0, 1, 10)) + age:time", "only term in time"),
        ("~ pwcst(c(0, 1, 10)) + smf(age)", "Give lambda_"),
        ("~ pwcst(c(0, 1, 5))", "run from 0 to 5"),
        ("~ pwcst(c(0, 1, 10, 20))", "Nobody dies or leaves"),
    ],
)
def test_a_term_that_cannot_be_fitted_is_named(formula, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, cohort().query("time > 1e-3"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lambda_": [1, 2]}, r"one for each of the 1 .*smf\(time\)"),
        ({"lambda_": -1}, "negative"),
        ({"type": "mult"}, "needs expected"),
        ({"type": "mult", "expected": "rate * (1 - dead)"}, "expected is 0"),
        ({"expected": "-rate"}, "negative"),
        ({"cluster": "centre"}, r"rd\(\)"),
        ({"method": "REML"}, "LAML"),
        ({"event": None}, "needs event"),
        ({"event": "cause"}, "several causes"),
        ({"event": "dead * 0"}, "no events"),
        ({"t0": "time + 1"}, "before entry"),
        ({"t0": "time"}, "nobody is at risk"),
        ({"t1": np.ones(400)}, "name of the column"),
        ({"t1": "tim"}, "Did you mean 'time'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sp.survPen(SMOOTH, cohort(), **{"t1": "time", "event": "dead"} | arguments)


def test_doubtful_input_gets_a_warning():
    with pytest.warns(sp.SurvportWarning, match=r"write factor\(centre\)"):
        fit("~ rd(centre)", lambda_=1)
    with pytest.warns(sp.SurvportWarning, match="df = 5 is not used"):
        fit("~ smf(time, df = 5, knots = c(0, 2, 9))", lambda_=1)
    for kind in ("net", "mult"):
        with pytest.warns(sp.UnitsWarning, match="multiply daily rates"):
            fit("~ age", expected="rate / 365", type=kind)
    with pytest.warns(sp.UnitsWarning, match="divide yearly rates"):
        fit("~ age", expected="rate * 365", type="mult")


def test_a_search_that_fails_says_why():
    with pytest.warns(sp.ConvergenceWarning, match=r"'smf\(time\)' were not found.*max_it_rho = 1"):
        found = fit(SMOOTH, max_it_rho=1)
    assert not found.converged
    assert "did not converge" in repr(found)
    with pytest.raises(sp.ConvergenceError, match="max_it_beta = 1 "):
        fit(SMOOTH, max_it_beta=1)


@pytest.mark.parametrize("lambda_", [None, 1])
def test_a_group_without_events_is_named(lambda_):
    d = cohort().assign(dead=lambda d: d.dead * (d.stage != "III"))
    with pytest.warns(sp.ConvergenceWarning, match="'stageIII' moves towards infinity"):
        found = fit("~ smf(time, df = 5) + stage", d, lambda_=lambda_)
    assert not found.converged


def test_splitting_keeps_the_time_the_events_and_the_fit():
    d = cohort()
    split = sp.splitmult(d, [4, 1, 2], "entry", "time", "dead")
    totals = split.assign(span=split.time - split.entry).groupby("id_row")[["span", "dead"]].sum()
    assert_allclose(totals, np.c_[d.time - d.entry, d.dead])
    fits = [fit("~ time + age", x, t0="entry", expected="rate", type="mult") for x in (d, split)]
    assert_allclose(fits[0].coefficients, fits[1].coefficients)
    with pytest.warns(sp.DroppedRowsWarning, match="2 of 3"):
        kept = sp.splitmult({"t": [0, np.nan, 2], "d": 1}, 1, end="t", event="d")
    pd.testing.assert_frame_equal(
        kept, pd.DataFrame({"t": [1.0, 2], "d": [0, 1], "id_row": 2, "start": [0.0, 1]})
    )
    with pytest.raises(ValueError, match='Give start="start"'):
        sp.splitmult(kept, 0.5, end="t", event="d")
