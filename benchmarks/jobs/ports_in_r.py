"""The R side of the jobs in `ports`."""

from ..peer import Peer
from .ports import long_rows

SPLINE = 'data = d, base = "exp.bs", degree = 3, knots = c(1, 5), verbose = 0'
ESTIMATES = "c(coef(x), x$std.errors)"

REFIT = """
estimate <- function(rows) {
  s <- summary(cmp.rel(Surv(days, dead) ~ 1, rows, slopop, tau = tau), times = times, area = TRUE)
  c(t(s$est), s$area)
}"""

# The trapezoid rule over each patient's predictions, carrying the gradients along.
LOOP_OVER_PREDICT = f"""
fits <- list(mexhaz(Surv(years, cause == 1) ~ agecr + sex, {SPLINE}),
             mexhaz(Surv(years, cause == 2) ~ agecr + sex, {SPLINE}))
crude <- function() {{
  grid <- 1:300 / 30; first <- second <- 0
  for (i in seq_len(nrow(d))) {{
    p <- lapply(fits, function(f) predict(f, grid, d[i, ], include.gradient = TRUE))
    part <- function(k, what) as.matrix(p[[k]][[what]])[, names(coef(fits[[k]]))]
    s <- lapply(p, function(q) q$results$surv)
    lost <- lapply(1:2, function(k) part(k, "grad.logcum") * log(s[[k]]))
    both <- s[[1]] * s[[2]]
    first <- first + both * p[[1]]$results$hazard *
      cbind(1, lost[[1]] + part(1, "grad.loghaz"), lost[[2]])
    second <- second + both * p[[2]]$results$hazard *
      cbind(1, lost[[1]], lost[[2]] + part(2, "grad.loghaz"))
  }}
  v <- as.matrix(Matrix::bdiag(vcov(fits[[1]]), vcov(fits[[2]])))
  sapply(list(first, second), function(m) {{
    m <- (apply(m, 2, cumsum) - m / 2) / 30 / nrow(d)
    c(m[, 1], sqrt(diag(m[, -1] %*% v %*% t(m[, -1]))))
  }})
}}"""

PEERS = [
    Peer(
        "pseudorel", 1_000, "leave-one-out loop over `cmp.rel`", "relsurv", 1e-7,
        "lapply(0:sample, function(i) estimate(d[seq_len(nrow(d)) != i, ]))",
        "t(sapply(x[-1], function(without) nrow(d) * x[[1]] - (nrow(d) - 1) * without))",
        REFIT, extrapolate=1001 / 21,
    ),
    Peer(
        "pseudoci", 5_000, "pseudo", "pseudo", 1e-8,
        "pseudoci(d$years, d$cause, tmax = times)", "cbind(x$pseudo$cause1, x$pseudo$cause2)",
    ),
    # survival's values are the infinitesimal jackknife, which differs by about 1/n.
    Peer(
        "pseudoci", 100_000, "survival's approximate `pseudo`", "survival", 1e-3,
        'survival::pseudo(survfit(Surv(years, factor(cause)) ~ 1, d), times = times)',
        "if (dim(x)[2] == 3) cbind(x[, 2, ], x[, 3, ]) else cbind(x[, , 2], x[, , 3])",
    ),
    Peer(
        "rs_surv", 100_000, "relsurv", "relsurv", 1e-8,
        "rs.surv(Surv(days, dead) ~ 1, d, slopop)", "c(x$surv, x$std.err)",
    ),
    Peer(
        "cmp_rel", 100_000, "relsurv", "relsurv", 1e-8,
        "cmp.rel(Surv(days, dead) ~ 1, d, slopop, tau = tau)",
        "with(summary(x, times = times), rbind(est, sqrt(var)))",
    ),
    Peer(
        "rs_diff", 100_000, "relsurv", "relsurv", 1e-8,
        "rs.diff(Surv(days, dead) ~ sex, d, slopop)", "x$test.stat",
    ),
    Peer(
        "mexhaz", 100_000, "mexhaz", "mexhaz", 1e-4,
        f'mexhaz(Surv(years, dead) ~ agecr + sex + nph(agecr), expected = "rate", {SPLINE})',
        ESTIMATES,
    ),
    Peer(
        "mexhaz random excess", 20_000, "mexhaz", "mexhaz", 1e-3,
        f'mexhaz(Surv(years, dead) ~ agecr + sex, expected = "rate", random = "cluster", {SPLINE})',
        ESTIMATES,
    ),
    Peer(
        "mexhaz random overall", 20_000, "mexhaz", "mexhaz", 1e-3,
        f'mexhaz(Surv(years, dead) ~ agecr + sex, random = "cluster", {SPLINE})', ESTIMATES,
    ),
    Peer(
        "geese", 20_000, "geepack", "geepack", 1e-4,
        """geese(pseudo ~ as.factor(time) + agecr + sex, id = id, data = d, jack = TRUE,
                 scale.fix = TRUE, mean.link = "cloglog")""",
        "c(x$beta, sqrt(diag(x$vbeta.ajs)))", rows=long_rows,
    ),
    Peer(
        "csprob", 1_373, "loop over mexhaz's `predict`", "mexhaz", 1e-4,
        "crude()", "c(x)", LOOP_OVER_PREDICT,
    ),
    Peer(
        "crr", 10_000, "cmprsk", "cmprsk", 1e-4,
        "crr(d$years, d$cause, cbind(d$agecr, d$sex))", "c(x$coef, sqrt(diag(x$var)))",
    ),
]  # fmt: skip
