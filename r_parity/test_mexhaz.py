"""The components of a `mexhaz` fit, its further arguments, and everything predicted from it."""

import numpy as np
import pandas as pd
import pytest

from pymexhaz import adjsurv, fixef, mexhaz, ranef, riskfunc, vcov
from r_parity.compare import assert_close
from r_parity.mexhaz_calls import r_arguments, r_fit
from survbase._errors import SurvportWarning
from tests.pymexhaz.hazard_data import BASELINES, formula, simulated

PACKAGES = ["mexhaz"]
TIMES = [0.2, 1.5, 4, 10]
#: R stops once its scaled gradient is under 1e-8, which leaves errors of about this size.
FIT = 2e-6
RANDOM = BASELINES["bs2"] | {"random": "centre"}


@pytest.fixture(scope="module")
def d():
    cohort = simulated()
    return cohort.astype({"sex": "category", "stage": "category"})


def compare_columns(got, want, tol):
    assert list(got.columns) == list(want)
    for name, values in want.items():
        if isinstance(values, list):
            assert list(got[name]) == values
        else:
            assert_close(got[name], values, tol, name)


@pytest.mark.parametrize("baseline", BASELINES)
def test_components(r, d, baseline):
    d = d.assign(age=d.age.mask(d.index % 50 == 0), time=d.time.mask(d.index % 90 == 1, 0))
    arguments = BASELINES[baseline] | {"random": "centre"}
    numbers = "n.obs.tot n.obs n.events n.clust n.time.0 max.time boundary.knots n.par n.gleg"
    numbers += " n.aghq loglik coefficients std.errors vcov hessian var.mu.hat vcov.fix.mu.hat"
    want = r(
        r_fit(formula(nph=True), arguments)
        + """s <- summary(f)
        list(all = names(f), numbers = lapply(unclass(f)[keys], unname), ranef = ranef(f),
             text = unclass(f)[c("base", "random", "names.ph", "xlevels")], table = s$coefficients,
             summary = names(s), idx = s$idx.ph, fixef = unname(fixef(f)), vcov = vcov(f))""",
        packages=PACKAGES,
        d=d,
        keys=numbers.split(),
    )
    with pytest.warns(SurvportWarning, match="Dropped 14|8 follow-up times of 0"):
        fit = mexhaz(formula(nph=True), d, **arguments)
    assert [name for name in want["all"] if name not in fit] == []
    assert [name for name in want["summary"] if name not in fit.summary()] == []
    for name, values in want["numbers"].items():
        assert_close(fit[name], values, FIT, name)
    text = {"base": [fit.base], "random": [fit.random], "names.ph": fit.names_ph}
    assert text | {"xlevels": fit.xlevels} == want["text"]
    compare_columns(ranef(fit), want["ranef"], FIT)
    assert_close(fit.summary().coefficients, want["table"], FIT)
    assert_close(fit.summary().idx_ph + 1, want["idx"])
    assert_close(fixef(fit), want["fixef"], FIT)
    assert_close(vcov(fit), want["vcov"], FIT)


MODELS = {
    "no covariates": ("Surv(time, dead) ~ 1", {"base": "exp.bs"}),
    "constant hazard": ("Surv(time, dead) ~ age", {"base": "pw.cst"}),
    "only nph steps": ("Surv(time, dead) ~ sex + nph(sex)", {"base": "pw.cst", "knots": 1.23456}),
    "linear": ("Surv(time, dead) ~ age + nph(age)", {"base": "exp.ns"}),
    "factor": ("Surv(time, dead) ~ stage + age + nph(stage + age)", BASELINES["bs2"]),
    "interaction": ("Surv(time, dead) ~ age * sex + nph(age * sex)", BASELINES["ns"]),
    "two nph": ("Surv(time, dead) ~ age + stage + nph(age) + nph(stage)", BASELINES["weibull"]),
    "wide bound": (formula(True), BASELINES["bs3"] | {"bound": [0, 12]}),
    "inner bound": (formula(True), BASELINES["ns"] | {"bound": [0.3, 8], "expected": "rate"}),
    "outer bound": (formula(), BASELINES["ns"] | {"bound": [-1, 12]}),
    "few nodes": (formula(True), BASELINES["bs3"] | {"n_gleg": 3}),
    "laplace": (formula(), RANDOM | {"n_aghq": 1}),
    "three nodes": (formula(entry=True), RANDOM | {"n_aghq": 3}),
    "recurrent": (formula(True, True), RANDOM | {"recurrent": True}),
    "init": (formula(), {"init": [-1, 0, 0.5, 0.5]}),
}


