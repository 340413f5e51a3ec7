"""rsmul, rstrans, invtime and survsplit against relsurv."""

import numpy as np
import pandas as pd
import pytest

from pyrelsurv import data, invtime, rs_br, rs_zph, rsmul, rstrans, survsplit
from r_parity.compare import assert_close
from tests.pyrelsurv.regression_cohorts import YEAR, registry, simulated

ANY = ["relsurv"]
COHORTS = {"registry": registry, "untied": simulated, "tied": lambda: simulated(tied=True)}
FUNCTIONS = {"rsmul": rsmul, "rstrans": rstrans}
PLAIN, LATE = "Surv(time, stat) ~ x + kind", "Surv(entry, time, stat) ~ x + kind"


def both(r, function, d, formula, then, table="slopop", **options):
    listed = "".join(f", {key} = {key}_" for key in options)
    values = {f"{key}_": value for key, value in options.items()}
    control = "control = coxph.control(eps = 1e-14, toler.chol = 1e-15, iter.max = 50)"
    code = f"f <- {function}({formula}, d, {table}, {control}{listed}); {then}"
    return FUNCTIONS[function](formula, d, data(table), **options), r(code, ANY, d=d, **values)


def same(got, want, names, tol=1e-8):
    for name in names:
        assert_close(got[name], want[name], tol, name)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    "name, formula, options",
    [
        ("registry", "Surv(time, stat) ~ sex + kind", {"int": 5}),
        ("registry", "Surv(time, stat) ~ sex * x", {"ties": "breslow"}),
        ("untied", PLAIN, {"init": [0.2, 0.1, 0.0]}),
        ("tied", LATE, {"int": 9}),
        ("tied", PLAIN, {"int": 2.5, "table": "survexp.us"}),
    ],
)
def test_fits(r, function, name, formula, options):
    then = """f$s <- summary(f); if (is.null(f$basehaz)) f$basehaz <- basehaz(f)
    for (type in c("deviance", "score")) f[[paste0(type, "_")]] <- resid(f, type)
    f$ratetable <- NULL; f"""
    got, want = both(r, function, COHORTS[name](), formula, then, **options)
    same(got, want, ["coefficients", "var", "loglik", "score", "wald.test", "means"], 1e-7)
    same(got, want, ["n", "nevent", "int", "linear.predictors"], 1e-7)
    same(got.data, want["data"], ["start", "Y", "stat"], 1e-7)
    same(got.basehaz, want["basehaz"], ["time", "hazard"], 1e-7)
    assert_close(got.y, want["y"])
    assert_close(got["residuals"], want["residuals"], 1e-7)
    assert_close(got.residuals("deviance"), want["deviance_"], 1e-7)
    assert_close(got.residuals("score"), want["score_"], 1e-7)
    summary = got.summary()
    same(summary, want["s"], ["coefficients", "conf.int", "sctest"], 1e-7)
    # Risks that are equal but for rounding are ties for us, and are ordered by chance in R.
    same(summary, want["s"], ["concordance"], 1e-4 if name == "registry" else 1e-8)
    if "init" not in options:
        same(summary, want["s"], ["logtest", "rsq"], 1e-7)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_without_covariates(r, function):
    then = "list(f$y, if (is.null(f$basehaz)) basehaz(f) else f$basehaz)"
    got, want = both(r, function, simulated(), "Surv(time, stat) ~ 1", then)
    assert_close(got.y.iloc[:, -want[0].shape[1] :], want[0])
    same(got.basehaz, want[1], ["time", "hazard"])


def test_mul1(r):
    # relsurv skips a birthday or New Year if it is the patient's only one, so all here have two.
    d = simulated().query("time > 740").assign(age=lambda d: np.round(d.age))
    d = d[np.abs((d.age - d.year.dt.day_of_year + 1 + YEAR / 2) % YEAR - YEAR / 2) > 4]
    got, want = both(r, "rsmul", d, PLAIN, "f[c(1:4)]", method="mul1")
    same(got, want, ["coefficients", "var", "loglik", "score"], 1e-7)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("terms", ["x", "x + kind"])
def test_checks(r, function, terms):
    then = """list(br = list(rs.br(f), rs.br(f, rho = 1), rs.br(f, test = "cvm")),
                   zph = lapply(c("identity", "km", "rank", "log"),
                                function(t) rs.zph(f, transform = t)),
                   schoenfeld = resid(f, "schoenfeld"))"""
    fit, want = both(r, function, simulated(), f"Surv(time, stat) ~ {terms}", then, int=4)
    for setting, theirs in zip([{}, {"rho": 1}, {"test": "cvm"}], want["br"], strict=True):
        ours = rs_br(fit, **setting)
        assert_close(ours.table, theirs["table"], 1e-6)
        for path, their_path in zip(ours.bbt, theirs["bbt"], strict=True):
            assert_close(path, their_path, 1e-6)
    for transform, theirs in zip(["identity", "km", "rank", "log"], want["zph"], strict=True):
        same(rs_zph(fit, transform=transform), theirs, ["x", "y", "var"], 1e-7)
    assert_close(fit.residuals("schoenfeld"), want["schoenfeld"], 1e-7)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_bridge_with_tied_deaths(r, ties):
    formula = "Surv(time, stat) ~ sex + kind"
    fit, want = both(r, "rsmul", registry(), formula, "rs.br(f)$table", int=5, ties=ties)
    assert_close(rs_br(fit).table, want, 1e-6)


@pytest.mark.parametrize("table", ["slopop", "survexp.us"])
def test_invtime(r, table):
    d = pd.DataFrame({"y": [0.1, 0.5, 0.93, 0.002], "age": [23011.0, 30000, 28000, 20000]})
    d = d.assign(
        sex=[1, 2] * 2, year=np.datetime64("1966-01-01") + np.arange(0, 1600, 400, "m8[D]")
    )
    code = f"""sapply(1:4, function(i) with(d[i, ], c(
        invtime(y, age, sex, year, ratetable = {table})$T,
        invtime(y, age, sex, year, 365.241, {table}, lower = 5, upper = 9000)$T)))"""
    want = r(code, ANY, d=d)
    assert_close(invtime(d.y, d.age, d.sex, d.year, ratetable=data(table)).T, want[0], 0)
    assert_close(invtime(d.y, d.age, d.sex, d.year, YEAR, data(table), 5, 9000).T, want[1])


@pytest.mark.parametrize(
    "options",
    [
        {"start": "entry", "episode": "part", "id": "who"},
        {"start": "new", "zero": 7.0},
        {"start": "entry", "interval": [0, 0.5, 1, 3], "episode": "part"},
    ],
)
def test_survsplit(r, options):
    d = simulated(60, tied=True)[["entry", "time", "stat", "x"]]
    d.index += 1
    cut = [185.5, 365.25, 1095.7] if "interval" in options else [180, 360, 1095.7]
    listed = "".join(f", {key} = {key}_" for key in options)
    values = {f"{key}_": value for key, value in options.items()}
    want = r(f"survsplit(d, cut, 'time', 'stat'{listed})", ANY, d=d, cut=cut, **values)
    got = survsplit(d, cut, "time", "stat", **options)
    assert list(got.columns) == list(want)
    same(got, want, want, 1e-14)
