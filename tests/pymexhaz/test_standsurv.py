"""`standsurv`: identities, closed forms, brute force and finite differences."""

import functools
import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from pymexhaz import mexhaz, standsurv, stpm2, stpm2cr
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, SurvportWarning, UnitsWarning
from survbase._lifetable import place
from survbase._numerics import legendre_between
from tests.pymexhaz.competing import CAUSES, RMAP, YEAR, cohort, life_table, numerical_se

D = cohort()
FEW = D.iloc[:4]
TIMES = np.array([0.001, 0.7, 5, 10])
SEXES = {"women": {"sex": "female"}, "men": {"sex": "male"}}
TABLE = {"ratetable": life_table(), "rmap": RMAP, "scale": YEAR}
RECIPES = {
    "stpm2": lambda y, **k: stpm2(f"{y} ~ x + sex", D, df=2, tvc={"x": 1}, **k),
    "odds": lambda y, **k: stpm2(f"{y} ~ x + sex", D, df=2, link_type="PO", **k),
    "probit": lambda y, **k: stpm2(f"{y} ~ x + sex", D, df=2, link_type="probit", **k),
    "weibull": lambda y, **k: mexhaz(f"{y} ~ x + sex + nph(x)", D, base="weibull", **k),
    "steps": lambda y, **k: mexhaz(f"{y} ~ x + sex", D, base="pw.cst", knots=[2, 5], **k),
    "splines": lambda y, **k: mexhaz(f"{y} ~ x + sex + nph(x)", D, base="exp.bs", degree=2, **k),
    "random": lambda y, **k: mexhaz(f"{y} ~ x + sex", D, base="weibull", random="centre", **k),
}
SYSTEMS = [*RECIPES, "single", "direct", "weighted", "excess stpm2", "excess splines"]


@functools.cache
def system(name):
    """Return models, and the other arguments that go with them."""
    if name in ("direct", "weighted"):
        return stpm2cr("Surv(time, cause) ~ x + sex", D, df=2, method=name), {}
    if name == "single":
        return RECIPES["stpm2"]("Surv(time, code > 0)"), {}
    if name.startswith("excess"):
        rate = {"bhazard" if name == "excess stpm2" else "expected": "rate"}
        return RECIPES[name.split()[1]]("Surv(time, code > 0)", **rate), TABLE
    recipes = [name, "stpm2", "steps"] if name == "random" else [name] * 3
    return {
        c: RECIPES[k](f'Surv(time, cause == "{c}")') for c, k in zip(CAUSES, recipes, strict=True)
    }, {}


def estimates(models, data, times, measure, **options):
    table = standsurv(models, data, times, measure, **options).results
    return table.estimate.to_numpy().reshape(-1, np.size(times))


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_parts_add_up(name):
    """Each side of these identities comes from an integral of its own."""
    models, options = system(name)
    of = functools.partial(estimates, models, D, TIMES, **options)
    assert_allclose(of("survival")[0] + of("cif").sum(axis=0), 1, rtol=1e-9)
    assert_allclose(of("rmst")[0] + of("lyl").sum(axis=0), TIMES, rtol=1e-9)
    assert_allclose(of("failure")[0], of("cif").sum(axis=0), rtol=1e-8)
    assert_allclose(of("rmft")[0], of("lyl").sum(axis=0), rtol=1e-6)
    t = np.array([3.3 - 1e-6, 3.3 + 1e-6])
    slope = -np.diff(np.log(estimates(models, FEW, t, "survival", **options))).item() / 2e-6
    assert estimates(models, FEW, 3.3, "hazard", **options).item() == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("shape", [0.1, 0.5, 6])
