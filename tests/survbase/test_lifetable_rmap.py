import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survbase import RateTable
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, UnitsWarning
from survbase._lifetable import YEAR, Axis, as_days, place, population_frame
from tests.survbase.lifetables import cohort, random_table

TABLE, PEOPLE, FORMULA = random_table(), cohort(), "Surv(time, dead) ~ 1"
DAYS = (PEOPLE.year - pd.Timestamp("1970-01-01")).dt.days
POSITIONS = [PEOPLE.age, PEOPLE.sex - 1, DAYS]


def positions(data, rmap=None, formula=FORMULA, table=TABLE, **more):
    return population_frame(formula, data, table, rmap, **more)[1].positions


def test_every_way_to_give_the_map():
    d = PEOPLE.assign(age=PEOPLE.age / YEAR).rename(columns={"year": "date of dx"})
    text = "age = age * 365.241, year = `date of dx`"
    for found in (
        positions(d, {"age": "age * 365.241", "year": "date of dx"}),
        positions(d, {"age": PEOPLE.age, "year": PEOPLE.year.to_numpy()}),
        positions(d, f"list({text})"),
        positions(d, {"age": "age * k", "year": "`date of dx`"}, context={"k": YEAR}),
        positions(d, formula=f"Surv(time, dead) ~ ratetable({text})"),
        place(d, TABLE, f"list({text})").positions,
    ):
        assert_allclose(found, POSITIONS)


@pytest.mark.parametrize("date", ["2000-01-01", pd.Timestamp("2000"), 'as.Date("2000-01-01")'])
@pytest.mark.parametrize("sex", ["female", '"F"', 2])
def test_one_value_for_everybody(date, sex):
    _, codes, days = positions(PEOPLE, {"sex": sex, "year": date})
    assert (set(codes), set(days)) == ({1}, {10957})


@pytest.mark.parametrize(
    "labels", [("M", "F"), ("Male", "FEMALE"), ("men", "women"), ("1", "2"), ("mal", " fem ")]
)
@pytest.mark.parametrize("dtype", ["string", "category"])
def test_spellings_of_sex(labels, dtype):
    sex = pd.Series(np.take(labels, PEOPLE.sex - 1), dtype=dtype)
    if dtype == "category":
        sex = sex.cat.add_categories("unknown")
    assert_array_equal(positions(PEOPLE.assign(sex=sex))[1], PEOPLE.sex - 1)


def test_numbers_match_numeric_labels_and_not_positions():
    table = RateTable(np.ones(3), {"dep": ["10", "0", "1"]})
    for values in ([1, 0, 10], ["1", "0", "10"]):
        assert place({"dep": values}, table).positions[0].tolist() == [2, 1, 0]
    with pytest.raises(ValueError, match="matches 3"):
        place({"dep": [1, 3]}, table)


def test_an_abbreviation_must_be_unique():
    with pytest.raises(ValueError, match="matches 'north'"):
        place({"region": ["north"]}, RateTable([1, 1], {"region": ["north east", "north west"]}))


def test_codes_for_a_table_that_lists_women_first_get_a_warning():
    with pytest.warns(UserWarning, match="1 is taken to mean female"):
        place({"sex": [1, 2]}, RateTable([1, 1], {"sex": ["F", "M"]}))


def test_people_in_a_stratum_without_rates_are_refused():
    women = RateTable(TABLE.rates * np.array([np.nan, 1])[:, None], TABLE.axes)
    assert len(women.to_frame()) == TABLE.rates.size / 2
    assert np.isfinite(place(PEOPLE.assign(sex=2), women).cumhaz(900)).all()
    with pytest.raises(ValueError, match=r"no rates .* sex 'male'"):
        place(PEOPLE, women)


