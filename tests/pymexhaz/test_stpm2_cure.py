"""`stpm2` with a plateau."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.pymexhaz.competing import RMAP, YEAR, cured_cohort, life_table

D = cured_cohort()
NET = "Surv(time, dead) ~ x + sex + bhazard(rate)"
NEW = pd.DataFrame({"x": [-1, 0.5], "sex": "male", "time": [1.0, 3.0]})
LAST = D.time[D.dead].max()

pytestmark = pytest.mark.filterwarnings("ignore:The fitted .*hazard is negative")


@pytest.fixture(scope="module", params=["PH", "probit"])
def fit(request):
    return sp.stpm2(NET, D, df=4, tvc={"x": 1}, cure=True, link_type=request.param)


def test_the_knots_and_the_plateau(fit):
    shares = [0, 0.25, 0.5, 0.75, 0.95, 1]
    assert_allclose(np.log(fit.knots["baseline"]), np.quantile(np.log(D.time[D.dead]), shares))
    assert fit.coefficients.index[-2] == "nsx(log(time), df = 4, cure = TRUE)4"
    times = [LAST * (1 - 1e-4), LAST, 10]
    assert_allclose(fit.predict(NEW[:1], times=times), fit.predict(NEW[:1], times=10).item(), 1e-11)
    assert fit.predict(NEW, "hazard", times=[LAST, 10]).eq(0).all()


def test_the_cured_and_the_uncured(fit):
    survival = fit.predict(NEW).to_numpy()
    for options, time in [
        ({}, LAST),
        ({"exposed": {"time": 5}}, 5),
        ({"exposed": lambda d: d.assign(time=6)}, 6),
    ]:
        cured = fit.predict(NEW, times=time).to_numpy()
        assert_allclose(fit.predict(NEW, "probcure", **options), cured / survival)
        assert_allclose(fit.predict(NEW, "uncured", **options), (survival - cured) / (1 - cured))
    assert_allclose(fit.predict(type="probcure"), fit.predict(D, "probcure"))
    with pytest.raises(ValueError, match="must set the time of cure"):
        fit.predict(NEW[["x", "sex"]], "probcure", times=1, exposed={"x": 0})
    with pytest.raises(ValueError, match="var is not for"):
        fit.predict(NEW, "uncured", var="x")


def test_standsurv_takes_it(fit):
    life, times = {"ratetable": life_table(), "rmap": RMAP, "scale": YEAR}, [2, 10, 20]
    alive, crude = (
        sp.standsurv(fit, D[:50], times, measure, extrapolate="model", **life).results
        for measure in ("survival", "cif")
    )
    assert_allclose(crude.groupby("time").estimate.sum() + alive.estimate.to_numpy(), 1, rtol=1e-8)
    assert crude.estimate[1] == pytest.approx(crude.estimate[2], rel=1e-9)


def test_a_death_on_the_plateau_needs_another_explanation():
    cancer = "Surv(time, code == 1) ~ x"
    with pytest.raises(ValueError, match="bhazard, or a later boundary knot"):
        sp.stpm2(cancer, D, cure=True)
    given = sp.stpm2(cancer, D, cure=True, knots=[1, 3], bknots=[0.01, 10])
    spelt = "~ nsx(log(time), knots = log(c(1, 3)), Boundary.knots = log(c(0.01, 10)), cure = TRUE)"
    assert given.n_par == 4
    assert sp.stpm2(cancer, D, smooth_formula=spelt).loglik == pytest.approx(given.loglik)
    with pytest.raises(ValueError, match="needs one"):
        sp.stpm2(NET, D, cure=True, knots=[])
    with pytest.warns(sp.SurvportWarning, match="log.time. does not end level"):
        sp.stpm2(NET, D, cure=True, tvc_formula="~ x:log(time)")
