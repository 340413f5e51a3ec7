"""The cohort, and calls of the functions of mexhaz, relsurv, pseudo and geepack and their kin."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import pymexhaz as mx
import pypseudo as ps
import pyrelsurv as rs

TABLE = rs.data("slopop")
RMAP = {"age": "age * 365.241", "sex": "sex", "year": "diag"}
LIFE = {"ratetable": TABLE, "rmap": RMAP}
DAYS, YEARS = "Surv(time, dead) ~ ", "Surv(years, dead) ~ "
LATE, LATE_DAYS = "Surv(entry, years, dead) ~ ", "Surv(entry * 364, time, dead) ~ "
X = "sex + I(age - 65)"
SCENARIO = rs.Scenario(rs.GeneralisedWeibull(2, 1.6, 0.05), {"(age - 70) / 10": 0.2}, **LIFE)


@cache
def cohort():
    """Patients with heavily tied times, in clusters of four."""
    rng, n = np.random.default_rng(5), 160
    quarters = np.minimum(rng.geometric(0.07, n), 24)
    cause = np.where(quarters < 24, rng.choice(3, n, p=[0.2, 0.5, 0.3]), 0)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "unit": np.arange(n) // 4,
            "wave": np.arange(n) % 4 + 1,
            "time": quarters * 91.0,
            "years": quarters / 4,
            "entry": (rng.random(n) < 0.4) * rng.integers(0, quarters) / 4,
            "cause": cause,
            "dead": cause > 0,
            "age": rng.uniform(50, 85, n),
            "sex": rng.choice(["male", "female"], n),
            "diag": np.datetime64("1995-01-01", "s") + rng.integers(0, 2000, n).astype("m8[D]"),
            "rate": rng.uniform(0.005, 0.02, n),
            "grade": rng.integers(1, 4, n),
        }
    )


def columns(d, *names):
    return {name: d[name] for name in names} if isinstance(d, dict) else d[list(names)]


def hazard_model(d, event="dead", **more):
    return mx.mexhaz(f"Surv(years, {event}) ~ {X}", d, **more)


@cache
def fitted(name):
    """A fit to the plain data, for the functions that take new data."""
    if name.startswith("cause"):
        return hazard_model(cohort(), name)
    return FITS[name](cohort())


def quietly(function, *arguments):
    """Make a call whose figures are stored, although its coarse grid or its days get a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With (frag|subdiv)=|times goes up to 2,")
        return function(*arguments)


def both_causes(d):
    return quietly(mx.csprob, d, fitted("cause == 1"), fitted("cause == 2"), 5, 20)


def first_row(d):
    return {name: values[:1] for name, values in d.items()} if isinstance(d, dict) else d.head(1)


def at_sixty(d):
    return {"sex": d["sex"], "age": 60}


def design_of(d):
    given = {"agecr": d["rate"], "IsexH": d["dead"], "yearcr": d["years"], "year": 2001.5}
    return given | {"age": d["age"], "sex": d["sex"]}


