"""Influence values against finite differences in the weights, and the errors built on them."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import cmp_rel, rs_measures
from pyrelsurv._cohort import (
    WeightedHazards,
    cause_hazards,
    daily_grid,
    influence,
    prepare,
    table_hazards,
    weighted_hazards,
)
from pyrelsurv._estimators import _measures_errors
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import TABLE, patients, table_of

LATE = "Surv(entry, time, dead) ~ 1"
TIMES = np.array([650.0, 0.0, 100.0, 400.5])
#: Heavier than the patients' own table at some ages, and lighter at others.
OTHER = table_of(TABLE.rates[::-1] / 4)


def _hazards(kind, cohort, weight):
    cohort = dataclasses.replace(cohort, weight=weight)
    grid = daily_grid(cohort.time, TIMES.max(), 1.0, TIMES, cohort.entry)
    if kind == "cause":
        dead, counted = cohort.status > 0, np.arange(cohort.n) % 2 == 0
        return cause_hazards(cohort.time, dead, counted, cohort.entry, weight)
    makers = {"table": table_hazards, "net": weighted_hazards, "reference": WeightedHazards}
    return makers[kind](cohort, grid)


def _both(hazards, field):
    return np.array([getattr(found, field) for found in influence(hazards, TIMES, TIMES)])


@pytest.mark.parametrize("kind", ["cause", "table", "net", "reference"])
@pytest.mark.parametrize(("formula", "whole"), [(LATE, False), ("Surv(time, dead) ~ 1", True)])
def test_influence_is_the_derivative_in_the_weights(kind, formula, whole):
    _, cohort = prepare(formula, patients(40, whole=whole), TABLE, weights="w", reference=OTHER)
    values = _both(_hazards(kind, cohort, cohort.weight), "values")
    for way in np.random.default_rng(1).normal(size=(3, cohort.n)):
        up, down = (
            _both(_hazards(kind, cohort, cohort.weight + h * way), "estimate")
            for h in (1e-5, -1e-5)
        )
        for found, slope in zip(way @ values, (up - down) / 2e-5, strict=True):
            # The reference table's part leaves out the derivative of half a day's lag.
            tolerance = 2e-4 if kind == "reference" else 1e-7
            assert_allclose(found[0], slope[0], atol=1e-7 * abs(slope).max())
            assert_allclose(found, slope, atol=tolerance * abs(slope).max())


@pytest.mark.parametrize("kind", ["cause", "table"])
def test_complex_weights_differentiate_the_influence(kind):
    _, cohort = prepare(LATE, patients(30), TABLE, weights="w")
    way = np.random.default_rng(2).normal(size=cohort.n)
    up, down, step = (
        _both(_hazards(kind, cohort, cohort.weight + h * way), "values")
        for h in (1e-5, -1e-5, 1e-20j)
    )
    assert_allclose(step.imag * 1e20, (up - down) / 2e-5, atol=1e-7)


def test_influence_by_hand_when_the_last_patient_dies():
    time, dead = np.array([1.0, 2.0, 2.0, 3.0]), np.ones(4, bool)
    counted = np.array([True, False, True, False])
    (found,) = influence(cause_hazards(time, dead, counted), np.array([2.0, 5.0]))
    # Without censoring the estimates are proportions.
    seen = np.array([time[:, None] <= [2, 5], (time[:, None] <= [2, 5]) & counted[:, None]])
    assert_allclose(found.estimate, seen.mean(axis=1))
    assert_allclose(found.values, (seen - seen.mean(axis=1, keepdims=True)) / 4, atol=1e-15)


def _table(d, **options):
    options = {"times": [0.7, 1.5], "given": [0, 0.5], "weights": "w", "n_boot": 0} | options
    return rs_measures(LATE, d, TABLE, **options).table


@pytest.mark.parametrize("options", [{}, {"reference": OTHER}, {"standard": {0: 1, 60: 2}}])
def test_errors_of_every_measure_match_finite_differences(options):
    d = patients(24, seed=3).assign(entry=lambda d: d.entry * (d.index % 3 == 0))
    found, base = _table(d, se="influence", **options), _table(d, **options).estimate
    moved = [_table(d.assign(w=d.w * (1 + 1e-5 * (d.index == i))), **options) for i in d.index]
    slopes = np.array([table.estimate - base for table in moved]) / 1e-5
    assert_allclose(found.estimate, base)
    assert_allclose(found["std.err"], np.sqrt(np.sum(slopes**2, axis=0)), rtol=1e-3)
    assert set(found.interval) == {"log", "plain"}
    assert found.lower.notna().all()


@pytest.mark.parametrize("options", [{}, {"standard": {0: 1, 60: 2}, "brenner": True}])
def test_split_rows_and_blocks_change_no_error(options, monkeypatch):
    d = patients(700).assign(who=np.arange(700), entry=0.0)
    options = options | {"times": np.arange(1, 13) / 10, "given": 0.5, "se": "influence"}
    whole, early = _table(d, **options), d.time <= 90
    first = d.assign(time=np.minimum(d.time, 90), dead=d.dead * early)
    split = pd.concat([first, d[~early].assign(entry=90.0)], ignore_index=True)
    monkeypatch.setattr(_measures_errors, "_CELLS", 2000)
    assert_allclose(_table(split, id="who", **options)["std.err"], whole["std.err"], rtol=1e-8)


def test_brenners_errors_allow_for_the_fixed_shares():
    d = patients(24, seed=4).assign(entry=0.0, w=1.0)
    options = {"standard": {0: 1, 60: 2}, "brenner": True}
    found = _table(d, se="influence", **options)
    moved = [_table(d.assign(w=1 + 1e-5 * (d.index == i)), **options) for i in d.index]
    slopes = np.array([table.estimate - found.estimate for table in moved]) / 1e-5
    assert_allclose(found["std.err"], np.sqrt(np.sum(slopes**2, axis=0)), rtol=1e-3)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("brenner", [None, False, True])
@pytest.mark.parametrize("formula", [LATE, "Surv(time, dead) ~ 1"])
def test_exact_crude_variances_are_those_of_the_influence(formula, brenner, whole):
    d, years = patients(120, whole=whole), np.linspace(0.1, 2, 9)
    options = {"weights": "w"}
    if brenner is not None:
        options |= {"standard": {0: 1, 60: 2}, "brenner": brenner}
    exact, plain = (
        cmp_rel(formula, d, TABLE, tau=2 * YEAR, add_times=years * YEAR, exact=flag, **options)
        for flag in (True, False)
    )
    table = rs_measures(formula, d, TABLE, times=years, se="influence", **options).table
    errors = table.loc[table.measure.str.startswith("crude"), "std.err"]
    assert_allclose(np.sqrt(exact.summary(years).var).to_numpy().ravel(), errors, rtol=1e-7)
    assert_allclose(exact.population.est, plain.population.est, rtol=0)
    assert "too small" in str(plain)
    assert "too small" not in str(exact)


def test_a_group_that_has_died_out_has_known_survival():
    d = patients(30, longest=300).assign(dead=1, entry=0.0)
    table = _table(d, times=[2], given=[1], se="influence").set_index("measure")
    assert (table.loc[["overall survival", "net survival"], "std.err"] == 0).all()
    assert table.loc["conditional net survival", ["estimate", "std.err"]].isna().all()
    crude = table.loc[table.index.str.startswith("crude"), "std.err"]
    curves = cmp_rel(LATE, d, TABLE, weights="w", exact=True)
    assert_allclose(crude, np.sqrt([curves.causeSpec.var[-1], curves.population.var[-1]]))
    assert_allclose(crude.iloc[0], crude.iloc[1])
