"""rsmul, rstrans and invtime."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import (
    RateTable,
    invtime,
    rs_br,
    rs_zph,
    rsmul,
    rstrans,
)
from survbase._errors import ConvergenceWarning, SurvportWarning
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


@every_model
def test_context_can_hold_the_data(model):
    rmap = {name: name for name in ("age", "sex", "year")}
    fit = model(PLAIN, rmap=rmap, context=dict(simulated().items()))
    assert_allclose(fit.coefficients, model(PLAIN, simulated()).coefficients)
