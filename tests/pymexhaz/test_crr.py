"""`crr` against a slow, obvious likelihood."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymexhaz import crr
from pymexhaz._finegray._separation import Separation
from survbase._errors import ConvergenceWarning, SurvportWarning
from tests.pymexhaz.competing import cohort

D = cohort(200).assign(time=lambda d: np.floor(d.time * 2), male=lambda d: d.sex == "male")
X = D[["x", "male"]]


def slow_loglik(beta):
    """With x, male, and x times time; a weight for every person at every failure."""
    time, code, x, male = (D[name].to_numpy(float) for name in ("time", "code", "x", "male"))
    censoring = np.unique(time[code == 0])
    stays = np.array([1 - np.sum((time == u) & (code == 0)) / np.sum(time >= u) for u in censoring])
    before = np.array([stays[censoring < t].prod() for t in time])
    total = 0.0
    for i in np.flatnonzero(code == 1):
        weight = np.where(time >= time[i], 1, (code > 1) * before[i] / before)
        linear = beta[0] * x + beta[1] * male + beta[2] * x * time[i]
        total += linear[i] - np.log(weight @ np.exp(linear))
    return total


def test_the_fit_maximises_the_likelihood():
    fit = crr(D.time, D.code, X, D.x, lambda t: t)
    beta, steps = fit.coef.to_numpy(), 1e-4 * np.eye(3)
    assert list(fit.coef.index) == ["x", "male", "x*tf1"]
    assert fit.loglik == pytest.approx(slow_loglik(beta), rel=1e-12)
    up, down = (np.array([slow_loglik(beta + sign * h) for h in steps]) for sign in (1, -1))
    assert_allclose((up - down) / 2e-4, 0, atol=1e-4)
    assert_allclose((2 * fit.loglik - up - down) / 1e-8, np.diag(fit.inf), rtol=1e-4)


@pytest.mark.parametrize("size", [0.0, 0.3, 12.0])
def test_separated_risks_are_exact(size):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=3000), rng.integers(0, 3, 3000)
    covariates, effects = np.array([a, b, a]), size * rng.uniform(-0.5, 0.5, (3, 20))
    terms = list(Separation(covariates).terms(effects))
    assert len(terms) < 1000
    assert_allclose(
        sum(np.outer(*term) for term in terms), np.exp(covariates.T @ effects), rtol=1e-11
    )


def test_only_the_order_of_times_matters():
    fit, mixed = crr(D.time, D.code, X), D.sample(frac=1, random_state=2)
    time = (mixed.time + 1) * 0.1 * (1 + 1e-14 * mixed.w)
    other = crr(time, mixed.cause, mixed[["x", "male"]] + 2000, failcode="cancer", cencode="alive")
    assert_allclose(other.coef, fit.coef, rtol=1e-8)
    assert_allclose(other.var, fit.var, rtol=1e-8)
    assert_allclose(other.predict([2001, 2000]).cif, fit.predict([1, 0]).cif, rtol=1e-8)


def test_predictions_match_columns_by_name():
    fit = pickle.loads(pickle.dumps(crr(D.time, D.code, X).without_data()))
    both = fit.predict(pd.DataFrame({"male": [1, 0], "x": [0.5, 0]}))
    assert_allclose(both[:, 1], fit.predict([0.5, 1])[:, 1])
    assert_allclose(both[:, 2], 1 - np.exp(-np.cumsum(fit.bfitj)))
    assert len(both.to_frame()) == 2 * len(fit.uftime)
    assert len(both.plot().lines) == 2
    with pytest.raises(ValueError, match="3 columns"):
        fit.predict([1, 2, 3])
    with pytest.raises(ValueError, match="'male' in another place"):
        fit.predict(pd.DataFrame({"male": [1], "age": [0.5]}))


def test_doubtful_fits_are_reported():
    with pytest.warns(ConvergenceWarning, match="'spared'"):
        fit = crr(D.time, D.code, X.assign(spared=D.code == 2))
    assert "NOT CONVERGED" in repr(fit)
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        crr(D.time, D.code, X, maxiter=1)


def test_the_code_for_censoring_is_found_or_missed_aloud():
    want = crr(D.time, D.code, X).coef
    assert_allclose(crr(D.time, D.cause, X, failcode="cancer").coef, want)
    recoded = D.code.replace(0, 9)
    assert_allclose(crr(D.time, recoded, X, cencode=9).coef, want)
    with pytest.warns(SurvportWarning, match="nobody is censored"):
        crr(D.time, recoded, X)
    dead = D[D.code > 0]
    assert crr(dead.time, dead.code, dead.x, cencode=0).converged


def test_tidy_reads_a_prediction_as_steps():
    fit = crr([1, 2, 3, 4, 5, 6], [1, 2, 1, 0, 1, 0], [0, 1, 1, 0, 0, 1])
    got = fit.predict(pd.DataFrame({"cov11": [0, 1]}, index=["patient7", "patient8"]))
    table = got.tidy(times=[0.5, 3.5, 6]).query("row == 'patient8'")
    assert_allclose(table.estimate, [0, *got.cif["patient8"].iloc[1:]])
    assert b"patient7" not in pickle.dumps(got.without_data())
    assert_allclose(fit.update(failcode=1, maxiter=20).tidy().estimate, fit.coef)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov1": None}, "no covariates"),
        ({"cov1": D[["sex"]]}, "model_matrix"),
        ({"cov1": D[["x", "age"]]}, "collinear"),
        ({"cov1": X.assign(one=1)}, "constant"),
        ({"cov1": X.iloc[1:]}, "199 values"),
        ({"cov1": X.iloc[::-1]}, "another order"),
        ({"cov2": D.x}, "go together"),
        ({"cov2": D.x, "tf": np.log}, "not finite at the time of failure 0"),
        ({"cov2": X, "tf": np.sqrt}, "2 columns"),
        ({"cov2": D.x, "tf": np.ones_like}, "collinear"),
        ({"failcode": 9}, "no events"),
        ({"failcode": 0}, "must differ"),
        ({"ftime": -D.time}, "negative"),
        ({"init": [0]}, "2 coefficients"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        crr(**{"ftime": D.time, "fstatus": D.code, "cov1": X, **options})


def test_the_plot_takes_the_arguments_of_cmprsk():
    fit = crr([1, 2, 3, 4, 5, 6], [1, 2, 1, 0, 1, 1], [0, 1, 1, 0, 0, 1])
    ax = fit.predict([[0], [1]]).plot(lty=[1, 2], color=["red", "k"], ylim=(0, 1), xmax=5)
    drawn = [(line.get_linestyle(), line.get_color()) for line in ax.lines]
    assert drawn == [("-", "red"), ("--", "k")]
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 5), (0, 1))
