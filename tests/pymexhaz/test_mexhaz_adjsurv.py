"""Survival averaged over a population."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymexhaz import adjsurv
from survbase._errors import SurvportWarning
from tests.pymexhaz.hazard_data import fitted, simulated

D = simulated()


def test_adjusted_survival():
    fit, people = fitted(), D[:3].assign(sex=["F", "M", "F"])
    alone = fit.predict([0, 2, 5], people[:1]).results[["surv", "surv.inf", "surv.sup"]]
    assert_allclose(adjsurv(fit, [0, 2, 5], people[:1]).results.iloc[:, 1:], alone)
    weighted = adjsurv(fit, 5, people, people.assign(sex="M"), weights=[2, 0, 1]).results
    repeated = people.iloc[[0, 0, 2]]
    assert_allclose(weighted, adjsurv(fit, 5, repeated, repeated.assign(sex="M")).results)
    with pytest.raises(ValueError, match="same number"):
        adjsurv(fit, 5, people, D)


def test_a_reference_cluster_needs_a_reference_population():
    with pytest.warns(SurvportWarning, match="Without data_0"):
        adjsurv(fitted(random="centre"), 1, D, marginal=False, cluster_0=3)


def test_weights_in_another_order_are_refused():
    w = D.age.abs()
    with pytest.raises(ValueError, match="another order"):
        adjsurv(fitted(), 5, D, weights=w.sort_values())
    with pytest.raises(ValueError, match="another order"):
        adjsurv(fitted(), 5, D, D[::-1], weights=w)
    want = adjsurv(fitted(), 5, D, weights=w).results
    assert_allclose(adjsurv(fitted(), 5, D.assign(w=w)[::-1], weights="w").results, want)
    assert_allclose(adjsurv(fitted(), 5, D, D[::-1]).results["diff.adj.surv"], 0, atol=1e-14)


def test_tidy_names_both_populations_and_their_difference():
    both = adjsurv(fitted(), [1, 5], D.assign(sex="M"), D.assign(sex="F"))
    table = both.tidy(times=5)
    assert list(table["at"]) == ["sex=M", "sex=F", "sex=M minus sex=F"]
    assert_allclose(table.estimate, both.results.iloc[1, 1::3])
    last = table.iloc[-1]
    assert_allclose(last["conf.low"], last.estimate - 1.959963985 * last["std.error"])


def test_plots_draw_the_results():
    fit, times = fitted(expected="rate"), np.linspace(1, 9, 9)
    both = adjsurv(fit, times, D.assign(sex="M"), D.assign(sex="F"))
    assert_allclose(both.plot().lines[1].get_ydata(), both.results["adj.surv.0"])
    difference = both.plot(which="difference").lines[0].get_ydata()
    assert_allclose(difference, both.results["diff.adj.surv"])
    ax = both.plot(col="red", lty_pe=2, lty_ci="dotted", ylim=(0, 1), xlab="Years")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["sex=M", "sex=F"]
    assert [line.get_linestyle() for line in ax.lines[:3]] == ["--", ":", ":"]
    assert (ax.lines[0].get_color(), ax.get_ylim(), ax.get_xlabel()) == ("red", (0, 1), "Years")
