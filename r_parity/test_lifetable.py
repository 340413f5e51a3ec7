"""Life tables, expected survival and the walk, against survival and relsurv."""

import numpy as np
import pandas as pd
import pytest

from r_parity.compare import assert_close
from survbase import data, expected_rate, joinrate, load, popsurv, survexp, transrate
from survbase._errors import ExtrapolationWarning
from survbase._lifetable import YEAR, place, population_frame, ratetable_from_r

TABLES = {"survexp.us": "survival::survexp.us", "slopop": "relsurv::slopop"}
BOTH = [pytest.param("survexp.us", marks=pytest.mark.newest_r), "slopop"]
TIMES = [0, 30.5, 365.25, 1000, 1826.25, 3000]


@pytest.fixture(scope="module")
def cohort():
    rng = np.random.default_rng(7)
    n = 300
    return pd.DataFrame(
        {
            "age": rng.uniform(20, 100, n) * 365.25,
            "sex": rng.choice(["male", "female"], n),
            "year": pd.Timestamp("1975-01-01") + pd.to_timedelta(rng.integers(0, 9000, n), "D"),
            "time": np.r_[0, 5000, 5000, 5000, 5000, 5000, rng.integers(1, 20_000, n - 6) / 4],
            "dead": rng.integers(0, 2, n),
            "arm": np.resize(["a", "b", "c"], n),
            "old": np.resize([0, 0, 0, 0, 0, 0, 1, 1, 1], n),
        }
    )


def compare_curves(got, want):
    for key in ("time", "surv", "n.risk"):
        assert_close(got[key], want[key], name=key)


@pytest.mark.parametrize("table", BOTH)
@pytest.mark.parametrize(
    ("formula", "method", "times"),
    [
        ("~ 1", "ederer", TIMES),
        ("~ sex + arm", "ederer", TIMES),
        ("~ arm", "ederer", [2000, 2001]),
        *[
            (formula, method, times)
            for method in ("ederer", "hakulinen", "conditional")
            for formula, times in [
                ("time ~ 1", None),
                ("time ~ arm", None),
                ("Surv(time, dead) ~ sex + old", TIMES),
            ]
        ],
    ],
)
def test_survexp_curves(r, cohort, table, formula, method, times):
    more = "" if times is None else ", times = at"
    want = r(
        f"""f <- survexp({formula}, d, method = m, ratetable = {TABLES[table]}, scale = 2{more})
        c(unclass(f)[c("time", "surv", "n.risk")], list(names = colnames(f$surv)))""",
        packages=["relsurv"] * (table == "slopop"),
        d=cohort,
        m=method,
        at=times,
    )
    got = survexp(formula, cohort, method=method, ratetable=data(table), scale=2, times=times)
    compare_curves(got, want)
    if want.get("names"):
        assert list(got.surv.columns) == [name.strip() for name in _tidy(want["names"])]


def _tidy(labels):
    return [", ".join(part.strip() for part in label.split(",")) for label in labels]


@pytest.mark.parametrize("table", BOTH)
@pytest.mark.parametrize("method", ["individual.h", "individual.s"])
def test_survexp_individual(r, cohort, table, method):
    want = r(
        f"list(x = survexp(time ~ 1, d, method = m, ratetable = {TABLES[table]}))",
        packages=["relsurv"] * (table == "slopop"),
        d=cohort,
        m=method,
    )
    assert_close(survexp("time ~ 1", cohort, method=method, ratetable=data(table)), want["x"])


@pytest.mark.newest_r
def test_survexp_older_options_subset_and_summary(r, cohort):
    want = r(
        """f <- survexp(time ~ sex, d, subset = arm != "a", conditional = TRUE, y = TRUE,
                        rmap = list(age = age + 100, year = as.Date("1980-02-29")))
        s <- summary(f, times = c(2000, 0, 777.7), scale = 365.25)
        list(summary = s[c("time", "surv", "n.risk")], y = f$y, method = f$method,
             each = survexp(time ~ 1, d, cohort = FALSE))""",
        d=cohort,
    )
    rmap = {"age": "age + 100", "year": "1980-02-29"}
    got = survexp("time ~ sex", cohort, subset='arm != "a"', conditional=True, y=True, rmap=rmap)
    compare_curves(got.summary(times=[2000, 0, 777.7], scale=365.25), want["summary"])
    assert_close(got.y, want["y"])
    assert [got.method] == want["method"]
    assert_close(survexp("time ~ 1", cohort, cohort=False), want["each"])


