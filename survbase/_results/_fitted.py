"""The base of every fitted model."""

import contextlib
import inspect
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing
from .._formula import update_formula
from .._input import choice, flag, z_value
from .._numerics import two_sided_p, wald_test
from .._types import Data, Floats
from ._base import Result, result
from ._call import FitCall
from ._forest import forest
from ._journal import JournalTable
from ._likelihood import Fingerprint, LogLikelihood
from ._pool_meaning import designs_of, learnt_by
from ._table_effects import effect_on_scale, effect_table, effects
from ._table_layout import effect_layout
from ._terms import outermost

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def tidy_coefficients(
    estimate: pd.Series,
    covariance: Any,
    conf_int: bool = False,
    conf_level: float = 0.95,
    exponentiate: bool = False,
    df: Any = None,
) -> pd.DataFrame:
    """Return the one table of coefficients. With `df`, tests and limits are Student's."""
    conf_int = flag("conf_int", conf_int)
    quantile: Any = z_value("conf_level", conf_level)
    values, se = estimate.to_numpy(dtype=float), np.sqrt(np.maximum(np.diag(covariance), 0.0))
    if df is not None:
        from scipy.special import stdtrit

        quantile = np.where(np.isinf(df), quantile, stdtrit(df, 0.5 + conf_level / 2))
    # A parameter that was held fixed has no test.
    statistic = values / np.where(se > 0, se, np.nan)
    columns = {"term": estimate.index, "estimate": values, "std.error": se}
    columns |= {"statistic": statistic, "p.value": two_sided_p(statistic, df)}
    if conf_int:
        columns |= {"conf.low": values - quantile * se, "conf.high": values + quantile * se}
    if flag("exponentiate", exponentiate):
        with np.errstate(over="ignore"):
            columns |= {k: np.exp(columns[k]) for k in columns if k[:4] in ("esti", "conf")}
    return pd.DataFrame(columns)


