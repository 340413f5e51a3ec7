import contextlib
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survbase import RateTable, data, is_ratetable, joinrate, transrate
from survbase._errors import ExtrapolationWarning, UnitsWarning
from survbase._lifetable import YEAR, Axis, new_year, ratetable_from_r
from tests.survbase.lifetables import random_table


def test_indexing_by_labels():
    table = data("slopop")
    at = table.dimnames["year"].index("2003")
    assert table["80", "2003", "female"] == table.rates[80, at, 1]
    assert table.select(age=80, year=2003, sex="female") == table.rates[80, at, 1]
    assert_array_equal(table[["80", "81"], "2003", :].rates, table.rates[80:82, at])
    assert table.dim == (104, 47, 2) and is_ratetable(table) and not is_ratetable(table.rates)
    for key in [(80, "2003", "male"), (slice(1, 5), "2003", "male")]:
        with pytest.raises(TypeError, match="age is indexed by"):
            table[key]
    with pytest.raises(IndexError, match="each of the axes"):
        table["80"]


def test_scaling():
    table = data("slopop")
    for scaled in (table * 1.25, 1.25 * table, np.float64(1.25) * table, table / 0.8):
        assert_allclose(scaled.rates, table.rates * 1.25)
        assert scaled.axes == table.axes
    for factor in (-1, np.nan, "2", [1, 2]):
        with pytest.raises((ValueError, TypeError), match="factor"):
            table * factor


def test_the_print_gives_life_expectancy_by_sex():
    axes = {"age": np.arange(101) * YEAR, "sex": ["female", "male"]}
    printed = repr(RateTable(np.tile([0.1, 0.2], (101, 1)) / YEAR, axes))
    assert "Life expectancy at 60: male 5.0, female 10.0" in printed
    assert "expectancy" not in repr(data("slopop").select(age=range(70)))


@pytest.mark.parametrize(
    ("cuts", "labels", "said"),
    [
        ([7305, 10958], ["1980", "1990"], None),
        ([7305, 10958], ["a", "b"], None),
        ([3652.0, 7305.0], ["1980", "1990"], None),
        ([3652, 7305], ["1980", "1990"], "origin is 1970"),
        ([7305.0, 10958.0], ["1980", "1990"], "origin is 1960"),
    ],
)
def test_plain_numbers_on_an_r_axis_of_dates(cuts, labels, said):
    with pytest.warns(UserWarning, match=said) if said else contextlib.nullcontext():
        table = ratetable_from_r(
            [1e-4, 1e-4], dimid=["year"], dimnames=[labels], cutpoints=[np.array(cuts)], type=[3]
        )
    assert_array_equal(table.axes[0].cuts, new_year([1980, 1990]))


def test_a_table_from_plain_values():
    starts = [datetime.date(2000, 1, 1), datetime.date(2005, 1, 1)]
    axes = {"age": np.array([0, 1, 5]) * YEAR, "year": starts, "sex": ["m", "f"]}
    table = RateTable(np.arange(12).reshape(3, 2, 2) / YEAR, axes)
    assert table.type == [2, 3, 1]
    assert table.dimnames == {"age": ["0", "1", "5"], "year": ["2000", "2005"], "sex": ["m", "f"]}
    assert table.to_frame().iloc[10].tolist() == [5, 2005, "m", pytest.approx(10)]
    assert "2000 to 2005" in repr(table)
    assert table.summary().length.tolist() == [3, 2, 2]


