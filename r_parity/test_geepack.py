"""geepack, live: every number of every result, over links, variances and correlations."""

import numpy as np
import pandas as pd
import pytest

from pypseudo import (
    QIC,
    compCoef,
    fixed2Zcor,
    geeglm,
    geese,
    geese_control,
    geese_fit,
    genZcor,
    ordgee,
    relRisk,
)
from r_parity.compare import assert_close
from survbase._errors import ConvergenceWarning
from tests.pypseudo.gee_data import panel

TIGHT = {"epsilon": 1e-11, "maxit": 200}
PARTS = ["beta", "alpha", "gamma"]
NUMBERS = [
    *PARTS,
    *(f"v{part}{kind}" for part in PARTS for kind in ["", ".ajs", ".j1s", ".fij"]),
    *["vbeta.naiv", "valpha.naiv", "valpha.stab", "infls", "clusz", "error"],
]
STRUCTURES = ["independence", "exchangeable", "ar1", "unstructured"]
KNOWN = 0.45 ** np.sqrt(np.abs(np.subtract.outer(np.arange(4), np.arange(4))))
HELPERS = """
tight <- function(...) geese.control(epsilon = 1e-11, maxit = 200, ...)
# relRisk takes its fixed scale from glm.fit, whose default stops too early to compare with.
environment(relRisk) <- list2env(parent = asNamespace("geepack"), list(
    glm.fit = function(...) stats::glm.fit(..., control = list(epsilon = 1e-16, maxit = 2000))))
parts <- function(f) c(Filter(function(v) is.numeric(v) && length(v), unclass(f)),
                       list(xnames = names(f$beta), alpha.names = c("", names(f$alpha))))
"""


@pytest.fixture
def geepack(r):
    return lambda code, **values: r(HELPERS + code, packages=["geepack"], timeout=60, **values)


@pytest.fixture(scope="module")
def d():
    # No cluster has one row: geepack gives such a cluster the previous one's score for alpha.
    return panel(120, sizes=(4, 3, 4, 2))


def assert_same_fit(fit, want, tol=1e-8, numbers=NUMBERS):
    assert list(fit.beta.index) == list(np.atleast_1d(want["xnames"]))
    assert ["", *fit.alpha.index] == list(np.atleast_1d(want["alpha.names"]))
    for name in numbers:
        if name in want:
            assert_close(fit[name], want[name], tol, name)
        else:
            assert np.size(fit[name]) == 0, name


@pytest.mark.parametrize("corstr", [*STRUCTURES, "userdefined", "fixed"])
@pytest.mark.parametrize("variance", ["gaussian", "binomial", "poisson", "Gamma"])
@pytest.mark.parametrize(
    "link",
    ["identity", "logit", "probit", "cloglog", "log", "inverse", "fisherz", "lwybc2", "lwylog"],
)
def test_links_variances_and_correlations(geepack, d, link, variance, corstr):
    known = fixed2Zcor(KNOWN, d.id, d.wave)
    zcor = {"fixed": known, "userdefined": np.column_stack([known**0, known])}.get(corstr)
    model = {"mean_link": link, "variance": variance, "corstr": corstr, "zcor": zcor}
    formula = f"{variance} ~ x + treated"
    fit = geese(formula, data=d, weights="w", jack=True, **model, **TIGHT)
    # geepack's own start ignores the link, and can loop for ever; start it near the solution.
    want = geepack(
        f"""parts(geese({formula}, data = d, id = id, weights = w, mean.link = "{link}",
            variance = "{variance}", corstr = "{corstr}", zcor = {"NULL" if zcor is None else "z"},
            b = as.numeric(b), gm = 1, control = tight(jack = TRUE)))""",
        d=d,
        z=0.0 if zcor is None else zcor,
        b=fit.beta.to_numpy() * 0.95,
    )
    assert_same_fit(fit, want)


