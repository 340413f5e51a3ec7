"""The one parallel map, and progress bars for long work."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from ._checks import integer
from ._errors import warn

T = TypeVar("T")
U = TypeVar("U")

#: Work that ends sooner than this, in seconds, shows no progress bar.
QUIET_SECONDS = 2.0


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Pass the items on, with a bar on standard error once the loop has run for a while."""
    from tqdm import tqdm

    # A log file keeps every redraw, so redraw seldom unless a terminal shows the bar.
    redraw = 0.2 if sys.stderr is not None and sys.stderr.isatty() else QUIET_SECONDS
    yield from tqdm(items, description, total, leave=False, delay=QUIET_SECONDS, mininterval=redraw)


def spawn_seeds(seed: Any, n: int) -> list[np.random.SeedSequence]:
    """Return independent seeds, one for each task, so that no draw depends on who runs it."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    if isinstance(seed, np.random.SeedSequence):
        # Spawning changes a sequence, and the caller's must give the same children next time.
        return np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key).spawn(n)
    entropy = None if seed is None else integer("seed", seed, at_least=0)
    return np.random.SeedSequence(entropy).spawn(n)


def parallel_map(
    function: Callable[[T], U],
    items: Iterable[T],
    *,
    n_jobs: int | None = None,
    description: str = "Working",
) -> list[U]:
    """Apply a function to each item through joblib, and return the results in order.

    `n_jobs=None` takes the number of workers and the back end from `joblib.parallel_config`,
    and is one worker outside it; -1 uses every core. Each distinct warning of the tasks is
    given once, in the caller's process.
    """
    import joblib

    if n_jobs is not None and (n_jobs := integer("n_jobs", n_jobs)) == 0:
        raise ValueError("n_jobs is 0; give a number of workers, or -1 for all cores.")
    tasks = [joblib.delayed(_run)(function, item) for item in items]
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    # Catching warnings is process-wide, so tasks on threads rely on this outer catch.
    with _one_blas_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
        done = list(progress(pool(tasks), description, total=len(tasks)))
    raised = [note for _, notes in done for note in notes]
    for message, category in dict.fromkeys(raised + _notes(caught)):
        warn(message, category)
    return [value for value, _ in done]


def _notes(caught: list[warnings.WarningMessage]) -> list[tuple[str, type[Warning]]]:
    return [(str(note.message), note.category) for note in caught]


def _run(function: Callable[[T], U], item: T) -> tuple[U, list[tuple[str, type[Warning]]]]:
    with _one_blas_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(item), _notes(caught)


def _one_blas_thread() -> Any:
    """Sums split over threads round differently, which would tie results to the workers."""
    return _blas_controller().limit(limits=1)


@functools.cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (scipy has a BLAS of its own, found only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
