"""`glm`: cases worked by hand, derivatives, and what it says of awkward data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from pypseudo._glm._family import read_family
from pypseudo._glm._likelihood import GlmRows

TWO = pd.DataFrame({"g": ["a", "b"], "events": [10, 30], "rest": [40, 20], "time": [100.0, 150.0]})


def rows(n=200):
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"x": rng.normal(size=n), "g": rng.choice(list("abc"), n)})
    return d.assign(
        y=rng.binomial(1, 0.4, n), size=rng.gamma(4, np.exp(0.2 * d.x)), z=rng.random(n)
    )


def test_an_odds_ratio_and_a_rate_ratio_by_hand():
    odds = sp.glm("cbind(events, rest) ~ g", "binomial", TWO).tidy().iloc[1]
    assert_allclose(odds.estimate, np.log(6))
    assert_allclose(odds["std.error"] ** 2, 1 / 10 + 1 / 40 + 1 / 30 + 1 / 20)
    fit = sp.glm("events ~ g", "poisson", TWO, offset="log(time)")
    assert_allclose(np.exp(fit.coefficients), [0.1, 2])
    assert_allclose(fit.null_deviance, 2 * (10 * np.log(10 / 16) + 30 * np.log(30 / 24)))
    assert_allclose(fit.predict({"g": ["b"], "time": [10]}, "response"), 2)
    means = 100 * np.exp(fit.confint().iloc[0])
    assert_allclose(2 * (10 * np.log(10 / means) - 10 + means), 3.841459, rtol=1e-6)


@pytest.mark.parametrize(
    "link", ["identity", "log", "logit", "probit", "cloglog", "inverse", "sqrt", "cauchit"]
)
@pytest.mark.parametrize("variance", ["constant", "mu(1-mu)", "mu", "mu^2"])
def test_derivatives(link, variance):
    rng, family = np.random.default_rng(2), read_family(f"quasi({link}, '{variance}')")
    offset = family.link.link(rng.uniform(0.3, 0.7, 20))
    some = GlmRows(family, rng.normal(size=(20, 2)), rng.random(20), rng.random(20), offset)
    _, score, information = some.sums(np.zeros(2), observed=True)
    for j, step in enumerate(1e-6 * np.eye(2)):
        up, down = some.sums(step), some.sums(-step)
        assert_allclose((down[0] - up[0]) / 4e-6, score[j], rtol=1e-6)
        assert_allclose((down[1] - up[1]) / 2e-6, information[j], rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "gaussian(log)", "Gamma", "quasipoisson"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(family, unit):
    d = rows()
    fit = sp.glm("size ~ x + g", family, d)
    other = fit.update(data=d.assign(size=d["size"] * unit, x=d.x / unit + 2000 / unit))
    assert_allclose(other.fitted_values / unit, fit.fitted_values, rtol=1e-8)
    assert_allclose(other.tidy().statistic[2:].abs(), fit.tidy().statistic[2:].abs(), rtol=1e-6)


def test_a_perfect_fit_is_quiet():
    d = rows()
    assert_allclose(sp.glm("I(1 + 2 * x) ~ x", data=d).coefficients, [1, 2])
    assert_allclose(sp.glm("I(0 * x + 3) ~ x", data=d).coefficients, [3, 0], atol=1e-12)
    assert np.isnan(sp.glm("time ~ g", data=TWO).dispersion)


@pytest.mark.parametrize("family", ["binomial", "binomial(probit)", "binomial(cloglog)", "poisson"])
def test_a_group_with_no_events_is_named(family):
    d = rows().assign(y=lambda d: d.y * (d.g != "c"))
    with pytest.warns(sp.ConvergenceWarning, match="as 'gc' moves.*separation"):
        fit = sp.glm("y ~ x + g", family, d)
    assert not fit.converged
    rest = fit.update(subset="g != 'c'")
    assert_allclose(fit.coefficients[:3], rest.coefficients, atol=1e-5)
    limits = fit.confint()
    assert_allclose(limits[:3], rest.confint(), atol=1e-4)
    assert limits.iloc[3, 0] == -np.inf
    held = rest.update("~ x + I(g == 'b')", subset=None, offset=limits.iloc[3, 1] * (d.g == "c"))
    assert_allclose(held.deviance - fit.deviance, 3.841459, rtol=1e-5)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize(("left", "name"), [("I(x > 0.3)", "'x'"), ("I(y | g == 'b')", "'gb'")])
def test_separation_is_named(link, left, name):
    with pytest.warns(sp.ConvergenceWarning, match=f"{name}.*separation"):
        sp.glm(f"{left} ~ x + g", f"binomial({link})", rows())


def test_a_strong_effect_is_not_separation():
    d = rows().assign(x=lambda d: d.x.mask(d.index == 0, 40))
    assert sp.glm("I(x + z > 0.5) ~ x", "binomial", d).converged


def test_means_at_the_end_of_their_range():
    with pytest.warns(sp.ConvergenceWarning, match="did not converge"):
        sp.glm("I(y | x > 0.5) ~ x", "binomial(log)", rows())


def test_aliased_columns():
    d = rows().query("g != 'c' or x < 0")
    with pytest.warns(sp.SurvportWarning, match=r"cannot estimate 'gc:I\(x > 0\)TRUE'"):
        fit = sp.glm("size ~ g * I(x > 0)", data=d)
    assert fit.coefficients.isna().tolist() == [False] * 5 + [True]
    assert fit.drop1()["Df"].iloc[1] == 1
    assert_allclose(fit.predict(d), fit.fitted_values)
    with pytest.warns(sp.ExtrapolationWarning, match="1 rows of newdata need"):
        fit.predict({"g": ["c", "b"], "x": [1, 1]})
    with pytest.raises(ValueError, match="Remove it"):
        fit.update(singular_ok=False)


def test_fractional_weights_are_not_rounded():
    d = rows()
    fit = sp.glm("y ~ x", "binomial", d, weights="z")
    chance = np.where(d.y, fit.fitted_values, 1 - fit.fitted_values)
    assert_allclose(sp.AIC(fit), 4 - 2 * d.z @ np.log(chance))


def test_comparisons():
    d = rows()
    fit = sp.glm("y ~ x", "binomial", d)
    large = fit.update("~ . + g")
    assert_allclose(sp.lrtest(fit, large).p_value, fit.anova(large)["Pr(>Chi)"].iloc[1])
    pd.testing.assert_frame_equal(fit.without_data().anova(large), fit.anova(large))
    with pytest.warns(sp.SurvportWarning, match="not nested"):
        fit.anova(fit.update("~ z + g"))
    for changes, words in [
        ({"family": "poisson"}, "families"),
        ({"subset": "x > 0"}, "numbers of rows"),
        ({"formula": "I(1 - y) ~ ."}, "responses"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit.anova(large.update(**changes))
    with pytest.raises(ValueError, match="method='wald'"):
        fit.without_data().confint()


@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [("z ~ x", "binomial", "whole counts"), ("size ~ x", "poisson", "whole counts"),
     ("factor(g) ~ x", "binomial", "'a' counts as failure")],
)  # fmt: skip
def test_doubtful_responses(formula, family, words):
    with pytest.warns(sp.SurvportWarning, match=words):
        sp.glm(formula, family, rows())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"family": "inverse.gaussian"}, "family is 'inverse.gaussian'"),
        ({"family": "binomial(link = 'logistic')"}, "link of family"),
        ({"family": "poisson(variance = 'mu')"}, "family is"),
        ({"family": "quasi(log, 'mu^3')"}, "variance of family"),
        ({"family": "Gamma"}, "above 0"),
        ({"formula": "size ~ x"}, "between 0 and 1"),
        ({"formula": "g ~ x"}, "is text"),
        ({"formula": "Surv(size, y) ~ x"}, "no Surv"),
        ({"weights": "x"}, "negative"),
        ({"start": [0]}, "start has 1 values for 2"),
        ({"start": [1, 1], "family": "binomial(log)"}, "start gives"),
        ({"control": {"maxiter": 5}}, "Did you mean 'maxit'"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sp.glm(**{"formula": "y ~ x", "family": "binomial", "data": rows()} | changes)
