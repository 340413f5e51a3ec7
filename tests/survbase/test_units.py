"""Slips of units that a life table would take at their word, and sound data that look like them."""

import numpy as np
import pandas as pd
import pytest

from survbase import data, expected_rate, popsurv, survexp
from survbase._errors import ExtrapolationWarning, UnitsWarning
from survbase._lifetable import YEAR, as_days, check_reach, check_scale, place, population_frame

SLOPOP = data("slopop")
MONTH = YEAR / 12
COLREC = data("colrec").iloc[::4].rename(columns={"diag": "year"})
FIRST = np.arange(len(COLREC)) == 0


def read(d, time="time"):
    return population_frame(f"Surv({time}, stat) ~ 1", d, SLOPOP)


def stopped(d, end):
    return d.assign(time=np.minimum(d.time, end), stat=d.stat * (d.time <= end))


def closed(date, d=COLREC):
    d = d[d.year < date]
    return stopped(d, (pd.Timestamp(date) - d.year).dt.days)


def in_months(d):
    return d.assign(time=np.ceil(d.time / MONTH - 1e-9))


MONTHS = {
    "whole": in_months(COLREC),
    "fractions": COLREC.assign(time=COLREC.time / MONTH),
    "three years": stopped(in_months(COLREC), 36),
    "five years": stopped(in_months(COLREC), 60),
    "ten years": stopped(in_months(COLREC), 120),
    "one year of diagnoses": in_months(COLREC[COLREC.year.dt.year == 1996]),
    "years of diagnosis alone": in_months(COLREC).assign(
        year=pd.to_datetime(COLREC.year.dt.year.astype(str) + "-07-01")
    ),
    "an early closing date": in_months(closed("2001-01-01")),
    "a code for unknown": in_months(COLREC).assign(time=lambda d: np.where(FIRST, 999, d.time)),
}
SOUND = {
    "all": COLREC,
    **{f"{end} days": stopped(COLREC, end) for end in (28, 30, 60, 90, 100, 120, 180, 360, 365)},
    "half a day for early deaths": stopped(COLREC, 90).replace({"time": {1: 0.5}}),
    "a new registry": closed("1994-09-01"),
    "a registry of two years": closed("1995-12-01"),
    "a year, or to the closing date": stopped(closed("1996-01-01"), 365),
    "those who died in a year": COLREC[(COLREC.time < 365) & (COLREC.stat == 1)],
    "advanced disease for half a year": stopped(COLREC[COLREC.stage == "3"], 180),
    "five people": COLREC[COLREC.time < 600].head(),
    "children": COLREC.assign(age=np.arange(len(COLREC)) * 3.0),
    "all ages": COLREC.assign(age=np.linspace(0, 9, len(COLREC)) ** 2 * YEAR),
    "infants": COLREC.assign(age=np.arange(len(COLREC)) % 365),
    "true values of 999": COLREC.assign(time=np.where(FIRST, 999, COLREC.time)),
}


@pytest.mark.parametrize("name", MONTHS)
def test_follow_up_in_months(name):
    with pytest.warns(UserWarning) as said:
        read(MONTHS[name])
    assert said[-1].category is UnitsWarning
    assert "30.437" in str(said[-1].message)


@pytest.mark.parametrize("name", SOUND)
def test_true_days_pass(name):
    assert read(SOUND[name])[1].n == len(SOUND[name])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"stat": 1 - COLREC.stat}, "alive at the closing date"),
        ({"time": COLREC.time / 7}, "7 times as long"),
        ({"time": COLREC.time / YEAR * MONTH}, "12 times as long"),
        ({"age": COLREC.age.mask(COLREC.stage == "99", 0)}, "hardly any older children"),
        ({"age": COLREC.age.mask(COLREC.sex == 1, COLREC.age / YEAR)}, "hardly any older children"),
        ({"age": 1997 - COLREC.age // YEAR}, "years of birth"),
    ],
)
def test_other_slips(columns, words):
    with pytest.warns(UserWarning, match=words):
        read(COLREC.assign(**columns))


def test_popsurv_at_times_in_years():
    with pytest.warns(UnitsWarning, match="looks like years"):
        popsurv("male", "2000-01-01", 70 * YEAR, SLOPOP, [1, 5, 10])


def test_months_without_a_status():
    with pytest.warns(UnitsWarning, match="look like months"):
        expected_rate("time", MONTHS["whole"], SLOPOP)
    for name in ("all", "60 days", "365 days", "a new registry", "five people"):
        assert expected_rate("time", SOUND[name], SLOPOP).notna().all()


@pytest.mark.parametrize("column", ["age", "time"])
@pytest.mark.parametrize(("code", "every"), [(999, 2000), (999, 8), (9999, 20), (777, 2000)])
def test_a_code_for_unknown_does_not_hide_years(column, code, every):
    coded = np.where(np.arange(len(COLREC)) % every == 0, code, COLREC[column] / YEAR)
    with pytest.warns(UserWarning) as said:
        read(COLREC.assign(**{column: coded}))
    assert any(f"aside {code}" in str(w.message) and "years" in str(w.message) for w in said)


def test_a_code_that_was_multiplied():
    with pytest.raises(ValueError, match=r"999 years\. If that is a code for unknown"):
        read(COLREC.assign(age=np.where(FIRST, 999 * YEAR, COLREC.age)))
    with pytest.warns(UserWarning) as said:
        read(COLREC.assign(time=np.where(FIRST, 999 * MONTH, COLREC.time)))
    assert "1 of 1,493 people are over 125 years" in str(said[0].message)


@pytest.mark.parametrize("number", [1995, 19950701, 12965])
def test_numbers_passed_to_to_datetime(number):
    dates = pd.to_datetime(pd.Series(number, COLREC.index))
    for call in (
        lambda: read(COLREC.assign(year=dates)),
        lambda: read(dict(COLREC.assign(year=dates))),
        lambda: read(COLREC.assign(exit=dates), "exit - year"),
        lambda: survexp("time ~ 1", COLREC, ratetable=SLOPOP, rmap={"year": dates}),
        lambda: as_days(dates, "fin_date"),
    ):
        with pytest.raises(ValueError, match=f"1970.* {number} as nanoseconds"):
            call()
    assert as_days(pd.to_datetime(["1970-01-01 00:00", "1970-01-01 12:00"]), "x").tolist() == [
        0,
        0.5,
    ]


def test_range_warnings_count_people_by_their_weights():
    people = place({"age": 20000, "sex": "male", "year": ["1990-01-01", "2020-01-01"]}, SLOPOP)
    with pytest.warns(ExtrapolationWarning, match="1,200 of 1,205 people"):
        check_reach(people, 3650, np.array([5, 1200]))


@pytest.mark.parametrize("scale", [12, 52.18, 1 / 12, 1 / 365.25])
def test_units_in_a_year_given_as_scale(scale):
    with pytest.warns(UnitsWarning, match="30.44 for months"):
        check_scale(scale, SLOPOP)


@pytest.mark.parametrize("scale", [1, 7, 30, 30.4375, 91.3, 365, 365.25])
def test_true_scales_pass(scale):
    assert expected_rate(COLREC.time / scale, COLREC, SLOPOP, scale=scale).notna().all()
