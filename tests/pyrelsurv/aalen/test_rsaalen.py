"""Aalen's model against least squares done one time at a time."""

import pickle
from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import RateTable, rsaalen, survaalen
from survbase._errors import ExtrapolationWarning, SurvportWarning, UnitsWarning
from tests.pyrelsurv.regression_cohorts import YEAR, cut_in_two, flat_table, simulated

CHANGE = 72 * YEAR
TABLE = RateTable(np.array([2e-5, 2e-4]), {"age": [0, CHANGE]})


def cohort(n=80):
    d = simulated(n, tied=True).query("entry < 1200")
    return d.assign(stat=d.stat * (d.time < 1200), time=d.time.clip(upper=1200))


def slow(d, estimator, exact):
    """Return B, its variance, γ and its variance, as linear maps of every person's increments."""
    grid = np.unique([0, *d.entry, *d.time])
    grid = grid[grid <= d.time[d.stat == 1].max()]
    steps, population = [], []
    for a, b in pairwise(grid):
        rows = d[(d.entry < b) & (b <= d.time)]
        old = np.clip(rows.age + b - CHANGE, 0, b - a)
        population.append(2e-4 * old + 2e-5 * (b - a - old))
        dM = (rows.stat * (rows.time == b) - population[-1]).to_numpy()
        X, Z = np.column_stack([np.ones(len(rows)), rows.high]), rows[["x"]].to_numpy()
        steps.append((b - a, dM, X, Z, np.linalg.pinv(X), Z - X @ np.linalg.pinv(X) @ Z))
    to_gamma = np.vstack([s[5] for s in steps]).T / sum(s[0] * np.sum(s[5] ** 2) for s in steps)
    dM = np.concatenate([s[1] for s in steps])
    gamma, maps, fitted, at = to_gamma @ dM, [], [], 0
    for width, own, X, Z, inverse, _ in steps:
        step = -width * inverse @ Z @ to_gamma
        step[:, at : at + len(own)] += inverse
        maps.append(step)
        fitted.append(X @ step @ dM + width * Z @ gamma)
        at += len(own)
    noise = dM if estimator == "dN" else np.concatenate(fitted)
    noise = noise + exact * np.concatenate(population)
    maps = np.cumsum(maps, axis=0)[np.isin(grid[1:], d.time[d.stat == 1])]
    return maps @ dM, maps**2 @ noise, gamma, to_gamma**2 @ noise


@pytest.mark.parametrize("estimator, exact", [("dN", True), ("XdB", True), ("XdB", False)])
def test_constant_effects_and_variances(estimator, exact):
    formula, d = "Surv(entry, time, stat) ~ high + const(x)", cohort(50)
    with nullcontext() if exact else pytest.warns(SurvportWarning, match="too small"):
        fit = rsaalen(formula, d, True, estimator, TABLE, exact=exact)
    B, variance, gamma, gamma_variance = slow(d, estimator, exact)
    assert_allclose(fit.coefficients.iloc[1:, 1:], B, atol=1e-11)
    assert_allclose(fit.coefficients_var.iloc[1:, 1:], variance, atol=1e-11)
    assert_allclose(fit.gamma.loc["const(x)"], gamma)
    assert_allclose(fit.gamma_var.iloc[0], gamma_variance)


def test_without_covariates_it_is_nelson_aalen_less_the_population():
    d = pd.DataFrame({"time": [200, 200, 300, 400], "stat": [1, 0, 1, 0], "age": 2e4})
    fit = survaalen("Surv(time, stat) ~ 1", d, variance=True)
    assert_allclose(fit.coefficients, [[0, 0], [200, 1 / 4], [300, 3 / 4]])
    assert_allclose(fit.coefficients_var["(Intercept)"], [0, 1 / 16, 5 / 16])
    excess = rsaalen("Surv(time, stat) ~ 1", d, ratetable=flat_table(0.1))
    want = fit.predict(d.head(1))
    got = excess.predict(d.head(1))
    assert_allclose(got["Haz.p"], 0.1 * want["time"] / YEAR)
    assert_allclose(got["Haz.e"] + got["Haz.p"], want["Haz"], atol=1e-14)


