"""The performance of estimators over replicates."""

import warnings

import numpy as np
import pandas as pd
import pytest

from pyrelsurv import Scenario, replicate, simsum
from survbase._errors import ConvergenceWarning, DroppedRowsWarning


def study():
    """Return a function that workers receive by value, as they cannot import this file."""

    def one(rng):
        d = Scenario(0.5, {"x": 1}).simulate({"x": rng.normal(size=300)}, 3, 0.1, seed=rng)
        if d.x[0] > 1:
            raise ValueError("no luck")
        warnings.warn("from a worker", stacklevel=1)
        return {"estimate": d.timesurv @ d.x}

    return one


def test_simsum_worked_by_hand():
    d = pd.DataFrame({"b": [1, 2, 6, np.nan, 5], "s": [1, 1, 2, 1, 1], "m": list("aaaab")})
    with pytest.warns(DroppedRowsWarning, match="1 of 5"):
        summary = simsum(d, "b", "s", true=2, methodvar="m")
    a = summary.table.iloc[0]
    # Errors −1, 0, 4: variance 7, squares 1, 0, 16; only the last interval misses.
    want = {
        "n": 3, "n_failed": 1, "mean": 3, "bias": 1, "bias_mcse": np.sqrt(7 / 3), "rel_bias": 0.5,
        "rel_bias_mcse": np.sqrt(7 / 3) / 2, "emp_se": np.sqrt(7), "emp_se_mcse": np.sqrt(7) / 2,
        "model_se": np.sqrt(2), "model_se_mcse": 1 / np.sqrt(8), "rmse": np.sqrt(17 / 3),
        "rmse_mcse": np.sqrt(241 / 9) / (2 * np.sqrt(17 / 3)), "coverage": 2 / 3,
        "coverage_mcse": np.sqrt(2 / 27),
    }  # fmt: skip
    assert a[list(want)].to_dict() == pytest.approx(want)
    assert np.isnan(summary.table.emp_se[1])
    assert "1 (1.5)" in repr(summary)


def test_monte_carlo_errors_describe_the_spread_between_studies():
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"study": np.repeat(range(800), 200), "estimate": rng.normal(1.1, 1, 160_000)})
    d["se"] = np.sqrt(rng.chisquare(20, len(d)) / 20)
    table = simsum(d, se="se", true=1, by="study").table
    for name in ["bias", "rel_bias", "emp_se", "model_se", "rmse", "coverage"]:
        assert table[name].std() == pytest.approx(table[f"{name}_mcse"].mean(), rel=0.1)


def test_given_intervals_decide_coverage():
    d = {"estimate": [1, 1], "lo": [0, 1.5], "hi": [2, 2], "t": [1, 1]}
    assert simsum(d, true="t", ci_limits=["lo", "hi"]).table.coverage[0] == 0.5


def test_replicates_that_leave_out_rows_are_counted():
    methods = iter([["a", "b"], ["a"], [], ["a", "b"]])
    with pytest.warns(ConvergenceWarning, match="1 of 4 .* No rows"):
        runs = replicate(lambda rng: pd.DataFrame({"m": next(methods), "estimate": 1.0}), 4)
    with pytest.warns(DroppedRowsWarning, match="no row for some groups"):
        table = simsum(runs, true=1, methodvar="m").table
    assert (table.n.tolist(), table.n_failed.tolist()) == ([3, 2], [1, 2])


def test_simsum_by_sample_size_and_with_bad_limits():
    d = {"estimate": [1, 2, 3], "n": [300, 300, 1000], "lo": [0] * 3, "hi": [4] * 3}
    table = simsum(d, true=2, by="n").table
    assert (table.by_n.tolist(), table.n.tolist()) == ([300, 1000], [2, 1])
    with pytest.raises(ValueError, match="lower first"):
        simsum(d, true=2, ci_limits=["hi", "lo"])
    with pytest.raises(ValueError, match="true holds inf"):
        simsum(d, true=np.inf)
