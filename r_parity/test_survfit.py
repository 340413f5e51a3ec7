"""`survfit` against R's survival. Where 3.5 and 3.8 differ, each one's difference is asserted."""

import numpy as np
import pandas as pd
import pytest

from r_parity.compare import assert_close
from survbase import survfit

pytestmark = pytest.mark.newest_r

COLUMNS = ["time", "n.risk", "n.event", "n.censor", "cumhaz", "std.err", "lower", "upper"]
CURVE = [*COLUMNS, "surv", "std.chaz"]


@pytest.fixture(scope="module")
def d():
    rng = np.random.default_rng(5)
    n = 240
    time = np.ceil(rng.exponential(12, n))
    code = rng.choice(4, n, p=[0.3, 0.35, 0.25, 0.1])
    code[time == time.max()] = 0
    return pd.DataFrame(
        {
            "time": time,
            "entry": np.floor(time * rng.uniform(0, 0.7, n)) * (rng.random(n) < 0.6),
            "dead": (code > 0).astype(int),
            "cause": pd.Categorical.from_codes(code, ["none", "b", "a", "c"]),
            "arm": rng.choice(["x", "y"], n),
            "stage": rng.integers(1, 3, n),
            "count": rng.integers(1, 4, n),
            "w": rng.uniform(0.2, 3, n),
            "unit": rng.integers(0, 30, n),
            "person": np.arange(n),
        }
    )


@pytest.fixture
def recent(r):
    return bool(r('packageVersion("survival") >= "3.8"')[0])


def in_r(options):
    columns = ("weights", "cluster", "id")
    text = {k: v if k in columns else {True: "TRUE"}[v] if v is True else repr(v)
            for k, v in options.items()}  # fmt: skip
    return "".join(f", {k.replace('_', '.')} = {v}" for k, v in text.items())


def compare(got, want, names):
    for name in names:
        assert_close(got[name], want[name], name=name)


OPTIONS = [
    {},
    {"weights": "count"},
    {"weights": "w"},
    {"cluster": "unit"},
    {"cluster": "unit", "weights": "w", "conf_type": "plain"},
    {"robust": True, "id": "person"},
    {"stype": 2},
    {"ctype": 2},
    {"type": "fh2", "weights": "count"},
    {"type": "fh2", "weights": "w", "cluster": "unit"},
    {"conf_type": "log-log", "conf_int": 0.9},
    {"conf_type": "logit"},
    {"conf_type": "arcsin"},
    {"conf_type": "plain"},
    {"conf_lower": "peto"},
    {"conf_lower": "modified"},
    {"start_time": 3.5},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(
    "formula", ["Surv(time, dead) ~ arm + stage", "Surv(entry, time, dead) ~ 1"]
)
def test_survival_curves(r, recent, d, formula, options):
    code = f"f <- survfit({formula}, d{in_r(options)}); c(f[names], list(n = f$n))"
    want = r(code.replace("f[names]", "unclass(f)[names]"), packages=["survival"], d=d, names=CURVE)
    fit, ended = survfit(formula, d, **options), want["surv"] == 0
    for limit in ("lower", "upper"):
        if options.get("conf_type") == "plain" and "cluster" in options:
            # Where the curve is 0, R divides the rounding error in its standard error by that 0.
            want[limit][ended] = 0
        elif recent and not fit.logse:
            # With a robust variance, 3.8 gives a curve that is exactly 0 the limits 0 on any scale.
            exact = ended & (want["std.err"] == 0)
            assert (want[limit][exact] == 0).all()
            want[limit][exact] = np.nan
    compare(fit, want, [*CURVE, "n"])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"censored": True, "rmean": "individual"},
        {"times": [0.5, 3, 9, 40], "rmean": 20},
        {"times": [0, 2.5, 500], "extend": True, "scale": 12, "rmean": 30},
        {"times": [5], "rmean": "none"},
    ],
    ids=str,
)
@pytest.mark.parametrize("formula", ["Surv(time, dead) ~ arm", "Surv(entry, time, dead) ~ 1"])
def test_summary(r, d, formula, options):
    given = {k: np.array(v) if k == "times" else v for k, v in options.items()}
    want = r(
        f"""s <- summary(survfit({formula}, d){"".join(f", {k} = {k}" for k in options)})
        c(unclass(s)[names], list(table = unname(rbind(s$table)), head = colnames(rbind(s$table)),
                                  strata = c("", as.character(s$strata))))""",
        packages=["survival"],
        d=d,
        names=CURVE,
        **given,
    )
    got = survfit(formula, d).summary(**options)
    compare(got, want, CURVE)
    table = got.table if got.strata is not None else got.table.to_frame().T
    assert list(table.columns) == list(want["head"])
    for column, expected in zip(table, want["table"].T, strict=True):
        assert_close(table[column], expected)
    assert ([] if got.strata is None else list(got.strata)) == list(want["strata"])[1:]


