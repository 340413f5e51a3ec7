"""Direct regression beyond independent censoring, against its parts in R's survival."""

import numpy as np
import pytest

from pypseudo import pseudoglm
from r_parity.compare import assert_close
from tests.pypseudo.direct_cohorts import FORMULA, cohort, values

pytestmark = pytest.mark.newest_r


@pytest.mark.parametrize("digits", [1, 6])
def test_weights_from_a_cox_model_of_censoring(r, digits):
    d = cohort(300, dependence=0.7, digits=digits)
    want = r(
        """d$stop <- d$time - 2e-7 * (d$cause > 0); d$lost <- d$cause == 0 & d$time < max(d$time)
        cox <- coxph(Surv(stop, lost) ~ x + arm, d, timefix = FALSE, eps = 1e-11, model = TRUE)
        y <- (d$cause == 1 & d$time <= 1.5) * exp(predict(cox, type = "expected"))
        fit <- lm(y ~ x + arm, d); X <- model.matrix(fit)
        list(y = unname(y), beta = unname(coef(fit)),
             vcov = unname(crossprod((X * resid(fit)) %*% solve(crossprod(X)))))""",
        packages=["survival"],
        d=d,
    )
    fit = pseudoglm(FORMULA, d, "cif", 1, 1.5, model_censoring="coxph")
    assert_close(values(fit)[:, 0], want["y"])
    assert_close(fit.coefficients, want["beta"])
    assert_close(fit.vcov, want["vcov"])


@pytest.mark.parametrize("digits", [1, 6])
def test_sampling_weights_give_the_infinitesimal_jackknife(r, digits):
    d = cohort(300, digits=digits)
    want = r(
        """curve <- function(v) summary(survfit(Surv(time, factor(cause)) ~ 1, d, weights = v,
                                                se.fit = FALSE), times = c(0.5, 1.5))$pstate[, 2]
        t(sapply(1:12, function(i) { h <- 1e-3 * (seq_len(nrow(d)) == i)
          curve(d$w) + sum(d$w) * (curve(d$w + h) - curve(d$w - h)) / 2e-3 }))""",
        packages=["survival"],
        d=d,
    )
    got = values(pseudoglm(FORMULA, d, "cif", 1, [0.5, 1.5], weights="w"))
    assert_close(got[:12], np.asarray(want))
