"""`standsurv` on Cox fits, against a slow oracle that moves every jump and every coefficient."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymexhaz import coxph, standsurv, stpm2
from survbase._errors import ExtrapolationWarning, SurvportWarning
from tests.pymexhaz.competing import cohort

D = cohort(140).assign(time=lambda d: np.round(d.time, 1), shift=lambda d: d.w / 10)
FEW = D.iloc[:9]
TIMES = np.array([0, 2.5, 8])
SEXES = {"women": {"sex": "female"}, "men": {"sex": "male"}}
#: For each cause: its codes, its covariates and its strata.
CAUSES = {"cancer": ([1], ["x", "male"], "stage"), "other": ([2, 3], ["x"], "sex")}
FIGURES = ["estimate", "se", "lower", "upper"]


@functools.cache
def fits():
    right = {"cancer": "x + sex + strata(stage)", "other": "x + strata(sex)"}
    outcome = {"cancer": "code == 1", "other": "code > 1"}
    return {
        c: coxph(f"Surv(time, {outcome[c]}) ~ {right[c]} + offset(shift)", D, ties="breslow")
        for c in CAUSES
    }


GRID = np.unique(D.time)


def risk(cause, beta, rows):
    x = rows.assign(male=rows.sex == "male")[CAUSES[cause][1]].to_numpy(float)
    return np.exp(x @ beta + rows["shift"].to_numpy())


def breslow(cause, beta):
    """Return the jumps and their variances, as strata x times."""
    codes, _, layer = CAUSES[cause]
    member = pd.get_dummies(D[layer]).to_numpy(float).T
    at_risk = (member * risk(cause, beta, D)) @ (D.time.to_numpy()[:, None] >= GRID)
    deaths = (member * D.code.isin(codes).to_numpy()) @ (D.time.to_numpy()[:, None] == GRID)
    return deaths / np.maximum(at_risk, 1e-9), deaths / np.maximum(at_risk, 1e-9) ** 2


def measures(risks, layers, jumps, weights, given):
    h = np.array([jumps[c][layers[c]] * risks[c][:, None] for c in CAUSES])
    total = h.sum(axis=0)
    lost = -np.diff(np.exp(-np.cumsum(total, axis=1)), prepend=1)
    dying = np.average(lost * h / np.maximum(total, 1e-300), 1, weights)
    times = TIMES if given is None else TIMES[1:]
    if given is not None:
        dying = dying * (given < GRID) / (1 - dying[:, given >= GRID].sum())
    cif, lyl = dying @ (GRID[:, None] <= times), dying @ np.maximum(times - GRID[:, None], 0)
    rest = [1 - cif.sum(axis=0), times - (given or 0) - lyl.sum(axis=0)]
    return np.vstack([cif, lyl, rest])


@pytest.mark.parametrize("given", [None, 1.0])
def test_estimates_and_their_whole_covariance(given):
    betas = {c: fit.coefficients.to_numpy() for c, fit in fits().items()}
    jumps = {c: breslow(c, betas[c])[0] for c in CAUSES}
    settings = [FEW.assign(**values) for values in SEXES.values()]
    layers = [
        {c: np.unique(D[layer]).searchsorted(rows[layer]) for c, (*_, layer) in CAUSES.items()}
        for rows in settings
    ]

    def risks(betas):
        return [{c: risk(c, betas[c], rows) for c in CAUSES} for rows in settings]

    def value(risks, jumps):
        pairs = zip(risks, layers, strict=True)
        return np.array([measures(*pair, jumps, FEW.w.to_numpy(), given) for pair in pairs])

    slopes, usual = [], risks(betas)
    for c, fit in fits().items():
        for axis in np.linalg.cholesky(fit.vcov()).T * 1e-5:
            ends = [betas[c] + axis, betas[c] - axis]
            a, b = (value(risks(betas | {c: e}), jumps | {c: breslow(c, e)[0]}) for e in ends)
            slopes.append((a - b) / 2e-5)
        errors = np.sqrt(breslow(c, betas[c])[1])
        for place in zip(*np.nonzero(errors), strict=True):
            step = np.zeros_like(errors)
            step[place] = errors[place] * 1e-5
            a, b = (value(usual, jumps | {c: jumps[c] + s}) for s in (step, -step))
            slopes.append((a - b) / 2e-5)
    rows = {"cif": [0, 1], "lyl": [2, 3], "survival": [4], "rmst": [5]}
    times = TIMES if given is None else TIMES[1:]
    for measure, own in rows.items():
        out = standsurv(
            fits(), FEW, times, measure, at=SEXES, contrast="diff", weights="w", given=given
        )
        gradient = np.array(slopes)[:, :, own].reshape(len(slopes), 2, -1)
        flat = gradient.reshape(len(slopes), -1)
        assert_allclose(out.results.estimate, value(usual, jumps)[:, own].ravel(), atol=1e-12)
        assert_allclose(out.covariance(), flat.T @ flat, rtol=1e-6, atol=1e-12)
        assert_allclose(
            out.contrasts.se, np.linalg.norm(np.diff(gradient, axis=1), axis=0)[0], 1e-6
        )


@pytest.mark.parametrize("right", ["x + sex", "1", "x + strata(sex)"])
def test_one_person_has_the_curve_of_survfit(right):
    d = cohort(300)
    fit = coxph(f"Surv(entry, time, code > 0) ~ {right}", d, weights="w")
    ours = standsurv(fit, d.iloc[:1], [1, 6], conf_type="log").tidy()
    theirs = fit.survfit(d.iloc[:1]).tidy([1, 6])
    assert_allclose(ours.iloc[:, -4:], theirs.iloc[:, -4:], rtol=1e-9)
    median = standsurv(fit, d.iloc[:1], measure="quantile", probs=0.3).results.estimate.item()
    curve = fit.survfit(d.iloc[:1]).tidy()
    assert median == curve.time[curve.estimate <= 0.7].iloc[0]


@pytest.mark.parametrize("measure", ["survival", "cif", "lyl", "rmft"])
def test_each_patient_at_once(measure):
    options = {"at": SEXES, "contrast": "ratio", "given": 0.5}
    out = standsurv(fits(), FEW[:4], [2, 8], measure, individual=True, **options)
    each = [standsurv(fits(), FEW[k : k + 1], [2, 8], measure, **options) for k in range(4)]
    for name in "results", "contrasts":
        assert_allclose(out[name][FIGURES], pd.concat(x[name] for x in each)[FIGURES], rtol=1e-9)


def test_the_error_of_a_quantile_is_near_that_of_a_smooth_model():
    d, formula = cohort(4000), "Surv(time, code > 0) ~ x + sex"
    cox, smooth = (
        standsurv(fit, d[:50], measure="quantile", probs=[0.2, 0.5], given=0.5).results
        for fit in (coxph(formula, d), stpm2(formula, d, df=6))
    )
    assert_allclose(cox.estimate, smooth.estimate, rtol=0.04)
    assert_allclose(cox.se, smooth.se, rtol=0.2)


def test_what_a_cox_model_cannot_give():
    fit = fits()["cancer"]
    with pytest.raises(ValueError, match="smooth hazard"):
        standsurv(fit, FEW, 1, "hazard")
    with pytest.raises(ValueError, match="no last hazard"):
        standsurv(fit, FEW, 1, extrapolate="constant")
    with pytest.raises(TypeError, match="all the causes, or for none"):
        standsurv([fit, stpm2("Surv(time + 1, code > 1) ~ x", D, df=1)], FEW, 1)
    with pytest.warns(ExtrapolationWarning, match="baseline hazard is taken as 0"):
        assert standsurv(fit, FEW, [10, 12]).results.estimate.nunique() == 1
    with pytest.warns(SurvportWarning, match="does not fall far enough for probs 0.99"):
        assert (
            standsurv(fit, FEW, measure="quantile", probs=0.99)
            .results[FIGURES]
            .isna()
            .all(axis=None)
        )
    with pytest.warns(SurvportWarning, match="no standard errors"):
        bare = standsurv(fit.without_data(), FEW, 5).results
    assert bare.estimate.item() == standsurv(fit, FEW, 5).results.estimate.item()
    assert np.isnan(bare.se.item())


def test_a_stratum_that_ends_early():
    d = D[(D.sex == "male") | (D.time < 4)]
    fit = coxph("Surv(time, code > 0) ~ x + strata(sex)", d)
    with pytest.warns(ExtrapolationWarning, match="of a stratum ends at 3"):
        standsurv(fit, d, 8)
    assert "stratum" not in repr(standsurv(fit, d, 8, at={"sex": "male"}))
    assert "stratum" in repr(standsurv(fit, d))
