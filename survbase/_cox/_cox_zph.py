"""`cox_zph`: score tests of proportional hazards."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, names_its_arguments
from .._input import flag
from .._numerics import chi_square_p, group_rows, invert_information
from .._progress import with_progress
from .._results import result
from .._storage import stored
from .._types import Floats, Ints
from ._deaths import Deaths
from ._regression import CoxRegression, check_cox
from ._rows import CoxRows
from ._scaled import ScaledResiduals, transformed_times


@stored("survbase.ProportionalityTest")
@result
class ProportionalityTest(ScaledResiduals):
    """Tests of proportional hazards, and the scaled residuals that `plot` draws.

    As in R, `test[1]`, `test["age"]` and `test[[1, 3]]` keep some terms, numbered from 1. A
    component's name comes before a term's.

    Attributes
    ----------
    table : DataFrame
        `chisq`, `df` and `p` for each term.
    x, time : ndarray
        The transformed and the plain time of each death, in order of stratum and time.
    y : DataFrame
        Each death's estimate of β(t). For a term with several coefficients it is the multiple of
        the term's fitted effect. It is missing in a stratum where the term does not vary.
    var : ndarray
        The covariance of one row of `y`.
    """

    table: pd.DataFrame

    @property
    def time(self) -> Floats:
        """The times of the deaths."""
        return self.y.index.to_numpy()

    def __getitem__(self, key: Any) -> Any:
        names, wanted = list(self.y), key if isinstance(key, list) else [key]
        places = {x: j for j, name in enumerate(names) for x in (name, j + 1)}
        numbers = [x for x in wanted if isinstance(x, int | np.integer)]
        if bad := [x for x in numbers if x not in places]:
            raise KeyError(f"There is no term {listing(bad)}; they count from 1 to {len(names)}.")
        terms = all(isinstance(x, str | int | np.integer) and x in places for x in wanted)
        if not terms or all(x in self for x in wanted):
            return super().__getitem__(key)
        at = [places[x] for x in wanted]
        return dataclasses.replace(
            self,
            table=self.table.iloc[at],
            y=self.y.iloc[:, at],
            var=self.var[np.ix_(at, at)],
            _coefficients=self._coefficients.iloc[at],
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the tests, with the terms in a column."""
        return self.table.rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        return [
            f"Score tests of proportional hazards (scale of time: {self.transform})",
            self.table,
        ]


def _varies(rows: CoxRows, terms: list[list[int]]) -> Floats:
    """Return, for each stratum and term, 1 if the term varies there and otherwise 0."""
    if rows.stratum is None:
        return np.ones((1, len(terms)))
    by = pd.DataFrame(rows.X).groupby(rows.stratum)
    varies = (by.max() > by.min()).to_numpy()
    return np.column_stack([varies[:, at].any(axis=1) for at in terms]) * 1.0


def _inverse(matrix: Floats) -> Floats:
    """Invert a matrix that need not be positive definite, whatever the units of its terms."""
    size = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix)))).clip(1e-300)
    return np.linalg.pinv(matrix / size) / size


def _scaled(
    residuals: Floats, information: Floats, varies: Floats, stratum: Ints
) -> tuple[Floats, Floats]:
    """Divide by the mean information of a death, counting for a term the strata where it varies."""
    deaths = (varies.T * np.bincount(stratum, minlength=len(varies))) @ varies
    mean, scaled = information / np.maximum(deaths, 1), np.full(residuals.shape, np.nan)
    patterns, pattern = np.unique(varies > 0, axis=0, return_inverse=True)
    for used, at in zip(patterns, group_rows(pattern.ravel()[stratum], len(patterns)), strict=True):
        block = np.ix_(at, used)
        scaled[block] = residuals[block] @ _inverse(mean[np.ix_(used, used)])
    return scaled, _inverse(mean)


