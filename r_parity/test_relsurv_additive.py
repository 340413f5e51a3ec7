"""rsadd, its residuals, checks and predictions against relsurv."""

import numpy as np
import pandas as pd
import pytest

from pyrelsurv import (
    data,
    epa,
    rs_br,
    rs_surv_rsadd,
    rs_zph,
    rsadd,
    survfit_rsadd,
)
from r_parity.compare import assert_close
from survbase._errors import ConvergenceWarning, SurvportWarning
from tests.pyrelsurv.regression_cohorts import YEAR, registry, simulated

ANY, NEWEST = ["relsurv"], ["relsurv>=2.3.2"]
COHORTS = {"registry": registry, "untied": simulated, "tied": lambda: simulated(tied=True)}
PLAIN, LATE = "Surv(time, stat) ~ x + kind", "Surv(entry, time, stat) ~ x + kind"
relsurv_faults = pytest.mark.filterwarnings(
    "ignore:These standard errors are relsurv's",
    "ignore:The EM algorithm did not converge",
    "ignore:GLOBAL is relsurv's",
    "ignore:With intervals of unequal width",
)


def cohort(name):
    # Among tied times, relsurv's EM keeps censored rows at risk only if they follow the deaths.
    return COHORTS[name]().sort_values("stat", ascending=False, kind="stable")


def both(r, name, formula, then="f", packages=ANY, table="slopop", **options):
    """Return our fit, and the value of the R code `then`, in which R's fit is `f`."""
    listed = "".join(f", {key} = {key}_" for key in options)
    values = {f"{key}_": value for key, value in options.items()}
    code = f"f <- rsadd({formula}, d, {table}{listed}); {then}"
    want = r(code, packages, d=cohort(name), **values)
    return rsadd(formula, cohort(name), data(table), **options), want


def same(got, want, names, tol):
    for name in names:
        assert_close(got[name], want[name], tol, name)


@pytest.mark.parametrize(
    "name, formula, options",
    [
        ("registry", "Surv(time, stat) ~ sex + kind", {"int": 5}),
        ("registry", "Surv(time, stat) ~ sex + x", {"int": [0, 0.25, 1, 4, 10]}),
        ("registry", "Surv(time, stat) ~ sex * x", {"int": 3, "centered": True}),
        ("registry", "Surv(time, stat) ~ 1", {"int": 4}),
        ("untied", PLAIN, {}),
        ("untied", PLAIN, {"int": [0, 1, 3, 12, 20]}),
        ("untied", PLAIN, {"int": 2, "init": [0.3, 0.1, 0, -2, -2]}),
        ("untied", "Surv(time, stat) ~ kind + offset(x / 2)", {"int": 3}),
        ("tied", LATE, {"int": [0, 0.5, 2, 9]}),
        ("untied", LATE, {"int": [0, 2, 9], "table": "survexp.us"}),
    ],
)
def test_maximum_likelihood(r, name, formula, options):
    names = ["coefficients", "var", "loglik", "int", "times", "Lambda0", "n"]
    then = (
        "f$s <- summary(f, correlation = TRUE); f$names <- names(coef(f)); f$ratetable <- NULL; f"
    )
    got, want = both(r, name, formula, then, **options)
    same(got, want, names, 1e-7)
    same(got.summary(correlation=True), want["s"], ["coefficients", "correlation"], 1e-7)
    same(got.data, want["data"], ["start", "Y", "stat"], 1e-12)
    intervals = len(got.int) - 1
    assert list(got.coefficients.index[-intervals:]) == want["names"][-intervals:]
    if "linear.predictors" in want:
        assert_close(got.linear_predictors, want["linear.predictors"], 1e-7)


@pytest.mark.parametrize("method", ["max.lik", "glm.bin", "glm.poi"])
def test_a_fraction_of_a_year_in_int(r, method):
    then, formula = "summary(f)$coefficients[, 1:2]", "Surv(time, stat) ~ sex"
    with pytest.warns(SurvportWarning, match="only whole years"):
        got, want = both(r, "registry", formula, then, int=2.5, method=method)
    # The tolerance is that of R's glm, which stops early.
    assert_close(np.column_stack([got.coefficients, got.std_errors]), want, 1e-5)


