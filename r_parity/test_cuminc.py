"""`cuminc` and `timepoints` against R's cmprsk."""

import numpy as np
import pandas as pd
import pytest

from pypseudo import cuminc, timepoints
from r_parity.compare import assert_close

TIMES = np.array([0, 0.5, 3, 10, 25, 1000])


def cohort(seed, n, tied):
    rng = np.random.default_rng(seed)
    group = rng.choice(["a", "B", "c"], n)
    time = rng.exponential(np.where(group == "a", 6, 10))
    return pd.DataFrame(
        {
            "time": np.floor(time) if tied else time,
            "code": rng.choice([0, 1, 2, 7], n, p=[0.25, 0.35, 0.25, 0.15]),
            "group": group,
            "layer": rng.integers(0, 3, n),
        }
    )


@pytest.mark.parametrize("rho", [0, 1, -0.5])
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize(("seed", "n", "tied"), [(1, 400, False), (2, 400, True), (3, 60, True)])
def test_curves_and_tests(r, seed, n, tied, stratified, rho):
    d = cohort(seed, n, tied)
    want = r(
        f"""f <- cuminc(d$time, d$code, d$group, {"d$layer, " * stratified} rho = rho)
        list(names = names(f), curves = unclass(f)[names(f) != "Tests"], tests = unname(f$Tests),
             at = lapply(timepoints(f, times), unname))""",
        packages=["cmprsk"],
        d=d,
        rho=rho,
        times=TIMES,
    )
    fit = cuminc(d.time, d.code, d.group, d.layer if stratified else None, rho)
    assert fit.keys() == list(want["names"])
    for name, curve in want["curves"].items():
        for part in ("time", "est", "var"):
            assert_close(fit[name][part], curve[part])
    for column, expected in zip(fit.Tests, want["tests"].T, strict=True):
        assert_close(fit.Tests[column], expected)
    at = timepoints(fit, TIMES)
    assert_close(at.est, want["at"]["est"])
    assert_close(at.var, want["at"]["var"])


def test_subset_and_another_code_for_censoring(r):
    d = cohort(4, 200, True)
    want = r(
        """f <- cuminc(d$time, d$code, cencode = 7, subset = d$layer > 0)
        c(lapply(timepoints(f, times), unname), list(names = names(f)))""",
        packages=["cmprsk"],
        d=d,
        times=TIMES,
    )
    at = timepoints(cuminc(d.time, d.code, cencode=7, subset=d.layer > 0), TIMES)
    assert list(at.est.index) == list(want["names"])
    assert_close(at.est, want["est"])
    assert_close(at.var, want["var"])
