"""coxph and its companions against survival, live."""

import functools

import numpy as np
import pytest

from r_parity.compare import assert_close
from survbase import AIC, BIC, basehaz, concordance, cox_zph, coxph, survexp, survfit
from survbase._errors import SurvportWarning
from tests.survbase.cox.cohorts import LATE, RIGHT, cohort

pytestmark = pytest.mark.newest_r

MODELS = {
    "plain": (RIGHT + "x + kind + high", {}),
    "one": (RIGHT + "x", {}),
    "untied": ("Surv(exact, dead) ~ x * high + ns(z, df = 3)", {}),
    "late": (LATE + "x + kind", {}),
    "strata": (RIGHT + "x + kind + strata(sex)", {}),
    "late strata": (LATE + "x + z + strata(sex) + strata(high)", {}),
    "counts": (RIGHT + "x + kind + strata(sex)", {"weights": "count"}),
    "late counts": (LATE + "z + kind", {"weights": "count"}),
    "weights": (RIGHT + "x + kind", {"weights": "w"}),
    "clusters": (LATE + "x + kind + strata(sex)", {"weights": "w", "cluster": "unit"}),
    "cluster term": (RIGHT + "x + z + cluster(unit)", {}),
    "repeated": (LATE + "x + z", {"id": "unit"}),
    "robust": (RIGHT + "x + z", {"robust": True}),
    "slopes": (RIGHT + "z + x:strata(sex) + strata(sex)", {}),
    "factor slopes": (RIGHT + "kind * strata(sex)", {}),
    "matched": (RIGHT + "x + z + strata(unit)", {}),
    "offset": (RIGHT + "x + kind + offset(z / 20)", {"weights": "count"}),
    "subset": (RIGHT + "x + kind", {"subset": "z > 45", "init": (0.1, 0.2, 0.3)}),
}
ties = pytest.mark.parametrize("ties", ["efron", "breslow"])


def models(*without):
    return pytest.mark.parametrize("name", [name for name in MODELS if name not in without])


def spelt(options):
    def value(x):
        if isinstance(x, tuple):
            return f"c{x}"
        return str(x).upper() if isinstance(x, bool) else x

    return "".join(f", {name.replace('_', '.')} = {value(x)}" for name, x in options.items())


def both(r, name, then, ties="efron", **values):
    formula, options = MODELS[name]
    control = "model = TRUE, eps = 1e-13, toler.chol = 1e-14, iter.max = 50"
    code = f"f <- coxph({formula}, d, ties = '{ties}', {control}{spelt(options)})"
    want = r(f"library(splines); {code}; {then}", d=cohort(), **values)
    return coxph(formula, cohort(), ties=ties, **options), want


def same(got, want, tol=1e-7):
    for name, value in got.items():
        assert_close(value, want[name], tol, name)


@ties
@models()
def test_fit_and_summary(r, name, ties):
    then = """s <- summary(f, conf.int = 0.9)
    c(f[c("coefficients", "var", "loglik", "score", "wald.test", "means", "concordance")],
      list(naive = f$naive.var, names = names(coef(f)), table = s$coefficients, limits = s$conf.int,
           headings = colnames(s$coefficients), robscore = s$robscore, criteria = c(AIC(f), BIC(f)),
           counts = c(f$n, f$nevent), lp = f$linear.predictors - mean(f$linear.predictors)))"""
    fit, want = both(r, name, then, ties)
    summary, lp = fit.summary(0.9), fit.linear_predictors
    assert list(fit.coefficients.index) == list(want["names"])
    assert list(summary.coefficients) == list(want["headings"])
    same(fit[["coefficients", "var", "loglik", "score", "wald.test", "means"]], want)
    same({"table": summary.coefficients, "limits": summary.conf_int, "lp": lp - lp.mean()}, want)
    same({"criteria": [AIC(fit), BIC(fit)], "counts": [fit.n, fit.nevent]}, want)
    assert_close(fit.concordance.iloc[:5], np.asarray(want["concordance"])[:5])
    assert_close(summary.concordance, np.asarray(want["concordance"])[5:])
    assert (fit.naive_var is None) == (want["naive"] is None)
    if fit.naive_var is not None:
        same({"naive": fit.naive_var, "robscore": summary.robscore}, want)