def test_ratetable_term(r):
    formula = "Surv(time, cens) ~ sex + agegr + ratetable(age = age * 365.241)"
    want = r(f"rsadd({formula}, d, slopop, int = 5)[1:2]", ANY, d=data("rdata"))
    same(rsadd(formula, data("rdata"), int=5), want, ["coefficients", "var"], 1e-7)


# rsadd does not hand its control to glm, so the fit is taken further on the same groups.
TIGHT_GLM = """
g <- f$groups
tight <- glm.fit(model.matrix(f), f$y_, f$prior.weights, start = coef(f), offset = f$offset,
                 family = f$family, control = glm.control(1e-15, 200), intercept = FALSE)
f$qr <- tight$qr
f[names(tight)] <- tight
f$var <- summary(f)$var
f$names <- levels(factor(g$fu))
f[c("coefficients", "var", "groups", "deviance", "null.deviance", "df.residual", "df.null", "aic",
    "fitted.values", "int", "names")]
"""


@relsurv_faults
@pytest.mark.parametrize("method", ["glm.bin", "glm.poi"])
@pytest.mark.parametrize(
    "name, terms, cuts",
    [
        ("registry", "sex + kind", 5),
        ("registry", "sex + kind", [0, 0.5, 1, 3, 5]),
        ("registry", "1", [0, 2, 10]),
        ("untied", "high * kind", [0, 1, 4, 7]),
        ("tied", "high", [0, 0.25, 0.5, 0.75, 1, 3]),
    ],
)
def test_grouped(r, method, name, terms, cuts):
    outcome = "f$groups$nd / f$groups$ld" if method == "glm.bin" else "f$groups$nd"
    then = TIGHT_GLM.replace("f$y_", outcome)
    then = f"aic <- f$aic; out <- {{{then}}}; out$aic <- aic; out"
    got, want = both(r, name, f"Surv(time, stat) ~ {terms}", then, int=cuts, method=method)
    same(got.groups, want["groups"], ["nd", "ld", "ps", "lny", "dstar", "k"], 1e-10)
    assert list(got.groups["fu"]) == want["groups"]["fu"]
    same(got, want, ["coefficients", "var", "fitted.values", "aic"], 1e-6)
    same(got, want, ["deviance", "null.deviance", "df.residual", "df.null", "int"], 1e-9)


@pytest.mark.parametrize("method", ["glm.bin", "glm.poi"])
def test_grouped_with_entry_at_whole_years(r, method):
    d = simulated().assign(entry=lambda d: np.floor(d.entry / YEAR) * YEAR)
    formula = "Surv(entry, time, stat) ~ high"
    code = f"rsadd({formula}, d, slopop, int = c(0, 2, 9), method = m)[c('coefficients', 'groups')]"
    want = r(code, ANY, d=d, m=method)
    got = rsadd(formula, d, int=[0, 2, 9], method=method)
    same(got.groups, want["groups"], ["nd", "ld", "ps", "lny", "dstar", "k"], 1e-10)
    assert_close(got.coefficients, want["coefficients"], 1e-4)


EM_PARTS = ["times", "Lambda0", "lambda0", "lam0.ns", "Nie", "int", "n"]
KEEP_EM = f"f[c('coefficients', 'var', 'loglik', 'bwin', {str(EM_PARTS)[1:-1]})]"


@relsurv_faults
@pytest.mark.parametrize(
    "name, formula, options",
    [
        ("registry", "Surv(time, stat) ~ sex + x", {"int": 5, "bwin": 1}),
        ("registry", "Surv(time, stat) ~ sex + kind", {"int": 5}),
        ("registry", "Surv(time, stat) ~ x", {"bwin": 30, "centered": True, "maxit": 8}),
        ("untied", PLAIN, {}),
        ("untied", PLAIN, {"bwin": 2, "init": [0.4, 0.2, 0.1], "maxit": 5}),
        ("untied", PLAIN, {"bwin": 0, "int": 4}),
        ("tied", PLAIN, {"bwin": 3, "int": 6}),
        ("tied", PLAIN, {"int": 3}),
    ],
)
def test_em(r, name, formula, options):
    # Version 2.2-9 reads the life table ten years off while it chooses a bandwidth.
    packages = ANY if "bwin" in options else NEWEST
    got, want = both(r, name, formula, KEEP_EM, packages, method="EM", **options)
    same(got, want, ["coefficients", "var", "loglik", *EM_PARTS], 2e-6)
    same(got.bwin, want["bwin"], ["bwin", "bwinfac"], 1e-10)


