"""`stpm2` with interval censoring."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.pymexhaz.competing import moved, visits

D = visits()
CODED = 'Surv(left, right, seen, type = "interval") ~ x'


def test_the_two_spellings_are_one_outcome():
    nan, inf = np.nan, np.inf
    y = sp.Surv([1, 1, 2, nan, 0, 1, nan], [nan, inf, 2, 3, 3, 4, nan], type="interval2")
    want = [[1, nan, 0], [1, nan, 0], [2, nan, 1], [3, nan, 2], [3, nan, 2], [1, 4, 3], [nan] * 3]
    assert_allclose(y.to_frame().astype(float), want)
    coded = sp.Surv(
        [1, 1, 2, 3, 0, 1, 1], [nan, inf, 2, 9, 3, 4, nan], [0, 3, 3, 2, 3, 3, 3], "interval"
    )
    assert_allclose(coded.to_frame().astype(float), want)
    assert y[[5, 6]].isna().tolist() == [False, True]
    assert y[5].until == 4


@pytest.mark.parametrize("link", ["PH", "PO", "probit"])
def test_the_likelihood_is_that_of_the_predictions(link):
    fit = sp.stpm2(CODED, D, "w", df=2, tvc={"x": 1}, link_type=link)

    def each(fit):
        before, after = fit.predict(D), fit.predict(D.assign(left=D.right))
        terms = [before, fit.predict(D, "density"), 1 - before, before - after]
        return D.w.to_numpy() * np.log(np.choose(D.seen.to_numpy(), terms))

    assert each(fit).sum() == pytest.approx(fit.loglik, rel=1e-12)
    axes = np.linalg.cholesky(fit.vcov).T
    up, down = (np.array([each(moved(fit, h * a)) for a in axes]) for h in (1e-3, -1e-3))
    scores = (up - down) / 2e-3
    assert_allclose(scores.sum(axis=1), 0, atol=1e-6)
    assert_allclose(((up + down).sum(axis=1) - 2 * fit.loglik) / 1e-6, -1, rtol=1e-4)
    assert_allclose(fit.update(robust=True).vcov, axes.T @ scores @ scores.T @ axes, rtol=1e-5)


def test_what_cannot_take_intervals_says_so():
    for function in (sp.survfit, sp.mexhaz, sp.coxph, sp.stpm2cr, sp.stcrprep, sp.fit_cure_model):
        with pytest.raises(ValueError, match="only stpm2"):
            function(CODED, D)
    with pytest.raises(ValueError, match="bhazard cannot be used with interval"):
        sp.stpm2(CODED, D, bhazard="rate")
    fit = sp.stpm2(CODED, D, df=1)
    with pytest.raises(ValueError, match="interval censoring"):
        fit.residuals()
    with pytest.warns(sp.SurvportWarning, match="different kinds"):
        sp.AIC(fit, sp.stpm2("Surv(left, seen > 0) ~ x", D, df=1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2], [1], None, "interval2"), "end before they begin"),
        (([1], [2], [4], "interval"), "holds 4"),
        (([1], [2], None, "interval"), "time, time2, code"),
        (([1], [2], [3], "interval2"), "left, right"),
    ],
)
def test_bad_intervals(arguments, message):
    with pytest.raises(ValueError, match=message):
        sp.Surv(*arguments)
