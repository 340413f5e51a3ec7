"""Each family of estimators against R, on cohorts from the simulator."""

import numpy as np
import pandas as pd
import pytest

from pymexhaz import crr, expected_rate, mexhaz
from pypseudo import cuminc, geese, pseudoci, pseudorel, timepoints
from pyrelsurv import cDataDesignOptim, cmp_rel, data, rs_surv, sim_rel
from r_parity.compare import assert_close

YEAR = 365.241
TIMES = [1, 4, 8]


@pytest.fixture(scope="module", params=["excess", "subdistribution"])
def cohort(request):
    people = cDataDesignOptim(500, 2014, 2000, 2003, seed=11)["tab2"]
    truth = (request.param != "excess", 0.2, 0.3, 0.05, 2, 1.6, 0.05, 10, 0.035)
    d = sim_rel(*truth, lifetable_RT=data("slopop"), Simdata=people, seed=12)
    d = d.assign(
        days=d.timesurv * YEAR,
        dead=(d.finalcause > 0).astype(int),
        age=d.age * YEAR,
        year=pd.Timestamp("2000-01-01") + pd.to_timedelta(((d.year - 2000) * YEAR).round(), "D"),
    ).drop(columns="cens")
    return d.assign(rate=expected_rate("timesurv", d, data("slopop"), scale=YEAR))


def test_relative_survival(r, cohort):
    want = r(
        """crude <- summary(cmp.rel(Surv(days, dead) ~ sex, d, slopop), times = times)
        net <- unclass(rs.surv(Surv(days, dead) ~ sex, d, slopop))
        c(net[c("time", "surv", "std.err")], crude)""",
        packages=["relsurv"],
        d=cohort,
        times=TIMES,
    )
    net = rs_surv("Surv(days, dead) ~ sex", cohort, data("slopop"))
    crude = cmp_rel("Surv(days, dead) ~ sex", cohort, data("slopop")).summary(times=TIMES)
    for key in ["time", "surv", "std.err"]:
        assert_close(net[key], want[key], name=key)
    for key in ["est", "var"]:
        assert_close(crude[key], want[key], name=key)


def test_pseudorel_against_refits(r, cohort):
    d = cohort.iloc[:60]
    want = r(
        """f <- function(x) summary(cmp.rel(Surv(days, dead) ~ 1, x, slopop), times = times)$est
        all <- f(d); t(sapply(1:60, function(i) t(60 * all - 59 * f(d[-i, ]))))""",
        packages=["relsurv"],
        d=d,
        times=TIMES,
    )
    got = pseudorel("Surv(days, dead) ~ 1", d, data("slopop"), times=TIMES).cpr
    assert_close(np.hstack([got["causeSpec"], got["population"]]), want)


def test_competing_risks(r, cohort):
    want = r(
        """g <- cuminc(d$timesurv, d$finalcause, d$sex)
        f <- crr(d$timesurv, d$finalcause, d[c("agecr", "IsexH")], gtol = 1e-12)
        c(timepoints(g, times), list(tests = g$Tests, coef = f$coef, vcov = f$var))""",
        packages=["cmprsk"],
        d=cohort,
        times=TIMES,
    )
    curves = cuminc(cohort.timesurv, cohort.finalcause, cohort.sex)
    fit = crr(cohort.timesurv, cohort.finalcause, cohort[["agecr", "IsexH"]], gtol=1e-12)
    got = {"tests": curves["Tests"], "coef": fit["coef"], "vcov": fit["var"]}
    got |= {key: timepoints(curves, TIMES)[key] for key in ["est", "var"]}
    for key, value in got.items():
        assert_close(value, want[key], name=key)


def test_pseudo_observations_and_their_model(r, cohort):
    want = r(
        """p <- pseudoci(d$timesurv, d$finalcause, tmax = times)$pseudo$cause1
        long <- cbind(d[rep(1:500, each = 3), ], t = times, y = c(t(p)))
        geese(y ~ factor(t) + agecr + IsexH, id = id, data = long, mean.link = "cloglog",
              scale.fix = TRUE, jack = TRUE, epsilon = 1e-12)[c("beta", "vbeta", "vbeta.ajs")]""",
        packages=["pseudo"],
        d=cohort,
        times=TIMES,
    )
    values = pseudoci(cohort.timesurv, cohort.finalcause, tmax=TIMES).pseudo["cause1"]
    rows = cohort.loc[cohort.index.repeat(3)].assign(t=TIMES * 500, y=np.ravel(values))
    options = {"mean_link": "cloglog", "scale_fix": True, "jack": True, "epsilon": 1e-12}
    fit = geese("y ~ factor(t) + agecr + IsexH", id="id", data=rows, **options)
    for key, value in want.items():
        assert_close(fit[key], value, name=key)


def test_excess_hazard_model(r, cohort):
    formula = "Surv(timesurv, dead) ~ agecr + IsexH + yearcr"
    want = r(
        """mexhaz(as.formula(f), d, expected = "rate", base = "exp.bs", degree = 2, knots = 1,
               verbose = 0)[c("loglik", "coefficients", "std.errors")]""",
        packages=["mexhaz"],
        d=cohort,
        f=formula,
    )
    fit = mexhaz(formula, cohort, expected="rate", base="exp.bs", degree=2, knots=1)
    assert_close(fit.loglik, want["loglik"])
    # R's optimiser stops at about this precision.
    assert_close(fit.coefficients, want["coefficients"], 1e-4)
    assert_close(fit.std_errors, want["std.errors"], 1e-4)


def test_close_but_distinct_times_stay_apart_as_in_cmprsk(r):
    # A censoring just before a death: in a cohort of thousands, some times are always this close.
    time, cause = np.array([1, 2 - 2e-8, 2, 3, 4.0]), np.array([1, 0, 1, 2, 0])
    want = r("timepoints(cuminc(time, cause), 3.5)$est", ["cmprsk"], time=time, cause=cause)
    assert_close(timepoints(cuminc(time, cause), 3.5)["est"], want)
