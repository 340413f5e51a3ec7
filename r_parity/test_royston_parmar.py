"""Royston-Parmar models against survreg, survival's weights, and likelihoods written in R."""

import numpy as np
import pytest

from pymexhaz import standsurv, stcrprep, stpm2, stpm2cr
from r_parity.compare import assert_close
from tests.pymexhaz.competing import CAUSES, cohort

D = cohort(500).drop(columns="diagnosed")

# The slope is exact: splinefun's natural spline through the knots is the basis function itself.
# Scores come from a complex step and the information from their differences, so nothing here
# shares a derivative with the product.
LIKELIHOOD = """
spline_on <- function(events, df) {
  k <- quantile(log(events), 0:df / df, names = FALSE)
  at <- splines::ns(k, knots = k[-c(1, df + 1)], Boundary.knots = range(k))
  function(t, deriv) sapply(1:df, function(j) splinefun(k, at[, j], "natural")(log(t), deriv))
}
predictor <- function(dead) {
  base <- spline_on(d$time[dead], 3); by_x <- spline_on(d$time[dead], 2)
  by_stage <- spline_on(d$time[dead], 1); X <- model.matrix(~ x + stage, d)
  function(t, deriv = 0) cbind(X * (deriv == 0), base(t, deriv), d$x * by_x(t, deriv),
                               X[, 3:4] * c(by_stage(t, deriv))) / t^deriv
}
through <- function(f, slope) function(z) f(Re(z)) + 1i * Im(z) * slope(Re(z))
surv <- switch(link, PH = function(z) exp(-exp(z)), PO = function(z) 1 / (1 + exp(z)),
  AO = function(z) (1 + exp(z) / 2)^-2,
  probit = through(function(z) pnorm(-z), function(z) -dnorm(z)))
dens <- switch(link, PH = function(z) exp(z - exp(z)), PO = function(z) exp(z) / (1 + exp(z))^2,
  AO = function(z) exp(z) * (1 + exp(z) / 2)^-3, probit = function(z) exp(-z^2 / 2) / sqrt(2 * pi))
fit <- function(each, b, cluster) {
  unit <- diag(length(b))
  scores <- function(b) apply(unit, 2, function(e) Im(each(b + 1e-20i * e)) * 1e20)
  information <- function(b) apply(unit * 1e-6, 2, function(h)
    colSums(scores(b - h) - scores(b + h)) / 2e-6)
  for (i in 1:3) { V <- solve(information(b)); b <- b + c(V %*% colSums(scores(b))) }
  list(coef = b, loglik = sum(Re(each(b))), vcov = V,
       robust = crossprod(rowsum(scores(b), cluster) %*% V))
}
late <- d$entry > 0; start <- ifelse(late, d$entry, 1)
"""
SHAPE = {"df": 3, "tvc": {"x": 2, "stage": 1}}


def compare(fit, robust, want):
    assert_close(fit.loglik, want["loglik"], 1e-11)
    assert_close(fit.coefficients, want["coef"], 1e-7)
    assert_close(fit.vcov, want["vcov"], 1e-6)
    assert_close(robust.vcov, want["robust"], 1e-6)


@pytest.mark.filterwarnings("ignore:The fitted .* is negative")
@pytest.mark.parametrize("link", ["PH", "PO", "probit", "AO"])
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("excess", [False, True])
def test_stpm2_against_a_likelihood_in_r(r, link, delayed, excess):
    d = D.assign(entry=D.entry * delayed, rate=D.rate * excess / 3)
    formula = f"Surv({'entry, ' * delayed}time, code > 0) ~ x + stage"
    options = SHAPE | {"link_type": link, "theta_AO": 0.5 * (link == "AO"), "weights": "w"}
    options |= {"bhazard": "rate"} if excess else {}
    fit = stpm2(formula, d, **options)
    want = r(
        LIKELIHOOD
        + """dead <- d$code > 0; at <- predictor(dead)
        X <- at(d$time); dX <- at(d$time, 1); X0 <- at(start)
        hazard <- function(b) dens(X %*% b) / surv(X %*% b) * dX %*% b
        f <- fit(function(b) d$w * c(dead * log(hazard(b) + d$rate + 0i) + log(surv(X %*% b)) -
                                     late * log(surv(X0 %*% b))), init, d$centre)
        c(f, list(surv = Re(surv(X %*% f$coef)), hazard = Re(hazard(f$coef))))""",
        d=d,
        link=link,
        init=fit.coefficients.round(3).to_numpy(),
    )
    compare(fit, stpm2(formula, d, robust=True, cluster="centre", **options), want)
    assert_close(fit.predict(d, "surv"), want["surv"], 1e-7)
    assert_close(fit.predict(d, "hazard"), want["hazard"], 1e-7)


