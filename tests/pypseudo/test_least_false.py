"""Least-false parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pypseudo import data, least_false, pseudoglm
from pyrelsurv import GeneralisedWeibull, Scenario

BASELINE, RMAP = GeneralisedWeibull(2, 1.6, 0.05), {"age": "age * 365.241"}
TRUTH = Scenario(BASELINE, {"x": 0.2, "sex == 1": 0.3}, data("slopop"), RMAP, subdistribution=True)


def people(n):
    age = np.linspace(40, 78, n)
    year = pd.Timestamp("2001-05-01")
    return pd.DataFrame(
        {"age": age, "x": (age - 70) / 10, "sex": 1 + np.arange(n) % 2, "year": year}
    )


def test_a_true_model_gives_the_true_parameters():
    got = least_false(TRUTH, "~ x + I(sex == 1)", people(50), times=[2, 6], link="cloglog")
    assert_allclose(got[["x", "I(sex == 1)TRUE"]], [0.2, 0.3], atol=1e-8)
    assert got.iloc[0] == pytest.approx(np.log(BASELINE.cumulative(2)))


@pytest.mark.parametrize(
    ("measure", "cause", "link"),
    [("cif", "population", "log"), ("lyl", "causeSpec", "identity"), ("surv", None, "cloglog")],
)
def test_a_false_model_is_what_a_large_cohort_estimates(measure, cause, link):
    model = {"measure": measure, "times": [3, 8], "link": link} | (
        {"cause": cause} if cause else {}
    )
    formula = "Surv(timesurv * 365.241, finalcause > 0) ~ x + nph(sex)"
    want = least_false(TRUTH, formula, people(500), **model)
    cohort = TRUTH.simulate(pd.concat([people(500)] * 60), 9, drop_out=0.03, seed=2)
    fit = pseudoglm(formula, cohort, ratetable=TRUTH.ratetable, rmap=RMAP, **model)
    assert fit.coefficients.index.equals(want.index)
    assert (abs(fit.coefficients - want) < 4 * fit.std_errors).all()


def test_a_cause_is_refused_where_it_would_have_no_effect():
    with pytest.raises(ValueError, match="all causes"):
        least_false(TRUTH, "~ x", people(20), "rmst", "population", times=5)
