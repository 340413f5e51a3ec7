"""The base of every fit, tried on a model small enough to work by hand: least squares."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survbase import AIC, BIC, SurvportWarning, UnitsWarning, coef, lrtest, vcov
from survbase._formula import Design, model_frame
from survbase._results import (
    Fingerprint,
    Fit,
    LogLikelihood,
    outermost,
    remembers_call,
    result,
    term_columns,
    tidy_coefficients,
)
from survbase._storage import patient_data


@result
class Line(Fit):
    formula: str
    coefficients: pd.Series
    vcov: pd.DataFrame
    loglik: float
    n: int
    _design: Design
    _rows: tuple | None = patient_data()

    def _log_likelihood(self):
        return LogLikelihood(self.loglik, len(self.coefficients), self.n)

    def _overview(self):
        return {"nobs": self.n}

    def _term_columns(self):
        return term_columns(self._design)

    def _span(self):
        return self._rows


@remembers_call("tests.line")
def line(formula, data, rate=None, knots=None, context=None):
    """Least squares with unit variance."""
    frame = model_frame(formula, data, context=context, extras={"rate": rate})
    (design, x), y = frame.design(), frame.response
    inverse = np.linalg.inv(x.T @ x)
    beta = inverse @ x.T @ y
    return Line(
        formula=formula,
        coefficients=pd.Series(beta, design.names),
        vcov=pd.DataFrame(inverse, design.names, design.names),
        loglik=-np.sum((y - x @ beta) ** 2) / 2,
        n=len(y),
        _design=design,
        _rows=(y, x),
        _fingerprint=Fingerprint.of(y, np.ones(len(y)), rate=frame.extras.get("rate")),
    )


@pytest.fixture
def d():
    rng = np.random.default_rng(1)
    x, g = rng.normal(size=300), rng.choice(list("abc"), 300)
    return pd.DataFrame({"x": x, "z": rng.normal(size=300), "g": g, "y": 9 + x + rng.random(300)})


def test_the_table_of_a_mean():
    fit = line("y ~ 1", {"y": [1.0, 2, 3, 6]})
    row = fit.tidy(conf_int=True, conf_level=0.9).iloc[0]
    z = stats.norm.ppf(0.95)
    assert row["term"] == "(Intercept)"
    assert_allclose(list(row[1:]), [3, 0.5, 6, 2 * stats.norm.sf(6), 3 - z / 2, 3 + z / 2])
    ratio = fit.tidy(True, 0.9, True).iloc[0]
    assert_allclose(
        list(ratio[["estimate", "std.error", "conf.low"]]), [np.exp(3), 0.5, np.exp(3 - z / 2)]
    )
    assert fit.confint(0.9).columns.tolist() == ["5 %", "95 %"]
    assert_allclose(
        fit.glance().iloc[0][["nobs", "logLik", "AIC", "BIC"]], [4, -7, 16, 14 + np.log(4)]
    )
    assert (coef(fit).item(), vcov(fit).iloc[0, 0], AIC(fit)) == (3, 0.25, 16)


def test_students_limits():
    table = tidy_coefficients(pd.Series([1.0, 1.0]), np.eye(2), True, df=np.array([5, np.inf]))
    assert_allclose(table["conf.high"] - 1, [stats.t.ppf(0.975, 5), stats.norm.ppf(0.975)])
    assert_allclose(table["p.value"], [2 * stats.t.sf(1, 5), 2 * stats.norm.sf(1)])


def test_wald_tests_of_terms_equal_likelihood_ratios_where_the_likelihood_is_quadratic(d):
    fit = line("y ~ z + x * g", d)
    table = fit.without_data().drop1()
    assert table.index.tolist() == ["z", "x:g"]
    for term, row in table.iterrows():
        test = lrtest(fit.update(f"~ . - {term}"), fit)
        assert_allclose(row, [test.df, test.statistic, test.p_value])
    with pytest.raises(ValueError, match="Did you mean 'x:g'"):
        fit.drop1("x:gg")


def test_terms_inside_others():
    terms = ["a", "b", "nph(a)", "cut(b, 1:3)", "`a:b`", "b:c", "nph(b:c)"]
    assert outermost(terms) == ["nph(a)", "cut(b, 1:3)", "`a:b`", "nph(b:c)"]


def test_update_uses_the_data_as_they_were(d):
    fit, want = line("y ~ x", d), line("y ~ x + z", d)
    d.loc[:, ["x", "z"]] = 0.0
    assert coef(copy.deepcopy(fit).update("~ . + z")).equals(coef(want))


def test_a_stored_call_keeps_settings_and_asks_for_patients_again(d):
    given = {"k": [0.5], "w": d.z, "unused": d.x}
    fit = line("y ~ ns(x, knots = k) + w", d, d.z.to_numpy() ** 2, [1, 2], given)
    saved = pickle.dumps(fit.without_data())
    assert not any(x.tobytes() in saved for x in d[["z", "y"]].to_numpy().ravel())
    again = pickle.loads(saved)
    with pytest.raises(ValueError, match="again: 'rate'"):
        again.update(data=d)
    refit = again.update("~ . - w", d, rate=None)
    assert_allclose(coef(refit), coef(line("y ~ ns(x, knots = 0.5)", d)))


def test_a_shortened_argument_is_named(d):
    with pytest.raises(TypeError, match="Did you mean 'conf_int' or 'conf_level'"):
        line("y ~ x", d).tidy(conf=True)
    with pytest.raises(TypeError, match="Did you mean 'knots'"):
        line("y ~ x", d).update(kn=1)


def test_likelihoods_that_do_not_compare(d):
    fit = line("y ~ x", d, "z^2")
    with pytest.warns(SurvportWarning, match="different expected rates"):
        AIC(fit, fit.update(rate="1.01 * z^2"))
    with pytest.warns(UnitsWarning, match="another unit"):
        BIC(fit, fit.update("12 * y ~ ."))
    shuffled = fit.update(data=d.sample(frac=1, random_state=1), rate="z * z")
    assert AIC(a=fit, b=shuffled).index.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("small", "large", "nested"),
    [
        ("x", "ns(x, df = 3) + g", True),
        ("shifted", "x + g", True),
        ('I(g == "a")', "g", True),
        ("z", "x + g", False),
        ("I(x^2)", "x + g", False),
        ("ns(x, df = 2)", "ns(x, df = 3) + z", False),
    ],
)
def test_nesting_is_told_from_the_columns_in_any_order_of_rows(d, small, large, nested):
    d["shifted"] = d.x - 70
    fits = line(f"y ~ {small}", d), line(f"y ~ {large}", d[::-1])
    if nested:
        assert 0 <= lrtest(*fits).p_value <= 1
    else:
        with pytest.warns(SurvportWarning, match="not nested"):
            lrtest(*fits)


def test_without_data_nesting_is_told_from_the_names(d):
    with pytest.warns(SurvportWarning, match="only the smaller has 'z'"):
        lrtest(*(line(f"y ~ {right}", d).without_data() for right in ("z", "x + g")))