#: Results about the whole cohort, which must hold no patient's data once told to drop them.
FITS = {
    "survfit": lambda d: rs.survfit(DAYS + "sex", d),
    "survfit causes": lambda d: rs.survfit("Surv(years, cause) ~ sex", d),
    "survfit late": lambda d: rs.survfit(LATE + "1", d, weights="grade"),
    "survexp": lambda d: rs.survexp("time ~ sex", d, times=[100, 1000], **LIFE),
    "rs_surv": lambda d: rs.rs_surv(DAYS + "sex", d, precision=30, **LIFE),
    "rs_surv ederer2": lambda d: rs.rs_surv(DAYS + "1", d, method="ederer2", **LIFE),
    "rs_surv late": lambda d: rs.rs_surv(LATE_DAYS + "1", d, precision=30, **LIFE),
    "cmp_rel late": lambda d: rs.cmp_rel(LATE_DAYS + "1", d, precision=30, **LIFE),
    "cmp_rel": lambda d: rs.cmp_rel(DAYS + "sex", d, precision=30, **LIFE),
    "rs_diff": lambda d: rs.rs_diff(DAYS + "sex", d, precision=30, **LIFE),
    "nessie": lambda d: rs.nessie(DAYS + "sex", d, times=[0, 2], **LIFE),
    "rs_measures": lambda d: rs.rs_measures(DAYS + "1", d, times=[1, 3], n_boot=4, **LIFE),
    "years": lambda d: rs.years(DAYS + "1", d, var_estimator="greenwood", **LIFE),
    "rsadd": lambda d: rs.rsadd(DAYS + X, d, int=[0, 2, 5], **LIFE),
    "rsadd glm": lambda d: rs.rsadd(DAYS + "sex", d, int=[0, 2, 5], method="glm.poi", **LIFE),
    "rsadd EM": lambda d: rs.rsadd(DAYS + "sex", d, method="EM", bwin=1, exact=True, **LIFE),
    "rsadd late": lambda d: rs.rsadd(LATE_DAYS + "sex", d, int=[0, 2, 5], **LIFE),
    "rsmul": lambda d: rs.rsmul(DAYS + X, d, **LIFE),
    "rstrans": lambda d: rs.rstrans(DAYS + X, d, **LIFE),
    "rsaalen": lambda d: rs.rsaalen(DAYS + X, d, **LIFE),
    "survaalen": lambda d: rs.survaalen(LATE + X, d),
    "rs_br": lambda d: rs.rs_br(FITS["rsadd"](d), exact=True),
    "epa": lambda d: quietly(lambda: rs.epa(FITS["rsadd EM"](d), times=[1, 2])),
    "mexhaz": lambda d: hazard_model(d, expected="rate", base="exp.bs", degree=1, knots=[2.1]),
    "mexhaz steps": lambda d: hazard_model(d, base="pw.cst", knots=[1, 3]),
    "mexhaz random": lambda d: hazard_model(d, random="wave", n_aghq=3),
    "mexhaz late": lambda d: mx.mexhaz(LATE + X, d, base="pw.cst", knots=[1, 3]),
    "stpm2 late": lambda d: mx.stpm2(LATE + X, d, df=3),
    "stpm2": lambda d: mx.stpm2(YEARS + X, d, df=2, bhazard="rate"),
    "stpm2cr": lambda d: mx.stpm2cr("Surv(years, cause) ~ sex", d, df=2),
    "stpm2cr weighted": lambda d: mx.stpm2cr("Surv(years, cause) ~ sex", d, method="weighted"),
    "crr": lambda d: mx.crr(d["years"], d["cause"], columns(d, "age", "rate"), cengroup=d["sex"]),
    "cuminc": lambda d: ps.cuminc(d["years"], d["cause"], d["sex"]),
    "pseudoglm": lambda d: ps.pseudoglm(f"Surv(years, cause) ~ {X}", d, "cif", 1, [1, 3]),
    "pseudoglm table": lambda d: ps.pseudoglm(DAYS + "sex", d, times=[1, 3], **LIFE),
    "geeglm": lambda d: ps.geeglm(f"years ~ {X}", data=d, id="unit", waves="wave", corstr="ar1"),
    "geese": lambda d: ps.geese(f"dead ~ {X}", id="unit", data=d, family="binomial", jack=True),
    "geese_fit": lambda d: ps.geese_fit(columns(d, "age", "rate"), d["years"], d["unit"]),
    "ordgee": lambda d: ps.ordgee("ordered(grade) ~ sex", id="unit", data=d),
    "relRisk": lambda d: ps.relRisk("dead ~ sex", id="unit", data=d),
    "adjsurv": lambda d: mx.adjsurv(fitted("mexhaz"), [1, 3], d, at_sixty(d)),
    "standsurv": lambda d: mx.standsurv(fitted("stpm2"), d, [1, 3], at={"m": {"sex": "male"}}),
    "csprob": lambda d: mx.predict_prob(both_causes(d)),
    "pseudo_pred": lambda d: ps.pseudo_pred(fitted("geese"), d),
    "least_false": lambda d: ps.least_false(SCENARIO, "~ sex", d, times=[1]),
    "simsum": lambda d: rs.simsum(d, "years", "rate", 2, by="sex"),
}
#: Results with an entry for each row of the data, in its order.
BY_ROW = {
    "Surv": lambda d: rs.Surv(d["time"], d["dead"]),
    "model_matrix": lambda d: rs.model_matrix("~ sex * ns(age, 2) + diag + dead", d),
    "expected_rate": lambda d: rs.expected_rate(d["time"], d, **LIFE),
    "survexp each": lambda d: rs.survexp("time ~ 1", d, method="individual.s", **LIFE),
    "popsurv": lambda d: rs.popsurv(d["sex"], d["diag"], 25_000, TABLE, [1000]),
    "invtime": lambda d: rs.invtime(d["rate"], 25_000, d["sex"], d["diag"], ratetable=TABLE),
    "survsplit": lambda d: rs.survsplit(d, [182, 728], "time", "dead", "start"),
    "stcrprep": lambda d: mx.stcrprep("Surv(years, cause) ~ sex", d, trans=1),
    "pseudosurv": lambda d: ps.pseudosurv(d["years"], d["dead"], [1, 3]),
    "pseudomean": lambda d: ps.pseudomean(d["years"], d["dead"], 3),
    "pseudoci": lambda d: ps.pseudoci(d["years"], d["cause"], [1, 3]),
    "pseudoyl": lambda d: ps.pseudoyl(d["years"], d["cause"], 3),
    "pseudorel": lambda d: ps.pseudorel(DAYS + "1", d, times=[1, 3], precision=30, **LIFE),
    "predict_rsadd": lambda d: rs.predict_rsadd(fitted("rsadd"), d, [400]),
    "rs_surv_rsadd": lambda d: rs.rs_surv_rsadd(fitted("rsadd EM"), d, times=[400]),
    "survfit_rsadd": lambda d: rs.survfit_rsadd(fitted("rsadd EM"), d, times=[400]),
    "mexhaz predict": lambda d: fitted("mexhaz").predict(time_pts=2, data_val=d),
    "riskfunc": lambda d: mx.riskfunc(fitted("mexhaz"), 2, d, at_sixty(d)),
    "stpm2 predict": lambda d: fitted("stpm2").predict(d),
    "pseudoglm predict": lambda d: fitted("pseudoglm").predict(d),
    "crr predict": lambda d: fitted("crr").predict(columns(d, "age", "rate")),
    "geeglm predict": lambda d: fitted("geeglm").predict(d),
}
#: Results that follow the order of the rows by design: random draws, pairs of rows, the first row.
IN_ORDER = {
    "Scenario": lambda d: SCENARIO.simulate(columns(d, "age", "sex", "diag"), adm_cens=5, seed=1),
    "sim_rel": lambda d: rs.sim_rel(
        False, 0.2, 0.3, 0, 2, 1.6, 0.05, 5, 0.03, None, TABLE, design_of(d), seed=1
    ),
    "cumIncidence_CS": lambda d: quietly(
        mx.cumIncidence_CS, fitted("cause == 1"), fitted("cause == 2"), 5, 4, first_row(d)
    ),
    "fixed2Zcor": lambda d: ps.fixed2Zcor(np.eye(4) / 2 + 0.5, d["unit"], d["wave"]),
    "genZcor": lambda d: ps.genZcor([4] * 40, d["wave"], 4),
}
#: Results that are made from other results.
DERIVED = {
    "quantile": lambda: fitted("survfit").quantile(),
    "lrtest": lambda: mx.lrtest(fitted("stpm2").update("~ . - sex"), fitted("stpm2")),
    "timepoints": lambda: ps.timepoints(fitted("cuminc"), [1, 3]),
    "one incidence": lambda: next(iter(fitted("cuminc").curves.values())),
    "one crude curve": lambda: fitted("cmp_rel late").causeSpec,
    "each person": lambda: mx.predict_prob(both_causes(cohort()[:3]), pop=False),
    "both causes": lambda: both_causes(cohort()),
    "csprobdif": lambda: mx.csprobdif(
        *(mx.predict_prob(both_causes(cohort().assign(sex=sex))) for sex in ("male", "female"))
    ),
    "rs_zph": lambda: rs.rs_zph(fitted("rstrans")),
    "residuals_rsadd": lambda: rs.residuals_rsadd(fitted("rsadd")),
    "compCoef": lambda: ps.compCoef(
        fitted("geeglm"), fitted("geeglm").update(corstr="independence")
    ),
    "standardise": lambda: fitted("pseudoglm").standardise(at={"sex": ["male", "female"]}),
    "replicate": lambda: rs.replicate(lambda rng: {"estimate": rng.normal()}, 5, seed=1),
}
