"""`predictnl` and `eform`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.pymexhaz.competing import cohort, cured_cohort

D = cohort(300)
LEFT = "Surv(time, code > 0) ~ "
NEW = pd.DataFrame({"x": [0.5, -1], "time": [2.0, 5.0]}, index=["a", "b"])
Z = 1.959963984540054


@pytest.fixture(scope="module")
def fit():
    return sp.stpm2(LEFT + "x", D, df=2)


@pytest.mark.parametrize(
    ("link", "scale"),
    [
        ("I", lambda p: p),
        ("log", np.log),
        ("cloglog", lambda p: np.log(-np.log(p))),
        ("logit", lambda p: np.log(p / (1 - p))),
    ],
)
def test_it_is_the_delta_method_of_predict(fit, link, scale):
    found = sp.predictnl(fit, type(fit).predict, NEW, link, type="surv")
    want = scale(fit.predict(NEW, se_fit=True, link=link))
    assert found.index.equals(NEW.index)
    assert_allclose(found, np.c_[want.Estimate, abs(want.upper - want.Estimate) / Z], rtol=1e-7)


def test_other_fits_follow_their_coefficients():
    causes = sp.stpm2cr("Surv(time, pmin(code, 2)) ~ x", D, df=1, method="weighted")
    want = causes.predict(NEW, se_fit=True, link="I")
    found = sp.predictnl(causes, type(causes).predict, NEW)
    assert_allclose(found.SE * Z, want.upper - want.Estimate, rtol=1e-7)
    hazard = sp.mexhaz(LEFT + "x", D, base="exp.bs", degree=1)
    want = hazard.predict(2, NEW[["x"]]).results
    found = sp.predictnl(hazard, lambda f: f.predict(2, NEW[["x"]]).results.hazard, link="log")
    assert_allclose(found.SE * Z, np.log(want["hazard.sup"] / want.hazard), rtol=1e-2)
    for each in (causes, hazard, sp.crr(D.time, D.code, D[["x"]])):
        assert_allclose(sp.predictnl(each, sp.coef).SE, each.tidy()["std.error"], rtol=1e-8)


def test_no_error_leaves_out_a_baseline():
    fit = sp.crr(D.time, D.code, D[["x"]])
    with pytest.warns(sp.SurvportWarning, match="1 values of fun have no standard error"):
        found = sp.predictnl(fit, lambda f: [f.predict([0]).cif.iloc[-1, 0], f.coef.iloc[0]])
    assert found.SE.isna().tolist() == [True, False]


def test_slips_in_the_function(fit):
    with pytest.warns(sp.SurvportWarning, match="must use the fit that it is given"):
        sp.predictnl(fit, lambda _: fit.predict(NEW))
    with pytest.warns(sp.ExtrapolationWarning) as said:
        sp.predictnl(fit, lambda f: f.predict(NEW, times=11))
    assert len(said) == 1
    with pytest.warns(sp.SurvportWarning, match="outside the log scale"):
        sp.predictnl(fit, lambda f: -f.predict(NEW), link="log")
    with pytest.raises(TypeError, match="must return numbers"):
        sp.predictnl(fit, repr)
    with pytest.raises(TypeError, match="not DataFrame"):
        sp.predictnl(D, repr)


@pytest.mark.parametrize(
    ("fitter", "d", "name"),
    [
        (sp.stpm2, D[:40], "x"),
        (sp.fit_cure_model, cured_cohort(150).eval("code = code % 2"), "pi:x"),
    ],
)
@pytest.mark.filterwarnings("ignore:The fitted hazard is negative")
def test_profile_limits_against_refits(fitter, d, name):
    fit = fitter(LEFT + "x", d)
    table = sp.eform(fit, name, 0.9)
    assert list(table) == ["exp(beta)", "5 %", "95 %"]
    for limit in np.log(table.to_numpy()[0, 1:]):
        held = fitter(LEFT + "offset(b * x)", d, context={"b": limit})
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(2.705543454, rel=1e-6)


def test_wald_limits(fit):
    assert_allclose(sp.eform(fit, method="Delta").iloc[:, 1:], np.exp(fit.confint()))
    robust = fit.update(robust=True)
    assert_allclose(sp.eform(robust, [2]).iloc[:, 1:], np.exp(robust.confint().loc[["x"]]))
    causes = sp.stpm2cr("Surv(time, pmin(code, 2)) ~ x", D, df=1)
    assert_allclose(sp.eform(causes, "1:x"), sp.eform(causes, "1:x", method="Delta"), rtol=0.01)
    for other in (fit.without_data(), sp.mexhaz(LEFT + "x", D)):
        with pytest.raises(ValueError, match="method='Delta'"):
            sp.eform(other, method="Profile")
    with pytest.raises(ValueError, match="no coefficient"):
        sp.eform(fit, "y")


def test_a_glm_has_wald_limits_unless_asked():
    fit = sp.glm("w ~ x", data=D[:20], family="poisson")
    assert_allclose(sp.eform(fit).iloc[:, 1:], np.exp(fit.confint(method="wald")))
    assert_allclose(sp.eform(fit, "x", method="Profile").iloc[:, 1:], np.exp(fit.confint()[1:]))
