"""cmp.rel, rs.surv, rs.diff and nessie against relsurv."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest

from pyrelsurv import RateTable, cmp_rel, data, nessie, rs_diff, rs_surv
from r_parity.compare import assert_close

ANY, NEWEST = ["relsurv"], ["relsurv>=2.3.2"]
YEAR = 365.241
TO_2020 = "slopop[, 1:45, ]"
METHODS = ["pohar-perme", "ederer2", "ederer1", "hakulinen"]
CURVE = ["n", "time", "n.risk", "n.event", "n.censor", "surv", "std.err", "lower", "upper"]


@functools.cache
def cohort(name):
    """Return patients with the columns time, stat, age (days), year, sex and a factor `kind`."""
    if name == "rdata":
        d = data("rdata").rename(columns={"cens": "stat", "agegr": "kind"})
        return d.assign(age=d.age * YEAR)
    if name == "colrec":
        d = data("colrec").rename(columns={"diag": "year", "site": "kind"}).iloc[::4]
        return d.drop(columns="stage").reset_index(drop=True)
    rng = np.random.default_rng(7)
    n = {"fractional": 300, "sparse": 40}[name]
    time = np.minimum(rng.exponential(2200, n), rng.uniform(3000, 5000, n))
    return pd.DataFrame(
        {
            "time": time if name == "fractional" else np.ceil(time),
            "stat": (rng.random(n) < 0.8).astype(int),
            "age": rng.uniform(20, 100, n) * YEAR,
            "year": np.datetime64("1985-03-01") + rng.integers(0, 5000, n).astype("m8[D]"),
            "sex": rng.integers(1, 3, n),
            "kind": pd.Categorical.from_codes(rng.integers(0, 3, n), ["mid", "low", "high"]),
        }
    )


@functools.cache
def life_table(name):
    """Return a table by its R text. Debian's slopop ends in 2020, two years before ours."""
    if name != TO_2020:
        return data(name)
    full = data("slopop")
    age, year, sex = full.axes
    year = dataclasses.replace(year, labels=year.labels[:45], cuts=year.cuts[:45])
    return RateTable(full.rates[:, :45], [age, year, sex])


def call(function, formula, table="slopop", **options):
    """Spell the R call, and the values that it names."""
    listed = "".join(f", {name.replace('_', '.')} = {name}_" for name in options)
    values = {f"{name}_": value for name, value in options.items()}
    return f"{function}({formula}, d, {table}{listed})", values


def same_curves(got, want, names=CURVE):
    for name in names:
        assert_close(got[name], want[name], name=name)


def check_rs_surv(r, d, formula, packages=ANY, table="slopop", **options):
    code, values = call("rs.surv", formula, table, **options)
    want = r(f"f <- {code}; c(f, list(labels = names(f$strata)))", packages, d=d, **values)
    got = rs_surv(formula, d, life_table(table), **options)
    same_curves(got, want)
    if got.strata is not None:
        assert_close(got.strata, want["strata"])
        assert list(got.strata.index) == want["labels"]


@pytest.mark.parametrize("name", ["rdata", "colrec", "fractional", "sparse"])
@pytest.mark.parametrize("method", METHODS[:3])
def test_methods(r, name, method):
    check_rs_surv(r, cohort(name), "Surv(time, stat) ~ sex", table=TO_2020, method=method)


@pytest.mark.parametrize("name", ["rdata", "colrec", "fractional", "sparse"])
@pytest.mark.parametrize("closing", [None, "one", "each"])
def test_hakulinen(r, name, closing):
    d = cohort(name)
    last = (d.year + pd.to_timedelta(np.ceil(d.time), unit="D")).max()
    each = last + pd.to_timedelta(np.arange(len(d)) % 400, unit="D")
    options = {None: {}, "one": {"fin_date": last}, "each": {"fin_date": each}}[closing]
    # Debian's slopop counts its days from 1960, which this one method fails to allow for.
    code, values = call("rs.surv", "Surv(time, stat) ~ sex", "pop", method="hakulinen", **options)
    setup = """pop <- slopop
        attr(pop, "cutpoints")[[2]] <- as.Date(paste0(dimnames(pop)[[2]], "-01-01"))"""
    want = r(f"{setup}; {code}", ANY, d=d, **values)
    same_curves(rs_surv("Surv(time, stat) ~ sex", d, method="hakulinen", **options), want)


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("conf_type", ["plain", "log", "log-log"])
@pytest.mark.parametrize("kind", ["kaplan-meier", "fleming-harrington"])
def test_scales(r, method, conf_type, kind):
    options = {"method": method, "conf_type": conf_type, "type": kind, "conf_int": 0.8}
    check_rs_surv(r, cohort("sparse"), "Surv(time, stat) ~ 1", **options)


@pytest.mark.parametrize("name", ["sparse", "fractional"])
@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("precision", [0.1, 0.7, 30.0, 1000.0])
def test_precision(r, name, method, precision):
    check_rs_surv(r, cohort(name), "Surv(time, stat) ~ 1", method=method, precision=precision)


@pytest.mark.parametrize("name", ["rdata", "fractional"])
def test_added_times_on_birthdays(r, name):
    times = np.array([1, 2, 3, 5, 10, 40]) * YEAR
    check_rs_surv(r, cohort(name), "Surv(time, stat) ~ 1", add_times=times)


