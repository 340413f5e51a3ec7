"""Direct regression with a model of censoring, and the warnings about censoring."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from pypseudo import pseudoglm
from pypseudo._direct._censoring import AalenCensoring
from tests.pypseudo.direct_cohorts import FORMULA, cohort, daily_hazards, in_years, values
from tests.pypseudo.refits import YEAR, registry

TIMES = np.array([0.5, 1.5])


def cox_inverse(time, dead, x, at):
    """Return 1/G(u−|x) at the times `at`, one row a person, with Efron's rule worked by hand."""
    lost = ~dead & (time < time.max())
    rows = pd.DataFrame(x).add_prefix("x").assign(time=time - 1e-4 * dead, lost=lost)
    terms = " + ".join(rows.columns[:-2])
    risk = np.exp(x @ sp.coxph(f"Surv(time, lost) ~ {terms}", rows).coefficients.to_numpy())
    hazard = np.zeros(np.shape(at))
    for u in np.unique(time[lost]):
        tied, there = lost & (time == u), rows.time.to_numpy() >= u
        gone = np.arange(tied.sum()) / tied.sum() * risk[tied].sum()
        hazard += np.sum(1 / (risk[there].sum() - gone)) * (u < at)
    return np.exp(risk[:, None] * hazard)


def aalen_inverse(time, dead, x, at):
    z, chance = np.column_stack([np.ones(len(x)), x]), np.ones(at.shape)
    for u in np.unique(time[~dead & (time < at.max())]):
        lost = ~dead & (time == u)
        there = (time > u) | lost
        chance *= 1 - (z @ np.linalg.lstsq(z[there], lost[there] * 1.0)[0])[:, None] * (u < at)
    return 1 / chance


@pytest.mark.parametrize("digits", [1, 3])
@pytest.mark.parametrize("method", ["binder", "hajek"])
@pytest.mark.parametrize("model", ["coxph", "aareg"])
def test_values_are_what_was_seen_over_the_chance_of_seeing_it(model, method, digits):
    d = cohort(dependence=0.7, digits=digits)
    time, dead = d.time.to_numpy(), d.cause.to_numpy() > 0
    until = np.minimum(time[:, None], TIMES)
    inverse = {"coxph": cox_inverse, "aareg": aalen_inverse}[model]
    D = inverse(time, dead, d[["x", "arm"]].to_numpy(), until) * (dead[:, None] | (until == TIMES))
    died = dead[:, None] & (time[:, None] <= TIMES)
    cif = died * (d.cause == 1).to_numpy()[:, None]
    seen = {"cif": cif, "lyl": cif * (TIMES - until), "surv": ~died, "rmst": until}
    for measure, V in seen.items():
        X, n, cause = D * V, len(d), 1 if measure in ("cif", "lyl") else None
        if method == "hajek":
            X = n * X.sum(0) / D.sum(0) - (n - 1) * (X.sum(0) - X) / (D.sum(0) - D)
        fit = pseudoglm(
            FORMULA, d, measure, cause, TIMES, model_censoring=model, ipcw_method=method
        )
        assert_allclose(values(fit), X, atol=1e-7)


def test_aalen_on_one_factor_is_kaplan_meier_by_group_in_a_large_cohort():
    d = cohort(30_000, dependence=1)
    time, dead, arm = d.time.to_numpy(), d.cause.to_numpy() > 0, d.arm.to_numpy()
    model = AalenCensoring(time, dead, arm[:, None] * 1.0, 4.0)
    got = model.inverse(np.searchsorted(model.time, [1.0, 4.0]))
    for group in (arm == 0, arm == 1):
        order = np.flatnonzero(group)[np.argsort(time[group])]
        chance = np.cumprod(np.append(1, 1 - ~dead[order] / np.arange(len(order), 0, -1)))
        for row, t in zip(got, [1.0, 4.0], strict=True):
            want = 1 / chance[np.searchsorted(time[order], np.minimum(time[order], t))]
            assert_allclose(row[order][dead[order]], want[dead[order]], rtol=1e-6)


@pytest.mark.parametrize("measure", ["cif", "lyl"])
def test_a_life_table_is_weighted_day_by_day(measure):
    patients, table, days = registry(150, 2), sp.data("slopop"), np.array([400, 1500])
    time, dead, u = patients.days.to_numpy(), patients.dead.to_numpy() > 0, np.arange(1, 1501)
    inverse = cox_inverse(time, dead, patients[["agec"]].to_numpy(), u)
    expected = daily_hazards(patients, table, 1500)
    kernel = (u[:, None] <= days) * ((days - u[:, None] + 1) / YEAR if measure == "lyl" else 1)
    parts = [(dead[:, None] & (time[:, None] == u)) - expected, expected]
    options = {"ratetable": table, "model_censoring": "coxph", "formula_censoring": "~ agec"}
    fit = pseudoglm("Surv(days, dead) ~ sex", patients, measure, "all", in_years(*days), **options)
    assert_allclose(values(fit), np.hstack([inverse * dA @ kernel for dA in parts]), atol=1e-8)


@pytest.mark.parametrize("model", ["coxph", "aareg"])
def test_without_censoring_the_values_are_the_outcomes(model):
    d = cohort().query("cause > 0")
    fit = pseudoglm("Surv(time, cause > 0) ~ x", d, "rmst", times=1, model_censoring=model)
    assert_allclose(values(fit)[:, 0], np.minimum(d.time, 1))