def test_weibull_causes_of_one_shape_have_a_closed_form(shape):
    d = D.assign(time=D.time ** (0.7 / shape))
    first, second = (
        stpm2("Surv(time, code == 1) ~ " + x, d, df=1) for x in ("x", "x + offset(0 * x)")
    )
    times = np.quantile(d.time, [0.01, 0.5, 1])
    half = (1 - first.predict(D, times=times) ** 2).groupby("time").mean() / 2
    with pytest.warns(SurvportWarning, match="same deaths"):
        assert_allclose(estimates([first, second], D, times, "cif"), [half, half], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        *((name, "lyl") for name in ("stpm2", "probit", "splines", "random", "weighted")),
        *(("odds", m) for m in ("survival", "failure", "hazard", "cif", "rmst", "rmft")),
        *(("direct", m) for m in ("survival", "hazard", "cif")),
        *(("excess stpm2", m) for m in ("hazard", "cif", "lyl", "lle", "net_survival")),
    ],
)
def test_standard_errors_against_finite_differences(name, measure):
    models, options = system(name)
    options = options | {
        "at": SEXES,
        "contrast": "ratio",
        "weights": "w",
        "extrapolate": "constant",
    }

    def both(fits, column="estimate"):
        out = standsurv(fits, FEW, [1, 10.3], measure, **options)
        return np.r_[out.results[column], out.contrasts[column]]

    if isinstance(models, dict):
        parts = [numerical_se(lambda f, c=c: both(models | {c: f}), models[c]) for c in models]
        se = np.linalg.norm(parts, axis=0)
    else:
        se = numerical_se(both, models)
    assert_allclose(both(models, "se"), se, rtol=2e-5)


@pytest.mark.parametrize("horizon", [5.0, 70.0])
def test_life_table_measures_against_integration_between_each_persons_jumps(horizon):
    fit, found = system("excess stpm2")[0], []
    for i in range(len(FEW)):
        row, people = FEW.iloc[[i]], place(FEW.iloc[[i]], life_table(), RMAP)
        (pieces,) = people.walk(horizon * YEAR)
        cuts = np.r_[0, pieces.end / YEAR, fit.knots["baseline"], 2.0 ** np.arange(-50, 7, 0.5)]
        cuts = np.unique(cuts[cuts <= horizon * (1 + 1e-12)])
        u, w = (a.ravel() for a in legendre_between(cuts[:-1], cuts[1:], 10))
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            net, hazard = (fit.predict(row, k, times=u).to_numpy() for k in ("surv", "hazard"))
        alive, rate = np.exp(-people.cumhaz_at(u * YEAR)[0]), people.rate(u[None] * YEAR)[0] * YEAR
        deaths = net * alive * np.array([hazard, rate])
        found.append([*(deaths @ w), *(deaths @ (w * (horizon - u))), (alive * (1 - net)) @ w])
    of = functools.partial(estimates, fit, FEW, horizon, extrapolate="model", **TABLE)
    assert_allclose(np.r_[of("cif"), of("lyl"), of("lle")][:, 0], np.mean(found, axis=0), rtol=1e-9)


def test_a_whole_life():
    fit = system("excess stpm2")[0]
    of = functools.partial(estimates, fit, FEW, **TABLE)
    assert of(np.inf, "cif", extrapolate="constant").sum() == pytest.approx(1, rel=1e-9)
    with pytest.warns(ExtrapolationWarning, match="beyond the follow-up"):
        lost = standsurv(fit, FEW, measure="lle", **TABLE).results.estimate.item()
    assert lost == pytest.approx(of(150, "lle", extrapolate="model").item(), rel=1e-9)
    assert of(np.inf, "lle", extrapolate="cure") < lost
    cured = of([10, np.inf], "cif", extrapolate="cure")[0]
    assert cured[0] == pytest.approx(cured[1], rel=1e-9)
    row, last = FEW.iloc[:1], FEW.iloc[:1].assign(time=10)
    held = fit.predict(last).item() * np.exp(-5 * fit.predict(last, "hazard").item())
    assert estimates(fit, row, 15, "net_survival", extrapolate="constant").item() == pytest.approx(
        held
    )


