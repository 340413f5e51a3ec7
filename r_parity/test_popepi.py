"""`lexpand`, `survtab`, `relpois_ag`, `sir` and `rate` against R's popEpi."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import survport as sp
from r_parity.compare import assert_close

DATES = {"birth": "born", "entry": "diag", "exit": "end"}
EXPAND = "lexpand(d, birth = born, entry = diag, exit = end, "


@cache
def patients(n=700):
    rng = np.random.default_rng(8)
    diag = np.datetime64("1995-01-01", "s") + rng.integers(0, 5000, n).astype("m8[D]")
    years = rng.uniform(35, 97, n)
    # Some leave exactly on a break, and some are diagnosed on one.
    diag[:10] = np.datetime64("2001-01-01")
    end = diag + np.ceil(rng.exponential(1500, n)).astype("m8[D]")
    end[:6] = np.datetime64("2003-01-01")
    status = np.where(end > np.datetime64("2012-12-31"), 0, rng.choice(3, n, p=[0.2, 0.5, 0.3]))
    return pd.DataFrame(
        {
            "born": diag - np.round(years * 365.25).astype("m8[D]"),
            "diag": diag,
            "end": np.minimum(end, np.datetime64("2012-12-31")),
            "status": status,
            "cause": pd.Categorical.from_codes(status, ["alive", "cancer", "other"]),
            "sex": rng.integers(0, 2, n),
            "band": np.digitize(years, [55, 75]),
            "years": years,
        }
    )


@cache
def life_table():
    cells = pd.MultiIndex.from_product([range(2), range(1990, 2013), range(96)])
    table = cells.to_frame(index=False, name=["sex", "year", "agegroup"])
    return table.assign(
        haz=np.exp(0.08 * table.agegroup - 0.3 * table.sex - 0.02 * (table.year - 1990) - 8.8)
    )


@pytest.fixture
def popepi(r):
    def run(code, **values):
        names = 'by_scale <- setNames(life, c("sex", "per", "age", "haz"))'
        return r(f"{names}\n{code}", ["popEpi"], d=patients(), life=life_table(), **values)

    return run


def assert_columns(got, want, tol=1e-8, names=None):
    for name in names or want:
        if isinstance(want[name], list):
            assert got[name].astype(str).tolist() == want[name], name
        else:
            assert_close(got[name], want[name], tol, name)


BREAKS = [
    {"fot": [0, 0.5, 2, 5]},
    {"fot": [1, 2, 3], "per": [2001, 2003, 2008]},
    {"age": [50, 65, 80, np.inf], "per": [1990, 2000, 2020]},
    {"fot": np.arange(37) / 12, "per": np.arange(1995, 2014), "age": np.arange(0, 125, 5)},
]


@pytest.mark.parametrize(
    ("breaks", "status"), list(zip(BREAKS, ["status", "cause"] * 2, strict=True))
)
def test_pieces(popepi, breaks, status):
    want = popepi(f"{EXPAND} status = {status}, breaks = b, pophaz = life, pp = FALSE)", b=breaks)
    got = sp.lexpand(
        patients(), **DATES, status=status, breaks=breaks, pophaz=life_table(), pp=False
    )
    assert list(got) == list(want)
    assert_columns(got, want, 1e-10, [name for name in want if name not in DATES.values()])


@pytest.mark.parametrize(
    ("options", "in_r"),
    [
        (
            {"fot": [0, 1, 2], "drop": False, "merge": False},
            "fot = 0:2, drop = FALSE, merge = FALSE",
        ),
        ({"age": "18of5", "subset": "sex == 1"}, "age = c(0:17 * 5, Inf), subset = sex == 1"),
        ({"per": ["2000-07-01", "2004-03-01"]}, "per = c('2000-07-01', '2004-03-01')"),
    ],
)
def test_options_of_the_split(popepi, options, in_r):
    want = popepi(f"{EXPAND} status = status != 0, {in_r})")
    got = sp.lexpand(patients(), **DATES, **options)
    assert list(got) == list(want)
    assert_columns(got, want, 1e-10, list(want)[1:7])


@pytest.mark.parametrize("kind", ["unique", "cartesian"])
@pytest.mark.parametrize(
    "aggre",
    [
        {"sex": "sex"},
        {"per": "per", "band": "band", "interval": "fot"},
        {"fot": "fot", "agegroup": "age"},
        {"old": "cut(years, c(0, 20, 70, 100))", "period": "per"},
    ],
)
def test_cells(popepi, aggre, kind):
    breaks = {"fot": [0, 1, 2, 5], "per": [1999, 2003, 2008], "age": [0, 30, 60, 75, np.inf]}
    listed = ", ".join(f"{name} = {value}" for name, value in aggre.items())
    want = popepi(
        f"""{EXPAND} status = cause, breaks = b, pophaz = life, pp = FALSE, aggre = list({listed}),
                     aggre.type = kind)""",
        b=breaks,
        kind=kind,
    )
    options = {"breaks": breaks, "pophaz": life_table(), "aggre": aggre, "aggre_type": kind}
    got = sp.lexpand(patients(), **DATES, status="cause", pp=False, **options)
    assert list(got) == list(want)
    # R takes reaching the last break for a withdrawal if another scale cut the last piece.
    cut = aggre.keys() & {"interval", "period"}
    assert_columns(got, want, names=[k for k in want if not (cut and k == "fromalivetoalive")])


@pytest.mark.filterwarnings("ignore:CIF.rel is missing")
@pytest.mark.parametrize("right", ["sex", "adjust(band)"])
@pytest.mark.parametrize(
    ("method", "kind"),
    [
        (m, k)
        for m in ("hazard", "lifetable")
        for k in ("surv.obs", "surv.rel", "cif.obs", "cif.rel")
    ]
    + [("hazard", "surv.cause")],
)
def test_life_tables(popepi, method, kind, right):
    formula, breaks = f"Surv(fot, lex.Xst) ~ {right}", {"fot": [0, 0.25, 0.5, 1, 2, 4, 7]}
    weights = None if right == "sex" else [2, 3, 5]
    want = popepi(
        f"""survtab({formula}, {EXPAND} status = cause), breaks = b, pophaz = by_scale, weights = w,
                    surv.type = kind, surv.method = method)""",
        b=breaks,
        w=weights,
        kind=kind,
        method=method,
    )
    x = sp.lexpand(patients(), **DATES, status="cause")
    got = sp.survtab(formula, x, None, breaks, life_table(), weights, kind, method).to_frame()
    # R repeats a standardised CIF as its own limits.
    want = {k: x for k, x in want.items() if not (k.startswith("CIF") and k[-3:] in (".lo", ".hi"))}
    assert set(got) == set(want)
    assert_columns(got, want)


@pytest.mark.parametrize(
    ("right", "options", "in_r"),
    [
        ("1", {"conf_type": "plain", "conf_level": 0.8}, "conf.type = 'plain', conf.level = 0.8"),
        (
            "band + sex",
            {"conf_type": "log", "subset": "years < 90"},
            "conf.type = 'log', subset = years < 90",
        ),
        ("sex", {"adjust": "band", "weights": "internal"}, "adjust = 'band', weights = 'internal'"),
        (
            "adjust(band, sex)",
            {"weights": {"sex": [1, 2], "band": [3, 2, 1]}},
            "weights = list(sex = 1:2, band = 3:1)",
        ),
    ],
)
@pytest.mark.parametrize("window", [{}, {"per": [2002, 2006]}], ids=["cohort", "period"])
def test_options_of_life_tables(popepi, right, options, in_r, window):
    formula, breaks = f"Surv(fot, lex.Xst) ~ {right}", {"fot": np.arange(9) / 2} | window
    want = popepi(
        f"survtab({formula}, {EXPAND} status = cause), breaks = b, pophaz = by_scale, {in_r})",
        b=breaks,
    )
    x = sp.lexpand(patients(), **DATES, status="cause")
    got = sp.survtab(formula, x, breaks=breaks, pophaz=life_table(), **options).to_frame()
    assert_columns(got, want, names=list(got))


@pytest.mark.parametrize("method", ["hazard", "lifetable"])
def test_net_survival_is_r_s_but_for_the_half_interval(popepi, method):
    """R's weights lag by one interval, so that the gap shrinks with the intervals."""
    x, gaps = sp.lexpand(patients(), **DATES, status="cause"), []
    for steps in (6, 60):
        breaks = {"fot": np.arange(2 * steps + 1) / steps}
        want = popepi(
            f"""survtab(fot ~ 1, {EXPAND} status = cause), breaks = b, pophaz = by_scale,
                        surv.method = method, relsurv.method = "pp")""",
            b=breaks,
            method=method,
        )
        got = sp.survtab("fot ~ 1", x, None, breaks, life_table(), None, "surv.rel", method, "pp")
        assert list(got.to_frame()) == list(want)
        # R loses the deaths that fall exactly on the last break.
        assert got["d"].iloc[-1] > want["d"][-1]
        gaps.append(np.abs(got["r.pp"] - want["r.pp"])[:-1].max())
    assert gaps[1] < min(gaps[0] / 5, 2e-4)


