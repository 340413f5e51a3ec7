"""The shipped data, files that R writes, relsurv's readers, and published life tables."""

import numpy as np
import pandas as pd
import pytest

from pyrelsurv import cmp_rel, rs_surv
from r_parity.compare import assert_close
from survbase import data, load, read_cohort, read_ratetable, transrate_hld, transrate_hmd
from survbase._errors import SurvportWarning
from tests.survbase.saved_files import YEAR, hld_text, hmd_life_table

# Older relsurv counts its dates from 1960.
DESCRIBE = """
days <- function(x) as.numeric(x) - if (inherits(x, "date")) 3653 else 0
describe <- function(t) list(
  rates = as.vector(unclass(t)), dim = dim(t), labels = unlist(dimnames(t), use.names = FALSE),
  names = if (is.null(attr(t, "dimid"))) names(dimnames(t)) else attr(t, "dimid"),
  cuts = unlist(lapply(attr(t, "cutpoints"), days), use.names = FALSE))
"""


def same_table(got, want, tol=0.0):
    assert list(got.shape) == list(want["dim"]) and got.dimid == list(want["names"])
    assert [label for axis in got.axes for label in axis.labels] == list(want["labels"])
    np.testing.assert_array_equal(np.concatenate([axis.cuts for axis in got.axes]), want["cuts"])
    np.testing.assert_allclose(got.rates.ravel(order="F"), want["rates"], rtol=tol, atol=0)


@pytest.mark.parametrize(
    ("package", "name"), [("survival", "mgus2"), ("relsurv", "colrec"), ("relsurv", "rdata")]
)
def test_shipped_patients(r, tmp_path, package, name):
    want = r(
        DESCRIBE
        + f"""data(list = "{"cancer" if name == "mgus2" else name}", package = "{package}")
        saveRDS({name}, path)
        list(values = lapply({name}, days), levels = lapply({name}, levels))""",
        packages=[package],
        path=str(tmp_path / "d.rds"),
    )
    got = data(name)
    assert list(got.columns) == list(want["values"])
    for column, values in got.items():
        if values.dtype == "category":
            assert list(values.cat.categories) == list(want["levels"][column])
            values = values.cat.codes + 1
        elif values.dtype.kind == "M":
            values = (values - pd.Timestamp(0)).dt.days
        np.testing.assert_array_equal(values, want["values"][column])
    pd.testing.assert_frame_equal(load(tmp_path / "d.rds"), got, check_exact=True)


MADE = "transrate(matrix(0.99, 5, 2), matrix(0.995, 5, 2), c(1990, 1995), 5)"


@pytest.mark.parametrize("name", ["slopop", "survexp.us", "survexp.usr", "survexp.mn", MADE])
def test_ratetables(r, tmp_path, name):
    path = tmp_path / "t.RData"
    code = f"""data(slopop); t <- {name}; save(t, file = path)
    c(describe(t), list(type = attr(t, "type")))"""
    want = r(DESCRIBE + code, packages=["relsurv"], path=str(path))
    for got in (load(path)["t"], read_ratetable(path)):
        same_table(got, want)
        assert got.type == list(want["type"])
    if name in ("slopop", "survexp.us"):
        # relsurv 2.3 added two years to slopop.
        same_table(data(name).select(year=got.dimnames["year"]), want)


