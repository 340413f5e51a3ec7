"""survival's `survdiff`, `survSplit`, `finegray`, `pyears` and `pseudo`, and their companions."""

import numpy as np
import pandas as pd
import pytest

import survport as sp
from r_parity.compare import assert_close

pytestmark = pytest.mark.newest_r


@pytest.fixture(scope="module")
def d():
    rng, n = np.random.default_rng(11), 200
    time = np.ceil(rng.exponential(12, n))
    code = rng.choice(3, n, p=[0.3, 0.4, 0.3])
    code[time >= 30] = 0
    return pd.DataFrame(
        {
            "time": np.minimum(time, 30),
            "entry": np.floor(np.minimum(time, 30) * rng.uniform(0, 0.7, n))
            * (rng.random(n) < 0.5),
            "dead": (code > 0).astype(int),
            "cause": pd.Categorical.from_codes(code, ["none", "b", "a"]),
            "arm": rng.choice(["x", "y", "z"], n),
            "sex": rng.integers(1, 3, n),
            "age": np.round(rng.uniform(40, 90, n) * 365.25),
            "year": pd.Timestamp("1985-01-01") + pd.to_timedelta(rng.integers(0, 4000, n), "D"),
            "w": rng.uniform(0.2, 3, n),
            "s": rng.uniform(0.2, 1, n),
            "gappy": np.where(rng.random(n) < 0.1, np.nan, rng.integers(0, 2, n)),
            "person": np.arange(n) + 1,
        }
    )


@pytest.fixture
def recent(r):
    return bool(r('packageVersion("survival") >= "3.8"')[0])


def in_r(options):
    def text(key, value):
        if key in ("weights", "subset", "rmap") or value == "person":
            return value
        if isinstance(value, list):
            return f"c({', '.join(map(str, value))})"
        return str(value).upper() if isinstance(value, bool) else repr(value)

    return "".join(f", {k.replace('_', '.')} = {text(k, v)}" for k, v in options.items())


def same_frame(r, got, call, order=None, **values):
    want = r(f"lapply({call}, function(x) if (is.factor(x)) as.character(x) else x)", **values)
    got = got if order is None else got[order]
    assert list(got) == list(want)
    for name, column in got.items():
        if isinstance(want[name], list):
            assert list(column) == want[name]
        elif column.dtype.kind != "M":
            assert_close(column, want[name], name=name)


@pytest.mark.parametrize("options", [{}, {"rho": 1}, {"rho": -0.5, "subset": "w > 1"}], ids=str)
@pytest.mark.parametrize(
    "right", ["arm", "arm + sex", "arm + strata(sex)", "sex + strata(arm) + strata(w > 2)"]
)
def test_survdiff(r, d, right, options):
    formula, names = f"Surv(time, dead) ~ {right}", ["n", "obs", "exp", "var", "chisq", "pvalue"]
    want = r(
        f"""f <- survdiff({formula}, d{in_r(options)})
        c(lapply(f[names], function(x) unname(unclass(x))), list(labels = names(f$n)))""",
        d=d,
        names=names,
    )
    got = sp.survdiff(formula, d, **options)
    for name in names:
        assert_close(got[name], want[name], name=name)
    assert list(got.n.index) == want["labels"]


@pytest.mark.parametrize("rho", [0, 0.5, 1])
def test_survdiff_against_expected_survival(r, d, rho):
    want = r("unclass(survdiff(Surv(time, dead) ~ offset(s), d, rho = rho))[1:6]", d=d, rho=rho)
    got = sp.survdiff("Surv(time, dead) ~ offset(s)", d, rho=rho)
    for name in want:
        assert_close(got[name], want[name], name=name)