@pytest.mark.parametrize(
    ("right", "options", "in_r"),
    [
        ("fot + factor(band)", {"breaks": {"fot": [0, 0.5, 1, 3, 6]}}, ""),
        ("fot * sex", {"breaks": [0, 1, 6]}, ", breaks = c(0, 1, 6)"),
        (
            "fot + band",
            {"piecewise": False, "subset": "sex == 1"},
            ", piecewise = FALSE, subset = sex == 1",
        ),
    ],
)
def test_poisson_model(popepi, right, options, in_r):
    breaks = {"fot": [0, 0.5, 1, 3, 6]}
    want = popepi(
        f"""a <- {EXPAND} status = status != 0, breaks = b, pophaz = life, pp = FALSE,
                          aggre = list(sex, band, fot))
        f <- relpois_ag(from0to1 ~ {right}, a, d.exp = d.exp, offset = log(pyrs){in_r},
                        epsilon = 1e-14, maxit = 100)
        list(names = names(coef(f)), table = coef(summary(f)), vcov = vcov(f), fitted = fitted(f),
             link = f$linear.predictors, scalars = c(deviance(f), df.residual(f), AIC(f)),
             residuals = residuals(f), pearson = residuals(f, "pearson"))""",
        b=breaks,
    )
    a = sp.lexpand(
        patients(), **DATES, breaks=breaks, pophaz=life_table(), aggre=["sex", "band", "fot"]
    )
    fit = sp.relpois_ag(f"from0to1 ~ {right}", a, "d.exp", "log(pyrs)", **options)
    assert list(fit.coefficients.index) == want["names"]
    got = {
        "table": fit.summary().coefficients,
        "vcov": fit.vcov,
        "fitted": fit.predict(a.loc[fit.fitted_values.index], "response"),
        "link": fit.predict(),
        "scalars": [fit.deviance, fit.df_residual, sp.AIC(fit)],
        "residuals": fit.residuals(),
        "pearson": fit.residuals("pearson"),
    }
    assert_columns(got, want, 1e-6, list(got))


