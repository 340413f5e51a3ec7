"""A long call shows one progress bar, and a short one none."""

import pytest

import survport as sp
from tests.pymexhaz.competing import cohort

D = cohort()
CALLS = {
    "stpm2": lambda: sp.stpm2("Surv(time, code > 0) ~ x", D),
    "stpm2cr": lambda: sp.stpm2cr("Surv(time, code) ~ x", D, df=1),
    "stcrprep": lambda: sp.stcrprep("Surv(time, code) ~ x", D, censcov="x", censdf=1, every=2),
    "fit_cure_model": lambda: sp.fit_cure_model("Surv(time, code == 1 & time < 2) ~ 1", D),
    "Quantiles": lambda: sp.standsurv(
        sp.coxph("Surv(time, code > 0) ~ x", D), D, measure="quantile", probs=0.2
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_only_a_long_call_moves_its_bar(name, monkeypatch, capsys):
    monkeypatch.setattr("survbase._progress._QUICK_SECONDS", 0)
    monkeypatch.setattr("survbase._parallel.QUIET_SECONDS", 600)
    CALLS[name]()
    assert not capsys.readouterr().err
    monkeypatch.setattr("survbase._parallel.QUIET_SECONDS", 0)
    CALLS[name]()
    assert f"{name}: " in capsys.readouterr().err
