"""Bad input to the GEE functions, and fits that cannot succeed."""

import numpy as np
import pytest

from pypseudo import fixed2Zcor, geeglm, geese, geese_fit, genZcor, ordgee
from survbase._errors import ConvergenceError, ConvergenceWarning, SurvportWarning
from tests.pypseudo.gee_data import panel


@pytest.fixture(scope="module")
def d():
    return panel(60)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"id": "patient"}, "no column 'patient'"),
        ({"formula": "gaussian ~ x + I(2 * x)"}, "collinear"),
        ({"formula": "gaussian ~ treated", "weights": "treated"}, "singular"),
        ({"formula": "gaussian ~ 0"}, "no coefficients"),
        ({"formula": "~ x"}, "needs a response"),
        ({"formula": "site ~ x"}, "text"),
        ({"formula": "Surv(exposure, binomial) ~ x"}, "numbers"),
        ({"formula": "I(1 / treated) ~ x"}, "infinite"),
        ({"formula": "pseudo ~ x", "family": "binomial"}, "between 0 and 1"),
        ({"formula": "I(-gaussian) ~ x", "mean_link": "log"}, "log link cannot fit"),
        ({"formula": "grade ~ x", "mean_link": "cloglog"}, "cloglog link cannot fit"),
        ({"sformula": "~ x + I(-x)"}, "collinear"),
        ({"weights": "x"}, "negative"),
        ({"family": "weibull"}, "family is"),
        ({"family": "__import__('os').getcwd()"}, "family is"),
        ({"mean_link": "sqrt"}, "mean_link is"),
        ({"mean_link": ["log", "identity"]}, "link_same=False"),
        ({"mean_link": ["log", "identity"], "link_same": False}, "one link for each wave"),
        ({"corstr": "toeplitz"}, "corstr is"),
        ({"corstr": "fixed"}, "needs zcor"),
        ({"corstr": "userdefined", "zcor": np.ones(5)}, "360 rows"),
        ({"corstr": "ar1", "waves": "treated"}, "same waves"),
        ({"corstr": "un", "waves": "treated"}, "same wave"),
        ({"corstr": "un", "waves": "x"}, "limit is 50 waves"),
        ({"corstr": "exch", "id": "x"}, "one row"),
        ({"corstr": "fixed", "zcor": np.ones(360)}, "singular or not positive definite"),
        ({"id": "treated", "jack": True}, "more clusters than parameters"),
        ({"b": [1, 2, 3]}, "3 values for the 2"),
        ({"b": [5, 0], "variance": "binomial"}, "starting coefficients"),
        ({"gm": -1}, "gm gives"),
        ({"scale_value": 2, "scale_fix": True, "gm": 1}, "give one of them"),
        ({"maxit": 0}, "maxit"),
        ({"jak": True}, "Did you mean 'jack'"),
        ({"contrasts": {"site": "contr.sum"}}, "contrasts names 'site'"),
        ({"formula": "gaussian ~ site", "contrasts": {"site": "contr.some"}}, "use a matrix"),
        ({"formula": "gaussian ~ site", "contrasts": {"site": np.eye(3)}}, "from 1 to 2 columns"),
        ({"formula": "gaussian ~ site", "contrasts": {"site": [0, 1, np.nan]}}, "finite numbers"),
        ({"formula": "gaussian ~ site", "contrasts": {"site": sum}}, "a name or a matrix"),
    ],
)
def test_geese_names_the_fault(d, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        geese(**{"formula": "gaussian ~ x", "data": d} | options)


@pytest.mark.parametrize(
    ("function", "corstr", "idle"),
    [
        (geese, "independence", {"zcor": np.ones(60)}),
        (geeglm, "independence", {"zcor": np.ones(60)}),
        (geese, "exchangeable", {"corp": "x"}),
        (geese, "ar1", {"scale_value": 2}),
        (ordgee, "independence", {"z": np.ones(60)}),
    ],
)
def test_arguments_that_the_model_has_no_use_for(d, function, corstr, idle):
    with pytest.warns(SurvportWarning, match="no effect") as caught:
        fit = function("binomial ~ x", data=d, corstr=corstr, **idle)
    assert len(caught) == 1
    assert fit.vcov().equals(function("binomial ~ x", data=d, corstr=corstr).vcov())


@pytest.mark.parametrize("corstr", ["independence", "exchangeable"])
@pytest.mark.parametrize("link", ["log", "logit", "cloglog"])
@pytest.mark.parametrize("value", [0.0, -0.02])
@pytest.mark.parametrize("wave", [1, 3])
@pytest.mark.parametrize("fixed", [False, True])
def test_a_time_whose_mean_the_link_cannot_reach(d, link, corstr, value, wave, fixed):
    early = d.assign(y=np.where(d.wave == wave, value, d.pseudo))
    with pytest.raises(ConvergenceError, match=f"{link} link cannot fit.* 60 rows"):
        geese("y ~ factor(wave) + x", data=early, mean_link=link, corstr=corstr, scale_fix=fixed)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation(d, link):
    separated = d.assign(y=np.where(d.treated, 0, d.binomial))
    with pytest.raises(ConvergenceError, match="all the rows of 'treated'"):
        geeglm("y ~ treated + x", f"binomial({link})", separated)


def test_a_log_binomial_fit_on_the_edge(d):
    with pytest.raises(ConvergenceError, match="log link cannot fit"):
        geeglm("I(x > 0) ~ x", "binomial(log)", d)


def test_too_few_iterations(d):
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 iterations"):
        fit = geese("pseudo ~ x", data=d, mean_link="cloglog", maxit=1)
    assert fit.error == 1 and "DID NOT CONVERGE" in repr(fit)


def test_a_coefficient_that_rests_on_one_cluster(d):
    with pytest.warns(ConvergenceWarning, match="single cluster"):
        fit = geese("gaussian ~ x + I(id == 1)", data=d, jack=True)
    assert list(fit.summary().mean["ajs.se"].isna()) == [False, False, True]
    with pytest.warns(ConvergenceWarning, match="without one of the clusters"):
        assert geese("gaussian ~ x + I(id == 1)", data=d, fij=True).vbeta_fij.isna().all(axis=None)


def test_doubtful_fits_warn(d):
    with pytest.warns(ConvergenceWarning, match="2 clusters for 2 coefficients"):
        geese("gaussian ~ x", data=d, id="treated")
    with pytest.warns(ConvergenceWarning, match="not positive definite"):
        geese("gaussian ~ treated", data=d, corstr="fixed", zcor=np.full(360, -0.5))


def test_refitting_a_registry_for_each_patient_is_refused():
    n = 200_000
    with pytest.raises(ValueError, match="approximate jackknife"):
        geese_fit(np.ones(n), np.arange(n) % 3, np.arange(n), fij=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: geese("gaussian ~ x", d), "data="),
        (lambda d: geeglm("gaussian ~ x", d), "data="),
        (lambda d: geeglm("cbind(poisson, grade) ~ x", data=d), "binomial"),
        (lambda d: geese("gaussian ~ x", data=d).vcov("jack"), "jack=True"),
        (lambda d: geese_fit(d[["x"]], d.gaussian[1:], d.id), "y has 239 values"),
        (lambda d: geese_fit(d[["x"]], d.gaussian, d.id.mask(d.id == 1)), "id has 4 missing"),
        (lambda d: geese_fit(d[["x"]], d.gaussian, d.id).predict(d), "no formula"),
        (lambda d: genZcor([4, 4], [1, 2, 3], 4), "waves has 3 values"),
        (lambda d: fixed2Zcor(np.eye(3), d.id, d.wave), "1 to 3"),
        (lambda d: ordgee("site ~ x", data=d), "ordered factor"),
        (lambda d: ordgee("x ~ 1", data=d), "240 levels"),
        (lambda d: ordgee("ordered(grade, levels = 0:4) ~ x", data=d), "No row has"),
        (lambda d: ordgee("grade ~ x", data=d, corstr="ar1"), "corstr is"),
        (lambda d: ordgee("grade ~ x", data=d, corstr="user", z=np.ones(3)), "3,240 rows"),
    ],
)
def test_other_functions_name_the_fault(d, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(d)


def test_a_dict_of_columns_serves_as_a_matrix(d):
    fit = geese_fit({"(Intercept)": np.ones(len(d)), "x": d.x}, d.gaussian, d.id)
    want = geese("gaussian ~ x", data=d).beta
    assert fit.beta.to_dict() == pytest.approx(want.to_dict())
