"""Every function that takes data gives the same numbers however the data are held or ordered."""

import copy
import inspect
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import pymexhaz as mx
import pypseudo as ps
import pyrelsurv as rs
from survbase._results import Result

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


def both_causes(d):
    return mx.csprob(d, fitted("cause == 1"), fitted("cause == 2"), 5, 20)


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
    "epa": lambda d: rs.epa(FITS["rsadd EM"](d), times=[1, 2]),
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
    "cumIncidence_CS": lambda d: mx.cumIncidence_CS(
        fitted("cause == 1"), fitted("cause == 2"), 5, 4, first_row(d)
    ),
    "fixed2Zcor": lambda d: ps.fixed2Zcor(np.eye(4) / 2 + 0.5, d["unit"], d["wave"]),
    "genZcor": lambda d: ps.genZcor([4] * 40, d["wave"], 4),
}
CALLS = FITS | BY_ROW | IN_ORDER


def nullable(d):
    return d.convert_dtypes().assign(diag=d.diag.astype("M8[ns]"))


def arrow(d):
    return d.convert_dtypes(dtype_backend="pyarrow").astype({"diag": "date32[pyarrow]"})


def categorical(d):
    zoned = d.diag.astype("M8[ms]").dt.tz_localize("Pacific/Auckland")
    held = d.astype({"sex": "category", "cause": "int8", "unit": "category", "time": "float32"})
    return held.assign(diag=zoned).set_axis(["a", "b"] * (len(d) // 2))


def polars(d):
    return pl.from_pandas(d).with_columns(pl.col("diag").cast(pl.Date))


def lists(d):
    return d.assign(diag=d.diag.dt.date).to_dict("list")


def rounding_error(d):
    wobble = 1 + np.random.default_rng(1).integers(-2, 3, len(d)) * np.finfo(float).eps
    return d.assign(time=d.time * wobble, years=d.years * wobble, entry=d.entry / wobble)


FORMS = [nullable, arrow, categorical, polars, lists, rounding_error]


def figures(value):
    """Return the numbers of a result's tidy table."""
    table = value.to_frame() if hasattr(value, "to_frame") else pd.DataFrame(value)
    assert isinstance(table, pd.DataFrame)
    # Columns that only pass through keep the type that they came with.
    table = table.drop(columns=["id", "unit", "row", "dead"], errors="ignore")
    numbers = table.select_dtypes("number").to_numpy(dtype=float, na_value=np.nan)
    assert np.isfinite(numbers).any()
    return numbers


@cache
def plain(name):
    return fitted(name) if name in FITS else CALLS[name](cohort())


def assert_same(got, want):
    assert got.shape == want.shape
    assert_allclose(got, want, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)
@pytest.mark.parametrize("name", CALLS)
def test_same_numbers_and_untouched_data(name, form):
    given = form(cohort())
    before = copy.deepcopy(given)
    assert_same(figures(CALLS[name](given)), figures(plain(name)))
    assert given == before if isinstance(given, dict) else given.equals(before)


@pytest.mark.parametrize("name", FITS | BY_ROW)
def test_row_order_does_not_matter(name):
    order = np.random.default_rng(2).permutation(len(cohort()))
    got, want = figures(CALLS[name](cohort().iloc[order])), figures(plain(name))
    if name in BY_ROW and len(want) == len(order):
        want = want[order]
    elif name in BY_ROW:
        got, want = np.sort(got, axis=0), np.sort(want, axis=0)
    assert_same(got, want)


@pytest.mark.parametrize("form", [nullable, polars], ids=lambda form: form.__name__)
@pytest.mark.parametrize(
    "name", ["survfit", "survexp", "rs_surv", "nessie", "rsadd", "rsaalen", "mexhaz", "stpm2",
             "crr", "cuminc", "pseudoglm", "geeglm"],
)  # fmt: skip
def test_missing_values_of_every_kind_drop_their_rows(name, form):
    d = cohort()
    gaps = d.assign(sex=d.sex.mask(d.id == 3), **d[["time", "years"]].mask(d.id == 9))
    with pytest.warns(rs.DroppedRowsWarning, match=r"\b2\b"):
        got = FITS[name](form(gaps))
    assert_same(figures(got), figures(FITS[name](d.drop([3, 9]))))


@pytest.mark.parametrize("name", CALLS)
def test_results_survive_pickling(name):
    found = plain(name)
    again = pickle.loads(pickle.dumps(found))
    assert_same(figures(again), figures(found))
    assert repr(again) == repr(found)
    assert not re.search(r" at 0x", repr(found))
    if isinstance(found, Result):
        assert "<table" in again._repr_html_()


@pytest.mark.parametrize("name", FITS)
def test_a_pickle_does_not_grow_with_the_patients(name):
    def size(found):
        found = found.without_data() if hasattr(found, "without_data") else found
        assert len(figures(found))
        assert repr(found)
        saved = pickle.dumps(found)
        assert not any(age.tobytes() in saved for age in cohort().age.to_numpy())
        return len(saved)

    # Copies of the patients add no new times, and each column of them would add 480 bytes or more.
    d = cohort()
    more = pd.concat([d.assign(id=d.id + k * len(d), unit=d.unit + k * len(d)) for k in range(4)])
    assert size(FITS[name](more.reset_index(drop=True))) - size(plain(name)) < 400


@pytest.mark.parametrize(
    "form",
    [pl.from_pandas, pd.DataFrame.convert_dtypes, lambda d: d.to_dict("list"), lambda d: d[::-1],
     lambda d: d.convert_dtypes(dtype_backend="pyarrow").set_axis([0] * len(d))],
)  # fmt: skip
def test_a_life_table_from_any_frame(form):
    long = pd.MultiIndex.from_product(
        [range(100), [2000, 2001], ["male", "female"]], names=["age", "year", "sex"]
    ).to_frame(index=False)
    long["rate"] = 1e-4 * np.exp(long.age / 12) / long.sex.str.len() * (long.year - 1999)
    pd.testing.assert_frame_equal(
        rs.read_ratetable(form(long)).to_frame(), rs.read_ratetable(long).to_frame()
    )


def test_every_function_that_takes_data_is_listed():
    takes_data = {"data", "newdata", "df", "data_val", "time", "ftime", "id", "waves", "Simdata"}
    public = {name: getattr(p, name) for p in (rs, ps, mx) for name in p.__all__}
    wanted = {
        name
        for name, function in public.items()
        if inspect.isfunction(function) and takes_data & set(inspect.signature(function).parameters)
    }
    assert wanted - set(CALLS) == set()
