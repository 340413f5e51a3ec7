"""The jobs of mexhaz, relsurv, pseudo, geepack and cmprsk, and of what is built on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pymexhaz as mx
import pypseudo as ps
import pyrelsurv as rs

from ..peer import SAMPLE, TAU, TIMES, Job

SPLINE: dict[str, Any] = {"base": "exp.bs", "degree": 3, "knots": [1, 5]}
RELATIVE = "Surv(days, dead) ~ 1"


def pseudorel(d: pd.DataFrame) -> Job:
    table = rs.data("slopop")
    return (
        lambda: ps.pseudorel(RELATIVE, d, table, times=TIMES, tau=TAU),
        lambda p: np.column_stack(
            [np.asarray(part[c])[:SAMPLE] for part in (p.cpr, p.lyl) for c in part]
        ),
    )


def pseudoci(d: pd.DataFrame) -> Job:
    return (
        lambda: ps.pseudoci(d.years, d.cause, tmax=TIMES),
        lambda p: np.hstack([p.pseudo["cause1"], p.pseudo["cause2"]]),
    )


def rs_surv(d: pd.DataFrame) -> Job:
    table = rs.data("slopop")
    return lambda: rs.rs_surv(RELATIVE, d, table), lambda fit: np.r_[fit.surv, fit.std_err]


def cmp_rel(d: pd.DataFrame) -> Job:
    table = rs.data("slopop")
    return (
        lambda: rs.cmp_rel(RELATIVE, d, table, tau=TAU),
        lambda fit: np.r_[(s := fit.summary(times=TIMES))["est"], np.sqrt(s["var"])],
    )


def rs_diff(d: pd.DataFrame) -> Job:
    table = rs.data("slopop")
    return lambda: rs.rs_diff("Surv(days, dead) ~ sex", d, table), lambda test: test.test_stat


def _estimates(fit: Any) -> np.ndarray:
    return np.r_[fit.coefficients, fit.std_errors]


def mexhaz(d: pd.DataFrame) -> Job:
    formula = "Surv(years, dead) ~ agecr + sex + nph(agecr)"
    return lambda: mx.mexhaz(formula, d, expected="rate", **SPLINE), _estimates


def _mexhaz_random(expected: str | None) -> Callable[[pd.DataFrame], Job]:
    options = {"expected": expected, "random": "cluster", **SPLINE}
    return lambda d: (
        lambda: mx.mexhaz("Surv(years, dead) ~ agecr + sex", d, **options),
        _estimates,
    )


def long_rows(d: pd.DataFrame) -> pd.DataFrame:
    """Six pseudo-observations of death from cancer for each patient."""
    values = ps.pseudoci(d.years, d.cause, tmax=TIMES).pseudo["cause1"]
    rows = d[["agecr", "sex"]].iloc[np.repeat(np.arange(len(d)), len(TIMES))]
    return rows.assign(time=np.tile(TIMES, len(d)), pseudo=np.ravel(values)).reset_index(names="id")


def geese(d: pd.DataFrame) -> Job:
    rows = long_rows(d)
    options = {"id": "id", "jack": True, "scale_fix": True, "mean_link": "cloglog"}
    return (
        lambda: ps.geese("pseudo ~ as.factor(time) + agecr + sex", data=rows, **options),
        lambda fit: np.r_[fit.beta, np.sqrt(np.diag(fit.vbeta_ajs))],
    )


def csprob(d: pd.DataFrame) -> Job:
    fits = [mx.mexhaz(f"Surv(years, cause == {k}) ~ agecr + sex", d, **SPLINE) for k in (1, 2)]
    return (
        lambda: mx.predict_prob(mx.csprob(d, *fits, time_max=10, frag=300), pop=True),
        lambda p: np.r_[p["CPr.1"], np.sqrt(p["Var1"]), p["CPr.2"], np.sqrt(p["Var2"])],
    )


def crr(d: pd.DataFrame) -> Job:
    x = d[["agecr", "sex"]]
    return (
        lambda: mx.crr(d.years, d.cause, x),
        lambda fit: np.r_[fit["coef"], np.sqrt(np.diag(fit["var"]))],
    )


def _stpm2(d: pd.DataFrame, cause: int) -> Any:
    return mx.stpm2(f"Surv(years, cause3 == {cause}) ~ agecr + sex", data=d, df=3, tvc={"sex": 2})


def stpm2(d: pd.DataFrame) -> Job:
    return lambda: _stpm2(d, 1), _estimates


def _stpm2cr(method: str) -> Callable[[pd.DataFrame], Job]:
    formula = "Surv(years, cause) ~ agecr + sex"
    return lambda d: (lambda: mx.stpm2cr(formula, data=d, df=3, method=method), _estimates)


def standsurv(d: pd.DataFrame) -> Job:
    fits = {"cancer": _stpm2(d, 1), "other": _stpm2(d, 2)}
    return lambda: mx.standsurv(fits, d, times=TIMES, measure="cif"), lambda s: s.results.estimate


def pseudoglm(d: pd.DataFrame) -> Job:
    model = {"times": TIMES, "link": "cloglog", "ratetable": rs.data("slopop")}
    return lambda: ps.pseudoglm("Surv(days, dead) ~ agecr + sex", d, **model), _estimates


def years_lost_by_three_causes(d: pd.DataFrame) -> Job:
    def whole() -> Any:
        fits = {f"cause {k}": _stpm2(d, k) for k in (1, 2, 3)}
        return mx.standsurv(fits, d, times=np.linspace(0.2, 10, 50), measure="lyl")

    return whole, lambda s: s.results.estimate


def _simulate(subdistribution: bool) -> Callable[[pd.DataFrame], Job]:
    def job(d: pd.DataFrame) -> Job:
        people = rs.cDataDesignOptim(len(d), 2014, 2000, 2003, seed=1)["tab2"]
        truth = 0.2, 0.3, 0, 2, 1.6, 0.05, 10, 0.035
        more = {"lifetable_RT": rs.data("slopop"), "Simdata": people, "seed": 2}
        return lambda: rs.sim_rel(subdistribution, *truth, **more), lambda x: x.timesurv.mean()

    return job


def refits(d: pd.DataFrame) -> Job:
    """The largest gaps between pseudo-observations and refitting without the patient."""
    table, n = rs.data("slopop"), len(d)

    def relative(rows: pd.DataFrame) -> np.ndarray:
        s = rs.cmp_rel(RELATIVE, rows, table, tau=TAU).summary(times=TIMES, area=True)
        return np.r_[np.ravel(s["est"]), np.ravel(s["area"])]

    def by_cause(rows: pd.DataFrame) -> np.ndarray:
        return np.ravel(ps.timepoints(ps.cuminc(rows.years, rows.cause), TIMES)["est"])

    def gap(job: Callable[[pd.DataFrame], Job], estimator: Callable[..., np.ndarray]) -> float:
        call, pick = job(d)
        whole = estimator(d)
        refitted = [n * whole - (n - 1) * estimator(d.drop(index=i)) for i in range(SAMPLE)]
        return float(np.abs(pick(call())[:SAMPLE] - refitted).max())

    return lambda: [gap(pseudorel, relative), gap(pseudoci, by_cause)], lambda gaps: gaps


JOBS: dict[str, Callable[[pd.DataFrame], Job]] = {
    "pseudorel": pseudorel,
    "pseudoci": pseudoci,
    "rs_surv": rs_surv,
    "cmp_rel": cmp_rel,
    "rs_diff": rs_diff,
    "mexhaz": mexhaz,
    "mexhaz random excess": _mexhaz_random("rate"),
    "mexhaz random overall": _mexhaz_random(None),
    "geese": geese,
    "csprob": csprob,
    "crr": crr,
    "stpm2": stpm2,
    "stpm2cr direct": _stpm2cr("direct"),
    "stpm2cr weighted": _stpm2cr("weighted"),
    "standsurv": standsurv,
    "pseudoglm": pseudoglm,
    "sim_rel excess": _simulate(False),
    "sim_rel subdistribution": _simulate(True),
}
SINGLE_JOBS = {"three causes": years_lost_by_three_causes, "refits": refits}
LARGE = ["rs_surv", "cmp_rel", "pseudorel", "pseudoglm", "crr", "mexhaz"]
