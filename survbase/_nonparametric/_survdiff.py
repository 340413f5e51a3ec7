"""`survdiff`: the log-rank test and its weighted kin."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import names_its_arguments, warn
from .._formula import model_frame
from .._input import check_cells, number
from .._numerics import AtRisk, chi_square_p, group_rows, keyed, ratio, running_total
from .._results import Result, group_columns, group_table, result
from .._storage import stored
from .._types import Bools, Data, Floats, Ints
from ._arguments import tied_times

_MAX_COMPARED = 1000


@stored("survbase.LogRankTest")
@result
class LogRankTest(Result):
    """A test that groups have the same survival, or that one group has that expected of it.

    Attributes
    ----------
    chisq, df, pvalue
        The statistic, its degrees of freedom and its p-value.
    n : Series
        The rows in each group. With an offset this and the next three are single numbers.
    obs, exp : Series or DataFrame
        The weighted events of each group, observed and expected; with strata, a column for each.
    var : DataFrame
        The covariance of `obs` − `exp`, summed over strata.
    strata : Series or None
        The rows in each stratum.
    """

    n: Any
    obs: Any
    exp: Any
    var: Any
    chisq: float
    df: int
    pvalue: float
    strata: pd.Series | None = None
    _rho: float = 0.0
    _groups: pd.DataFrame | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return R's printed table, with a row for each group."""
        k = np.size(self.n)
        obs, exp = (np.reshape(np.asarray(x), (k, -1)).sum(axis=1) for x in (self.obs, self.exp))
        table = {"N": np.ravel(self.n), "Observed": obs, "Expected": exp}
        table["(O-E)^2/E"] = ratio((obs - exp) ** 2, exp)
        if self._groups is not None:
            table["(O-E)^2/V"] = ratio((obs - exp) ** 2, np.diag(self.var))
        return pd.DataFrame(table, getattr(self.n, "index", None))

    def tidy(self) -> pd.DataFrame:
        """Return the grouping variables, then each group's `N`, `obs` and `exp`."""
        table = self.to_frame().iloc[:, :3].set_axis(["N", "obs", "exp"], axis=1)
        if self._groups is None:
            return table
        groups = group_columns(list(table.index), self._groups)
        groups = groups.rename(columns=lambda name: name + "_" * (name in table))
        return groups.join(table.reset_index(drop=True))

    def glance(self) -> pd.DataFrame:
        """Return the test as one row: `statistic`, `df` and `p.value`."""
        return pd.DataFrame({"statistic": [self.chisq], "df": self.df, "p.value": self.pvalue})

    def _sections(self) -> list[str | pd.DataFrame]:
        degrees = f"{self.df} degree{'s' * (self.df != 1)} of freedom"
        return [
            "Log-rank test"
            + " against expected survival" * (self._groups is None)
            + f", weighted by survival to the power {self._rho:g}" * (self._rho != 0),
            self.to_frame(),
            f"Chi-squared = {self.chisq:.5g} on {degrees}, p = {self.pvalue:.4g}",
        ]


@names_its_arguments
def survdiff(
    formula: str,
    data: Data = None,
    subset: Any = None,
    na_action: str | None = None,
    rho: float = 0,
    timefix: bool = True,
    *,
    context: Mapping[str, Any] | None = None,
) -> LogRankTest:
    """Test whether groups have the same survival.

    The score of group g is Σ S(t−)^rho (dN_g − dN·Y_g/Y), over the times and strata, with the
    hypergeometric variance. S is the Kaplan-Meier curve of the stratum.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ groups"`; add `+ strata(x)` to compare within levels of `x`.
        `Surv(entry, time, status)` gives delayed entry. `"Surv(time, status) ~ offset(s)"` compares
        one sample with `s`, each person's expected survival to their own time.
    data : data frame
    subset, na_action
        The rows to use, and what to do with missing values.
    rho : float
        0 gives the log-rank test, and 1 the Peto-Peto test, which stresses early differences.
    timefix : bool
        Treat times that differ only by rounding error as tied.
    context : dict, optional
        Values that the formula names and the data lack.

    Returns
    -------
    LogRankTest
        `chisq`, `df` and `pvalue`, with `n`, `obs`, `exp` and `var`.

    References
    ----------
    Harrington and Fleming (1982), Biometrika 69.

    Examples
    --------
    >>> import survport as sp
    >>> round(sp.survdiff("Surv(futime, death) ~ sex", sp.data("mgus2")).chisq, 2)
    9.67
    """
    rho = number("rho", rho)
    frame = model_frame(
        formula, data, specials=["strata"], subset=subset, na_action=na_action, context=context
    )
    y = frame.surv(entry=frame.offset is None, negative=True)
    groups, strata = frame.groups(), frame.groups("strata")
    stratified, k = len(strata.table.columns) > 0, len(groups.labels)
    if frame.offset is not None:
        if stratified or len(groups.table.columns):
            raise ValueError("The formula has an offset() and groups or strata; give one or other.")
        return _one_sample(y.status > 0, frame.offset, rho)
    frame.check_main_effects("survdiff")
    if not 2 <= k <= _MAX_COMPARED:
        raise ValueError(
            f"The formula makes {'only one group' if k < 2 else f'{k:,} groups'}; the test "
            f"compares from 2 to {_MAX_COMPARED:,}, as in Surv(time, status) ~ sex."
        )
    time, entry = tied_times(y.time, y.entry, timefix)
    layer = strata.codes if len(strata.labels) > 1 else None
    observed, expected, variance = _scores(time, entry, y.status > 0, groups.codes, layer, rho)
    chisq, df = _statistic((observed - expected).sum(axis=1), variance)
    if df < k - 1:
        warn(
            f"Only {df} of the {k - 1} comparisons can be made: some groups are never at risk "
            "beside the others, in the same stratum, when there is an event."
        )
    labels = list(groups.labels)
    obs, exp = (pd.DataFrame(x, labels, list(strata.labels)) for x in (observed, expected))
    return LogRankTest(
        n=pd.Series(np.bincount(groups.codes), labels),
        obs=obs if stratified else obs.iloc[:, 0].rename(None),
        exp=exp if stratified else exp.iloc[:, 0].rename(None),
        var=pd.DataFrame(variance, labels, labels),
        chisq=chisq,
        df=df,
        pvalue=float(chi_square_p(chisq, df)) if df else np.nan,
        strata=pd.Series(np.bincount(strata.codes), list(strata.labels)) if stratified else None,
        _rho=rho,
        _groups=group_table(groups),
    )


