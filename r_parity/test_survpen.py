"""`survPen` over terms x outcome x the choice of smoothing parameters, with every prediction."""

import numpy as np
import pandas as pd
import pytest

from pymexhaz import splitmult, survPen
from r_parity.compare import assert_close
from tests.pymexhaz.hazard_data import simulated

SMOOTHS = {
    "smf": "~ smf(time, df = 5) + smf(age, knots = c(-2, -1, 0.2, 1.5)) + stage",
    "tensor": "~ sex + tensor(age, time, df = c(3, 4))",
    "tint": "~ tint(time, age, df = c(3, 3)) + tint(age, df = 4) + smf(time, df = 4)",
    "by factor": "~ sex + tensor(time, age, df = c(3, 3), by = sex)",
    "by shared": "~ stage + smf(time, df = 4, by = stage, same.rho = TRUE)",
    "by number": "~ smf(time, df = 4) + tint(time, df = 4, by = age) + smf(year, df = 3, by = age)",
    "random": "~ time + age + rd(group) + rd(group, age)",
    "attained age": "~ time * sex + log(age + 3 + time) + smf(age, df = 4)",
}
OUTCOMES = {
    "overall": {},
    "net, late entry": {"t0": "entry", "expected": "rate"},
    "mult": {"t0": "entry", "expected": "rate", "type": "mult"},
}
NEW = pd.DataFrame(
    {"time": [0.3, 2, 9], "entry": [0, 1, 0], "age": [-1.5, 0.1, 1.8], "year": [1.0, 3, 4]}
).assign(sex=["F", "M", "M"], stage=["II", "I", "III"], group=["g1", "g5", "g2"])
REFERENCE = NEW.assign(age=0.5, sex="F", stage="I")
PREDICTIONS = """
    for (v in c("sex", "stage", "group"))
        reference[[v]] <- factor(reference[[v]], sort(unique(d[[v]])))
    p <- predict(f, new, n.legendre = 6, conf.int = 0.9, exclude.random = exclude)
    h <- predict(f, new, reference, 6, type = "HR", do.surv = f$type != "mult")
    predicted <- lapply(Filter(Negate(is.null), c(unclass(p), h)), as.vector)
"""


def cohort():
    d = simulated(450)
    return d.assign(group="g" + d.centre.astype(str), year=np.arange(len(d)) * 37 % 50 / 10)


def r_fit(formula, outcome, more=""):
    given = "".join(f", {k} = {v!r}" if k == "type" else f", {k} = {v}" for k, v in outcome.items())
    return f"f <- survPen({formula}, d, t1 = time, event = dead, tol.beta = 1e-6{given}{more})\n"


def ask(r, code, exclude=False):
    return r(code, packages=["survPen"], d=cohort(), new=NEW, reference=REFERENCE, exclude=exclude)


def check_predictions(fit, want, tol, exclude=False):
    own = fit.predict(NEW, n_legendre=6, conf_int=0.9, exclude_random=exclude)
    against = fit.predict(NEW, REFERENCE, 6, type="HR")
    assert len(want) >= 9
    for name, values in want.items():
        assert_close(against[name] if own[name] is None else own[name], values, tol, name)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("terms", SMOOTHS)
def test_given_smoothing_parameters(r, terms, outcome):
    fit = survPen(SMOOTHS[terms], cohort(), "time", event="dead", lambda_=1, **OUTCOMES[outcome])
    lambdas = [0.5 + 3 * k for k in range(fit.nb_smooth)]
    fit = fit.update(lambda_=lambdas)
    code = r_fit(SMOOTHS[terms], OUTCOMES[outcome], f", lambda = c({str(lambdas)[1:-1]})")
    want = ask(
        r,
        code
        + PREDICTIONS
        + """list(names = names(f$coefficients), smooths = names(f$lambda), predicted = predicted,
            coefficients = unname(f$coefficients), se = unname(sqrt(diag(f$Vp))),
            frequentist = sum(diag(f$Ve)), scale = f$S.scale, edf = unname(f$edf),
            totals = c(f$ll.unpen, f$ll.pen, f$LAML, f$LCV, f$aic), edf1 = sum(f$edf1))""",
        exclude=True,
    )
    assert list(fit.coefficients.index) == want["names"]
    assert list(fit.lambda_.index) == want["smooths"]
    assert_close([fit.ll_unpen, fit.ll_pen, fit.LAML, fit.LCV, fit.aic], want["totals"], 1e-9)
    assert_close(fit.S_scale, want["scale"], 1e-10)
    assert_close(fit.coefficients, want["coefficients"], 1e-7)
    assert_close(fit.tidy()["std.error"], want["se"], 1e-7)
    assert_close(np.trace(fit.Ve), want["frequentist"], 1e-7)
    assert_close(fit.edf, want["edf"], 1e-7)
    assert_close(fit.edf1.sum(), want["edf1"], 1e-7)
    check_predictions(fit, want["predicted"], 1e-7, exclude=True)