@cache
def cells():
    breaks = {"fot": [0, 1, 4, 20], "per": range(1990, 2014), "age": [*range(96), np.inf]}
    names = {"fot": "fot", "agegroup": "age", "year": "per", "sex": "sex", "band": "band"}
    return sp.lexpand(patients(), **DATES, status="status", breaks=breaks, aggre=names)


# R's Wald limits are always at 95%.
@pytest.mark.parametrize(("kind", "level"), [("profile", 0.9), ("wald", 0.95), ("univariate", 0.8)])
@pytest.mark.parametrize(
    ("reference", "adjust", "by"),
    [
        ({"ref_rate": "haz"}, ["agegroup", "year", "sex"], ["fot"]),
        ({"ref_rate": "haz"}, ["agegroup"], None),
        ({"ref_obs": "deaths", "ref_pyrs": "size"}, ["agegroup", "sex"], ["sex", "fot"]),
        ({}, ["band"], ["fot"]),
    ],
)
def test_ratios(popepi, reference, adjust, by, kind, level):
    people = life_table().assign(
        size=lambda d: 100 * (d.year - 1980), deaths=lambda d: (d.haz * d["size"]).round()
    )
    more = "".join(f", {name.replace('_', '.')} = '{x}'" for name, x in reference.items())
    want = popepi(
        f"""s <- sir(a, "from0to2", "pyrs", {"people" if reference else "NULL"}{more},
                     adjust = c({str(adjust)[1:-1]}), print = c({str(by or [])[1:-1]}),
                     conf.type = kind, conf.level = level, EAR = TRUE)
        meta <- attr(s, "sir.meta")
        list(table = s, test = meta$lrt.test, total = meta$pooled.sir)""",
        a=cells(),
        people=people,
        level=level,
        kind=kind,
    )
    options = {"print": by, "adjust": adjust, "conf_type": kind, "conf_level": level, "EAR": True}
    got = sp.sir(cells(), "from0to2", "pyrs", people if reference else None, **reference, **options)
    assert list(got.to_frame()) == list(want["table"])
    # R rounds to four decimals, or EAR to three, and interpolates its profile.
    for ours, theirs in [(got.to_frame(), want["table"]), (got.total, want["total"])]:
        for name in theirs:
            assert np.abs(ours[name] - theirs[name]).max() < (6e-4 if name == "EAR" else 1e-4), name
    assert_close(got.lrt_test, want["test"] if by else np.nan, 1e-5)