@pytest.mark.newest_r
def test_survexp_over_a_lifetime_and_past_both_ends_of_the_table(r, cohort):
    early = cohort.assign(year=cohort.year - pd.Timedelta(days=15_000), age=cohort.age / 3)
    at = np.arange(1, 101, 3) * 365.25
    want = r("unclass(survexp(~ sex, d, times = at))[2:4]", d=early, at=at)
    # survival 3.5 has the years up to 2014, which is our default, and 3.8 those up to 2020.
    table = {"2014": None, "2020": data("survexp.us2020")}[r("max(dimnames(survexp.us)$year)")[0]]
    with pytest.warns(ExtrapolationWarning):
        compare_curves(survexp("~ sex", early, times=at, ratetable=table), want)


@pytest.mark.newest_r
def test_a_table_with_race(r, cohort):
    cohort = cohort.assign(race=np.resize(["white", "black"], len(cohort)))
    want = r(
        """t <- survexp.usr
        list(rates = array(t, dim(t)), labels = dimnames(t), type = attr(t, "type"),
             age = attr(t, "cutpoints")[[1]], year = as.numeric(attr(t, "cutpoints")[[4]]),
             surv = survexp(time ~ race, d, times = at, ratetable = t)$surv)""",
        d=cohort,
        at=TIMES,
    )
    table = ratetable_from_r(
        want["rates"],
        dimid=list(want["labels"]),
        dimnames=list(want["labels"].values()),
        cutpoints=[want["age"], None, None, want["year"]],
        type=want["type"],
    )
    assert_close(survexp("time ~ race", cohort, times=TIMES, ratetable=table).surv, want["surv"])


@pytest.mark.newest_r
def test_an_old_style_table_takes_numbers_as_they_stand_and_dates_as_dates(r, cohort, parity_data):
    path = parity_data / "pseudo_tutorial.RData"
    cohort = cohort[cohort.year.dt.year > 1981].assign(code=lambda d: 1 + (d.sex == "female"))
    cohort["since"] = (cohort.year - pd.Timestamp("1960-01-01")).dt.days
    want = r(
        """load(path)
        list(h = survexp(time ~ 1, d, method = "individual.h", ratetable = expectedrates.RT,
                         rmap = list(AGE.RT = age, SEX.RT = code, YEAR.RT = since)))""",
        d=cohort,
        path=str(path),
    )
    for year in ("since", "year"):
        rmap = {"AGE.RT": "age", "SEX.RT": "code", "YEAR.RT": year}
        people = place(cohort, load(path)["expectedrates.RT"], rmap)
        assert_close(people.cumhaz(cohort.time), want["h"])


@pytest.mark.parametrize("table", TABLES)
def test_the_walk_as_relsurv_takes_it(r, cohort, table):
    cohort = cohort[cohort.time > 0]
    want = r(
        f"""f <- relsurv:::rformulate(Surv(time, dead) ~ 1, d, {TABLES[table]})
        days <- sort(unique(c(f$Y, 1:5000)))
        list(exact = expprep2(f$R, f$Y, f$ratetable),
             stepped = sum(expprep2(f$R, f$Y, f$ratetable, f$status, times = days, fast = TRUE,
                                    prec = 1)$yisi), days = days)""",
        packages=["relsurv"],
        d=cohort,
    )
    _, people = population_frame("Surv(time, dead) ~ 1", cohort, data(table))
    assert_close(np.exp(-people.cumhaz(cohort.time)), want["exact"], tol=1e-12)
    grid, total = np.append(0, want["days"]), 0
    for p in people.walk(cohort.time, grid=grid):
        for first, last, rate, before in zip(p.first, p.last, p.rate, p.cumhaz, strict=True):
            total += np.exp(before + rate * (grid[first + 1 : last + 1] - grid[first])).sum()
    assert_close(total, want["stepped"], tol=1e-11)