@pytest.mark.parametrize("corstr", STRUCTURES)
@pytest.mark.parametrize(
    "family", ["gaussian", "binomial", "poisson", "Gamma", "binomial(link = 'cloglog')"]
)
@pytest.mark.parametrize("fixed", [False, True])
def test_all_jackknives(geepack, family, corstr, fixed):
    small = panel(36, sizes=(3, 3, 2), seed=4)
    formula = f"{family.partition('(')[0]} ~ x"
    kinds = {"jack": True, "j1s": True, "fij": True}
    fit = geese(
        formula, data=small, family=family, corstr=corstr, scale_fix=fixed, **kinds, **TIGHT
    )
    want = geepack(
        f"""b <- coef(glm({formula}, {family}, d, epsilon = 1e-16, maxit = 100))
        parts(geese({formula}, data = d, id = id, family = {family}, corstr = "{corstr}", b = b,
            scale.fix = {str(fixed).upper()},
            control = tight(jack = TRUE, j1s = TRUE, fij = TRUE)))""",
        d=small,
    )
    assert_same_fit(fit, want, 1e-7 if fixed else 1e-8)


@pytest.mark.parametrize("corstr", STRUCTURES)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_default_control_stops_where_r_stops(geepack, d, family, corstr):
    formula = f"{family} ~ x + site"
    want = geepack(
        f'parts(geese({formula}, data = d, id = id, family = {family}, corstr = "{corstr}"))', d=d
    )
    assert_same_fit(geese(formula, data=d, family=family, corstr=corstr), want, 1e-7)


@pytest.mark.parametrize("corstr", ["independence", "exchangeable"])
@pytest.mark.parametrize("link", ["identity", "log", "logit", "cloglog"])
def test_pseudo_observations_with_a_fixed_scale(geepack, d, link, corstr):
    options = {"mean_link": link, "corstr": corstr, "scale_fix": True, "jack": True}
    want = geepack(
        f"""parts(geese(pseudo ~ factor(wave) + x, data = d, id = id, mean.link = "{link}",
            corstr = "{corstr}", scale.fix = TRUE, control = tight(jack = TRUE)))""",
        d=d,
    )
    assert_same_fit(geese("pseudo ~ factor(wave) + x", data=d, **options, **TIGHT), want)


@pytest.mark.parametrize("corstr", STRUCTURES)
@pytest.mark.parametrize("sca_link", ["identity", "log"])
@pytest.mark.parametrize("cor_link", ["identity", "fisherz"])
def test_scale_model_and_offsets(geepack, cor_link, sca_link, corstr):
    small = panel(60, sizes=(3, 2, 3), seed=2)
    formula, sformula = "Gamma ~ x + offset(log(exposure))", "~ treated + offset(exposure / 50)"
    options = {"sca_link": sca_link, "cor_link": cor_link, "corstr": corstr, "weights": "w"}
    fit = geese(
        formula, sformula, data=small, family="Gamma(log)", jack=True, j1s=True, **options, **TIGHT
    )
    want = geepack(
        f"""parts(geese({formula}, {sformula}, data = d, id = id, family = Gamma(log), weights = w,
            sca.link = "{sca_link}", cor.link = "{cor_link}", corstr = "{corstr}",
            gm = as.numeric(gm), control = tight(jack = TRUE, j1s = TRUE)))""",
        d=small,
        gm=fit.gamma.to_numpy() * 1.1,
    )
    assert_same_fit(fit, want)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("waves = visit, corstr = 'ar1'", {"waves": "visit", "corstr": "ar1"}),
        ("corp = when, corstr = 'ar1', alpha = 0.4", {"corp": "when", "corstr": "ar1"}),
        (
            "subset = id > 9 & wave < 4, corstr = 'un'",
            {"subset": "id > 9 & wave < 4", "corstr": "un"},
        ),
        (
            "variance = 'poisson', b = c(.6, 0, 0, 0, 0, 0), scale.fix = TRUE, corstr = 'exch'",
            {"variance": "poisson", "b": [0.6, 0, 0, 0, 0, 0], "scale_fix": True, "corstr": "exch"},
        ),
        ("contrasts = list(site = 'contr.sum')", {"contrasts": {"site": "contr.sum"}}),
        ("contrasts = list(site = 'contr.helmert')", {"contrasts": {"site": "contr.helmert"}}),
        ("contrasts = list(site = 'contr.poly')", {"contrasts": {"site": "contr.poly"}}),
        ("contrasts = list(site = 'contr.SAS')", {"contrasts": {"site": "contr.SAS"}}),
        ("contrasts = list(site = cbind(c(0, 1, 3)))", {"contrasts": {"site": [0, 1, 3]}}),
        (
            "contrasts = list(site = cbind(up = 1:3, mid = c(0, 1, 0)))",
            {"contrasts": {"site": pd.DataFrame({"up": [1, 2, 3], "mid": [0, 1, 0]})}},
        ),
    ],
)
def test_arguments(geepack, d, arguments, options):
    d = d.assign(visit=d.wave + (d.wave > 2) * (d.id % 3), when=d.wave * 1.5 + d.x / 3)
    want = geepack(
        f"""suppressWarnings(parts(geese(gaussian ~ x * site, data = d, id = id, {arguments},
            control = tight(jack = TRUE))))""",
        d=d,
    )
    assert_same_fit(geese("gaussian ~ x * site", data=d, jack=True, **options, **TIGHT), want)


