"""`glm` against R's stats."""

import numpy as np
import pandas as pd
import pytest

import survport as sp
from r_parity.compare import assert_close

pytestmark = pytest.mark.newest_r


def rows(n=240):
    rng = np.random.default_rng(3)
    d = pd.DataFrame({"x": rng.uniform(-1, 1, n), "g": rng.choice(list("abc"), n)})
    risk = 0.3 + 0.12 * d.x + 0.1 * (d.g == "b")
    trials = rng.integers(1, 9, n)
    return d.assign(
        year=rng.integers(1990, 2020, n),
        w=rng.integers(1, 4, n),
        o=rng.uniform(0, 0.05, n),
        trials=trials,
        hits=rng.binomial(trials, risk),
        dead=(dead := rng.binomial(1, risk)),
        state=pd.Categorical.from_codes(dead, ["well", "ill"]),
        count=rng.poisson(12 * risk),
        size=rng.gamma(6, risk),
    )


MODELS = [
    *(("dead", f"binomial({link})") for link in ("logit", "probit", "cloglog", "cauchit")),
    ("state", "binomial"),
    ("I(count > 3)", "binomial()"),
    ("cbind(hits, trials - hits)", "binomial(link = 'log')"),
    ("cbind(hits, trials - hits)", "binomial(link = 'identity')"),
    ("cbind(hits, trials - hits)", "quasibinomial"),
    *(("count", f"poisson(link = '{link}')") for link in ("log", "identity", "sqrt")),
    ("count", "quasipoisson"),
    *(
        ("size", f"{name}({link})")
        for name in ("gaussian", "Gamma")
        for link in ("identity", "log", "inverse")
    ),
    ("size", "quasi(link = 'log', variance = 'mu^2')"),
    ("count", "quasi(variance = 'mu', 'sqrt')"),
    ("I(hits / trials)", "quasi(logit, 'mu(1-mu)')"),
]
TIGHT = "control = list(epsilon = 1e-15, maxit = 300)"


@pytest.mark.parametrize("extras", [{}, {"weights": "w", "offset": "o"}], ids=["plain", "weighted"])
@pytest.mark.parametrize(("left", "family"), MODELS)
def test_fit_predictions_and_residuals(r, left, family, extras):
    d, formula = rows(), f"{left} ~ x + g + I(year - 2000)"
    fit = sp.glm(formula, family, d, **extras)
    more = "".join(f", {name} = {value}" for name, value in extras.items())
    want = r(
        f"""f <- glm({formula}, {family}, d{more}, mustart = rep(level, nrow(d)), {TIGHT})
        s <- summary(f); kinds <- c("deviance", "pearson", "working", "response", "partial")
        list(names = names(coef(f)), columns = colnames(coef(s)), table = coef(s), vcov = vcov(f),
             scalars = c(f$deviance, f$null.deviance, f$df.residual, f$df.null,
                         s$dispersion, f$aic),
             bic = BIC(f), wald = confint.default(f), fitted = fitted(f),
             residuals = sapply(kinds, function(k) residuals(f, k), simplify = FALSE),
             new = sapply(c("link", "response", "terms"), simplify = FALSE,
                          function(k) predict(f, d[1:7, ], k, se.fit = TRUE)[1:2]))""",
        d=d,
        level=fit.y.mean(),
    )
    table = fit.summary().coefficients
    assert (list(table.index), list(table)) == (want["names"], want["columns"])
    for column, expected in zip(table, want["table"].T, strict=True):
        assert_close(table[column], expected, 1e-6, column, floor=1e-3)
    assert_close(fit.vcov(), want["vcov"], 1e-6)
    names = ["deviance", "null.deviance", "df.residual", "df.null", "dispersion", "aic"]
    for name, expected in zip(names, want["scalars"], strict=True):
        assert_close(fit[name], expected, 1e-7, name)
    if not family.startswith("quasi"):
        assert_close([sp.AIC(fit), sp.BIC(fit)], [want["scalars"][-1], want["bic"][0]])
    assert_close(fit.confint(method="wald"), want["wald"], 1e-6)
    assert_close(sp.fitted(fit), want["fitted"], 1e-6)
    for kind, expected in want["residuals"].items():
        assert_close(fit.residuals(kind), expected, 1e-6, kind)
    for kind, expected in want["new"].items():
        for part in ("fit", "se.fit"):
            assert_close(fit.predict(d[:7], kind, True)[part], expected[part], 1e-6, kind)