@names_its_arguments
@with_progress("cox_zph")
def cox_zph(
    fit: CoxRegression,
    transform: str | Callable[[Floats], Any] = "km",
    terms: bool = True,
    singledf: bool = False,
    global_: bool = True,
    **alias: Any,
) -> ProportionalityTest:
    """Test proportional hazards: the score test for adding x·g(t) to a Cox model.

    Parameters
    ----------
    fit : fit of `coxph`, `rsmul` or `rstrans`
    transform : {"km", "rank", "identity", "log"} or function
        The function g. "km" is one less the Kaplan-Meier curve of all rows, just before t.
    terms : bool
        Test the coefficients of a factor or a spline together.
    singledf : bool
        Test such a term on one degree of freedom: whether its fitted effect grows or fades.
    global_ : bool
        Add the test of all terms. It is R's `global`; `**{"global": False}` works as well.

    Returns
    -------
    ProportionalityTest
        `table`, and the scaled residuals `x` and `y`, with `plot`.

    References
    ----------
    Grambsch and Therneau (1994). Biometrika 81, 515–526.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.coxph("Surv(futime, death) ~ age + sex", sp.data("mgus2"))
    >>> sp.cox_zph(fit).table["chisq"].round(1).to_dict()
    {'age': 23.0, 'sex': 1.1, 'GLOBAL': 23.2}
    """
    overall = global_flag("cox_zph", global_, alias)
    check_cox("fit", fit)._check_covariates("cox_zph")
    rows, beta, groups = fit._data("cox_zph"), fit._beta(), fit._positions()
    kept, singledf = [j for at in groups.values() for j in at], flag("singledf", singledf)
    if not flag("terms", terms):
        groups = {fit._names()[j]: [j] for j in kept}
    moments = fit._moments(rows)
    deaths, pooled = moments.deaths, Deaths(rows.time, rows.dead, rows.entry)
    name, x = transformed_times(transform, rows.time, pooled)
    if not np.isfinite(x := x[deaths.rows]).all():
        raise ValueError("There are deaths at time 0, which has no logarithm; use transform='km'.")
    if not np.ptp(x):
        raise ValueError("All deaths are at one time, so no change with time can be tested.")
    g, residuals = (x - x.mean()) / x.std(), moments.schoenfeld()
    weights = 1.0 if rows.weights is None else rows.weights[deaths.rows]
    # The score for x·g(t), and its variance once β has been estimated.
    score, information, mixed = (
        (g * weights) @ residuals,
        moments.information(),
        moments.information(g)[kept],
    )
    inverse = invert_information(information[np.ix_(kept, kept)], quiet=True)
    variance = moments.information(g**2) - mixed.T @ inverse @ mixed

    def test(at: list[int], single: bool) -> tuple[float, int]:
        inverse = invert_information(variance[np.ix_(at, at)], quiet=True)
        if single and len(at) > 1:
            return (beta[at] @ score[at]) ** 2 / (beta[at] @ variance[np.ix_(at, at)] @ beta[at]), 1
        return score[at] @ inverse @ score[at], len(at)

    tests = [test(at, singledf) for at in groups.values()] + [test(kept, False)] * overall
    table = pd.DataFrame(tests, [*groups, *["GLOBAL"] * overall], ["chisq", "df"])
    table["p"] = chi_square_p(table["chisq"], table["df"])

    # A term of several columns is summed up by its part of the linear predictor.
    joined, level = np.zeros((len(beta), len(groups))), np.ones(len(groups))
    for k, at in enumerate(groups.values()):
        joined[at, k], level[k] = (beta[at], 1) if len(at) > 1 else (1, beta[at[0]])
    stratum = rows.stratum_codes()[deaths.rows]
    varies = _varies(rows, list(groups.values()))
    scaled, var = _scaled(residuals @ joined, joined.T @ information @ joined, varies, stratum)
    return ProportionalityTest(
        table=table,
        x=x,
        y=pd.DataFrame(scaled + level, pd.Index(rows.time[deaths.rows], name="time"), list(groups)),
        var=var,
        transform=name,
        _coefficients=pd.Series(level, list(groups)),
        _in_days=fit._days(),
    )


def global_flag(function: str, value: Any, alias: dict[str, Any]) -> bool:
    """Read R's argument `global`, a word that Python reserves, under either spelling."""
    if unknown := [name for name in alias if name != "global"]:
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")
    return flag("global_", alias.get("global", value))