@pytest.mark.parametrize(
    "how", ["version = 2", "version = 3", "ascii = TRUE", 'compress = "xz"', 'compress = "bzip2"']
)
def test_objects_of_every_kind(r, tmp_path, how):
    r(
        f"""
        d <- data.frame(
          up = 1:3, down = 3:1, gap = c(1L, NA, 3L), x = c(0.1, NA, Inf), ok = c(TRUE, NA, FALSE),
          text = c(iconv("\\u00e9t\\u00e9", "UTF-8", "latin1"), NA, "\\u010d"),
          numerals = as.character(c(100000L, NA, 3L) + 1L), sorted = sort(c(3, 1, 2)),
          f = factor(c("b", NA, "a"), c("b", "z", "a")), o = ordered(1:3),
          with_na = addNA(factor(c("a", NA, "b"))),
          day = as.Date(c("1900-03-01", NA, "2001-02-03")),
          old = structure(c(0L, NA, 3653L), class = "date"),
          moment = as.POSIXct(c("2001-02-03 04:05:06", NA, "2001-07-01 00:00:00"),
                              tz = "Europe/Ljubljana"),
          row.names = c("p", "q", "r"))
        d$y <- Surv(c(5, 6, 7), c(1, 0, 1)); d$z <- scale(1:3)
        named <- c(a = 1, b = 2); m <- matrix(1:6, 2, dimnames = list(c("u", "v"), NULL))
        cube <- array(1:24, 2:4); nested <- list(a = list(1, "x"), b = NULL, none = d[0, 1:4])
        clock <- as.POSIXlt(c("2001-02-03 04:05:06", NA), tz = "UTC")
        counts <- table(c("a", "a", "b"))
        f <- function(x) x
        save(d, named, m, cube, nested, clock, counts, f, file = path, {how}); list(done = 1)""",
        path=str(tmp_path / "x.RData"),
    )
    with pytest.warns(SurvportWarning, match="read as None: 'f'"):
        got = load(tmp_path / "x.RData")
    want = pd.DataFrame(
        {
            "up": [1, 2, 3],
            "down": [3, 2, 1],
            "gap": [1, np.nan, 3],
            "x": [0.1, np.nan, np.inf],
            "ok": pd.array([True, None, False], "boolean"),
            "text": ["été", None, "č"],
            "numerals": ["100001", None, "4"],
            "sorted": [1.0, 2, 3],
            "f": pd.Categorical(["b", None, "a"], ["b", "z", "a"]),
            "o": pd.Categorical(["1", "2", "3"], ordered=True),
            "with_na": pd.Categorical(["a", None, "b"]),
            "day": np.array(["1900-03-01", "NaT", "2001-02-03"], "M8[s]"),
            "old": np.array(["1960-01-01", "NaT", "1970-01-01"], "M8[s]"),
            "moment": pd.DatetimeIndex(
                ["2001-02-03 04:05:06", None, "2001-07-01"], tz="Europe/Ljubljana"
            ).as_unit("us"),
            "y.time": [5.0, 6, 7],
            "y.status": [1.0, 0, 1],
            "z": [-1.0, 0, 1],
        },
        index=["p", "q", "r"],
    )
    pd.testing.assert_frame_equal(got["d"], want)
    assert got["named"].to_dict() == {"a": 1, "b": 2} and got["counts"].to_dict() == {
        "a": 2,
        "b": 1,
    }
    assert got["m"].loc["v"].tolist() == [2, 4, 6] and got["cube"][1, 2, 0] == 6
    assert got["nested"]["a"][1].tolist() == ["x"] and got["nested"]["b"] is None
    assert got["nested"]["none"].shape == (0, 4)
    np.testing.assert_array_equal(got["clock"], np.array(["2001-02-03T04:05:06", "NaT"], "M8[s]"))


@pytest.mark.parametrize(
    "write",
    [
        "write.csv(d, path, row.names = FALSE)",
        "write.csv2(d, path)",
        "write.table(d, path)",
        'write.table(d, path, sep = "\\t", dec = ",", quote = FALSE)',
        "foreign::write.dta(d, path)",
    ],
)
def test_patient_files_from_r(r, tmp_path, write):
    code = f'd <- mgus2; d$dx <- as.Date(paste0(d$dxyr, "-07-01")); {write}; list(done = 1)'
    r(code, path=str(tmp_path / "d"))
    want = data("mgus2").astype({"sex": str})
    want["dx"] = pd.to_datetime(want.dxyr.astype(int).astype(str) + "-07-01")
    # write.dta leaves dates as bare numbers.
    dates = {"dx": "stata"} if "dta" in write else None
    got = read_cohort(tmp_path / "d", dates=dates).astype({"sex": str})
    pd.testing.assert_frame_equal(got[want.columns], want, check_dtype=False)


