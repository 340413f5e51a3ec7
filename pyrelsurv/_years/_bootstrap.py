"""Bootstrap standard errors of the curves, without keeping every replicate."""

import functools
from typing import Any

import numpy as np

from survbase._errors import warn
from survbase._parallel import parallel_map, spawn_seeds
from survbase._types import Floats, Ints

from ._measures import MEASURES, Curves, Sample

#: The replicates are split into this many tasks whatever the number of workers.
_TASKS = 16


def bootstrap_errors(
    measure: str,
    sample: Sample,
    times: Floats,
    curves: Curves,
    *,
    replicates: int,
    seed: Any,
    n_jobs: int | None,
) -> Curves:
    """Resample people, and return the standard deviation of each of `curves` at each time.

    A replicate counts only up to the end of its own follow-up.
    """
    # A fixed order, so that a seed gives the same answer however the rows were sorted.
    keys = [*sample.people.positions, sample.dead, sample.time]
    sample = sample.take(np.lexsort(keys if sample.entry is None else [*keys, sample.entry]))
    seeds = spawn_seeds(seed, replicates)
    task = functools.partial(_moments, measure, sample, times, np.array([*curves.values()]))
    batches = [seeds[k::_TASKS] for k in range(min(_TASKS, replicates))]
    done = parallel_map(task, batches, n_jobs=n_jobs, description="Bootstrap")
    count, first, second = (np.sum(part, axis=0) for part in zip(*done, strict=True))
    if (few := count < 2).any():
        warn(
            f"Fewer than two of the {replicates} bootstrap samples reach time "
            f"{times[few.argmax()]:g}, so standard errors are missing from there on. Raise B."
        )
    count = np.where(few, np.nan, count)
    errors = np.sqrt(np.maximum(second - first**2 / count, 0) / (count - 1))
    return dict(zip(curves, errors, strict=True))


def _draw(seed: np.random.SeedSequence, n: int) -> Ints:
    return np.random.default_rng(seed).integers(n, size=n)


def _moments(
    measure: str,
    sample: Sample,
    times: Floats,
    centre: Floats,
    seeds: list[np.random.SeedSequence],
) -> tuple[Any, Any, Any]:
    """Return the number of replicates at each time, and sums of their deviations and squares."""
    count, (first, second) = np.zeros(times.size), np.zeros((2, *centre.shape))
    n, end = sample.people.n, sample.time.max()
    for seed in seeds:
        drawn = sample.take(_draw(seed, n)).until_gap()
        last = drawn.time.max()
        if last == times[0]:
            continue
        # Past the data, the replicates that reach their end are extended as the estimate is.
        counts = (times <= last) | (last == end)
        deviation = np.array([*MEASURES[measure](drawn, times).values()]) - centre
        deviation *= counts
        count += counts
        first += deviation
        second += deviation**2
    return count, first, second
