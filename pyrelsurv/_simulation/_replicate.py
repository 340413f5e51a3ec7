"""Running the replicates of a simulation study."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import ConvergenceWarning, names_its_arguments, shorten, warn
from survbase._input import as_table, integer, is_polars
from survbase._parallel import parallel_map, spawn_seeds
from survbase._results import Result, result
from survbase._storage import stored

from ._checkpoint import Checkpoint

MAX_REPLICATES = 1_000_000


@stored("pyrelsurv.Replicates")
@result
class Replicates(Result):
    """What `replicate` returns.

    Attributes
    ----------
    n : int
        The number of replicates that were run, the failed ones included.
    results : DataFrame
        The rows of all that worked, under their number in the column `replicate`.
    failures : DataFrame
        The number (`replicate`) and the `message` of each that failed.
    """

    n: int
    results: pd.DataFrame
    failures: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _sections(self) -> list[str | pd.DataFrame]:
        heading = f"{self.n:,} replicates, of which {len(self.failures):,} failed"
        return [heading, self.results.head(10), *([self.failures] if len(self.failures) else [])]


def _attempt(
    function: Callable[[np.random.Generator], Any], seed: np.random.SeedSequence
) -> pd.DataFrame | str:
    try:
        try:
            value = function(np.random.default_rng(seed))
        except (ValueError, ArithmeticError) as error:
            return f"{type(error).__name__}: {error}"
        rows = _as_rows(value)
        if "replicate" in rows:
            raise ValueError("function returned a column 'replicate', which is added for you.")
    except Exception as error:
        state = f"{seed.entropy}, spawn_key={seed.spawn_key}"
        error.add_note(
            f"This was replicate {seed.spawn_key[-1] + 1}. To run it alone, give the function "
            f"np.random.default_rng(np.random.SeedSequence({state}))."
        )
        raise
    return rows if len(rows) else "No rows were returned."


def _as_rows(value: Any) -> pd.DataFrame:
    """Turn what a replicate returned into rows. Labels, such as terms, become columns."""
    if is_polars(value):
        return as_table(value).to_frame()
    if isinstance(value, Mapping | pd.Series):
        columns = dict(value.items())
        value = pd.DataFrame(columns if any(map(np.ndim, columns.values())) else [columns])
    if not isinstance(value, pd.DataFrame):
        raise TypeError(f"function returned {shorten(repr(value))}; return a data frame or a dict.")
    counted = value.index.name is None and pd.api.types.is_integer_dtype(value.index)
    repeated = set(value.index.names) <= set(value.columns)
    return value.reset_index(drop=counted or repeated)


@names_its_arguments
def replicate(
    function: Callable[[np.random.Generator], Any],
    n: int,
    *,
    seed: Any = None,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Replicates:
    """Run one replicate of a study `n` times, each with its own stream of random numbers.

    The results are the same for any number of workers and any back end of joblib.

    Parameters
    ----------
    function : callable
        Takes a `numpy.random.Generator`, which it can pass on as any `seed`, and returns a data
        frame or a dict. Row labels become columns; unnamed ones, such as the terms of a fit, are
        called `index`. A `ValueError` (`ConvergenceError` is one), an `ArithmeticError`
        or an empty frame counts the replicate as failed; any other error stops the study.
    n : int
    seed : int, Generator or SeedSequence, optional
    n_jobs : int, optional
        The number of workers, or -1 for all cores. By default `joblib.parallel_config` decides.
    checkpoint : path, optional
        A file that keeps each replicate as it ends. After an interruption, an error or a crash,
        the same call goes on from there and gives the same numbers; so does one with a larger `n`.
        Delete the file when the study changes. Like a pickle, it must be one that you trust.

    Returns
    -------
    Replicates
        With `results`, `failures` and `n`. Pass it to `simsum`. Failures also give a warning.

    Examples
    --------
    >>> import survport as sp
    >>> study = sp.replicate(lambda rng: {"estimate": rng.normal(size=25).mean()}, 50, seed=1)
    >>> study.results.columns.tolist(), len(study.results)
    (['replicate', 'estimate'], 50)
    """
    if not callable(function):
        raise TypeError(f"function is {shorten(repr(function))}; give a function of a generator.")
    n = integer("n", n, at_least=1, at_most=MAX_REPLICATES)
    run = partial(
        parallel_map, partial(_attempt, function), n_jobs=n_jobs, description="Replicates"
    )
    if checkpoint is None:
        outcomes = run(spawn_seeds(seed, n))
    else:
        with Checkpoint(checkpoint, seed, function) as kept:
            outcomes = run(spawn_seeds(kept.seed, n), finished=kept)
    failed = {k: found for k, found in enumerate(outcomes, 1) if isinstance(found, str)}
    worked = {k: found for k, found in enumerate(outcomes, 1) if k not in failed}
    if not worked:
        raise ValueError(f"All {n:,} replicates failed. The first said: {failed[1]}")
    if failed:
        warn(
            f"{len(failed):,} of {n:,} replicates failed; see .failures. "
            f"The first said: {next(iter(failed.values()))}",
            ConvergenceWarning,
        )
    results = pd.concat(worked, names=["replicate"]).reset_index(level=0).reset_index(drop=True)
    failures = pd.DataFrame({"replicate": list(failed), "message": list(failed.values())})
    return Replicates(n=n, results=results, failures=failures)
