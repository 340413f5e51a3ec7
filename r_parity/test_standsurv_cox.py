"""`standsurv` on Cox fits against survival's own curves, live."""

import numpy as np
import pytest

from pymexhaz import coxph, standsurv
from r_parity.compare import assert_close
from r_parity.test_coxph import both
from tests.survbase.cox.cohorts import cohort

pytestmark = pytest.mark.newest_r


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("name", ["plain", "untied", "late strata", "counts", "clusters"])
def test_each_patient_and_their_mean(r, name, ties):
    d = cohort()
    times, rows = np.quantile(d.exact, [0.3, 0.5]), d.iloc[:5]
    then = """each <- lapply(1:5, function(i) survfit(f, d[i, ]))
    read <- function(k) sapply(each, function(s) summary(s, times = times)[[k]])
    area <- function(s) { k <- s$time < times[2]
        sum(c(1, s$surv[k]) * diff(c(0, s$time[k], times[2]))) }
    list(surv = c(read("surv")), se = c(read("std.err")), rmst = mean(sapply(each, area)),
         quantile = unname(quantile(each[[1]], 0.2, conf.int = FALSE)[1]))"""
    fit, want = both(r, name, then, ties, times=times)
    each = standsurv(fit, rows, times, individual=True).results
    assert_close(each.estimate, want["surv"], 1e-7)
    assert_close(each.se, want["se"], 1e-7)
    mean = np.reshape(want["surv"], (5, 2)).mean(axis=0)
    assert_close(standsurv(fit, rows, times).results.estimate, mean, 1e-7)
    assert_close(standsurv(fit, rows, times[1], "rmst").results.estimate, want["rmst"], 1e-7)
    quantile = standsurv(fit, rows[:1], measure="quantile", probs=0.2).results.estimate
    assert_close(quantile, want["quantile"], 1e-7)


def test_causes_against_the_multi_state_model(r):
    d = cohort().assign(who=lambda d: np.arange(len(d)), code=lambda d: d.dead * (1 + d.who % 2))
    time = d.exact.median()
    code = """f <- coxph(Surv(exact, factor(code)) ~ x + kind, d, id = who, ties = "breslow")
    s <- survfit(f, newdata = d[1:20, ]); colMeans(s$pstate[sum(s$time <= time), , 2:3])"""
    fits = [coxph(f"Surv(exact, code == {k}) ~ x + kind", d, ties="breslow") for k in (1, 2)]
    assert_close(
        standsurv(fits, d[:20], time, "cif").results.estimate, r(code, d=d, time=time), 1e-6
    )
