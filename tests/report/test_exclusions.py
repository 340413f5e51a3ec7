"""Each record counts under the first reason that fits, and faults of the settings are named."""

import numpy as np
import pandas as pd
import pytest

import survport as sp
from survbase._input import as_table
from survport._report._exclusions import screen
from survport._report._settings import check_settings
from tests.report.extracts import SETTINGS, TABLE, extract, report_of

SOUND = ("colon", "F", "1930-05-05", "1995-05-05", "1996-05-04", "dead", 7)
RECORDS = [
    ("a", *SOUND, ""),
    ("a", *SOUND, "duplicate"),
    ("a", "rectum", *SOUND[1:], ""),
    (None, *SOUND, ""),
    (None, *SOUND[:-1], None, ""),
    ("b", "colon", "F", "1930-05-05", "1996-01-01", "1997-01-01", "dead", 7, "duplicate"),
    ("b", *SOUND, ""),
    (
        "c",
        "colon",
        "F",
        "1930-05-05",
        "1994-01-01",
        "1994-01-01",
        "dead",
        0,
        "death certificate only",
    ),
    ("c", *SOUND, ""),
    ("d", " ", "?", *SOUND[2:], "missing value"),
    ("e", "colon", "?", "1999-01-01", *SOUND[3:], "unknown code"),
    ("f", *SOUND[:5], "gone", 7, "unknown code"),
    ("g", "colon", "F", "1999-01-01", *SOUND[3:], "dates out of order"),
    ("h", "colon", "F", "1930-05-05", "2001-01-01", "2001-02-01", "dead", 7, "after closing date"),
    ("i", "colon", "F", "1980-05-06", *SOUND[3:], "age outside range"),
    ("j", "colon", "F", "1980-05-05", *SOUND[3:], ""),
    ("k", "colon", "F", "1930-05-05", "1995-05-05", "1995-05-05", "lost", 7, "no follow-up"),
    ("l", "colon", "F", "1930-05-05", "2000-12-31", "2001-01-05", "dead", 7, "no follow-up"),
    ("m", "colon", "F", "1930-05-05", "1995-05-05", "1995-05-05", "dead", 7, ""),
    ("n", "colon", "F", "1930-05-05", "2000-12-21", "2001-01-05", "dead", 7, ""),
]
KEYS = {"basis": "basis", "death_certificate": 0, "closing_date": "2000-12-31"}


def test_the_fate_of_each_record():
    d = pd.DataFrame(RECORDS, columns=[*extract().columns, "basis", "want"])
    before = d.copy()
    # In so few records, one unknown code is a common one.
    with pytest.warns(sp.SurvportWarning, match="'sex' holds '\\?' in 2"):
        report = report_of(d, **KEYS)
    assert report.excluded.reason.tolist() == report.excluded.want.tolist()
    assert report.excluded.index.tolist() == d.index[d.want != ""].tolist()
    assert report.exclusions.n.tolist() == [20, 1, 2, 1, 1, 1, 1, 2, 2, 9]
    assert report.without_data().excluded is None
    assert d.equals(before)
    last = screen(as_table(d[-2:]), TABLE, check_settings(SETTINGS | KEYS)).patients
    assert (last.time.tolist(), last.dead.tolist()) == ([1, 10], [True, False])


@pytest.mark.parametrize(("ages", "entered"), [([70, 80], 70.5), ([70, 80.25], 70)])
def test_whole_ages_enter_the_life_table_at_half_past(ages, entered):
    settings = check_settings(SETTINGS | {"birth": None, "age": "age"})
    found = screen(as_table(extract()[:2].assign(age=ages)), TABLE, settings)
    assert found.patients.age[0] == entered * sp.YEAR


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_patient": 5}, "Did you mean 'min_patients'"),
        ({"exit": "exitt"}, "exit is 'exitt'.*Did you mean 'exit'"),
        ({"dead": ["Dead"]}, "cannot be used.*'status' holds 'dead'.*dead is 'Dead'"),
        ({"alive": ["dead"]}, "Both dead and alive"),
        ({"age": "birth"}, "one of birth"),
        ({"exit": "birth"}, "not in that order"),
        ({"exit": "status"}, "'status' needs dates.*'(alive|dead)'"),
        ({"cohorts": [1994, 2000]}, r"\[\[2010, 2014\]"),
        ({"cohorts": [[1970, 1974]]}, "diagnoses are from 1994 to 2000"),
        ({"times": [365, 1826]}, "in years"),
        ({"hybrid": 2000}, "needs period"),
        ({"site": "id"}, "the limit is 500"),
        ({"site_standards": {"colon": "icss9"}}, "site_standards.colon is 'icss9'"),
        ({"site_standards": {"times": [1]}}, "move it above"),
        ({"match": {"region": "site"}}, "no stratum"),
        ({"ages": [0, 5]}, "No record is left.*age outside range"),
    ],
)
def test_bad_settings(keys, words):
    with pytest.raises((ValueError, TypeError), match=words):
        report_of(extract(), **keys)


def test_a_common_unknown_code_and_an_unknown_site_get_a_warning():
    d = extract()[:200]
    with pytest.warns(sp.SurvportWarning, match="'sex' holds '0' in 50, but the life table has"):
        report_of(d.assign(sex=np.arange(200) % 4 > 0).astype({"sex": int}))
    with pytest.warns(sp.SurvportWarning, match="Did you mean 'colon'"):
        report_of(d, site_standards={"Colon": "icss2"})
