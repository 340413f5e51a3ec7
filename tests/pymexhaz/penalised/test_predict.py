"""Predictions and plots of `survPen` fits, and `standsurv` and `predictnl` on them."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import survport as sp
from tests.pymexhaz.penalised.cohorts import cohort, fit, known

TENSOR = "~ sex + tensor(time, age, df = c(4, 3))"
FORMULAS = [
    TENSOR,
    "~ smf(time, df = 4) + ns(age, 2) + stage + offset(shift) + rd(group)",
    "~ log(time) * sex + I(time > 2.3) + smf(I(age + time / 10), df = 3)",
    "~ cut(time, c(0, 0.7, 3.1, 10)) * sex",
    "~ pwcst(c(0, 0.7, 3.1, 10)) + age",
]
NEW = cohort().iloc[:3].assign(time=[0.5, 3, 8])


@pytest.mark.parametrize("formula", FORMULAS[:3])
def test_every_error_is_that_of_finite_differences(formula):
    def everything(moved):
        found = [moved.predict(NEW, n_legendre=8), moved.predict(NEW, NEW[2:], 8, type="HR")]
        return pd.concat([x.tidy() for x in found])

    found = known(formula, lambda_=1)
    want = sp.predictnl(found, lambda moved: everything(moved).estimate.to_numpy())
    assert_allclose(everything(found)["std.error"], want.SE, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_protocol_gives_the_hazard_its_integral_and_their_gradients(formula):
    found, times = known(formula, lambda_=1), np.array([8, 1e-3, 0.7, 2.5, 2.5])
    model = found._hazards(True).causes[""]
    rows = model.rows(NEW)
    values = model.on(times).values(rows)
    assert_allclose(values.hazard.T.ravel(), found.predict(NEW, times=times, do_surv=False).haz)

    ends = np.unique(np.r_[0, np.geomspace(1e-20, 8, 100), 0.7, 2.3, 3.1, times])
    x, w = np.polynomial.legendre.leggauss(20)
    nodes = ends[:-1, None] + np.diff(ends)[:, None] * (1 + x) / 2
    hazard = found.predict(NEW[:1], times=nodes.ravel(), do_surv=False).haz.reshape(nodes.shape)
    want = np.cumsum(hazard @ w * np.diff(ends) / 2)[np.searchsorted(ends, times) - 1]
    assert_allclose(values.cumulative[:, 0], want, rtol=1e-8)

    a, b = np.random.default_rng(0).normal(size=(2, *values.hazard.shape))

    def total(step):
        moved = dataclasses.replace(model, coefficients=model.coefficients + step)
        at = moved.on(times).values(rows)
        return (a * at.hazard + b * at.cumulative).sum(axis=1)

    slopes = np.array([total(e) - total(-e) for e in 1e-6 * np.eye(found.p)]).T / 2e-6
    assert_allclose(values.pull(a, b), slopes, rtol=1e-6, atol=1e-8)


def test_survival_and_the_probabilities_of_the_causes_sum_to_one():
    fits = {
        "cancer": fit(TENSOR, event="cause == 1"),
        "other": fit(FORMULAS[1], event="cause == 2"),
    }
    d, times = cohort()[:40], [0.1, 2, 9]
    alive = sp.standsurv(fits, d, times=times, measure="survival").results.estimate
    dead = sp.standsurv(fits, d, times=times, measure="cif").results.groupby("time").estimate.sum()
    assert_allclose(alive.to_numpy() + dead.to_numpy(), 1, atol=1e-8)
    each = np.prod([f.predict(d, times=times, n_legendre=400).surv for f in fits.values()], axis=0)
    assert_allclose(alive, each.reshape(40, 3).mean(axis=0), rtol=1e-8)


def test_an_excess_hazard_and_a_life_table_sum_to_one_and_give_years_lost():
    found = known(TENSOR, expected="rate")
    d = cohort()[:10].assign(code=1, diag=pd.Timestamp("2000-01-01"))
    life = {"ratetable": sp.data("slopop"), "scale": 365.241}
    life["rmap"] = {"age": "(70 + 10 * age) * 365.241", "sex": "code", "year": "diag"}
    alive, dead = (sp.standsurv(found, d, times=6, measure=m, **life) for m in ("survival", "cif"))
    assert len(dead.results) == 2
    assert_allclose(alive.results.estimate.sum() + dead.results.estimate.sum(), 1, atol=1e-8)
    net = sp.standsurv(found, d[:1], times=6, measure="rmst").results.estimate.item()
    assert_allclose(
        net, quad(lambda t: found.predict(d[:1], times=t).surv[0], 0, 6, epsabs=1e-4)[0], 1e-5
    )


@pytest.mark.parametrize("formula", ["~ smf(time, df = 4) + age + u + offset(shift)", TENSOR])
def test_a_mean_over_many_people_is_the_mean_of_their_predictions(formula):
    found = fit(formula, cohort().assign(u=np.arange(400) % 31), lambda_=1)
    rng = np.random.default_rng(1)
    d = cohort().sample(3000, replace=True, random_state=0).reset_index(drop=True)
    d = d.assign(age=rng.uniform(-2, 1.5, 3000), u=rng.uniform(0, 30, 3000))
    got = sp.standsurv(found, d, times=np.linspace(0.05, 5, 100)).tidy().iloc[-1]
    each = found.predict(d.assign(time=5), get_deriv_H=True, n_legendre=100)
    slope = each.surv @ each.deriv_H / len(d)
    want = each.surv.mean(), np.sqrt(slope @ found.Vp @ slope)
    assert_allclose([got.estimate, got["std.error"]], want, rtol=1e-7)


def test_random_effects_can_be_left_out_with_their_column():
    found = known(FORMULAS[1], lambda_=1)
    bare = NEW.drop(columns="group")
    x = found.predict(bare, type="lpmatrix", exclude_random=True)
    assert not x.filter(like="rd(").to_numpy().any()
    typical = found.predict(bare, exclude_random=True)
    assert_allclose(typical.haz, np.exp(x @ found.coefficients + NEW["shift"]))
    mean = sp.standsurv(found, bare[:1], times=0.5, marginal=False)
    assert_allclose(mean.results.estimate, typical.surv[0])
    with pytest.raises(ValueError, match="'g99'"):
        found.predict(NEW.assign(group="g99"))


def test_survival_runs_from_the_entry_in_newdata():
    found = known(TENSOR, t0="entry")
    whole = found.predict({"sex": "F", "age": 0}, times=[0, 2, 5], n_legendre=400)
    assert (whole.surv[0], whole.surv_inf[0], whole.surv_sup[0]) == (1, 1, 1)
    later = found.predict({"sex": "F", "age": 0, "entry": 2, "time": 5}, n_legendre=400)
    assert_allclose(later.surv, whole.surv[2] / whole.surv[1])
    with pytest.raises(ValueError, match="comes before"):
        found.predict({"sex": "F", "age": 0, "entry": 2, "time": 1})


def test_terms_keep_what_they_learnt_from_the_fit():
    found = fit("~ ns(time, 3) + I(age - mean(age)) + smf(scale(rate), df = 3)", lambda_=1)
    assert_allclose(found.predict(cohort()[:1]).surv, found.predict(cohort()).surv[0])


def test_new_data_that_cannot_be_trusted():
    found = known(TENSOR, lambda_=1)
    with pytest.warns(sp.SurvportWarning, match="2 rows of newdata have missing"):
        gaps = found.predict(NEW.assign(sex=["F", None, "M"], time=[np.nan, 1, 1]))
    assert np.isnan(gaps.surv).tolist() == [True, True, False]
    with pytest.warns(sp.ExtrapolationWarning, match="beyond the follow-up"):
        found.predict(NEW, times=11)
    with pytest.warns(sp.ExtrapolationWarning, match="same unit and centre"):
        found.predict(NEW.assign(age=70))
    for arguments, message in [
        ({"newdata": NEW.assign(time=-1)}, "negative"),
        ({"newdata": NEW.drop(columns="time")}, "no column 'time'"),
        ({"newdata": NEW, "type": "HR"}, "go together"),
        ({"newdata": NEW, "newdata_ref": NEW}, "go together"),
        ({"newdata": NEW, "newdata_ref": NEW[:2], "type": "HR"}, "has 2 rows"),
        ({"newdata": NEW, "conf_int": 95}, "between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            found.predict(**arguments)
    with pytest.raises(ValueError, match="no survival function"):
        sp.standsurv(fit("~ age", expected="rate", type="mult"), NEW, times=1)


def test_the_plot_over_time_and_a_covariate():
    found = known(TENSOR, lambda_=1)
    ax = found.plot({"sex": "M"}, "age", main="Men")
    assert (ax.get_ylabel(), ax.get_title(), ax.figure.axes[1].get_ylabel()) == (
        "age",
        "Men",
        "Hazard",
    )
    assert_allclose(ax.get_ylim(), cohort().age.agg(["min", "max"]))
    for var, other, values, labels in [
        ("sex", {"age": 1}, ["F", "M"], None),
        ("age", {"sex": "F"}, [-1, 1], [-1, 1]),
    ]:
        ax = found.plot(other, var, values=labels, times=[1, 2], which="surv")
        assert [line.get_label() for line in ax.lines] == [f"{var}={x}" for x in values]
        want = found.predict(other | {var: values[1]}, times=[1, 2]).surv
        assert_allclose(ax.lines[1].get_ydata(), want)
    with pytest.raises(ValueError, match="give a data frame with 'sex'"):
        found.plot(var="age")
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        found.plot(NEW[:1], "ages")