def test_survdiff_with_delayed_entry_is_the_score_test_of_the_exact_likelihood(r, d):
    d = d.assign(time=d.time + d.s / 2)
    want = r("coxph(Surv(entry, time, dead) ~ arm + strata(sex), d)$score", d=d)
    assert_close(sp.survdiff("Surv(entry, time, dead) ~ arm + strata(sex)", d).chisq, want)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, dead) ~ .", {"episode": "band", "id": "row"}),
        ("Surv(entry, time, dead) ~ arm + gappy + log(w)", {"subset": "sex == 1", "id": "row"}),
        ("Surv(time, cause) ~ arm", {"zero": -1, "start": "a", "end": "z", "event": "how"}),
        ("Surv(time / 2, dead == 1) ~ time + dead", {"episode": "band"}),
        ("Surv(event = dead, time = entry, time2 = time) ~ 1", {}),
        ("Surv(time, dead + 0 * gappy) ~ sex", {}),
    ],
    ids=str,
)
def test_survsplit(r, recent, d, formula, options):
    options = options | {"cut": [10, 0, 2.5, 5, 5, 99]}
    got = sp.survSplit(formula, d, **options)
    if "gappy)" in formula:
        # R cuts a row whose status alone is missing, and makes up a 0 for its first pieces.
        assert got.event.isna().sum() == d.gappy.isna().sum()
        got, d = got.dropna(), d.dropna()
    order = None
    if recent and formula.endswith("."):
        order = in_place(d, got)
    elif recent and "id" in options:
        # 3.8 makes no id for rows that have entry times.
        order = got.columns.drop("row")
    same_frame(r, got, f"survSplit({formula}, d{in_r(options)})", order, d=d)


def in_place(d, got):
    """With a dot, 3.8 leaves the data's columns where they were. 3.5 moves the outcome last."""
    return [*d, *(name for name in got if name not in d)]


@pytest.mark.parametrize("start", ["entry", "from"])
def test_survsplit_without_a_formula(r, recent, d, start):
    options = {"cut": [3, 8], "end": "time", "event": "dead", "start": start}
    got = sp.survSplit(d, **options)
    same_frame(r, got, f"survSplit(d{in_r(options)})", in_place(d, got) if recent else None, d=d)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, cause) ~ .", {}),
        ("Surv(time - 1, cause) ~ gappy", {"etype": "a", "prefix": "cr", "count": "k"}),
        ("Surv(time + s, cause) ~ arm + strata(sex)", {"subset": "w > 0.5"}),
        ("Surv(time, cause) ~ arm", {"weights": "w", "timefix": False}),
        ("Surv(entry, time, cause) ~ arm", {"id": "person"}),
        ("Surv(entry + s / 2, time, cause) ~ arm + strata(sex)", {"id": "person", "etype": "a"}),
    ],
    ids=str,
)
def test_finegray(r, d, formula, options):
    got = sp.finegray(formula, d, **options)
    same_frame(r, got, f"finegray({formula}, d{in_r(options)})", d=d)


def test_finegray_with_several_rows_for_a_person(r, d):
    rows = sp.survSplit("Surv(time, cause) ~ person + w", d, cut=[2.5, 7])
    formula = "Surv(tstart, time, cause) ~ w"
    got = sp.finegray(formula, rows, id="person")
    same_frame(r, got, f"finegray({formula}, d, id = person)", d=rows)


AGE = "tcut(age, c(50, 60, 72.5, 85) * 365.25)"
PERIOD = 'tcut(year, as.Date(c("1987-01-01", "1995-01-01", "2010-01-01")), c("early", "late"))'
SINCE = "tcut(0 * time, c(0, 1, 5, 99), scale = 365.25)"


@pytest.mark.parametrize("table", [None, "event", "pyears"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time * 200, dead) ~ 1", {}),
        (f"Surv(time * 200 - 200, dead) ~ {AGE}", {"weights": "w"}),
        (f"Surv(entry * 200, time * 200, dead) ~ arm + {PERIOD}", {"scale": 1000}),
        (f"Surv(time * 200, dead) ~ {SINCE} + {AGE} + cut(w, 2) + sex", {"subset": "s > 0.3"}),
        ("I(time * 200) ~ tcut(age, 3) + sex", {}),
    ],
    ids=["total", "age", "late entry", "four terms", "no events"],
)
def test_pyears(r, d, formula, options, table):
    options = options | ({} if table is None else {"expect": table})
    call = f"pyears({formula}, d{in_r(options)}{', ratetable = survexp.us' * bool(table)}"
    want = r(
        f"""f <- unclass({call}));
        # R fails to make a data frame of a table without terms.
        long <- if (length(f$n) > 1) {call}, data.frame = TRUE)$data else f
        list(sums = lapply(f[intersect(names, names(f))], unname), labels = dimnames(f$n),
             long = as.list(long[intersect(names(long), names)]))""",
        d=d,
        names=["pyears", "n", "event", "expected", "offtable", "observations"],
    )
    got = sp.pyears(formula, d, **options, ratetable=table and sp.data("survexp.us"))
    for name in ("pyears", "n", "event", "expected", "offtable", "observations"):
        assert (got[name] is None) == (name not in want["sums"])
        if got[name] is not None:
            assert_close(got[name], want["sums"][name], name=name)
    assert list(got.dimnames.values()) == list((want["labels"] or {}).values())
    assert not got.dimnames or list(got.data)[len(got.dimnames) :] == list(want["long"])
    for name, values in want["long"].items():
        assert_close(got.data.get(name, got[name]), values, name=name)


