"""`stpm2` against rstpm2 itself, and the places where the manual says that the two differ."""

import numpy as np
import pandas as pd
import pytest

import survport as sp
from r_parity.compare import assert_close
from tests.pymexhaz.competing import cohort, cured_cohort, visits

pytestmark = pytest.mark.newest_r

COLUMNS = ["time", "entry", "dead", "x", "male", "stage", "rate", "w", "centre"]
D, CURED = (
    d.assign(male=(d.sex == "male") * 1.0, dead=(d.code > 0) * 1.0, rate=d.rate / 2)[COLUMNS]
    for d in (cohort(), cured_cohort(700))
)
NEW = pd.DataFrame({"x": [-1, 0.5, -1, 0.5], "male": 0.0, "time": [1.0, 1, 3, 3]})
TIGHT = "tight <- list(reltol.final = 1e-15, reltol.search = 1e-15, maxit = 5000)\n"
KNOTS = "knots = c(-0.5, 0.5), Boundary.knots = c(-2, 2)"


@pytest.fixture
def rstpm2(r):
    return lambda code, **values: r(TIGHT + code, packages=["rstpm2"], **{"d": D} | values)


#: The right-hand side, R's further arguments, and ours.
MODELS = {
    "tvc": ("x + male", "df = 4, tvc = list(x = 2)", {"df": 4, "tvc": {"x": 2}}),
    "odds": ("x + male + bhazard(rate)", 'link.type = "PO"', {"link_type": "PO"}),
    "probit": ("x + male", 'link.type = "probit"', {"link_type": "probit"}),
    "robust": (
        "x + male + cluster(centre)",
        "weights = w, robust = TRUE",
        {"weights": "w", "robust": True},
    ),
    "spanned": (f"ns(x, {KNOTS}) + male", "tvc = list(x = 2)", {"tvc": {"x": 2}}),
    "nsx": (f"nsx(x, {KNOTS}, centre = 0.2) + male", "df = 2", {"df": 2}),
    "level nsx": (f"nsx(x, {KNOTS}, cure = TRUE) + male", "df = 2", {"df": 2}),
    "cure": (
        "x + male + bhazard(rate)",
        "cure = TRUE, tvc = list(x = 1)",
        {"cure": True, "tvc": {"x": 1}},
    ),
    **{
        name: ("x + male", f"smooth.formula = {text}", {"smooth_formula": text})
        for name, text in {
            "centre": "~ male * nsx(log(time), df = 2, centre = 1)",
            "stata": "~ nsx(log(time), df = 3, stata = TRUE)",
        }.items()
    },
}


@pytest.mark.parametrize("name", MODELS)
def test_fits(rstpm2, name):
    (right, arguments, options), d = MODELS[name], CURED if name == "cure" else D
    formula = f"Surv({'entry, ' * (name in ('odds', 'robust'))}time, dead) ~ {right}"
    want = rstpm2(
        f"""f <- stpm2({formula}, data = d, {arguments}, control = tight)
        p <- function(...) as.matrix(predict(f, new, se.fit = TRUE, ...))
        list(loglik = -f@min, coef = unname(coef(f)), se = unname(sqrt(diag(vcov(f)))),
             surv = p(), hr = p(type = "hr", var = "x"))""",
        d=d,
        new=NEW,
    )
    fit = sp.stpm2(formula, d, **options)
    assert_close(fit.loglik, want["loglik"], 1e-9)
    assert_close(fit.coefficients, want["coef"], 2e-5)
    assert_close(fit.std_errors, want["se"], 2e-5)
    assert_close(fit.predict(NEW, se_fit=True), want["surv"], 1e-5)
    assert_close(fit.predict(NEW, "hr", var="x", se_fit=True), want["hr"], 1e-5)