def test_a_table_cannot_be_changed_even_after_pickling():
    rates = np.ones(2)
    table = RateTable(rates, {"sex": ["m", "f"]})
    rates[0] = 5
    assert table.rates[0] == 1
    copy = pickle.loads(pickle.dumps(random_table()))
    assert_array_equal(copy, random_table())
    for array in (copy.rates, np.asarray(copy), copy.cutpoints["age"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        copy.rates = rates


def test_rates_per_year_get_a_warning():
    with pytest.warns(UnitsWarning, match="Divide them by 365.241"):
        RateTable([0.01, 0.3], {"age": [0, 90 * YEAR]})


def test_select():
    table = random_table()
    part = table.select(sex="female", year=range(1990, 1993))
    assert part.dimid == ["age", "year"]
    assert_array_equal(part, table.rates[:, 1, 10:13])
    with pytest.raises(ValueError, match="no year '1066'"):
        table.select(year=1066)


@pytest.mark.parametrize(
    ("rates", "axes", "message"),
    [
        ([1, -1], {"sex": ["m", "f"]}, "sex f is -1"),
        ([1, np.nan], {"age": [0, YEAR]}, "age 1 is nan"),
        ([np.nan, np.nan], {"sex": ["m", "f"]}, "is nan"),
        ([1, 1, 1], {"sex": ["m", "f"]}, "shape"),
        ([1, 1], {"sex": ["m", "m"]}, "repeats 'm'"),
        ([1, 1], {"age": [YEAR, 0]}, "increase"),
        ([1, 1], {"age": [0, 1]}, "Multiply ages"),
        ([1, 1], {"year": [2000, 2001]}, "as dates"),
        (0, {name: np.arange(1000) * YEAR for name in "abc"}, "limit is 50,000,000"),
        ([1], [Axis.dates("year", [0], birthday=True)], "axis of age"),
    ],
)
def test_impossible_tables_are_refused(rates, axes, message):
    with pytest.raises(ValueError, match=message):
        RateTable(rates, axes)


def test_an_old_style_axis_finds_its_origin_from_its_labels():
    table = ratetable_from_r(
        np.ones((2, 3)),
        dimid=["A", "Y"],
        dimnames=[["0", "1"], ["1981", "1982", "1983"]],
        cutpoints=[[0, YEAR], np.arange(21, 24) * YEAR],
        factor=[0, 0],
    )
    assert (table.age_axis, table.year_axis, table.axes[1].origin) == (0, 1, -3653)


def test_the_years_between_censuses_are_interpolated():
    table = ratetable_from_r(
        [[1.0, 11.0]],
        dimid=["age", "year"],
        dimnames=[["0"], ["1960", "1970"]],
        cutpoints=[[0], np.array(["1960-01-01", "1970-01-01"], "datetime64[D]")],
        factor=[0, 10],
    )
    assert table.type == [2, 4]
    assert table.dimnames["year"] == [str(year) for year in range(1960, 1971)]
    assert_allclose(table.rates[0], np.arange(1, 12))


def test_transrate_by_hand():
    table = transrate([[0.9, 0.8]], pd.DataFrame([[1, 0.5]]), [2000, 2005], 5)
    assert_allclose(np.exp(-table.rates[0] * YEAR), [[0.9, 0.8], [1, 0.5]])
    assert_array_equal(table.axes[2].cuts, new_year([2000, 2005]))


@pytest.mark.parametrize(
    ("men", "limits", "message"),
    [
        ([[0.9, 0]], [2000, 2001], "holds 0 at age 0"),
        ([[0.01, 0.02]], [2000, 2001], "probabilities of dying"),
        ([[0.9]], [2000, 2001], "same"),
        ([[0.9, 0.9]], [2000, 2002], "end in 2001"),
        ([0.9, 0.9], [2000, 2001], "matrix"),
    ],
)
def test_transrate_refuses(men, limits, message):
    with pytest.raises(ValueError, match=message):
        transrate(men, [[0.9, 0.9]], limits)


def test_joinrate_matches_axes_and_levels_by_name():
    table = random_table()
    age, sex, year = table.axes
    other = RateTable(
        2 * table.rates[:, ::-1].transpose(2, 0, 1),
        [year, Axis.continuous("age", np.arange(100) * 365.25), sex.take([1, 0])],
    )
    joint = joinrate([table, other])
    assert joint.dimnames["country"] == ["D1", "D2"]
    assert_array_equal(joint, np.stack([table.rates, 2 * table.rates], axis=-1))
    assert_array_equal(joint.axes[0].cuts, age.cuts)


def test_joinrate_merges_or_warns_of_gaps():
    a, b = random_table(1, years=[2000, 2002]), random_table(2, years=range(1999, 2004))
    merged = joinrate({"a": a, "b": b}, merge=True)
    assert_array_equal(merged.select(country="a"), a.rates[:, :, [0, 0, 0, 1, 1]])
    assert_array_equal(merged.select(country="b"), b)
    with pytest.warns(ExtrapolationWarning, match="2001"):
        assert joinrate([a, b]).dimnames["year"] == ["2000", "2002"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (random_table(years=[1900]), "in common"),
        (random_table(birthday=True), "kind"),
        (random_table().select(sex="male"), "has the axes"),
        (random_table().select(sex=["male"]), "levels"),
    ],
)
def test_joinrate_refuses(other, message):
    with pytest.raises(ValueError, match=message):
        joinrate([random_table(), other])
