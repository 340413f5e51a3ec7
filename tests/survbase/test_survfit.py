"""Kaplan-Meier and Aalen-Johansen curves."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import rs_surv, rsadd
from survbase import data, survfit

TINY = {"time": [1, 2, 2, 2, 4, 6], "dead": [1, 1, 1, 0, 1, 0]}


@pytest.fixture(scope="module")
def d():
    rng = np.random.default_rng(1)
    time = rng.integers(2, 9, 24).astype(float)
    return pd.DataFrame(
        {
            "time": time,
            "entry": np.floor(time * rng.uniform(0, 0.5, 24)),
            "cause": pd.Categorical.from_codes(rng.integers(0, 3, 24), ["none", "a", "b"]),
            "w": rng.uniform(0.5, 2, 24),
            "unit": np.arange(24) % 7,
            "arm": np.arange(24) % 2,
        }
    )


def test_a_curve_worked_by_hand():
    fit = survfit("Surv(time, dead) ~ 1", TINY)
    assert_allclose(fit.n_risk, [6, 5, 2, 1])
    assert_allclose(fit.surv, [5 / 6, 1 / 2, 1 / 4, 1 / 4])
    assert_allclose(fit.std_err**2, np.cumsum([1 / 30, 2 / 15, 1 / 2, 0]))
    assert_allclose(survfit("Surv(time, dead) ~ 1", TINY, ctype=2).cumhaz[1], 1 / 6 + 1 / 5 + 1 / 4)
    at = fit.summary([3, 0.5, 7], rmean=5)
    assert_allclose([at.time, at.surv, at.n_risk, at.n_event], [[0.5, 3], [1, 0.5], [6, 2], [0, 3]])
    assert at.table["rmean"] == pytest.approx(1 + 5 / 6 + 1 + 1 / 4)
    assert at.table["median"] == 3
    assert_allclose(fit.summary(7, extend=True).surv, 0.25)


@pytest.mark.parametrize(
    ("status", "options", "estimate", "error"),
    [
        ("cause", {}, "pstate", "std_err"),
        ("cause != 'none'", {}, "surv", "std_err"),
        ("cause != 'none'", {"ctype": 2}, "cumhaz", "std_chaz"),
    ],
)
def test_robust_errors_are_derivatives_in_the_weights(d, status, options, estimate, error):
    def fit(weights):
        return survfit(f"Surv(entry, time, {status}) ~ 1", d, weights, cluster="unit", **options)

    steps = [1e-6 * d.w * (d.unit == unit) for unit in range(7)]
    slopes = np.array([fit(d.w + h)[estimate] - fit(d.w - h)[estimate] for h in steps]) / 2e-6
    assert_allclose(fit(d.w)[error], np.sqrt((slopes**2).sum(axis=0)), atol=1e-8)


def test_robust_limits_of_an_exponentiated_hazard_are_on_the_right_scale(d):
    fit = survfit("Surv(time, cause != 'none') ~ 1", d, "w", stype=2)
    assert_allclose(fit.lower, np.exp(-fit.cumhaz - 1.959964 * fit.std_chaz), rtol=1e-6)
    assert_allclose(fit.to_frame()["std.err"], fit.surv * fit.std_chaz)


def test_whole_weights_are_copies_and_zero_weights_are_absences(d):
    formula, counts = "Surv(entry, time, cause == 'a') ~ arm", np.arange(24) % 3
    got = survfit(formula, d, counts).summary([3, 5, 7]).to_frame()
    want = survfit(formula, d.loc[d.index.repeat(counts)]).summary([3, 5, 7]).to_frame()
    pd.testing.assert_frame_equal(got, want)


def test_splitting_the_follow_up_changes_nothing(d):
    whole = d.assign(id=d.index, entry=0.0)
    early = whole.assign(time=1.5, cause=pd.Categorical(["none"] * 24, d.cause.cat.categories))
    split = pd.concat([whole.assign(entry=1.5), early])
    got, want = (survfit("Surv(entry, time, cause) ~ arm", x, id="id") for x in (split, whole))
    pd.testing.assert_frame_equal(got.summary([3, 6]).to_frame(), want.summary([3, 6]).to_frame())
    assert got.n_censor.sum() == want.n_censor.sum()


def test_states_add_up(d):
    fit = survfit("Surv(time, cause) ~ 1", d)
    assert fit.states == ["(s0)", "a", "b"]
    assert_allclose(fit.pstate.sum(axis=1), 1)
    assert fit.summary(rmean=6).table.rmean.sum() == pytest.approx(6)


def test_rounding_error_does_not_part_tied_times():
    fit = survfit("Surv(time, dead) ~ 1", {"time": [0.1 * 3, 0.3, 0.1 * 7], "dead": [1, 0, 1]})
    assert_allclose(fit.summary([0.3, 0.7]).surv, [2 / 3, 0])


def test_the_table_prints_pickles_and_plots(d):
    fit = pickle.loads(pickle.dumps(survfit("Surv(time, cause == 'a') ~ cluster(unit) + arm", d)))
    assert list(fit.strata.index) == ["arm=0", "arm=1"] and not fit.logse
    assert "median" in repr(fit) and "lower 95% CI" in repr(fit.summary())
    ax = fit.plot(fun="event", mark_time=True)
    assert_allclose(ax.lines[0].get_ydata()[1:], 1 - fit.surv[: fit.strata.iloc[0]])
    assert len(ax.collections) == 2 and fit.plot(fun="cloglog").get_xscale() == "log"
    states = survfit("Surv(time, cause) ~ arm", d)
    assert states.plot(states="b").get_legend_handles_labels()[1] == ["arm=0, b", "arm=1, b"]
    assert "arm=1, a" in repr(states) and "P(a)" in repr(states.summary(4))
    assert survfit("Surv(time, dead) ~ 1", TINY, conf_int=False).lower is None


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, cause) ~ 1", {"weights": "w - 1"}, "none negative"),
        ("Surv(time, cause) ~ 1", {"stype": 2}, "competing causes"),
        ("Surv(time, cause) ~ 1", {"robust": False}, "need a robust variance"),
        ("Surv(entry, time, cause) ~ 1", {"id": "unit"}, "follow-up after an event"),
        ("Surv(time) ~ 1", {"conf_int": 95}, "between 0 and 1"),
        ("Surv(time) ~ 1", {"start_time": 50}, "start_time"),
        ("Surv(time) ~ offset(w)", {}, "offset"),
        ("time ~ 1", {}, "needs Surv"),
    ],
)
def test_bad_input(d, formula, options, message):
    with pytest.raises(ValueError, match=message):
        survfit(formula, d, **options)


def test_times_beyond_every_curve_are_an_error():
    with pytest.raises(ValueError, match="extend=True"):
        survfit("Surv(time, dead) ~ 1", TINY).summary(9)


def test_the_heading_names_the_unit_of_the_times_shown():
    fit = rs_surv("Surv(time, cens) ~ 1", data("rdata"), rmap={"age": "age * 365.241"})
    assert "time is in days" in repr(fit) and "time is in days" in repr(fit.summary(400))
    assert "time is in years" in repr(fit.summary(400, scale=365.241))


def test_a_fitted_model_gives_its_own_curves():
    rdata = data("rdata")
    fit = rsadd(
        "Surv(time, cens) ~ sex", rdata, data("slopop"), int=5, rmap={"age": "age * 365.241"}
    )
    people = rdata.iloc[:2]
    assert_allclose(survfit(fit, newdata=people).surv, fit.survfit(people).surv)
    with pytest.raises(ValueError, match="take no 'start_time'"):
        survfit(fit, people, start_time=1)
    with pytest.raises(ValueError, match="not a formula"):
        survfit("Surv(time, cens) ~ 1", rdata, newdata=people)


def test_quantiles_by_hand():
    fit = survfit("Surv(time, dead) ~ 1", TINY)
    # Survival is 5/6 from time 1, exactly 1/2 from 2 to 4, and then 1/4 to the end at 6.
    got = fit.quantile([0, 0.1, 0.5, 0.75, 0.9], False)
    assert list(got.index) == ["0", "10", "50", "75", "90"]
    assert_allclose(got, [0, 1, 3, 5, np.nan])
    assert fit.quantile(0.5, scale=2).to_frame().loc[0, "quantile"] == 1.5


def test_labels_pick_curves(d):
    for response in ("Surv(time, cause)", "Surv(time, cause == 'a')"):
        fit, alone = survfit(f"{response} ~ arm", d), survfit(f"{response} ~ 1", d[d.arm == 1])
        pd.testing.assert_frame_equal(fit["arm=1"].to_frame(), alone.to_frame())
        assert list(fit[["arm=1", "arm=0"]].strata.index) == ["arm=1", "arm=0"]
        for key in (1, "arm=2"):
            with pytest.raises(KeyError, match="'arm=0', 'arm=1'"):
                fit[key]


def test_a_mean_beyond_the_follow_up_warns():
    with pytest.warns(UserWarning, match="beyond the last follow-up, at 6"):
        table = survfit("Surv(time, dead) ~ 1", TINY).summary(rmean=10).table
    assert table["rmean"] == pytest.approx(1 + 5 / 6 + 2 / 2 + 6 / 4)


def test_plots_take_the_arguments_of_r(d):
    fit = survfit("Surv(time, cause != 'none') ~ arm", d)
    ax = fit.plot(lty=range(2, 4), col=["red", "blue"], lwd=3, xmax=6, xscale=2, ylim=(0, 2))
    looks = [(line.get_linestyle(), line.get_color(), line.get_linewidth()) for line in ax.lines]
    assert looks == [("--", "red", 3), (":", "blue", 3)]
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 3), (0, 2))
    assert_allclose(fit.plot(fun="cumhaz").lines[0].get_ydata()[1:], fit["arm=0"].cumhaz)
    assert len(survfit("Surv(time, cause) ~ 1", d).plot(noplot="", col=1).lines) == 3


def test_single_precision_times_are_read_at_the_round_time():
    time = np.array([0.1, 0.3, 0.3, 0.7, 0.9], dtype=np.float32)
    assert float(time[1]) > 0.3 and float(time[3]) < 0.7
    at = survfit("Surv(t, e) ~ 1", {"t": time, "e": [1, 1, 1, 0, 1]}).summary([0.3, 0.7])
    assert (at.time.tolist(), at.n_risk.tolist()) == ([0.3, 0.7], [4, 2])
    assert_allclose(at.surv, [0.4, 0.4])


def test_a_curve_that_ends_before_others_enter_warns():
    d = {"entry": [0, 2, 2], "t": [1, 5, 6], "e": [1, 0, 1]}
    with pytest.warns(UserWarning, match="0 from then on.* 2 rows that enter later"):
        survfit("Surv(entry, t, e) ~ 1", d)
    assert survfit("Surv(entry, t, e) ~ 1", d, start_time=2).surv.tolist() == [1, 0]


def test_a_plot_on_a_scale_of_ones_own():
    fit = survfit("Surv(t, d) ~ 1", {"t": [1, 2, 3, 4], "d": [1, 1, 0, 0]})
    ax = fit.plot(fun=lambda s: s - 1, conf_int=False)
    assert ax.lines[0].get_ydata().tolist() == [0, -0.25, -0.5, -0.5, -0.5]
    assert ax.get_ylim()[0] < -0.5