@pytest.mark.parametrize("corstr", ["exchangeable", "ar1"])
def test_correlation_that_depends_on_the_cluster(geepack, d, corstr):
    z = np.column_stack([np.ones(120), d.groupby("id").treated.first()])
    want = geepack(
        f"""parts(geese(gaussian ~ x, data = d, id = id, zcor = z, corstr = "{corstr}",
            cor.link = "fisherz", control = tight(jack = TRUE)))""",
        d=d,
        z=z,
    )
    fit = geese(
        "gaussian ~ x", data=d, zcor=z, corstr=corstr, cor_link="fisherz", jack=True, **TIGHT
    )
    assert_same_fit(fit, want)


def test_a_link_for_each_wave(geepack):
    d = panel(150, sizes=(3,))
    d["y"] = np.choose(d.wave - 1, [d.gaussian, d.binomial, d.poisson])
    links, variances = ["identity", "logit", "log"], ["gaussian", "binomial", "poisson"]
    options = {"mean_link": links, "variance": variances, "link_same": False, "corstr": "un"}
    fit = geese("y ~ factor(wave) + x", "~ factor(wave)", data=d, jack=True, **options, **TIGHT)
    want = geepack(
        """parts(geese(y ~ factor(wave) + x, ~ factor(wave), data = d, id = id, link.same = FALSE,
            mean.link = c("identity", "logit", "log"), sca.link = rep("identity", 3),
            variance = c("gaussian", "binomial", "poisson"), corstr = "un", b = c(.4, -1, -1, 0),
            gm = c(1, 0, 0), control = tight(jack = TRUE)))""",
        d=d,
    )
    assert_same_fit(fit, want)


def test_clusters_of_one_row(geepack):
    # First in the data, they have no earlier cluster whose score geepack could hand on to them.
    d = panel(90, sizes=[1] * 30 + [3] * 60)
    for corstr in STRUCTURES:
        want = geepack(
            f"""parts(geese(poisson ~ x, data = d, id = id, family = poisson, corstr = "{corstr}",
                control = tight(jack = TRUE)))""",
            d=d,
        )
        fit = geese("poisson ~ x", data=d, family="poisson", corstr=corstr, jack=True, **TIGHT)
        assert_same_fit(fit, want)