@relsurv_faults
@pytest.mark.parametrize("options", [{"bwin": 1}, {}])
def test_em_without_covariates(r, options):
    then = f"f[c('loglik', {str(EM_PARTS)[1:-1]})]"
    packages = ANY if options else NEWEST
    got, want = both(
        r, "tied", "Surv(time, stat) ~ 1", then, packages, method="EM", int=5, **options
    )
    same(got, want, EM_PARTS, 1e-7)
    assert_close(got.loglik[1], want["loglik"][1], 1e-8)


@relsurv_faults
def test_em_with_delayed_entry(r):
    got, want = both(r, "untied", LATE, KEEP_EM, NEWEST, method="EM", bwin=2)
    same(got, want, ["coefficients", "var", *EM_PARTS], 2e-6)
    # relsurv takes the population hazard of late entrants at the wrong age, which adds a constant.
    assert_close(np.diff(got.loglik), np.diff(want["loglik"]), 2e-6)


@relsurv_faults
@pytest.mark.parametrize("known", [0.4, 1.0])
def test_em_with_known_causes(r, known):
    d = simulated(200)
    cause = np.where(np.arange(len(d)) < known * len(d), d.cause, 2)
    code = f"f <- rsadd({PLAIN}, d, slopop, method = 'EM', bwin = 2, cause = k); {KEEP_EM}"
    want = r(code, NEWEST, d=d.drop(columns="cause"), k=cause)
    got = rsadd(PLAIN, d, method="EM", bwin=2, cause=cause)
    same(got, want, ["coefficients", "loglik", *EM_PARTS], 2e-6)
    # With some causes known, relsurv pairs residuals with the weights of other deaths.
    if known == 1:
        assert_close(got.var, want["var"], 2e-6)


def test_exact_em_is_where_relsurv_ends_up(r):
    formula, options = "Surv(time, stat) ~ x + high", {"method": "EM", "bwin": 4, "int": 3}
    with pytest.warns(SurvportWarning, match="too small"), pytest.warns(ConvergenceWarning):
        both_stop = both(r, "untied", formula, KEEP_EM, maxit=3, **options)
    same(*both_stop, ["coefficients"], 1e-6)
    code = f"coef(rsadd({formula}, d, slopop, method = 'EM', bwin = 4, int = 3, maxit = 150))"
    want = r(code, ANY, d=cohort("untied"))
    assert_close(rsadd(formula, cohort("untied"), exact=True, **options).coefficients, want, 1e-6)


METHODS = [{"method": "max.lik"}, {"method": "glm.poi"}, {"method": "EM", "bwin": 2}]
# R's grouped fits stop at a relative change of 1e-8 in the deviance.
TOLERANCE = {"max.lik": 1e-7, "glm.poi": 1e-4, "EM": 2e-6}


@relsurv_faults
@pytest.mark.parametrize("options", METHODS, ids=lambda o: o["method"])
@pytest.mark.parametrize("terms", ["high", "sex + kind"])
def test_residuals_and_checks(r, options, terms):
    then = """
    list(res = resid(f), br = list(rs.br(f), rs.br(f, rho = 1.5), rs.br(f, test = "cvm"),
                                   rs.br(f, global = FALSE)),
         zph = lapply(c("identity", "km", "rank", "log"), function(t) rs.zph(f, transform = t)),
         root = rs.zph(f, transform = sqrt), each = rs.zph(f, var.type = "each")[1:3])
    """
    fit, want = both(r, "untied", f"Surv(time, stat) ~ {terms}", then, int=4, **options)
    tol, residuals = TOLERANCE[options["method"]], fit.residuals()
    same(residuals, want["res"], ["res", "varr", "varr1", "kvarr", "kvarr1"], tol)
    settings = [{}, {"rho": 1.5}, {"test": "cvm"}, {"global_": False}]
    for setting, theirs in zip(settings, want["br"], strict=True):
        ours = rs_br(fit, residuals, **setting)
        assert_close(ours.table, theirs["table"], 10 * tol)
        for path, their_path in zip(ours.bbt, theirs["bbt"], strict=True):
            assert_close(path, their_path, 10 * tol)
    transforms = ["identity", "km", "rank", "log", np.sqrt]
    for transform, theirs in zip(transforms, [*want["zph"], want["root"]], strict=True):
        same(rs_zph(fit, transform=transform), theirs, ["x", "y", "var"], tol)
    each = rs_zph(fit, var_type="each")
    same(each, want["each"], ["x", "y", "var"], 10 * tol)