@pytest.mark.parametrize("table", BOTH)
def test_expected_rate_is_the_slope_of_the_cumulative_hazard(r, cohort, table):
    want = r(
        f"""h <- function(e) survexp(I(time + e) ~ 1, d, method = "individual.h",
                                     ratetable = {TABLES[table]})
        list(rate = (h(2e-4) - h(1e-4)) / 1e-4)""",
        packages=["relsurv"] * (table == "slopop"),
        d=cohort,
    )
    assert_close(expected_rate("time", cohort, data(table)), want["rate"], tol=1e-6)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(("sex", "age"), [("male", 0), ("female", 50.3 * YEAR), (2, 80 * YEAR)])
def test_popsurv(r, table, sex, age):
    want = r(
        f"""s <- popsurv(sex, as.Date("1971-05-17"), age, {TABLES[table]}, at)
        list(surv = unname(s), names = names(s))""",
        packages=["relsurv>=2.3.2"],
        sex=sex,
        age=age,
        at=TIMES[1:],
    )
    got = popsurv(sex, "1971-05-17", age, data(table), TIMES[1:])
    assert_close(got, want["surv"])
    assert list(got.index) == want["names"]


DESCRIBE = """list(rates = array(t, dim(t)), labels = setNames(dimnames(t), attr(t, "dimid")),
    type = attr(t, "type"), age = attr(t, "cutpoints")[[1]],
    year = unclass(survival:::ratetableDate(attr(t, "cutpoints")[attr(t, "type") == 3][[1]])))"""


def compare_tables(got, want):
    assert_close(got.rates, want["rates"], tol=1e-12)
    assert got.dimnames == want["labels"]
    assert got.type == list(want["type"])
    assert_close(got.cutpoints["age"], want["age"])
    assert_close(got.cutpoints["year"].astype(float), want["year"])


def probabilities(seed, ages, periods):
    return np.random.default_rng(seed).uniform(0.8, 1, (2, ages, periods))


@pytest.mark.parametrize("step", [1, 5])
def test_transrate(r, step):
    men, women = probabilities(0, 9, 4)
    limits = [1990, 1990 + 3 * step]
    want = r(
        f"t <- transrate(men, women, limits, step); {DESCRIBE}",
        packages=["relsurv"],
        men=men,
        women=women,
        limits=limits,
        step=step,
    )
    compare_tables(transrate(men, women, limits, step), want)


def test_joinrate_keeps_what_the_tables_share(r):
    a, b = probabilities(1, 9, 6), probabilities(2, 7, 3)
    want = r(
        f"""t <- joinrate(list(x = transrate(a[1, , ], a[2, , ], c(1990, 1995)),
                               y = transrate(b[1, , ], b[2, , ], c(1991, 1995), 2)), "land")
        {DESCRIBE}""",
        packages=["relsurv"],
        a=a,
        b=b,
    )
    tables = {"x": transrate(*a, [1990, 1995]), "y": transrate(*b, [1991, 1995], 2)}
    with pytest.warns(ExtrapolationWarning, match="1992"):
        compare_tables(joinrate(tables, "land"), want)


def test_joinrate_merges(r):
    want = r(
        f"""t <- joinrate(list(slopop[1:6, 10:13, ], slopop[1:4, 12:16, ]), merge = TRUE)
        {DESCRIBE}""",
        packages=["relsurv>=2.3.2"],
    )
    slopop = data("slopop")
    ages, years = slopop.dimnames["age"], slopop.dimnames["year"]
    tables = [
        slopop.select(age=ages[:6], year=years[9:13]),
        slopop.select(age=ages[:4], year=years[11:16]),
    ]
    compare_tables(joinrate(tables, merge=True), want)
