"""Codes for unknown, misspelt labels, and new values in another unit than the fit's."""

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


@pytest.mark.parametrize("event", ['s == "dead"', '"Died" == s', 's %in% c("Alive", "dead ")'])
def test_a_label_that_the_column_never_holds(event):
    with pytest.warns(SurvportWarning, match="s is never .* It holds 'Alive', 'Dead'"):
        model_frame(f"Surv(t, {event}) ~ 1", D)


def test_labels_that_a_group_may_lack():
    assert model_frame('Surv(t, s == "Dead") ~ 1', D[::2]).n == 60
    assert model_frame('Surv(t, s %in% c("Dead", "Killed")) ~ 1', D).n == 120


@pytest.mark.parametrize(
    ("fitted", "asked"), [(AGE, 25000), (AGE * 365, 70), (AGE / 100 - 0.7, 70)]
)
def test_new_values_in_another_unit(fitted, asked):
    design = model_frame("~ I(age - 1)", {"age": fitted}).design()[0]
    with pytest.warns(ExtrapolationWarning, match=f"age is {asked}.* same unit"):
        new_data({"age": asked}, design)
    assert new_data({"age": [fitted.min() * 0.7, fitted.max() * 1.3]}, design).complete.all()
