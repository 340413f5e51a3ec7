"""cox_zph against the score test of a covariate that changes with time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survbase import cox_zph, coxph
from tests.survbase.cox.cohorts import LATE, RIGHT, cohort


def score_test(fit, added):
    """Cut follow-up at every time, and test terms that change with it at the fit's estimates."""
    d = cohort().assign(effect=fit.predict(type="terms")["kind"])
    long = d.loc[d.index.repeat(d.time.astype(int))]
    step = long.groupby(level=0).cumcount().to_numpy()
    long = long.assign(entry=step, dead=long.dead * (long.time == step + 1), time=step + 1)
    init = np.append(fit.coefficients, [0] * len(added))
    formula = LATE + " + ".join([".", *(f"I(({term}) * log(time))" for term in added)])
    return fit.update(formula, long, init=init, iter_max=0).score


def test_it_is_the_score_test():
    fit = coxph(RIGHT + "x + kind + strata(sex)", cohort(), "count")
    levels = ["kind == 'b'", "kind == 'c'"]
    want = [score_test(fit, added) for added in (["x"], levels, ["x", *levels])]
    assert_allclose(cox_zph(fit, "log").table["chisq"], want, rtol=1e-6)
    single = cox_zph(fit, np.log, singledf=True).table.loc["kind"]
    assert_allclose(single[["chisq", "df"]], [score_test(fit, ["effect"]), 1], rtol=1e-6)


def test_the_plot_leaves_out_strata_where_a_term_does_not_vary():
    test = cox_zph(coxph(RIGHT + "x:strata(sex)", cohort()), "identity", terms=False)
    assert test.y.notna().sum(axis=1).eq(1).all()
    y, ax = test.y.iloc[:, 1].dropna(), test.plot(var=2, df=2, resid=False, hr=True)
    ends = np.polyval(np.polyfit(y.index, y, 1), y.index[[0, -1]])
    assert_allclose(ax.lines[0].get_ydata()[[0, -1]], np.exp(ends))


def test_bad_input():
    with pytest.raises(ValueError, match="no logarithm"):
        cox_zph(coxph("Surv(time - 1, dead) ~ x", cohort()), "log")
    with pytest.raises(ValueError, match="with covariates"):
        cox_zph(coxph(RIGHT + "1", cohort()))


def test_terms_are_picked_by_number_or_name():
    test = cox_zph(coxph(RIGHT + "x + kind", cohort()))
    for one in (test[2], test["kind"]):
        assert one.table.equals(test.table.loc[["kind"]])
        assert one.var.tolist() == [[test.var[1, 1]]]
        assert_allclose(one.plot().lines[1].get_ydata(), test.plot(var=2).lines[1].get_ydata())
    assert list(test[[2, 1]].y) == ["kind", "x"]
    assert_allclose(test["x"], test.x)
    with pytest.raises(KeyError, match="from 1 to 2"):
        test[0]
