"""rsmul, rstrans, invtime, survsplit, and the checks of proportional hazards."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyrelsurv import (
    RateTable,
    epa,
    invtime,
    rs_br,
    rs_surv_rsadd,
    rs_zph,
    rsadd,
    rsmul,
    rstrans,
    survsplit,
)
from pyrelsurv._regression.concordance import concordance
from survbase._errors import ConvergenceWarning, DroppedRowsWarning, SurvportWarning
from tests.pyrelsurv.regression_cohorts import YEAR, cut_in_two, flat_table, simulated

PLAIN, LATE = "Surv(time, stat) ~ x + kind", "Surv(entry, time, stat) ~ x + kind"
MODELS = {
    "mul": rsmul,
    "mul1": lambda *args, **options: rsmul(*args, method="mul1", **options),
    "trans": rstrans,
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def test_under_one_rate_all_are_the_same_cox_model():
    fits = [model(PLAIN, simulated(tied=True), flat_table(0.02)) for model in MODELS.values()]
    for fit in fits[1:]:
        assert_allclose(fit.coefficients, fits[0].coefficients, rtol=1e-7)
        assert_allclose(fit.var, fits[0].var, rtol=1e-7)


def test_mul1_follows_a_single_change_of_rate():
    table = RateTable(np.array([1e-5, 3e-5]), {"age": [0, 20_050]})
    d = pd.DataFrame({"time": [100, 200], "stat": [1, 0], "age": [20_000, 10_000]})
    assert rsmul("Surv(time, stat) ~ 1", d, table, method="mul1").loglik[1] == pytest.approx(
        np.log(0.75)
    )


def test_mul1_where_follow_up_ends_on_a_birthday():
    d = simulated().assign(age=lambda d: np.round(d.age / YEAR) * YEAR)
    fit = rsmul(PLAIN, d, int=5, method="mul1")
    assert (fit.y["stop"] - fit.y["start"]).min() > 1e-6
    assert fit.y["status"].sum() == (d.stat * (d.time <= 5 * YEAR)).sum()


def test_a_rate_of_zero_matters_only_at_a_death():
    table = RateTable(np.array([0, 3e-5, 3e-5]), {"age": [0, 15_000, 40_000]})
    d = simulated().assign(age=lambda d: np.where(d.stat | (d.index % 2), d.age, 5_000))
    old = rsmul(PLAIN, d[d.age > 5_000], table)
    fit = rsmul(PLAIN, d, table)
    assert_allclose(fit.coefficients, old.coefficients, rtol=1e-7)
    assert np.isfinite(fit.summary().concordance).all()
    with pytest.raises(ValueError, match="rate is 0 at the death"):
        rsmul(PLAIN, d.assign(stat=1), table)


@every_model
def test_splitting_and_shuffling_rows_change_nothing(model):
    whole = model(PLAIN, simulated(tied=True))
    split = model(LATE, cut_in_two(simulated(tied=True)).sample(frac=1, random_state=0))
    for name in ["coefficients", "var", "loglik"]:
        assert_allclose(split[name], whole[name], rtol=1e-7)
    assert_allclose(rs_br(split, rho=1).table, rs_br(whole, rho=1).table, rtol=1e-6)
    assert_allclose(rs_zph(split, transform="km").x, rs_zph(whole, transform="km").x)


@every_model
def test_offsets_prediction_and_pickling(model):
    d = simulated()
    plain, moved = model("Surv(time, stat) ~ x", d), model("Surv(time, stat) ~ x + offset(x)", d)
    assert moved.coefficients["x"] == pytest.approx(plain.coefficients["x"] - 1)
    bare = pickle.loads(pickle.dumps(plain.without_data()))
    risk = bare.predict({"x": [0, 2]}, "risk")
    assert risk[1] / risk[0] == pytest.approx(np.exp(2 * plain.coefficients["x"]))
    assert len(bare.basehaz) == plain.nevent and "Wald test" in repr(bare.summary())
    with pytest.raises(ValueError, match="without_data"):
        rs_br(bare)


@every_model
def test_an_infinite_coefficient_is_named(model):
    with pytest.warns(ConvergenceWarning, match="kindc"):
        model(PLAIN, simulated().assign(stat=lambda d: d.stat * (d.kind != "c")))


def test_no_iterations_keep_the_starting_values():
    fit = rstrans(PLAIN, simulated(), init=[0.1, 0.2, 0.3], control={"iter.max": 0})
    assert_allclose(fit.coefficients, [0.1, 0.2, 0.3])


@given(st.integers(0, 10**6))
def test_concordance_against_all_pairs(seed):
    rng = np.random.default_rng(seed)
    time, risk = rng.integers(1, 7, 20) * 1.0, rng.integers(0, 9, 20) * 1.0
    entry, dead = np.floor(time * rng.random(20)), np.arange(20) < 12
    outlives = (time > time[:, None]) | ((time == time[:, None]) & ~dead)
    pairs = dead[:, None] & outlives & (entry < time[:, None])
    score = (1 + np.sign(risk[:, None] - risk)) / 2
    c = score[pairs].mean()
    influence = (score - c) * pairs / pairs.sum()
    got = concordance(entry, time, dead, risk)
    assert got["concordance"] == pytest.approx(c)
    assert got["std"] == pytest.approx(np.linalg.norm(influence.sum(0) + influence.sum(1)))


def test_invtime_undoes_the_transformation():
    d = simulated(tied=True)
    y = rstrans("Surv(time, stat) ~ 1", d).y["stop"]
    assert_allclose(invtime(y + 1e-7, d.age, d.sex, d.year).T, d.time)
    one = invtime(0.5, ratetable=flat_table(0.1), scale=YEAR)
    assert pytest.approx(np.floor(10 * np.log(2) * YEAR) / YEAR) == one.T
    with pytest.warns(SurvportWarning, match="outside the days searched"):
        assert invtime(0.5, lower=0, upper=10).T == 10
    with pytest.raises(ValueError, match="both lower and upper"):
        invtime(lower=3)
    with pytest.raises(ValueError, match="at most 1"):
        invtime(50)


def test_survsplit_by_hand():
    d = pd.DataFrame({"t": [5, 2, 0], "d": [2, 1, 1], "g": list("abc")}, index=list("pqr"))
    with pytest.warns(DroppedRowsWarning, match="1 of 3"):
        out = survsplit(d, [4, 2], "t", "d", "s", id="who", episode="k")
    assert out.to_dict("list") == {
        "t": [2, 2, 4, 5],
        "d": [0, 1, 0, 2],
        "g": list("abaa"),
        "s": [0, 0, 2, 4],
        "who": list("pqpp"),
        "k": [0, 0, 1, 2],
    }
    assert list(d.columns) == ["t", "d", "g"]
    with pytest.raises(ValueError, match="distinct column names"):
        survsplit(d, [2], "t", "d", "t")


@given(st.lists(st.integers(-50, 3000), max_size=8))
def test_survsplit_keeps_all_time_and_events(cuts):
    d = simulated(50, tied=True)
    out = survsplit(d, cuts, "time", "stat", "entry", id="who")
    assert_allclose((out.time - out.entry).groupby(out.who).sum(), d.time - d.entry)
    assert_allclose(out.groupby("who").stat.sum(), d.stat)
    assert not any(((out.entry < cut) & (cut < out.time)).any() for cut in cuts)


def test_partial_residuals_against_their_definition():
    d, rates = simulated(60), np.array([0.01, 0.08])
    table = RateTable(np.outer([1, 1], rates) / YEAR, {"age": [0, 5e4], "sex": ["male", "female"]})
    fit = rsadd("Surv(entry, time, stat) ~ x", d, table, int=[0, 1.5, 9])
    beta, *alpha = fit.coefficients
    want = []
    for row in d[d.stat == 1].sort_values("time").itertuples():
        at_risk = d[(d.entry < row.time) & (row.time <= d.time)]
        weight = rates[at_risk.sex - 1] + np.exp(beta * at_risk.x + alpha[row.time > 1.5 * YEAR])
        want.append(row.x - np.average(at_risk.x, weights=weight))
    assert_allclose(fit.residuals().res["x"], want, atol=1e-10)


def test_the_global_bridge_is_that_of_the_linear_predictor_only_if_exact():
    d = simulated(tied=True)
    fit = rsadd(PLAIN, d, int=4)
    one = rsadd("Surv(time, stat) ~ lp", d.assign(lp=fit.linear_predictors), int=4)
    exact = rs_br(fit, exact=True).table
    assert_allclose(exact.loc["GLOBAL"], rs_br(one).table.loc["lp"], rtol=1e-5)
    with pytest.warns(SurvportWarning, match="rejects too often"):
        assert rs_br(fit).table.loc["GLOBAL", "max"] > 1.5 * exact.loc["GLOBAL", "max"]
    assert list(rs_br(fit, **{"global": False}).table.index) == ["x", "kindb", "kindc"]


def test_the_checks_find_an_effect_that_fades():
    d = simulated(2000).assign(time=lambda d: np.where(d.high, d.time**2 / 700, d.time))
    fit = rsadd("Surv(time, stat) ~ high", d.assign(time=d.time.clip(1, 3000)), int=3)
    assert rs_br(fit).table["p"].item() < 1e-4
    y = rs_zph(fit).y["high"]
    assert y[y.index < 100].mean() > y[y.index > 300].mean() + 0.5


def test_scaling_each_residual_leaves_out_singular_risk_sets():
    fit = rstrans(PLAIN, simulated(80).assign(stat=1))
    with pytest.warns(DroppedRowsWarning, match="singular"):
        scaled = rs_zph(fit, var_type="each")
    assert len(scaled.x) == len(scaled.y) == scaled.var.shape[2] < 78


def test_bad_input_to_the_checks():
    fit = rsadd(PLAIN, simulated(), int=2)
    with pytest.raises(ValueError, match="another fit"):
        rs_br(fit, rsadd(PLAIN, simulated(), int=3).residuals())
    with pytest.raises(ValueError, match="with covariates"):
        rs_zph(rsmul("Surv(time, stat) ~ 1", simulated()))
    with pytest.raises(TypeError, match="unexpected keyword"):
        rs_br(fit, glob=True)
    with pytest.raises(ValueError, match="numbers from 1 to 3"):
        rs_zph(fit).plot(var=0)


def test_plots_show_the_results():
    fit = rsadd(PLAIN, simulated(), int=4, method="EM", bwin=3, exact=True)
    test = rs_br(fit)
    assert len(test.plot()) == 4
    assert_allclose(test.plot(var="kindb").lines[0].get_ydata()[1:], test.bbt[1]["bb"])
    for transform in ["identity", "log", "km"]:
        scaled = rs_zph(fit, transform=transform)
        ax = scaled.plot(var=1, df=2, resid=False)
        ends = np.polyval(np.polyfit(scaled.x, scaled.y["x"], 1), scaled.x[[0, -1]])
        assert_allclose(ax.lines[0].get_ydata()[[0, -1]], ends)
        assert ax.get_xlabel() == "Time (years)"
    assert_allclose(epa(fit).plot().lines[0].get_ydata(), epa(fit).lambda_ * YEAR)
    for rows in (2, 20):
        curves = rs_surv_rsadd(fit, simulated().head(rows))
        assert_allclose([line.get_ydata()[-1] for line in curves.plot().lines], curves.surv[-1])
