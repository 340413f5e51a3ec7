"""coxph, and what is predicted from it, by hand and by its properties."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survbase import AIC, basehaz, cox_zph, coxph, coxph_control, lrtest, survexp, survfit
from survbase._errors import (
    ConvergenceWarning,
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
)
from tests.survbase.cox.cohorts import LATE, RIGHT, cohort


def test_three_people_by_hand():
    # The likelihood is r/(2r + 1) × 1/(r + 1), which is largest at r = 1/√2.
    fit, r = coxph(RIGHT + "x", {"time": [1, 2, 3], "dead": [1, 1, 0], "x": [1, 0, 1]}), 0.5**0.5
    steps = np.array([1 / (2 * r + 1), 1 / (r + 1), 0])
    assert fit.coefficients["x"] == pytest.approx(np.log(r))
    assert_allclose(basehaz(fit)["hazard"], steps.cumsum())
    assert_allclose(fit.residuals(), [1, 1, 0] - np.array([r, 1, r]) * steps.cumsum(), atol=1e-7)
    slope = 2 * r * steps[0] ** 2
    variance = steps[0] ** 2 + slope**2 * fit.var.iloc[0, 0]
    assert survfit(fit, {"x": 0}).std_err[0] == pytest.approx(np.sqrt(variance))


def test_whole_weights_are_repeated_rows():
    d = cohort()
    weighted = coxph(LATE + "x + kind + strata(sex)", d, "count", ties="breslow")
    repeated = weighted.update(data=d.loc[d.index.repeat(d["count"].astype(int))], weights=None)
    for name in ["coefficients", "var", "loglik"]:
        assert_allclose(weighted[name], repeated[name], rtol=1e-7)
    assert_allclose(survfit(weighted, d.head(2)).std_err, survfit(repeated, d.head(2)).std_err)


def test_cutting_and_shuffling_rows_change_nothing():
    d = cohort().assign(id=np.arange(240))
    halves = [d.assign(entry=0, time=d.time / 2, dead=0), d.assign(entry=d.time / 2)]
    whole = coxph(RIGHT + "x + kind + strata(sex)", d, cluster="id")
    cut = whole.update(LATE + ".", pd.concat(halves).sample(frac=1, random_state=0))
    for name in ["coefficients", "var", "naive_var", "loglik", "rscore", "concordance"]:
        assert_allclose(cut[name], whole[name], rtol=1e-7)
    assert_allclose(cox_zph(cut).table, cox_zph(whole).table, rtol=1e-6)
    by_person = cut.residuals("deviance", collapse=cut.y.index)
    assert_allclose(by_person, whole.residuals("deviance"), atol=1e-7)


def test_an_offset_is_a_known_coefficient():
    d = cohort()
    free = coxph(RIGHT + "x + z", d)
    fixed = coxph(RIGHT + "x + offset(known)", d.assign(known=d.z * free.coefficients["z"]))
    new = d.head(4).assign(known=d.z * free.coefficients["z"])
    assert_allclose(survfit(fixed, new).surv, survfit(free, new).surv, rtol=1e-7)
    assert_allclose(fixed.predict(new, "expected"), free.predict(new, "expected"), rtol=1e-7)
    assert_allclose(np.diff(fixed.predict(new)), np.diff(free.predict(new)), rtol=1e-6)
    assert fixed.anova()["loglik"].iloc[0] == pytest.approx(
        fixed.update("~ offset(known)").loglik[1]
    )


def test_the_baseline_moves_with_the_coefficients_as_its_slopes_say():
    fit = coxph(LATE + "x + kind + strata(sex)", cohort(), "w")
    for j, step in enumerate(1e-5 * np.eye(3)):
        up, down = (
            fit.update(init=fit.coefficients + sign * step, control=coxph_control(iter_max=0))
            for sign in (1, -1)
        )
        slope = (up._hazard_steps().hazard - down._hazard_steps().hazard) / 2e-5
        assert_allclose(fit._hazard_steps().slopes[:, j], slope, atol=1e-7)


def test_errors_of_risks_and_of_hazards_from_a_late_entry():
    fit = coxph(LATE + "x + z", cohort())
    new = cohort().head(3).assign(entry=0.0, time=5.0)
    lp, risk = (fit.predict(new, kind, True) for kind in ("lp", "risk"))
    assert_allclose(risk["se.fit"], risk["fit"] * lp["se.fit"])
    at = survfit(fit, new).summary(5)
    assert_allclose(fit.predict(new, "survival", True)["se.fit"], at.std_err[0])
    # From 4 to 5 the hazard is one jump of the baseline.
    steps, x = fit._hazard_steps(), new[["x", "z"]].to_numpy() - fit.means.to_numpy()
    k = np.flatnonzero(steps.time == 5).item()
    g = x * steps.hazard[k] + steps.slopes[k]
    want = risk["fit"] * np.sqrt(steps.variance[k] + (g @ fit.var.to_numpy() * g).sum(axis=1))
    assert_allclose(fit.predict(new.assign(entry=4.0), "expected", True)["se.fit"], want)


def test_curves_are_laid_out_as_in_r_and_tidy_alike():
    fit, new = coxph(RIGHT + "x + strata(sex)", cohort()), {"x": [0, 1], "sex": ["M", "F"]}
    own, crossed = survfit(fit, new), survfit(fit, {"x": new["x"]})
    assert list(own.strata.index) == ["1", "2"] and list(crossed.strata.index) == ["F", "M"]
    assert crossed.surv.shape == (crossed.strata.sum(), 2)
    table = crossed.tidy(times=5).set_index(["row", "strata"])["estimate"]
    assert_allclose(own.summary(5).surv, table[[(1, "M"), (2, "F")]])
    assert_allclose(crossed["F, row 2"].surv, own["2"].surv)
    assert_allclose(crossed.summary(5).surv.T.ravel(), table)
    assert len(crossed.plot().lines) == 4 and crossed.quantile(0.5)["quantile"].shape == (4, 1)


def test_a_slope_in_each_stratum_is_a_fit_to_each():
    d, fit = cohort(), coxph(RIGHT + "x:strata(sex)", cohort())
    men, new = coxph(RIGHT + "x", d[d.sex == "M"]), {"x": 1.5, "sex": "M"}
    for part in ("surv", "std_err"):
        assert_allclose(survfit(fit, new)[part], survfit(men, new)[part], rtol=1e-6)
    with pytest.warns(SurvportWarning, match="give newdata"):
        survfit(fit)


def test_survexp_is_the_mean_of_the_curves():
    d, fit = cohort(), coxph(RIGHT + "x + high", cohort())
    each = survfit(fit, d.assign(high=1)).summary([2, 6]).surv
    mean = survexp("~ sex", d, ratetable=fit, times=[2, 6], rmap={"high": 1}).surv
    assert_allclose(mean["sex=M"], each[:, d.sex == "M"].mean(axis=1))
    own = survexp("time ~ 1", d, ratetable=fit, method="individual.s")
    assert_allclose(own, fit.predict(d, "survival"))
    with pytest.warns(ExtrapolationWarning, match="beyond the follow-up"):
        survexp("~ 1", d, ratetable=fit, times=40)


def test_survexp_reads_its_arguments_as_for_a_life_table():
    d, fit = cohort(), coxph(RIGHT + "x + high", cohort())
    expected = fit.predict(d, "expected").mask(d.index == 3)
    gap = d.assign(time=d.time.mask(d.index == 3))
    with pytest.warns(DroppedRowsWarning):
        own = survexp("time ~ 1", gap, ratetable=fit, method="individual.h", na_action="na.exclude")
    assert own.index.equals(d.index)
    assert_allclose(own, expected)
    for right in ("sex:high", "sex + offset(x)"):
        with pytest.raises(ValueError, match="no interactions or offsets"):
            survexp(f"~ {right}", d, ratetable=fit, times=2)
    with pytest.warns(SurvportWarning, match="se_fit is ignored"):
        survexp("~ 1", d, ratetable=fit, times=2, se_fit=True)
    with pytest.warns(SurvportWarning, match="times is ignored"):
        survexp("time ~ 1", d, ratetable=fit, times=2, method="individual.s")


def test_a_model_without_covariates_is_the_nelson_aalen_estimate():
    fit = coxph(RIGHT + "strata(sex)", cohort(), ties="breslow")
    plain = survfit(RIGHT + "sex", cohort(), stype=2)
    assert_allclose(survfit(fit).surv, plain.surv)
    assert_allclose(survfit(fit).std_err, plain.std_err)
    assert fit.summary().logtest is None and (fit.predict() == 0).all()


def test_missing_values_keep_their_rows():
    d = cohort().assign(x=lambda d: d.x.mask(d.index == 3)).rename(index="p{}".format)
    with pytest.warns(DroppedRowsWarning):
        fit = coxph(RIGHT + "x + strata(sex)", d, na_action="na.exclude")
    for values in (fit.residuals("deviance"), fit.predict(), fit.residuals("dfbeta")["x"]):
        assert values.index.equals(d.index) and values.index[values.isna()].tolist() == ["p3"]
    new = d.head(5).assign(sex=["F", None, "M", "F", "F"])
    for kind in ("lp", "expected"):
        with pytest.warns(SurvportWarning, match="2 rows of newdata"):
            assert fit.predict(new, kind).isna().tolist() == [False, True, False, True, False]


def test_without_data_it_predicts_but_has_no_errors():
    fit, new = coxph(RIGHT + "x + kind + strata(sex)", cohort()), cohort().head(3)
    bare = pickle.loads(pickle.dumps(fit.without_data()))
    assert_allclose(bare.predict(new), fit.predict(new))
    with pytest.warns(SurvportWarning, match="no standard errors"):
        assert_allclose(survfit(bare, new).surv, survfit(fit, new).surv)
    with pytest.raises(ValueError, match="without_data"):
        bare.residuals()


def test_coefficients_that_have_no_estimate_are_named():
    d = cohort()
    with pytest.warns(ConvergenceWarning, match="'kindc' moves towards infinity"):
        fit = coxph(RIGHT + "x + kind", d.assign(dead=d.dead * (d.kind != "c")))
    rest = coxph(RIGHT + "x + kind", d[d.kind != "c"])
    assert_allclose(fit.coefficients.iloc[:2], rest.coefficients, rtol=1e-6)
    with pytest.warns(SurvportWarning, match="cannot estimate 'sexM'"):
        fit = coxph(RIGHT + "sex + x + strata(sex)", d)
    plain = coxph(RIGHT + "x + strata(sex)", d)
    assert_allclose(fit.coefficients, [np.nan, *plain.coefficients])
    assert AIC(fit) == pytest.approx(AIC(plain))
    assert_allclose(cox_zph(fit).table, cox_zph(plain).table)
    assert_allclose(survfit(fit, d.head(2)).std_err, survfit(plain, d.head(2)).std_err)


def test_comparisons_that_mislead_are_noticed():
    small = coxph(RIGHT + "x", cohort())
    assert lrtest(small, small.update("~ . + z")).df == 1
    with pytest.raises(ValueError, match=r"within strata\(sex\)"):
        small.anova(small.update("~ . + z + strata(sex)"))
    with pytest.warns(SurvportWarning, match="does not follow"):
        small.update(cluster="unit").anova()
    with pytest.warns(SurvportWarning, match="2 clusters, too few"):
        small.update("~ . + z", cluster="sex")


@pytest.mark.parametrize(
    "formula, options, message",
    [
        (RIGHT + "x", {"ties": "exact"}, "ties='exact' is not available"),
        (RIGHT + "x + tt(x)", {}, r"tt\(\) is not available"),
        (RIGHT + "x", {"tt": abs}, "tt is not available"),
        (RIGHT + "frailty.gamma(unit)", {}, r"frailty.gamma\(\) is not available"),
        (RIGHT + "pspline(z)", {}, r"pspline\(\) is not available"),
        (RIGHT + "ridge(x, z)", {}, r"ridge\(\) is not available"),
        ("Surv(time, factor(dead + dead * high)) ~ x", {}, "multi-state outcome"),
        ("Surv(time, dead > 1) ~ x", {}, "no events"),
        (RIGHT + "x", {"weights": "high"}, "weights holds 0"),
        (RIGHT + "x + cluster(unit)", {"cluster": "unit"}, "give it once"),
        (RIGHT + "x + I(-x)", {"singular_ok": False}, "cannot estimate"),
        (RIGHT + "x + offset(100 * z)", {}, "offset is too large"),
    ],
)
def test_what_is_refused(formula, options, message):
    with pytest.raises(ValueError, match=message):
        coxph(formula, cohort(), **options)


def test_entry_before_0_keeps_deaths_at_0_and_context_can_hold_the_data():
    d = cohort().assign(time=lambda d: d.time - 1, entry=-1)
    fit = coxph(LATE + "x", context=dict(d.items()))
    assert_allclose(fit.coefficients, coxph(RIGHT + "x", d).coefficients)