@pytest.mark.parametrize(
    ("options", "in_r"),
    [
        ({}, ""),
        (
            {"print": ["sex", "fot"], "subset": "band > 0"},
            ", print = list(sex, fot), subset = band > 0",
        ),
        (
            {"print": "fot", "adjust": "band", "weights": [1, 4, 2]},
            ", print = fot, adjust = band, weights = c(1, 4, 2)",
        ),
        (
            {"print": "fot", "adjust": "band", "weights": "internal"},
            ", print = fot, adjust = band, weights = 'internal'",
        ),
        (
            {"adjust": ["band", "sex"], "weights": {"band": [1, 2, 3], "sex": [2, 1]}},
            ", adjust = list(band, sex), weights = list(band = 1:3, sex = 2:1)",
        ),
    ],
)
def test_rates(popepi, options, in_r):
    want = popepi(f"rate(a, obs = from0to1, pyrs = pyrs{in_r})", a=cells())
    got = sp.rate(cells(), "from0to1", "pyrs", **options).to_frame()
    assert list(got) == list(want)
    # R takes the normal quantile as 1.96.
    assert_columns(got, want, 2e-5, [name for name in want if name[-3:] in (".lo", ".hi")])
    assert_columns(got, want, names=[name for name in want if name[-3:] not in (".lo", ".hi")])


@pytest.mark.parametrize(
    ("name", "size", "source"),
    [
        ("world_1966_18of5", 18, "stdpop18$world"),
        ("europe_1976_18of5", 18, "stdpop18$europe"),
        ("nordic_2000_18of5", 18, "stdpop18$nordic"),
        ("world_2000_101of1", 101, "stdpop101$world_std"),
        # popEpi's own grouping of these two is a year off.
        ("world_2000_18of5", 18, "tapply(stdpop101$world_std, pmin(0:100 %/% 5, 17), sum)"),
        ("world_2000_20of5", 20, "tapply(stdpop101$world_std, pmin(0:100 %/% 5, 19), sum)"),
    ],
)
def test_standard_populations(popepi, name, size, source):
    got = sp.rate({"k": range(size), "d": 1, "y": 9}, "d", "y", adjust="k", weights=name)
    assert_close(got.weights["weights"], popepi(f"prop.table(c({source}))"))
