"""Replicates on every back end, and their summary."""

import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster

from pyrelsurv import Scenario, replicate, simsum
from survbase._errors import ConvergenceWarning, DroppedRowsWarning
from survbase._parallel import parallel_map


def study():
    """Return a function that workers receive by value, as they cannot import this file."""

    def one(rng):
        d = Scenario(0.5, {"x": 1}).simulate({"x": rng.normal(size=300)}, 3, 0.1, seed=rng)
        if d.x[0] > 1:
            raise ValueError("no luck")
        warnings.warn("from a worker", stacklevel=1)
        return {"estimate": d.timesurv @ d.x}

    return one


def run(**more):
    with pytest.warns(UserWarning) as caught:
        found = replicate(study(), 24, seed=7, **more)
    assert [str(w.message) for w in caught].count("from a worker") == 1
    assert any(w.category is ConvergenceWarning for w in caught)
    return found


@pytest.fixture(scope="module")
def serial():
    return run()


def test_failed_replicates_are_counted(serial):
    assert 0 < len(serial.failures) < 24
    assert sorted([*serial.failures.replicate, *serial.results.replicate]) == list(range(1, 25))
    assert set(serial.failures.message) == {"ValueError: no luck"}
    assert simsum(serial, true=0).table.n_failed[0] == len(serial.failures)
    assert f"{len(serial.failures)} failed" in repr(serial)


@pytest.mark.parametrize(("backend", "workers"), [("loky", 2), ("threading", 3)])
def test_results_do_not_depend_on_the_workers(serial, backend, workers):
    with joblib.parallel_config(backend=backend):
        found = run(n_jobs=workers)
    assert found.results.equals(serial.results) and found.failures.equals(serial.failures)


def test_a_dask_cluster_of_two_processes_gives_the_same_results(serial):
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local) as client, joblib.parallel_config(backend="dask"):
        found = run()
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(tasks.values()) > 0
    assert found.results.equals(serial.results) and found.failures.equals(serial.failures)


def test_a_bug_stops_the_study_and_so_does_total_failure():
    with pytest.raises(KeyError):
        replicate(lambda rng: {}["x"], 3)
    with pytest.raises(ValueError, match=r"All 3 replicates failed.*ZeroDivisionError"):
        replicate(lambda rng: 1 / 0, 3)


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


def test_the_labels_of_a_replicate_become_columns():
    terms = pd.Series([1.0, 2.0], ["age", "sex"])
    runs = replicate(lambda rng: {"estimate": terms, "se": terms}, 2)
    table = simsum(runs, se="se", true=1, by="index").table
    assert table.set_index("index").bias.to_dict() == {"age": 0, "sex": 1}
    by_time = pd.DataFrame({"estimate": [0.9, 0.8]}, pd.RangeIndex(1, 3, name="time"))
    assert replicate(lambda rng: by_time, 2).results.time.tolist() == [1, 2, 1, 2]
    for rows in (pd.DataFrame({"b": [1, 2, 3]}, [4, 0, 1]), pl.DataFrame({"b": [1, 2, 3]})):
        assert list(replicate(lambda rng, rows=rows: rows, 2).results) == ["replicate", "b"]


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


def test_no_warning_is_lost_when_tasks_overlap_on_threads():
    started = [threading.Event() for _ in range(4)]

    def task(k):
        # Each task ends while the next runs, and the third warns after the first two have ended.
        started[k].set()
        assert k == 3 or started[k + 1].wait(30)
        warnings.warn(f"task {k}", stacklevel=1)

    with joblib.parallel_config(backend="threading"), pytest.warns(UserWarning) as caught:
        parallel_map(task, range(4), n_jobs=2)
    assert [str(w.message) for w in caught] == [f"task {k}" for k in range(4)]
