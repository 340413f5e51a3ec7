"""Censoring that depends on covariates, in `stpm2cr` and `stcrprep`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp

FORMULA = "Surv(time, cause) ~ x + z"

pytestmark = pytest.mark.filterwarnings("ignore:The fitted prob")


def cohort(n=400, pull=1.0):
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=n), rng.integers(0, 2, n)
    lost = np.minimum(rng.weibull(1.5, n) * 6 * np.exp(-pull * z), 6)
    ends = np.array([lost, rng.exponential(8 * np.exp(-x / 2)), rng.exponential(8, n)])
    columns = {"time": ends.min(axis=0), "cause": ends.argmin(axis=0), "w": rng.integers(1, 3, n)}
    return pd.DataFrame({"x": x, "z": z, **columns})


D = cohort()


def test_a_row_has_the_mean_of_its_weights():
    G = sp.stpm2("Surv(time, cause == 0 & time < 6) ~ I(x > 0) + z", D, df=2)
    options = {"trans": 1, "censcov": "~ I(x > 0) + z", "censdf": 2}
    rows = sp.stcrprep(FORMULA, D, every=2, **options).query("tstart > 0")[:8]
    for row in rows.itertuples():
        patient, middles = D.iloc[[row.row]], (np.arange(2000) + 0.5) / 2000
        mean = G.predict(patient, times=row.tstart + (row.tstop - row.tstart) * middles).mean()
        assert row.weight == pytest.approx(mean / G.predict(patient).item(), rel=1e-6)
    later = sp.stcrprep(FORMULA, D, **options).query("tstart > 0")
    assert (later.tstop - later.tstart).max() == pytest.approx(0.06)
    assert (later.groupby("row").tstop.max() == 6).all()


@pytest.mark.parametrize(("link", "pull"), [("PH", 1), ("PO", 2.5)])
@pytest.mark.filterwarnings("ignore:The fitted .* is negative")
def test_the_fit_is_the_limit_of_ever_shorter_rows(link, pull):
    d, shape = cohort(200, pull), {"df": 2, "tvc": {"x": 1}, "link_type": link}
    model = {"censcov": ["z", "x"], "censdf": 3}
    fit = sp.stpm2cr(FORMULA, d, method="weighted", **shape, **model)
    rows = sp.stcrprep(FORMULA, d, trans=1, every=0.004, **model)
    slow = sp.stpm2(
        "Surv(tstart, tstop, status) ~ x + z", rows, "weight", robust=True, cluster="row", **shape
    )
    assert_allclose(fit.coefficients[:6], slow.coefficients, atol=2e-5)
    assert_allclose(fit.std_errors[:6], slow.std_errors, rtol=2e-5)


def test_a_closing_date_keeps_people_at_risk_until_that_date():
    rng = np.random.default_rng(1)
    year = rng.uniform(0, 10, 500)
    closes = np.minimum(12 - year, 10)
    ends = np.array([closes, rng.exponential(8 * np.exp(year / 10)), rng.exponential(10, 500)])
    d = pd.DataFrame({"year": year, "time": ends.min(axis=0), "cause": ends.argmin(axis=0)})
    # The spline follows the closing date closely, but not exactly.
    formula = "Surv(time, cause) ~ year"
    known = sp.stpm2(
        "Surv(time, cause == 1) ~ year", d.assign(time=d.time.where(d.cause < 2, closes))
    )
    fit = sp.stpm2cr(formula, d, method="weighted", censcov="year")
    assert_allclose(fit.coefficients[:5], known.coefficients, rtol=1e-3)
    rows = sp.stcrprep(formula, d, trans=1, censcov="year")
    at_risk = (rows.weight * (rows.tstop - rows.tstart)).groupby(rows.row).sum()
    assert_allclose(at_risk[d.cause == 2], closes[d.cause == 2], rtol=0.02)


def test_weights_and_missing_values_reach_the_model_of_censoring():
    options = {"method": "weighted", "df": 1, "censcov": "v", "censdf": 1}
    with pytest.warns(sp.DroppedRowsWarning, match="3 of 400"):
        weighted = sp.stpm2cr(FORMULA, D.assign(v=D.z[3:]), "w", **options)
    copies = sp.stpm2cr(FORMULA, D.assign(v=D.z).loc[D.index[3:].repeat(D.w[3:])], **options)
    assert_allclose(weighted.coefficients, copies.coefficients, atol=1e-7)


def test_the_warning():
    with pytest.warns(sp.SurvportWarning, match="censoring depends on 'z',.*censcov"):
        fit = sp.stpm2cr(FORMULA, D, method="weighted", df=1)
    with pytest.warns(sp.SurvportWarning, match="censoring depends on 'z',.*Give cengroup"):
        fit.update("Surv(time * w / 9, time, cause) ~ .", data=D[D.time > 0.2])
    for quiet in [{"cengroup": "z"}, {"data": cohort(pull=0)}, {"method": "direct"}]:
        assert fit.update(**quiet).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cengroup": "z"}, "censcov or cengroup"),
        ({"formula": "Surv(time / 9, time, cause) ~ x"}, "delayed entry"),
        ({"subset": "cause > 0 | time == 6"}, "only 0 times.*censdf=4"),
        ({"censdf": 0}, "censdf is 0"),
        ({"censcov": None, "censdf": 2}, "give its covariates"),
        ({"censcov": ["y"]}, "'y'"),
        ({"censcov": 3}, "list of columns"),
        ({"censcov": "offset(x)"}, "without offset"),
    ],
)
def test_bad_input(options, message):
    options = {"formula": FORMULA, "data": D, "censcov": "z", **options}
    for function, more in {sp.stpm2cr: {"method": "weighted"}, sp.stcrprep: {}}.items():
        with pytest.raises((ValueError, TypeError), match=message):
            function(**options, **more)


def test_the_direct_method_needs_no_model():
    with pytest.raises(ValueError, match="censcov is for method='weighted'"):
        sp.stpm2cr(FORMULA, D, censcov="z")