@ties
@models("one")
def test_residuals(r, name, ties):
    kinds = ["martingale", "deviance", "score", "dfbeta", "dfbetas"]
    then = """by_time <- function(x) rowsum(x, round(as.numeric(rownames(x)), 9))
    u <- f$linear.predictors * 0 + seq_len(f$n) %% 7
    c(sapply(kinds, function(k) resid(f, k), simplify = FALSE),
      list(schoenfeld = by_time(resid(f, "schoenfeld")), scaledsch = by_time(resid(f, "scaledsch")),
           collapsed = resid(f, "dfbeta", collapse = u),
           weighted = resid(f, "score", weighted = TRUE)))"""
    fit, want = both(r, name, then, ties, kinds=kinds)
    got = {kind: fit.residuals(kind) for kind in kinds}
    got |= {k: fit.residuals(k).groupby(level=0).sum() for k in ["schoenfeld", "scaledsch"]}
    unit = np.arange(1, fit.n + 1) % 7
    got |= {"collapsed": fit.residuals("dfbeta", unit)}
    same(got | {"weighted": fit.residuals("score", weighted=True)}, want)


@pytest.mark.parametrize("reference", ["strata", "sample", "zero"])
@models("offset", "slopes", "factor slopes", "subset")
def test_linear_predictions(r, name, reference):
    then = """p <- function(...) predict(f, ..., se.fit = TRUE, reference = reference)
    list(own = p(), new = p(d[9:1, ]), terms = p(d[9:1, ], type = "terms"),
         risk = p(d[9:1, ], type = "risk")$fit, partial = resid(f, "partial"))"""
    fit, want = both(r, name, then, reference=reference)
    new, predict = cohort().iloc[8::-1], functools.partial(fit.predict, reference=reference)
    same(predict(se_fit=True), want["own"])
    same(predict(new, se_fit=True), want["new"])
    same(predict(new, "terms", True), want["terms"])
    same({"risk": predict(new, "risk"), "partial": fit.residuals("partial")}, want)


@ties
@models("offset", "slopes", "factor slopes", "subset")
def test_expected_deaths(r, name, ties):
    then = """p <- function(...) predict(f, ..., se.fit = ncol(f$y) == 2)
    list(own = predict(f, type = "expected"), expected = p(d[1:30, ], "expected"),
         survival = p(d[1:30, ], "survival"))"""
    fit, want = both(r, name, then, ties)
    assert_close(fit.predict(type="expected"), want["own"], 1e-7)
    for kind in ["expected", "survival"]:
        got = fit.predict(cohort().head(30), kind, True)
        # With times of entry R's errors are not those of the hazard over the interval.
        late = MODELS[name][0].startswith(LATE)
        assert_close(got["fit"], want[kind], 1e-7) if late else same(got, want[kind])


CURVE = ["time", "n.risk", "n.event", "n.censor", "surv", "cumhaz", "std.err", "lower", "upper"]


@ties
@pytest.mark.filterwarnings("ignore:With interactions")
@pytest.mark.parametrize("rows", [0, 1, 3])
@models("factor slopes", "slopes")
def test_curves(r, name, rows, ties):
    new = cohort().iloc[[0, 5, 9][:rows]] if rows else None
    then = f"""s <- survfit(f{", newdata = new" * bool(rows)})
    at <- summary(s, times = c(2, 5.5), extend = TRUE)
    list(whole = unclass(s)[parts], at = unclass(at)[c("surv", "std.err", "n.risk")],
         strata = s$strata)"""
    fit, want = both(r, name, then, ties, new=new, parts=CURVE)
    curves = survfit(fit, newdata=new)
    same(curves[CURVE[:-2]], want["whole"])
    moved = np.asarray(curves.surv < 1)
    for limit in CURVE[-2:]:
        assert_close(curves[limit][moved], np.asarray(want["whole"][limit])[moved], 1e-7)
    same(curves.summary([2, 5.5], extend=True)[["surv", "std.err", "n.risk"]], want["at"])
    if curves.strata is not None:
        assert_close(curves.strata, want["strata"])


@pytest.mark.parametrize("conf_type", ["log", "log-log", "plain", "logit", "arcsin"])
def test_every_stratum_for_every_person(r, conf_type):
    new = cohort().head(3)[["x", "kind"]]
    then = """s <- survfit(f, new, conf.int = 0.9, conf.type = conf_type, censor = FALSE)
    at <- sapply(1:3, function(k) summary(survfit(f, new[k, ]), times = 3:4)$std.err)
    list(whole = lapply(unclass(s)[parts], c), at = at)"""
    parts = [part for part in CURVE if part != "n.censor"]
    fit, want = both(r, "strata", then, new=new, conf_type=conf_type, parts=parts)
    curves = survfit(fit, new, conf_int=0.9, conf_type=conf_type, censor=False)
    same({part: curves[part].ravel("F") for part in parts}, want["whole"])
    assert_close(curves.summary([3, 4]).std_err, want["at"], 1e-7)