@pytest.mark.parametrize("kind", ["pstate", "cumhaz", "rmst"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, dead) ~ 1", {}),
        ("Surv(time, dead) ~ arm", {}),
        ("Surv(time, dead) ~ sex", {"stype": 2}),
        ("Surv(time, dead) ~ 1", {"weights": "w", "id": "person"}),
        ("Surv(entry, time, dead) ~ 1", {"id": "person"}),
        ("Surv(time, cause) ~ 1", {}),
        ("Surv(time, cause) ~ sex", {}),
    ],
    ids=str,
)
def test_pseudo(r, recent, d, formula, options, kind):
    times = [2, 7.5, 20]
    call = f"pseudo(survfit({formula}, d{in_r(options)}), times, kind)"
    want = r(f"unname({call})", d=d, times=times, kind=kind)
    got = sp.pseudo(sp.survfit(formula, d, **options), times, kind)
    if not recent and "weights" in options:
        # 3.5 leaves each person's weight out of their influence. The values average to θ.
        got = got.mean() + (got - got.mean()).div(d.w, axis=0)
    if not recent and "cause" in formula and kind == "cumhaz":
        # 3.5 returns no numbers for a second cause, so each cause is taken by itself.
        assert not np.isfinite(want[..., 1]).any()
        for cause in ("b", "a"):
            one = formula.replace("cause", f'cause == "{cause}"')
            code = f'unname(pseudo(survfit({one}, d), times, "cumhaz"))'
            assert_close(got[cause], r(code, d=d, times=times))
        return
    if want.ndim == 3:
        # 3.5 has the states last, and 3.8 the times.
        want = (want if recent else want.transpose(0, 2, 1)).reshape(len(d), -1)
    assert_close(got, want)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("ns", {"df": 4}),
        ("ns", {"knots": [1, 2], "Boundary_knots": [0.5, 2.5], "intercept": True}),
        ("bs", {"df": 5}),
        ("bs", {"knots": [1], "degree": 2, "Boundary_knots": [0, 4], "intercept": True}),
    ],
    ids=str,
)
def test_spline_bases(r, d, kind, options):
    x, new, function = d.w + d.gappy / 2, [0.7, 2.2], getattr(sp, kind)
    code = f"b <- {kind}(x{in_r(options)}); list(unname(b[, ]), unname(predict(b, new)[, ]))"
    want = r(code, packages=["splines"], x=x, new=new)
    basis = function(x, **options)
    assert_close(basis, want[0])
    assert_close(function(new, **basis.attrs), want[1])


@pytest.mark.parametrize("formula", ["Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ arm + sex"])
def test_survrate(r, d, formula):
    got = sp.survRate(formula, d, subset="s > 0.3", conf_level=0.9)
    call = f"survRate({formula}, d, subset = s > 0.3, conf.level = 0.9)"
    same_frame(r, got, call, packages=["biostat3"], d=d)


@pytest.mark.parametrize("options", [{}, {"breaks": [2, 5, 10.5, 10.6, 30, 40, 50]}], ids=str)
def test_lifetab2(r, d, options):
    got = sp.lifetab2("Surv(time, dead) ~ 1", d, **options)
    call = f"unclass(lifetab2(Surv(time, dead) ~ 1, d{in_r(options)}))"
    same_frame(r, got, call, packages=["biostat3"], d=d)


@pytest.mark.parametrize("side", ["two.sided", "less", "greater"])
@pytest.mark.parametrize(
    ("x", "time"),
    [(10, 24.35), (0, 3), (137, 24.2), (5200, 4000), ([11, 23], [800, 3011]), ([4, 0], [2, 3])],
)
def test_poisson_test(r, x, time, side):
    names = ["estimate", "conf.int", "p.value", "statistic", "parameter"]
    code = "lapply(poisson.test(x, time, 1.25, side, 0.9)[names], as.vector)"
    want = r(code, x=x, time=time, side=side, names=names)
    got = sp.poisson_test(x, time, 1.25, side, 0.9)
    if np.size(x) == 2:
        # In the count that it prints as expected, R multiplies the wrong time by the ratio.
        want["parameter"] *= np.dot(time, [1, 1.25]) / np.dot(time, [1.25, 1])
    for name in names:
        assert_close(got[name], want[name], name=name)
