"""Many levels and long calls: memory, limits and progress."""

import io
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.pyrelsurv.regression_cohorts import simulated

LATE = "Surv(entry, time, stat) ~ x + kind"
MANY = "Surv(time, stat) ~ factor(region)"


def regions(count, n=1500, tied=False):
    return simulated(n, tied=tied).assign(region=np.arange(n) % count)


def numbers_held(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("tied", [False, True])
def test_the_checks_agree_with_those_from_a_matrix_for_each_death(tied):
    # Far from its origin, a covariate gives some deaths a negative information.
    fit = sp.rsadd(LATE, simulated(tied=tied).assign(x=lambda d: d.x - 7))
    given = fit.residuals()
    assert 0 < (given.kvarr[0, 0] == 0).mean() < 1
    assert_allclose(sp.rs_br(fit, exact=True).table, sp.rs_br(fit, given, exact=True).table)
    for var_type in ["sum", "each"]:
        with warnings.catch_warnings(action="ignore"):
            ours, theirs = (sp.rs_zph(fit, sc, var_type=var_type) for sc in (None, given))
        assert_allclose(ours.y, theirs.y, atol=1e-9)


def test_a_term_with_no_information_is_named():
    fit = sp.rsadd(LATE, simulated().assign(x=lambda d: d.x - 20))
    with pytest.warns(sp.SurvportWarning, match="on 'x' comes out as 0"):
        sp.rs_zph(fit)


@pytest.mark.parametrize("model", [sp.rsadd, sp.rstrans])
def test_the_checks_hold_a_few_copies_of_the_model_matrix(model):
    d = regions(31)
    fit = model(MANY, d)
    for check in [sp.rs_br, sp.rs_zph] + [sp.cox_zph] * (model is sp.rstrans):
        check(fit)
        assert numbers_held(lambda check=check: check(fit)) < 10 * len(d) * 30


@pytest.mark.parametrize("variance", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.filterwarnings("ignore:.*add nothing")
def test_aalens_model_is_refused_only_near_what_it_holds(monkeypatch, tied, variance):
    d = regions(12, 3000, tied)

    def fit():
        return sp.survaalen(MANY, d, variance)

    fit()
    held = numbers_held(fit)
    monkeypatch.setattr("survbase._input._checks.MAX_CELLS", 1.5 * held)
    assert fit().n == len(d)
    monkeypatch.setattr("survbase._input._checks.MAX_CELLS", held / 1.5)
    with pytest.raises(ValueError, match=r"3,000 rows, .* distinct times and 12 terms"):
        fit()


@pytest.mark.filterwarnings("ignore:.*add nothing")
def test_products_may_be_summed_a_few_at_a_time(monkeypatch):
    def fit():
        formula = "Surv(entry, time, stat) ~ kind + const(x)"
        return sp.rsaalen(formula, simulated(), True, "XdB", exact=True).coefficients_var

    whole = fit()
    monkeypatch.setattr("pyrelsurv._aalen._least_squares._products_at_once", lambda n, m: 3)
    assert_allclose(fit(), whole)


CALLS = {
    "rsadd": lambda d: sp.rsadd(LATE, d),
    "rsadd EM": lambda d: sp.rsadd("Surv(time, stat) ~ 1", d, method="EM", bwin=1, exact=True),
    "rsmul": lambda d: sp.rsmul(LATE, d),
    "rstrans": lambda d: sp.rstrans(LATE, d),
    "rsaalen": lambda d: sp.rsaalen("Surv(time, stat) ~ 1", d),
    "survaalen": lambda d: sp.survaalen("Surv(time, stat) ~ 1", d),
    "coxph": lambda d: sp.coxph(LATE, d),
    "cox_zph": lambda d: sp.cox_zph(sp.coxph(LATE, d)),
    "rs_br": lambda d: sp.rs_br(sp.rsadd(LATE, d)),
    "rs_zph": lambda d: sp.rs_zph(sp.rsmul(LATE, d)),
    "read_cohort": lambda d: sp.read_cohort(io.StringIO(d.to_csv(index=False))),
    "read_ratetable": lambda _: sp.read_ratetable(io.StringIO("Age,qx\n70,0.021\n71,0.023")),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_long_call_moves_its_bar(name, monkeypatch, capsys):
    monkeypatch.setattr("survbase._progress._QUICK_SECONDS", 0)
    monkeypatch.setattr("survbase._parallel.QUIET_SECONDS", 0)
    CALLS[name](simulated())
    assert f"{name.split()[0]}: 2it" in capsys.readouterr().err


def test_a_short_call_shows_nothing(monkeypatch, capsys):
    monkeypatch.setattr("survbase._parallel.QUIET_SECONDS", 600)
    CALLS["coxph"](simulated())
    assert not capsys.readouterr().err
