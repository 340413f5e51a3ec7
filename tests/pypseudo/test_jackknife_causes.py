"""Pseudo-observations with a known cause of death."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pypseudo import pseudoci, pseudomean, pseudosurv, pseudoyl
from survbase._errors import ExtrapolationWarning, SurvportWarning, UnitsWarning
from tests.pypseudo.refits import incidence_and_area, jackknife

PEOPLE = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3)), min_size=1, max_size=10).filter(
    lambda people: any(status for _, status in people)
)


@settings(max_examples=60)
@given(PEOPLE)
@example([(1, 1), (2, 0), (3, 2)])
@example([(1, 1), (2, 2), (2, 1), (4, 1)])
@example([(1, 0), (3, 1), (3, 1)])
@example([(1, 1), (1, 2), (3, 0)])
@example([(2, 1)])
def test_every_value_equals_a_refit(people):
    time, status = np.array(people).T
    at = np.unique([0, 1.5, 3, time.max()]).clip(max=time.max())

    def refits(status, cause):
        def estimate(used):
            return np.array([incidence_and_area(time[used], status[used], cause, t) for t in at])

        return jackknife(estimate, len(time))

    incidence = pseudoci(time, status, at, cencode=0)
    for cause in incidence.cause:
        want = refits(status, cause)
        assert_allclose(incidence.pseudo[f"cause{cause}"], want[..., 0], atol=1e-12)
        lost = [pseudoyl(time, status, t, cencode=0).pseudo[f"cause{cause}"] for t in at]
        assert_allclose(np.transpose(lost), want[..., 1], atol=1e-11)
    want = refits(np.sign(status), 1)
    assert_allclose(pseudosurv(time, status > 0, at).pseudo, 1 - want[..., 0], atol=1e-12)
    means = [pseudomean(time, status > 0, t) for t in at]
    assert_allclose(np.transpose(means), at - want[..., 1], atol=1e-11)


def test_values_worked_by_hand():
    # S(3) is 3/8 in all, and 1/2, 1/3, 2/3 and 0 without each person in turn.
    got = pseudosurv([1, 2, 3, 4], [1, 0, 1, 0], 3).pseudo
    assert_allclose(got["time.3"], [0, 0.5, -0.5, 1.5], atol=1e-14)


def test_without_censoring_large_samples_give_the_outcomes_themselves():
    rng = np.random.default_rng(1)
    time, status = rng.permutation(300_000) + 1.0, rng.integers(1, 3, 300_000)
    at = np.array([1e3, 1.5e5, 2.9e5])
    seen = (time[:, None] <= at) & (status == 2)[:, None]
    assert_allclose(pseudoci(time, status, at, cencode=0).pseudo["cause2"], seen, atol=1e-9)
    assert_allclose(pseudomean(time, status > 0, 2e5) / 2e5, np.minimum(time / 2e5, 1), atol=1e-9)


@pytest.fixture(scope="module")
def d():
    rng = np.random.default_rng(2)
    columns = {"time": rng.integers(1, 12, 60) / 10, "code": rng.integers(0, 3, 60)}
    return pd.DataFrame(columns, index=rng.permutation(60) + 100)


def test_order_and_rounding_error_do_not_matter(d):
    want = pseudoci(d.time, d.code, [0.7, 0.3]).pseudo["cause1"]
    mixed = d.sample(frac=1, random_state=1)
    noisy = mixed.time * (1 + 1e-15 * np.resize([-1, 0, 1], 60))
    got = pseudoci(noisy, mixed.code, [0.3, 0.7]).pseudo["cause1"]
    pd.testing.assert_frame_equal(got.loc[d.index], want)


def test_causes_may_be_floats_or_labels(d):
    want = pseudoci(d.time, d.code, 0.5).pseudo["cause2"]
    labels = np.array(["Censored", "cancer", "other"])[d.code]
    assert pseudoci(d.time, d.code.astype(float), 0.5).pseudo["cause2"].equals(want)
    for event in (labels, pd.Categorical(labels)):
        fit = pseudoci(d.time, event, 0.5)
        assert sorted(fit.cause) == ["cancer", "other"]
        assert fit.pseudo["causeother"].equals(want)
    unclear = np.array(["well", "cancer", "other"])[d.code]
    assert pseudoci(d.time, unclear, 0.5, cencode="well").pseudo["causeother"].equals(want)
    with pytest.raises(ValueError, match="not clear which means censored"):
        pseudoci(d.time, unclear, 0.5)


def test_defaults_tables_and_pickles(d):
    fit = pickle.loads(pickle.dumps(pseudoci(d.time, d.code)))
    assert_allclose(fit.time, np.unique(d.time[d.code > 0]))
    rows = fit.to_frame().query("cause == 'cause2' and id == 3")
    assert_allclose(rows.pseudo, fit.pseudo["cause2"].iloc[2])
    assert "cumulative incidence for 60 people" in repr(fit)
    assert pseudoyl(d.time, d.code).time == d.time[d.code > 0].max()
    assert "survival for 60 people" in repr(pseudosurv(d.time, d.code > 0, 0.5))


def test_a_horizon_beyond_the_follow_up_warns_unless_all_are_dead():
    with pytest.warns(ExtrapolationWarning, match="beyond the last follow-up"):
        pseudomean([1, 2, 3], [1, 1, 0], 5)
    assert_allclose(pseudomean([1, 2, 3], [1, 1, 1], 5), [1, 2, 3])


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (pseudoci, ([1, 2], [1, 0], 3), "beyond the last follow-up"),
        (pseudoci, ([1, -2], [1, 0]), "negative"),
        (pseudoci, ([1, 2], [1, -1]), "negative"),
        (pseudoci, ([1, np.nan], [1, 0]), "time has 1 missing"),
        (pseudoci, ([1, 2], [1, None]), "event has 1 missing"),
        (pseudoci, ([1, 2, 3], [1, 0]), "time has 3, event has 2"),
        (pseudoci, (pd.Series([1, 2], [1, 0]), pd.Series([1, 0])), "in another order"),
        (pseudoci, ([1, 2], None), "event is None"),
        (pseudoci, ([1, 2], [0, 0]), "no events"),
        (pseudoci, (np.arange(50_000), np.ones(50_000)), "limit"),
        (pseudosurv, ([1, 2, 3], [1, 2, 0]), "use pseudoci"),
        (pseudoyl, ([1, 2], [1, 0], [1, 2]), "single number"),
        (pseudomean, (["a", "b"], [1, 0]), "not numeric"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(*arguments)


def test_a_time_in_single_precision_is_the_time_that_was_meant():
    time, event = np.arange(1, 21) / 10, np.arange(20) % 3
    single = pseudoci(time.astype(np.float32), event, [0.1, 1.1]).pseudo["cause1"]
    pd.testing.assert_frame_equal(single, pseudoci(time, event, [0.1, 1.1]).pseudo["cause1"])


@pytest.mark.parametrize("function", [pseudoci, pseudoyl, pseudosurv, pseudomean])
def test_years_asked_of_days(function):
    days, event = np.arange(1, 4000, 10), np.arange(400) % 2
    function(days, event, 1826)
    with pytest.warns(UnitsWarning, match="If these are years"):
        function(days, event, 5)


def test_slips_in_the_event(d):
    with pytest.warns(SurvportWarning, match="censoring code"):
        pseudoyl(d.time, d.code + 1)
    with pytest.raises(ValueError, match="another order"):
        pseudoci(d.time, d.code.sort_values())


def test_values_stay_without_the_data_and_labels_do_not():
    time = pd.Series([1.0, 2, 3], ["ann", "bob", "eve"])
    for values in (pseudoci(time, [1, 0, 1]), pseudosurv(time, [1, 0, 1])):
        bare = values.without_data()
        assert bare.to_frame().equals(values.to_frame())
        assert b"bob" in pickle.dumps(values) and b"bob" not in pickle.dumps(bare)