@pytest.mark.parametrize("method", ["LAML", "LCV"])
@pytest.mark.parametrize(
    ("terms", "outcome"), [(terms, [*OUTCOMES][k % 3]) for k, terms in enumerate(SMOOTHS, 1)]
)
def test_estimated_smoothing_parameters(r, terms, outcome, method):
    fit = survPen(
        SMOOTHS[terms],
        cohort(),
        "time",
        event="dead",
        method=method,
        tol_rho=1e-6,
        **OUTCOMES[outcome],
    )
    code = r_fit(SMOOTHS[terms], OUTCOMES[outcome], f", method = '{method}', tol.rho = 1e-6")
    want = ask(
        r,
        code
        + PREDICTIONS
        + """list(criterion = f$criterion.val, edf = sum(f$edf), predicted = predicted,
            curvature = unname(f$Hess.rho), aic2 = f$aic2,
            Vc = if (!is.null(f$Vc)) unname(diag(f$Vc)),
            random = unname(summary(f)$random.effects))""",
    )
    assert fit.converged
    assert_close(fit.criterion_val, want["criterion"], 1e-7, "criterion")
    assert_close(fit.edf.sum(), want["edf"], 1e-4, "edf")
    assert_close(fit.Hess_rho, want["curvature"], 1e-3, "curvature", floor=0.1)
    check_predictions(fit, want["predicted"], 1e-3)
    if method == "LAML":
        assert_close(fit.aic2, want["aic2"], 1e-6, "aic2")
        assert_close(np.diag(fit.Vc), want["Vc"], 1e-3, "Vc")
    if terms == "random":
        assert_close(fit.summary().random_effects.iloc[0], want["random"][0], 1e-4)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(
    "formula",
    [
        "~ log(time) * stage + I(time^2) + log(age + 3 + time)",
        "~ pwcst(breaks = c(0, 0.5, 2, 10)) + age",
        "~ pwcst(c(0, 1, 4, 12)) + sex * age",
    ],
)
def test_without_smooths(r, formula, outcome):
    fit = survPen(formula, cohort(), "time", event="dead", **OUTCOMES[outcome])
    want = ask(
        r,
        r_fit(formula, OUTCOMES[outcome])
        + PREDICTIONS
        + """list(names = names(f$coefficients), table = unname(summary(f)$coefficients),
            aic = f$aic, predicted = predicted, design = unname(predict(f, new, type = "lpmatrix")),
            gradient = unname(predict(f, new, get.deriv.H = TRUE)$deriv.H))""",
    )
    assert list(fit.coefficients.index) == want["names"]
    assert_close(fit.summary().coefficients, want["table"], 1e-7)
    assert_close(fit.aic, want["aic"], 1e-10)
    assert_close(fit.predict(NEW, type="lpmatrix"), want["design"], 1e-12)
    if outcome != "mult":
        assert_close(fit.predict(NEW, get_deriv_H=True).deriv_H, want["gradient"], 1e-7)
    check_predictions(fit, want["predicted"], 1e-7)


@pytest.mark.parametrize("start", [None, "entry"])
def test_splitmult(r, start):
    d = cohort().loc[:11, ["entry", "time", "dead"]]
    d.loc[0, "time"] = 2
    want = r(
        """s <- splitmult(d, c(0.5, 2, 5), start, "time", "dead")
        unname(cbind(s[[if (is.null(start)) "start" else start]], s$time, s$dead))""",
        packages=["survPen"],
        d=d,
        start=start,
    )
    got = splitmult(d, [0.5, 2, 5], start, "time", "dead")
    assert_close(got[[start or "start", "time", "dead"]], want, 1e-12)