def test_splitting_shuffling_and_the_origin_of_covariates_change_no_prediction():
    d, new = cohort(), cohort().head(3)
    whole = rsaalen("Surv(time, stat) ~ x + const(kind)", d)
    rows = cut_in_two(d).sample(frac=1, random_state=0)
    split = rsaalen("Surv(entry, time, stat) ~ I(x + 2000) + const(kind)", rows)
    assert_allclose(pickle.loads(pickle.dumps(split)).predict(new), whole.predict(new), atol=1e-9)
    with pytest.warns(ExtrapolationWarning, match="held at their last"):
        whole.predict(new, [5000])


def test_events_with_too_few_at_risk_are_reported_and_add_nothing():
    d = pd.DataFrame({"time": [1, 2, 3, 4], "stat": 1, "g": [0.3, 0.1, 0.3, 0.3]})
    with pytest.warns(SurvportWarning, match="2 of 4 events, from time 3 to 4"):
        B = survaalen("Surv(time, stat) ~ g", d).coefficients.to_numpy()[:, 1:]
    assert_allclose(B[2:], [[4 / 3, -10 / 3]] * 3)


def test_transitions_are_separate_models():
    d = cohort(200)
    parts = [
        d.assign(trans=k, stat=d.stat * (d.cause == k - 2), **{"x.3": d.x * (k == 3)})
        for k in (3, 2)
    ]
    formula = "Surv(time, stat) ~ high + x.3 + strata(trans)"
    fit = rsaalen(formula, pd.concat(parts), True, "XdB", split_transitions=[3], exact=True)
    third = rsaalen("Surv(time, stat) ~ high + x.3", parts[0], True, "XdB", exact=True)
    second = survaalen("Surv(time, stat) ~ high", parts[1], True, "XdB")
    for key, alone in {"trans2": second, "trans3": third}.items():
        for name in ["coefficients", "coefficients.var"]:
            shared = fit[name][key]
            assert shared["time"].iloc[-1] == 1200
            assert_allclose(shared[shared["time"].isin(alone[name]["time"])], alone[name])
    assert list(fit.relsurv_mods) == ["3"] and "trans3" in repr(fit)
    assert set(fit.to_frame()["transition"]) == {"trans2", "trans3"}


def test_summary_and_plot():
    fit = survaalen("Surv(time, stat) ~ high + const(x)", cohort(), variance=True)
    last = fit.summary([fit.coefficients["time"].max()])
    assert_allclose(last["std_error"] ** 2, fit.coefficients_var.iloc[-1, 1:])
    assert_allclose(fit.plot(var="high").lines[0].get_ydata(), fit.coefficients["high"])
    assert "const(x)" in repr(fit)


@pytest.mark.parametrize(
    "terms, options, message",
    [
        ("x + offset(x)", {}, "offset"),
        ("x + const(x)", {}, "collinear"),
        ("x + strata(sex)", {}, "go together"),
        ("x", {"split_transitions": 1}, "go together"),
        ("x + strata(sex)", {"split_transitions": 3}, "holds '3'"),
        ("x + strata(sex, kind)", {"split_transitions": 1}, "transition alone"),
        ("sex + strata(sex)", {"split_transitions": 1}, "Transition 1: .*constant"),
        ("x", {"var_estimator": "robust"}, "var_estimator"),
    ],
)
def test_bad_input(terms, options, message):
    with pytest.raises(ValueError, match=message):
        rsaalen(f"Surv(time, stat) ~ {terms}", cohort(), **options)


def test_tidy_is_the_last_row_and_years_for_days_are_noticed():
    fit = survaalen("Surv(time, stat) ~ high + const(x)", simulated(), True)
    table, last = fit.tidy().set_index("term"), fit.to_frame().groupby("term").last()
    assert_allclose(table.loc[last.index, "std.error"], last["std_error"])
    assert table.loc["const(x)", "estimate"] == fit.gamma["gamma"].item()
    assert len(fit.summary(times=[30, 365])) == 4
    with pytest.warns(UnitsWarning, match="multiply"):
        fit.summary(times=[1, 2, 5])