def test_forms_of_dates():
    for year in (PEOPLE.year.dt.strftime("%Y-%m-%d"), PEOPLE.year.dt.date):
        assert_array_equal(positions(PEOPLE.assign(year=year))[2], DAYS)
    assert as_days("1970/1/3", "day").tolist() == [2]
    with pytest.raises(TypeError, match="give a date"):
        as_days(1995, "day")


def test_an_old_style_axis_takes_dates_and_its_own_numbers():
    age, sex, year = TABLE.axes
    old = RateTable(TABLE, [age, sex, Axis.continuous("year", year.cuts + 3653, year.labels)])
    for data in (PEOPLE, PEOPLE.assign(year=DAYS + 3653)):
        assert_allclose(place(data, old).cumhaz(900), place(PEOPLE, TABLE).cumhaz(900))
    with pytest.raises(ValueError, match=r"\(year - 1960\)"):
        place(PEOPLE.assign(year=1995.5), old)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"year": 1995}, "look like calendar years"),
        ({"year": 19950701}, "cannot be days"),
        ({"year": "01/07/1995"}, "year-month-day"),
        ({"year": "1995-02-30"}, "year-month-day"),
        ({"age": PEOPLE.age * YEAR}, "do not multiply"),
        ({"age": -1}, "negative"),
        ({"age": np.inf}, "finite"),
        ({"age": PEOPLE.year}, "give dates"),
        ({"age": "old"}, "give text"),
        ({"sex": PEOPLE.sex - 1}, r"matches 0\. The data have 0, 1; the table has 'male', 'fem"),
        ({"sex": "other"}, "matches 'other'"),
        ({"sex": True}, "matches 'TRUE'"),
        ({"time": PEOPLE.time * YEAR}, "do not multiply"),
        ({"time": -PEOPLE.time}, "negative"),
    ],
)
def test_wrong_values_are_errors(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        positions(PEOPLE.assign(**change))


@pytest.mark.parametrize(
    ("change", "category", "message"),
    [
        ({"year": DAYS}, UnitsWarning, "run from 1990-"),
        ({"age": PEOPLE.age / YEAR}, UnitsWarning, "Multiply them by 365.241"),
        ({"age": PEOPLE.age / YEAR * 12}, UnitsWarning, "months"),
        ({"time": PEOPLE.time / YEAR}, UnitsWarning, "looks like years"),
        ({"year": pd.Timestamp("1979-06-01")}, ExtrapolationWarning, "before .* 1980"),
        ({"year": pd.Timestamp("2018-06-01")}, ExtrapolationWarning, "carried forward"),
    ],
)
def test_doubtful_values_get_a_warning(change, category, message):
    with pytest.warns(category, match=message):
        positions(PEOPLE.assign(**change))


def test_the_oldest_age_group_and_one_more_year_need_no_warning():
    late = PEOPLE.assign(age=104 * YEAR, year=pd.Timestamp("2020-12-01"), time=380)
    assert len(positions(late)[0]) == len(PEOPLE)
    with pytest.warns(ExtrapolationWarning, match="last 'age', 59"):
        positions(PEOPLE, table=random_table(ages=range(60)))


def test_wrong_maps_are_errors():
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        positions(PEOPLE, {"Age": "age"})
    with pytest.raises(ValueError, match="needs 'year'"):
        positions(PEOPLE.drop(columns="year"))
    with pytest.raises(ValueError, match="not both"):
        positions(PEOPLE, {"age": "age"}, "Surv(time, dead) ~ ratetable(age = age)")
    with pytest.raises(TypeError, match="give a RateTable"):
        positions(PEOPLE, table=TABLE.to_frame())


def test_missing_values_drop_rows_with_a_formula_and_are_errors_without():
    holes = PEOPLE.assign(year=PEOPLE.year.mask(PEOPLE.index == 0))
    with pytest.warns(DroppedRowsWarning, match="year"):
        assert_allclose(positions(holes), np.array(POSITIONS)[:, 1:])
    with pytest.raises(ValueError, match="'year', which is missing"):
        place(holes, TABLE)
