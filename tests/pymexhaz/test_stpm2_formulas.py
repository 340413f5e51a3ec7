"""The terms of `stpm2` whose effects change over time, and the ways to spell them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.pymexhaz.competing import cohort

D = cohort()
LEFT = "Surv(time, code > 0) ~ "


def test_a_term_that_the_formula_only_spans():
    fit = sp.stpm2(LEFT + "poly(x, 2) + sex", D, df=4, tvc={"age": 2})
    plain = sp.stpm2(LEFT + "x + I(x^2) + sex", D, df=4, tvc={"x": 2})
    assert fit.loglik == pytest.approx(plain.loglik, rel=1e-12)
    assert fit.coefficients.index[-1] == "age:nsx(log(time), df = 2)2"
    assert fit.summary().ratios.index.tolist() == ["sexmale"]
    assert fit.drop1().Chisq["nph(age)"] == pytest.approx(plain.drop1().Chisq["nph(x)"])
    again, columns = pickle.loads(pickle.dumps(fit)), ["estimate", "se"]
    assert_allclose(*(f.predict(D[:5], "hazard", se_fit=True) for f in (again, plain)), rtol=1e-6)
    assert_allclose(*(sp.standsurv(f, D, 5, "rmst").results[columns] for f in (again, plain)), 1e-6)


@pytest.mark.parametrize("method", ["direct", "weighted"])
@pytest.mark.filterwarnings("ignore:The fitted")
def test_causes_share_such_a_term(method):
    fit, plain = (
        sp.stpm2cr(
            f"Surv(time, pmin(code, 2)) ~ {right}",
            D,
            df=2,
            tvc={1: {"x": 1}, 2: None},
            method=method,
        )
        for right in ("ns(x, 1)", "x")
    )
    assert_allclose(*(f.predict(D[:3], se_fit=True) for f in (fit, plain)), rtol=1e-6)


def test_a_key_is_an_expression():
    fits = [sp.stpm2(LEFT + "ns(x,df=2)", D, tvc={k: 1}) for k in ("ns(x, df = 2)", "ns(x,2)")]
    assert fits[0].loglik == pytest.approx(fits[1].loglik, rel=1e-12)
    assert sp.stpm2(LEFT + "ns(x, 2)", D, tvc={"x / 10": 1}).n_par == 7
    with pytest.raises(ValueError, match="nor a sum of its columns"):
        sp.stpm2(LEFT + "ns(x, 2)", D, tvc={"I(x^2)": 1})
    with pytest.raises(ValueError, match="'x over time' is collinear"):
        sp.stpm2(LEFT + "ns(x, 2)", D, tvc={"ns(x, 2)": 1, "x": 2})


def test_terms_without_time_join_the_formula():
    plain = sp.stpm2(LEFT + "x + sex + offset(x / 9)", D, df=2, tvc={"sex": 2})
    smooth = "~ sex * nsx(log(time), df = 2, centre = 1) + offset(x / 9)"
    fit = sp.stpm2(LEFT + "x", D, smooth_formula=smooth, df=2)
    assert_allclose(fit.predict(D[:5]), plain.predict(D[:5]), rtol=1e-7)
    gap = np.diff(fit.predict({"x": 0, "sex": ["female", "male"]}, "link", times=np.e))
    assert gap.item() == pytest.approx(fit.coefficients["sexmale"])
    with pytest.warns(sp.SurvportWarning, match="df=5 is not used"):
        fit.update(df=5, smooth_formula=smooth)
    with pytest.raises(ValueError, match=r"must have one of log\(time/2\)"):
        sp.stpm2("Surv(time / 2, code > 0) ~ x", D, tvc_formula="~ x:log(time)")
    with pytest.raises(ValueError, match="Spell the time as in Surv"):
        sp.stpm2(LEFT + "x", D.assign(days=D.time * 365), tvc_formula="~ x:log(days)")
    with pytest.warns(sp.SurvportWarning, match="is read at each row's exit"):
        sp.stpm2(LEFT + "x + x:log(time)", D)


def test_nsx_of_a_covariate():
    def columns(term):
        return sp.model_matrix(f"~ 0 + {term}", {"x": np.arange(21.0)}).to_numpy()

    plain = columns("ns(x, 3)")
    assert_allclose(columns("nsx(x, 3)"), plain)
    assert_allclose(columns("nsx(x, 3, centre = 5)"), plain - plain[5], atol=1e-15)
    level = columns("nsx(x, knots = c(5, 10), Boundary.knots = c(0, 15), cure = TRUE)")
    assert_allclose(level[15:], np.tile(level[15], (6, 1)))
    assert np.linalg.matrix_rank(level) == level.shape[1] == 2


def test_means_over_rows_with_times_of_their_own():
    fit, new = sp.stpm2(LEFT + "x", D), D.assign(time=np.ceil(D.time * 20) / 20)
    assert_allclose(fit.predict(new, "meansurv"), fit.predict(new).groupby(new.time).mean())
