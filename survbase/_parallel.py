"""The one parallel map, and progress bars for long work."""

import contextlib
import functools
import itertools
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, MutableMapping
from typing import Any, TypeVar

import numpy as np

from ._errors import warn
from ._input import integer

T = TypeVar("T")
U = TypeVar("U")
Notes = list[tuple[str, type[Warning]]]

#: Work that ends sooner than this, in seconds, shows no progress bar.
QUIET_SECONDS = 2.0
#: The tasks between two reports of a back end that only answers when all of its tasks are done.
_ROUND = 256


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
    finished: MutableMapping[int, tuple[U, Notes]] | None = None,
) -> list[U]:
    """Apply a function to each item through joblib, and return the results in order.

    `n_jobs=None` takes the number of workers and the back end from `joblib.parallel_config`,
    and is one worker outside it; -1 uses every core. Each distinct warning of the tasks is
    given once, in the caller's process. The share of a worker that dies is run again.
    `finished` receives each result as it comes, by position; what it already holds is not run.
    """
    if n_jobs is not None and (n_jobs := integer("n_jobs", n_jobs)) == 0:
        raise ValueError("n_jobs is 0; give a number of workers, or -1 for all cores.")
    tasks, done = list(items), {} if finished is None else finished
    left = {k: item for k, item in enumerate(tasks) if k not in done}
    with _WORKSHOP.task() as own:
        results = _results(function, left, n_jobs, description, finished is not None)
        for k, found in progress(results, description, total=len(left)):
            done[k] = found
    notes = [note for k in range(len(tasks)) for note in done[k][1]]
    for message, category in dict.fromkeys(notes + own):
        warn(message, category)
    return [done[k][0] for k in range(len(tasks))]


def _results(
    function: Callable[[T], U], left: dict[int, T], n_jobs: int | None, name: str, soon: bool
) -> Iterator[tuple[int, tuple[U, Notes]]]:
    """Yield the result of each task that is `left`, and take the task out of it."""
    import joblib

    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    deaths, stalled = 0, 0
    while left:
        # When workers keep dying, a task runs alone, to tell whether it is to blame.
        most = 1 if stalled > 1 else _ROUND if soon and not streams else len(left)
        batch = list(itertools.islice(left, most))
        pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
        try:
            found = pool([joblib.delayed(_run)(function, left[k]) for k in batch])
            for k, value in zip(batch, found, strict=True):
                stalled, _ = 0, left.pop(k)
                yield k, value
        except joblib.externals.loky.process_executor.TerminatedWorkerError:
            deaths, stalled = deaths + 1, stalled + 1
            if stalled > 3:
                raise RuntimeError(
                    f"{name}: the worker dies each time that it runs number {batch[0] + 1}, "
                    "perhaps for lack of memory. Try fewer workers, or n_jobs=1 to see why."
                ) from None
    if deaths:
        warn(f"{name}: a worker died, perhaps for lack of memory. Its share was run again.")


def _run(function: Callable[[T], U], item: T) -> tuple[U, Notes]:
    with _WORKSHOP.task() as notes:
        return function(item), notes


class _Workshop:
    """Keeps BLAS on one thread, and gives each task its own warnings, while any task runs.

    Sums split over threads round differently, which would tie results to the workers. Both
    settings belong to the whole process, where tasks may overlap on threads. So the first task to
    start makes them, and the last to end undoes them.
    """

    def __init__(self) -> None:
        self._lock, self._running = threading.Lock(), 0
        self._thread, self._settings = threading.local(), contextlib.ExitStack()

    @contextlib.contextmanager
    def task(self) -> Iterator[Notes]:
        with self._lock:
            if not self._running:
                self._open()
            self._running += 1
        outer, self._thread.notes = getattr(self._thread, "notes", None), []
        try:
            yield self._thread.notes
        finally:
            self._thread.notes = outer
            with self._lock:
                self._running -= 1
                if not self._running:
                    self._settings.close()

    def _open(self) -> None:
        self._settings.enter_context(_blas_controller().limit(limits=1))
        self._settings.enter_context(warnings.catch_warnings())
        show = warnings.showwarning

        def note(message: Any, category: type[Warning], *where: Any) -> None:
            if (notes := getattr(self._thread, "notes", None)) is None:
                show(message, category, *where)
            else:
                notes.append((str(message), category))

        warnings.simplefilter("always")
        warnings.showwarning = note  # type: ignore[assignment]


_WORKSHOP = _Workshop()


@functools.cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (scipy has a BLAS of its own, found only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