def test_geese_fit_and_summary(geepack, d):
    want = geepack(
        """x <- cbind(one = 1, x = d$x); z <- cbind(one = 1, treated = d$treated)
        f <- geese.fit(x, d$poisson, d$id, log(d$exposure), d$x / 9, d$w, d$wave, z,
            family = poisson(), corstr = "exch", control = tight(jack = TRUE, fij = TRUE))
        c(parts(f), geepack:::summary.geese(f)[c("mean", "correlation", "scale")])""",
        d=d,
    )
    d = d.assign(one=1)
    x, z = d[["one", "x"]], d[["one", "treated"]]
    options = {"family": "poisson", "corstr": "exch", "jack": True, "fij": True} | TIGHT
    fit = geese_fit(x, d.poisson, d.id, np.log(d.exposure), d.x / 9, d.w, d.wave, z, **options)
    assert_same_fit(fit, want)
    for part in ["mean", "correlation", "scale"]:
        table = fit.summary()[part]
        assert list(table) == list(want[part])
        for column in table:
            assert_close(table[column], want[part][column], name=column, floor=1e-6)


@pytest.mark.parametrize("std_err", ["san.se", "jack", "j1s", "fij"])
@pytest.mark.parametrize(
    ("family", "corstr"),
    [("gaussian", "ar1"), ("binomial", "exch"), ("poisson", "un"), ("Gamma", "independence")],
)
def test_geeglm_and_its_methods(geepack, family, corstr, std_err):
    d = panel(50, sizes=(3, 2, 3), seed=3)
    want = geepack(
        f"""control <- tight()
        fit <- function(formula) eval(bquote(geeglm(.(formula), {family}, d, weights = w, id = id,
            corstr = "{corstr}", std.err = "{std_err}", control = control)))
        f <- fit({family} ~ x + site + treated); g <- fit({family} ~ x); s <- summary(f)
        list(geese = parts(f$geese), coefficients = as.matrix(coef(s)), vcov = vcov(f),
            confint = confint.default(f, level = 0.9),
            dispersion = as.matrix(s$dispersion), corr = c(0, as.matrix(s$corr)),
            fitted = c(fitted(f)), eta = c(f$linear.predictors), df = f$df.residual,
            pearson = c(residuals(f)), response = c(residuals(f, "response")),
            link = predict(f, d[1:9, ]), mean = predict(f, d[1:9, ], type = "response"),
            anova = as.matrix(anova(f)), between = as.matrix(anova(f, g)),
            qic = QIC(f, env = environment()),
            tidy = as.matrix(tidy(f, conf.int = TRUE, exponentiate = TRUE)[-1]))""",
        d=d,
    )
    options = {"weights": "w", "corstr": corstr, "std_err": std_err}
    options["control"] = geese_control(**TIGHT)
    fit = geeglm(f"{family} ~ x + site + treated", family, d, **options)
    assert_same_fit(fit.geese, want.pop("geese"))
    summary, qic = fit.summary(), QIC(fit)
    got = {
        "coefficients": summary.coefficients,
        "vcov": fit.vcov(),
        "confint": fit.confint(0.9),
        "dispersion": summary.dispersion,
        "corr": np.append(0, summary.corr.T),
        "fitted": fit.fitted_values,
        "eta": fit.linear_predictors,
        "df": fit.df_residual,
        "pearson": fit.residuals(),
        "response": fit.residuals("response"),
        "link": fit.predict(d[:9]),
        "mean": fit.predict(d[:9], type="response"),
        "anova": fit.anova(),
        "between": fit.anova(geeglm(f"{family} ~ x", family, d, **options)),
        "qic": qic,
        "tidy": fit.tidy(conf_int=True, exponentiate=True).iloc[:, 1:],
    }
    if family == "Gamma":  # geepack's quasi-likelihood has a misplaced bracket.
        got["qic"], want["qic"] = qic[["CIC", "params"]], want["qic"][3:5]
    for name, value in want.items():
        assert_close(got[name], value, name=name)


def test_geeglm_counts_waves_and_offset(geepack, d):
    d = d.assign(hits=d.grade - 1, misses=5 - d.grade + d.id % 2, visit=d.wave**2)
    want = geepack(
        """parts(geeglm(cbind(hits, misses) ~ x, binomial("probit"), d, id = id, waves = visit,
            offset = exposure, corstr = "ar1", control = tight())$geese)""",
        d=d,
    )
    options = {"waves": "visit", "offset": "exposure", "corstr": "ar1"} | TIGHT
    fit = geeglm("cbind(hits, misses) ~ x", 'binomial("probit")', d, **options)
    assert_same_fit(fit.geese, want)


