"""The short ways to independent least squares give what the long way gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pypseudo import geese, ordgee, pseudoglm
from tests.pypseudo.direct_cohorts import FORMULA, cohort
from tests.pypseudo.gee_data import panel


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("link", ["identity", "cloglog"])
@pytest.mark.parametrize(
    "terms",
    [
        "factor(wave) * treated + size",
        "poly(wave, 2) + wave:ns(size, 2) + factor(id %% 3) + I(size > 0) + offset(x / 9)",
        "0 + factor(wave) + I(size + 2000) + I((size + 2000)^2)",
        "wave + x",
    ],
)
def test_geese(terms, link, shuffle, monkeypatch):
    d = panel(60)
    d["size"] = d.groupby("id").x.transform("first") * 5
    d = d.sort_values(["wave", "size"]) if shuffle else d
    options = {"data": d, "weights": "w", "mean_link": link, "jack": True, "j1s": not shuffle}
    monkeypatch.setattr("pypseudo._gee._factored.Layout.block_size", lambda _: 35)
    short = geese(f"pseudo ~ {terms}", **options)
    for module in ("_geese", "_least_squares"):
        monkeypatch.setattr(f"pypseudo._gee.{module}.is_least_squares", lambda *_: False)
    long = geese(f"pseudo ~ {terms}", **options)
    assert short.xnames == long.xnames
    for name in ("beta", "gamma", "vbeta", "vbeta_naiv", "vbeta_ajs", "vbeta_j1s", "vgamma_ajs"):
        assert_allclose(short[name], long[name], atol=1e-7 * np.abs(long[name]).max(axis=None))
    assert_allclose(short.infls, long.infls, atol=1e-7 * np.abs(long.infls).max(axis=None))


@pytest.mark.parametrize("terms", ["", " + I(x > 2.2)"])
def test_a_start_from_a_sample_changes_nothing(terms, monkeypatch):
    d = cohort(2000).sort_values("x")
    want = pseudoglm(FORMULA + terms, d, "cif", 1, [0.5, 1.5], "logit")
    monkeypatch.setattr("pypseudo._gee._factored.Layout.block_size", lambda _: 60)
    got = pseudoglm(FORMULA + terms, d, "cif", 1, [0.5, 1.5], "logit")
    assert_allclose(got.coefficients, want.coefficients, atol=1e-8)
    assert_allclose(got.std_errors, want.std_errors, atol=1e-8)


def test_one_bar_serves_the_whole_of_a_long_call(monkeypatch, capsys):
    monkeypatch.setattr("survbase._progress._QUICK_SECONDS", 0)
    monkeypatch.setattr("survbase._parallel.QUIET_SECONDS", 0)
    pseudoglm(FORMULA, cohort(), "cif", 1, 1)
    shown = capsys.readouterr().err
    assert "Direct regression" in shown
    assert "GEE" not in shown
    ordgee("ordered(grade) ~ x", data=panel(30), exact=True)
    assert "Fitting the GEE" in capsys.readouterr().err
