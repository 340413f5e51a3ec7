"""Every function that takes data gives the same numbers however the data are held or ordered."""

import copy
import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import pyrelsurv as rs
import survport
from tests.calls import BY_ROW, CALLS, FITS, cohort, figures, plain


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


@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore:.*censoring depends on")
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
    long["rate"] = 3e-4 * np.exp(long.age / 12) / long.sex.str.len() * (long.year - 1999)
    pd.testing.assert_frame_equal(
        rs.read_ratetable(form(long)).to_frame(), rs.read_ratetable(long).to_frame()
    )


def test_every_function_that_takes_data_is_listed():
    takes_data = {"data", "newdata", "df", "data_val", "time", "ftime", "id", "waves", "Simdata"}
    public = {name: getattr(survport, name) for name in survport.__all__}
    wanted = {
        name
        for name, function in public.items()
        if inspect.isfunction(function) and takes_data & set(inspect.signature(function).parameters)
    }
    assert wanted - set(CALLS) == set()
