"""`stpm2cr`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymexhaz import standsurv, stcrprep, stpm2, stpm2cr
from pymexhaz._royston_parmar import (
    _estimate,
    _likelihood,
    _links,
    _model,
    _study,
    _weights,
)
from pymexhaz._royston_parmar._estimate import weibull_start
from pymexhaz._royston_parmar._kinds import CAUSE_KINDS
from survbase._errors import ExtrapolationWarning, SurvportWarning
from tests.pymexhaz.competing import CAUSES, cohort, numerical_se

D = cohort()
FORMULA = "Surv(time, cause) ~ x + sex"
NEW = pd.DataFrame({"x": [0.5, -1], "sex": ["male", "female"], "time": [2.0, 7.0]})


@pytest.mark.parametrize("link", [("PH", 0), ("PO", 0), ("probit", 0), ("AO", 0.4)])
@pytest.mark.parametrize("kind", ["excess", "direct", "weighted"])
def test_derivatives_against_finite_differences(kind, link):
    extras = {"weights": "w", "bhazard": "rate" if kind == "excess" else None}
    study = _study.read_study(
        "Surv(entry, time, cause) ~ x + sex",
        D,
        extras,
        competing=True,
        subset=None,
        na_action=None,
        context=None,
    )
    people, link = study.patients, _links.make_link(*link)
    shapes = [study.placer(k).from_arguments(3, None, None, {"x": 2, "sex": 1}) for k in (1, 2, 3)]
    layouts = [_model.Layout(study.design, tuple(shape), link) for shape in shapes]
    if kind == "direct":
        terms = _likelihood.direct_terms(layouts, people)
    else:
        layouts = layouts[:1]
        terms = _likelihood.cause_terms(layouts[0], people, 1)
    if kind == "weighted":
        terms += _weights.competing_terms(layouts[0], people, 1, _weights.censoring_groups(people))
    likelihood = _likelihood.Likelihood(terms)
    theta = np.concatenate([weibull_start(layout, people, 1, 0.1) for layout in layouts])
    theta += 0.02 * np.sin(np.arange(theta.size))
    _, gradient, hessian = likelihood(theta)
    pairs = [(likelihood(theta + h), likelihood(theta - h)) for h in 1e-5 * np.eye(theta.size)]
    assert np.isfinite(pairs[0][0][0])
    assert_allclose(gradient, [(a[0] - b[0]) / 2e-5 for a, b in pairs], atol=1e-5)
    assert_allclose(hessian, [(a[1] - b[1]) / 2e-5 for a, b in pairs], atol=1e-5)
    assert_allclose(likelihood.scores(theta, len(D)).sum(axis=0), gradient, atol=1e-9)


@pytest.mark.parametrize(
    ("response", "cengroup", "link"),
    [
        ("time", None, "PH"),
        ("ceiling(time * 4) / 4", "stage", "PO"),
        ("entry, time", "stage", "PH"),
    ],
)
def test_weighted_fit_is_stpm2_on_the_expanded_rows(response, cengroup, link):
    formula, options = (
        f"Surv({response}, cause) ~ x + sex",
        {"df": 2, "tvc": {"x": 1}, "link_type": link},
    )
    fit = stpm2cr(formula, D, method="weighted", cengroup=cengroup, **options)
    rows = stcrprep(formula, D, cengroup=cengroup)
    total = 0
    for cause in CAUSES:
        one = stpm2(
            "Surv(tstart, tstop, status) ~ x + sex",
            rows[rows.failcode == cause],
            weights="weight",
            robust=True,
            cluster="row",
            **options,
        )
        own = fit.coefficients.index.str.startswith(cause)
        assert_allclose(fit.coefficients[own], one.coefficients, atol=1e-7)
        assert_allclose(fit.vcov.loc[own, own], one.vcov, rtol=1e-6, atol=1e-9)
        total += one.loglik
    assert fit.loglik == pytest.approx(total, rel=1e-10)


def test_case_weights_are_copies():
    options = {"method": "weighted", "df": 1}
    weighted = stpm2cr(FORMULA, D, weights="w - 1", bknots=[0.1, 9], **options)
    copies = D.assign(id=D.index).loc[D.index.repeat(D.w - 1)]
    copied = stpm2cr(FORMULA, copies, cluster="id", bknots=[0.1, 9], **options)
    assert_allclose(weighted.coefficients, copied.coefficients, atol=1e-7)
    assert_allclose(weighted.vcov, copied.vcov, atol=1e-8)


@pytest.mark.parametrize("link", ["PH", "PO", "probit"])
@pytest.mark.parametrize("method", ["direct", "weighted"])
def test_without_censoring_the_errors_are_binomial(method, link):
    d = cohort(3000).query("code > 0 or time == 10")
    fit = stpm2cr("Surv(time, cause) ~ 1", d, method=method, link_type=link)
    # The variance of survival is right only with the covariance between the causes.
    got, p = standsurv(fit, times=10).results.iloc[0], np.mean(d.code == 0)
    assert got.estimate == pytest.approx(p, abs=0.005)
    assert got.se == pytest.approx(np.sqrt(p * (1 - p) / len(d)), rel=0.02)


@pytest.mark.parametrize("kind", CAUSE_KINDS)
def test_intervals_against_finite_differences(kind):
    fit = stpm2cr(FORMULA, D, df=1)
    options = {"var": "x"} if CAUSE_KINDS[kind].contrast else {}
    table = fit.predict(NEW, kind, se_fit=True, link="I", **options)
    se = numerical_se(lambda f: f.predict(NEW, kind, **options), fit)
    assert_allclose((table.upper - table.Estimate) / 1.959963984540054, se, rtol=1e-5)


def test_predictions_and_arguments_by_cause():
    df, tvc = (
        {"cancer": 3, "heart": 1, "other": 2},
        {"cancer": {"x": 1}, "heart": None, "other": {}},
    )
    fit = pickle.loads(pickle.dumps(stpm2cr(FORMULA, D, df=df, tvc=tvc)))
    assert fit.n_par == 3 * 3 + 6 + 1
    assert fit.n_events.to_dict() == D.cause.value_counts().drop("alive").to_dict()
    cif, surv = fit.predict(NEW), fit.predict(NEW, "surv")
    assert_allclose(cif.groupby(level=1).sum() + surv, 1)
    later, earlier = (
        fit.predict(NEW.assign(time=NEW.time + h), cause="heart") for h in (1e-5, -1e-5)
    )
    density = (later - earlier) / 2e-5
    assert_allclose(fit.predict(NEW, "hazard", cause="heart"), density / surv, rtol=1e-7)
    assert_allclose(fit.predict(NEW, "subhazard")["heart"], density / (1 - cif["heart"]), rtol=1e-7)
    assert_allclose(fit.predict(NEW, "shr", var="x")["heart"], np.exp(fit.coefficients["heart:x"]))
    assert "Subdistribution hazard ratios" in repr(fit)
    labels = [line.get_label() for line in fit.plot(NEW.iloc[:1]).lines]
    assert labels == CAUSES


def test_probabilities_that_pass_one_are_reported():
    fit, old = stpm2cr(FORMULA, D, df=1), NEW.assign(x=[0, 12])
    where = r"sum past 1 at time 9, for 1 of 2 rows \(1\)"
    with (
        pytest.warns(SurvportWarning, match=where),
        pytest.warns(ExtrapolationWarning, match="in the data of the fit"),
    ):
        fit.predict(old, times=[0.01, 9])
    with (
        pytest.warns(SurvportWarning, match=where),
        pytest.warns(ExtrapolationWarning, match="in the data of the fit"),
    ):
        standsurv(fit, old, [0.01, 9], "cif")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "Surv(time, code > 0) ~ x"}, "two causes"),
        ({"data": D.assign(cause=1 + (D.code > 1))}, "Codes 1 and 2"),
        ({"subset": "code != 2"}, "no events of 'heart'"),
        ({"subset": "code > 0"}, "Nobody is censored"),
        ({"cengroup": "sex"}, "method='weighted'"),
        ({"method": "weighted", "robust": False}, "sandwich"),
        ({"df": {"cancer": 2}}, "one for each"),
        ({"method": "both"}, "method"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        stpm2cr(**{"formula": FORMULA, "data": D, **options})


def test_a_pilot_fit_does_not_change_the_maximum(monkeypatch):
    plain = stpm2cr(FORMULA, D, df=2, method="direct")
    monkeypatch.setattr(_estimate, "_PILOT", len(D) // 4)
    piloted = stpm2cr(FORMULA, D, df=2, method="direct")
    assert_allclose(piloted.coefficients, plain.coefficients, atol=1e-6)