@result
class Fit(Result):
    """A fitted model. Every one answers `tidy`, `confint`, `glance`, `drop1` and `to_table`."""

    _call: FitCall | None = None
    _fingerprint: Fingerprint | None = None

    def _estimates(self) -> tuple[pd.Series, Any]:
        """Return the coefficients by name, and their covariance."""
        covariance = self.vcov
        return self["coefficients"], covariance() if callable(covariance) else covariance

    def _fixed_effects(self) -> list[Any]:
        """List the coefficients that `vcov` covers: all but variances of random effects."""
        return list(self._estimates()[0].index)

    def _student_df(self) -> Any:
        """Return the degrees of freedom of Student's t, where the normal will not do."""
        return None

    def _log_likelihood(self) -> LogLikelihood | None:
        """Return the maximised log-likelihood, if the model has one."""
        return None

    def _overview(self) -> dict[str, Any]:
        """Return `nobs`, `nevent` and `converged`, and any further columns of `glance`."""
        raise NotImplementedError

    def _term_columns(self) -> dict[str, list[str]]:
        """Map each term of the formula to its coefficients. Those of x over time are `nph(x)`."""
        return {}

    def _effect_name(self, term: str) -> str:
        """Name what a coefficient of the term measures; with the word "ratio", its exponential.

        It is "" where the coefficients only shape a curve.
        """
        return "" if term.startswith("nph(") else effect_on_scale(self._log_likelihood())

    def _effect_layout(self) -> pd.DataFrame:
        """Return the rows of the table of effects, without their numbers."""
        names, terms = self._fixed_effects(), self._term_columns()
        return effect_layout(names, terms, designs_of(self), self._effect_name)

    def _meaning(self) -> dict[str, Any]:
        """Name all else that must agree for two fits' coefficients of one name to mean the same."""
        found = self._log_likelihood()
        scale = None if found is None else [found.scale, found.excess]
        return {"the scale of the model": [self._effect_name(""), scale]} | learnt_by(self)

    def _span(self) -> tuple[Floats, Floats] | None:
        """Return each row's outcome and every column that has a coefficient, while it holds them.

        The baseline's columns count too, at each row's exit. `lrtest` tells nesting by them.
        """
        return None

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of an update, less old ones that `changes` make meaningless."""
        return arguments

    def _coefficient_table(
        self, *headings: str, level: float = 0.95, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Return the columns of `tidy(conf_int=True)` under R's headings, indexed by term.

        The headings are for estimate, error, statistic, p and the limits; "" leaves one out.
        """
        table = self.tidy(True, level, exponentiate).set_index("term").rename_axis(None)
        names = {old: new for old, new in zip(table.columns, headings, strict=False) if new}
        return table[list(names)].set_axis(list(names.values()), axis=1)

    def tidy(
        self, conf_int: bool = False, conf_level: float = 0.95, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Return one row for each coefficient, in the columns of R's broom.

        They are `term`, `estimate`, `std.error`, `statistic` and `p.value`, and with `conf_int`
        the Wald limits `conf.low` and `conf.high`. `exponentiate` turns the estimate and its
        limits into ratios; the error stays that of the coefficient.
        """
        estimate, covariance = self._estimates()
        df = self._student_df()
        return tidy_coefficients(estimate, covariance, conf_int, conf_level, exponentiate, df)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Return Wald intervals for the coefficients."""
        z_value("level", level)
        ends = (f"{50 * (1 + side * level):g} %" for side in (-1, 1))
        return self._coefficient_table("", "", "", "", *ends, level=level)

    def glance(self) -> pd.DataFrame:
        """Return one row on the whole fit. What a kind of model lacks is missing.

        It begins with `nobs`, `nevent`, `df` (parameters), `logLik`, `AIC`, `BIC` and `converged`.
        """
        row = dict.fromkeys(["nobs", "nevent", "df", "logLik", "AIC", "BIC", "converged"], math.nan)
        row["df"] = len(self._estimates()[0])
        if (found := self._log_likelihood()) is not None:
            row |= {"df": found.df, "logLik": found.value, "AIC": 2 * (found.df - found.value)}
            row["BIC"] = math.log(found.n) * found.df - 2 * found.value
        return pd.DataFrame([row | self._overview()])

    def to_table(
        self,
        terms: Any = None,
        *,
        conf_level: float = 0.95,
        digits: int | None = None,
        p_value: bool = True,
        labels: Mapping[Any, Any] | None = None,
    ) -> JournalTable:
        """Return the effects as a journal prints them, to show or to `save`.

        Ratios go under their name in this model, and each factor has its reference row. The
        baseline is left out. A term that is a spline, or whose effect varies with time, has no
        single figure, and shows the Wald test of its curve.

        Parameters
        ----------
        terms : list of str, optional
            The terms to show, in order.
        conf_level, digits, p_value
            The level of the limits, their decimals, and whether to give p-values.
        labels : dict, optional
            Other words for variables and levels, such as `{"sex": "Sex", "sex=1": "Men"}`.
        """
        rows = effects(self, terms, conf_level, digits, labels)
        return effect_table(rows, self._overview(), conf_level, p_value)

    def plot_forest(
        self,
        ax: "Axes | None" = None,
        *,
        terms: Any = None,
        conf_level: float = 0.95,
        digits: int | None = None,
        labels: Mapping[Any, Any] | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the rows of `to_table` with their limits, ratios on a log scale; return the axes.

        `style` takes what all plots do, such as `xlab`, `main`, `xlim` and `col`.
        """
        return forest(effects(self, terms, conf_level, digits, labels), ax, conf_level, style)

    def drop1(self, scope: Any = None, test: str = "Wald") -> pd.DataFrame:
        """Test the coefficients of each term together, by the fit's own covariance.

        As in R, a term that is part of an interaction is left out, unless `scope`, a list of terms,
        names it. The table has `Df`, `Chisq` and `Pr(>Chi)`. It needs no data. A test is missing
        where the fit lacks the covariance, as between the cumulative effects of an Aalen model.
        """
        choice("test", test, ["Wald"])
        estimate, covariance = self._estimates()
        terms, rows = self._term_columns(), {}
        for label in self._scope(scope):
            at = estimate.index.get_indexer_for(terms[label])
            block = np.asarray(covariance)[np.ix_(at, at)]
            known = np.isfinite(block).all()
            chisq, df, p = (
                wald_test(estimate.to_numpy()[at], block) if known else (np.nan, len(at), np.nan)
            )
            rows[label] = {"Df": df, "Chisq": chisq, "Pr(>Chi)": p}
        return pd.DataFrame.from_dict(rows, orient="index")

    def _scope(self, scope: Any) -> list[str]:
        """List the terms that `drop1` is to test."""
        terms = [label for label, columns in self._term_columns().items() if columns]
        if not terms:
            raise ValueError("drop1() needs a fit whose formula has terms, and this one has none.")
        if scope is None:
            return outermost(terms)
        asked = [scope] if isinstance(scope, str) else list(scope)
        for label in asked:
            if label not in terms:
                raise ValueError(
                    f"scope names {label!r}, which is not a term.{did_you_mean(str(label), terms)} "
                    f"The terms are {listing(terms, 30)}."
                )
        return asked

    def _testable(self) -> dict[str, list[str]]:
        """Map the terms that `drop1` will test to their coefficients. Penalised ones it won't."""
        found = {}
        for label, columns in self._term_columns().items():
            with contextlib.suppress(ValueError):
                found[self._scope(label)[0]] = columns
        return found

    def update(self, formula: str | None = None, data: Data = None, **changes: Any) -> Self:
        """Fit the model again with some arguments changed.

        In `formula`, a dot stands for what was there: `"~ . + sex"`. The data are the fit's own, as
        they were when it was made, unless `data` is given. A stored fit needs them given.
        """
        if self._call is None:
            raise ValueError("This fit does not remember its call; fit the model again.")
        fitter = self._call.fitter
        if formula is not None:
            if "formula" not in inspect.signature(fitter).parameters:
                raise TypeError(
                    f"{fitter.__name__}() has no formula; name the arguments to change."
                )
            changes["formula"] = update_formula(self._call.settings["formula"], formula)
        if data is not None:
            changes["data"] = data
        return fitter(**self._changed(self._call.arguments(changes), changes))