def test_times_out_of_order(r, recent, d):
    times = np.array([9, 0.5, 3, 40])
    code = "unclass(summary(survfit(Surv(time, dead) ~ 1, d), times))[names]"
    want = r(code, d=d, times=times, names=CURVE)
    got = survfit("Surv(time, dead) ~ 1", d).summary(times)[CURVE]
    if recent:
        # 3.8 keeps the order, and then counts the exits at each time, not those since the last.
        got = {name: values[times.argsort().argsort()] for name, values in got.items()}
        leaving = times[:, None] == d.time.to_numpy()
        got |= {"n.event": leaving @ d.dead, "n.censor": leaving @ (1 - d.dead)}
    compare(got, want, CURVE)


@pytest.mark.parametrize("groups", ["arm", "1"])
def test_quantiles(r, d, groups):
    want = r(
        f"""f <- survfit(Surv(time, dead) ~ {groups}, d)
        q <- quantile(f, c(0, .1, .5, .8), TRUE, 12)
        c(lapply(q, unname), list(head = colnames(rbind(q$lower)), median = unname(c(median(f))),
                                  bare = unname(quantile(f, conf.int = FALSE))))""",
        d=d,
    )
    fit = survfit(f"Surv(time, dead) ~ {groups}", d)
    got = fit.quantile([0, 0.1, 0.5, 0.8], True, 12)
    compare(got, want, ["quantile", "lower", "upper"])
    assert list(got.lower.keys()) == [name.strip() for name in want["head"]]
    assert_close(fit.quantile(conf_int=False), want["bare"])
    assert_close(np.ravel(fit.median()), np.ravel(want["median"]))


def test_one_curve_of_several(r, d):
    want = r("unclass(survfit(Surv(time, dead) ~ arm, d)['arm=y'])[names]", d=d, names=CURVE)
    compare(survfit("Surv(time, dead) ~ arm", d)["arm=y"], want, CURVE)


def test_starting_probabilities_and_transitions(r, d):
    want = r(
        """f <- survfit(Surv(time, cause) ~ arm, d)
        list(p0 = unname(f$p0), transitions = unname(unclass(f$transitions)))""",
        d=d,
    )
    fit = survfit("Surv(time, cause) ~ arm", d)
    compare(fit, want, ["p0", "transitions"])
    compare(fit.summary(), want, ["p0", "transitions"])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, cause) ~ 1", {}),
        ("Surv(time, cause) ~ arm", {"conf_type": "log-log"}),
        ("Surv(time, cause) ~ arm", {"weights": "w", "conf_type": "plain"}),
        ("Surv(time, cause) ~ 1", {"start_time": 2.5}),
        ("Surv(entry, time, cause) ~ arm", {"id": "person"}),
    ],
    ids=str,
)
def test_competing_causes(r, recent, d, formula, options):
    names = [*COLUMNS, "pstate"]
    want = r(
        f"""f <- survfit({formula}, d{in_r(options)}); s <- summary(f, c(4, 11, 20), rmean = 25)
        list(fit = lapply(unclass(f)[names], unname), at = lapply(unclass(s)[names], unname),
             table = unname(s$table), rows = rownames(s$table), head = colnames(s$table),
             states = f$states)""",
        packages=["survival"],
        d=d,
        names=names,
    )
    fit = survfit(formula, d, **options)
    at = fit.summary([4, 11, 20], rmean=25)
    assert want["head"] == [*at.table, *["se(rmean)"] * recent]
    if recent:
        want["table"] = want["table"][:, :3]
        for ours, theirs in ((fit, want["fit"]), (at, want["at"])):
            # 3.8 counts the censored by state, and all of them are in the first.
            assert not theirs["n.censor"][:, 1:].any()
            theirs["n.censor"] = theirs["n.censor"][:, 0]
            # It also gives a probability that is exactly 0 the limits 0 on any scale.
            for limit in ("lower", "upper") if options.get("conf_type") != "plain" else ():
                exact = (theirs["pstate"] == 0) & (theirs["std.err"] == 0)
                assert (theirs[limit][exact] == 0).all() and np.isnan(ours[limit][exact]).all()
                theirs[limit][exact] = np.nan
    elif "weights" in options:
        # survival 3.5 reports unweighted counts for these curves only. Ours are always weighted.
        names, want["table"][:, 1] = names[4:], at.table["nevent"]
        assert_close(fit.n_event.sum(), d.w @ d.dead)
    compare(fit, want["fit"], names)
    compare(at, want["at"], names)
    assert_close(at.table, want["table"])
    assert (list(at.table.index), fit.states) == (list(want["rows"]), list(want["states"]))
