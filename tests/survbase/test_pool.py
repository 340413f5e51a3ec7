"""Rubin's rules: by hand, against a slow oracle, and what is refused."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survport as sp
from survbase._numerics import SCALES
from survbase._results._pool_rules import information, joint_test, pool_figures
from tests.calls.core import LIFE, cohort

Y = "Surv(time, dead) ~ "
MAPS = {
    "plain": lambda p: p,
    "log": np.log,
    "log-log": lambda p: np.log(-np.log(p)),
    "cloglog": lambda p: np.log(-np.log(1 - p)),
    "logit": lambda p: np.log(p / (1 - p)),
    "arcsin": lambda p: np.arcsin(np.sqrt(p)),
}


@cache
def sets():
    rng, d = np.random.default_rng(3), sp.data("mgus2").iloc[:400]
    d = d.assign(time=d.futime / 12, dead=d.death, stage=rng.choice(list("abc"), len(d)))
    d["cause"] = np.where(d.pstat == 1, 1, 2 * d.death)
    lost = rng.random(len(d)) < 0.3
    return [
        d.assign(
            stage=d.stage.mask(lost, rng.choice(list("abc"), len(d))),
            x=d.age + lost * rng.normal(0, 5, len(d)),
        )
        for _ in range(4)
    ]


def rubin(estimates, errors, scale="plain", level=0.95):
    """Return one figure's estimate, error and limits, by numerical slopes and inverses."""
    from scipy.optimize import brentq

    to, m = MAPS[scale], len(estimates)
    p = np.asarray(estimates, dtype=float)

    def slope(x):
        return abs(to(x + 1e-7) - to(x - 1e-7)) / 2e-7

    def back(y):
        if scale in ("plain", "log"):
            return y if scale == "plain" else np.exp(y)
        return brentq(lambda x: to(x) - y, 1e-12, 1 - 1e-12)

    within, added = np.mean((errors * slope(p)) ** 2), (1 + 1 / m) * np.var(to(p), ddof=1)
    spread, mean = np.sqrt(within + added), to(p).mean()
    half = spread * stats.t.ppf(0.5 + level / 2, (m - 1) * (1 + within / added) ** 2)
    return [back(mean), spread / slope(back(mean)), *sorted([back(mean - half), back(mean + half)])]


def check(pooled, tables, scale, level=0.95, se="se", estimate="estimate", per=1):
    for k in range(len(pooled)):
        given = (np.array([t[name].iloc[k] / per for t in tables]) for name in (estimate, se))
        found = pooled[[estimate, se, "lower", "upper"]].iloc[k] / per
        assert_allclose(found, rubin(*given, scale, level), rtol=1e-5)


def test_by_hand():
    # Q = 2, W = 1, B = 1, T = 7/3, r = 4/3 and df = 2 (7/4)².
    found = pool_figures(np.array([[1.0], [2], [3]]), np.ones((3, 1)), "plain", 0.95)
    assert_allclose(found.se**2, 7 / 3)
    assert_allclose(found.upper, 2 + stats.t.ppf(0.975, 6.125) * (7 / 3) ** 0.5)
    assert_allclose(found.p, 2 * stats.t.sf(2 / (7 / 3) ** 0.5, 6.125))
    fmi = (4 / 3 + 2 / 9.125) / (7 / 3)
    assert_allclose(information(np.ones(1), np.ones(1), 3), [[6.125], [fmi]])


def test_the_joint_test_by_hand():
    # r = 1.2 (1/2 + 1/3) / 2 = 1/2, F = (4 + 3) / (2 × 1.5), t = 8 and df = 4 + 4 (1 + 1.5)².
    found = joint_test(np.array([2.0, 3]), np.diag([1.0, 3]), np.diag([0.5, 1]), 5)
    assert_allclose(found, [2, 7 / 3, 29, stats.f.sf(7 / 3, 2, 29)])
    # With one coefficient and few imputations it is the square of Student's test.
    assert_allclose(joint_test(np.array([2.0]), np.eye(1), np.eye(1), 3)[1:3], [12 / 7, 6.125])


@pytest.mark.parametrize("scale", SCALES)
def test_each_scale(scale):
    p, se = np.array([0.3, 0.36, 0.41]), np.array([0.04, 0.05, 0.03])
    found = pool_figures(p[:, None], se[:, None], scale, 0.9)
    assert_allclose(np.ravel(found[:4]), rubin(p, se, scale, 0.9), rtol=1e-6)