@pytest.mark.parametrize("centered", [True, False])
@models("slopes", "factor slopes")
def test_basehaz(r, name, centered):
    then = "b <- basehaz(f, centered = centered); c(b[1:2], list(strata = as.character(b$strata)))"
    fit, want = both(r, name, then, centered=centered)
    got = basehaz(fit, centered=centered)
    same(got[["hazard", "time"]], want)
    assert list(got.get("strata", [])) == list(want["strata"])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"transform": "rank", "terms": False},
        {"transform": "log"},
        {"transform": "identity", "global": False},
    ],
    ids=str,
)
@ties
@models("matched")
def test_cox_zph(r, name, ties, options):
    listed = spelt({k: f"'{x}'" if isinstance(x, str) else x for k, x in options.items()})
    then = f"""z <- cox.zph(f{listed}); y <- z$y; y[is.na(y)] <- 99
    list(table = z$table, x = z$x, time = z$time, var = z$var, y = rowsum(y, z$time),
         rows = rownames(z$table))"""
    fit, want = both(r, name, then, ties)
    got = cox_zph(fit, **options)
    assert list(got.table.index) == list(want["rows"])
    same(got[["table", "x", "time", "var"]] | {"y": got.y.fillna(99).groupby("time").sum()}, want)


@pytest.mark.parametrize("name", ["plain", "untied", "late strata", "slopes"])
def test_anova_and_drop1(r, name):
    then = """g <- update(f, . ~ . + w)
    list(terms = as.matrix(anova(f)), nested = as.matrix(anova(f, g)))"""
    fit, want = both(r, name, then)
    same({"terms": fit.anova(), "nested": fit.anova(fit.update("~ . + w"))}, want, 1e-6)
    if "strata" not in fit.formula:
        want = both(r, name, "as.matrix(drop1(f, test = 'Chisq'))")[1]
        assert_close(fit.drop1(test="Chisq"), want, 1e-8)


def test_a_coefficient_that_cannot_be_estimated_is_missing(r):
    formula = RIGHT + "x + I(2 * x) + sex + kind:strata(sex)"
    want = r(
        f"f <- coxph({formula}, d); list(coef = coef(f), var = f$var, aic = AIC(f))", d=cohort()
    )
    with pytest.warns(SurvportWarning, match="cannot estimate 'I.2 . x.', 'sexM'"):
        fit = coxph(formula, cohort())
    same({"coef": fit.coefficients, "var": fit.var, "aic": AIC(fit)}, want, 1e-6)


@pytest.mark.parametrize("timewt", ["n", "S", "S/G", "n/G2", "I"])
@pytest.mark.parametrize(
    "formula, options",
    [
        (RIGHT + "x", {}),
        (RIGHT + "round(x)", {"reverse": True, "ymax": 12, "weights": "w"}),
        (RIGHT + "high + strata(sex)", {"cluster": "unit", "weights": "count"}),
        ("Surv(exact, dead) ~ z + strata(kind)", {}),
        ("high ~ x", {}),
    ],
    ids=str,
)
def test_concordance_of_scores(r, formula, options, timewt):
    code = (
        f"unclass(concordance({formula}, d, timewt = timewt, influence = 1{spelt(options)}))[1:6]"
    )
    want = r(code, d=cohort(), timewt=timewt)
    got = concordance(formula, cohort(), timewt=timewt, influence=1, **options)
    same(got[["concordance", "count", "var"]], want)


@pytest.mark.parametrize("name", ["plain", "late", "late strata", "cluster term"])
def test_concordance_of_fits(r, name):
    then = """g <- update(f, . ~ . + w); pick <- function(...) unclass(concordance(...))[1:4]
    list(own = pick(f), early = pick(f, ymax = 15), new = pick(f, newdata = new),
         two = pick(f, g))"""
    fit, want = both(r, name, then, new=cohort(100, 4))
    parts = ["concordance", "count", "var", "n"]
    same(concordance(fit)[parts], want["own"])
    # With times of entry, R counts tied deaths after ymax too. They are no part of C.
    same(concordance(fit, ymax=15)[["concordance", "var"]], want["early"])
    same(concordance(fit, newdata=cohort(100, 4))[parts[:2]], want["new"])
    same(concordance(fit, fit.update("~ . + w"))[parts], want["two"])


@pytest.mark.parametrize("times", [None, [1, 4.5, 9]])
@pytest.mark.parametrize(
    "name, formula, options",
    [
        ("plain", "~ 1", {}),
        ("plain", "~ sex", {"weights": "w"}),
        ("strata", "~ high", {}),
        ("plain", "time ~ sex", {"method": "conditional"}),
        ("plain", "time ~ 1", {"method": "hakulinen"}),
    ],
    ids=str,
)
def test_survexp(r, name, formula, options, times):
    listed = spelt(options | {k: f"'{options[k]}'" for k in options if k == "method"})
    then = f"""e <- survexp({formula}, d, ratetable = f{listed}{", times = times" * bool(times)})
    unclass(e)[c("time", "surv")]"""
    fit, want = both(r, name, then, times=times)
    same(survexp(formula, cohort(), ratetable=fit, times=times, **options)[["time", "surv"]], want)