@pytest.mark.parametrize("excess", [False, True])
def test_every_type_of_prediction(rstpm2, excess):
    plain = "surv fail cumhaz hazard loghazard density odds link rmst meansurv meanhaz"
    plain += " probcure uncured"
    contrasts = "hr or sdiff hdiff rmstdiff meansurvdiff meanhr af"
    formula = "Surv(time, dead) ~ x + male" + " + bhazard(rate)" * excess
    want = rstpm2(
        f"""f <- stpm2({formula}, data = d, df = 2, tvc = list(male = 1), control = tight)
        p <- function(k, ...) as.matrix(
          predict(f, new, type = k, se.fit = TRUE, use.gr = k != "meanhaz", ...))
        c(sapply(plain, p, simplify = FALSE), sapply(contrasts, p, var = "male", simplify = FALSE))
        """,
        new=NEW,
        plain=plain.split(),
        contrasts=contrasts.split(),
    )
    fit = sp.stpm2(formula, D, df=2, tvc={"male": 1})
    assert len(want) == 21
    for kind, table in want.items():
        options = {"var": "male"} if kind in contrasts.split() else {}
        assert_close(fit.predict(NEW, kind, se_fit=True, **options), table, 1e-5, kind)


@pytest.mark.parametrize("link", ["PH", "PO"])
def test_interval_censoring(rstpm2, link):
    d = visits()[["left", "right", "seen", "x"]]
    formula = 'Surv(left, right, seen, type = "interval") ~ x'
    want = rstpm2(
        f"""f <- stpm2({formula}, data = d, df = 2, link.type = "{link}", control = tight)
        list(loglik = -f@min, coef = unname(coef(f)), se = unname(sqrt(diag(vcov(f)))))""",
        d=d,
    )
    fit = sp.stpm2(formula, d, df=2, link_type=link)
    assert_close(fit.loglik, want["loglik"], 1e-9)
    assert_close([fit.coefficients, fit.std_errors], [want["coef"], want["se"]], 2e-5)


def test_predictnl_eform_and_residuals(rstpm2):
    want = rstpm2(
        """f <- stpm2(Surv(time, dead) ~ x + male, data = d, control = tight)
        ratio <- function(object, newdata)
          predict(object, newdata) / predict(object, transform(newdata, time = 0.5))
        list(ratio = as.matrix(predictnl(f, ratio, newdata = new, link = "logit")[3:4]),
             wald = eform(f, method = "Delta"), profile = unname(eform(f)["male", 2:3]),
             martingale = head(d$dead - predict(f, type = "cumhaz"), 20))""",
        new=NEW,
    )
    fit = sp.stpm2("Surv(time, dead) ~ x + male", D)

    def ratio(fit, newdata):
        return fit.predict(newdata) / fit.predict(newdata.assign(time=0.5))

    assert_close(sp.predictnl(fit, ratio, NEW, "logit"), want["ratio"], 1e-5)
    assert_close(np.log(sp.eform(fit, method="Delta")), np.log(want["wald"]), 1e-5)
    assert_close(fit.residuals()[:20], want["martingale"], 1e-5)
    # R holds the other coefficients fixed.
    ours = np.log(sp.eform(fit, "male").to_numpy()[0, 1:])
    assert np.ptp(np.log(want["profile"])) < 0.8 * np.ptp(ours)


def test_where_we_differ_in_fitting(rstpm2):
    want = rstpm2(
        """fit <- function(formula, ...) stpm2(formula, data = d, control = tight, ...)
        d$stage <- factor(d$stage); y <- Surv(time, dead) ~ x
        knots <- attr(fit(Surv(time, dead) ~ ns(x, df = 2))@lm$terms, "predvars")[[3]]$knots
        list(factor = length(coef(fit(Surv(time, dead) ~ stage, df = 1, tvc = list(stage = 1)))),
             no_main_effect = length(coef(fit(y, df = 1, tvc = list(male = 1)))),
             frailty = names(coef(stpm2(y, data = d, df = 1, cluster = d$centre))),
             order = names(coef(fit(Surv(time, dead) ~ x * male, df = 1))),
             knot = unname(knots), ignored = fit(y, knots = 1)@min - fit(y)@min,
             unit = fit(Surv(time / 10, dead) ~ x)@min - fit(y)@min,
             cure = is.finite(fit(y, cure = TRUE)@min))"""
    )
    left = "Surv(time, dead) ~ "
    assert (want["factor"], sp.stpm2(left + "stage", D, df=1, tvc={"stage": 1}).n_par) == (5, 6)
    assert want["no_main_effect"] == 4
    assert want["frailty"][-1] == "logtheta"
    assert want["order"][-1] == sp.stpm2(left + "x * male", D, df=1).coef.index[-2] == "x:male"
    assert_close(want["knot"], D.x[D.dead > 0].median())
    assert want["ignored"] == 0
    assert_close(want["unit"], 0, 1e-5, floor=1)
    assert want["cure"]


