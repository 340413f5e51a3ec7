"""`csprob` and its relatives, against sums over R's own predictions and their gradients."""

import warnings

import numpy as np
import pytest

from pymexhaz import csprob, csprobdif, cumIncidence_CS, mexhaz, predict_prob
from r_parity.compare import assert_close
from r_parity.mexhaz_calls import r_fit
from survbase._errors import ConvergenceWarning
from tests.pymexhaz.hazard_data import BASELINES, mgus, simulated

#: The rule as a matrix of weights. A person gives F and its gradient for each cause.
REFERENCE = """
grid <- end * seq_len(steps) / steps
rule <- (lower.tri(diag(steps)) + diag(steps) / 2) * end / steps
V <- as.matrix(Matrix::bdiag(vcov(a), vcov(b)))
person <- function(row) {
  A <- predict(a, grid, row, include.gradient = TRUE)
  B <- predict(b, grid, row, include.gradient = TRUE)
  S <- A$results$surv * B$results$surv
  dA <- A$grad.logcum * log(A$results$surv); dB <- B$grad.logcum * log(B$results$surv)
  list(rule %*% (S * A$results$hazard * cbind(1, dA + A$grad.loghaz, dB)),
       rule %*% (S * B$results$hazard * cbind(1, dA, dB + B$grad.loghaz)))
}
describe <- function(m) {
  p <- m[, 1]; v <- diag(m[, -1] %*% V %*% t(m[, -1]))
  k <- suppressWarnings(exp(qnorm(0.975) * sqrt(v) / -((1 - p) * log(1 - p))))
  list(p = p, v = v, lower = 1 - (1 - p)^(1 / k), upper = 1 - (1 - p)^k)
}
people <- lapply(1:6, function(i) person(d[i, ]))
causes <- lapply(1:2, function(j) {
  mean_of <- function(rows) Reduce(`+`, lapply(people[rows], `[[`, j)) / length(rows)
  list(first = describe(mean_of(1:4)), third = describe(mean_of(3)),
       difference = describe(mean_of(1:4) - mean_of(5:6))[c("p", "v")])
})
list(causes = causes, a = unname(coef(a)), b = unname(coef(b)))
"""
TOL = 1e-8


@pytest.mark.parametrize(
    ("cohort", "outcome", "first", "second", "random"),
    [
        (mgus, "first_time, first", "bs3", "bs2", None),
        (mgus, "first_time, first", "weibull", "ns", None),
        (simulated, "time, cause", "pw", "weibull", None),
        (simulated, "entry, time, cause", "bs1", "pw", "centre"),
    ],
)
# R's published rule is compared on a short grid, whose shortfall is beside the point.
@pytest.mark.filterwarnings("ignore:With (frag|subdiv)=")
def test_crude_probabilities(r, cohort, outcome, first, second, random):
    d = cohort().astype({"sex": "category"})
    one, two = (
        f"Surv({outcome} == 1) ~ age + sex + nph(sex)",
        f"Surv({outcome} == 2) ~ age + nph(age)",
    )
    first, second = BASELINES[first] | {"random": random}, BASELINES[second]
    code = r_fit(one, first, "a") + r_fit(two, second, "b") + REFERENCE
    want = r(code, packages=["mexhaz"], d=d, end=9.0, steps=36)

    # At R's own estimates, the error of its optimiser cannot hide one of ours.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        a = mexhaz(one, d, **first, init=want["a"], iterlim=0)
        b = mexhaz(two, d, **second, init=want["b"], iterlim=0)
    applied = csprob(d.iloc[:4], a, b, 9, 36)
    average, each = predict_prob(applied, pop=True), predict_prob(applied, pop=False)
    third = cumIncidence_CS(a, b, 9, 36, d.iloc[[2]])
    difference = csprobdif(average, predict_prob(csprob(d.iloc[4:6], a, b, 9, 36), pop=True))
    for j, cause in enumerate(want["causes"], 1):
        names = {"p": f"CPr.{j}", "v": f"Var{j}", "lower": f"CPr{j}Lo", "upper": f"CPr{j}Up"}
        for part, name in names.items():
            assert_close(average[name], cause["first"][part], TOL, name)
            assert_close(third[name], cause["third"][part], TOL, name)
        for part, limit in {"p": "", "lower": "Lo", "upper": "Up"}.items():
            assert_close(each[f"CPr{j}{limit}.df"][:, 2], cause["third"][part], TOL, part)
        half = 1.959963984540054 * np.sqrt(cause["difference"]["v"])
        for limit, sign in {"": 0, "Lo": -1, "Up": 1}.items():
            wanted = cause["difference"]["p"] + sign * half
            assert_close(difference[f"ProbDif{j}{limit}"], wanted, TOL, limit)
