"""QIC and compCoef."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pypseudo import QIC, compCoef, geeglm, geese
from survbase._errors import SurvportWarning
from tests.pypseudo.gee_data import panel


@pytest.fixture(scope="module")
def d():
    return panel(150, sizes=(4, 3, 1, 4))


def test_qic(d):
    fits = [geeglm("Gamma ~ 1", "Gamma", d), geeglm("Gamma ~ x", "Gamma", d, corstr="exch")]
    table = QIC(*fits)
    assert table["Quasi Lik"].iloc[0] == pytest.approx(-len(d) * (1 + np.log(d.Gamma.mean())))
    assert_allclose(table.iloc[1], QIC(fits[1]))
    assert_allclose(
        QIC(geeglm("Gamma ~ I(x * 1e9)", "Gamma", d, corstr="exch")), table.iloc[1], 1e-5
    )
    with pytest.warns(SurvportWarning, match="different numbers of rows"):
        QIC(fits[0], geeglm("Gamma ~ 1", "Gamma", d[1:]))


def test_compcoef_matches_clusters_by_id_and_coefficients_by_name(d):
    small = geese("gaussian ~ x + treated", data=d)
    plain = compCoef(small, geese("gaussian ~ x + treated + site", data=d))
    mixed = compCoef(small, geeglm("gaussian ~ site + treated + x", data=d[::-1]))
    assert_allclose(mixed.to_frame().iloc[:, 1:], plain.to_frame().iloc[:, 1:])
    with pytest.raises(ValueError, match="one fit only"):
        compCoef(small, geese("gaussian ~ x", data=d[d.id > 1]))


def test_qics_that_do_not_compare(d):
    fit = geeglm("poisson ~ x", "poisson", d)
    QIC(fit, fit.update("~ . + site", d[::-1], family="poisson(identity)"))
    with pytest.warns(SurvportWarning, match="different families"):
        QIC(fit, fit.update(family="gaussian"))
    with pytest.warns(SurvportWarning, match="different responses"):
        QIC(fit, fit.update("binomial ~ ."))
