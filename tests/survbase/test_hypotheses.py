"""Sums of coefficients, and exact tests of rates."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.calls import cohort


@cache
def fit(right="sex * g"):
    d = cohort().assign(g=lambda d: np.array(["0-44", "45-59", "75+"])[d.grade - 1])
    return sp.coxph(f"Surv(years, dead) ~ {right}", d)


def test_a_sum_is_a_coefficient_of_the_same_model_written_otherwise():
    got = sp.lincom(fit(), ["sexmale + sexmale:g75+", "sexmale+sexmale:g45-59"], 0.9, eform=True)
    want = fit("g + g:sex").tidy(True, 0.9, True).set_index("term")
    want = want.loc[
        ["g75+:sexmale", "g45-59:sexmale"], ["estimate", "conf.low", "conf.high", "p.value"]
    ]
    assert_allclose(got[["Estimate", "5 %", "95 %", "Pr(>Chisq)"]], want, rtol=1e-6)


@pytest.mark.parametrize(
    "text", ["g75+ - 2 * g45-59 + 1", "g75+ + 1 = 2 g45-59", "-2e0*g45-59 + g75+ = -1"]
)
def test_spellings(text):
    b = fit().coefficients
    assert sp.lincom(fit(), text).Estimate.item() == pytest.approx(b["g75+"] - 2 * b["g45-59"] + 1)


def test_all_coefficients_together_give_the_wald_test():
    test = sp.linearHypothesis(fit(), [f"{name} = 0" for name in fit().coefficients.index])
    assert_allclose(test[["Df", "Chisq"]], [[5, fit().wald_test]])


@pytest.mark.parametrize(
    ("texts", "message"),
    [("sex", "Cannot read"), ("sexmale * g75+", "Cannot read"), ("sexmale = 1 = 2", "Cannot read"),
     ("sexmale - sexmale", "no coefficient"), ("", "no coefficient"), ("sexmale2", "Cannot read"),
     (["sexmale", "g75+", "sexmale = g75+"], "follow from")],
)  # fmt: skip
def test_refusals(texts, message):
    with pytest.raises(ValueError, match=message):
        sp.linearHypothesis(fit(), texts)


def test_rates_by_hand():
    assert sp.poisson_test(0, 2, alternative="less").p_value == pytest.approx(np.exp(-2))
    assert sp.poisson_test([3, 0]).p_value == pytest.approx(1 / 4)
    with pytest.raises(ValueError, match="one or two counts"):
        sp.poisson_test([1, 2, 3])


def test_a_fit_pooled_from_too_few_imputations_gets_a_warning():
    d = sp.data("mgus2")

    def pooled(shifts):
        sets = (d.assign(age=d.age + shift * d.death) for shift in shifts)
        return sp.pool([sp.coxph("Surv(futime, death) ~ age", x) for x in sets])

    with pytest.warns(sp.SurvportWarning, match="'age' has only .* degrees of freedom"):
        sp.lincom(pooled([-3, 0, 3]), "10 * age")
    assert sp.lincom(pooled([0, 0.01]), "10 * age")["Estimate"].item() > 0
