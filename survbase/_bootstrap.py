"""The one bootstrap: units drawn with replacement within strata, the same for any workers."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._parallel import parallel_map, spawn_seeds
from ._types import Floats, Ints

MAX_SAMPLES = 100_000
#: The samples are split into this many tasks whatever the number of workers.
_TASKS = 16


class Spread(NamedTuple):
    """How each element of a statistic varies over the samples in which it is defined."""

    #: NaN where fewer than two samples give a value.
    std_err: Floats
    #: The lower and the upper percentile limits, if a level was given.
    limits: Floats | None


def bootstrap(
    statistic: Callable[[list[Ints]], Floats],
    estimate: Floats,
    sizes: Sequence[int],
    n_samples: int,
    *,
    seed: Any,
    level: float | None = None,
    n_jobs: int | None = None,
) -> Spread:
    """Resample strata of `sizes` units, and measure the spread of a statistic.

    `statistic` takes the positions drawn in each stratum, and returns an array like `estimate`,
    with NaN for what its sample does not define. Sort the units by their values first, so that a
    seed gives one answer for any order of rows. Without `level`, no sample's values are kept.
    """
    seeds = spawn_seeds(seed, n_samples)
    task = functools.partial(_run, statistic, estimate, sizes, level is not None)
    batches = [seeds[k::_TASKS] for k in range(min(_TASKS, n_samples))]
    done = parallel_map(task, batches, n_jobs=n_jobs, description="Bootstrap")
    count, first, second = np.sum([sums for sums, _ in done], axis=0)
    count = np.where(count < 2, np.nan, count)
    std_err = np.sqrt(np.maximum(second - first**2 / count, 0) / (count - 1))
    if level is None:
        return Spread(std_err, None)
    values, known = np.concatenate([kept for _, kept in done]), count > 0
    limits = np.full((2, *known.shape), np.nan)
    if known.any():
        tails = [(1 - level) / 2, (1 + level) / 2]
        limits[:, known] = np.nanquantile(values[:, known], tails, axis=0)
    return Spread(std_err, limits)


def _draw(rng: np.random.Generator, n: int) -> Ints:
    return rng.integers(n, size=n)


def _run(
    statistic: Callable[[list[Ints]], Floats],
    estimate: Floats,
    sizes: Sequence[int],
    keep: bool,
    seeds: list[np.random.SeedSequence],
) -> tuple[Floats, list[Floats]]:
    """Return the sums of the powers 0, 1 and 2 of the deviations, and the values if kept."""
    sums, kept = np.zeros((3, *estimate.shape)), []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        value = statistic([_draw(rng, size) for size in sizes])
        deviation = value - estimate
        defined = ~np.isnan(deviation)
        deviation[~defined] = 0
        sums += [defined, deviation, deviation**2]
        if keep:
            kept.append(value)
    return sums, kept