@relsurv_faults
def test_checks_with_tied_deaths_match_relsurv_over_both_orders(r):
    # relsurv lets tied deaths leave in the order of the rows; we average over the orders.
    formula, d = "Surv(time, stat) ~ sex + x", registry()
    turned = d.iloc[::-1].sort_values("stat", ascending=False, kind="stable")
    code = f"f <- rsadd({formula}, d, slopop, int = 5); list(rs.br(f)$table, resid(f)$kvarr1)"
    ways = [r(code, ANY, d=rows) for rows in (d, turned)]
    fit = rsadd(formula, d, int=5)
    assert_close(rs_br(fit).table, (ways[0][0] + ways[1][0]) / 2, 2e-5)
    assert_close(fit.residuals().kvarr1, (ways[0][1] + ways[1][1]) / 2, 2e-5)


@relsurv_faults
@pytest.mark.parametrize("options", [{}, {"bwin": 3}, {"bwin": 0.5, "n_bwin": 4}])
def test_epa(r, options):
    listed = "".join(f", {key.replace('_', '.')} = {value}" for key, value in options.items())
    then = (
        f"list(epa(f{listed}), epa(f, left = TRUE{listed}), epa(f, times = c(3, 50, 700){listed}))"
    )
    fit, (sides, left, chosen) = both(r, "registry", PLAIN, then, method="EM", bwin=1, int=5)
    ours = epa(fit, **options)
    assert_close(ours.times, sides["times"])
    # Within a window of the last death, relsurv uses the boundary kernel of time 0 unmirrored.
    gaps = np.diff(fit.times[-len(fit.times) // 4 - 1 :])
    inner = ours.times < fit.times[-1] - options.get("bwin", 1) * len(fit.times) / 100 * gaps.max()
    assert inner.sum() > 70
    assert_close(ours["lambda"][inner], sides["lambda"][inner], 2e-6)
    assert_close(epa(fit, left=True, **options)["lambda"], left["lambda"], 2e-6)
    assert_close(epa(fit, times=[3, 50, 700], **options)["lambda"], chosen["lambda"], 2e-6)


NEW = pd.DataFrame(
    {"x": [0.5, -1.0], "high": [1, 0], "age": [25000.0, 29000.0], "sex": [1, 2]}
).assign(year=np.array(["1995-05-05", "2001-11-30"], dtype="datetime64[D]"))


@relsurv_faults
@pytest.mark.parametrize("options", [METHODS[0], METHODS[2]], ids=lambda o: o["method"])
def test_net_survival_curves(r, options):
    then = "rs.surv.rsadd(f, data.frame(x = c(0.5, -1), high = 1:0))"
    fit, want = both(r, "tied", "Surv(time, stat) ~ x + high", then, int=5, **options)
    same(rs_surv_rsadd(fit, NEW), want, ["time", "surv", "n"], 1e-6)


NEW_IN_R = (
    "new <- data.frame(x = 0.5, high = 1, age = 25000, sex = 1, year = as.Date('1995-05-05'))"
)


@relsurv_faults
@pytest.mark.parametrize("options", [METHODS[0], METHODS[2]], ids=lambda o: o["method"])
def test_predict(r, options):
    then = f"{NEW_IN_R}; predict(f, new)"
    fit, want = both(r, "tied", "Surv(time, stat) ~ x + high", then, NEWEST, int=5, **options)
    same(fit.predict(NEW.iloc[:1]), want, ["time", "Haz.e", "Haz.p"], 1e-6)


@relsurv_faults
def test_overall_survival_curve(r):
    then = f"{NEW_IN_R}; new$year <- as.numeric(new$year); survfit.rsadd(f, new)"
    fit, want = both(r, "tied", "Surv(time, stat) ~ x + high", then, NEWEST, int=5, **METHODS[2])
    same(survfit_rsadd(fit, NEW.iloc[:1]), want, ["time", "surv"], 1e-6)