def test_where_we_differ_in_predicting(rstpm2):
    want = rstpm2(
        """f <- stpm2(Surv(time, dead) ~ male + offset(x / 2), data = d, control = tight)
        g <- stpm2(Surv(time, dead) ~ male, data = d, control = tight)
        back <- data.frame(male = 0, time = c(3, 1))
        width <- function(use.gr) diff(unlist(
          predict(g, new, type = "meanhaz", se.fit = TRUE, use.gr = use.gr)[1, 2:3]))
        list(offset = predict(f, new)[1:2], gradient = unname(width(TRUE) / width(FALSE)),
             unsorted = as.matrix(predict(g, back, type = "meansurv", full = TRUE, se.fit = TRUE)),
             shown = predict(g, back, type = "hr", var = "male", full = TRUE, se.fit = TRUE)$male)
        """,
        new=NEW,
    )
    fit = sp.stpm2("Surv(time, dead) ~ male + offset(x / 2)", D)
    assert np.ptp(want["offset"]) == 0 < np.ptp(fit.predict(NEW[:2]))
    assert abs(want["gradient"] - 1) > 0.1
    fit, back = fit.update("~ male"), {"male": [0, 0], "time": [3, 1]}
    ours = fit.predict(back, "meansurv", full=True)
    assert (ours.time.tolist(), want["unsorted"][:, 0].tolist()) == ([1, 3], [3, 1])
    assert_close(ours.Estimate, want["unsorted"][:, 1], 1e-5)
    assert (want["shown"] == 1).all()
    assert (fit.predict(back, "hr", var="male", full=True).male == 0).all()


def test_only_r_penalises_a_negative_hazard(rstpm2):
    want = rstpm2(
        """f <- stpm2(Surv(time, dead) ~ x, data = d, df = 4, tvc = list(x = 2), control = tight)
        h <- predict(f, type = "hazard")
        list(loglik = sum(log(h[d$dead > 0])) - sum(predict(f, type = "cumhaz")), told = -f@min)""",
        d=CURED,
    )
    with pytest.warns(sp.SurvportWarning, match="hazard is negative"):
        fit = sp.stpm2("Surv(time, dead) ~ x", CURED, df=4, tvc={"x": 2})
    assert want["told"] + 1e-5 < want["loglik"] < fit.loglik - 1e-5


def test_predictions_with_a_life_table(rstpm2):
    new = NEW.assign(age=25000.0, sex="male", year=pd.Timestamp("1990-03-01"))
    want = rstpm2(
        """f <- stpm2(Surv(time, dead) ~ x + bhazard(rate), data = d, control = tight)
        new$year <- as.Date(new$year)
        lapply(c(surv = "surv", cumhaz = "cumhaz", hazard = "hazard"),
               function(k) c(predict(f, new, type = k, type.relsurv = "total")))""",
        new=new,
    )
    fit = sp.stpm2("Surv(time, dead) ~ x + bhazard(rate)", D)
    for kind in ("surv", "cumhaz"):
        assert_close(fit.predict(new, kind, type_relsurv="total"), want[kind], 1e-5, kind)
    # For a hazard, R leaves the life table out.
    assert_close(fit.predict(new, "hazard"), want["hazard"], 1e-5)
