"""geeglm with its methods, the comparisons of fits, relRisk and ordgee."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pypseudo import QIC, compCoef, geeglm, geese, ordgee, relRisk
from pypseudo._gee._ordinal import joint
from survbase._errors import ConvergenceWarning, SurvportWarning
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


def test_qic(d):
    fits = [geeglm("Gamma ~ 1", "Gamma", d), geeglm("Gamma ~ x", "Gamma", d, corstr="exch")]
    table = QIC(*fits)
    assert table["Quasi Lik"].iloc[0] == pytest.approx(-len(d) * (1 + np.log(d.Gamma.mean())))
    assert_allclose(table.iloc[1], QIC(fits[1]))
    assert_allclose(
        QIC(geeglm("Gamma ~ I(x * 1e9)", "Gamma", d, corstr="exch")), table.iloc[1], 1e-5
    )
    with pytest.warns(SurvportWarning, match="different numbers of rows"):
        QIC(fits[0], geeglm("Gamma ~ 1", "Gamma", d[1:]))


def test_compcoef_matches_clusters_by_id_and_coefficients_by_name(d):
    small = geese("gaussian ~ x + treated", data=d)
    plain = compCoef(small, geese("gaussian ~ x + treated + site", data=d))
    mixed = compCoef(small, geeglm("gaussian ~ site + treated + x", data=d[::-1]))
    assert_allclose(mixed.to_frame().iloc[:, 1:], plain.to_frame().iloc[:, 1:])
    with pytest.raises(ValueError, match="one fit only"):
        compCoef(small, geese("gaussian ~ x", data=d[d.id > 1]))


def test_relrisk_keeps_a_certain_event_inside_the_range(d):
    sure = d.assign(y=np.where(d.treated, 1, d.binomial), id="P" + d.id.astype(str))
    fit = relRisk("y ~ treated", data=sure, ncopy=200)
    risks = sure.groupby("treated").y.mean() * 0.99 + 0.005
    assert_allclose(np.exp(fit.beta.cumsum()), risks, rtol=1e-6)


@pytest.mark.parametrize("odds", [0.01, 0.9995, 1.0, 7.0, 500.0])
def test_joint_probabilities_have_their_odds_ratio_and_slopes(odds):
    a, b, h = np.array(0.3), np.array(0.8), 1e-6
    pair = joint(a, b, odds)
    both = pair.covariance + a * b
    assert both * (1 - a - b + both) / ((a - both) * (b - both)) == pytest.approx(odds)
    moved = [(a, b, odds * np.exp(h)), (a + h, b, odds), (a, b + h, odds)]
    slopes = [(joint(*point).covariance - pair.covariance) / h for point in moved]
    assert_allclose(pair[1:], slopes, atol=1e-5)


def test_exact_ordinal_fit_of_a_saturated_pair():
    # With an intercept for each wave and cut, and an odds ratio for each two cuts, the estimates
    # are those of the observed table.
    d = panel(400, sizes=(2,))
    z = np.tile(np.eye(9), (400, 1))
    fit = ordgee("grade ~ 1", data=d, z=z, corstr="user", int_const=False, exact=True, **TIGHT)
    above = d.grade.to_numpy().reshape(400, 2, 1) > np.arange(1, 4)
    assert_allclose(1 / (1 + np.exp(-fit.beta)), above.mean(axis=0).ravel())
    a, b = above[:, 0, :, None], above[:, 1, None, :]
    odds = (a & b).sum(0) * (~a & ~b).sum(0) / ((a & ~b).sum(0) * (~a & b).sum(0))
    assert_allclose(fit.alpha, np.log(odds).ravel())


def test_exact_ordinal_fit_is_symmetric_and_near_its_jackknife(d):
    options = {"corstr": "exch", "exact": True, "epsilon": 1e-8}
    fit = ordgee("grade ~ x", data=d, jack=True, j1s=True, **options)
    mirror = ordgee("grade ~ x", data=d.sample(frac=1, random_state=1), rev=True, **options)
    assert_allclose([*-mirror.beta, *mirror.alpha], [*fit.beta, *fit.alpha], rtol=1e-6)
    assert_allclose(mirror.valpha, fit.valpha, rtol=1e-6)
    assert_allclose(fit.vbeta_ajs, fit.vbeta_j1s, rtol=1e-5)
    assert_allclose(fit.valpha_ajs, fit.valpha_j1s, rtol=0.1)


def test_two_ordinal_levels_are_logistic_regression_with_weights_and_offset(d):
    ordinal = ordgee("binomial ~ x + offset(exposure)", data=d, weights="w", **TIGHT)
    binary = geese("binomial ~ x + offset(exposure)", data=d, weights="w", family="binomial")
    assert_allclose(ordinal.summary().mean, binary.summary().mean, rtol=1e-6)


def test_geepacks_ordinal_covariance_is_watched():
    d = panel(200, sizes=(3, 2, 3), seed=5)
    with pytest.warns(SurvportWarning, match="'alpha' lie over 3 standard errors"):
        assert ordgee("grade ~ x + treated", data=d, corstr="exch").alpha.item() < 0
    with pytest.warns(ConvergenceWarning, match="exact=True"):
        assert (ordgee("grade ~ x + treated", data=d, corstr="un").alpha > 0.5).all()


@pytest.mark.parametrize("seed", range(8))
def test_relrisk_converges_where_risks_reach_one(seed):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=400), rng.normal(size=400)
    y = rng.uniform(size=400) < np.exp(-1.2 + 1.3 * x)
    data = {"id": np.arange(400) // 4, "x": x, "z": z, "y": y}
    risk = relRisk("y ~ x + z", data=data).predict(data, "response").to_numpy()
    score = (0.998 * y + 0.001 - risk) / (1 - risk)
    assert_allclose([score.sum(), score @ x, score @ z], 0, atol=1e-5)
    paired = relRisk("y ~ x + z", data=data, corstr="exch", control={"maxit": 100})
    assert not paired.error and paired.predict(data, "response").max() < 1


def test_rounding_does_not_decide_whether_relrisk_converges():
    # Here scoring overshoots twentyfold, and wanders chaotically unless Newton's method takes over.
    rng = np.random.default_rng(1)
    x, z = rng.uniform(size=400), rng.normal(size=400)
    data = {"id": np.arange(400) // 4, "z": z, "y": rng.uniform(size=400) < np.exp(-1.2 + 1.3 * x)}
    nudged = [x * (1 + 2e-16 * rng.integers(-1, 2, 400)) for _ in range(6)]
    fits = [relRisk("y ~ x + z", data=data | {"x": x}, corstr="exch") for x in nudged]
    assert np.ptp([fit.beta for fit in fits], axis=0).max() < 1e-9
