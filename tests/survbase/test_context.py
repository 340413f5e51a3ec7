"""Formulas whose variables come from `context`."""

import inspect

import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.calls import cohort


def test_no_function_with_a_formula_needs_data():
    functions = {name: getattr(sp, name) for name in sp.__all__}
    taken = {
        k: inspect.signature(f).parameters for k, f in functions.items() if inspect.isfunction(f)
    }
    needy = [
        name
        for name, p in taken.items()
        if {"formula", "data", "context"} <= set(p) and p["data"].default is p["data"].empty
    ]
    # popEpi's functions read the columns that `lexpand` makes.
    assert set(needy) <= {"relpois_ag", "survtab"}


def test_a_fit_keeps_the_labels_and_predicts_from_new_data():
    d = cohort().rename(index=lambda i: f"p{i}")
    formula = "Surv(years, dead) ~ sex + ns(age, knots = k)"
    context = {**d, "k": [60, 70], "unused": range(10**6)}
    got, want = sp.coxph(formula, context=context), sp.coxph(formula, d, context={"k": [60, 70]})
    assert got.predict().index.equals(d.index)
    assert_allclose(got.predict(d[:3]), want.predict(d[:3]))
    assert_allclose(got.update(". ~ . - sex").loglik, want.update(". ~ . - sex").loglik)


def test_a_matrix_is_one_term():
    d = cohort()
    got = sp.model_matrix("~ X", context={"X": sp.ns(d.age, 2)})
    assert list(got) == ["(Intercept)", "X1", "X2"]
    assert_allclose(got, sp.model_matrix("~ ns(age, 2)", d))


@pytest.mark.parametrize(
    ("context", "message"),
    [({"x": [1, 2]}, "names no column"), ({"t": [1, 2, 3], "e": [1, 0]}, "2 values"),
     ({"t": cohort().years, "e": cohort().dead[::-1]}, "order"), ({"t": [1, 2]}, "'e' in context")],
)  # fmt: skip
def test_refusals(context, message):
    with pytest.raises(ValueError, match=message):
        sp.survfit("Surv(t, e) ~ 1", context=context)


@pytest.mark.parametrize("form", [lambda d: d, dict])
def test_columns_named_with_their_data_frame(form):
    d = cohort()
    fit = sp.coxph("Surv(d$years, d$dead) ~ d$sex + log(d$age)", context={"d": form(d)})
    assert list(fit.coefficients.index) == ["d$sexmale", "log(d$age)"]
    assert_allclose(fit.loglik, sp.coxph("Surv(years, dead) ~ sex + log(age)", d).loglik)
    # R would silently predict for the old rows.
    with pytest.raises(ValueError, match="column alone"):
        fit.predict(d[:2])
    with pytest.raises(ValueError, match="order"):
        sp.survfit("Surv(years, dead) ~ e$sex", d, context={"e": form(d[::-1])})
