"""A long study loses nothing to an interruption, an error or a worker that dies."""

import os

import numpy as np
import pandas as pd
import pytest

from pyrelsurv import SurvportWarning, replicate


def study(calls, stop=None, error=KeyboardInterrupt):
    def one(rng):
        calls.append(value := rng.normal())
        if len(calls) == stop:
            raise error
        if value > 1.5:
            raise ValueError("no luck")
        return pd.DataFrame({"estimate": [value, 2 * value]}, index=["a", "b"])

    return one


@pytest.mark.filterwarnings("ignore:.* replicates failed")
@pytest.mark.parametrize("seed", [5, None])
def test_an_interrupted_study_resumes_with_the_same_numbers(tmp_path, seed):
    path, before, after = tmp_path / "study", [], []
    with pytest.raises(KeyboardInterrupt):
        replicate(study(before, stop=12), 30, seed=seed, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-7])
    resumed = replicate(study(after), 40, seed=seed, checkpoint=path)
    assert len(after) == 30
    assert after[:2] == before[10:]
    again = replicate(study(after), 40, seed=seed, checkpoint=path if seed is None else None)
    pd.testing.assert_frame_equal(resumed.results, again.results)
    pd.testing.assert_frame_equal(resumed.failures, again.failures)
    assert len(after) == (30 if seed is None else 70)


@pytest.mark.filterwarnings("ignore:.* replicates failed")
def test_the_checkpoint_of_something_else(tmp_path):
    replicate(study([]), 2, seed=1, checkpoint=tmp_path / "study")
    with pytest.raises(ValueError, match="another seed"):
        replicate(study([]), 2, seed=2, checkpoint=tmp_path / "study")
    with pytest.warns(SurvportWarning, match=r"replicates of one\(\)"):
        replicate(lambda rng: {"x": 1}, 2, seed=1, checkpoint=tmp_path / "study")
    (tmp_path / "patients.csv").write_text("id\n1\n")
    with pytest.raises(ValueError, match="another kind of file"):
        replicate(study([]), 2, checkpoint=tmp_path / "patients.csv")
    assert (tmp_path / "patients.csv").read_text() == "id\n1\n"


def test_an_error_names_its_replicate_and_its_seed():
    calls = []
    with pytest.raises(KeyError) as caught:
        replicate(study(calls, stop=7, error=KeyError), 10, seed=3)
    assert "replicate 7." in caught.value.__notes__[0]
    assert "SeedSequence(3, spawn_key=(6,))" in caught.value.__notes__[0]
    assert np.random.default_rng(np.random.SeedSequence(3, spawn_key=(6,))).normal() == calls[-1]


def test_the_share_of_a_worker_that_dies_is_run_again(tmp_path):
    mark, want = str(tmp_path / "died"), replicate(lambda rng: {"x": rng.random()}, 6, seed=1)
    fatal = want.results.x[3]

    def one(rng):
        if (x := rng.random()) == fatal and not os.path.exists(mark):
            os.mkdir(mark)
            os._exit(1)
        return {"x": x}

    with pytest.warns(SurvportWarning, match="a worker died"):
        assert replicate(one, 6, seed=1, n_jobs=2).results.equals(want.results)


def test_a_task_that_always_kills_its_worker_is_named():
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    from survbase._parallel import parallel_map

    def task(k):
        if k == 2:
            raise TerminatedWorkerError
        return k

    with pytest.raises(RuntimeError, match="runs number 3"):
        parallel_map(task, range(5))
