"""`years` against relsurv."""

import dataclasses

import numpy as np
import pytest

from pyrelsurv import years
from r_parity.compare import assert_close
from survbase import data
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning

MEASURES = [("yd", "none"), ("yd", "greenwood"), ("yl2017", "none"), ("yl2013", "none")]
FORMULAS = {"follow-up": "Surv(time, cens) ~ 1", "age": "Surv(age, exit, cens) ~ 1"}
TABLES = ("years", "F_O", "F_P", "F_E")
# Versions of relsurv differ in the years of slopop after 2020, which peers live to see.
R_TABLES = {"slopop": "slopop[, 1:45, ]", "survexp.us": "survexp.us"}


def life_table(name="slopop"):
    table = data(name)
    return table.select(year=table.dimnames["year"][:45]) if name == "slopop" else table


@pytest.fixture(scope="module")
def patients():
    d = data("rdata").query("age > 45").iloc[::4].reset_index(drop=True)
    d["age"] = (d.age * 365.241).round() + d.index % 300
    return d.assign(exit=d.age + d.time)


def in_r(r, formula, d, measure, variance, table="slopop", more="", **values):
    return r(
        f"""y <- suppressWarnings(years({formula}, d, measure = m, ratetable = {R_TABLES[table]},
                                        rmap = list(age = age), var.estimator = v{more}))
        lapply(y[names(y) != "measure"], as.list)""",
        packages=["relsurv"],
        d=d,
        m=measure,
        v=variance,
        **values,
    )


def compare(got, want):
    assert [name for name in TABLES if got[name] is not None] == list(want)
    for name, table in want.items():
        assert list(got[name]) == list(table), name
        for column, values in table.items():
            assert_close(got[name][column], values, name=f"{name}${column}")


@pytest.mark.parametrize(("measure", "variance"), MEASURES)
@pytest.mark.parametrize("scale", FORMULAS)
@pytest.mark.parametrize("table", ["slopop", "survexp.us"])
def test_defaults(r, patients, measure, variance, scale, table):
    want = in_r(r, FORMULAS[scale], patients, measure, variance, table)
    got = years(FORMULAS[scale], patients, measure, life_table(table), var_estimator=variance)
    compare(got, want)


@pytest.mark.parametrize(("measure", "variance"), MEASURES)
@pytest.mark.parametrize("scale", FORMULAS)
def test_options(r, patients, measure, variance, scale):
    at = np.array([1, 5, 10]) * 365.241 + (scale == "age") * 22_000
    more = ", precision = 77.5, add.times = at, conf.int = 0.8"
    want = in_r(r, FORMULAS[scale], patients, measure, variance, more=more, at=at)
    options = {"precision": 77.5, "add_times": at, "conf_int": 0.8, "var_estimator": variance}
    compare(years(FORMULAS[scale], patients, measure, life_table(), **options), want)


@pytest.mark.parametrize(("measure", "variance"), MEASURES)
def test_times_past_follow_up(r, patients, measure, variance):
    formula, at = FORMULAS["follow-up"], [100.5, 6000, 7000]
    want = in_r(r, formula, patients, measure, variance, more=", add.times = at", at=at)
    with pytest.warns(ExtrapolationWarning, match="follow-up ends"):
        compare(years(formula, patients, measure, var_estimator=variance, add_times=at), want)


@pytest.mark.parametrize(("measure", "variance"), MEASURES)
def test_everybody_dies(r, patients, measure, variance):
    formula, dead = FORMULAS["follow-up"], patients.assign(cens=1)
    want = in_r(r, formula, dead, measure, variance)
    compare(years(formula, dead, measure, life_table(), var_estimator=variance), want)


@pytest.mark.parametrize(("measure", "variance"), MEASURES)
def test_a_gap_in_the_risk_set(r, patients, measure, variance):
    d = patients[(patients.exit < 25_000) | (patients.age > 26_000)]
    want = in_r(r, FORMULAS["age"], d, measure, variance)
    with pytest.warns(DroppedRowsWarning, match="Nobody is at risk"):
        compare(years(FORMULAS["age"], d, measure, life_table(), var_estimator=variance), want)


@pytest.mark.parametrize("measure", ["yd", "yl2017", "yl2013"])
def test_bootstrap_on_the_same_draws(r, patients, measure, monkeypatch):
    """R's draws are fed to our bootstrap, so that the standard errors must agree exactly."""
    formula = FORMULAS["follow-up"]
    d = patients.drop_duplicates("time").sort_values("time").iloc[::3]
    want = r(
        f"""set.seed(1); draws <- replicate(8, sample(nrow(d), replace = TRUE)); set.seed(1)
        y <- years({formula}, d, measure = m, ratetable = slopop, rmap = list(age = age),
                   var.estimator = "bootstrap", B = 8, precision = 200)
        list(draws = draws, tables = lapply(y[names(y) != "measure"], as.list))""",
        packages=["relsurv"],
        d=d,
        m=measure,
    )
    draws = iter(want["draws"].T.astype(int) - 1)
    monkeypatch.setattr("survbase._bootstrap._draw", lambda rng, n: next(draws))
    got = years(formula, d, measure, var_estimator="bootstrap", B=8, precision=200)
    if measure == "yl2013":
        # relsurv reports a variance here, and lets each replicate count one step past its end.
        ends = d.time.to_numpy()[want["draws"].max(axis=0).astype(int) - 1]
        alike = ~got.F_E.time.shift().isin(ends)
        variance = want["tables"]["F_E"].pop("area.se")
        assert_close(got.F_E["area.se"][alike] ** 2, variance[alike])
        got = dataclasses.replace(got, F_E=got.F_E.drop(columns="area.se"))
    compare(got, want["tables"])
