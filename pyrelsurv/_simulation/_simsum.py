"""The performance of estimators over the replicates of a simulation study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import DroppedRowsWarning, names_its_arguments, shorten, warn
from survbase._formula import model_frame, per_row
from survbase._input import as_float, as_table, vector, z_value
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Data, Floats, Ints

from ._replicate import Replicates

_MEASURES = ("bias", "rel_bias", "emp_se", "model_se", "rmse", "coverage")


@stored("pyrelsurv.SimulationSummary")
@result
class SimulationSummary(Result):
    """What `simsum` returns.

    Attributes
    ----------
    table : DataFrame
        One row for each group: `n` usable replicates and `n_failed` others, the `true` value,
        the `mean` estimate, and `bias`, `rel_bias`, `emp_se`, `model_se`, `rmse` and `coverage`,
        each followed by its Monte Carlo error (`bias_mcse`, ...).
    level : float
        The nominal coverage.
    """

    table: pd.DataFrame
    level: float

    def to_frame(self) -> pd.DataFrame:
        """Return `table`."""
        return self.table

    def _sections(self) -> list[str | pd.DataFrame]:
        table = self.table
        for name in _MEASURES:
            pairs = zip(table[name], table.pop(f"{name}_mcse"), strict=True)
            table[name] = [
                "NA" if np.isnan(x) else f"{x:.3g} ({error:.2g})".replace("nan", "NA")
                for x, error in pairs
            ]
        return [f"Monte Carlo errors in brackets. Nominal coverage {self.level:g}.", table]


def performance(
    group: Ints, groups: int, estimate: Floats, true: Floats, se: Floats, covered: Floats
) -> dict[str, Floats]:
    """Return each measure and its Monte Carlo error by group; NaN where it is not defined."""
    n = np.bincount(group, minlength=groups)

    def mean(x: Floats) -> Floats:
        return np.bincount(group, x, groups) / n

    def error_of_mean(x: Floats) -> Floats:
        return np.sqrt(mean((x - mean(x)[group]) ** 2) / (n - 1))

    with np.errstate(divide="ignore", invalid="ignore"):
        error = estimate - true
        relative = error / np.where(true == 0, np.nan, true)
        spread = error_of_mean(error) * np.sqrt(n)
        model_se, rmse, coverage = np.sqrt(mean(se**2)), np.sqrt(mean(error**2)), mean(covered)
        pairs = [
            (mean(error), error_of_mean(error)),
            (mean(relative), error_of_mean(relative)),
            (spread, spread / np.sqrt(2 * (n - 1))),
            (model_se, error_of_mean(se**2) / (2 * model_se)),
            (rmse, error_of_mean(error**2) / (2 * rmse)),
            (coverage, np.sqrt(coverage * (1 - coverage) / n)),
        ]
        found = {"true": mean(true), "mean": mean(estimate)}
    for name, (value, mcse) in zip(_MEASURES, pairs, strict=True):
        found |= {name: value, f"{name}_mcse": mcse}
    return found


@names_its_arguments
def simsum(
    data: Data,
    estvarname: str = "estimate",
    se: str | None = None,
    true: Any = None,
    methodvar: str | None = None,
    by: str | Sequence[str] | None = None,
    ci_limits: Sequence[str] | None = None,
    level: float = 0.95,
) -> SimulationSummary:
    """Sum up a simulation study: bias, standard errors, RMSE and coverage.

    The model standard error is the root of the mean squared `se`. Relative bias is a fraction of
    the true value, and is missing where that is 0.

    Parameters
    ----------
    data : data frame or Replicates
        One row for each replicate, method and estimand. A row with a missing or infinite
        estimate, standard error or limit counts as failed. So does each run of `replicate` that
        has no row for a group.
    estvarname, se : str
        The columns of the estimates and of their standard errors.
    true : float or str
        The true value, or its column.
    methodvar : str, optional
        The column that tells methods apart.
    by : str or list of str, optional
        Further columns that tell estimands or scenarios apart. One that has the name of a column
        of the result, such as `n`, comes back as `by_n`.
    ci_limits : pair of str, optional
        The columns of the intervals. By default they are the estimate ± z `se`.
    level : float
        The nominal coverage.

    Returns
    -------
    SimulationSummary

    References
    ----------
    Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.
    Statistics in Medicine 38.

    Examples
    --------
    >>> import survport as sp
    >>> runs = {"estimate": [0.9, 1.0, 1.1, 1.4], "se": [0.1, 0.1, 0.1, 0.1]}
    >>> found = sp.simsum(runs, se="se", true=1).table
    >>> found.bias.round(3).tolist(), found.coverage.tolist()
    ([0.1], [0.75])
    """
    z = z_value("level", level)
    run = data if isinstance(data, Replicates) else None
    table = as_table(run.results if run else data)
    if true is None:
        raise ValueError("true is None; give the true value, or the name of its column.")
    if estvarname is None:
        raise ValueError("estvarname is None; name the column of the estimates.")
    if ci_limits is not None and (isinstance(ci_limits, str) or len(ci_limits) != 2):
        raise ValueError(f"ci_limits is {shorten(repr(ci_limits))}; name two columns.")
    lower, upper = ci_limits or (None, None)
    sources = {"estvarname": estvarname, "se": se, "lower": lower, "upper": upper}
    x = {k: as_float(per_row(k, v, table), k) for k, v in sources.items() if v is not None}
    keys = [*([by] if isinstance(by, str) else by or ()), *([methodvar] if methodvar else ())]
    keys = list(dict.fromkeys(keys))
    grouping = " + ".join(f"`{key}`" for key in keys) or "1"
    frame = model_frame(f"~ {grouping}", table, extras={"true": true}, na_action="na.fail")
    groups, truth = frame.groups(), as_float(frame.extras["true"], "true")
    vector("true", truth, max_size=table.n)

    usable = np.all([np.isfinite(column) for column in x.values()], axis=0)
    if not usable.all():
        warn(
            f"{(~usable).sum():,} of {table.n:,} rows have no usable result; see n_failed.",
            DroppedRowsWarning,
        )
    x, truth = {key: column[usable] for key, column in x.items()}, truth[usable]
    estimate, errors = x["estvarname"], x.get("se", np.full(len(truth), np.nan))
    if (errors < 0).any():
        raise ValueError(f"se holds {errors[errors < 0][0]:g}; give standard errors.")
    low, high = x.get("lower", estimate - z * errors), x.get("upper", estimate + z * errors)
    if (low > high).any():
        raise ValueError(
            "A lower limit is above its upper limit; name the lower first in ci_limits."
        )
    covered = np.where(np.isnan(low), np.nan, (low <= truth) & (truth <= high))
    size = len(groups.labels)
    n = np.bincount(groups.codes[usable], minlength=size)
    failed = np.bincount(groups.codes, minlength=size) - n
    if run:
        present = pd.Series(table.column("replicate")).groupby(groups.codes).nunique().to_numpy()
        failed += run.n - present
        if present.min() < run.n - len(run.failures):
            warn("Some replicates have no row for some groups; see n_failed.", DroppedRowsWarning)
    measures = performance(groups.codes[usable], size, estimate, truth, errors, covered)
    example = np.unique(groups.codes, return_index=True)[1]
    labels = table.take(example).to_frame()[keys].reset_index(drop=True)
    figures = pd.DataFrame({"n": n, "n_failed": failed, **measures})
    labels.columns = [f"by_{key}" if key in figures else key for key in keys]
    return SimulationSummary(table=pd.concat([labels, figures], axis=1), level=level)