def test_figures_on_the_edge_of_their_scale():
    p, se = np.array([[1, 1.0], [1, 0.9]]), np.array([[0, 0], [0, 0.1]])
    found = np.array(pool_figures(p, se, "log-log", 0.95)[:4])
    assert found[:, 0].tolist() == [1, 0, 1, 1]
    assert_allclose(found[:, 1], rubin(p[:, 1], se[:, 1]), rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        lambda d: sp.coxph(Y + "x + stage", d),
        lambda d: sp.mexhaz(Y + "x + stage", d),
        lambda d: sp.stpm2(Y + "ns(x, knots = 70, Boundary.knots = c(40, 90)) + stage", d, df=2),
        lambda d: sp.glm("dead ~ x + stage", family="binomial", data=d),
        lambda d: sp.geeglm("dead ~ x + stage", data=d, id="id"),
        lambda d: sp.pseudoglm(Y + "x + stage", d, "surv", times=5),
    ],
)
def test_fits(model):
    fits = [model(d) for d in sets()]
    pooled = pickle.loads(pickle.dumps(sp.pool(fit.without_data() for fit in fits)))
    rows = pooled.tidy(True).rename(columns={"conf.low": "lower", "conf.high": "upper"})
    check(rows, [fit.tidy() for fit in fits], "plain", se="std.error")
    between = np.cov([sp.coef(fit) for fit in fits], rowvar=False)
    assert_allclose(pooled.vcov, np.mean([sp.vcov(fit) for fit in fits], axis=0) + 1.25 * between)
    assert pooled.drop1().loc["stage", "Df"] == 2
    assert pooled.to_table().columns == fits[0].to_table().columns
    assert "Pooled over 4 imputations." in pooled.to_table().notes


def test_equal_results_pool_to_themselves():
    fit = sp.coxph(Y + "x + stage", sets()[0])
    pooled = sp.pool([fit] * 3)
    pd.testing.assert_frame_equal(pooled.tidy(True).iloc[:, :-2], fit.tidy(True), rtol=1e-12)
    assert np.isinf(pooled.df).all()
    assert not pooled.fmi.any()
    assert_allclose(pooled.drop1()["Pr(>F)"], fit.drop1()["Pr(>Chi)"])


@pytest.mark.parametrize(
    ("right", "why"),
    [
        ("ns(x, df = 2)", "knots of ns"),
        ("poly(x, 2)", "taken for poly"),
        ("scale(x)", "taken for scale"),
        ("I(x - mean(x))", "taken for mean"),
        ("I(x > median(x))", "taken for median"),
    ],
)
def test_what_moved_with_the_imputed_values_is_refused(right, why):
    with pytest.raises(ValueError, match=why):
        sp.pool([sp.coxph(Y + right, d.assign(x=d.x + k)) for k, d in enumerate(sets()[:2])])


def test_imputed_values_may_come_from_the_context():
    d = sets()[0]
    fits = [sp.coxph(Y + "z", d, context={"z": other.x.to_numpy()}) for other in sets()]
    assert sp.pool(fits).fmi.item() > 0
    with pytest.raises(ValueError, match="taken for top"):
        sp.pool([sp.coxph(Y + "I(x > top)", d, context={"top": top}) for top in (60, 70)])


def test_deaths_in_groups_whose_sizes_are_imputed():
    fit, how = sp.stpm2(Y + "age", sets()[0], df=1), {"by": "stage", "per": "n"}
    each = [sp.standsurv(fit, d, 5, "failure", **how).results for d in sets()]
    pooled = sp.pool([sp.standsurv(fit, d, 5, "failure", **how) for d in sets()]).results
    size = np.mean([(d.stage == "a").sum() for d in sets()])
    check(pooled.iloc[:1], each, "cloglog", per=size)


def test_fits_of_other_models_are_refused():
    d = sets()[0]
    fit = sp.stpm2(Y + "stage", d, df=2)
    backwards = d.assign(stage=pd.Categorical(d.stage, list("cba")))
    for other, why in [
        (sp.stpm2(Y + "x", d, df=2), "only results.0. has 'stageb'"),
        (sp.stpm2(Y + "stage", backwards, df=2), "different coefficients"),
        (sp.stpm2(Y + "stage", d, df=2, link_type="PO"), "scale of the model"),
        (sp.stpm2(Y + "stage", d.assign(time=d.time + 1), df=2), "knots"),
    ]:
        with pytest.raises(ValueError, match=why):
            sp.pool([fit, other])
    with pytest.raises(ValueError, match="different units"):
        sp.pool([sp.mexhaz(Y + "x", d.assign(time=d.time * k)) for k in (1, 12)])
    with pytest.raises(ValueError, match="centered"):
        sp.pool(
            sp.rsadd("Surv(time, dead) ~ x", c.assign(x=c.age + k), int=3, centered=True, **LIFE)
            for k, c in enumerate([cohort()] * 2)
        )


