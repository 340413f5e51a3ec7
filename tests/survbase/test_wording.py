"""Valid expressions that cannot be meant, and their sound neighbours."""

import numpy as np
import pandas as pd
import pytest

from survbase._errors import DroppedRowsWarning, SurvportWarning
from survbase._formula import model_frame

AGE = np.linspace(31, 88, 120)
D = pd.DataFrame({"t": AGE * 50, "age": AGE * 365, "years": AGE, "s": ["Alive", "Dead"] * 60})
D = D.assign(k=[0, 1, 2] * 40, diag=pd.date_range("1995-01-01", periods=120, freq="17D"))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ('Surv(t, s == "dead") ~ 1', "Did you mean 'Dead'"),
        ('Surv(t, "Died" == s) ~ 1', "s is never 'Died'"),
        ('Surv(t, s %in% c("Alive", "dead ")) ~ 1', "s is never 'dead '"),
        ("Surv(t, k == 3) ~ 1", "never 3.* It holds 0, 1, 2"),
        ("Surv(t, k == 1 | 2) ~ 1", "always true"),
        ("~ I(diag >= 1998)", "not as a year"),
        ("~ I(diag - 1998)", "not as a year"),
        ("~ I(age > 70)", "looks like days"),
        ("~ cut(age, breaks = c(0, 50, 70, Inf))", "looks like days"),
        ("~ years + years^2", r"Write I\(years\^2\)"),
    ],
)
def test_what_cannot_be_meant(formula, words):
    with pytest.warns(SurvportWarning, match=words):
        model_frame(formula, D)


@pytest.mark.parametrize(
    "formula",
    [
        'Surv(t, s %in% c("Dead", "Killed")) ~ I(k == 3)',
        "Surv(t, k == 1 | k == 2) ~ (years + k)^2 + I(years^2)",
        'Surv(t, k %in% c(2, 3)) ~ I(diag >= "1998-01-01") + I(diag + 1996)',
        "~ I(age > 70 * 365) + I(years > 70) + I(age > 0) + I(t > 90) + cut(years, 12)",
    ],
)
def test_sound_expressions(formula):
    assert model_frame(formula, D).n == 120


def test_a_group_may_lack_a_label():
    assert model_frame('Surv(t, s == "Dead") ~ 1', D[::2]).n == 60


def test_subset_is_checked_too():
    with pytest.warns(SurvportWarning, match="s is never 'dead'"):
        model_frame("~ k", D, subset='s != "dead"')
    with pytest.warns(DroppedRowsWarning, match="40 of 120 rows for which subset"):
        assert model_frame("~ t", D.assign(k=D.k.mask(D.k == 0)), subset="k == 1").n == 40