def test_a_random_intercept_is_averaged_over():
    fit = system("random")[0]["cancer"]
    median = np.array(
        [estimates(fit, FEW.iloc[[i]], 8, "survival", marginal=False).item() for i in range(4)]
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    each = median[:, None] ** np.exp(np.exp(fit.coefficients.iloc[-1]) * nodes) @ weights
    marginal = estimates(fit, FEW, 8, "survival").item()
    assert marginal == pytest.approx(each.mean() / weights.sum(), rel=1e-9)
    assert abs(marginal - median.mean()) > 1e-4


def test_settings_weights_and_forms_of_data():
    fit, options = system("excess stpm2")
    of = functools.partial(estimates, fit, times=TIMES, measure="cif", **options)
    men, older = of(D.assign(sex="male")), {"x": D.x + 1, "age": D.age + 10}
    assert_allclose(of(D, at=SEXES)[2:], men)
    assert_allclose(of(D, at={"sex": "male"}), men)
    assert_allclose(of(D, at=[older]), of(D.assign(**older)))
    assert_allclose(of(None, at={"few": FEW}), of(FEW))
    assert_allclose(of(D, weights="w - 1"), of(D.loc[D.index.repeat(D.w - 1)]))
    assert_allclose(of(pl.from_pandas(D.iloc[::-1])), of(D), rtol=1e-12)
    assert_allclose(of(FEW), np.mean([of(FEW.iloc[[i]]) for i in range(4)], axis=0), rtol=1e-8)
    with pytest.warns(DroppedRowsWarning, match="1 of 4"):
        gap = of(FEW.assign(x=[np.nan, 0, 0, 0]), at=[{"x": 0}, {}])
    assert_allclose(gap[:2], gap[2:])


def test_the_tables():
    models = system("stpm2")[0]
    out = standsurv(
        models, D, [5, 0, 5], "cif", at=SEXES, contrast="diff", reference="men", level=0.9
    )
    out = pickle.loads(pickle.dumps(out))
    table, contrasts = out.results, out.contrasts
    assert table["at"].tolist() == ["women"] * 9 + ["men"] * 9
    assert table.cause.tolist() == list(np.repeat(CAUSES, 3)) * 2
    assert (table[table.time == 0].iloc[:, 3:] == 0).all(axis=None)
    difference = np.c_[np.eye(9), -np.eye(9)]
    assert_allclose(contrasts.estimate, difference @ table.estimate)
    assert_allclose(
        contrasts.se**2,
        np.diag(difference @ out.covariance().to_numpy() @ difference.T),
        atol=1e-15,
    )
    assert_allclose(contrasts.upper - contrasts.estimate, 1.6448536269514722 * contrasts.se)
    assert "standardised over 600 rows" in repr(out)
    fit, row = system("single")[0], FEW.iloc[:1]
    one = standsurv(fit, times=4, at={"x": row.x.item(), "sex": row.sex.item()}).results
    assert_allclose(one[["estimate", "lower", "upper"]], fit.predict(row, times=4, se_fit=True))
    assert repr(standsurv(system("excess stpm2")[0], D, 5)).startswith("Net survival")


def test_plots():
    out = standsurv(system("stpm2")[0], FEW, measure="lyl", at=SEXES, contrast="ratio")
    ax = out.plot(cause="heart", unit="years")
    assert [line.get_label() for line in ax.lines] == ["women, heart", "men, heart"]
    assert_allclose(
        ax.lines[1].get_ydata(), out.results.query("at == 'men' and cause == 'heart'").estimate
    )
    assert ax.get_ylabel() == "Life time lost (years)"
    assert out.plot_contrasts().lines[0].get_label() == "men / women, cancer"
    assert len(out.plot_stacked(at="men").collections) == 4
    with pytest.raises(ValueError, match="one setting"):
        out.plot_stacked()


def test_negative_hazards_are_reported_and_the_parts_still_add_up():
    models, odd = system("stpm2")[0], FEW.assign(x=[0, 0, 30, 0])
    with (
        pytest.warns(SurvportWarning, match=r"is negative at times from .* 1 of 4 rows \(2\)"),
        pytest.warns(ExtrapolationWarning, match="in the data of the fit"),
    ):
        dead = estimates(models, odd, 5, "cif").sum()
    with (
        pytest.warns(SurvportWarning, match="'cancer' is negative at time 5,"),
        pytest.warns(ExtrapolationWarning, match="in the data of the fit"),
    ):
        alive = estimates(models, odd, 5, "survival").item()
    assert dead + alive == pytest.approx(1, rel=1e-8)


def test_years_are_not_taken_for_days_in_silence():
    fit = stpm2("Surv(time * 365.241, code > 0) ~ x", D, df=1, bhazard="rate / 365.241")
    with pytest.warns(UnitsWarning, match="If these are years"):
        standsurv(fit, FEW, [1, 5])
    with pytest.warns(UnitsWarning, match="If these are years"):
        fit.predict(FEW, times=[1, 5])
    with pytest.warns(UnitsWarning, match="If these are years"):
        standsurv(fit, FEW, [1, 5], "cif", ratetable=life_table(), rmap=RMAP)


def test_survival_from_before_the_first_entry_is_an_extrapolation():
    formula = "Surv(age, age + time, code > 0) ~ sex"
    spline = stpm2(formula, D, df=1)
    for fit in (spline, mexhaz(formula, D, base="weibull")):
        with pytest.warns(ExtrapolationWarning, match="Nobody was at risk before time 50"):
            standsurv(fit, FEW, 70, "rmst")
    with pytest.warns(ExtrapolationWarning, match="Nobody was at risk before time 50"):
        spline.predict(FEW)
    assert (spline.predict(FEW, "hazard") > 0).all()


def test_memory_does_not_follow_people_times_times():
    many = pd.DataFrame({"x": np.linspace(-1, 1, 20_000), "sex": "male"})
    fit = system("single")[0]
    tracemalloc.start()
    standsurv(fit, many, np.linspace(0, 10, 500))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 500 * 8 / 8


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("stpm2", {"models": D}, "give a fit"),
        ("stpm2", {"models": {}}, "empty"),
        ("stpm2", {"at": {"a": {"sexx": "male"}}}, "Did you mean 'sex'"),
        ("stpm2", {"at": {"a": {"sex": "M"}}}, "'M'"),
        ("stpm2", {"at": {"a": {"x": None}}}, "missing value"),
        ("stpm2", {"at": {"a": {}, "x": 1}}, "named settings"),
        ("stpm2", {"contrast": "ratio"}, "two settings"),
        ("stpm2", {"at": SEXES, "contrast": "ratio", "reference": "male"}, "the settings are"),
        ("stpm2", {"times": -1}, "negative"),
        ("stpm2", {"times": np.inf}, "life table"),
        ("stpm2", {"times": range(10**7)}, "limit"),
        ("stpm2", {"weights": "-w"}, "negative"),
        ("stpm2", {"weights": 0}, "Every weight is 0"),
        ("stpm2", {"data": D.iloc[:0]}, "no rows"),
        ("stpm2", {"data": D[["x"]]}, "no column 'sex'"),
        ("stpm2", {"measure": "rmst", "conf_type": "logit"}, "conf_type"),
        ("stpm2", TABLE, "excess hazard"),
        ("single", {"measure": "net_survival"}, "excess hazard"),
        ("excess stpm2", {"measure": "cif"}, "needs the life table"),
        ("excess stpm2", {"rmap": RMAP}, "give ratetable"),
        ("excess stpm2", TABLE | {"scale": None}, "365.241 for years"),
    ],
)
def test_bad_input(name, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        standsurv(**{"models": system(name)[0], "data": FEW, "times": 5, **options})


def test_fits_that_do_not_belong_together():
    cancer, excess = system("stpm2")[0]["cancer"], system("excess stpm2")[0]
    with pytest.warns(SurvportWarning, match="'b' is of an excess hazard"):
        standsurv({"a": cancer, "b": excess}, FEW, 5, "cif")
    with pytest.warns(UnitsWarning, match="30.44"):
        standsurv(excess, FEW, 5, "cif", **TABLE | {"scale": 12})
    with pytest.raises(ValueError, match="set 'sex' in at"):
        standsurv(cancer, times=5, at={"x": 0})


def test_only_the_ratios_of_the_weights_matter():
    fit = system("single")[0]
    huge, plain = (standsurv(fit, D, 5, weights=D.w * k).results.estimate for k in (1e307, 1))
    assert_allclose(huge, plain)


def test_tidy_tables():
    out = standsurv(system("excess stpm2")[0], FEW, [1, 5], "cif", at=SEXES, **TABLE)
    table, last = out.tidy(5), out.results.query("time == 5")
    assert list(table)[:4] == ["at", "measure", "cause", "time"]
    assert table.cause.tolist() == ["disease", "other"] * 2
    assert_allclose(table.iloc[:, 3:], last.iloc[:, 2:])
    assert "the only cause" in repr(standsurv(system("stpm2")[0]["cancer"], FEW, 5, "cif"))
    assert "cause" not in standsurv(system("single")[0], FEW, 5).tidy()
