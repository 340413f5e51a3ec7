"""Pseudo-observations against R's pseudo, and against refits of relsurv's `cmp.rel`."""

import numpy as np
import pytest

import pypseudo as pp
from r_parity.compare import assert_close
from tests.pypseudo.refits import YEAR, registry


@pytest.fixture(scope="module")
def mgus():
    d = pp.data("mgus2")[["age", "sex", "ptime", "futime", "pstat", "death"]]
    d["time"] = np.where(d.pstat == 1, d.ptime, d.futime)
    d["code"] = np.where(d.pstat == 1, 1, 2 * d.death).astype(int)
    return d


@pytest.fixture(scope="module", params=["mgus2", "untied", "three causes"])
def sample(request, mgus):
    rng = np.random.default_rng(1)
    if request.param == "mgus2":
        return mgus.time.to_numpy()[::9], mgus.code.to_numpy()[::9]
    time = rng.exponential(100, 70).round(3 if request.param == "untied" else -1)
    code = rng.integers(0, 3 if request.param == "untied" else 4, 70)
    # R's pseudoci has no value for the last person if that person dies.
    code[time == time.max()] = 0
    return time, code


def test_the_four_functions_of_pseudo(r, sample):
    time, code = sample
    want = r(
        """dead <- as.integer(code > 0); at <- c(120, 30, 60.5)
        list(ci = pseudoci(time, code, at), names = colnames(pseudoci(time, code, at)$pseudo[[1]]),
             yl = pseudoyl(time, code, 120), yl_default = pseudoyl(time, code),
             surv = pseudosurv(time, dead, at), surv_default = pseudosurv(time, dead)$time,
             mean = pseudomean(time, dead, 120), mean_default = pseudomean(time, dead))""",
        packages=["pseudo"],
        time=time,
        code=code,
    )
    dead, at = code > 0, [120, 30, 60.5]
    by_cause = {
        "ci": pp.pseudoci(time, code, at),
        "yl": pp.pseudoyl(time, code, 120),
        "yl_default": pp.pseudoyl(time, code),
    }
    for name, got in by_cause.items():
        assert list(got.pseudo) == list(want[name]["pseudo"])
        assert_close(got.cause, want[name]["cause"])
        for cause, values in got.pseudo.items():
            assert_close(values, want[name]["pseudo"][cause], name=f"{name} {cause}")
    assert list(by_cause["ci"].pseudo["cause1"].columns) == want["names"]
    assert_close(by_cause["ci"].time, want["ci"]["time"])
    assert_close(pp.pseudosurv(time, dead, at).pseudo, want["surv"]["pseudo"])
    assert_close(pp.pseudosurv(time, dead).time, want["surv_default"])
    assert_close(pp.pseudomean(time, dead, 120), want["mean"])
    assert_close(pp.pseudomean(time, dead), want["mean_default"])


@pytest.mark.filterwarnings("ignore:The horizon")
@pytest.mark.parametrize(
    ("table", "whole_days", "tau", "precision"),
    [
        ("slopop", True, 4 * YEAR, 1),
        ("slopop", False, 4 * YEAR, 7),
        ("slopop", False, 2500, 1),
        ("survexp.us", True, 1500, 1),
    ],
)
def test_pseudorel_is_the_leave_one_out_loop(r, table, whole_days, tau, precision):
    d = registry(25, 2, whole_days)
    # One person outlives the rest, and another leaves just before one of the times. R stops with
    # an error if survival reaches 0, so the last to leave are censored.
    d.loc[d.days >= 1700, "dead"] = 0
    d["days"] = d.days.clip(upper=1700)
    d.loc[0, ["days", "dead"]] = 2000, 0
    d.loc[1, "days"] = 730 if whole_days else 730.3
    times = np.array([0.5, 2, 4])
    want = r(
        f"""one <- function(d) {{
          f <- cmp.rel(Surv(days, dead) ~ 1, d, {table}, tau = tau, precision = precision,
                       rmap = list(age = age, sex = sex, year = year))
          unname(cbind(summary(f, times)$est, c(f$causeSpec$area, f$population$area))) }}
        n <- nrow(d); all <- one(d)
        each <- function(i) n * all - (n - 1) * one(d[-i, ])
        list(values = sapply(1:n, each, simplify = "array"))""",
        packages=["relsurv"],
        d=d,
        tau=tau,
        precision=precision,
        times=times,
    )
    po = pp.pseudorel("Surv(days, dead) ~ 1", d, pp.data(table), times, tau, precision=precision)
    for cause, values in zip(po.cpr, want["values"], strict=True):
        assert_close(po.cpr[cause], values[:-1].T, name=cause)
        assert_close(po.lyl[cause], values[-1], name=cause)


@pytest.mark.parametrize("link", ["identity", "log", "logit", "cloglog"])
@pytest.mark.filterwarnings("ignore:.*censoring depends on")
def test_pseudoglm_is_pseudoci_and_then_geese(r, mgus, link):
    d = mgus[::3]
    want = r(
        """at <- c(24, 60, 120); long <- d[rep(seq_len(nrow(d)), each = 3), ]
        long$id <- rep(seq_len(nrow(d)), each = 3); long$tpseudo <- at
        long$pseudo <- c(t(pseudoci(d$time, d$code, at)$pseudo$cause2))
        f <- geese(pseudo ~ as.factor(tpseudo) + I(age - 70) + sex, data = long, id = id,
                   mean.link = link, scale.fix = TRUE, jack = TRUE, epsilon = 1e-11, maxit = 200,
                   b = c(-(link != "identity"), 0, 0, 0, 0))
        c(f[c("beta", "vbeta", "vbeta.ajs")], list(names = names(f$beta)))""",
        packages=["pseudo", "geepack"],
        d=d,
        link=link,
    )
    for jack, variance in ((False, "vbeta"), (True, "vbeta.ajs")):
        formula = "Surv(time, code) ~ I(age - 70) + sex"
        fit = pp.pseudoglm(formula, d, "cif", 2, [24, 60, 120], link, jack=jack, epsilon=1e-11)
        assert list(fit.coefficients.index) == want["names"]
        assert_close(fit.coefficients, want["beta"])
        assert_close(fit.vcov, want[variance])
