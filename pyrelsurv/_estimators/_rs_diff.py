"""`rs_diff`: the log-rank-type test for net survival curves."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments, warn
from survbase._input import check_cells, number
from survbase._lifetable import Grid, RateTable, survival_sums
from survbase._numerics import chi_square_p, ratio
from survbase._parallel import progress
from survbase._results import Result, group_columns, group_table, result
from survbase._storage import stored
from survbase._types import Data, Floats, Ints

from .._cohort import Cohort, by_group, daily_grid, groups_of, prepare
from ._labels import indicator_labels
from ._net import Estimator, anybody_at_risk, weighted_deaths

_MAX_COMPARED = 1000


@stored("pyrelsurv.NetSurvivalTest")
@result
class NetSurvivalTest(Result):
    """A test that groups have the same net survival.

    Attributes
    ----------
    test_stat, df, p_value
        The chi-squared statistic, its degrees of freedom and its p-value.
    zh : Series
    covmat : DataFrame
        The scores and their covariance. As in R they leave out the last group, which the rest fix.
    n : ndarray
        The patients in each group.
    time, n_risk, n_event, n_censor : ndarray
        The grid and the counts on it, once for each group within each stratum.
    groups : Series
        The number of times for each group within each stratum.
    """

    n: Ints
    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    groups: pd.Series
    zh: pd.Series
    covmat: pd.DataFrame
    test_stat: float
    p_value: float
    df: int
    _table: pd.DataFrame
    _groups: pd.DataFrame | None = None

    def tidy(self) -> pd.DataFrame:
        """Return the grouping variables, then each group's `n`, `deaths`, `score` and its error."""
        table = self._table.drop(columns="group").rename(columns={"std.err": "std.error"})
        groups = group_columns(self._table["group"].tolist(), self._groups)
        return groups.rename(columns=lambda name: name + "_" * (name in table)).join(table)

    def glance(self) -> pd.DataFrame:
        """Return the test as one row: `statistic`, `df` and `p.value`."""
        return pd.DataFrame({"statistic": [self.test_stat], "df": self.df, "p.value": self.p_value})

    def to_frame(self) -> pd.DataFrame:
        """Return each group's score: its weighted excess deaths, less those expected of it."""
        return self._table.copy()

    def _sections(self) -> list[str | pd.DataFrame]:
        degrees = f"{self.df} degree{'s' * (self.df > 1)} of freedom"
        return [
            "Log-rank-type test of equal net survival (a positive score is worse survival)",
            self._table,
            f"Chi-squared = {self.test_stat:.5g} on {degrees}, p = {self.p_value:.4g}",
        ]