@pytest.mark.filterwarnings("ignore:The fitted .* (is negative|sum past 1)")
@pytest.mark.parametrize(("link", "delayed"), [("PH", False), ("PH", True), ("PO", True)])
def test_direct_stpm2cr_against_a_likelihood_in_r(r, link, delayed):
    d = D.assign(entry=D.entry * delayed, code=D.code.clip(upper=2))
    formula = f"Surv({'entry, ' * delayed}time, code) ~ x + stage"
    fit = stpm2cr(formula, d, link_type=link, **SHAPE)
    want = r(
        LIKELIHOOD
        + """at <- lapply(1:2, function(j) predictor(d$code == j))
        X <- lapply(at, function(a) list(a(d$time), a(d$time, 1), a(start)))
        fit(function(b) {
          e <- function(j, part) c(X[[j]][[part]] %*% matrix(b, ncol = 2)[, j])
          free <- function(part) surv(e(1, part)) + surv(e(2, part)) - 1 + 0i
          log(ifelse(d$code == 0, free(1), ifelse(d$code == 1, dens(e(1, 1)) * e(1, 2),
              dens(e(2, 1)) * e(2, 2)))) - late * log(free(3)) }, init, d$centre)""",
        d=d,
        link=link,
        init=fit.coefficients.round(3).to_numpy(),
    )
    compare(fit, stpm2cr(formula, d, link_type=link, cluster="centre", **SHAPE), want)


@pytest.mark.parametrize(
    ("link", "distribution"), [("PH", "weibull"), ("PO", "loglogistic"), ("probit", "lognormal")]
)
def test_one_degree_of_freedom_against_survreg(r, link, distribution):
    want = r(
        """f <- survreg(Surv(time, code > 0) ~ x + stage, d, weights = w, dist = distribution,
                        robust = TRUE, control = survreg.control(rel.tolerance = 1e-13))
        b <- coef(f); J <- cbind(-diag(4), b) / f$scale; J <- rbind(J, c(0, 0, 0, 0, -1 / f$scale))
        mean_to <- function(t) mean(1 - psurvreg(t, predict(f, type = "lp"), f$scale, distribution))
        list(loglik = f$loglik[2], coef = unname(c(-b, 1) / f$scale),
             vcov = unname(J %*% f$naive.var %*% t(J)), robust = unname(J %*% f$var %*% t(J)),
             rmst = integrate(Vectorize(mean_to), 0, 8, rel.tol = 1e-10)$value)""",
        d=D.assign(w=1.0),
        distribution=distribution,
    )
    formula, options = "Surv(time, code > 0) ~ x + stage", {"smooth_formula": "~ log(time)"}
    fit = stpm2(formula, D, link_type=link, **options)
    compare(fit, stpm2(formula, D, link_type=link, robust=True, **options), want)
    assert_close(standsurv(fit, D, 8, "rmst").results.estimate, want["rmst"])


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("tied", [False, True])
def test_stcrprep_against_finegray(r, tied, delayed):
    d = D.assign(time=np.ceil(D.time * 2), entry=np.floor(D.entry * 2)) if tied else D
    formula = f"Surv({'entry, ' * delayed}time, cause) ~ x"
    rows = stcrprep(formula, d, trans=CAUSES[1])
    want = r(
        f"""d$id <- seq_len(nrow(d))
        theirs <- finegray({formula}, d, etype = "heart", id = id)
        a <- coxph(Surv(fgstart, fgstop, fgstatus) ~ x, theirs, weights = fgwt, robust = FALSE)
        b <- coxph(Surv(tstart, tstop, status) ~ x, ours, weights = weight, robust = FALSE)
        lapply(list(theirs = a, ours = b),
               function(f) unname(c(coef(f), f$var, f$loglik / 1000)))""",
        d=d,
        ours=rows,
    )
    assert_close(want["ours"], want["theirs"])
