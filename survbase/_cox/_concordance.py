"""`concordance`: how often a score puts two people's outcomes in the right order."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import names_its_arguments
from .._formula import per_row
from .._input import Surv, as_table, choice, flag, integer, number
from .._nonparametric import unit_codes
from .._progress import with_progress
from .._results import Result, result
from .._storage import patient_data, stored
from .._types import Data, Floats
from ._pairs import KINDS, TIME_WEIGHTS, count_pairs
from ._read import read_rows
from ._regression import ROUNDING, CoxRegression, check_cox
from ._rows import CoxRows


@stored("survbase.Concordance")
@result
class Concordance(Result):
    """The share of the comparable pairs that a score orders rightly, a tie counting half.

    Attributes
    ----------
    concordance, var : float, or Series and DataFrame
        C and its variance by the infinitesimal jackknife; for several scores, their covariance.
    count : Series or DataFrame
        The pairs that are `concordant`, `discordant`, and tied in the score (`tied.x`), in the
        outcome (`tied.y`) or in both (`tied.xy`). There is a row for each score, or each stratum.
    n : int
    dfbeta : ndarray or None
        With `influence=1`, what each row or cluster adds to C.
    """

    concordance: Any
    var: Any
    count: pd.Series | pd.DataFrame
    n: int
    dfbeta: Floats | None = patient_data()

    def to_frame(self) -> pd.DataFrame:
        """Return `concordance` and `std.error`, with a row for each score."""
        error = np.sqrt(np.diag(np.atleast_2d(self.var)))
        table = pd.DataFrame({"concordance": np.ravel(self.concordance), "std.error": error})
        if isinstance(self.concordance, pd.Series):
            table.insert(0, "score", self.concordance.index)
        return table

    def _sections(self) -> list[str | pd.DataFrame]:
        count = self.count if self.count.ndim == 2 else pd.DataFrame([self.count])
        return [f"Concordance; n = {self.n:,}", self.to_frame(), pd.DataFrame(count)]


def _of_fits(
    fits: list[CoxRegression], newdata: Data, cluster: Any
) -> tuple[CoxRows, dict[str, Floats], tuple[str, ...]]:
    found = [fit._scored_rows(newdata) for fit in fits]
    rows = found[0][0]
    for other, _, _ in found[1:]:
        parts = ("entry", "time", "dead", "weights", "stratum", "cluster")
        if not all(np.array_equal(getattr(rows, k), getattr(other, k)) for k in parts):
            raise ValueError(
                "The fits must have the same rows, in the same order, with the same outcomes, "
                "weights, strata and clusters. Missing values are a common cause."
            )
    if cluster is not None:
        given = per_row("cluster", cluster, as_table({"row": np.arange(rows.n)}, "the fit"))
        if pd.isna(given).any():
            raise ValueError("cluster has missing values; give a label for each row.")
        rows = dataclasses.replace(rows, cluster=unit_codes(given))
    return rows, {f"fit{k}": score for k, (_, score, _) in enumerate(found, 1)}, found[0][2]


@names_its_arguments
@with_progress("concordance")
def concordance(
    object: str | CoxRegression,
    *more: Any,
    data: Data = None,
    newdata: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    cluster: Any = None,
    ymin: float | None = None,
    ymax: float | None = None,
    timewt: str = "n",
    influence: int = 0,
    reverse: bool = False,
    timefix: bool = True,
    keepstrata: int | bool = 10,
    context: Mapping[str, Any] | None = None,
) -> Concordance:
    """Compute Harrell's or Uno's C, for Cox fits or for any scores.

    Two rows of one stratum are comparable if one is known to outlive the other. For a fit they are
    concordant if the one that dies has the higher risk; for a formula, as in R, the lower score.

    Parameters
    ----------
    object, *more
        One or more fits of `coxph`, `rsmul` or `rstrans` to the same rows. Or a formula,
        `Surv(time, status) ~ scores` with any `strata()` and `cluster()`, and its data. Its
        outcome may also be a plain number.
    data, weights, subset, na_action, timefix, context
        For a formula, as in `coxph`.
    newdata : data frame, optional
        For fits of `coxph`: other patients, with their outcomes, on whom to test the models.
    cluster : str or array-like, optional
        The independent units of the variance. A fit has its own by default.
    ymin, ymax : float, optional
        Deaths before `ymin` count as tied there, and those after `ymax` are not compared.
    timewt : {"n", "S", "S/G", "n/G2", "I"}
        The weight of a time, from the number at risk n, survival S and the censoring curve G. "n"
        is Harrell's, and "n/G2" Uno's. An outcome that is no `Surv` is not weighted.
    influence : {0, 1}
        With 1, keep each row's influence.
    reverse : bool
        For a formula: a higher score means an earlier death.
    keepstrata : int or bool
        Count pairs by stratum, if there are at most so many.

    Returns
    -------
    Concordance
        `concordance`, `var` and `count`.

    References
    ----------
    Harrell, Califf, Pryor, Lee and Rosati (1982). JAMA 247, 2543–2546.
    Uno, Cai, Pencina, D'Agostino and Wei (2011). Statistics in Medicine 30, 1105–1117.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.coxph("Surv(futime, death) ~ age + sex", sp.data("mgus2"))
    >>> round(sp.concordance(fit).concordance, 3)
    0.667
    """
    timewt = choice("timewt", timewt, TIME_WEIGHTS)
    influence = integer("influence", influence + 0, at_least=0, at_most=1)
    if isinstance(object, str):
        if newdata is not None or len(more) + (data is not None) > 1:
            raise TypeError("With a formula, give one data frame, as data.")
        options = {"subset": subset, "na_action": na_action, "context": context}
        extras, data = {"weights": weights, "cluster": cluster}, more[0] if more else data
        read = read_rows(object, data, extras, timefix, any_outcome=True, **options)
        rows, labels, tolerance = read.rows, read.labels, 0.0
        timewt = timewt if isinstance(read.frame.response, Surv) else "n"
        sign = 1 if flag("reverse", reverse) else -1
        scores = dict(zip(read.names, sign * rows.X.T, strict=True))
        if not scores or read.frame.offset is not None:
            raise ValueError("Put the scores on the right of the ~, without offset().")
    else:
        given = {"data": data, "weights": weights, "subset": subset, "reverse": reverse or None}
        if idle := [name for name, value in given.items() if value is not None]:
            raise TypeError(
                f"{idle[0]} goes with a formula. To test a fit on others, give newdata."
            )
        fits, tolerance = [check_cox("object", fit) for fit in (object, *more)], ROUNDING
        rows, scores, labels = _of_fits(fits, newdata, cluster)
    if ymin is not None:
        early = rows.time < (ymin := number("ymin", ymin))
        if (early & ~rows.dead).any():
            raise ValueError(f"ymin is {ymin:g}, and some rows are censored before that.")
        rows = dataclasses.replace(rows, time=np.where(early, ymin, rows.time))
    end = np.inf if ymax is None else number("ymax", ymax, finite=False)
    found = [count_pairs(rows, score, timewt, end, tolerance) for score in scores.values()]
    if np.isnan(found[0].concordance):
        raise ValueError("No two rows can be compared: nobody is known to outlive a death.")
    dfbeta = np.column_stack([pairs.influence for pairs in found])
    var, names = dfbeta.T @ dfbeta, list(scores)
    count = pd.DataFrame([pairs.counts.sum(axis=0) for pairs in found], names, KINDS)
    if len(found) > 1:
        return Concordance(
            concordance=pd.Series([pairs.concordance for pairs in found], names),
            var=pd.DataFrame(var, names, names),
            count=count,
            n=rows.n,
            dfbeta=dfbeta if influence else None,
        )
    most = np.inf if keepstrata is True else number("keepstrata", keepstrata + 0)
    by_stratum = 1 < len(labels) <= most
    return Concordance(
        concordance=found[0].concordance,
        var=float(var[0, 0]),
        count=pd.DataFrame(found[0].counts, list(labels), KINDS)
        if by_stratum
        else count.iloc[0].rename(None),
        n=rows.n,
        dfbeta=dfbeta[:, 0] if influence else None,
    )