def test_a_workspace_with_a_fitted_model(r, tmp_path):
    code = """fit <- coxph(Surv(futime, death) ~ age, mgus2); f <- compiler::cmpfun(mean.default)
    bytes <- as.raw(1:5); where <- as.environment("package:stats"); d <- mgus2
    suppressWarnings(save(fit, f, bytes, where, d, file = path)); list(coef = unname(coef(fit)))"""
    want = r(code, path=str(path := tmp_path / "x.RData"))
    with pytest.warns(SurvportWarning, match="'f', 'bytes', 'where'"):
        assert load(path)["fit"]["coefficients"]["age"] == want["coef"]
    pd.testing.assert_frame_equal(read_cohort(path), data("mgus2"))


def hmd_in_r(r, male, female):
    code = """plain <- function(p) { f <- tempfile(); writeLines(readLines(p)[-(1:2)], f); f }
    describe(suppressWarnings(transrate.hmd(plain(male), plain(female))))"""
    return r(DESCRIBE + code, packages=["relsurv"], male=str(male), female=str(female))


def test_transrate_hmd(r, tmp_path):
    lines = hmd_life_table(1).split("\n")
    lines[3 + 104], lines[3 + 111 + 107] = "2000 104 . . . . .", "2001 107 2 1 0.5 1 1"
    (male := tmp_path / "m.txt").write_text("\n".join(lines))
    (female := tmp_path / "f.txt").write_text(hmd_life_table(2))
    same_table(transrate_hmd(male, female), hmd_in_r(r, male, female), 1e-11)


@pytest.mark.parametrize("cut_year", [None, [1998, 2004]])
@pytest.mark.parametrize("race", [None, ["white", "white", "black", "black"]])
def test_transrate_hld(r, tmp_path, cut_year, race):
    texts = [hld_text(2000, 2004, 90), hld_text(2005, 2009, 100)]
    texts += [hld_text(2000, 2004, 95, 1.2), hld_text(2005, 2009, 85, 1.3)] if race else []
    files = [tmp_path / f"{k}.txt" for k in range(len(texts))]
    for path, text in zip(files, texts, strict=True):
        path.write_text(text)
    given = {key: x for key, x in {"cut_year": cut_year, "race": race}.items() if x}
    more = "".join(f", {key.replace('_', '.')} = {key}" for key in given)
    code = DESCRIBE + f"describe(transrate.hld(files{more}))"
    want = r(code, packages=["relsurv"], files=[str(path) for path in files], **given)
    same_table(transrate_hld(files, cut_year, race), want, 1e-11)


def test_published_hmd(r, parity_data):
    files = [parity_data / f"hmd_usa_{sex}ltper_1x1.txt" for sex in "mf"]
    want = hmd_in_r(r, *files)
    same_table(transrate_hmd(*files), want, 1e-11)
    got = read_ratetable(files).rates
    assert_close(got[:110], np.reshape(want["rates"], got.shape, order="F")[:110], 1e-12)
    open_group = r(
        "list(mx = subset(read.table(f, header = TRUE, skip = 2), Age == '110+')$mx)",
        f=str(files[0]),
    )
    assert_close(got[110, :, 0] * YEAR, open_group["mx"], 1e-12)


def test_published_abridged_hmd_gives_back_its_survivors(r, parity_data):
    files = [parity_data / f"hmd_slovenia_abridged_{sex}.txt" for sex in ("males", "females")]
    table = read_ratetable(files)
    for k, path in enumerate(files):
        want = r("read.table(f, header = TRUE)[c('qx', 'lx')]", f=str(path))
        q, alive = (np.reshape(want[key], (24, 35), order="F") for key in ("qx", "lx"))
        lost = table.rates[:-1, :, k] * np.diff(table.cutpoints["age"])[:, None]
        assert_close(-np.expm1(-lost), q[:-1], 1e-12)
        # qx is printed to five decimals.
        assert_close(1e5 * np.exp(-np.cumsum(lost, axis=0)), alive[1:], 5e-5)


