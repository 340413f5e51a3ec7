"""survaalen and rsaalen against relsurv."""

import numpy as np
import pandas as pd
import pytest

from pyrelsurv import rsaalen, survaalen
from r_parity.compare import assert_close
from tests.pyrelsurv.regression_cohorts import simulated

pytestmark = pytest.mark.filterwarnings("ignore:These variances are relsurv's")

NEWEST = ["relsurv>=2.3.2"]
FUNCTIONS = {"survaalen": survaalen, "rsaalen": rsaalen}
MORE = {"survaalen": "", "rsaalen": ", ratetable = slopop, rmap = list(age = age)"}


def cohort(tied):
    """Follow-up ends while many are at risk, where R would invert singular matrices."""
    d = simulated(120, tied=tied).query("entry < 1500")
    return d.assign(stat=d.stat * (d.time < 1500), time=d.time.clip(upper=1500))


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    "formula, tied, estimator",
    [
        ("Surv(time, stat) ~ x + kind", False, "dN"),
        ("Surv(time, stat) ~ x + sex", True, "XdB"),
        ("Surv(entry, time, stat) ~ x * high", True, "dN"),
        ("Surv(entry, time, stat) ~ x", False, "XdB"),
    ],
)
def test_cumulative_coefficients(r, function, formula, tied, estimator):
    code = f"{function}({formula}, d, TRUE, estimator{MORE[function]})[1:2]"
    want = r(code, NEWEST, d=cohort(tied), estimator=estimator)
    got = FUNCTIONS[function](formula, cohort(tied), True, estimator)
    for name in ["coefficients", "coefficients.var"]:
        for ours, theirs in zip(got[name].to_numpy().T, want[name].T, strict=True):
            assert_close(ours, theirs, name=name)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("outcome", ["Surv(time, stat)", "Surv(entry, time, stat)"])
def test_constant_effects(r, function, outcome):
    formula = f"{outcome} ~ high + const(x) + const(sex)"
    code = f"{function}({formula}, d{MORE[function]})[c('coefficients', 'gamma')]"
    want = r(code, NEWEST, d=cohort(True))
    got = FUNCTIONS[function](formula, cohort(True))
    assert_close(got.gamma, want["gamma"])
    # With const(), relsurv's rsaalen leaves the population hazard in the other coefficients.
    if function == "survaalen":
        assert_close(got.coefficients.iloc[:, 1:], want["coefficients"][:, 1:])


@pytest.mark.parametrize("function", FUNCTIONS)
def test_transitions(r, function):
    d = cohort(True)
    d = pd.concat(
        [d.assign(trans=k + 1, stat=d.stat * (d.cause == 1 - k)) for k in range(2)],
        ignore_index=True,
    )
    d = d.assign(**{f"{v}.{k}": d[v] * (d.trans == k) for v in ("x", "high") for k in (1, 2)})
    formula = "Surv(entry, time, stat) ~ x.1 + x.2 + high.2 + strata(trans)"
    split = {"split_transitions": 2} if function == "rsaalen" else {}
    more = MORE[function] + ", split.transitions = 2" * bool(split)
    want = r(f"{function}({formula}, d, TRUE{more})[1:2]", NEWEST, d=d)
    got = FUNCTIONS[function](formula, d, True, **split)
    for name in ["coefficients", "coefficients.var"]:
        assert list(got[name]) == list(want[name])
        for key, table in got[name].items():
            assert_close(table.iloc[:, 0], want[name][key][:, 0])
            assert_close(table.iloc[:, 1:], want[name][key][:, 1:])


def test_predict(r):
    d, new = cohort(True), cohort(True).iloc[[3]][["x", "age", "sex", "year"]]
    code = f"""f <- rsaalen(Surv(time, stat) ~ x + sex, d{MORE["rsaalen"]})
    relsurv:::predict.aalen.relsurv(f, new)"""
    want = r(code, NEWEST, d=d, new=new)
    got = rsaalen("Surv(time, stat) ~ x + sex", d).predict(new)
    assert list(got.columns) == list(want)
    for name, column in want.items():
        assert_close(got[name], np.asarray(column))
