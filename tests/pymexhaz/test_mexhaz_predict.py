"""Predictions from a `mexhaz` fit."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from pymexhaz import adjsurv, mexhaz
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, SurvportWarning, UnitsWarning
from survbase._results import PALETTE
from tests.pymexhaz.hazard_data import BASELINES, fitted, simulated

D = simulated()


@pytest.mark.parametrize("setting", [{}, {"marginal": True}, {"cluster": 2}])
@pytest.mark.parametrize("nph", ["sex", "age"])
@pytest.mark.parametrize("baseline", ["weibull", "pw", "bs3"])
def test_gradients_by_finite_differences(baseline, nph, setting):
    fit, times = fitted(baseline, nph, random="centre", expected="rate"), np.array([4, 0.3, 12])
    rows, rng = fit._model.rows(D[:9]), np.random.default_rng(0)
    step = rng.normal(0, 1e-6, fit.n_par)

    def curves(shift):
        model = dataclasses.replace(fit._model, coefficients=fit._model.coefficients + shift)
        moved = dataclasses.replace(fit, _model=model)
        effect = moved._conditioning("marginal" in setting, 0.5, setting.get("cluster"), None)
        return model.on(times, effect.effect).values(rows)

    middle, up, down = curves(0), curves(step), curves(-step)
    of_log_hazard, of_cumulative = middle.gradients()
    assert_allclose((up.log_hazard - down.log_hazard) / 2, of_log_hazard @ step, 1e-6, 1e-13)
    assert_allclose((up.cumulative - down.cumulative) / 2, of_cumulative @ step, 1e-6, 1e-13)
    a, b = rng.normal(size=(2, 3, 9))
    want = (a[..., None] * of_log_hazard + b[..., None] * of_cumulative).sum(axis=1)
    assert_allclose(middle.pull_log(a, b), want, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("setting", [{}, {"marginal": True}, {"cluster": 2}, {"quant_rdm": 0.9}])
def test_survival_is_the_integral_of_the_hazard(setting):
    times = np.linspace(0, 10, 1001)
    got = fitted(random="centre").predict(times, D[:1], **setting).results
    assert_allclose(np.exp(-integrate.simpson(got.hazard, x=times)), got.surv.iloc[-1], 1e-8)


@pytest.mark.parametrize("baseline", BASELINES)
def test_many_people_at_many_times_are_each_as_if_alone(baseline):
    fit, times = fitted(baseline, "age"), np.linspace(0, 10, 401)
    got = fit.predict(times, D[:300]).results
    assert_allclose(got.age, np.repeat(D.age[:300], 401))
    alone = fit.predict(times[123], D[299:300]).results.iloc[0, 3:].astype(float)
    assert_allclose(got.iloc[299 * 401 + 123, 3:].astype(float), alone, rtol=1e-10)
    assert (got.loc[got["time.pts"] == 0, ["surv", "surv.inf", "surv.sup"]] == 1).all(axis=None)


def test_marginal_survival_against_adaptive_quadrature():
    fit = fitted(random="centre")
    cumulative, sd = (
        -np.log(fit.predict(7, D[:1]).results.surv[0]),
        np.exp(fit.coefficients.iloc[-1]),
    )
    want = stats.norm(0, sd).expect(lambda w: np.exp(-cumulative * np.exp(w)), lb=-9, ub=9)
    assert_allclose(fit.predict(7, D[:1], marginal=True).results.surv, want, rtol=1e-9)


@pytest.mark.parametrize("baseline", ["weibull", "bs2"])
def test_simulated_intervals_follow_the_level_and_the_seed(baseline):
    fit, options = fitted(baseline), {"conf_int": "simul", "level": 0.8, "seed": 1}
    got = fit.predict([0, 3], D[:2], **options, keep_sim=True)
    want = fit.predict([0, 3], D[:2], level=0.8)
    assert_allclose(got.results.iloc[1::2, 3:], want.results.iloc[1::2, 3:], rtol=0.02)
    assert_allclose(got.variances[1::2], want.variances[1::2], rtol=0.06)
    assert_allclose(np.quantile(got.sim_surv, 0.1, axis=1), got.results["surv.inf"], rtol=1e-6)
    assert fit.predict([0, 3], D[:2], **options).results.equals(got.results)


def test_recurrent_events_have_a_mean_that_integrates_the_rate():
    fit, times = fitted(random="centre", recurrent=True), np.linspace(0, 6, 601)
    got = fit.predict(times, D[:1]).results
    assert_allclose(integrate.simpson(got.rate, x=times), got["mean"].iloc[-1], rtol=1e-8)
    typical = fitted(random="centre").predict(times, D[:1]).results.hazard
    assert_allclose(got.rate / typical, np.exp(np.exp(2 * fit.coefficients.iloc[-1]) / 2))
    drawn = fit.predict(6, D[:1], conf_int="simul", seed=1).results
    assert_allclose(drawn["mean.inf"], got["mean.inf"].iloc[-1], rtol=0.08)


def test_what_is_left_out_is_reported():
    with pytest.warns(ExtrapolationWarning, match="11.0, beyond"):
        assert len(fitted().predict([1, 11], D[:1]).results) == 1
    with pytest.warns(DroppedRowsWarning, match="1 of 2"):
        got = fitted().predict(1, {"age": [np.nan, 0.5], "sex": ["M", "F"]})
    assert list(got.results.sex) == ["F"]
    with pytest.warns(SurvportWarning, match="marginal=False"):
        adjsurv(fitted(random="centre"), 1, D, cluster=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_pts": -1}, "negative"),
        ({"time_pts": 365}, "unit of the fit"),
        ({"data_val": None}, "'age', 'sex'"),
        ({"data_val": D[:0]}, "no rows"),
        ({"data_val": D[["age"]]}, "sex"),
        ({"level": 95}, "level is 95"),
        ({"cluster": 99}, "cluster is '99'"),
        ({"quant_rdm": 1}, "quant_rdm is 1"),
        ({"conf_int": "simul", "nb_sim": 10**12}, "nb_sim"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fitted(random="centre").predict(**{"time_pts": 1, "data_val": D[:1]} | arguments)


def test_an_absurd_variance_is_refused():
    with pytest.warns(SurvportWarning, match="limit of 0"):
        fit = fitted("weibull", random="centre").update(init=[-1, 0, 0, 0, 0, 3], iterlim=0)
    with pytest.raises(ValueError, match="too wide"):
        fit.predict(1, D, marginal=True)


def test_plots_take_r_types_characters_and_numbered_colours():
    got = fitted().predict([1, 2, 3], D[:2])
    line = got.points("hazard", False, ax=got.plot(), type="l").lines[-1]
    assert (line.get_linestyle(), line.get_marker()) == ("-", "")
    lines = got.points(pch=17, cex=2, col=[2, 1], col_ci=3).lines[-2:]
    assert [(x.get_linestyle(), x.get_marker(), x.get_markersize()) for x in lines] == [
        ("None", "^", 12)
    ] * 2
    assert [line.get_color() for line in lines] == [PALETTE[1], PALETTE[0]]


def test_plots_draw_the_results():
    fit, times = fitted(expected="rate"), np.linspace(1, 9, 9)
    got = pickle.loads(pickle.dumps(fit.predict(times, D[:2])))
    ax = got.plot()
    assert (ax.get_ylabel(), len(ax.collections)) == ("Net survival", 2)
    assert_allclose(ax.lines[1].get_ydata(), [1, *got.results.surv[9:]])
    assert_allclose(got.points("hazard", False).lines[-2].get_ydata(), got.results.hazard[:9])
    assert [text.get_text() for text in ax.get_legend().get_texts()][1].startswith("age=")


@pytest.mark.parametrize("recurrent", [False, True])
def test_tidy_has_the_errors_behind_the_plain_intervals(recurrent):
    people = D[:3].set_axis(["a", "b", "c"])
    fit = fitted(random="centre", recurrent=recurrent)
    got = fit.predict([0, 2, 5], people, delta_type_h="plain", delta_type_s="plain")
    table = got.tidy(times=[2, 5])
    assert list(table.measure.unique()) == (
        ["rate", "mean number of events"] if recurrent else ["hazard", "survival"]
    )
    assert list(table.row[:6]) == list("aabbcc")
    assert_allclose(table.age, people.age[table.row])
    plain = table[table.measure != "mean number of events"]
    assert_allclose(plain["conf.high"], plain.estimate + 1.959963985 * plain["std.error"])
    assert fit.predict(2, people, conf_int="none").tidy()["std.error"].isna().all()


def test_a_prediction_can_forget_whom_it_is_for():
    got = fitted().predict([1, 2], D[:2].set_axis(["patient7", "patient8"]))
    bare = got.without_data()
    assert b"patient7" not in pickle.dumps(bare)
    assert "age" not in bare.results
    assert_allclose(bare.tidy().estimate, got.tidy().estimate)
    assert len(bare.plot().lines) == 2


def test_years_asked_of_a_fit_in_days_are_reported():
    fit = mexhaz("Surv(time * 365.241, dead) ~ 1", D)
    with pytest.warns(UnitsWarning, match="time_pts.*multiply"):
        fit.predict([1, 5])
    with pytest.warns(UnitsWarning, match="knots.*multiply"):
        fit.update(base="pw.cst", knots=[5, 10])
    fit.update(base="pw.cst", knots=[30, 365]).predict([30, 90, 365])
