"""The test of fit by cumulative sums of residuals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survport as sp
from survbase._parallel import spawn_seeds
from tests.pypseudo.direct_cohorts import FORMULA, cohort

TIMES = [0.5, 1.5]


@pytest.mark.parametrize("along", [None, "round(w, 1)"])
@pytest.mark.parametrize("sampled", [False, True])
def test_it_is_the_definition(sampled, along):
    d, options = cohort(), {"weights": "w", "id": "centre"} if sampled else {}
    fit = sp.pseudoglm(FORMULA, d, "surv", None, TIMES, "cloglog", **options)
    rows, w = fit.residuals(), np.repeat(d.w / d.w.mean() if sampled else np.ones(200), 2)
    w, t, eta = np.asarray(w), np.tile([0, 1], 200), rows["link"].to_numpy()
    x = np.column_stack([np.ones(400), t, d[["x", "arm"]].to_numpy().repeat(2, axis=0)])
    a, r = -x * np.exp(eta - np.exp(eta))[:, None], w * rows["residual"].to_numpy()
    unit = (d.centre.factorize()[0] if sampled else np.arange(200)).repeat(2)
    g = np.random.default_rng(spawn_seeds(3, 1)[0]).standard_normal((300, unit.max() + 1))[:, unit]
    z = eta if along is None else d.w.round(1).to_numpy().repeat(2)
    below = (z[:, None] <= z) & (t[:, None] == t)
    change = g * r @ a @ np.linalg.inv((a.T * w) @ a)
    draws = np.abs((g * r - change @ (a.T * w)) @ below).max(axis=1)
    test, largest = fit.gof(along, 300, 3), np.abs(r @ below).max()
    assert_allclose(test.statistic, largest / np.sqrt(200))
    assert test.p_value == (1 + np.sum(draws >= largest)) / 301


def test_it_finds_a_wrong_form_and_draws_it():
    d = cohort(1500)
    right, wrong = (
        sp.pseudoglm(f"Surv(time, cause) ~ {term}", d, "cif", "all", TIMES, "cloglog").gof("x", 99)
        for term in ("x", "I(x > 1)")
    )
    assert wrong.p_value == 0.01 < 0.05 < right.p_value
    ax = wrong.plot(xlab="Size")
    assert (len(ax.lines), ax.get_xlabel()) == (32, "Size")
    assert np.abs(ax.lines[30].get_ydata()).max() == pytest.approx(wrong.statistic)
    assert "time 0.5, cause 2" in wrong.plot(cause=2, time=0.5).get_title()


def test_nothing_to_test_and_bad_input():
    fit = sp.pseudoglm("Surv(time, cause) ~ arm", cohort(), "cif", 1, 1)
    with pytest.warns(sp.SurvportWarning, match="nothing to test"):
        assert fit.gof(n_sim=20).p_value == 1
    with pytest.raises(ValueError, match="one finite value"):
        fit.gof(np.full(200, np.nan))
    with pytest.raises(ValueError, match="n_sim"):
        fit.gof(n_sim=0)
    with pytest.raises(ValueError, match="no patient data"):
        fit.without_data().gof()