@pytest.mark.parametrize("model", ["coxph", "aareg"])
def test_no_terms_and_a_group_that_is_never_lost(model):
    d = cohort().query("cause > 0 or arm == 0")
    options = {"cause": 1, "times": 1, "model_censoring": model}
    plain = pseudoglm("Surv(time, cause) ~ 1", d, cause=1, times=1).coefficients
    assert_allclose(pseudoglm("Surv(time, cause) ~ 1", d, **options).coefficients, plain, rtol=1e-3)
    found = values(pseudoglm(FORMULA, d, formula_censoring="~ arm", **options))[d.arm == 1]
    assert_allclose(found, found.round(), atol=1e-6)


def test_stratified_is_strata():
    d, formula = cohort(600, dependence=1.5), "Surv(time, cause) ~ arm"
    want = pseudoglm(formula, d, "cif", 1, 1, strata="arm")
    for more in ({}, {"formula_censoring": "~ factor(arm)"}):
        got = pseudoglm(formula, d, "cif", 1, 1, model_censoring="stratified", **more)
        assert_allclose(got.vcov, want.vcov)


def test_a_row_without_a_term_of_the_censoring_model_is_dropped():
    d, options = cohort(), {"model_censoring": "coxph", "formula_censoring": "~ ns(w, df = 1)"}
    with pytest.warns(sp.DroppedRowsWarning, match="Dropped 3 of 200"):
        fit = pseudoglm(FORMULA, d.assign(w=d.w.mask(d.index < 3)), "cif", 1, 1, **options)
    assert_allclose(fit.vcov, pseudoglm(FORMULA, d[3:], "cif", 1, 1, **options).vcov)


def test_the_warning_names_the_term_and_points_at_the_caller():
    d = cohort(800, dependence=1.5)
    with pytest.warns(sp.SurvportWarning, match=r"censoring depends on 'arm'.*strata") as caught:
        pseudoglm("Surv(time, cause) ~ w + nph(arm)", d, "cif", 1, TIMES)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("model", ["coxph", "aareg", "stratified"])
def test_heavy_censoring_is_pointed_out(model):
    d, formula = cohort(3000, dependence=2.5), "Surv(time, cause) ~ arm"
    with pytest.warns(sp.SurvportWarning, match=r"heavy censoring.*closing date"):
        pseudoglm(formula, d, "cif", 1, 2, model_censoring=model)
    pseudoglm(formula, d, "cif", 1, 0.4, model_censoring=model)


@pytest.mark.filterwarnings("ignore::survport.ConvergenceWarning", "ignore:There is heavy")
def test_an_additive_model_that_leaves_no_chance_is_refused():
    d = pd.DataFrame({"time": [1, 1, 1, 1, 2, 3, 3, 4], "cause": [0, 0, 0, 0, 1, 1, 1, 0]})
    d = pd.concat(
        [d.assign(x=[2, 2, 2, 2, 4, 0, 0, 0])] + [d[:4].assign(x=2), d[5:].assign(x=0)] * 3
    )
    with pytest.raises(ValueError, match=r"1 people .* no positive chance"):
        pseudoglm("Surv(time, cause) ~ x", d, "surv", times=3, model_censoring="aareg")


COX, CORRECTED = {"model_censoring": "coxph"}, {"variance": "corrected"}
LATE = {"formula": "Surv(entry, time, cause) ~ x"}
TABLE = {"ratetable": sp.data("slopop")}
NET = TABLE | {"measure": "net_survival"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (COX | {"strata": "arm"}, "'coxph' cannot be used with strata"),
        (COX | {"weights": "w"}, "'coxph' cannot be used with weights"),
        (COX | LATE, "'coxph' cannot be used with delayed entry"),
        (COX | NET, "'coxph' cannot be used with measure='net_survival'"),
        (TABLE | {"model_censoring": "aareg"}, "'aareg' cannot .* life table.*'coxph'"),
        ({"formula_censoring": "~ x"}, "formula_censoring cannot .* model_censoring"),
        (
            {"ipcw_method": "hajek", "model_censoring": "stratified"},
            "'hajek' cannot .*'stratified'",
        ),
        (CORRECTED | COX, "'corrected' cannot be used with model_censoring"),
        (CORRECTED | {"weights": "w"}, "'corrected' cannot be used with weights"),
        (CORRECTED | LATE, "'corrected' cannot be used with delayed entry"),
        (CORRECTED | {"id": "centre"}, "'corrected' cannot be used with id"),
        (CORRECTED | {"jack": True}, "'corrected' cannot be used with jack"),
        (CORRECTED | NET, "'corrected' cannot be used with measure"),
        (CORRECTED | {"corstr": "ar1"}, "'corrected' cannot be used with corstr"),
        ({"jack": True, "id": "centre"}, "jack cannot be used with id"),
        ({"jack": True, "weights": "w"}, "jack cannot be used with weights"),
        ({"jack": True} | LATE, "jack cannot be used with delayed entry"),
        ({"period": (2000, 2004)}, "period needs a life table"),
        ({"measure": "net_survival"}, "net_survival' needs a life table"),
        ({"model_censoring": "km"}, "model_censoring is 'km'"),
        (COX | {"formula_censoring": "time ~ x"}, "terms alone"),
        ({"model_censoring": "stratified", "formula_censoring": "~ ns(x, 2)"}, "needs groups"),
        ({"weights": "x"}, "weights holds -"),
        ({"id": "arm"}, "2 clusters for 4 coefficients"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        pseudoglm(**{"formula": FORMULA, "data": cohort(), "cause": 1, "times": TIMES} | options)
