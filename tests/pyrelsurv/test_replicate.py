"""Running the replicates of a study."""

import threading
import warnings

import joblib
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster

from pyrelsurv import Scenario, replicate, simsum
from survbase._errors import ConvergenceWarning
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


def test_the_labels_of_a_replicate_become_columns():
    terms = pd.Series([1.0, 2.0], ["age", "sex"])
    runs = replicate(lambda rng: {"estimate": terms, "se": terms}, 2)
    table = simsum(runs, se="se", true=1, by="index").table
    assert table.set_index("index").bias.to_dict() == {"age": 0, "sex": 1}
    by_time = pd.DataFrame({"estimate": [0.9, 0.8]}, pd.RangeIndex(1, 3, name="time"))
    assert replicate(lambda rng: by_time, 2).results.time.tolist() == [1, 2, 1, 2]
    for rows in (pd.DataFrame({"b": [1, 2, 3]}, [4, 0, 1]), pl.DataFrame({"b": [1, 2, 3]})):
        assert list(replicate(lambda rng, rows=rows: rows, 2).results) == ["replicate", "b"]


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
