"""`relpois_ag`, `sir` and `rate` on cells worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from pyrelsurv._aggregate._relpois_model import FittedCells

CELLS = pd.DataFrame(
    {
        "fot": [0, 1, 2, 0, 1, 2],
        "g": list("aaabbb"),
        "d": [50, 20, 7, 60, 30, 14],
        "e": [10.0, 8, 8, 9, 7, 6],
        "y": [400.0, 300, 250, 350, 250, 200],
    }
)
YEARS = {"fot": [0, 1, 2, 3]}
PEOPLE = pd.DataFrame({"g": list("aab"), "haz": [0.01, 0.03, 0.05], "n": [300, 100, 50]})


def excess(right="fot + g", d=CELLS, **more):
    return sp.relpois_ag(f"d ~ {right}", d, "e", "log(y)", **{"breaks": YEARS} | more)


def test_derivatives():
    x = np.random.default_rng(1).normal(size=(6, 2))
    cells = FittedCells(x, *CELLS[["d", "e", "fot"]].to_numpy().T)
    _, gradient, hessian = cells(np.zeros(2))
    for j, step in enumerate(1e-6 * np.eye(2)):
        up, down = cells(step), cells(-step)
        assert_allclose((up[0] - down[0]) / 2e-6, gradient[j], rtol=1e-6)
        assert_allclose((up[1] - down[1]) / 2e-6, hessian[j], rtol=1e-6)


def test_without_expected_deaths_it_is_poisson_regression():
    fit = excess(d=CELLS.assign(e=0.0))
    plain = sp.glm("d ~ factor(fot) + g", "poisson", CELLS, offset="log(y)")
    assert_allclose(fit.vcov, plain.vcov())
    assert_allclose([fit.deviance, sp.AIC(fit)], [plain.deviance, plain.aic])
    assert_allclose(
        fit.predict(CELLS.assign(e=0), "response", True), plain.predict(CELLS, "response", True)
    )


def test_predictions_and_comparisons():
    fit = excess("fot", subset="g == 'b' & fot < 2")
    assert_allclose(fit.predict({"fot": [0.5, 1]}, "hazard"), [51 / 350, 23 / 250])
    with pytest.warns(sp.SurvportWarning, match="missing"):
        assert fit.predict({"fot": [7]}, "hazard").isna().all()
    small, large = excess("g"), excess()
    assert_allclose(sp.lrtest(small, large).statistic, small.deviance - large.deviance)
    assert_allclose(small.update("~ fot + .").coefficients, large.coefficients)
    empty = pd.concat([CELLS, CELLS[:1].assign(d=0, e=0.0, y=0.0)])
    assert excess(d=empty).df_residual == large.df_residual


def test_a_level_with_no_excess_is_named():
    with pytest.raises(sp.ConvergenceError, match=r"fot = \[2, 3\) \(7 against 8\)"):
        excess("fot", subset="g == 'a'")
    with pytest.warns(sp.ConvergenceWarning, match=r"as 'fot\[2, 3\)' moves"):
        assert not excess("fot", subset="g == 'a'", check=False).converged
    with pytest.raises(ValueError, match="breaks does not"):
        excess(breaks=None)


def test_breaks_must_be_those_of_the_cells():
    with pytest.warns(sp.SurvportWarning, match="No cell starts at fot = 0.5"):
        excess(breaks=[0, 0.5, 3])


def test_ratios_by_hand():
    found = sp.sir(CELLS, "d", "y", PEOPLE, ref_rate="haz", print="g", adjust="g", EAR=True)
    assert_allclose(found["expected"], [950 * 0.02, 800 * 0.05])
    assert_allclose(found["EAR"], [58 / 0.95, 64 / 0.8])
    for limit in ("sir.lo", "sir.hi"):
        mean, seen = found[limit] * found["expected"], found["observed"]
        assert_allclose(2 * (seen * np.log(seen / mean) - seen + mean), 3.841458820694)
    pooled = sp.sir(CELLS, "d", "y", PEOPLE, "haz * n", "n", print="g", adjust="g")
    assert_allclose(pooled["expected"], [950 * 0.015, 40])


def test_a_group_with_no_events():
    def limits(kind):
        found = sp.sir(
            CELLS.assign(d=0), "d", "y", {"haz": [0.002]}, ref_rate="haz", conf_type=kind
        )
        return found[["sir.lo", "sir.hi"]].to_numpy()[0] * 3.5

    assert_allclose(limits("profile"), [0, 3.841458820694 / 2])
    assert_allclose(limits("univariate"), [0, -np.log(0.025)])
    assert np.isnan(limits("wald")).all()


@pytest.mark.parametrize(("test", "term"), [("trend", "fot"), ("homogeneity", "factor(fot)")])
def test_the_tests_are_those_of_poisson_models(test, term):
    found = sp.sir(CELLS, "d", "y", print="fot", adjust="g", test_type=test)
    fit = sp.glm(f"observed ~ {term}", "poisson", found.to_frame(), offset="log(expected)")
    assert_allclose(found.lrt_test, fit.anova()["Pr(>Chi)"].iloc[1], rtol=1e-6)


def test_a_cell_without_a_reference_rate():
    options = {"ref_data": PEOPLE[:2], "ref_rate": "haz", "adjust": "g"}
    with pytest.raises(ValueError, match="no rate for 3 rows of coh_data, such as g = b"):
        sp.sir(CELLS, "d", "y", **options)
    assert_allclose(sp.sir(CELLS, "d * (g == 'a')", "y * (g == 'a')", **options)["expected"], 19)
    with pytest.raises(ValueError, match="mstate"):
        sp.sir(CELLS, ["d", "e"], "y", **options)


def test_rates_by_hand():
    found = sp.rate(CELLS, "d", "y", "fot", "g", [1, 3]).to_frame().iloc[0]
    assert_allclose(found["rate.adj"], 50 / 400 / 4 + 60 / 350 * 3 / 4)
    assert_allclose(found["SE.rate.adj"] ** 2, 50 / 1600**2 + 60 * 9 / 1400**2)
    assert_allclose(found["rate.hi"], 110 / 750 * np.exp(1.959964 / 110**0.5))
    with pytest.warns(sp.SurvportWarning, match="such as fot = 2, g = b"):
        sp.rate(CELLS[:5], "d", "y", "fot", "g", [1, 3])
    with pytest.raises(ValueError, match="negative"):
        sp.rate(CELLS, "-d", "y")


def test_age_groups_in_alphabetical_order():
    d = CELLS.assign(age=["0-4", "5-9", "10+"] * 2)
    with pytest.warns(sp.SurvportWarning, match="'0-4', '10[+]', '5-9'"):
        sp.rate(d, "d", "y", adjust="age", weights=[1, 2, 3])
    found = sp.rate(d, "d", "y", adjust="age", weights={"age": {"0-4": 1, "5-9": 2, "10+": 3}})
    assert_allclose(found["rate.adj"], sp.rate(d, "d", "y", None, "fot", [1, 2, 3])["rate.adj"])


def test_the_who_standard_has_its_published_shares():
    found = sp.rate(
        {"k": range(18), "d": 1, "y": 9}, "d", "y", adjust="k", weights="world_2000_18of5"
    )
    assert (100 * found.weights["weights"]).round(2)[:3].tolist() == [8.86, 8.69, 8.6]


def test_the_columns_may_all_be_in_the_context():
    d = {"fot": [0, 1], "d": [50, 20], "e": [10, 8], "pyrs": [400, 300]}
    options = {"d_exp": "e", "offset": "log(pyrs)", "breaks": [0, 1, 2]}
    fit = sp.relpois_ag("d ~ fot", context=d, **options)
    np.testing.assert_allclose(np.exp(fit.coefficients), [0.1, 0.4])

    d = {"born": 1940, "diag": 2000, "end": [2000.5, 2001.5, 2003, 2004], "arm": [1, 2, 1, 2]}
    x = sp.lexpand(d, "born", "diag", "end", status=[1, 0, 1, 0])
    options = {"breaks": {"fot": [0, 2, 4]}, "surv_type": "surv.obs"}
    formula = "Surv(fot, lex.Xst) ~ I(arm > k)"
    found = sp.survtab(formula, context={**x, "k": 1}, **options)
    assert found.table.equals(sp.survtab(formula, x, context={"k": 1}, **options).table)
