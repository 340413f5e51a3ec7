"""The data-frame boundary, results, near ties, splines and argument checks."""

import dataclasses
import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from survbase import _input, model_matrix
from survbase._input import as_column, as_factor, as_table
from survbase._numerics import bspline_basis, merge_near_ties, natural_basis
from survbase._results import Result, result

PLAIN = pd.DataFrame(
    {
        "n": [3, 1, 2, 7],
        "x": [0.5, 1.5, 2.5, -1],
        "flag": [True, False, True, True],
        "text": ["b", "A", "a", "b"],
        "day": pd.to_datetime(["1969-12-31", "2001-02-03", "1950-06-01", "2020-02-29"]),
    }
)
FORMS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dates": lambda d: d.astype({"day": "date32[pyarrow]"}),
    "objects": lambda d: d.astype(object),
    "python dates": lambda d: d.assign(day=d.day.dt.date),
    "seconds": lambda d: d.astype({"day": "datetime64[s]"}),
    "nanoseconds": lambda d: d.astype({"day": "datetime64[ns]"}),
    "time zone": lambda d: d.assign(day=d.day.dt.tz_localize("Asia/Tokyo")),
    "periods": lambda d: d.assign(day=d.day.dt.to_period("D")),
    "categorical": lambda d: d.assign(text=pd.Categorical(d.text, ["a", "A", "b"])),
    "repeated index": lambda d: d.set_axis(["k"] * len(d)),
    "lists": lambda d: d.to_dict("list"),
    "series": lambda d: {name: d[name].set_axis(d.index + i) for i, name in enumerate(d)},
    "polars": pl.from_pandas,
    "lazy polars": lambda d: pl.from_pandas(d).lazy(),
    "polars types": lambda d: pl.from_pandas(d).cast(
        {"day": pl.Date, "text": pl.Enum(["a", "A", "b"])}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_gives_the_same_matrix(form):
    x = model_matrix("~ .", FORMS[form](PLAIN))
    assert list(x.columns) == ["(Intercept)", "n", "x", "flagTRUE", "textA", "textb", "day"]
    assert x.to_numpy()[:2].tolist() == [[1, 3, 0.5, 1, 0, 1, -1], [1, 1, 1.5, 0, 1, 0, 11356]]


@pytest.mark.parametrize("form", ["nullable", "arrow", "objects", "lists", "polars"])
@pytest.mark.parametrize("column", PLAIN.columns)
def test_missing_values_are_seen_in_every_form(form, column):
    gappy = PLAIN.convert_dtypes()
    gappy.loc[1, column] = None
    with pytest.warns(UserWarning, match=f"1 of 4 rows.*{column}"):
        assert len(model_matrix("~ .", FORMS[form](gappy))) == 3


def test_long_identifiers_stay_distinct():
    assert as_factor(as_column([2**60, 2**60 + 1], "id")).codes.tolist() == [0, 1]


def test_a_table_never_changes_the_callers_data():
    before = PLAIN.copy()
    table = as_table(PLAIN)
    assert table.assign({"x": 1, "text": "a", "day": datetime.date(2000, 1, 1)}).column("x")[3] == 1
    with pytest.raises(ValueError, match="read-only"):
        table.column("x")[0] = 9
    pd.testing.assert_frame_equal(PLAIN, before)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "data is None"),
        ({"x": [1, 2], "y": [1, 2, 3]}, "2 values"),
        (pd.DataFrame([[1, 2]], columns=["x", "x"]), "several columns"),
        ({"x": [[1], [2]]}, "use numbers"),
        ({"x": []}, "no rows"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model_matrix("~ x", data)


@result
class Fit(Result):
    std_errors: pd.Series
    grid: np.ndarray

    def to_frame(self):
        return self.std_errors.to_frame("<se>")


def test_results_are_immutable_and_read_by_rs_names():
    fit = Fit(std_errors=pd.Series({"a": 1.0}), grid=np.zeros(2))
    errors = fit["std.errors"]
    errors.iloc[0] = 5
    assert fit.std_errors["a"] == 1
    with pytest.raises(ValueError, match="read-only"):
        fit.grid[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.grid = None
    with pytest.raises(KeyError, match="Did you mean 'std_errors'"):
        fit["std.error"]
    assert "&lt;se&gt;" in fit._repr_html_()


def test_near_ties_merge_across_arrays_and_nothing_else_moves():
    time, grid = merge_near_ties(np.array([0.1 + 0.2, 1, np.inf, 1.0001]), np.array([0.3, 2]))
    assert time.tolist() == [0.3, 1, np.inf, 1.0001]
    assert grid.tolist() == [0.3, 2]


@pytest.mark.parametrize("basis", [bspline_basis, natural_basis])
@pytest.mark.parametrize("order", [1, 2])
def test_spline_derivatives_match_finite_differences(basis, order):
    x, shape = np.linspace(-1.03, 6.1, 25), ([1, 2], [0, 5])
    step = basis(x + 1e-6, *shape, deriv=order - 1) - basis(x - 1e-6, *shape, deriv=order - 1)
    assert_allclose(basis(x, *shape, deriv=order), step / 2e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: _input.choice("method", "e", ["ederer1", "ederer2"]), "method is 'e'"),
        (lambda: _input.flag("jack", "FALSE"), "True or False"),
        (lambda: _input.integer("frag", 2.5), "whole number"),
        (lambda: _input.vector("times", [1, -2], at_least=0), "-2, which is negative"),
        (lambda: _input.vector("times", range(10**12)), "limit"),
        (lambda: _input.z_value("level", 95), "such as 0.95"),
    ],
)
def test_checks_name_the_argument_and_the_fix(check, message):
    with pytest.raises((ValueError, TypeError), match=message):
        check()
