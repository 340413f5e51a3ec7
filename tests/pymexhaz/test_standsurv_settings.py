"""The settings in `at`, and what is said of the people under them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymexhaz import standsurv, stpm2
from survbase import ExtrapolationWarning, SurvportWarning, UnitsWarning
from tests.pymexhaz.competing import RMAP, YEAR, cohort, life_table

D = cohort().assign(
    years=lambda d: d.age // 1,
    band=lambda d: np.select([d.age < 60, d.age < 75], ["young", "middle"], "old"),
    male=lambda d: d.sex == "male",
    late=lambda d: d.diagnosed > "1993-01-01",
    square=lambda d: d.age**2 / 1000,
)
TABLE = {"ratetable": life_table(), "rmap": RMAP, "scale": YEAR}


def excess(right):
    return stpm2(f"Surv(time, code > 0) ~ {right}", D, df=1, bhazard="rate / 2")


@pytest.mark.parametrize(
    ("right", "setting", "message"),
    [
        ("x", {"x": 1}, "changes 'x' but not 'age', which the life table reads"),
        ("x", {"age": 78}, "changes 'age' but not 'x', which the model reads"),
        ("years", {"years": D.years + 5}, "not 'age'"),
        ("band", {"band": "old"}, "not 'age'"),
        ("band", {"age": 80}, "not 'band'"),
        ("male", {"male": True}, "not 'sex'"),
        ("age + square", {"age": 80}, "not 'square', which the model reads"),
    ],
)
def test_a_column_set_without_the_one_that_goes_with_it(right, setting, message):
    with pytest.warns(SurvportWarning, match=message) as said:
        standsurv(excess(right), D, 3, "cif", at={"a": setting, "b": setting}, **TABLE)
    assert [each.filename for each in said] == [__file__]


def test_sound_settings_pass():
    fit = excess("x + stage + late")
    for setting in ({"x": 1, "age": 78}, {"stage": "I"}, {"sex": "male"}, {"late": True}):
        for size in (3, 8, 20, 600):
            standsurv(fit, D.iloc[:size], 3, "cif", at={"a": setting}, **TABLE)
    net = [standsurv(fit, D, 3, "net_survival", at={"x": 1}, **k).results for k in ({}, TABLE)]
    assert_allclose(net[0].estimate, net[1].estimate)


def test_a_list_is_a_setting_for_each_value():
    fit = excess("stage")
    listed = standsurv(fit, D, 3, at={"stage": ["I", "III"]}).results
    assert listed["at"].tolist() == ["stage=I", "stage=III"]
    assert_allclose(listed.estimate, fit.predict({"stage": ["I", "III"]}, times=3))


def test_the_end_of_the_life_table_is_reported_once_and_in_people():
    dates = pd.to_datetime(np.where(D.index % 4, "2000-07-01", "2040-07-01"))
    people, fit = D.assign(age=70, diagnosed=dates), excess("stage")
    for at in ({"stage": ["I", "II"]}, {"sex": ["male", "female"], "age": [60, 70]}):
        with pytest.warns(ExtrapolationWarning, match="^150 of 600 people") as said:
            standsurv(fit, people, 3, "cif", at=at, **TABLE)
        assert len(said) == 1
    with pytest.warns(ExtrapolationWarning, match="^35 of 140 people"):
        standsurv(fit, None, 3, "cif", at={"a": people[:40], "b": people[:100]}, **TABLE)


@pytest.mark.parametrize(("per_year", "wrong"), [(1, 30.44), (12, None), (12, YEAR)])
def test_a_scale_that_contradicts_the_rates_of_the_fit(per_year, wrong):
    fit = stpm2(f"Surv(time * {per_year}, code > 0) ~ stage", D, df=1, bhazard=f"rate / {per_year}")
    with pytest.warns(UnitsWarning, match="expected rates of the fit"):
        standsurv(fit, D, 3, "cif", **TABLE | {"scale": wrong})
    for at in (None, {"age": 30}, {"young": D[D.age < 53]}):
        standsurv(fit, D, 3, "cif", at=at, **TABLE | {"scale": YEAR / per_year})
