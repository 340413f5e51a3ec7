"""Codes for unknown, untidy text, and new values in another unit than the fit's."""

import numpy as np
import pandas as pd
import pytest

from survbase._errors import ExtrapolationWarning, SurvportWarning
from survbase._formula import model_frame, new_data

AGE = np.linspace(31, 88, 120)
D = pd.DataFrame({"t": AGE / 10, "age": AGE, "s": ["Alive", "Dead"] * 60, "k": [1, 2, 3] * 40})
CODED = D.assign(**{name: D[name].mask(D.index == 0, 999) for name in ("t", "age", "k")})


@pytest.mark.parametrize("formula", ["Surv(t) ~ 1", "~ I(age - 70)", "~ ns(age, df = 2)", "~ k"])
def test_a_code_taken_as_a_quantity(formula):
    with pytest.warns(SurvportWarning, match="is 999 in 1 of 120 rows"):
        model_frame(formula, CODED)
    assert model_frame(formula, CODED, subset="age < 999").n == 119


@pytest.mark.parametrize(
    "formula",
    [
        "~ factor(k)",
        "~ I(k == 1)",
        "~ pmin(k, 3)",
        "~ ifelse(k == 999, 0, k)",
        "Surv(pmin(t, 5)) ~ 1",
    ],
)
def test_a_code_that_the_formula_deals_with(formula):
    assert model_frame(formula, CODED).n == 120


def test_a_true_99_passes():
    assert model_frame("~ age", D.assign(age=np.linspace(40, 99, 120))).n == 120


@pytest.mark.parametrize(
    ("fitted", "asked"), [(AGE, 25000), (AGE * 365, 70), (AGE / 100 - 0.7, 70)]
)
def test_new_values_in_another_unit(fitted, asked):
    design = model_frame("~ I(age - 1)", {"age": fitted}).design()[0]
    with pytest.warns(ExtrapolationWarning, match=f"age is {asked}.* same unit"):
        new_data({"age": asked}, design)
    assert new_data({"age": [fitted.min() * 0.7, fitted.max() * 1.3]}, design).complete.all()


DAY = pd.Series(pd.date_range("1995-01-01", periods=120, freq="17D"))
LATER = DAY + pd.to_timedelta(AGE * 20, "D")


def digits(dates):
    return dates.dt.strftime("%Y%m%d").astype(int)


@pytest.mark.parametrize(
    ("formula", "columns", "words"),
    [
        ("~ x", {"x": D.age.mask(D.k == 1, -99)}, "is -99 in 40 of 120"),
        ("Surv(b - a) ~ 1", {"a": DAY, "b": LATER.mask(D.k == 1, "2099-12-31")}, "2099-12-31"),
        ("Surv(b - a) ~ 1", {"a": DAY.mask(D.index == 0, "1900-01-01"), "b": LATER}, "1900-01-01"),
        ("Surv(b - a) ~ 1", {"a": digits(DAY), "b": digits(LATER)}, "are not days"),
        ("Surv(x) ~ 1", {"x": pd.to_timedelta(np.arange(120))}, "nanoseconds"),
        ("~ x", {"x": ["colon", "colon ", "rectum"]}, "only in case or spaces"),
        ("~ x", {"x": ["colon", "Colon", "rectum"]}, "only in case or spaces"),
        ("~ x", {"x": ["colon", "nan", "rectum"]}, "group of its own"),
        ("~ x", {"x": [*map(str, range(40, 90)), "?"]}, "numbers as text"),
    ],
)
def test_values_that_are_not_what_they_seem(formula, columns, words):
    with pytest.warns(SurvportWarning, match=words):
        model_frame(formula, columns).design()


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("~ x", {"x": np.linspace(-99, 60, 120)}),
        ("Surv(b - a) ~ 1", {"a": DAY, "b": LATER}),
        ("Surv(b - a) ~ 1", {"a": DAY.mask(D.index == 0, "1931-05-06"), "b": LATER}),
        ("Surv(x) ~ 1", {"x": np.linspace(1e6, 2e7, 120).round()}),
        ("~ x", {"x": ["AA", "Aa", "aa", "None"]}),
        ("~ factor(x)", {"x": ["colon", "Colon", "nan"]}),
        ("~ factor(x)", {"x": list(map(str, range(40, 90)))}),
    ],
)
def test_values_that_may_be_meant(formula, columns):
    assert model_frame(formula, columns).design()[1].size