def test_correlation_designs_and_compcoef(geepack, d):
    gappy = d[(d.wave != 2) | (d.id % 5 > 0)]
    want = geepack(
        """z <- genZcor(as.numeric(table(g$id)), g$wave, 4)
        fit <- function(f) geese(f, data = d, id = id, corstr = "un", control = tight())
        c(list(z = z[, ], names = colnames(z), fixed = fixed2Zcor(known, g$id, g$wave)),
          compCoef(fit(gaussian ~ x + site), fit(gaussian ~ x + site + treated)))""",
        d=d,
        g=gappy,
        known=KNOWN,
    )
    design = genZcor(gappy.groupby("id").size(), gappy.wave, 4)
    assert list(design) == list(want["names"])
    assert_close(design, want["z"])
    assert_close(fixed2Zcor(KNOWN, gappy.id, gappy.wave), want["fixed"])
    formulas = ["gaussian ~ x + site", "gaussian ~ x + site + treated"]
    change = compCoef(*(geese(f, data=d, corstr="un", **TIGHT) for f in formulas))
    assert_close(change.delta, want["delta"])
    assert_close(change.variance, want["variance"])


@pytest.mark.parametrize("corstr", STRUCTURES)
@pytest.mark.parametrize("ncopy", [100, 1000])
def test_relrisk(geepack, d, corstr, ncopy):
    want = geepack(
        f"""suppressWarnings(parts(relRisk(binomial ~ x + treated, id = id, data = d,
            corstr = "{corstr}", ncopy = {ncopy}, control = tight(jack = TRUE))))""",
        d=d,
    )
    control = geese_control(jack=True, **TIGHT)
    fit = relRisk("binomial ~ x + treated", data=d, corstr=corstr, ncopy=ncopy, control=control)
    assert_same_fit(fit, want, 1e-7)


ORDINAL = [name for name in NUMBERS if name not in ("infls", "valpha.stab")]  # R leaves these out.


@pytest.mark.parametrize("corstr", ["independence", "exchangeable", "unstructured"])
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize(
    ("response", "constant", "rev"),
    [("binomial", True, False), ("grade", True, False), ("grade", False, True)],
)
@pytest.mark.filterwarnings("ignore:With geepack's working covariance")
def test_ordgee(geepack, response, constant, rev, link, corstr):
    d = panel(90, sizes=(3, 2, 3), seed=5)
    d["grade"] = np.digitize(d.gaussian, [0.3, 0.52])
    formula = f"ordered({response}) ~ x + treated"
    want = geepack(
        f"""parts(ordgee({formula}, id = id, data = d, mean.link = "{link}", corstr = "{corstr}",
            int.const = {str(constant).upper()}, rev = {str(rev).upper()}, control = tight()))""",
        d=d,
    )
    options = {"mean_link": link, "corstr": corstr, "int_const": constant, "rev": rev}
    if want["error"] or np.isnan(want["beta"]).any():
        with pytest.warns(ConvergenceWarning, match="estimates of exact=True"):
            fit = ordgee(formula, data=d, **options, **TIGHT)
        assert_close(fit.beta, ordgee(formula, data=d, exact=True, **options, **TIGHT).beta)
    else:
        assert_same_fit(ordgee(formula, data=d, **options, **TIGHT), want, numbers=ORDINAL)


def test_ordgee_with_a_design_of_odds_ratios(geepack):
    d = panel(150, sizes=(2,), seed=6)
    d["grade"] = np.digitize(d.gaussian, [0.3, 0.52])
    z = pd.DataFrame({"all": 1.0, "treated": np.repeat(d.treated.to_numpy()[::2], 4)})
    shift = np.repeat(d.groupby("id").x.first().to_numpy() / 5, 4) + np.tile([0, 0.1, 0.3, 0], 150)
    want = geepack(
        """parts(ordgee(ordered(grade) ~ x, shift, id = id, data = d, z = as.matrix(z),
            corstr = "userdefined", control = tight()))""",
        d=d,
        z=z,
        shift=shift,
    )
    fit = ordgee("ordered(grade) ~ x", shift, data=d, z=z, corstr="userdefined", **TIGHT)
    assert_same_fit(fit, want, numbers=ORDINAL)


