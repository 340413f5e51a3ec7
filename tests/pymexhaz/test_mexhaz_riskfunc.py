"""Hazard ratios and risk ratios."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymexhaz import riskfunc
from tests.pymexhaz.hazard_data import fitted, simulated

D = simulated()


def test_a_proportional_effect_has_its_coefficient_as_ratio():
    fit, older = fitted(), D[:2].assign(age=D.age + 1)
    got = riskfunc(fit, [1, 5], older, D[:2]).results
    assert_allclose(got.iloc[:, 1:], np.tile(fit.summary().hazard_ratios.iloc[0, 1:], (4, 1)))
    for kind in ("hr", "rr"):
        drawn = riskfunc(fit, [1, 5], older, D[:2], type=kind, conf_int="simul", seed=2).results
        assert_allclose(drawn, riskfunc(fit, [1, 5], older, D[:2], type=kind).results, rtol=0.01)


def test_pairs_in_another_order_are_refused():
    with pytest.raises(ValueError, match="another order"):
        riskfunc(fitted(), 1, D, D[::-1])


@pytest.mark.parametrize(("conf_int", "tol"), [("delta", 1e-8), ("simul", 0.03)])
def test_tidy_has_the_error_of_each_ratio(conf_int, tol):
    men, women = (D[5:7].assign(sex=sex) for sex in "MF")
    got = riskfunc(fitted(), [1, 5], men, women, conf_int=conf_int, seed=1)
    table = got.tidy()
    assert list(table.row) == [5, 5, 6, 6]
    width = np.log(table["conf.high"] / table["conf.low"]) / 2 / 1.959963985
    assert_allclose(table["std.error"], table.estimate * width, rtol=tol)
    assert_allclose(got.plot().lines[1].get_ydata(), table.estimate[2:])
