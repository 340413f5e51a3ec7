"""`stpm2` and its predictions."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from pymexhaz import AIC, lrtest, mexhaz, standsurv, stpm2, stpm2cr
from pymexhaz._royston_parmar._kinds import KINDS
from survbase._errors import (
    ConvergenceWarning,
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
    UnitsWarning,
)
from tests.pymexhaz.competing import RMAP, YEAR, cohort, life_table, numerical_se

D = cohort()
DEAD = "Surv(time, code > 0) ~ x + stage"
NEW = pd.DataFrame({"x": [0.5, -1, 0.2], "stage": ["I", "III", "II"], "time": [2.0, 2.0, 7.0]})


@pytest.fixture(scope="module", params=["PH", "PO", "probit"])
def fit(request):
    return stpm2(DEAD, D, tvc={"x": 1}, link_type=request.param)


def test_one_degree_of_freedom_is_a_weibull_model():
    formula = "Surv(entry, time, code > 0) ~ x + stage"
    ours = stpm2(formula, D, df=1, bhazard="rate / 4")
    theirs = mexhaz(formula, data=D.assign(rate=D.rate / 4), base="weibull", expected="rate")
    names = ["x", "stageII", "stageIII"]
    assert ours.loglik == pytest.approx(theirs.loglik, rel=1e-11)
    assert_allclose(ours.coefficients[names], theirs.coefficients[names], atol=1e-7)
    assert_allclose(ours.std_errors[names], theirs.std_errors[names], rtol=1e-6)


def test_weights_are_frequencies_and_clusters_undo_them():
    options = {"knots": [1, 4], "tvc": {"x": []}}
    weighted = stpm2(DEAD, D, weights="w", **options)
    copies = D.assign(id=D.index).loc[D.index.repeat(D.w)]
    assert_allclose(weighted.vcov, stpm2(DEAD, copies, **options).vcov, rtol=1e-6, atol=1e-11)
    robust = stpm2(DEAD, D, weights="w", robust=True, **options)
    clustered = stpm2(DEAD + " + cluster(id)", copies, robust=True, **options)
    assert_allclose(robust.vcov, clustered.vcov, rtol=1e-6, atol=1e-11)
    assert (robust.std_errors > 1.2 * weighted.std_errors).all()


def test_splitting_follow_up_changes_nothing(fit):
    early = D.assign(start=0.0, time=D.time / 3, code=0)
    both = pd.concat([D.assign(start=D.time / 3), early])
    split = stpm2(
        "Surv(start, time, code > 0) ~ x + stage", both, tvc={"x": 1}, link_type=fit.link_type
    )
    assert split.loglik == pytest.approx(fit.loglik, rel=1e-12)
    assert_allclose(split.coefficients, fit.coefficients, atol=1e-7)


def test_units_origins_and_row_order_do_not_matter():
    plain = stpm2(DEAD, D, tvc={"x": 3})
    days = D.assign(time=D.time * 365.25, x=D.x * 3 + 2005).sample(frac=1, random_state=1)
    other = stpm2(DEAD, days, tvc={"x": 3})
    assert other.loglik + other.n_events * np.log(365.25) == pytest.approx(plain.loglik, rel=1e-11)
    assert_allclose(other.predict().sort_index(), plain.predict(), rtol=1e-7)


def test_formulas_for_the_splines_and_an_offset():
    plain = stpm2(DEAD, D, knots=[1, 4], tvc={"x": 1, "stage": 2})
    assert plain.n_par == 4 + 3 + 1 + 2 * 2
    assert_allclose(plain.knots["baseline"][1:-1], [1, 4])
    spelt = stpm2(
        DEAD + " + offset(2 * x)",
        D,
        smooth_formula="~ nsx(log(time), knots = log(k)) + x:log(time)",
        tvc_formula="~ stage:ns(log(time), 2)",
        context={"k": [1, 4]},
    )
    assert spelt.loglik == pytest.approx(plain.loglik, rel=1e-12)
    assert_allclose(spelt.predict(NEW), plain.predict(NEW), rtol=1e-7)


def test_predictions_agree_with_one_another(fit):
    def at(kind, d=NEW, **options):
        return fit.predict(d, kind, **options).to_numpy()

    surv, hazard, cumhaz, older = at("surv"), at("hazard"), at("cumhaz"), NEW.assign(x=NEW.x + 1)
    change = at("cumhaz", NEW.assign(time=NEW.time + 1e-5)) - at(
        "cumhaz", NEW.assign(time=NEW.time - 1e-5)
    )
    assert_allclose(hazard, change / 2e-5, rtol=1e-7)
    assert_allclose([surv, at("fail"), at("odds")], [np.exp(-cumhaz), 1 - surv, 1 / surv - 1])
    assert_allclose([at("density"), at("loghazard")], [surv * hazard, np.log(hazard)])
    assert_allclose(at("lpmatrix") @ fit.coefficients, at("link"))
    for kind, of in {
        "hr": "hazard",
        "or": "odds",
        "sratio": "surv",
        "cumhazratio": "cumhaz",
    }.items():
        assert_allclose(at(kind, var="x"), at(of, older) / at(of))
    for kind, of in {"hdiff": "hazard", "sdiff": "surv", "cumhazdiff": "cumhaz"}.items():
        assert_allclose(at(kind, exposed=lambda d: d.assign(x=d.x + 1)), at(of, older) - at(of))
    assert_allclose(at("rmstdiff", exposed={"x": older.x}), at("rmst") - at("rmst", older))
    assert_allclose(at("meansurv"), [surv[:2].mean(), surv[2]])
    assert at("meanhaz")[0] == pytest.approx(np.average(hazard[:2], weights=surv[:2]))
    assert at("af", var="x")[0] == pytest.approx(
        1 - at("fail", older)[:2].sum() / (1 - surv[:2]).sum()
    )


def test_restricted_mean_against_another_quadrature():
    fit, row = stpm2(DEAD, D), NEW.iloc[[2]]
    cuts = np.r_[0, fit.knots["baseline"][:-1], 7]
    # Tanh-sinh nodes crowd towards the ends of each interval, and so tame the one at 0.
    k = np.arange(-100, 101) / 32
    share, slope = expit(np.pi * np.sinh(k)), np.pi * np.cosh(k) / 32
    nodes = cuts[:-1, None] + np.diff(cuts)[:, None] * share
    weights = np.diff(cuts)[:, None] * share * (1 - share) * slope
    area = fit.predict(row, times=nodes.ravel()) @ weights.ravel()
    assert fit.predict(row, "rmst").item() == pytest.approx(area, rel=1e-9)
    assert standsurv(fit, row, 7, "rmst").results.estimate.item() == pytest.approx(area, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_against_finite_differences(kind):
    fit = stpm2(DEAD, D, df=2, tvc={"x": 1}, link_type="PO")
    options = {"var": "x"} if KINDS[kind].contrast and not KINDS[kind].plateau else {}
    table = fit.predict(NEW, kind, se_fit=True, link="I", level=0.9, **options)
    se = numerical_se(lambda f: f.predict(NEW, kind, **options), fit)
    assert_allclose((table.upper - table.Estimate) / 1.6448536269514722, se, rtol=1e-5)


def test_shapes_of_predictions(fit):
    many = fit.predict(NEW.drop(columns="time"), times=[0, 2], se_fit=True)
    assert many.index.tolist() == [(0, 0), (1, 0), (2, 0), (0, 2), (1, 2), (2, 2)]
    assert (many.iloc[:3] == 1).all(axis=None)
    assert_allclose(many.Estimate.iloc[3:5], fit.predict(NEW)[:2])
    full = fit.predict(NEW, grid=True, seqLength=5, full=True)
    assert list(full) == ["x", "stage", "time", "Estimate"]
    assert_allclose(full.time[::3], np.linspace(*fit.knots["baseline"][[0, -1]], 5)[1:])
    with pytest.warns(SurvportWarning, match="1 rows? of newdata ha"):
        assert fit.predict(NEW.assign(x=[0, np.nan, 1])).isna().tolist() == [False, True, False]
    assert_allclose(fit.predict(), fit.predict(D))


def test_a_pickle_holds_no_patients(fit):
    saved = pickle.dumps(fit)
    assert len(saved) < 12_000
    assert len(deepcopy(fit).predict()) == len(D)
    assert pickle.loads(saved).predict(NEW).equals(fit.predict(NEW))
    for copy in (pickle.loads(saved), fit.without_data()):
        with pytest.raises(ValueError, match="give newdata"):
            copy.predict()


def test_comparison_summary_and_plot():
    small, large = stpm2(DEAD, D), stpm2(DEAD, D, tvc={"x": 1})
    test = lrtest(small, large)
    assert (test.df, test.statistic) == (1, pytest.approx(2 * (large.loglik - small.loglik)))
    assert AIC(large) == pytest.approx(large.aic)
    ratios = large.summary().ratios
    assert list(ratios.index) == ["stageII", "stageIII"]
    assert_allclose(ratios.Estimate, np.exp(large.coefficients[ratios.index]))
    assert "Hazard ratios" in repr(large)
    ax = large.plot(NEW, "hr", var="x", times=[1, 2])
    assert_allclose(ax.lines[0].get_ydata()[1], large.predict(NEW, "hr", var="x")[0])
    assert len(ax.lines) == 3


def test_warnings_say_where():
    fit = stpm2(DEAD, D, tvc={"x": 1})
    with pytest.warns(ExtrapolationWarning, match="time 11 to 20 .* ends at 10"):
        fit.predict(NEW, times=[5, 11, 20])
    with (
        pytest.warns(SurvportWarning, match=r"negative at time 2, for 1 of 3 rows \(1\)"),
        pytest.warns(ExtrapolationWarning, match="in the data of the fit"),
    ):
        fit.predict(NEW.assign(x=[0, 100, 0]), "hazard")
    negative = pytest.warns(SurvportWarning, match="excess hazard is negative for .* times from")
    with negative, pytest.warns(UnitsWarning, match="imply at least"):
        stpm2("Surv(time, code == 1) ~ 1", D, df=4, bhazard="0.3 * (time > 4)")
    with pytest.warns(DroppedRowsWarning, match="1 of 600 rows that leave at time 0"):
        assert stpm2(DEAD, D.assign(time=D.time.where(D.index > 0, 0))).n_obs == 599
    with pytest.warns(SurvportWarning, match="frailty"):
        assert stpm2(DEAD, D, cluster="centre").robust
    with pytest.warns(ConvergenceWarning, match="'spared'"):
        assert not stpm2(
            DEAD + " + spared", D.assign(spared=(D.code == 0) * (D.w == 1) * 1)
        ).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"df": 0}, "df is 0"),
        ({"df": 3, "knots": [1]}, "df or knots"),
        ({"knots": [1, 50]}, "outside the event times"),
        ({"knots": [1, 1]}, "repeated"),
        ({"bknots": [5, 1]}, "earlier one first"),
        ({"tvc": {"sex": 2}}, "not a term"),
        ({"tvc": ["x"]}, "degrees of freedom"),
        ({"tvc": {"x": 1}, "tvc_formula": "~ x:log(time)"}, "two functions of time"),
        ({"smooth_formula": "~ sqrt(time)"}, "must have one of"),
        ({"link_type": "AH"}, "link_type"),
        ({"frailty": True}, "frailty=True are not available"),
        ({"theta_AO": 1}, "only with"),
        ({"weights": "x"}, "negative"),
        ({"bhazard": "-rate"}, "negative"),
        ({"cluster": "centre", "robust": False}, "frailty"),
        ({"cluster": 1, "robust": True}, "only one value"),
        ({"init": [0]}, "7 parameters"),
        ({"init": np.zeros(7)}, "positive hazard"),
        ({"formula": "Surv(time, cause) ~ x"}, "several causes"),
        ({"formula": "Surv(time, code > 9) ~ x"}, "no events"),
        ({"formula": "Surv(time, code > 0) ~ x + age"}, "collinear"),
        ({"formula": "Surv(time, code > 0) ~ x - 1"}, "intercept"),
        ({"formula": "Surv(ceiling(time / 5), code > 0) ~ x"}, "only 2 distinct"),
        ({"formula": "Surv(pmax(time, 6), code > 0) ~ x"}, "tied"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        stpm2(**{"formula": DEAD, "data": D, **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"newdata": NEW.drop(columns="time")}, "no column 'time'.*times="),
        ({"newdata": NEW.assign(stage="IV")}, "IV"),
        ({"newdata": NEW.assign(time=-1)}, "negative"),
        ({"type": "hr"}, "needs newdata"),
        ({"type": "hr", "var": "stage"}, "not a number"),
        ({"type": "hr", "exposed": {"sex": "male"}}, "does not use"),
        ({"var": "x"}, "for contrasts"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        stpm2(DEAD, D).predict(**{"newdata": NEW, **options})


@pytest.mark.parametrize("link", [None, "log", "I"])
def test_the_interval_of_failure_is_one_less_that_of_survival(fit, link):
    surv, fail = (fit.predict(NEW, kind, se_fit=True, link=link) for kind in ("surv", "fail"))
    assert_allclose(fail, 1 - surv[["Estimate", "upper", "lower"]])


@pytest.fixture(scope="module")
def excess():
    return stpm2(DEAD, D, df=2, bhazard="rate")


def test_an_excess_hazard_has_its_own_scales_for_intervals(excess):
    for kind, link in {"surv": "log", "fail": "log", "hazard": "I", "cumhaz": "I"}.items():
        want = excess.predict(NEW, kind, se_fit=True, link=link)
        assert excess.predict(NEW, kind, se_fit=True).equals(want)
    ratio = excess.predict(NEW, "hr", var="x", se_fit=True)
    assert_allclose(ratio.upper + ratio.lower, 2 * ratio.Estimate)


def test_predictions_with_a_life_table(excess):
    table, times = {"ratetable": life_table(), "rmap": RMAP, "scale": YEAR}, [0.5, 7.3]
    people = D.iloc[:3].assign(age=lambda d: d.age.where(d.index != 1))

    def at(kind, part):
        options = {} if part == "excess" else table
        return excess.predict(people, kind, times=times, type_relsurv=part, se_fit=True, **options)

    for kind, measure in {"surv": "survival", "fail": "failure", "hazard": "hazard"}.items():
        want = standsurv(excess, D.iloc[[2]], times, measure, conf_type="plain", **table).results
        assert_allclose(at(kind, "total").Estimate.loc[2], want.estimate)
    assert_allclose(at("hazard", "total").lower.loc[2], want.lower)
    assert_allclose(at("surv", "total"), at("surv", "excess") * at("surv", "other"))
    assert_allclose(at("cumhaz", "total"), at("cumhaz", "excess") + at("cumhaz", "other"))
    assert at("surv", "total").Estimate.isna().tolist() == [False, True, False] * 2
    with pytest.raises(ValueError, match="type_relsurv='total'"):
        excess.predict(people, **table)


def test_other_spellings_of_rstpm2():
    fit = stpm2(DEAD, D, tvc="list(x = 2)", cure=False, frailty=False)
    assert fit.loglik == stpm2(DEAD, D, tvc={"x": 2}).loglik
    assert stpm2(DEAD, D).anova(fit).df == 2
    d = pd.DataFrame({"t": np.arange(1.0, 11), "dead": 1})
    # The 33rd and 67th percentiles are the 4th and 7th times, and the median is on a step.
    for df, inner in {3: [4, 7], 2: [np.sqrt(30)]}.items():
        smooth = f"~ nsx(log(t), df = {df}, stata = TRUE)"
        knots = stpm2("Surv(t, dead) ~ 1", d, smooth_formula=smooth).knots["baseline"]
        assert_allclose(knots, [1, *inner, 10])


def test_plots_take_the_arguments_of_rstpm2(fit):
    one = pd.DataFrame({"x": 0, "stage": "I", "time": np.linspace(1, 9, 50)})
    ax = fit.plot(one, "hazard", ylim=(0.01, 2), log="y", ci_col="grey", main="A", rug=True)
    assert fit.lines(one.assign(x=1), "hazard", line_col=2, lty=2) is ax
    assert_allclose(ax.lines[0].get_xydata().T, [one.time, fit.predict(one, "hazard")])
    assert (ax.get_ylim(), ax.get_yscale(), ax.get_title()) == ((0.01, 2), "log", "A")
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"]
    assert len(ax.collections[1].get_segments()) == fit.n_events


def test_new_values_in_another_order_are_refused(fit):
    with pytest.raises(ValueError, match="another order"):
        fit.predict(NEW, "hr", exposed={"x": NEW.x[::-1]})
    with pytest.raises(ValueError, match="another order"):
        standsurv(fit, NEW, 2, at={"older": {"x": NEW.x[::-1]}})


@pytest.mark.parametrize(
    ("fitter", "formula"), [(stpm2, DEAD), (stpm2cr, "Surv(time, cause) ~ sex")]
)
def test_fractional_weights_need_a_choice_of_variance(fitter, formula):
    with pytest.warns(SurvportWarning, match="fractions.*robust=True"):
        warned = fitter(formula, D, weights="w * 2.5", df=1)
    counts, sampled = (fitter(formula, D, "w * 2.5", df=1, robust=k) for k in (False, True))
    assert_allclose(warned.vcov, counts.vcov)
    assert (sampled.std_errors > 1.5 * counts.std_errors).all()


def test_rates_and_scale_in_another_unit(excess):
    with pytest.warns(UnitsWarning, match="bhazard.*per day"):
        stpm2(DEAD, D, df=1, bhazard="rate / 365.241")
    table = {"ratetable": life_table(), "rmap": RMAP, "type_relsurv": "total"}
    with pytest.warns(UnitsWarning, match="30.44"):
        excess.predict(D[:2], scale=12, **table)
    in_days = stpm2("Surv(days, code > 0) ~ x", D.assign(days=D.time * YEAR), bhazard="rate / 365")
    with pytest.raises(ValueError, match="in days already"):
        in_days.predict(D[:2], times=1000, **table)
    with pytest.warns(UnitsWarning, match="If these are years"):
        in_days.predict({"x": [0, 0], "days": [1, 5]})


def test_the_verbs_of_every_fit():
    fit = stpm2(DEAD, D, df=2, tvc={"stage": 2})
    assert_allclose(fit.tidy()["std.error"], fit.std_errors)
    row = fit.glance().iloc[0]
    assert_allclose(list(row[["nevent", "AIC", "BIC"]]), [(D.code > 0).sum(), fit.aic, fit.bic])
    tests = fit.drop1()
    assert tests.Df.to_dict() == {"x": 1, "nph(stage)": 4}
    assert tests.Chisq["x"] == pytest.approx((fit.coef["x"] / fit.std_errors["x"]) ** 2)
    again = stpm2(DEAD + " + sex", D, knots=[2], tvc={"stage": 2})
    assert fit.update("~ . + sex", knots=[2]).loglik == again.loglik
    causes = stpm2cr("Surv(time, cause) ~ sex", D, df=1)
    assert causes.drop1().Df.to_dict() == {"sex": 3}
    assert causes.glance().nevent.item() == row.nevent


def test_likelihoods_that_do_not_compare(excess):
    with pytest.warns(SurvportWarning, match="different expected rates"):
        AIC(excess, excess.update(bhazard="0.8 * rate"))
    with pytest.warns(SurvportWarning, match="not nested.*knots"):
        lrtest(stpm2(DEAD, D, df=2), stpm2(DEAD, D, df=3))
    assert lrtest(stpm2(DEAD, D, df=2), stpm2(DEAD, D, df=4)).df == 2
    with pytest.warns(SurvportWarning, match="different kinds"):
        AIC(stpm2(DEAD, D), stpm2cr("Surv(time, cause) ~ sex", D, df=1))
