"""The simulator against closed forms and a slow sum over tiny steps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pyrelsurv import GeneralisedWeibull, Scenario, cDataDesignOptim, data, expected_rate, sim_rel

TABLE = data("slopop")
RMAP = {"age": "age * 365.241"}
CANCER = GeneralisedWeibull(2, 1.6, 0.05)
PEOPLE = pd.DataFrame(
    {"age": [45.3, 71.8, 79.5], "sex": [2, 1, 2], "year": pd.Timestamp("2001-03-04")}
).assign(x=[-1, 0.2, 0.9])
THESIS = {"betaagec": 0.2, "betasex": 0.3, "betayearcr": 0, "kappa": 2, "rho": 1.6, "alpha": 0.05}
THESIS |= {"adm_cens": 10, "drop_out": 0.035}


def waning(t):
    return 0.8 * np.exp(-t)


def slow_truth(person, subdistribution, steps=100_000):
    """Sum the definitions over tiny steps up to 8 years."""
    h = 8 / steps
    t = (np.arange(steps) + 0.5) * h
    copies = pd.DataFrame([person]).iloc[np.zeros(steps, int)].assign(days=t * 365.241)
    other = np.asarray(expected_rate("days", copies, TABLE, RMAP)) * 365.241
    gamma = CANCER(t) * np.exp(person.x * waning(t) + 0.3 * (person.sex == 1))

    def integral(f):
        return (np.cumsum(f) - f / 2) * h

    excess = gamma
    if subdistribution:
        top = gamma * np.exp(integral(other - gamma))
        excess = top / (1 - integral(top))
    surv = np.exp(-integral(excess + other))
    totals = {
        "surv": np.exp(-h * np.sum(excess + other)),
        "net_surv": np.exp(-h * excess.sum()),
        "cif_cancer": h * surv @ excess,
        "cif_other": h * surv @ other,
        "lyl_cancer": h * integral(surv * excess).sum(),
        "lyl_other": h * integral(surv * other).sum(),
        "rmst": h * surv.sum(),
        "censored": 1 - h * np.sum(surv * (excess + other) * np.exp(-0.1 * t)),
    }
    return totals, t, excess


def scenario(subdistribution):
    return Scenario(CANCER, {"x": waning, "sex == 1": 0.3}, TABLE, RMAP, subdistribution)


@pytest.mark.parametrize("subdistribution", [False, True])
def test_true_values_match_the_definitions(subdistribution):
    got = scenario(subdistribution).true_values(PEOPLE, 8, individual=True, drop_out=0.1)
    want = pd.DataFrame([slow_truth(p, subdistribution)[0] for _, p in PEOPLE.iterrows()])
    # The slow sum misplaces each jump of the life table by up to half a step.
    assert_allclose(got[want.columns], want, atol=5e-6)


def test_the_subdistribution_hazard_gives_the_crude_probability_in_closed_form():
    times = np.array([0, 0.01, 1, 9])
    got = Scenario(CANCER, {"x": 0.5}, TABLE, RMAP, True).true_values(PEOPLE, times, by="sex")
    each = 1 - np.exp(-np.outer(np.exp(0.5 * PEOPLE.x), CANCER.cumulative(times)))
    assert got.sex.tolist() == [1] * 4 + [2] * 4
    assert_allclose(got.cif_cancer, np.r_[each[1], each[[0, 2]].mean(axis=0)], atol=1e-9)


@pytest.mark.parametrize(
    ("baseline", "cumulative"),
    [
        (0.3, lambda t: 0.3 * t),
        (40.0, lambda t: 40 * t),
        (GeneralisedWeibull(0.3, 0.2), lambda t: (0.2 * t) ** 0.3),
        (CANCER, CANCER.cumulative),
        (lambda t: np.where(t < 1.2345, 0, 0.5), lambda t: 0.5 * np.maximum(t - 1.2345, 0)),
    ],
    ids=["constant", "steep", "pole", "hump", "jump"],
)
def test_each_time_inverts_the_cumulative_hazard(baseline, cumulative):
    d = Scenario(baseline).simulate({"id": range(2000)}, adm_cens=10, seed=1)
    # With the same seed, a unit hazard shows the exponential draws themselves.
    draws = Scenario(1).simulate({"id": range(2000)}, adm_cens=25, seed=1).finaltime
    assert_allclose(cumulative(d.finaltime), np.minimum(draws, cumulative(10)), atol=3e-7)
    assert stats.kstest(draws, "expon").pvalue > 0.01


@pytest.mark.parametrize("subdistribution", [False, True])
def test_simulated_deaths_follow_the_true_values(subdistribution):
    n, truth = 60_000, scenario(subdistribution)
    d = truth.simulate(PEOPLE.iloc[np.arange(n) % 3], 8, drop_out=0.1, seed=4)
    want = truth.true_values(PEOPLE, [0.2, 1, 4, 8], drop_out=0.1)
    for cause, name in enumerate(["cif_cancer", "cif_other"], 1):
        got = [((d.cause == cause) & (d.finaltime <= t)).mean() for t in want.time]
        assert (abs(got - want[name]) < 4 * np.sqrt(want[name] * (1 - want[name]) / n)).all()
    assert abs((d.finalcause == 0).mean() - want.censored.iloc[-1]) < 4 * 0.5 / np.sqrt(n)
    assert (d.timesurv == np.minimum(d.finaltime, d.cens)).all()

    oldest = d[(d.x == 0.9) & (d.finaltime > 0.01)]
    _, t, excess = slow_truth(PEOPLE.iloc[2], subdistribution)
    assert_allclose(oldest.lambda1, np.interp(oldest.finaltime, t, excess), rtol=1e-4)
    dead = d[d.cause > 0]
    share = dead.lambda1 / (dead.lambda1 + dead.lambda2)
    assert abs((dead.cause == 1).sum() - share.sum()) < 4 * np.sqrt(share @ (1 - share))


def test_an_impossible_subdistribution_hazard_says_for_whom_and_from_when():
    # With constant hazards γ and λ, net survival runs out at log(λ/γ) / (λ − γ).
    flat = type(TABLE)(np.full(TABLE.shape, 0.4 / 365.241), TABLE.axes)
    impossible = Scenario(0.2, None, flat, RMAP, subdistribution=True)
    people = PEOPLE.set_axis(["a", "b", "c"]).assign(end=[3, 5, 3.4])
    with pytest.raises(ValueError, match=rf"row 'b', from time {np.log(2) / 0.2:.4g} on"):
        impossible.simulate(people, "end")
    assert (impossible.simulate(people, 3.4, seed=1).finaltime <= 3.4).all()


def test_time_in_days_gives_the_same_cohort():
    years = Scenario(0.2, {"x": 1}, TABLE, RMAP).simulate(PEOPLE, 9, seed=3)
    days = Scenario(0.2 / 365.241, {"x": 1}, TABLE, RMAP, scale=1)
    assert_allclose(days.simulate(PEOPLE, 9 * 365.241, seed=3).timesurv, years.timesurv * 365.241)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scenario(lambda t: 1 - t).simulate(PEOPLE, 5), "baseline is -"),
        (lambda: Scenario(lambda t: 1 / t).simulate(PEOPLE, 5), "cannot be integrated near"),
        (lambda: Scenario(lambda t: [1, 2]).simulate(PEOPLE, 5), "one value for each time"),
        (lambda: Scenario(1, {"age": 30}).simulate(PEOPLE, 5), "overflows"),
        (lambda: Scenario(1, {"agee": 1}).simulate(PEOPLE, 5), "agee.*age"),
        (lambda: Scenario(1, {"x": 1}).simulate({"x": [1, None]}, 5), "missing values in x"),
        (lambda: Scenario(1).simulate(PEOPLE, -5), "adm_cens"),
        (lambda: Scenario(1, rmap=RMAP), "without a ratetable"),
        (lambda: GeneralisedWeibull(2, -1), "rho is -1"),
        (lambda: sim_rel(True, **THESIS, Simdata=PEOPLE), "lifetable_RT"),
        (lambda: cDataDesignOptim(10**12, 2014, 2000, 2003), "at most"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_baseline_written_for_one_time_and_groups_in_a_list():
    truth = Scenario(lambda t: 0.1 if t < 1 else 0.2).true_values(PEOPLE, 3, by=["sex", "x > 0"])
    assert_allclose(truth.surv, [np.exp(-0.5)] * 3, rtol=1e-7)
    assert not truth[["cif_other", "lyl_other"]].any(axis=None)


def test_a_scale_of_twelve_with_a_life_table():
    with pytest.warns(UserWarning, match="months"):
        Scenario(0.1, ratetable=TABLE, scale=12)
    assert Scenario(0.1, scale=12).scale == 12