@pytest.mark.parametrize("name", ["popmort.dta", "popmort_uk_2017.dta", "england_dep_gor.txt"])
def test_published_long_tables(parity_data, name):
    path = parity_data / name
    stata = name.endswith("dta")
    rows = pd.read_stata(path, convert_categoricals=False) if stata else pd.read_csv(path, sep="\t")
    rows.columns = rows.columns.str.lstrip("_")
    table = read_ratetable(path)
    assert set(table.dimid) == set(rows.columns) - {"rate", "prob", "survprob"}
    labels = table.dimnames | {"sex": ["1", "2"]}
    cell = [pd.Index(map(float, labels[x])).get_indexer(rows[x].astype(float)) for x in table.dimid]
    assert np.min(cell) == 0 and np.isfinite(table.rates).sum() == len(rows)
    np.testing.assert_allclose(table.rates[tuple(cell)] * YEAR, rows["rate"], rtol=1e-14)


def test_published_r_files(r, parity_data):
    path = parity_data / "pseudo_tutorial.RData"
    same_table(
        read_ratetable(path), r(DESCRIBE + "load(f); describe(expectedrates.RT)", f=str(path))
    )
    for path in (parity_data / "pseudo_tutorial.RData", parity_data / "mexhaz_simdatn1.RData"):
        want = r("get(grep('simdatn', load(f), value = TRUE))", f=str(path))
        pd.testing.assert_frame_equal(
            read_cohort(path), pd.DataFrame(want), check_dtype=False, check_exact=True
        )


@pytest.mark.parametrize("name", ["colon.dta", "rott3.dta"])
def test_published_stata_patients(parity_data, name):
    want, got = pd.read_stata(parity_data / name), read_cohort(parity_data / name)
    assert list(got.columns) == list(want.columns)
    for column in want:
        assert got[column].astype(object).equals(want[column].astype(object)), column


@pytest.mark.filterwarnings("ignore:Dropped 1 of 15,564 rows younger than 15")
def test_from_stata_files_to_standardised_estimates(r, parity_data):
    paths = [parity_data / name for name in ("colon.dta", "popmort.dta")]
    patients, table = (pd.read_stata(path, convert_categoricals=False) for path in paths)
    want = r(
        """
        p <- array(exp(-rate), c(106, 50, 2))
        table <- relsurv::transrate(p[, , 1], p[, , 2], yearlim = c(1951, 2000))
        d$dead <- d$status %in% 1:2 & d$months < 72
        d$days <- pmin(d$months, 72) * 365.241 / 12
        d$year <- as.Date(d$year, origin = "1970-01-01")
        d$group <- cut(d$age, c(14, 44, 54, 64, 74, Inf))
        d$age <- d$age * 365.241
        one <- function(x) {
          net <- relsurv::rs.surv(Surv(days, dead) ~ 1, x, table, add.times = 1826)
          crude <- relsurv::cmp.rel(Surv(days, dead) ~ 1, x, table, add.times = 1826)
          c(summary(net, times = 1826)$surv, summary(crude, times = 1826, scale = 1)$est)
        }
        c(sapply(split(d, d$sex), function(x)
          sapply(split(x, x$group), one) %*% c(0.07, 0.12, 0.23, 0.29, 0.29)))
        """,
        rate=table.sort_values(["sex", "_year", "_age"]).rate.to_numpy(float),
        d=patients[["age", "sex", "status"]]
        .assign(months=patients.surv_mm, year=(patients.dx - pd.Timestamp(0)).dt.days)
        .astype(float),
    )
    call = (
        "Surv(pmin(surv_mm, 72) * 365.241 / 12, status %in% c(1, 2) & surv_mm < 72) ~ sex",
        read_cohort(paths[0]),
        read_ratetable(paths[1]),
    )
    options = {
        "rmap": {"age": "age * 365.241", "year": "dx"},
        "standard": "icss1",
        "add_times": 1826,
    }
    net = rs_surv(*call, **options).tidy(1826).estimate
    crude = cmp_rel(*call, **options).tidy(1826 / YEAR).estimate.to_numpy().reshape(2, 2)
    assert_close(np.column_stack([net, crude]).ravel(), want)
