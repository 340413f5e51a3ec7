"""The log-rank test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survport as sp

D = {"t": [1, 2, 2, 3], "dead": [1, 1, 0, 1], "g": ["a", "b", "a", "b"]}


def test_by_hand():
    test = sp.survdiff("Surv(t, dead) ~ g", D)
    # Group a has 2 of the 4, 1 of the 3 and 0 of the 1 at risk.
    assert_allclose(test.exp, [5 / 6, 13 / 6])
    assert test.chisq == pytest.approx((1 / 6) ** 2 / (1 / 4 + 2 / 9))
    assert test.tidy().to_dict("list")["g"] == ["a", "b"]
    assert sp.survdiff("Surv(t, dead) ~ g", D, rho=1).obs.tolist() == [1, 0.75 + 0.5]


def test_matched_pairs_give_the_sign_test():
    time = np.random.default_rng(0).exponential([1, 1.2], (5000, 2))
    d = {"t": time.ravel(), "g": [0, 1] * 5000, "pair": np.arange(10_000) // 2}
    lead = np.sign(time[:, 1] - time[:, 0]).sum()
    assert sp.survdiff("Surv(t) ~ g + strata(pair)", d, rho=1).chisq == pytest.approx(
        lead**2 / 5000
    )


def test_a_group_that_is_never_compared_costs_a_degree_of_freedom():
    d = {"t": [*D["t"], 0.5], "dead": [*D["dead"], 0], "g": [*D["g"], "c"]}
    with pytest.warns(sp.SurvportWarning, match="Only 1 of the 2"):
        test = sp.survdiff("Surv(t, dead) ~ g", d)
    assert (test.df, test.chisq) == (1, pytest.approx(sp.survdiff("Surv(t, dead) ~ g", D).chisq))
    with pytest.warns(sp.SurvportWarning, match="Only 0 of the 1"):
        assert np.isnan(sp.survdiff("Surv(t, 0 * dead) ~ g", D, rho=1).pvalue)


@pytest.mark.parametrize(
    ("right", "message"),
    [("1", "only one group"), ("g * dead", "interactions"), ("offset(t)", "holds 2"),
     ("g + offset(1 / t)", "offset")],
)  # fmt: skip
def test_refusals(right, message):
    with pytest.raises(ValueError, match=message):
        sp.survdiff(f"Surv(t, dead) ~ {right}", D)
