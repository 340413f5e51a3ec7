"""`fit_cure_model` and `calc_cure_quantile`."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import survport as sp
from pymexhaz._cure._likelihood import Likelihood
from tests.pymexhaz.competing import RMAP, YEAR, cured_cohort, life_table, numerical_se

D = cured_cohort()
LATE = "Surv(entry, time, dead) ~ x"
NEW = pd.DataFrame({"x": [-1, 0.5], "sex": ["male", "female"]}, index=["young", "old"])
LINKS = {"logit": special.expit, "probit": special.ndtr, "identity": lambda eta: eta}
LINKS |= {"loglog": lambda eta: np.exp(-np.exp(eta))}
TYPES = ["surv", "curerate", "probcure", "survuncured", "hazard", "cumhaz"]


@pytest.fixture(scope="module", params=["mixture", "nmixture"])
def fit(request):
    return sp.fit_cure_model(LATE, D, ["~ sex", "~ x"], request.param, bhazard="rate")


def plain_likelihood(b, type, dist, link):
    cured, first = LINKS[link](b[0] + b[1] * D.x), b[2] + b[3] * (D.sex == "male")
    second = np.exp(b[4]) if dist != "exponential" else 1
    G = stats.weibull_min(second, scale=np.exp(-first / second))
    G = stats.lognorm(second, scale=np.exp(first)) if dist == "lognormal" else G

    def survival(t):
        return cured + (1 - cured) * G.sf(t) if type == "mixture" else cured ** G.cdf(t)

    factor = (1 - cured) / survival(D.time) if type == "mixture" else -np.log(cured)
    deaths = np.log(factor * G.pdf(D.time) + D.rate) @ D.dead
    return deaths + np.log(survival(D.time) / survival(D.entry)).sum()


@pytest.mark.parametrize(
    ("type", "dist", "link"),
    [
        (type, dist, link)
        for type, (dist, link) in itertools.product(
            ["mixture", "nmixture"],
            zip(["weibull", "lognormal", "exponential", "weibull"], LINKS, strict=True),
        )
    ],
)
def test_the_likelihood_and_its_derivatives(type, dist, link):
    fit = sp.fit_cure_model(LATE, D, "~ sex", type, dist, link, "rate")
    b = fit.coefficients.to_numpy()
    assert fit.converged
    assert plain_likelihood(b, type, dist, link) == pytest.approx(fit.ML, rel=1e-12)
    likelihood, away = Likelihood(fit._model.layout, fit._patients), b + 0.03
    assert_allclose(-likelihood(b)[2] @ fit.covariance, np.eye(b.size), atol=1e-8)
    with np.errstate(all="ignore"):
        pairs = [(likelihood(away + h), likelihood(away - h)) for h in np.eye(b.size) * 1e-6]
    for order in (0, 1):
        slopes = [(up[order] - down[order]) / 2e-6 for up, down in pairs]
        assert_allclose(likelihood(away)[order + 1], slopes, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "exponential"])
def test_days_and_raw_covariates(dist):
    years = sp.fit_cure_model(LATE, D, "~ x", dist=dist, bhazard="rate")
    raw = D.assign(time=D.time * YEAR, entry=D.entry * YEAR, x=D.x * 5 + 2005, rate=D.rate / YEAR)
    days = years.update(data=raw)
    assert days.ML + days.n_events * np.log(YEAR) == pytest.approx(years.ML, rel=1e-10)
    assert_allclose(
        days.predict({"x": [2010]}, time=2 * YEAR), years.predict({"x": [1]}, time=2), rtol=1e-6
    )


def test_predictions_agree_with_one_another(fit):
    def at(kind, time=(0.5, 4)):
        return np.array([part.Estimate for part in fit.predict(NEW, kind, time)])

    surv, cured = at("surv"), at("curerate")
    assert_allclose(cured.ravel(), special.expit(fit.coefs[0] @ np.array([[1, 1], NEW.x])))
    assert_allclose(at("cumhaz"), -np.log(surv))
    assert_allclose(at("probcure"), cured / surv)
    assert_allclose(at("survuncured"), (surv - cured) / (1 - cured))
    change = at("cumhaz", [0.5 + 1e-6, 4 + 1e-6]) - at("cumhaz", [0.5 - 1e-6, 4 - 1e-6])
    assert_allclose(at("hazard"), change / 2e-6, rtol=1e-6)
    assert_allclose(fit.predict(NEW, time=0), 1)
    with pytest.warns(sp.ExtrapolationWarning, match="beyond the follow-up"):
        assert_allclose(at("surv", [1e4]), cured)
    with pytest.warns(sp.SurvportWarning, match="1 rows of newdata have missing"):
        gaps = fit.predict(NEW.assign(sex=["male", None]), "curerate")
    assert [part.Estimate.isna().item() for part in gaps] == [False, True]


@pytest.mark.parametrize("kind", TYPES)
def test_errors_against_finite_differences(fit, kind):
    se = numerical_se(lambda f: pd.concat(f.predict(NEW, kind, [1, 5], "n")).Estimate, fit)
    assert_allclose(pd.concat(fit.predict(NEW, kind, [1, 5], "se")).SE, se, rtol=1e-6)
    plain = pd.concat(fit.predict(NEW, kind, [1, 5], link="I", level=0.9))
    assert_allclose(plain.upper - plain.Estimate, 1.6448536269514722 * se, rtol=1e-6)


def test_the_scales_of_intervals_depend_on_bhazard():
    net, whole = (sp.fit_cure_model(LATE, D, bhazard=b) for b in ("rate", "0 * rate"))
    for kind, links in {"surv": ("log", "cloglog"), "hazard": ("I", "log")}.items():
        for fit, link in zip((net, whole), links, strict=True):
            assert fit.predict(NEW, kind, 2)[0].equals(fit.predict(NEW, kind, 2, link=link)[0])


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "exponential"])
@pytest.mark.filterwarnings("ignore:Predictions at time")
def test_the_time_to_cure(fit, dist):
    fit = fit.update(formula_surv="~ sex", dist=dist)
    found = sp.calc_cure_quantile(fit, 0.1, NEW)
    assert found.index.equals(NEW.index)
    for k, time in enumerate(found.Estimate):
        assert fit.predict(NEW, "probcure", time)[k].Estimate.item() == pytest.approx(0.9)
    se = numerical_se(lambda f: sp.calc_cure_quantile(f, 0.1, NEW).Estimate, fit)
    assert_allclose(found.SE, se, rtol=1e-6)
    assert_allclose(
        np.log(found["upper.ci"] / found.Estimate), 1.959964 * se / found.Estimate, 1e-5
    )
    assert_allclose(sp.calc_cure_quantile(fit, 0.99, NEW), [[0, *[np.nan] * 3]] * 2)
    with pytest.warns(sp.SurvportWarning, match="2 of 2 rows.*max_time=0.1"):
        assert sp.calc_cure_quantile(fit, 0.1, NEW, 0.1).isna().all(axis=None)


def test_standsurv_takes_it(fit):
    people, times = D.iloc[:40], [0.5, 3, 9]
    life = {"ratetable": life_table(), "rmap": RMAP, "scale": YEAR}
    net = sp.standsurv(fit, people, times, "net_survival").results
    assert_allclose(net.estimate, sum(p.Estimate for p in fit.predict(people, time=times)) / 40)
    alive, crude = (
        sp.standsurv(fit, people, times, m, **life).results for m in ("survival", "cif")
    )
    assert_allclose(crude.groupby("time").estimate.sum() + alive.estimate.to_numpy(), 1, rtol=1e-8)
    se = numerical_se(lambda f: sp.standsurv(f, people, times, "cif", **life).results.estimate, fit)
    assert_allclose(crude.se, se, rtol=1e-5)


def test_it_is_one_cause_among_others():
    fits = {"cancer": sp.fit_cure_model("Surv(time, code == 1) ~ x", D, dist="lognormal")}
    fits["other"] = sp.stpm2("Surv(time, code == 2) ~ x", D, df=2)
    alive, crude = (sp.standsurv(fits, D, [1, 8], m).results for m in ("survival", "cif"))
    assert_allclose(crude.groupby("time").estimate.sum() + alive.estimate.to_numpy(), 1, rtol=1e-8)


def test_the_verbs_of_every_fit(fit):
    assert [part.index.tolist() for part in fit.coefs] == [
        ["(Intercept)", name] for name in ("x", "sexmale", "x")
    ]
    assert fit.drop1().Df.to_dict() == {"x": 2, "sex": 1}
    small = fit.update(formula_surv=None, dist="exponential")
    assert sp.lrtest(small, fit).statistic == pytest.approx(2 * (fit.ML - small.ML))
    with pytest.warns(sp.SurvportWarning, match="not nested"):
        sp.lrtest(small.update("~ sex"), fit)
    assert sp.BIC(fit) == pytest.approx(6 * np.log(len(D)) - 2 * fit.ML)
    assert fit.update(init=fit.coefs).iterations == 0
    shifted = fit.update("~ . + offset(2 * x)")
    assert shifted.coefs[0].x == pytest.approx(fit.coefs[0].x - 2)
    saved = pickle.dumps(fit)
    assert len(saved) < 8000
    assert_allclose(pickle.loads(saved).predict(NEW), shifted.predict(NEW), rtol=1e-6)
    ax = fit.plot(NEW, "probcure", [1, 2])
    assert_allclose(ax.lines[1].get_ydata(), fit.predict(NEW, "probcure", [1, 2])[1].Estimate)


def test_a_missing_value_takes_its_row_from_every_formula():
    with pytest.warns(sp.DroppedRowsWarning, match="sex"):
        fit = sp.fit_cure_model(LATE, D.assign(sex=D.sex[5:]), "~ sex", bhazard="rate")
    assert pytest.approx(fit.ML) == sp.fit_cure_model(LATE, D[5:], "~ sex", bhazard="rate").ML


@pytest.mark.parametrize("type", ["mixture", "nmixture"])
@pytest.mark.parametrize("link", LINKS)
def test_no_plateau_is_named(type, link):
    time = 4 * np.log1p(-2 * np.log(1 - (np.arange(300) + 0.5) / 300))
    d = {"time": np.minimum(time, 5), "dead": time < 5}
    with pytest.warns(sp.SurvportWarning, match="no plateau"):
        sp.fit_cure_model("Surv(time, dead) ~ 1", d, type=type, link=link)


def test_short_follow_up_and_a_group_without_deaths():
    with pytest.warns(sp.ExtrapolationWarning, match="no plateau.*uncured are still alive"):
        sp.fit_cure_model(
            "Surv(pmin(time, 1.2), code == 1 & time < 1.2) ~ x", D, dist="exponential"
        )
    with pytest.warns(sp.ConvergenceWarning, match="goes to 1"):
        sp.fit_cure_model("Surv(time, code == 1 & sex == 'male') ~ sex", D)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dist": "weiwei"}, "not available"),
        ({"link_mix": "probit"}, "link_mix"),
        ({"link": "cauchit"}, "link is"),
        ({"formula_surv": ["~ x", "~ x"], "dist": "exponential"}, "has 1 parameter\\."),
        ({"formula_surv": "~ offset(x)"}, "without offset"),
        ({"formula_surv": 3}, "give a list"),
        ({"formula_surv": "~ x + age"}, "collinear"),
        ({"formula_surv": "~ 0"}, "neither an intercept"),
        ({"formula": "Surv(time, code) ~ x"}, "several causes"),
        ({"formula": "Surv(time, code > 5) ~ x"}, "no events"),
        ({"bhazard": "-rate"}, "negative"),
        ({"init": [0]}, "has 1 values"),
        ({"init": [5, 0, 0, 0], "link": "identity"}, "between 0 and 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sp.fit_cure_model(**{"formula": LATE, "data": D, **options})
