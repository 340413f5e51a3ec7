"""`pool`: one result from those of several imputed data sets."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._errors import ConvergenceWarning, listing, names_its_arguments, warn
from .._input import choice
from .._storage import stored
from .._types import Floats
from ._base import Result, result
from ._curves import CurveResult
from ._fitted import Fit
from ._pool_parts import Imputations, contrasted, first_unlike
from ._pool_rules import centred, information, joint_test


@stored("survbase.PooledFit")
@result
class PooledFit(Fit):
    """The coefficients of several fits, pooled by Rubin's rules.

    Attributes
    ----------
    coefficients, std_errors : Series
    vcov : DataFrame
        The total covariance, W + (1 + 1/m) B.
    within, between : DataFrame
        W, the mean of the fits' covariances, and B, the covariance of their estimates.
    df, fmi : Series
        The degrees of freedom of Student's t, and the fraction of missing information.
    m : int
        The number of imputations.
    """

    coefficients: pd.Series
    within: pd.DataFrame
    between: pd.DataFrame
    m: int
    _fixed: list[Any]
    _terms: dict[str, list[str]]
    _layout: pd.DataFrame
    _sizes: dict[str, Any]

    @property
    def vcov(self) -> pd.DataFrame:
        """The total covariance."""
        return self.within + (1 + 1 / self.m) * self.between

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return pd.Series(np.sqrt(np.diag(self.vcov)), self.coefficients.index)

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom of each coefficient."""
        return pd.Series(self._information()[0], self.coefficients.index)

    @property
    def fmi(self) -> pd.Series:
        """The fraction of missing information of each coefficient."""
        return pd.Series(self._information()[1], self.coefficients.index)

    def _information(self) -> tuple[Floats, Floats]:
        return information(np.diag(self.within), np.diag(self.between), self.m)

    def _student_df(self) -> Any:
        return np.where(self.df > 1e15, np.inf, self.df)

    def _fixed_effects(self) -> list[Any]:
        return self._fixed

    def _term_columns(self) -> dict[str, list[str]]:
        return self._terms

    def _effect_layout(self) -> pd.DataFrame:
        return self._layout

    def _overview(self) -> dict[str, Any]:
        return self._sizes | {"nimp": self.m}

    def _sections(self) -> list[str | pd.DataFrame]:
        notes = [] if self._sizes["converged"] else ["Some of the fits did not converge."]
        table = self.to_frame().set_index("term").rename_axis(None)
        return [f"Pooled over {self.m} imputations, by Rubin's rules", table, *notes]

    def tidy(
        self, conf_int: bool = False, conf_level: float = 0.95, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Return the table of every fit, with Student's tests and limits, then `df` and `fmi`."""
        df, fmi = self._information()
        return super().tidy(conf_int, conf_level, exponentiate).assign(df=df, fmi=fmi)

    def to_frame(self) -> pd.DataFrame:
        """Return `tidy(conf_int=True)`."""
        return self.tidy(True)

    def drop1(self, scope: Any = None, test: str = "Wald") -> pd.DataFrame:
        """Test the coefficients of each term together, by the pooled Wald test D1.

        Few imputations give a poor estimate of B, so the statistic follows F and not χ². The table
        has `Df`, `F`, `Df.denom` and `Pr(>F)`.
        """
        choice("test", test, ["Wald"])
        rows = {}
        for label in self._scope(scope):
            at = self._terms[label]
            blocks = (x.loc[at, at].to_numpy() for x in (self.within, self.between))
            rows[label] = joint_test(self.coefficients[at].to_numpy(), *blocks, m=self.m)  # type: ignore[misc]
        columns = ["Df", "F", "Df.denom", "Pr(>F)"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def update(self, *arguments: Any, **changes: Any) -> NoReturn:
        """Refuse, since a pooled fit has no data of its own."""
        raise TypeError("A pooled fit cannot be fitted again. Update each fit, and pool those.")


@names_its_arguments
def pool(results: Iterable[Any]) -> Any:
    """Combine the results of several imputed data sets by Rubin's rules.

    The estimate is the mean Q of the m estimates. Its variance is W + (1 + 1/m) B, where W is the
    mean of their variances and B their own variance. Limits and tests take Student's t with
    (m − 1)(1 + 1/r)² degrees of freedom, where r = (1 + 1/m) B / W, as mice does for large samples.

    Parameters
    ----------
    results : list
        Two or more of one kind, made by the same call: fits, results of `standsurv`, `rs_measures`
        or a `pseudoglm` fit's `standardise`, or summaries of `survfit` or `rs_surv` at the same
        times. The coefficients of fits must mean the same, so give the knots of a spline of an
        imputed variable, and do not centre or cut it by its own values.

    Returns
    -------
    PooledFit, or a result of the same kind
        A measure is pooled on the scale on which its interval is symmetric, or as it stands where
        that scale cannot hold it. Counts are means. What has no standard error, such as the limits
        of a median or a simultaneous band, is missing.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> sets = [d.fillna({"creat": guess}) for guess in (1.0, 1.5, 2.5)]
    >>> pooled = sp.pool([sp.coxph("Surv(futime, death) ~ creat", x) for x in sets])
    >>> pooled.tidy()[["estimate", "std.error", "fmi"]].round(3).values.tolist()
    [[0.083, 0.016, 0.078]]
    """
    if isinstance(results, Mapping):
        results = results.values()
    if isinstance(results, Result | pd.DataFrame | str) or not isinstance(results, Iterable):
        raise TypeError(
            f"results is one {type(results).__name__}; give a list, with a result from each "
            "imputed data set."
        )
    found = list(results)
    if len(found) < 2:
        raise ValueError(f"results holds {len(found)}; pooling needs at least two results.")
    if k := first_unlike(kinds := [type(each).__name__ for each in found]):
        raise TypeError(f"The results must be of one kind, but {contrasted(kinds, k)}.")
    if any(isinstance(x, PooledFit) or getattr(x, "_imputations", 0) for x in found):
        raise ValueError("These results are pooled already; pool the original ones all at once.")
    if isinstance(found[0], Fit):
        return _pool_fits(found)
    if not isinstance(found[0], CurveResult):
        raise TypeError(
            f"A {kinds[0]} cannot be pooled. Give the fits themselves, standardised measures, or "
            "summaries of curves."
        )
    return dataclasses.replace(found[0]._pooled(Imputations(found)), _imputations=len(found))


def _pool_fits(fits: Sequence[Fit]) -> PooledFit:
    estimates, covariances = zip(*(fit._estimates() for fit in fits), strict=True)
    _check_terms(estimates)
    _check_meaning(fits)
    _check_outcomes(fits)
    names, first = estimates[0].index, fits[0]
    mean, deviations = centred(np.array(estimates, dtype=float))
    within = np.mean([np.asarray(x, dtype=float) for x in covariances], axis=0)
    sizes = pd.DataFrame([fit._overview() for fit in fits])
    if failed := np.flatnonzero(~sizes["converged"].astype(bool)).tolist():
        warn(f"The fits at {listing(failed)} in results did not converge.", ConvergenceWarning)
    return PooledFit(
        coefficients=pd.Series(mean, names),
        within=pd.DataFrame(within, names, names),
        between=pd.DataFrame(deviations.T @ deviations / (len(fits) - 1), names, names),
        m=len(fits),
        _fixed=first._fixed_effects(),
        _terms=first._testable(),
        _layout=first._effect_layout(),
        _sizes=sizes.filter(["nobs", "nevent"]).mean().to_dict() | {"converged": not failed},
    )


def _check_terms(estimates: Sequence[pd.Series]) -> None:
    if estimates[0].empty:
        raise ValueError("The fits have no coefficients to pool.")
    for names in ([x.index for x in estimates], [x.dropna().index for x in estimates]):
        if k := first_unlike(names):
            own = names[0].difference(names[k]), names[k].difference(names[0])
            lone = [f"only results[{j}] has {listing(x)}" for j, x in zip((0, k), own) if len(x)]  # noqa: B905
            raise ValueError(
                f"The fits have different coefficients: {', and '.join(lone) or 'in their order'}. "
                "Use one formula, and the same levels of each factor."
            )


def _check_meaning(fits: Sequence[Fit]) -> None:
    meanings = [fit._meaning() for fit in fits]
    for name in dict.fromkeys(key for meaning in meanings for key in meaning):
        if k := first_unlike([meaning.get(name) for meaning in meanings]):
            raise ValueError(
                f"The coefficients of results[0] and results[{k}] do not mean the same: they "
                f"differ in {name}. Fix that in the call, alike for every data set, or else pool "
                "standardised measures."
            )


def _check_outcomes(fits: Sequence[Fit]) -> None:
    """Imputed data sets have the same patients, though their causes of death may differ."""
    calls = [{} if fit._call is None else fit._call.settings for fit in fits]
    outcomes = [
        " ".join([_response(call), *(f"{k}={call[k]}" for k in ("cause", "failcode") if k in call)])
        for call in calls
    ]
    if all(calls) and (k := first_unlike(outcomes)):
        warn(f"The fits may be of different outcomes: {contrasted(outcomes, k)}.")
    prints = [fit._fingerprint for fit in fits if fit._fingerprint is not None]
    if len(prints) < len(fits):
        return
    if k := first_unlike(sizes := [each.n for each in prints]):
        warn(
            f"The fits have different numbers of rows: {contrasted(sizes, k)}. That is right only "
            "if imputed values choose the rows; pool does not combine separate groups."
        )
    elif max(times := [each.time for each in prints]) > 5 * min(times):
        raise ValueError(
            f"The fits count time in different units: their person-time runs from "
            f"{min(times):,.0f} to {max(times):,.0f}."
        )


def _response(settings: dict[str, Any]) -> str:
    formula = settings.get("formula")
    return " ".join(formula.partition("~")[0].split()) if isinstance(formula, str) else ""
