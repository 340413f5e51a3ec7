"""geeglm and its methods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pypseudo import geeglm, pseudo_pred
from tests.pypseudo.gee_data import panel

TIGHT = {"epsilon": 1e-11, "maxit": 200}


@pytest.fixture(scope="module")
def d():
    return panel(150, sizes=(4, 3, 1, 4))


def test_sequential_tests_refit_with_the_same_waves(d):
    options = {"waves": "wave", "corstr": "ar1", "data": d.sample(frac=0.8, random_state=1)} | TIGHT
    fits = [geeglm(f"gaussian ~ {terms}", **options) for terms in ["1", "site", "site + x"]]
    table = fits[2].anova()
    assert list(table.index) == ["site", "x"] and list(table.Df) == [2, 1]
    assert_allclose(table, fits[0].anova(*fits[1:]))
    assert table.X2["x"] == pytest.approx(fits[2].summary().coefficients.Wald["x"])
    assert fits[0].anova().empty


def test_nesting_is_a_matter_of_columns_and_not_of_names(d):
    line, steps = (geeglm(f"gaussian ~ {term}", data=d) for term in ["wave", "factor(wave)"])
    cubic = geeglm("gaussian ~ wave + I(wave^2) + I(wave^3)", data=d)
    assert_allclose(steps.anova(line), line.anova(cubic))
    for other, message in [
        (geeglm("gaussian ~ x", data=d), "not nested"),
        (line, "same terms"),
        (geeglm("Gamma ~ 1", data=d), "responses"),
        (geeglm("gaussian ~ 1", data=d[1:]), "rows"),
        (geeglm("gaussian ~ 1", data=d, offset="x"), "offsets"),
    ]:
        with pytest.raises(ValueError, match=message):
            line.anova(other)


def test_predictions_and_residuals(d):
    fit = geeglm("poisson ~ treated", "poisson", d, offset="log(exposure)", corstr="exch")
    new = fit.predict({"treated": [0], "exposure": [3]}, type="response", se_fit=True)
    rate = 3 * np.exp(fit.coefficients.iloc[0])
    assert_allclose(new, [[rate, rate * np.sqrt(fit.vcov().iloc[0, 0])]])
    assert_allclose(fit.predict(d), fit.linear_predictors)
    assert_allclose(fit.residuals("working"), d.poisson / fit.fitted_values - 1)
    assert (fit.id == d.id).all() and "Standard errors: sandwich" in repr(fit)
    with pytest.raises(ValueError, match="given as an array"):
        geeglm("poisson ~ x", "poisson", d, offset=d.x.to_numpy()).predict(d)


def test_starting_values_lead_to_the_same_fit(d):
    plain = geeglm("binomial ~ x", "binomial", d, **TIGHT).coefficients
    for start in [{"start": [3, -3]}, {"etastart": "x"}, {"mustart": "(binomial + 0.5) / 2"}]:
        assert_allclose(geeglm("binomial ~ x", "binomial", d, **start, **TIGHT).coefficients, plain)


def test_a_fit_is_apart_from_its_data(d):
    own = d.copy()
    fit = geeglm("gaussian ~ x", data=own, corstr="exch", std_err="jack")
    own.loc[:, "gaussian"] = 0.0
    assert_allclose(pickle.loads(pickle.dumps(fit)).y, d.gaussian)
    bare = pickle.dumps(fit.without_data())
    assert d.x.iloc[5].tobytes() not in bare and d.gaussian.iloc[5].tobytes() not in bare
    assert_allclose(pickle.loads(bare).predict(d, se_fit=True), fit.predict(se_fit=True))
    assert repr(pickle.loads(bare)) == repr(fit)
    with pytest.raises(ValueError, match="without_data"):
        fit.without_data().residuals()


def test_the_plot_shows_pearson_residuals(d):
    from matplotlib.figure import Figure

    fit = geeglm("binomial ~ x", "binomial", d)
    ax = fit.plot(Figure().subplots())
    assert_allclose(ax.lines[0].get_xydata().T, [fit.fitted_values, fit.residuals()])
    assert ax.get_ylabel() == "Pearson residual"


def test_no_label_stays_without_the_data(d):
    named = d.assign(id="person" + d.id.astype(str)).set_axis("person" + d.index.astype(str))
    fit = geeglm("gaussian ~ x", data=named)
    assert b"person" in pickle.dumps(fit) and b"person" not in pickle.dumps(fit.without_data())


def test_new_rows_take_the_constants_of_an_offset_from_the_context():
    d = pd.DataFrame({"y": [1, 3, 2, 6, 4, 5], "t": [1.0, 2, 3, 4, 5, 6], "id": range(6)})
    fit = geeglm("y ~ 1", "poisson", d, offset="log(t / k)", context={"k": 12}, std_err="jack")
    np.testing.assert_allclose(fit.predict(d, "response"), d.t, rtol=1e-6)
    np.testing.assert_allclose(pseudo_pred(fit, d)["cpd"], d.t.mean(), rtol=1e-6)
