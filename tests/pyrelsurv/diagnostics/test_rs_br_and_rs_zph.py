"""Partial residuals, and the checks of proportional hazards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import (
    RateTable,
    epa,
    rs_br,
    rs_surv_rsadd,
    rs_zph,
    rsadd,
    rsmul,
    rstrans,
)
from survbase._errors import DroppedRowsWarning, SurvportWarning
from tests.pyrelsurv.regression_cohorts import YEAR, simulated

PLAIN, LATE = "Surv(time, stat) ~ x + kind", "Surv(entry, time, stat) ~ x + kind"


def test_partial_residuals_against_their_definition():
    d, rates = simulated(60), np.array([0.01, 0.08])
    table = RateTable(np.outer([1, 1], rates) / YEAR, {"age": [0, 5e4], "sex": ["male", "female"]})
    fit = rsadd("Surv(entry, time, stat) ~ x", d, table, int=[0, 1.5, 9])
    beta, *alpha = fit.coefficients
    want = []
    for row in d[d.stat == 1].sort_values("time").itertuples():
        at_risk = d[(d.entry < row.time) & (row.time <= d.time)]
        weight = rates[at_risk.sex - 1] + np.exp(beta * at_risk.x + alpha[row.time > 1.5 * YEAR])
        want.append(row.x - np.average(at_risk.x, weights=weight))
    assert_allclose(fit.residuals().res["x"], want, atol=1e-10)


def test_the_global_bridge_is_that_of_the_linear_predictor_only_if_exact():
    d = simulated(tied=True)
    fit = rsadd(PLAIN, d, int=4)
    one = rsadd("Surv(time, stat) ~ lp", d.assign(lp=fit.linear_predictors), int=4)
    exact = rs_br(fit, exact=True).table
    assert_allclose(exact.loc["GLOBAL"], rs_br(one).table.loc["lp"], rtol=1e-5)
    with pytest.warns(SurvportWarning, match="rejects too often"):
        assert rs_br(fit).table.loc["GLOBAL", "max"] > 1.5 * exact.loc["GLOBAL", "max"]
    assert list(rs_br(fit, **{"global": False}).table.index) == ["x", "kindb", "kindc"]


def test_the_checks_find_an_effect_that_fades():
    d = simulated(2000).assign(time=lambda d: np.where(d.high, d.time**2 / 700, d.time))
    fit = rsadd("Surv(time, stat) ~ high", d.assign(time=d.time.clip(1, 3000)), int=3)
    assert rs_br(fit).table["p"].item() < 1e-4
    y = rs_zph(fit).y["high"]
    assert y[y.index < 100].mean() > y[y.index > 300].mean() + 0.5


def test_scaling_each_residual_leaves_out_singular_risk_sets():
    fit = rstrans(PLAIN, simulated(80).assign(stat=1))
    with pytest.warns(DroppedRowsWarning, match="singular"):
        scaled = rs_zph(fit, var_type="each")
    assert len(scaled.x) == len(scaled.y) == scaled.var.shape[2] < 78


def test_bad_input_to_the_checks():
    fit = rsadd(PLAIN, simulated(), int=2)
    with pytest.raises(ValueError, match="another fit"):
        rs_br(fit, rsadd(PLAIN, simulated(), int=3).residuals())
    with pytest.raises(ValueError, match="with covariates"):
        rs_zph(rsmul("Surv(time, stat) ~ 1", simulated()))
    with pytest.raises(TypeError, match="unexpected keyword"):
        rs_br(fit, glob=True)
    with pytest.raises(ValueError, match="numbers from 1 to 3"):
        rs_zph(fit).plot(var=0)


def test_plots_show_the_results():
    fit = rsadd(PLAIN, simulated(), int=4, method="EM", bwin=3, exact=True)
    test = rs_br(fit)
    assert len(test.plot()) == 4
    assert_allclose(test.plot(var="kindb").lines[0].get_ydata()[1:], test.bbt[1]["bb"])
    for transform in ["identity", "log", "km"]:
        scaled = rs_zph(fit, transform=transform)
        ax = scaled.plot(var=1, df=2, resid=False)
        ends = np.polyval(np.polyfit(scaled.x, scaled.y["x"], 1), scaled.x[[0, -1]])
        assert_allclose(ax.lines[0].get_ydata()[[0, -1]], ends)
        assert ax.get_xlabel() == "Time (years)"
    assert_allclose(epa(fit).plot().lines[0].get_ydata(), epa(fit).lambda_ * YEAR)
    for rows in (2, 20):
        curves = rs_surv_rsadd(fit, simulated().head(rows))
        assert_allclose([line.get_ydata()[-1] for line in curves.plot().lines], curves.surv[-1])
