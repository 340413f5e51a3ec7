"""Fits given as the causes of one cohort."""

import pytest

from pymexhaz import standsurv, stpm2
from survbase import SurvportWarning, UnitsWarning
from tests.pymexhaz.competing import cohort

D = cohort()


def fit(outcome, d=D):
    return stpm2(f"Surv({outcome}) ~ x", d, df=1)


def test_fits_to_imputed_data_are_not_causes():
    other = D.assign(x=D.x.where(D.index % 4 > 0, 0)).sample(frac=1, random_state=1)
    with pytest.warns(SurvportWarning, match="'1' and '2' are fits of the same deaths"):
        standsurv([fit("time, code == 1"), fit("time, code == 1", other).without_data()], D, 3)


def test_all_causes_beside_one_of_them():
    with pytest.warns(SurvportWarning, match="events among 600 rows, so some count the same"):
        standsurv([fit("time, code > 0"), fit("time, code == 1"), fit("time, code > 1")], D, 3)


@pytest.mark.parametrize("factor", [4, 12])
def test_another_unit_of_time(factor):
    with pytest.warns(UnitsWarning, match=f"ends at 10, {10 * factor}"):
        standsurv([fit("time, code == 1"), fit(f"time * {factor}, code > 1")], D, 3)


def test_true_causes_pass_with_equally_many_deaths_or_shorter_follow_up():
    count = (D.code > 0).cumsum()
    d = D.assign(half=(D.code > 0) * (1 + count % 2) * (count <= 200))
    equal = [fit(f"time, half == {k}", d) for k in (1, 2)]
    assert [each.n_events for each in equal] == [100, 100]
    shorter = [fit("time, code == 1"), fit("pmin(time, 5), code > 1 & time <= 5")]
    for fits in (equal, shorter):
        assert 0.5 < standsurv(fits, D, 3).results.estimate.item() < 1