def assert_same_table(got, want):
    assert list(got) == list(want)
    for name in got:
        assert_close(got[name], want[name], 1e-6, name)


@pytest.mark.filterwarnings("ignore:The .* family has no dispersion")
@pytest.mark.parametrize("test", ["Chisq", "Rao", "F"])
@pytest.mark.parametrize(
    ("left", "family"),
    [("dead", "binomial(probit)"), ("count", "poisson"), ("count", "quasipoisson"),
     ("size", "gaussian"), ("size", "Gamma(log)")],
)  # fmt: skip
def test_analyses_of_deviance(r, left, family, test):
    d, formula = rows(), f"{left} ~ year + x * g + offset(o)"
    want = r(
        f"""f <- glm({formula}, {family}, d, weights = w, {TIGHT}); g <- update(f, ~ . - x:g - year)
        list(turn = anova(f, test = test), up = anova(g, f, test = test),
             down = anova(f, g, test = test),
             drop = drop1(f, test = test), scope = drop1(f, "x", k = 3))""",
        d=d,
        test=test,
    )
    fit = sp.glm(formula, family, d, weights="w")
    small = fit.update("~ . - x:g - year")
    assert_same_table(fit.anova(test=test), want["turn"])
    assert_same_table(small.anova(fit, test=test), want["up"])
    assert_same_table(fit.anova(small, test=test), want["down"])
    assert_same_table(fit.drop1(test=test), want["drop"])
    assert_same_table(fit.drop1("x", k=3), want["scope"])


@pytest.mark.parametrize(
    ("left", "family"),
    [
        ("dead", "binomial"),
        ("count", "poisson(sqrt)"),
        ("count", "quasipoisson"),
        ("size", "Gamma"),
    ],
)
def test_profile_limits(r, left, family):
    d, formula = rows(80), f"{left} ~ x + g"
    # R interpolates between points of the profile, which are therefore asked for close together.
    code = f"confint(profile(glm({formula}, {family}, d, {TIGHT}), "
    code += "del = 0.1, maxsteps = 60), level = 0.9)"
    want = r(f"if (getRversion() < '4.4') loadNamespace('MASS'); {code}", d=d)
    assert_close(sp.glm(formula, family, d).confint(0.9), want, 1e-4)


@pytest.mark.filterwarnings("ignore:glm cannot estimate")
@pytest.mark.parametrize(
    ("formula", "options", "in_r"),
    [
        ("count ~ 0 + x + offset(o)", {}, ""),
        ("count ~ 0 + g", {"subset": "x > 0"}, ", subset = x > 0"),
        ("count ~ 0 + offset(log(size))", {}, ""),
        ("count ~ 1", {"weights": "w - 1"}, ", weights = w - 1"),
        ("count ~ x + I(2 * x + 1) + g + I(g == 'c') + year", {}, ""),
        ("count ~ g", {"contrasts": {"g": "contr.sum"}}, ", contrasts = list(g = 'contr.sum')"),
        ("count ~ x", {"start": [1, 0]}, ", start = c(1, 0)"),
        ("count ~ x", {"etastart": "log(count + 1)"}, ", etastart = log(count + 1)"),
        ("count ~ x", {"mustart": "count + 1"}, ", mustart = count + 1"),
    ],
)
def test_other_designs(r, formula, options, in_r):
    d = rows()
    want = r(
        f"""f <- glm({formula}, poisson, d{in_r}, control = list(epsilon = 1e-12))
        list(coef(f), vcov(f), f$deviance, f$null.deviance, f$df.residual, f$df.null,
             f$aic, fitted(f))""",
        d=d,
    )
    f = sp.glm(formula, "poisson", d, **options)
    got = f.coefficients, f.vcov(), f.deviance, f.null_deviance, f.df_residual, f.df_null, f.aic
    for ours, theirs in zip([*got, f.fitted_values], want, strict=True):
        assert_close(np.ravel(ours), np.ravel(theirs), 1e-6)