@pytest.mark.parametrize("model", MODELS)
def test_arguments(r, d, model):
    text, arguments = MODELS[model]
    want = r(
        r_fit(text, arguments)
        + """list(names = names(coef(f)), coef = unname(coef(f)), vcov = f$vcov, loglik = f$loglik,
             hazard = predict(f, times, d[4, ])$results[[if (f$recurrent) "rate" else "hazard"]],
             surv = predict(f, times, d[4, ])$results$surv)""",
        packages=PACKAGES,
        d=d,
        times=TIMES,
    )
    fit = mexhaz(text, d, **arguments)
    assert list(fit.coefficients.index) == want["names"]
    assert_close(fit.loglik, want["loglik"], 1e-10)
    assert_close(fit.coefficients, want["coef"], FIT)
    assert_close(fit.vcov, want["vcov"], FIT)
    got = fit.predict(TIMES, d.iloc[[3]]).results
    assert_close(got["rate" if fit.recurrent else "hazard"], want["hazard"], FIT)
    if not fit.recurrent:
        assert_close(got["surv"], want["surv"], FIT)


def test_update(r, d):
    want = r(
        r_fit("Surv(time, dead) ~ age", BASELINES["bs2"])
        + """g <- update(f, formula = . ~ . + sex + nph(sex), knots = c(2, 6), expected = "rate")
        list(names = names(coef(g)), coef = unname(coef(g)))""",
        packages=PACKAGES,
        d=d,
    )
    fit = mexhaz("Surv(time, dead) ~ age", d, **BASELINES["bs2"])
    fit = fit.update(". ~ . + sex + nph(sex)", knots=[2, 6], expected="rate")
    assert list(fit.coefficients.index) == want["names"]
    assert_close(fit.coefficients, want["coef"], FIT)


PREDICTION = """list(all = names(p), results = p$results, variances = p$variances, vcov = p$vcov,
    loghaz = p$grad.loghaz, logcum = p$grad.logcum, type = c(p$type, p$type.me, p$ci.method))"""


def compare_prediction(got, want, tol):
    assert [name for name in want["all"] if name not in got] == []
    assert [got.type, got.type_me, got.ci_method] == want["type"]
    compare_columns(got.results, want["results"], tol)
    compare_columns(got.variances, want["variances"], tol)
    assert_close(got.vcov, want["vcov"], tol, "vcov")
    assert_close(got.grad_loghaz, want["loghaz"], tol, "grad.loghaz")
    assert_close(got.grad_logcum, want["logcum"], tol, "grad.logcum")


@pytest.mark.parametrize(
    ("times", "rows", "options"),
    [
        (TIMES[::-1], [1], {}),
        (3, [0, 1, 2], {"level": 0.8, "delta_type_h": "plain", "delta_type_s": "log"}),
        (TIMES, [5], {"delta_type_s": "plain"}),
    ],
)
@pytest.mark.parametrize("baseline", BASELINES)
def test_predict(r, d, baseline, times, rows, options):
    text = "Surv(time, dead) ~ age + sex + nph(age)"
    arguments, options = BASELINES[baseline], options | {"include_gradient": True}
    code = f"p <- predict(f, times, d[rows + 1, ]{r_arguments(options)})\n"
    code = r_fit(text, arguments) + code + PREDICTION
    want = r(code, packages=PACKAGES, d=d, times=times, rows=rows)
    compare_prediction(
        mexhaz(text, d, **arguments).predict(times, d.iloc[rows], **options), want, FIT
    )