@pytest.mark.parametrize("method", METHODS)
def test_summary(r, method):
    d, times = cohort("sparse").assign(group=lambda d: d.kind), [100, YEAR, 2000, 4000]
    code, values = call("rs.surv", "Surv(time, stat) ~ group", method=method)
    want = r(
        f"s <- summary({code}, times = at, rmean = 1500); c(s, list(labels = rownames(s$table)))",
        NEWEST,
        d=d,
        at=times,
        **values,
    )
    got = rs_surv("Surv(time, stat) ~ group", d, method=method).summary(times, rmean=1500)
    same_curves(got, want, [*CURVE, "table"])
    assert list(got.table.index) == want["labels"]


@pytest.mark.parametrize("method", METHODS[:3])
def test_us_table(r, method):
    d = cohort("fractional").assign(sex=lambda d: np.where(d.sex == 1, "male", "female"))
    # relsurv puts people born within days of New Year in the wrong calendar year.
    born = (d.year - d.age.to_numpy().astype("timedelta64[D]")).dt.day_of_year
    d = d[born.between(5, 360)]
    check_rs_surv(r, d, "Surv(time, stat) ~ 1", table="survexp.us", method=method)


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("right", ["1", "sex"])
def test_weight_table(r, method, right):
    d = cohort("fractional").iloc[:120]
    table = pd.DataFrame({"kind": ["low", "mid", "high"], "w": [0.5, 0.25, 0.25]})
    options = {"method": method, "weight_table": table, "weight_names": ["kind", "w"]}
    code, values = call("rs.surv", f"Surv(time, stat) ~ {right}", **options)
    code = code[:-1] + ", rmap = list(age = age))"
    want = r(f"unclass({code})[keep]", NEWEST, d=d, keep=CURVE, **values)
    same_curves(rs_surv(f"Surv(time, stat) ~ {right}", d, **options), want)


def check_cmp_rel(r, d, formula, table="slopop", **options):
    # R stops with an error if the last patient of a group dies.
    d = d.assign(stat=d.stat * (d.time < d.groupby(["sex", "kind"]).time.transform("max")))
    code, values = call("cmp.rel", formula, table, **options)
    want = r(
        f"f <- {code}; list(fit = f, at = summary(f, c(3, 0.5, 1), area = TRUE))",
        ANY,
        d=d,
        **values,
    )
    got = cmp_rel(formula, d, life_table(table), **options)
    assert_close(got.tau, want["fit"].pop("tau"))
    assert got.keys()[: len(want["fit"])] == list(want["fit"])
    for label, theirs in want["fit"].items():
        ours = got[label]
        same_curves(ours, theirs, ["time", "est", "var", "area"])
        # R's limits leave out time 0.
        for limit in ("lower", "upper"):
            assert_close(ours[limit][1:], theirs[limit], name=limit)
        assert set(ours.index) | {1} == set(theirs["index"]) | {0}
    same_curves(got.summary([3, 0.5, 1], area=True), want["at"], ["est", "var", "area"])


@pytest.mark.parametrize("name", ["rdata", "colrec", "fractional", "sparse"])
@pytest.mark.parametrize("right", ["1", "kind", "sex + kind"])
def test_cmp_rel_groups(r, name, right):
    d = cohort(name)
    if name == "sparse" and right == "sex + kind":
        d = pd.concat([d, cohort("fractional")])
    check_cmp_rel(r, d, f"Surv(time, stat) ~ {right}")


@pytest.mark.parametrize("name", ["fractional", "sparse"])
@pytest.mark.parametrize(
    "options",
    [
        {"tau": 1826.205},
        {"tau": 1500, "conf_int": 0.5},
        {"precision": 0.3, "tau": 1200},
        {"precision": 45},
        {"add_times": [0.25, YEAR, 3 * YEAR]},
        {"add_times": [700.5, 9000], "tau": 2000},
    ],
    ids=str,
)
def test_cmp_rel_options(r, name, options):
    check_cmp_rel(r, cohort(name), "Surv(time, stat) ~ sex", **options)


@pytest.mark.filterwarnings("ignore:.*fewer than 10 deaths")
@pytest.mark.parametrize("name", ["rdata", "colrec", "fractional"])
@pytest.mark.parametrize(
    ("right", "precision"),
    [("sex", 1), ("kind", 0), ("sex + kind", 20.5), ("kind + strata(sex)", 5)],
)
def test_rs_diff(r, name, right, precision):
    d, formula = cohort(name), f"Surv(time, stat) ~ {right}"
    code, values = call("rs.diff", formula, precision=precision)
    want = r(f"f <- {code}; c(f, list(labels = names(f$groups)))", ANY, d=d, **values)
    got = rs_diff(formula, d, precision=precision)
    same_curves(got, want, [*CURVE[:5], "groups", "zh", "covmat", "test.stat", "df"])
    assert_close(got.p_value, want["p.value"], floor=1e-6)
    assert list(got.groups.index[: got.df + 1]) == want["labels"][: got.df + 1]


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("rdata", "kind"),
        ("rdata", "sex"),
        ("colrec", "kind"),
        ("colrec", "sex + kind"),
        ("fractional", "kind"),
        ("fractional", "kind + sex"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"times": [0.5, 3, 25]}], ids=str)
def test_nessie(r, name, right, options):
    d, formula = cohort(name), f"Surv(time, stat) ~ {right}"
    code, values = call("nessie", formula, TO_2020, **options)
    want = r(f"f <- {code}; c(f, list(labels = rownames(f$mata)))", ANY, d=d, **values)
    got = nessie(formula, d, life_table(TO_2020), **options)
    same_curves(got, want, ["time", "sp", "strata", "povp"])
    assert list(got.mata.index) == want["labels"]
    assert list(got.mata.columns) == list(want["mata"])
    assert_close(got.mata, np.column_stack(list(want["mata"].values())))
    # R's n is in another order than its other components.
    assert sorted(got.n) == sorted(want["n"])
