"""Conditional measures, hazards by cause, quantiles, bands, groups and single patients."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from pymexhaz import coxph, mexhaz, standsurv, stpm2, survfit, survPen
from pymexhaz._standardise._people import People
from pymexhaz._standardise._variance import critical_value
from pyrelsurv import cmp_rel, rs_surv
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, SurvportWarning
from survbase._lifetable import place
from tests.pymexhaz.competing import RMAP, YEAR, cohort, life_table, numerical_se
from tests.pymexhaz.test_standsurv import FEW, SEXES, TABLE, D, estimates, system

FIGURES = ["estimate", "se", "lower", "upper"]


@pytest.mark.parametrize("name", ["stpm2", "direct", "excess stpm2"])
def test_a_condition_weighs_each_row_by_its_chance_of_meeting_it(name):
    models, options = system(name)
    grid = np.linspace(2, 6, 201)
    alive, dead = (estimates(models, FEW, grid, m, **options) for m in ("survival", "cif"))
    alive, dead = alive / alive[0, 0], (dead - dead[:, :1]) / alive[0, 0]
    lived, lost = (integrate.simpson(curve, x=grid)[:, None] for curve in (alive, dead))
    expected = {"survival": alive[:, -1:], "failure": 1 - alive[:, -1:], "cif": dead[:, -1:]}
    for measure, value in (expected | {"rmst": lived, "rmft": 4 - lived, "lyl": lost}).items():
        assert_allclose(estimates(models, FEW, 6, measure, given=2, **options), value, rtol=1e-5)
    start = standsurv(models, FEW, given=2, **options).results.iloc[0]
    assert start[["time", *FIGURES]].tolist() == [2, 1, 0, 1, 1]


@pytest.mark.parametrize("name", ["stpm2", "direct", "excess stpm2"])
def test_hazards_by_cause_are_slopes_of_the_probabilities(name):
    models, options = system(name)
    before, now, after = estimates(models, FEW, 3.3 + np.r_[-1e-4, 0, 1e-4], "cif", **options).T
    slope = (after - before) / 2e-4
    for measure, at_risk in (("cause_hazard", 1 - now.sum()), ("subhazard", 1 - now)):
        assert_allclose(
            estimates(models, FEW, 3.3, measure, **options)[:, 0], slope / at_risk, 1e-5
        )


@pytest.mark.parametrize(
    "asked",
    [
        {"measure": "lyl", "times": 7, "given": 2},
        {"measure": "subhazard", "times": 7},
        {"measure": "pll", "times": 9},
        {"measure": "quantile", "probs": [0.1, 0.3], "given": 1},
    ],
)
def test_standard_errors_against_finite_differences(asked):
    def of(fit):
        return standsurv(fit, FEW, **asked, **TABLE).results

    fit = system("excess stpm2")[0]
    assert_allclose(of(fit).se, numerical_se(lambda f: of(f).estimate, fit), rtol=2e-5)


def test_proportion_of_life_lost():
    fit, grid = system("excess stpm2")[0], np.linspace(0, 80, 8001)
    expected = np.exp(-place(FEW, life_table(), RMAP).cumhaz_at(grid * YEAR)).mean(axis=0)
    lost, share = (
        standsurv(fit, FEW, measure=m, extrapolate="cure", **TABLE).results.estimate.item()
        for m in ("lle", "pll")
    )
    assert share == pytest.approx(lost / integrate.simpson(expected, x=grid), rel=1e-5)


def test_quantiles_invert_the_curve():
    models = system("stpm2")[0]
    out = standsurv(models, D, measure="quantile", probs=[0.5, 0.01], at=SEXES, contrast="ratio")
    men = out.results.query("at == 'men'")
    assert_allclose(estimates(models, D, men.estimate, "failure", at=[SEXES["men"]])[0], men.prob)
    assert list(out.tidy())[:3] == ["at", "prob", "measure"]
    with pytest.warns(ExtrapolationWarning, match="beyond the follow-up"):
        late = standsurv(models, FEW, measure="quantile", probs=0.95).results.estimate
    assert estimates(models, FEW, late, "failure", extrapolate="model").item() == pytest.approx(
        0.95
    )
    with pytest.warns(SurvportWarning, match="does not fall far enough"):
        never = standsurv(models, FEW, measure="quantile", probs=[0.1, 0.95], extrapolate="cure")
    assert never.results.estimate.isna().tolist() == [False, True]


def test_the_width_of_a_band():
    # Five independent errors have Šidák's value; a copy of one, or a row with none, adds nothing.
    gradient = np.vstack([np.eye(5), -3 * np.eye(5)[:1], np.zeros(5)])
    value = critical_value(gradient, np.diag([1.0, 4, 9]), 0.9, 1)
    assert value == pytest.approx(stats.norm.ppf(0.5 + 0.9**0.2 / 2), abs=0.015)
    fit, options = system("single")[0], {"at": SEXES, "contrast": "diff", "simultaneous": True}
    out = standsurv(fit, FEW, [0, 1, 3, 9], **options)
    gap, women = out.contrasts[1:], out.results[1:4]
    assert 1.96 < ((gap.band_upper - gap.estimate) / gap.se).mean() < 2.39
    assert (women.band_lower < women.lower).all()
    assert out.tidy()["band.low"].equals(out.results.band_lower)
    assert len(out.plot().collections) == 2 * len(out.plot_contrasts().collections) == 4
    one = standsurv(fit, FEW, 3, **options).results
    assert (one.band_lower <= one.lower).all()
    assert_allclose(one.band_lower, one.lower, rtol=3e-3)


def test_groups_are_averaged_by_themselves_as_they_stood():
    fit, options = system("single")[0], {"at": SEXES, "contrast": "diff", "weights": "w"}
    d = D.assign(sex=pd.Categorical(D.sex, ["male", "unknown", "female"]))
    out = standsurv(fit, d, [2, 5], "failure", by="sex", per="n", **options)
    for name in "results", "contrasts":
        parts = [
            standsurv(fit, rows, [2, 5], "failure", **options)[name][FIGURES] * rows.w.sum()
            for _, rows in d.groupby("sex", observed=True)
        ]
        assert_allclose(out[name][FIGURES], pd.concat(parts), rtol=1e-10)
    assert out.contrasts.iloc[:, 0].tolist() == ["male", "male", "female", "female"]
    assert_allclose(np.diag(out.covariance()), out.results.se**2)
    ratios = [
        standsurv(fit, D, 5, at=SEXES, contrast="ratio", per=k).contrasts for k in (None, 100)
    ]
    pd.testing.assert_frame_equal(*ratios)
    with pytest.warns(DroppedRowsWarning, match="1 of 4"):
        gap = standsurv(fit, FEW.assign(time=[2, 1, np.nan, 2]), 5, by="time")
    assert gap.results.time_.tolist() == [1, 2]


def test_the_life_table_can_have_settings_of_its_own():
    fit = system("excess stpm2")[0]
    at, older = {"cancer": {"sex": "female"}, "both": {"sex": "female"}}, {"age": FEW.age + 5}
    found = estimates(fit, FEW, 5, "survival", at=at, table_at={"both": older}, **TABLE)
    net = standsurv(fit, FEW.assign(sex="female"), 5, individual=True).results.estimate
    for value, rows in zip(found[:, 0], (FEW, FEW.assign(**older)), strict=True):
        assert value == pytest.approx(
            np.mean(net * np.exp(-place(rows, life_table(), RMAP).cumhaz(5 * YEAR)))
        )


@pytest.mark.parametrize(
    ("name", "measure"),
    [("stpm2", "lyl"), ("random", "cause_hazard"), ("direct", "rmst"), ("excess splines", "cif")],
)
def test_each_patient_at_once(name, measure):
    models, options = system(name)
    options = options | {"at": SEXES, "contrast": "difference", "given": 1, "per": 100}
    rows = FEW[:2].set_axis(["b", "a"])
    out = standsurv(models, rows, [2, 9], measure, individual=True, **options)
    each = [standsurv(models, rows[k : k + 1], [2, 9], measure, **options) for k in range(2)]
    for table in "results", "contrasts":
        expected = pd.concat(x[table] for x in each)
        assert_allclose(out[table].estimate, expected.estimate, rtol=1e-8)
        assert_allclose(out[table].se, expected.se, rtol=1e-5)
        assert out[table].row.tolist() == ["b"] * (len(expected) // 2) + ["a"] * (
            len(expected) // 2
        )


def test_many_patients_keep_their_order_and_are_patient_data():
    fit, d = system("single")[0], D.loc[np.arange(9000) % len(D)]
    out = standsurv(fit, d, 4, individual=True)
    assert_allclose(
        out.results[["estimate", "lower", "upper"]], fit.predict(d, times=4, se_fit=True), 1e-6
    )
    with pytest.raises(ValueError, match="describes a patient"):
        out.without_data()
    with pytest.raises(ValueError, match="no covariance"):
        out.covariance()


def test_curves_over_a_covariate():
    fit = stpm2("Surv(time, code > 0) ~ x + sex", D, df=2, bhazard="rate")
    out = standsurv(fit, FEW[:1], 2, "hazard", over={"x": [-1, 1]}, contrast="ratio", reference=0)
    ratios, x = pickle.loads(pickle.dumps(out)).contrasts, np.r_[-1, 0, 1]
    assert_allclose(np.log(ratios.estimate), x * fit.coefficients["x"])
    assert_allclose(ratios.se / ratios.estimate, abs(x) * fit.std_errors["x"], atol=1e-12)
    ax = out.plot_contrasts()
    assert (ax.get_xlabel(), ax.lines[0].get_label()) == ("x", "against x=0")
    assert_allclose(ax.lines[0].get_xdata(), x)
    ages, options = {"age": [58, 78], "x": [-1, 1]}, {"at": SEXES, "contrast": "diff", **TABLE}
    lost = standsurv(fit, FEW, 9, "lyl", over=ages, **options)
    old = standsurv(fit, FEW.assign(age=78, x=1), 9, "lyl", **options)
    assert_allclose(lost.contrasts.query("age == 78")[FIGURES], old.contrasts[FIGURES])
    assert len(lost.plot_stacked(at="men").collections) == 3
    usual = standsurv(fit, D, 5, over="x").results.x
    assert_allclose(usual.iloc[[0, -1]], D.x.quantile([0.025, 0.975]))
    with pytest.warns(SurvportWarning, match="changes 'x' but not 'age'"):
        standsurv(fit, D, 5, over={"x": [0, 1]}, table_at={}, **TABLE)


@pytest.mark.parametrize("name", ["stpm2", "direct"])
def test_the_model_over_the_observed_curves(name):
    models = system(name)[0]
    ax = standsurv(models, D, measure="cif", by="sex").plot(observed=D, cause="heart")
    theirs = survfit("Surv(time, cause) ~ sex", D).tidy(10).query("cause == 'heart'")
    assert_allclose([line.get_ydata()[-1] for line in ax.lines[2:]], theirs.estimate)
    assert [x.get_color() for x in ax.lines[:2]] == [x.get_color() for x in ax.lines[2:]]
    ax = standsurv(models, D, given=2).plot(observed=D)
    alive = survfit("Surv(time, code > 0) ~ 1", D).tidy([2, 10]).estimate
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(alive[1] / alive[0])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["model", "observed"]


def test_an_outcome_given_apart_from_the_formula():
    d = D.assign(dead=(D.code > 0) * 1)
    fit = survPen("~ time + x", d, t1="time", t0="entry", event="dead")
    observed = standsurv(fit, FEW, [0, 10]).plot(observed=d).lines[1].get_ydata()[-1]
    assert observed == pytest.approx(survfit("Surv(entry, time, dead) ~ 1", d).surv[-1])


def test_an_excess_model_over_the_estimators_of_relative_survival():
    fit, d = system("excess stpm2")[0], D.assign(days=D.time * YEAR)
    outcome = "Surv(days, code > 0) ~ sex", d, life_table()
    net = standsurv(fit, D, by="sex")
    crude = standsurv(fit, D[:100], np.arange(11), "cif", by="sex", **TABLE)
    for model, observed in (
        (net, rs_surv(*outcome, rmap=RMAP)),
        (crude, cmp_rel(*outcome, rmap=RMAP)),
    ):
        lines, table = model.plot(observed=observed).lines, observed.tidy()
        ends = table.groupby([k for k in ("sex", "cause") if k in table], observed=True).last()
        own = {line.get_label(): line for line in lines[: len(ends)]}
        others = {line.get_label(): line for line in lines[len(ends) :]}
        for (label, line), end in zip(own.items(), ends.estimate, strict=True):
            assert line.get_color() == others[f"{label}, observed"].get_color()
            assert_allclose(others[f"{label}, observed"].get_xydata()[-1], [10, end], rtol=1e-3)
    with pytest.raises(ValueError, match="rs_surv"):
        net.plot(observed=D)
    with pytest.raises(ValueError, match="curves are of net survival"):
        net.plot(observed=survfit("Surv(time, code > 0) ~ sex", D))


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("stpm2", "lyl"),
        ("probit", "subhazard"),
        ("splines", "cif"),
        ("direct", "rmst"),
        ("cox", "lyl"),
        ("many", "rmst"),
    ],
)
def test_a_few_who_stand_for_many_change_nothing(name, measure, monkeypatch):
    if name == "cox":
        right = "ns(x, 3) + w + strata(sex)"
        models = [coxph(f"Surv(time, code == {k}) ~ {right}", D) for k in (1, 2)]
    elif name == "many":
        right = "ns(x, 3) + sin(age) + entry + offset(w / 9) + nph(sex)"
        models = mexhaz(
            f"Surv(time, code == 1) ~ sex + {right}", D, base="weibull", random="centre"
        )
    else:
        models = system(name)[0]
    many, condensed, sizes = cohort(2600, 8), People.condensed, []

    def counted(*arguments):
        sizes.append((few := condensed(*arguments)).n)
        return few

    found = []
    for method in (counted, lambda *_: None):
        monkeypatch.setattr(People, "condensed", method)
        rows = many.assign(sex="male") if name == "cox" else many
        found.append(standsurv(models, rows, [0.01, 3, 9], measure, weights="w").results[FIGURES])
    assert 0 < max(sizes) < len(many) / 2
    assert_allclose(*found, rtol=1e-9)


def test_those_for_whom_the_model_fails_are_counted_one_by_one():
    many = pd.DataFrame({"x": np.r_[np.linspace(-1, 1, 2999), 30], "sex": "male"})
    with (
        pytest.warns(SurvportWarning, match=r"is negative .* 1 of 3,000 rows \(2999\)"),
        pytest.warns(ExtrapolationWarning, match="in the data of the fit"),
    ):
        standsurv(system("stpm2")[0], many, 5, "cif")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": 6}, "before given=6"),
        ({"given": 11, "times": None}, "follow-up ends"),
        ({"given": 1, "measure": "pll", **TABLE}, "no conditional form"),
        ({"measure": "cause_hazard"}, "needs the life table"),
        ({"measure": "quantile"}, "leave out times"),
        ({"measure": "quantile", "times": None, "probs": 50}, "probs"),
        ({"probs": 0.5}, "probs is for"),
        ({"per": "rows"}, "or 'n'"),
        ({"by": "stag"}, "Did you mean 'stage'"),
        ({"by": "sex", "at": {"few": FEW}}, "data frame in at cannot be combined with by"),
        ({"individual": True, "weights": "w"}, "individual cannot be combined with weights"),
        ({"over": "sex"}, "for a factor use at"),
        ({"over": "w"}, "no model uses"),
        ({"over": "x", "times": None}, "over needs times"),
        ({"over": "x", "at": {"x": 1}}, "Both over and"),
        ({"table_at": {}}, "needs a life table"),
        ({"table_at": {"men": {"sex": "male"}}, **TABLE}, "the settings are"),
        ({"table_at": {"observed": {"x": 1}}, **TABLE}, "does not read"),
        ({"table_at": {}, "at": {"age": 70}, **TABLE}, "no model uses"),
        ({"simultaneous": True, "times": np.linspace(0, 9, 6000)}, "at most 5,000"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        standsurv(**{"models": system("excess stpm2")[0], "data": FEW, "times": 5, **options})
