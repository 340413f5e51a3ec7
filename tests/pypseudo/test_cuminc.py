"""Cumulative incidence and Gray's test."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pypseudo import cuminc, timepoints
from pypseudo._cuminc._gray import event_counts, gray_scores
from survbase._errors import DroppedRowsWarning, SurvportWarning


def sample(seed, n=120):
    rng = np.random.default_rng(seed)
    return rng.exponential(5, n).round(1), rng.integers(0, 3, n), rng.choice(["a", "b", "c"], n)


def test_a_curve_worked_by_hand():
    fit = cuminc([1, 2, 3, 4, 5], [1, 2, 0, 1, 0])
    assert fit.keys() == ["1 1", "1 2"]
    assert_allclose(fit["1 1"].time, [0, 1, 1, 4, 4, 5])
    assert_allclose(fit["1 1"].est, [0, 0, 0.2, 0.2, 0.5, 0.5])
    # (1 − 0.3/0.8)²/25 from time 1, (0.3/0.6)² (0.8/4)² from time 2, and (0.6/2)² from time 4.
    assert fit["1 1"].var[-1] == pytest.approx(0.015625 + 0.01 + 0.09)
    assert_allclose(timepoints(fit, [6, 4, 0.5, 5]).est.loc["1 1"], [0, 0.5, 0.5, np.nan])


def test_the_test_holds_its_level():
    rng, statistics = np.random.default_rng(0), []
    for _ in range(1500):
        status, group = rng.integers(0, 3, (2, 120))
        at_risk, cell = event_counts(rng.exponential(5, 120).round(1), status, group, 3)
        own, other = (np.bincount(cell[status == k], None, at_risk.size) for k in (1, 2))
        score, covariance = gray_scores(at_risk, own.reshape(-1, 3), other.reshape(-1, 3), 0)
        statistics.append(score[:2] @ np.linalg.solve(covariance[:2, :2], score[:2]))
    # Three Monte Carlo errors around 5%, at the 95% point of chi-squared with 2 degrees of freedom.
    assert np.mean(np.array(statistics) > 5.9915) == pytest.approx(0.05, abs=0.017)


def test_the_order_of_rows_and_groups_does_not_matter():
    time, status, group = sample(1)
    renamed = np.where(group == "a", "z", group)
    got = cuminc(time[::-1], status[::-1], renamed[::-1], rho=1).Tests
    assert_allclose(got, cuminc(time, status, group, rho=1).Tests)


def test_two_copies_as_strata_double_the_statistic():
    once = cuminc(*sample(2)).Tests.stat
    twice = cuminc(*(np.tile(x, 2) for x in sample(2)), np.repeat([1, 2], 120)).Tests.stat
    assert_allclose(twice, 2 * once)


def test_missing_values_and_undefined_tests_are_reported():
    with pytest.warns(DroppedRowsWarning, match="ftime"):
        assert cuminc([1, np.nan, 2], [1, 1, 0])["1 1"].est[-1] == 0.5
    with pytest.warns(SurvportWarning, match="undefined for cause 1"):
        assert np.isnan(cuminc([1, 2, 3, 4], [0, 0, 1, 1], list("aabb")).Tests.stat["1"])


def test_print_plot_and_table():
    fit = pickle.loads(pickle.dumps(cuminc(*sample(3))))
    assert "Gray's test" in repr(fit)
    assert fit.plot().get_legend_handles_labels()[1][:2] == ["a, Cause 1", "b, Cause 1"]
    assert not fit.plot(conf_int=False).collections
    rows = fit.to_frame().query("group == 'b' and cause == '2'")
    assert_allclose(rows.est, timepoints(fit, rows.time).est.loc["b 2"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [0, 0]), "no events"),
        (([1, -2], [1, 0]), "negative"),
        (([1, 2], [1, 0], ["a"]), "group has 1"),
        ((np.arange(300), np.ones(300), np.arange(300)), "limit"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        cuminc(*arguments)


def test_a_code_for_censoring_that_nobody_has_is_pointed_out():
    with pytest.warns(SurvportWarning, match="0 counts as a cause"):
        fit = cuminc([1, 2, 3], [0, 1, 1], cencode=9)
    ax = fit.plot(color=["red", "blue"], lty=[1, 2], xlim=(0, 5))
    assert [line.get_color() for line in ax.lines] == ["red", "blue"] and ax.get_xlim() == (0, 5)


def test_tidy_has_the_groups_and_causes_with_their_own_values():
    time = np.array([0.1, 0.3, 0.5, 0.9, 0.1, 0.3, 0.5, 0.9], dtype=np.float32)
    sex = pd.Series([1] * 4 + [2] * 4, name="sex")
    fit = cuminc(time, [1, 2, 0, 1, 2, 1, 1, 0], sex)
    table = fit.tidy([0.3, 0.6])
    assert table.query("sex == 2 and cause == 1")["estimate"].tolist() == pytest.approx([0.25, 0.5])
    pd.testing.assert_frame_equal(table, timepoints(fit, [0.3, 0.6]).tidy())
    assert fit["2 1"].tidy(0.3)["estimate"].tolist() == [0.25]
    old = dataclasses.replace(fit, _groups=None, _at_risk=None)
    pd.testing.assert_frame_equal(old.tidy(), fit.tidy().rename(columns={"sex": "group"}))
    counts = [text.get_text() for text in fit.plot(risk_table=[0, 0.4]).texts[1:]]
    assert counts == ["1", "4", "2", "2", "4", "2"]