def test_doubtful_lists_are_warned_of():
    d = sets()[0]
    with pytest.warns(sp.SurvportWarning, match="numbers of rows"):
        sp.pool([sp.coxph(Y + "x", d[d.sex == sex]) for sex in "FM"])
    with pytest.warns(sp.SurvportWarning, match="different outcomes"):
        sp.pool([sp.coxph(f"Surv(time, cause == {k}) ~ x", d) for k in (1, 2)])


def test_lists_that_are_no_imputations():
    fit, curve = sp.coxph(Y + "x", sets()[0]), sp.survfit(Y + "1", sets()[0])
    for given, why in [
        (fit, "give a list"),
        ([fit], "at least two"),
        ([fit, curve], "one kind"),
        ([curve, curve], "summary"),
        ([fit.tidy()] * 2, "DataFrame cannot"),
        ([sp.pool([fit, fit])] * 2, "pooled already"),
    ]:
        with pytest.raises((TypeError, ValueError), match=why):
            sp.pool(given)


@pytest.mark.parametrize(("contrast", "scale"), [("difference", "plain"), ("ratio", "log")])
def test_standardised_measures(contrast, scale):
    how = {"times": [2, 6], "at": {"stage": ["a", "c"]}, "contrast": contrast}
    each = [
        sp.standsurv(sp.stpm2(Y + "x + stage", d, df=1), d, **how, measure="failure", per="n")
        for d in sets()
    ]
    pooled = sp.pool(each)
    check(pooled.results, [x.results for x in each], "cloglog", per=400)
    check(pooled.contrasts, [x.contrasts for x in each], scale)
    assert "Pooled over 4" in repr(pooled)

    fits = [sp.pseudoglm(Y + "x + stage", d, "surv", times=[2, 6], link="logit") for d in sets()]
    each = [fit.standardise(**how) for fit in fits]
    check(sp.pool(each).results, [x.results for x in each], "logit", se="std.err")
    check(sp.pool(each).contrasts, [x.contrasts for x in each], scale, se="std.err")


def test_measures_whose_rows_differ_are_refused():
    d = sets()[0]
    fit = sp.stpm2(Y + "stage", d, df=1)
    for options, why in [
        ({"times": [1, 3]}, "differ in time"),
        ({"times": [1, 2], "measure": "failure"}, "differ in label"),
        ({"times": [1, 2], "level": 0.9}, "differ in level"),
        ({"times": [1, 2], "at": {"stage": "a"}}, "differ in at"),
    ]:
        with pytest.raises(ValueError, match=why):
            sp.pool([sp.standsurv(fit, d, [1, 2]), sp.standsurv(fit, d, **options)])
    with pytest.raises(ValueError, match="differ in time"):
        sp.pool([sp.survfit(Y + "1", d).summary(times=t) for t in (1, 2)])


@pytest.mark.parametrize("scale", ["log", "log-log", "plain"])
def test_summaries_of_curves(scale):
    curves = [sp.survfit(Y + "stage", d, conf_type=scale, conf_int=0.9) for d in sets()]
    each = [curve.summary(times=[4, 8]) for curve in curves]
    pooled = sp.pool(each)
    check(pooled.to_frame(), [x.to_frame() for x in each], scale, 0.9, "std.err", "surv")
    assert_allclose(pooled.n_risk, np.mean([x.n_risk for x in each], axis=0))
    means = np.array([x.table.iloc[0][["rmean", "se(rmean)"]] for x in each])
    assert_allclose(pooled.table.iloc[0][["rmean", "se(rmean)"]], rubin(*means.T)[:2], rtol=1e-6)
    assert pooled.table["0.9LCL"].isna().all()


def test_summaries_of_competing_causes_and_of_one_curve():
    each = [sp.survfit("Surv(time, factor(cause)) ~ stage", d).summary(times=8) for d in sets()]
    tables = [x.to_frame() for x in each]
    check(sp.pool(each).to_frame(), tables, "log", se="std.err", estimate="pstate")
    one = sp.survfit(Y + "1", sets()[0]).summary(times=[0, 3])
    pd.testing.assert_frame_equal(sp.pool([one, one]).tidy(), one.tidy())


def test_measures_from_a_life_table():
    d, rng = cohort(), np.random.default_rng(1)
    options = {"times": [2], "se": "influence", "contrast": "difference"} | LIFE
    each = [
        sp.rs_measures("Surv(time, dead) ~ g", d.assign(g=rng.integers(2, size=len(d))), **options)
        for _ in range(3)
    ]
    pooled, net = sp.pool(each), each[0].table.measure == "net survival"
    check(pooled.table[net], [x.table[net] for x in each], "log", se="std.err")
    check(pooled.contrasts, [x.contrasts for x in each], "plain", se="std.err")
    assert_allclose(pooled.table.n, np.mean([x.table.n for x in each], axis=0))
