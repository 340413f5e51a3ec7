"""The GEE solver against hand-worked cases, a dense oracle and its own invariances."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pypseudo import fixed2Zcor, geese, geese_control, geese_fit, genZcor
from pypseudo._gee import _blocks
from pypseudo._gee._links import LINKS
from pypseudo._gee._products import Products
from survbase._errors import DroppedRowsWarning
from tests.pypseudo.gee_data import panel
from tests.pypseudo.gee_oracle import cluster_terms, covariances

TIGHT = {"epsilon": 1e-11, "maxit": 200}
STRUCTURES = ["independence", "exchangeable", "ar1", "unstructured"]
NUMBERS = ["beta", "alpha", "gamma", "vbeta", "valpha", "vgamma", "vbeta_ajs", "valpha_ajs"]


@pytest.fixture(scope="module")
def d():
    return panel(150, sizes=(4, 3, 1, 4))


@pytest.fixture(scope="module")
def gappy():
    full = panel(200)
    return full[np.random.default_rng(0).uniform(size=len(full)) < 0.7]


def assert_same(one, other, tol=1e-8):
    for name in NUMBERS:
        assert_allclose(one[name], other[name], rtol=tol, atol=1e-13, err_msg=name)


def test_a_mean_worked_by_hand():
    # Residuals about the mean 4 are (-3, -1), (-2, 0), (1, 1), (2, 2).
    data = {"y": [1, 3, 2, 4, 5, 5, 6, 6], "id": list("aabbccdd")}
    fit = geese("y ~ 1", data=data, corstr="exch", jack=True, j1s=True)
    assert_allclose([fit.beta.item(), fit.gamma.item(), fit.alpha.item()], [4, 24 / 8, 8 / 4 / 3])
    assert_allclose(fit.vbeta, (16 + 4 + 4 + 16) / 8**2)
    assert_allclose(fit.vbeta_naiv, 3 * (1 + 2 / 3) / 8)
    assert_allclose([fit.vbeta_ajs, fit.vbeta_j1s], 40 / 6**2 * (4 - 3) / 4)
    assert_allclose(fit.infls.loc["beta_(Intercept)", list("abcd")], np.array([-4, -2, 2, 4]) / 8)


@pytest.mark.parametrize("name", LINKS)
def test_links_invert_and_have_the_right_slope(name):
    link, mean = LINKS[name], np.array([0.01, 0.3, 0.95])
    eta = link.link(mean)
    assert_allclose(link.inverse(eta)[0], mean)
    numerical = (link.inverse(eta + 1e-6)[0] - link.inverse(eta - 1e-6)[0]) / 2e-6
    assert_allclose(link.inverse(eta)[1] * np.ones(3), numerical, rtol=1e-6)


def correlation_of(corstr, alpha, waves):
    lag = np.abs(np.subtract.outer(waves, waves))
    if corstr == "unstructured":
        rows = [[alpha.get(f"alpha.{min(a, b)}:{max(a, b)}", 1) for a in waves] for b in waves]
        return np.array(rows, dtype=float)
    power = lag if corstr == "ar1" else lag > 0
    return (alpha.item() if len(alpha) else 0.0) ** power


@pytest.mark.parametrize("corstr", STRUCTURES)
def test_missing_waves_against_dense_matrices(gappy, corstr):
    options = {"waves": "wave", "weights": "w", "corstr": corstr, "jack": True} | TIGHT
    fit = geese("poisson ~ x", data=gappy, family="poisson", **options)
    beta, scale = fit.beta.to_numpy(), fit.gamma.item()
    terms, moments = [], 0.0
    for _, rows in gappy.groupby("id"):
        x, y = np.column_stack([np.ones(len(rows)), rows.x]), rows.poisson.to_numpy()
        waves, w = rows.wave.to_numpy(), rows.w.to_numpy()
        matrix = correlation_of(corstr, fit.alpha, waves)
        terms.append(cluster_terms(x, y, w, matrix, beta, scale, np.exp, lambda mean: mean))
        e = (y - np.exp(x @ beta)) / np.sqrt(scale * np.exp(x @ beta))
        up, down = (correlation_of(corstr, fit.alpha + h, waves) for h in (1e-6, -1e-6))
        moments += np.sum((up - down) / 2e-6 * np.outer(w, w) * (np.outer(e, e) - matrix))
    scores, informations = zip(*terms, strict=True)
    assert_allclose([*sum(scores), moments], 0, atol=1e-6)
    expected = covariances(scores, informations, 3 + len(fit.alpha))
    assert_allclose([fit.vbeta_naiv, fit.vbeta, fit.vbeta_ajs], expected, rtol=1e-7)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 5), st.integers(6, 300))
def test_deleted_solutions_equal_direct_ones(seed, p, m, k):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(p, m, k)) * 10.0 ** rng.integers(-4, 4, (p, 1, 1))
    weight, vectors = rng.lognormal(size=(m, k)), factor.sum(axis=1)
    each = np.einsum("amk,mk,bmk->kab", factor, weight, factor)
    got = Products(factor, factor, weight).solve_without_own(np.linalg.inv(each.sum(0)), vectors)
    want = np.linalg.solve(each.sum(0) - each, vectors.T[:, :, None])[:, :, 0].T
    assert (np.abs(got - want).max(axis=1) < 1e-9 * np.abs(want).max(axis=1)).all()


def test_the_iterated_jackknife_is_refitting():
    small = panel(16, sizes=(3, 1, 2))
    options = {"family": "Gamma(log)", "corstr": "ar1"} | TIGHT
    fit = geese("Gamma ~ x", data=small, fij=True, **options)
    refits = [geese("Gamma ~ x", data=small[small.id != i], **options) for i in range(1, 17)]
    for part in ["beta", "alpha", "gamma"]:
        shifts = np.array([refit[part] - fit[part] for refit in refits])
        assert_allclose(fit[f"v{part}_fij"], shifts.T @ shifts * 12 / 16, rtol=1e-7)


@pytest.mark.parametrize("corstr", STRUCTURES)
@pytest.mark.parametrize("kind", ["text", "date", "huge", "category", "fraction"])
def test_row_order_and_type_of_id_do_not_matter(gappy, corstr, kind):
    ids = {
        "text": "P" + gappy.id.astype(str),
        "date": pd.Timestamp("2000-01-01") + pd.to_timedelta(gappy.id, unit="D"),
        "huge": gappy.id + 2**60,
        "category": gappy.id.astype("category"),
        "fraction": gappy.id / 7,
    }[kind]
    options = {"waves": "wave", "corstr": corstr, "jack": True} | TIGHT
    shuffled = gappy.assign(id=ids).sample(frac=1, random_state=1)
    before = shuffled.copy()
    fit = geese("gaussian ~ x", data=shuffled, **options)
    assert_same(fit, geese("gaussian ~ x", data=gappy, **options))
    pd.testing.assert_frame_equal(shuffled, before)


@pytest.mark.parametrize("corstr", STRUCTURES)
def test_the_size_of_blocks_does_not_matter(d, corstr, monkeypatch):
    options = {"sformula": "~ treated", "corstr": corstr, "jack": True} | TIGHT
    whole = geese("gaussian ~ x", data=d, **options)
    monkeypatch.setattr(_blocks, "_BLOCK_CELLS", 40)
    assert_same(geese("gaussian ~ x", data=d, **options), whole)


def test_designs_of_pairs_follow_the_rows(gappy):
    options = {"jack": True} | TIGHT
    plain = geese("gaussian ~ x", data=gappy, waves="wave", corstr="un", **options)
    backwards = gappy[::-1]
    zcor = genZcor(backwards.groupby("id", sort=False).size(), backwards.wave, "unstr")
    assert_same(geese("gaussian ~ x", data=backwards, zcor=zcor, corstr="user", **options), plain)
    mixed = gappy.sample(frac=1, random_state=2)
    known = fixed2Zcor(
        correlation_of("unstructured", plain.alpha, [1, 2, 3, 4]), mixed.id, mixed.wave
    )
    fixed = geese("gaussian ~ x", data=mixed, zcor=known, corstr="fixed", **options)
    assert_allclose(fixed.vbeta, plain.vbeta, rtol=1e-8)


def test_exchangeable_clusters_of_many_thousands():
    big = panel(12, sizes=(6000,))
    fit = geese("gaussian ~ treated", data=big, corstr="exch", jack=True, **TIGHT)
    means = big.groupby("treated").gaussian.mean()
    assert_allclose(fit.beta, [means[0], means[1] - means[0]])
    e = (big.gaussian - big.treated.map(means)) / np.sqrt(fit.gamma.item())
    pairs = (e.groupby(big.id).sum() ** 2).sum() - (e**2).sum()
    assert_allclose(fit.alpha, pairs / (12 * 6000 * 5999))


def test_long_autoregressive_series_at_uneven_times():
    rng = np.random.default_rng(3)
    gaps = rng.uniform(0.2, 2, (2000, 10))
    y = rng.normal(size=gaps.shape)
    for j in range(1, len(y)):
        y[j] = 0.6 ** gaps[j] * y[j - 1] + np.sqrt(1 - 0.36 ** gaps[j]) * y[j]
    data = {"y": y.ravel(), "t": gaps.cumsum(axis=0).ravel(), "id": np.tile(np.arange(10), 2000)}
    assert geese("y ~ 1", data=data, corp="t", corstr="ar1").alpha.item() == pytest.approx(
        0.6, 0.04
    )


def test_autoregression_without_adjacent_waves(d):
    near = geese("gaussian ~ x", data=d, waves="wave", corstr="ar1", **TIGHT)
    far = geese("gaussian ~ x", data=d, waves="wave * 12", corstr="ar1", **TIGHT)
    assert_allclose([*far.beta, far.alpha.item() ** 12], [*near.beta, near.alpha.item()])


@pytest.mark.parametrize("link", ["log", "logit", "cloglog", "probit"])
@pytest.mark.parametrize("variance", ["gaussian", "binomial"])
def test_responses_outside_the_range_of_the_link(d, link, variance):
    assert d.pseudo.min() < 0 and d.pseudo.max() > 1
    fit = geese("pseudo ~ site", data=d, mean_link=link, variance=variance, **TIGHT)
    assert_allclose(fit.predict(d, "response"), d.groupby("site").pseudo.transform("mean"))


def test_calendar_years_and_their_squares(d):
    d = d.assign(year=2000 + 8 * d.x)
    options = {"family": "binomial", "corstr": "exch", "jack": True} | TIGHT
    raw = geese("binomial ~ treated + year + I(year^2)", data=d, **options)
    centred = geese("binomial ~ treated + I(year - 2000) + I((year - 2000)^2)", data=d, **options)
    assert_allclose(raw.summary().mean.iloc[[1, 3]], centred.summary().mean.iloc[[1, 3]], rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_the_response_do_not_matter(d, unit):
    options = {"family": "Gamma(identity)", "corstr": "exch"}
    scaled = geese("Gamma ~ x", data=d.assign(Gamma=d.Gamma * unit), **options)
    assert_allclose(scaled.beta / unit, geese("Gamma ~ x", data=d, **options).beta, rtol=1e-4)


def test_a_fixed_scale(d):
    free = geese("gaussian ~ x", data=d)
    fixed = geese("gaussian ~ x", data=d, scale_fix=True, scale_value=2.5)
    assert_allclose(fixed.vbeta_naiv / 2.5, free.vbeta_naiv / free.gamma.item())
    assert geese("gaussian ~ x", data=d, control=geese_control(scale_fix=True)).model["scale.fix"]
    options = {"data": d, "family": "poisson"} | TIGHT
    formula = "poisson ~ x + offset(log(100 * exposure))"
    assert_allclose(
        geese(formula, scale_fix=True, **options).gamma, geese(formula, **options).gamma
    )


def test_rows_missing_from_either_formula_are_dropped_from_both(d):
    holed = d.assign(treated=d.treated.mask(d.index % 11 == 0), x=d.x.mask(d.index % 13 == 0))
    with pytest.warns(DroppedRowsWarning):
        fit = geese("gaussian ~ x", "~ treated", data=holed, corstr="exch")
    assert_same(fit, geese("gaussian ~ x", "~ treated", data=holed.dropna(), corstr="exch"))


def test_polars_and_bare_matrices(d):
    fit = geese("gaussian ~ x", data=d, corstr="exch")
    table = pl.DataFrame({name: d[name].to_numpy() for name in ["gaussian", "x", "id"]})
    assert_same(geese("gaussian ~ x", data=table, corstr="exch"), fit)
    x = np.asfortranarray(np.column_stack([np.ones(len(d)), d.x]))
    assert_same(geese_fit(x, d.gaussian, list(d.id), corstr="exch"), fit)
    assert_allclose(x[:, 1], d.x)


def test_printing_pickling_and_tracing(d, capsys):
    fit = geese("gaussian ~ x + site", data=d.assign(id=d.id + 987654000), corstr="ar1", trace=True)
    assert "iteration 2: beta" in capsys.readouterr().out
    assert "Working correlation: ar1" in repr(fit) and "150 clusters" in repr(fit.summary())
    assert list(fit.summary().to_frame().part.unique()) == ["mean", "scale", "correlation"]
    marker, bare = np.int64(987654007).tobytes(), pickle.dumps(fit.without_data())
    assert marker in pickle.dumps(fit) and marker not in bare
    assert_allclose(pickle.loads(bare).predict(d, se_fit=True), fit.predict(d, se_fit=True))


def test_series_in_another_order_are_refused(d):
    shuffled, x = d.sort_values("x"), d[["x", "w"]]
    with pytest.raises(ValueError, match="another order"):
        geese_fit(x, shuffled.gaussian, d.id)
    with pytest.raises(ValueError, match="another order"):
        geese("gaussian ~ x", data=d, weights=shuffled.w)
    with pytest.raises(ValueError, match="another order"):
        fixed2Zcor(np.eye(4), d.id, shuffled.wave)


def test_the_verbs_of_every_fit(d):
    fit = geese("gaussian ~ x", data=d, corstr="ar1", jack=True).update("~ . + site")
    assert_same(fit, geese("gaussian ~ x + site", data=d, corstr="ar1", jack=True))
    wald = fit.beta**2 / np.diag(fit.vbeta)
    assert_allclose(fit.tidy().statistic, wald)
    assert_allclose(fit.drop1().loc["x"], [1, wald["x"], fit.summary().mean.p["x"]])
    assert fit.glance().loc[0, ["nobs", "n.clusters", "converged"]].tolist() == [len(d), 150, True]
    assert fit.model.mean_link == fit.summary().model.mean_link == "identity"
