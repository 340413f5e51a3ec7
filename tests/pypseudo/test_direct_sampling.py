"""Direct regression with weights, entry, clusters, net survival and a corrected variance."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from pypseudo import geese, pseudoglm, pseudorel
from tests.pypseudo.direct_cohorts import (
    FORMULA,
    by_cause,
    cohort,
    daily_hazards,
    in_years,
    infinitesimal,
    product_limit,
    values,
)
from tests.pypseudo.refits import registry

TIMES, LATE = [0.4, 0.8], "Surv(entry, time, cause) ~ x + arm"
TABLE, RELATIVE = sp.data("slopop"), "Surv(days, dead) ~ agec"


def by_geese(d, y, **options):
    rows = d.loc[d.index.repeat(y.shape[1])].reset_index(names="person")
    rows = rows.assign(y=y.ravel(), t=np.tile(range(y.shape[1]), len(d)))
    return geese("y ~ factor(t) + x + arm", data=rows, epsilon=1e-11, maxit=99, **options)


@pytest.mark.parametrize("digits", [1, 8])
@pytest.mark.parametrize("measure", ["cif", "lyl"])
def test_weights_and_delayed_entry(measure, digits):
    whole = cohort(digits=digits)
    d = whole[whole.entry < 0.8]
    entry, time, w = (d[name].to_numpy() for name in ("entry", "time", "w"))
    v = np.ones(len(d))
    for u in np.unique(entry[entry > 0]):
        v[time <= u] /= 1 - w[entry == u].sum() / w[(entry <= u) & (u < time)].sum()
    y = infinitesimal(by_cause(d, TIMES, measure == "lyl", entry), w, v)
    fit = pseudoglm(LATE, whole, measure, 1, TIMES, "log", weights="1000 * w")
    want = by_geese(d.assign(wv=w * v), y, id="person", weights="wv", mean_link="log")
    assert_allclose(values(fit), y, atol=1e-10)
    assert_allclose(fit.coefficients, want.beta, rtol=1e-6)
    assert_allclose(fit.vcov, want.vbeta, rtol=1e-6)
    assert f"{len(whole) - len(d)} people who enter" in repr(fit)


def test_strata_are_weighted_each_on_its_own():
    d, options = cohort(), {"measure": "rmst", "times": TIMES, "weights": "w"}
    d = d[d.entry < 0.8]
    both = values(pseudoglm(LATE, d, strata="arm", **options))
    one = values(pseudoglm("Surv(entry, time, cause) ~ x", d[d.arm == 1], **options))
    assert_allclose(both[d.arm == 1], one)


def test_no_weight_is_no_row_and_the_fit_standardises_with_its_weights():
    d = cohort()
    fit = pseudoglm(FORMULA, d, "cif", 1, TIMES, weights="w * (centre > 3)")
    d = d[d.centre > 3]
    assert_allclose(fit.vcov, pseudoglm(FORMULA, d, "cif", 1, TIMES, weights="w").vcov)
    assert_allclose(fit.standardise().results.estimate, by_cause(d, TIMES)(d.w.to_numpy()))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ([0.5, 0.5, 0.5, 0.5], "from time 0 to 0.5"),
        ([0, 0, 2.5, 2.5], "from time 2 to 2.5"),
        ([0, 0, 2, 2], "across time 2"),
        ([0, 0, 3.2, 3.2], "from time 2 to 3"),
    ],
)
def test_a_stretch_with_nobody_at_risk_is_refused(entry, message):
    d = {"entry": entry, "time": [1, 2, 4, 5], "dead": [1, 0, 1, 0]}
    with pytest.raises(ValueError, match=f"Nobody is at risk {message},"):
        pseudoglm("Surv(entry, time, dead) ~ 1", d, "surv", times=3)


def test_a_period_gives_back_its_estimates_and_warns_of_the_year():
    patients, options = registry(800, 4), {"ratetable": TABLE, "period": (1996, 2001)}
    formula = "Surv(days, dead) ~ 1"
    crude = sp.cmp_rel(formula, patients, tau=4 * sp.YEAR, **options).summary(times=[4])["est"]
    fit = pseudoglm(formula, patients, "cif", "all", 4, **options)
    assert_allclose(fit.coefficients, np.ravel(crude), rtol=1e-6)
    net = sp.rs_surv(formula, patients, add_times=[4 * sp.YEAR], **options).tidy(4 * sp.YEAR)
    fit = pseudoglm(formula, patients, "net_survival", times=4, **options)
    assert_allclose(fit.coefficients, net.estimate, rtol=1e-3)
    patients["diagnosed"] = patients.year.dt.year
    with pytest.warns(sp.SurvportWarning) as caught:
        pseudoglm("Surv(days, dead) ~ diagnosed", patients, times=4, **options)
    assert "delayed entry depends on 'diagnosed'" in str(caught[-1].message)


def test_clusters_change_only_the_variance():
    d = cohort()
    fit = pseudoglm(FORMULA, d, "cif", 1, TIMES, "logit", id=d.centre.map("c{}".format))
    want = by_geese(
        d, values(pseudoglm(FORMULA, d, "cif", 1, TIMES)), id="centre", mean_link="logit"
    )
    assert_allclose(fit.coefficients, want.beta, rtol=1e-6)
    assert_allclose(fit.vcov, want.vbeta, rtol=1e-6)
    with pytest.warns(sp.SurvportWarning, match="only 20 clusters"):
        pseudoglm(FORMULA, d, "cif", 1, TIMES, id="centre %% 20")


def test_net_survival():
    patients, days, u = registry(120, 5), [300, 900], np.arange(1, 901)
    hazard, time = (
        daily_hazards(patients, TABLE, 900, stepped=True),
        patients.days.to_numpy()[:, None],
    )
    e, dN = np.exp(hazard.cumsum(axis=1)), (time == u) * patients.dead.to_numpy()[:, None]
    lost = product_limit(e * (u <= time), *[e * (dN - hazard)] * 2, u[:, None] <= days)
    found = pseudorel("Surv(days, dead) ~ 1", patients, TABLE, in_years(*days))
    assert_allclose(found.net_survival, 1 - infinitesimal(lost, np.ones(120)), atol=1e-4)
    fit = pseudoglm(RELATIVE, patients, "net_survival", None, in_years(*days), "cloglog", TABLE)
    assert_allclose(values(fit), found.net_survival)
    assert fit.effect == "excess hazard ratio"
    assert_allclose(np.log(-np.log(fit.fitted_values)).to_numpy().ravel(), fit.residuals()["link"])
    assert_allclose(found.long("net_survival").pseudo, values(fit).ravel())


def test_net_survival_is_by_group_and_outlasts_edits_and_pickles():
    patients = registry(120, 5)
    want = pseudorel("Surv(days, dead) ~ 1", patients[patients.sex == 1], TABLE, 2).net_survival
    columns = {name: column.to_numpy(copy=True) for name, column in patients.items()}
    found = pseudorel("Surv(days, dead) ~ sex", columns, TABLE, 2)
    columns["age"][:], columns["days"][:] = 0, 1
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(found)).net_survival.loc[want.index], want
    )
    assert found.without_data().net_survival is None


@pytest.mark.parametrize(("measure", "link"), [("cif", "cloglog"), ("lyl", "identity")])
def test_the_corrected_variance(measure, link):
    d = cohort(90, digits=1)
    fit = pseudoglm(FORMULA, d, measure, 1, TIMES, link, variance="corrected")
    eta, mean = (fit.residuals()[name].to_numpy().reshape(90, 2) for name in ("link", "fitted"))
    slope = np.exp(eta - np.exp(eta)) if link == "cloglog" else np.ones((90, 2))
    estimate, scores, information = by_cause(d, TIMES, measure == "lyl"), 0, 0
    for t in range(2):
        a = np.column_stack([np.ones(90), np.full(90, t), d.x, d.arm]) * slope[:, [t]]
        at, up, down = (
            np.array([infinitesimal(estimate, 1 + h * column)[:, t] for column in a.T]).T
            for h in (0, 1e-5, -1e-5)
        )
        scores, information = (
            scores + a * (at - mean[:, [t]]) + (up - down) / 2e-5,
            information + a.T @ a,
        )
    moves = scores @ np.linalg.inv(information)
    assert_allclose(fit.vcov, moves.T @ moves, rtol=1e-6)


def test_the_corrected_variance_is_one_whichever_way_deaths_are_counted():
    patients, options = registry(150, 6), {"times": in_years(400, 900), "variance": "corrected"}
    alive = pseudoglm(RELATIVE, patients, "surv", ratetable=TABLE, strata="sex", **options)
    dead = pseudoglm(RELATIVE, patients, "cif", scale=sp.YEAR, strata="sex", **options)
    both = pseudoglm(RELATIVE, patients, "cif", "all", ratetable=TABLE, strata="sex", **options)
    total = np.hstack([np.eye(3)] * 2)
    assert_allclose(alive.vcov, dead.vcov)
    assert_allclose(total @ both.vcov.to_numpy() @ total.T, dead.vcov)