@names_its_arguments
def rs_diff(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    na_action: str | None = None,
    precision: float = 1,
    rmap: Any = None,
    *,
    context: Mapping[str, Any] | None = None,
) -> NetSurvivalTest:
    """Test whether groups have the same net survival.

    With risk sets Y and excess deaths dN_E weighted by inverse expected survival, the score of
    group h is `Z_h = Σ (dN_Eh − Y_h / Y · dN_E)`, summed over times and strata. `Z' V⁻¹ Z` is
    chi-squared, with one degree of freedom fewer than there are groups.

    Parameters
    ----------
    data, ratetable, na_action, rmap, context
        As in `rs_surv`.
    formula : str
        `"Surv(time, status) ~ groups"` with time in days; add `+ strata(x)` to compare within
        levels of `x`. `Surv(entry, time, status)` gives delayed entry.
    precision : float
        The spacing of the grid in days. With 0, the grid is the observed times alone.

    Returns
    -------
    NetSurvivalTest
        `test_stat`, `df`, `p_value`, the scores `zh` and their covariance `covmat`.

    References
    ----------
    Grafféo N, Castell F, Belot A, Giorgi R (2016). A log-rank-type test to compare net survival
    distributions. Biometrics. doi:10.1111/biom.12477

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> test = sp.rs_diff("Surv(time, stat) ~ site", colrec, slopop, rmap=rmap)
    >>> round(test.p_value, 3)
    0.817
    """
    precision = number("precision", precision, at_least=0)
    frame, cohort = prepare(
        formula, data, ratetable, rmap, na_action=na_action, context=context, specials=["strata"]
    )
    groups, strata = groups_of(frame), groups_of(frame, "strata")
    parts = by_group(cohort, groups)
    if not 2 <= len(parts) <= _MAX_COMPARED:
        found = "only one group" if len(parts) < 2 else f"{len(parts):,} groups"
        raise ValueError(
            f"The formula makes {found}; the test compares from 2 to {_MAX_COMPARED:,}, as in "
            "Surv(time, status) ~ sex."
        )
    names = {k: name for k, name in indicator_labels(frame, groups).items() if k in parts}
    if precision:
        grid = daily_grid(cohort.time, precision=precision, entry=cohort.entry)
    else:
        grid = Estimator().grid(cohort)
    size, n_strata = len(names), len(strata.labels)
    check_cells("The counts by stratum, group and time", 4, n_strata, size, grid.size)
    cells = [parts[k].split(strata.codes[parts[k].rows], n_strata) for k in names]
    counts = np.zeros((3, n_strata, size, grid.size))
    score, covariance = np.zeros(size), np.zeros((size, size))
    # One bar runs over all the cells, however they are shared out among strata and groups.
    each = [group[s] for s in range(n_strata) for group in cells]
    sums = (_weighted_counts(cell, grid) for cell in progress(each, "Groups"))
    for s, stratum in enumerate(zip(*cells, strict=True)):
        own_score, own_covariance = _scores(*np.stack([*itertools.islice(sums, size)], axis=1))
        score += own_score
        covariance += own_covariance
        for h, cell in enumerate(stratum):
            counts[:, s, h] = cell.counts(grid)[:3]
    sums.close()
    statistic = _statistic(score[:-1], covariance[:-1, :-1])
    deaths = counts[1].sum(axis=2)
    if few := int(np.sum(deaths < 10)):
        warn(f"{few} of {deaths.size} groups have fewer than 10 deaths; the p-value may be poor.")
    labels, n = list(names.values()), np.array([parts[k].n for k in names])
    table = {
        "group": [groups.labels[k] for k in names],
        "n": n,
        "deaths": deaths.sum(axis=0).astype(int),
        "score": score,
        "std.err": np.sqrt(np.diag(covariance)),
    }
    return NetSurvivalTest(
        n=n,
        time=np.tile(grid.time, n_strata * size),
        n_risk=counts[0].ravel(),
        n_event=counts[1].ravel(),
        n_censor=counts[2].ravel(),
        groups=pd.Series(grid.size, index=labels * n_strata),
        zh=pd.Series(score[:-1], index=labels[:-1]),
        covmat=pd.DataFrame(covariance[:-1, :-1], index=labels[:-1], columns=labels[:-1]),
        test_stat=statistic,
        p_value=float(chi_square_p(statistic, size - 1)),
        df=size - 1,
        _groups=group_table(groups),
        _table=pd.DataFrame(table).iloc[np.argsort(list(names))].reset_index(drop=True),
    )


def _weighted_counts(cohort: Cohort, grid: Grid) -> Floats:
    """Return the weighted numbers at risk and of excess deaths, and the variance of the latter."""
    found = np.zeros((3, grid.size))
    for part in cohort.blocks(grid) if cohort.n else []:
        sums, present = survival_sums(part, grid, 1), anybody_at_risk(part, grid)
        deaths, squares = weighted_deaths(part, grid, np.exp(sums.cumhaz))
        found += [sums.level * present, deaths - sums.hazard * present, squares]
    return found


def _scores(at_risk: Floats, excess: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Return the scores in one stratum, and their covariance, from a row for each group."""
    share = ratio(at_risk, at_risk.sum(axis=0))
    # A death in group h moves the scores by its weight times (indicator of h − shares).
    cross = squares @ share.T
    spread = (share * squares.sum(axis=0)) @ share.T
    covariance = np.diag(squares.sum(axis=1)) - cross - cross.T + spread
    return excess.sum(axis=1) - share @ excess.sum(axis=0), covariance


def _statistic(score: Floats, covariance: Floats) -> float:
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    correlation = ratio(covariance, np.outer(spread, spread))
    if spread.min() < 1e-6 or np.linalg.eigvalsh(correlation)[0] < 1e-10:
        raise ValueError(
            "The groups cannot be compared: there are no deaths while some of them are at risk "
            "together in the same stratum. Join small groups, or use fewer strata."
        )
    return float(score @ np.linalg.solve(covariance, score))
