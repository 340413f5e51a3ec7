"""Direct regression in one call."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pypseudo as pp
from pypseudo import geese, pseudoci, pseudoglm, pseudorel
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, SurvportWarning, UnitsWarning
from tests.pypseudo.refits import YEAR, registry

# In these cohorts censoring depends on a covariate, which is beside the point of these tests.
pytestmark = pytest.mark.filterwarnings("ignore:.*censoring depends on")
TIMES = [0.3, 0.8, 1.5]
FORMULA = "Surv(time, event) ~ x + arm"
TIGHT = {"id": "id", "epsilon": 1e-11, "maxit": 200}


@pytest.fixture(scope="module")
def d():
    rng = np.random.default_rng(1)
    n = 500
    x, arm = rng.normal(size=n), rng.choice(["a", "b"], n)
    times = rng.exponential([np.where(arm == "a", 6, 2), 3 * np.exp(-0.5 * x), np.full(n, 4)])
    event = pd.Categorical.from_codes(times.argmin(axis=0), ["censor", "cancer", "other"])
    columns = {"time": times.min(axis=0).round(2), "event": event, "x": x, "arm": arm}
    return pd.DataFrame(columns, index=np.arange(n) * 2)


@pytest.fixture(scope="module")
def fit(d):
    with pytest.warns(SurvportWarning, match="censoring depends on 'armb'"):
        return pseudoglm(FORMULA, d, "cif", "cancer", TIMES, "logit")


def long(d, values, times=TIMES):
    rows = d.loc[d.index.repeat(len(times))]
    return rows.assign(id=rows.index, tpseudo=np.tile(times, len(d)), pseudo=np.ravel(values))


def incidence(d, cause="cancer"):
    return pseudoci(d.time, d.event, TIMES).pseudo[f"cause{cause}"]


@pytest.mark.parametrize("corstr", ["independence", "exchangeable", "ar1", "unstructured"])
@pytest.mark.parametrize("link", ["identity", "log", "logit", "cloglog"])
def test_it_is_geese_on_the_pseudo_observations(d, link, corstr):
    got = pseudoglm(FORMULA, d, "cif", "cancer", TIMES, link, corstr=corstr)
    formula = "pseudo ~ as.factor(tpseudo) + x + arm"
    want = geese(formula, data=long(d, incidence(d)), mean_link=link, corstr=corstr, **TIGHT)
    pd.testing.assert_series_equal(got.coefficients, want.beta, check_names=False, atol=1e-7)
    assert_allclose(got.vcov, want.vbeta, atol=1e-8)


def test_predictions_and_the_jackknife_variance_agree_with_pseudo_pred(d):
    formula = "pseudo ~ as.factor(tpseudo) + x + arm"
    model = geese(
        formula, data=long(d, incidence(d)), mean_link="cloglog", jack=True, scale_fix=True, **TIGHT
    )
    got = pseudoglm(FORMULA, d, "cif", "cancer", TIMES, "cloglog", jack=True)
    want = pp.pseudo_pred(model, d, TIMES)[["cpd", "lower", "upper"]]
    assert_allclose(got.vcov, model.vbeta_ajs, rtol=1e-6)
    assert_allclose(got.standardise().results[["estimate", "lower", "upper"]], want, rtol=1e-6)


@pytest.mark.parametrize(
    ("measure", "values"),
    [
        ("lyl", lambda d: pp.pseudoyl(d.time, d.event, 1.5).pseudo["causeother"]),
        ("rmst", lambda d: pp.pseudomean(d.time, d.event != "censor", 1.5)),
        ("surv", lambda d: pp.pseudosurv(d.time, d.event != "censor", 1.5).pseudo),
    ],
)
def test_one_time_with_the_identity_link_is_least_squares(d, measure, values):
    got = pseudoglm(FORMULA, d, measure, "other" if measure == "lyl" else None, 1.5)
    x = np.column_stack([np.ones(len(d)), d.x, d.arm == "b"])
    assert_allclose(got.coefficients, np.linalg.lstsq(x, np.ravel(values(d)))[0])


@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize(("lost", "kept", "total"), [("cif", "surv", 1), ("lyl", "rmst", [1, 1.5])])
def test_the_causes_and_survival_add_up(d, table, lost, kept, total):
    model = ("Surv(days, dead) ~ nph(sex)", registry(200, 1)) if table else (FORMULA, d)
    options = {"times": [1, 1.5], "ratetable": pp.data("slopop") if table else None}
    dead = pseudoglm(*model, lost, "all", **options).standardise().results
    alive = pseudoglm(*model, kept, **options).standardise().results
    assert_allclose(dead.groupby("time").estimate.sum().to_numpy() + alive.estimate, total)


def test_cloglog_on_survival_gives_hazard_ratios():
    rng = np.random.default_rng(2)
    x = rng.integers(0, 2, 20_000)
    death, end = rng.exponential(1 / (1 + x)), rng.exponential(3, 20_000)
    d = {"time": np.minimum(death, end), "dead": death < end, "x": x}
    fit = pseudoglm("Surv(time, dead) ~ x", d, "surv", times=[0.3, 0.7], link="cloglog")
    assert fit.effects.loc["x", "hazard ratio"] == pytest.approx(2, rel=0.05)
    survival = fit.predict({"x": [0, 1]}).results
    assert_allclose(survival.estimate, np.exp(-np.array([0.3, 0.7, 0.6, 1.4])), atol=0.015)
    assert ((survival.lower < survival.estimate) & (survival.estimate < survival.upper)).all()
    pd.testing.assert_frame_equal(
        fit.standardise(at={"x": [0, 1]}).results.drop(columns="at"), survival.drop(columns="row")
    )


def test_with_a_life_table_and_strata():
    formula = "Surv(days, dead) ~ agec + sex"
    patients, table = registry(300, 3), pp.data("slopop")
    patients.loc[5, "days"] = 0
    with pytest.warns(DroppedRowsWarning):
        po = pseudorel("Surv(days, dead) ~ sex", patients, table, [1, 4], 4 * YEAR)
    for measure, name, times in (("cif", "cpr", [1, 4]), ("lyl", "lyl", 4)):
        with pytest.warns(DroppedRowsWarning):
            got = pseudoglm(
                formula, patients, measure, "population", times, ratetable=table, strata="sex"
            )
        terms = "as.factor(tpseudo) + " * (measure == "cif") + formula.split("~")[1]
        want = geese(f"pseudo ~ {terms}", data=po.long(name, "population"), id="id")
        assert_allclose(got.coefficients, want.beta)
        assert_allclose(got.vcov, want.vbeta)


def test_strata_and_varying_effects_reproduce_each_group_s_own_estimate(d):
    fit = pseudoglm("Surv(time, event) ~ arm + nph(arm)", d, "cif", 1, TIMES, "log", strata="arm")
    curves = pp.survfit("Surv(time, event) ~ arm", d).summary(TIMES).pstate[:, 1]
    assert_allclose(fit.predict({"arm": ["a", "b"]}).results.estimate, curves, rtol=1e-7)
    assert_allclose(fit.effects["risk ratio"], curves[3:] / curves[:3], rtol=1e-7)
    by_array = pseudoglm("Surv(time, event) ~ nph(arm)", d, "cif", 1, TIMES, "log", strata=d.arm)
    pd.testing.assert_series_equal(by_array.coefficients, fit.coefficients)


def test_the_test_of_a_constant_effect_is_that_of_the_interaction(d):
    tests = pseudoglm("Surv(time, event) ~ x + nph(arm)", d, "cif", 1, TIMES).summary().tests
    want = geese("pseudo ~ x + as.factor(tpseudo) * arm", data=long(d, incidence(d)), id="id")
    beta, vcov = want.beta.to_numpy()[-2:], np.asarray(want.vbeta)[-2:, -2:]
    assert tests.df.item() == 2
    assert tests.chisq.item() == pytest.approx(beta @ np.linalg.solve(vcov, beta))


def test_causes_are_compared_as_in_a_stacked_model(d):
    both = pseudoglm(FORMULA, d, "cif", "all", TIMES, "cloglog")
    rows = pd.concat([long(d, incidence(d, c)).assign(cause=c) for c in ("cancer", "other")])
    formula = "pseudo ~ cause * (as.factor(tpseudo) + x + arm)"
    want = geese(formula, data=rows, mean_link="cloglog", **TIGHT)
    beta, se = want.beta.to_numpy()[-2:], np.sqrt(np.diag(want.vbeta))[-2:]
    got = both.compare_causes()
    assert list(got.index) == ["other vs cancer:x", "other vs cancer:armb"]
    assert_allclose(got["ratio of effects"], np.exp(beta), rtol=1e-6)
    assert_allclose(got.upper, np.exp(beta + 1.959964 * se), rtol=1e-6)
    assert_allclose(both.summary().tests.chisq, (beta / se) ** 2, rtol=1e-5)


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_standard_errors_of_contrasts_match_finite_differences(d, fit, contrast):
    weights = 1 + (d.x > 0)

    def by_hand(b):
        eta = b[0] + np.array([0, b[1], b[2]]) + b[3] * d.x.to_numpy()[:, None]
        a, other = (np.average(1 / (1 + np.exp(-eta - s)), 0, weights) for s in (0, b[4]))
        return other - a if contrast == "difference" else other / a

    beta = fit.coefficients.to_numpy()
    slopes = np.array([by_hand(beta + h) - by_hand(beta - h) for h in 1e-6 * np.eye(5)]) / 2e-6
    got = fit.standardise(at={"arm": ["a", "b"]}, contrast=contrast, weights=weights).contrasts
    assert set(got["at"]) == {"arm=b vs arm=a"}
    assert_allclose(got.estimate, by_hand(beta))
    assert_allclose(got["std.err"] ** 2, np.diag(slopes.T @ fit.vcov @ slopes), rtol=1e-6)


def test_default_times_follow_the_events_of_the_cause(d):
    quantiles = np.quantile(d.time[d.event == "other"], [0.1, 0.3, 0.5, 0.7, 0.9])
    assert_allclose(pseudoglm(FORMULA, d, cause="other").times, quantiles, atol=0.06)
    assert_allclose(pseudoglm(FORMULA, d, "lyl", "other").times, quantiles[-1:], atol=0.06)


def test_a_pickled_fit_predicts_but_holds_no_patients(d, fit):
    saved = pickle.dumps(fit)
    assert d.x.iloc[7].tobytes() not in saved
    for bare in (pickle.loads(saved), fit.without_data()):
        assert bare.predict(d[:3], 0.8).results.equals(fit.predict(d[:3], 0.8).results)
        assert "odds ratio" in repr(bare.summary())
        with pytest.raises(ValueError, match="Give newdata"):
            bare.predict()


def test_the_residual_plot_shows_a_missing_square():
    rng = np.random.default_rng(4)
    x = rng.uniform(-2, 2, 4000)
    d = pd.DataFrame({"time": rng.exponential(np.exp(1 - x**2 / 2)), "x": x})

    def local_means(terms):
        fit = pseudoglm(f"Surv(time) ~ {terms}", d, times=1, link="cloglog")
        residuals = fit.residuals()
        assert_allclose(
            residuals.residual, (d.time <= 1) - fit.predict().results.estimate, atol=1e-9
        )
        return fit.plot_residuals("x").lines[0].get_ydata().astype(float)

    wrong = local_means("x")
    assert min(wrong[0], wrong[-1]) > 0.2 and wrong[3] < -0.1
    assert np.abs(local_means("I(x^2)")).max() < 0.05


def test_plots(d, fit):
    ax = fit.plot(at={"arm": ["a", "b"]})
    assert ax.get_legend_handles_labels()[1] == ["arm=a", "arm=b"] and len(ax.collections) == 2
    assert_allclose(
        fit.plot(newdata=d[:1]).lines[0].get_ydata(), fit.predict().results.estimate[:3]
    )
    assert len(fit.plot_residuals("arm").containers) == len(fit.plot_residuals().containers) == 3
    with pytest.raises(ValueError, match="limit for a plot"):
        fit.predict().plot()


def test_strata_of_one_person_warn(d):
    with pytest.warns(SurvportWarning, match="one person each"):
        pseudoglm(FORMULA, d, "cif", "cancer", 0.5, strata="time == max(time)")


def test_impossible_predictions_warn(d):
    with pytest.warns(ExtrapolationWarning, match="outside the range from 0 to 1"):
        pseudoglm(FORMULA, d, "cif", "cancer", TIMES).predict({"x": -9, "arm": "a"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1, 99]}, "beyond the last follow-up"),
        ({"times": 1, "strata": "time > 0.5"}, "beyond the last follow-up in the stratum"),
        ({"cause": None}, "Give cause.*'cancer', 'other'"),
        ({"cause": "heart"}, "'heart'.*'cancer'"),
        ({"measure": "surv"}, "all causes"),
        ({"measure": "lyl", "link": "logit"}, "length of time"),
        ({"measure": "hazard"}, "measure is 'hazard'"),
        (
            {"formula": "Surv(time + 1, event) ~ x", "times": [0.5, 2], "link": "log"},
            "log link.*0.5",
        ),
        ({"formula": "Surv(time + 1, event) ~ x", "times": 0.5}, "before the first event"),
        ({"formula": "Surv(time, event) ~ x + I(2 * x)"}, r"I\(2 \* x\)"),
        ({"formula": "Surv(time, event) ~ x - 1"}, "intercept"),
        (
            {"formula": "Surv(time / 2 + 0.1, time + 1, event) ~ x"},
            "Nobody is at risk from time 0 to",
        ),
        ({"formula": "Surv(time, event) ~ I(event == 'other')", "link": "logit"}, "link|converge"),
        ({"formula": "Surv(time, 1 + (event == 'other')) ~ x", "cause": 1}, "coded 1 and 2"),
        ({"cause": "all", "corstr": "ar1"}, "several causes"),
        ({"rmap": {"age": "x"}}, "give ratetable"),
    ],
)
def test_bad_input(d, options, message):
    with pytest.raises(ValueError, match=message):
        pseudoglm(**{"formula": FORMULA, "data": d, "cause": "cancer"} | options)


def test_bad_requests_for_predictions(fit):
    with pytest.raises(ValueError, match="defined only at"):
        fit.predict(times=1)
    with pytest.raises(ValueError, match="Did you mean 'arm'"):
        fit.standardise(at={"Arm": "a"})
    with pytest.raises(ValueError, match="two settings"):
        fit.standardise(contrast="ratio")
    with pytest.raises(ValueError, match="cause='all'"):
        fit.compare_causes()


def test_a_time_before_the_first_event_is_pointed_out(d):
    late = d.assign(time=d.time + 1)
    with pytest.warns(SurvportWarning, match="at time 0.5, .* pulls the effects towards 0"):
        diluted = pseudoglm(FORMULA, late, cause="cancer", times=[0.5, 2])
    alone = pseudoglm(FORMULA, late, cause="cancer", times=2)
    assert diluted.coefficients["x"] == pytest.approx(alone.coefficients["x"] / 2)


def test_plots_take_labels_and_refuse_an_empty_covariate(fit):
    ax = fit.plot(at={"arm": ["a", "b"]}, xlab="Years", col=["red", "blue"], ylim=(0, 1))
    assert (ax.get_xlabel(), ax.get_ylim(), ax.lines[1].get_color()) == ("Years", (0, 1), "blue")
    with pytest.raises(ValueError, match="missing for everybody"):
        fit.plot_residuals(np.full(fit.n, np.nan))


@pytest.mark.parametrize("table", [False, True])
def test_a_year_includes_its_twelfth_month(table):
    patients = registry(400, 5)
    patients["months"] = np.ceil(patients.days / 30.4375)
    options = {"ratetable": pp.data("slopop")} if table else {"scale": YEAR}
    fit = pseudoglm("Surv(months * 30.4375, dead) ~ 1", patients, "surv", times=1, **options)
    curve = pp.survfit("Surv(months, dead) ~ 1", patients).summary([11, 12]).surv
    assert curve[0] > curve[1] == pytest.approx(fit.coefficients.item())
    assert list(fit.times) == [1]


def test_times_in_single_precision(d, fit):
    single = fit.update(data=d.astype({"time": np.float32}))
    assert_allclose(single.coefficients, fit.coefficients)


def test_units_that_look_wrong():
    patients = registry(300, 3).assign(dead=1)
    patients.loc[0, "days"] = 1
    with pytest.warns(UnitsWarning, match="If these are years"):
        pseudoglm("Surv(days, dead) ~ 1", patients, "surv", times=[1, 5])
    with pytest.warns(UnitsWarning, match="for months"):
        pseudoglm("Surv(days, dead) ~ 1", patients, times=5, ratetable=pp.data("slopop"), scale=12)


def test_the_verbs_of_every_fit(d, fit):
    assert_allclose(fit.confint(), fit.to_frame()[["lower", "upper"]])
    assert fit.glance().loc[0, ["nobs", "nevent"]].tolist() == [500, (d.event == "cancer").sum()]
    both = fit.update("~ . + nph(arm)", cause="all")
    assert both.drop1().Df.to_dict() == {"x": 2, "nph(arm)": 6}
    assert pp.fitted(both).index.equals(d.index)
    assert_allclose(np.ravel(pp.fitted(both)), both.predict().results.estimate)
    assert copy.deepcopy(fit).residuals().equals(fit.residuals())


def test_predictions_are_tidy_and_lose_their_labels(d, fit):
    means = fit.standardise(at={"arm": ["a", "b"]})
    got = means.tidy(0.8)
    assert list(got)[:4] == ["at", "measure", "cause", "time"]
    assert set(got.measure) == {"crude probability of death"}
    assert_allclose(got.iloc[:, 3:], means.results.query("time == 0.8").iloc[:, 2:])
    own = fit.predict(d[:3].rename(index="person{}".format))
    assert list(own.tidy(0.8).row) == ["person0", "person2", "person4"]
    assert b"person" not in pickle.dumps(own.without_data())


def test_weights_in_another_order_are_refused(d, fit):
    with pytest.raises(ValueError, match="another order"):
        fit.standardise(weights=d.time.sort_values())


def test_one_time_is_drawn_by_name(fit):
    ax = fit.standardise(times=0.8, at={"arm": ["a", "b"]}).plot(labels=["A", "B"])
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["A", "B"]
