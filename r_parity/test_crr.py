"""`crr` against R's cmprsk."""

import numpy as np
import pandas as pd
import pytest

from pymexhaz import crr, data
from r_parity.compare import assert_close

COMPONENTS = ["coef", "loglik", "inf", "var", "res", "uftime", "bfitj", "loglik.null", "invinf"]


def cohort(n, tied):
    rng = np.random.default_rng(n + tied)
    d = pd.DataFrame({"a": rng.normal(3, 1, n), "b": rng.integers(0, 2, n), "c": rng.random(n)})
    d["centre"] = rng.choice(["x", "y", "z"], n)
    first, second = rng.exponential(8 * np.exp(1.5 - 0.5 * d.a + 0.4 * d.b)), rng.exponential(9, n)
    ends = np.array([rng.uniform(0, np.where(d.centre == "x", 6, 20)), first, second])
    d["code"] = ends.argmin(axis=0) + 5 * (ends.argmin(axis=0) == 2) * (d.c > 0.5)
    d["time"] = np.ceil(ends.min(axis=0)) if tied else ends.min(axis=0)
    return d


MODELS = {
    "fixed": (["a", "b", "c"], [], "", None),
    "binary by log time": (["a", "b"], ["b"], "log(t)", np.log),
    "continuous by time": (["a", "b"], ["a"], "t", lambda t: t),
    "quadratic": (["a"], ["a", "a"], "cbind(t, t^2)", lambda t: np.column_stack([t, t**2])),
    "only varying": ([], ["a", "b"], "cbind(1 + 0 * t, t)", lambda t: np.column_stack([t**0, t])),
    "two continuous": (["a"], ["a", "c"], "cbind(t, t > 2)", lambda t: np.column_stack([t, t > 2])),
}


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_every_component(r, model, tied, grouped):
    fixed, varying, text, tf = MODELS[model]
    d = cohort(260, tied)
    given = ["cov1 = as.matrix(d[{}, fixed, drop = FALSE])"] * bool(fixed)
    given += ["cov2 = sapply(varying, function(v) d[{}, v])"] * bool(varying)
    arguments = [part.format("") for part in given]
    arguments += [f"tf = function(t) {text}"] * bool(varying) + ["cengroup = d$centre"] * grouped
    # R cannot predict for several people from cov2 alone.
    new = ", ".join(part.format("1:3" if fixed else "1") for part in given)
    want = r(
        f"""f <- crr(d$time, d$code, {", ".join(arguments)}, gtol = 1e-11, maxiter = 50)
        s <- summary(f, conf.int = 0.9, digits = 15)
        c(lapply(unclass(f)[components], unname),
          list(table = unname(s$coef), limits = unname(s$conf.int), test = unname(s$logtest),
               cif = unname(unclass(predict(f, {new})))))""",
        packages=["cmprsk"],
        d=d,
        fixed=fixed or ["a"],
        varying=varying or ["a"],
        components=COMPONENTS,
    )
    cov1, cov2 = (d[names] if names else None for names in (fixed, varying))
    fit = crr(d.time, d.code, cov1, cov2, tf, d.centre if grouped else None)
    for name in COMPONENTS:
        assert_close(fit[name], want[name], name=name)
    summary = fit.summary(conf_int=0.9)
    assert_close(summary.coef, want["table"])
    assert_close(summary.conf_int, want["limits"])
    assert_close(summary.logtest, want["test"])
    rows = slice(3 if fixed else 1)
    predicted = fit.predict(*(None if c is None else c.iloc[rows] for c in (cov1, cov2)))
    assert_close(np.asarray(predicted)[:, 1:], want["cif"][:, 1:])


@pytest.mark.parametrize("failcode", [1, 2])
def test_mgus2_with_missing_values_and_a_subset(r, failcode):
    d = data("mgus2")
    d = d.assign(code=np.where(d.pstat == 1, 1, 2 * d.death))[["ptime", "code", "age", "mspike"]]
    want = r(
        """f <- crr(d$ptime, d$code, d[c("age", "mspike")], failcode = k, subset = d$age > 50,
                    gtol = 1e-12)
        list(names = names(f$coef), coef = unname(f$coef), var = f$var, n = c(f$n, f$n.missing))""",
        packages=["cmprsk"],
        d=d,
        k=failcode,
    )
    with pytest.warns(UserWarning, match="missing"):
        fit = crr(d.ptime, d.code, d[["age", "mspike"]], failcode=failcode, subset=d.age > 50)
    assert list(fit.coef.index) == list(want["names"])
    assert_close(fit.coef, want["coef"])
    assert_close(fit.var, want["var"])
    assert [fit.n, fit.n_missing] == list(want["n"])


def test_no_iterations_give_the_score_at_init(r):
    d = cohort(150, True)
    want = r(
        "crr(d$time, d$code, cbind(d$a, d$b), init = c(0.1, -0.2), maxiter = 0)[parts]",
        packages=["cmprsk"],
        d=d,
        parts=["score", "loglik", "inf", "var", "bfitj"],
    )
    fit = crr(d.time, d.code, d[["a", "b"]].to_numpy(), init=[0.1, -0.2], maxiter=0)
    assert not fit.converged
    for name, expected in want.items():
        assert_close(fit[name], expected, name=name)
