"""The tests that censoring and entry do not depend on covariates."""

import numpy as np
import pytest

from survbase._dependence import censoring_depends_on, entry_depends_on

NAMES = ["age", "group", "rare"]


def cohort(seed, n=600, effect=0.0, lost=0.3):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=n), rng.random(n) < 0.5, np.arange(n) < 20])
    death = rng.exponential(np.exp(-X[:, 0] - X[:, 1]))
    censoring = rng.exponential(np.exp(-effect * X[:, 1]) / lost)
    return np.minimum(death, censoring), death <= censoring, X


@pytest.mark.parametrize("weighted", [False, True])
def test_names_the_column_that_censoring_depends_on(weighted):
    weights = np.tile([100.0, 300.0], 300) if weighted else None
    assert censoring_depends_on(*cohort(1, effect=1.5), NAMES, weights=weights) == ["group"]


@pytest.mark.parametrize("weighted", [False, True])
def test_a_rare_level_raises_few_false_alarms(weighted):
    weights = np.tile([1.0, 3.0], 150) if weighted else None
    cohorts = (cohort(seed, 300, lost=0.05) for seed in range(300))
    assert sum(bool(censoring_depends_on(*c, NAMES, weights=weights)) for c in cohorts) <= 1


def test_strata_and_an_early_horizon_explain_it_away():
    time, dead, X = cohort(2, effect=1.5)
    assert not censoring_depends_on(time, dead, X, NAMES, stratum=X[:, 1].astype(int))
    assert not censoring_depends_on(time, dead, X, NAMES, before=time[~dead].min())


def test_a_group_that_is_never_lost_is_named_among_collinear_columns():
    time, dead, X = cohort(3, lost=1)
    X = np.column_stack([np.ones(600), X, X[:, 0]])
    assert censoring_depends_on(time, dead | (X[:, 2] == 1), X, ["1", *NAMES, "again"]) == ["group"]


def test_the_end_of_the_study_and_tied_deaths_are_no_evidence():
    X = cohort(4, 20_000)[2]
    # Whoever lives through a period is as likely as any other to be lost at its end.
    rng = np.random.default_rng(4)
    death, lost = rng.geometric(0.2 + 0.6 * X[:, 1]), np.minimum(rng.geometric(0.3, len(X)), 3)
    assert not censoring_depends_on(np.minimum(death, lost) * 1.0, death <= lost, X, NAMES)


@pytest.mark.parametrize(("effect", "expected"), [(0, []), (1, ["group"])])
def test_entry(effect, expected):
    time, _, X = cohort(5, 3000)
    entry = np.maximum(
        np.random.default_rng(5).uniform(-0.5, 0.5, 3000) + 0.3 * effect * X[:, 1], 0
    )
    seen = entry < time
    assert entry_depends_on(entry[seen], time[seen], X[seen], NAMES) == expected