@pytest.mark.parametrize("options", [{}, {"quant_rdm": 0.2}, {"marginal": True}, {"cluster": 3}])
@pytest.mark.parametrize("entry", [False, True])
def test_predict_with_a_random_intercept(r, d, entry, options):
    # R's cluster predictions read the names of Surv's arguments.
    times = "time = entry, time2 = time" if entry else "time = time"
    text, options = f"Surv({times}, event = dead) ~ age + sex + nph(sex)", dict(options)
    options["include_gradient"] = True
    code = f"p <- predict(f, times, d[2, ]{r_arguments(options)})\n"
    code = r_fit(text, RANDOM | {"keep_data": True}) + code + PREDICTION
    want = r(code, packages=PACKAGES, d=d, times=TIMES)
    if "cluster" in options:
        assert (want["results"]["centre"] == 3).all()
        want = want | {"results": want["results"] | {"centre": ["3"] * len(TIMES)}}
    got = mexhaz(text, d, **RANDOM).predict(TIMES, d.iloc[[1]], **options)
    # For a cluster, R's gradients are finite differences about a mode found to 1e-7.
    compare_prediction(got, want, 1e-4 if "cluster" in options else FIT)


@pytest.mark.parametrize("marginal", [False, True])
def test_simulated_intervals(r, d, marginal):
    more = r_arguments({"marginal": marginal})
    code = f"""set.seed(1)
    predict(f, c(1, 6), d[2, ], conf.int = "simul", nb.sim = 1500{more})$results"""
    want = r(r_fit(formula(True), RANDOM) + code, packages=PACKAGES, d=d)
    fit = mexhaz(formula(True), d, **RANDOM)
    got = fit.predict([1, 6], d.iloc[[1]], marginal, conf_int="simul", seed=1).results
    assert list(got.columns) == list(want)
    for name in ("hazard", "surv"):
        # A 2.5% quantile of 1,500 draws has a standard error of 1.8% of the interval's width.
        width = got[f"{name}.sup"] - got[f"{name}.inf"]
        for limit in (f"{name}.inf", f"{name}.sup"):
            assert (np.abs(got[limit] - want[limit]) < 0.08 * width).all()


SETTINGS = {
    "fixed": (BASELINES["bs3"] | {"expected": "rate"}, {"level": 0.9}),
    "marginal": (RANDOM, {}),
    "quantiles": (RANDOM, {"marginal": False, "quant_rdm": 0.9, "quant_rdm_0": 0.3}),
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_adjsurv_and_riskfunc(r, d, setting):
    arguments, options = SETTINGS[setting]
    men, women = (
        d.iloc[:30].assign(sex=pd.Categorical([sex] * 30, ["F", "M"])) for sex in ("M", "F")
    )
    weights, more = np.arange(1, 31) / 465, r_arguments(options)
    want = r(
        r_fit(formula(True), arguments)
        + f"""set.seed(1)
        list(both = adjsurv(f, c(0, 6, 1), men, women, weights{more})$results,
             one = adjsurv(f, 2, men{more})$results,
             hr = riskfunc(f, c(0, 6, 1), men[1, ], women[2, ]{more})$results,
             rr = riskfunc(f, 4, men[1:3, ], women[1:3, ], type = "rr"{more})$results)""",
        packages=PACKAGES,
        d=d,
        men=men,
        women=women,
        weights=weights,
    )
    # R puts the upper limit of adjusted survival under "inf", and the lower under "sup".
    for part, name in [("both", "adj.surv"), ("both", "adj.surv.0"), ("one", "adj.surv")]:
        table, lower, upper = want[part], f"{name}.inf", f"{name}.sup"
        assert (table[lower] >= table[upper]).all()
        want = want | {part: table | {lower: table[upper], upper: table[lower]}}
    alone = {name: value for name, value in options.items() if not name.endswith("_0")}
    fit = mexhaz(formula(True), d, **arguments)
    got = {
        "both": adjsurv(fit, [0, 6, 1], men, women, weights, **options),
        "one": adjsurv(fit, 2, men, **alone),
        "hr": riskfunc(fit, [0, 6, 1], men.iloc[[0]], women.iloc[[1]], **options),
        "rr": riskfunc(fit, 4, men.iloc[:3], women.iloc[:3], type="rr", **options),
    }
    for name, contrast in got.items():
        compare_columns(contrast.results, want[name], FIT)