def _scores(
    time: Floats, entry: Floats | None, dead: Bools, group: Ints, stratum: Ints | None, rho: float
) -> tuple[Floats, Floats, Floats]:
    """Return the observed and expected events by group and stratum, and the scores' covariance."""
    grid, step = np.unique(keyed(time, stratum)[dead], return_inverse=True)
    k, m = int(group.max()) + 1, len(grid)
    n_strata = 1 if stratum is None else int(stratum.max()) + 1
    check_cells("The risk sets (times x groups)", max(m, n_strata), k, 4)
    at_risk = np.empty((k, m))
    for g, rows in enumerate(group_rows(group, k)):
        late = None if entry is None else entry[rows]
        sets = AtRisk(grid, time[rows], late, None if stratum is None else stratum[rows])
        at_risk[g] = sets.sums()
    own = np.bincount(group[dead] * m + step, minlength=k * m).reshape(k, m)
    total, deaths = at_risk.sum(axis=0), own.sum(axis=0)
    weight = np.ones(m)
    if rho:
        # Where all die, the curve is 0 for good, and later entrants have no weight.
        ended, drop = deaths == total, np.log1p(-deaths / total, np.zeros(m), where=deaths < total)
        earlier = [running_total(x, sets.strata) - x for x in (drop, ended.astype(float))]
        weight = np.exp(rho * earlier[0]) * (earlier[1] == 0)
    share = at_risk / total
    spread = share * (weight**2 * deaths * ratio(total - deaths, total - 1))
    between = spread @ share.T
    np.fill_diagonal(between, 0)
    where = np.zeros(m, dtype=np.intp) if sets.strata is None else sets.strata
    observed, expected = (
        np.array([np.bincount(where, row, n_strata) for row in x * weight], dtype=float)
        for x in (own, share * deaths)
    )
    return observed, expected, np.diag(between.sum(axis=1)) - between


def _statistic(score: Floats, variance: Floats) -> tuple[float, int]:
    """Return the quadratic form in the comparisons that can be made, and their number."""
    scale = ratio(1.0, np.sqrt(np.diag(variance)))
    values, vectors = np.linalg.eigh(variance * np.outer(scale, scale))
    kept = values > 1e-11
    return float(np.sum(((score * scale) @ vectors[:, kept]) ** 2 / values[kept])), int(kept.sum())


def _one_sample(dead: Bools, survival: Floats, rho: float) -> LogRankTest:
    if (bad := (survival <= 0) | (survival > 1)).any() or (survival == 1).all():
        raise ValueError(
            f"The offset holds {survival[bad.argmax()]:g}; give each person's expected survival, "
            "between 0 and 1, as from survexp(method='individual.s')."
        )
    hazard = -np.log(survival)

    def weighted(power: float) -> float:
        return float((-np.expm1(-power * hazard) / power if power else hazard).sum())

    variance = weighted(2 * rho)
    chisq = (weighted(rho) - float(np.sum(survival[dead] ** rho))) ** 2 / variance
    counts = {"n": len(dead), "obs": float(dead.sum()), "exp": weighted(0)}
    pvalue = float(chi_square_p(chisq, 1))
    return LogRankTest(**counts, var=variance, chisq=chisq, df=1, pvalue=pvalue, _rho=rho)