@pytest.mark.parametrize(("link", "method"), [("logit", "logistic"), ("probit", "probit")])
def test_exact_ordgee_under_independence_is_maximum_likelihood(r, d, link, method):
    want = r(
        f"""f <- MASS::polr(ordered(grade) ~ x + treated, d, method = "{method}",
            control = list(reltol = 1e-16, maxit = 1000))
        list(beta = c(-f$zeta, coef(f)))""",
        timeout=60,
        d=d,
    )
    fit = ordgee("grade ~ x + treated", data=d, mean_link=link, exact=True, **TIGHT)
    assert_close(fit.beta, want["beta"], 1e-6)


@pytest.mark.parametrize(
    ("name", "function", "formula", "options"),
    [
        ("ohio", geese, "resp ~ age * smoke", {"family": "binomial", "corstr": "ar1"}),
        ("dietox", geese, "Weight ~ Time + I(Time^2) + Cu", {"family": "poisson", "corstr": "ar1"}),
        ("spruce", geese, "logsize ~ time + ozone", {"corstr": "exchangeable"}),
        ("koch", ordgee, "ordered(y) ~ trt + factor(day)", {"corstr": "exchangeable"}),
        ("respiratory", relRisk, "outcome ~ treat + sex + age + baseline", {"corstr": "ar1"}),
    ],
)
def test_geepacks_own_data(geepack, name, function, formula, options):
    arguments = ", ".join(f'{key} = "{value}"' for key, value in options.items())
    want = geepack(
        f"""d <- geepack::{name}
        if ("Pig" %in% names(d)) d$id <- d$Pig
        d$id <- cumsum(c(TRUE, diff(as.numeric(d$id)) != 0))
        f <- suppressWarnings({function.__name__}({formula}, data = d, id = id, {arguments},
            control = tight()))
        c(parts(f), list(d = lapply(d[c("id", all.vars({formula}))],
            function(v) if (is.factor(v)) as.character(v) else v)))"""
    )
    fit = function(formula, data=want["d"], control=geese_control(**TIGHT), **options)
    numbers = ORDINAL if function is ordgee else NUMBERS
    assert_same_fit(fit, want, 1e-6 if function is relRisk else 1e-8, numbers)


def test_ids_that_start_again_in_each_centre(geepack):
    want = geepack(
        """d <- geepack::respiratory
        f <- geeglm(outcome ~ center + age, binomial, d, id = id, corstr = "exchangeable")
        list(d = d[c("outcome", "center", "age", "id")], var = vcov(f), residuals = f$residuals)"""
    )
    model = {"family": "binomial", "data": want["d"], "id": "interaction(center, id)"}
    fit = geeglm("outcome ~ center + age", corstr="exchangeable", **model)
    assert_close(fit.vcov(), want["var"], 1e-6)
    # R's working residuals are those of its first glm, so of independence.
    assert_close(geeglm("outcome ~ center + age", **model)["residuals"], want["residuals"], 1e-6)


def test_geepacks_variance_of_alpha_depends_on_where_single_rows_stand(geepack):
    d = panel(80, sizes=(4, 1, 3, 1, 2))
    # First in the data, single rows have no earlier cluster whose score they could repeat.
    first = d.iloc[np.argsort(d.groupby("id").id.transform("size").to_numpy(), kind="stable")]
    code = "parts(geese(gaussian ~ x, data = d, id = id, corstr = 'exch', control = tight()))"
    mixed, want = geepack(code, d=d), geepack(code, d=first)
    assert not np.allclose(mixed["valpha"], want["valpha"], rtol=0.1)
    assert_close(geese("gaussian ~ x", data=d, corstr="exch", **TIGHT).valpha, want["valpha"])
