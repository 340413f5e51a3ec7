"""The results of `rsadd`."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._cox import Deaths
from survbase._input import choice, flag, z_value
from survbase._lifetable import YEAR
from survbase._progress import with_progress
from survbase._results import LogLikelihood, Result, format_number, result
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from .._regression import LifeTableFit, RegressionRows
from ._curves import PredictedCurves, survival_curves
from ._likelihood import interval_of
from ._model import ExcessModel
from ._predict import new_patients
from ._residuals import AdditiveMoments, PartialResiduals


@stored("pyrelsurv.AdditiveSummary")
@result
class AdditiveSummary(Result):
    """The table of coefficients of an additive model, and its excess hazard ratios.

    Attributes
    ----------
    coefficients, conf_int : DataFrame
        The estimates with their tests, and the covariates' ratios with their limits.
    var, correlation : DataFrame
        The covariance of the estimates, and their correlations if asked for.
    iter : int
    """

    coefficients: pd.DataFrame
    conf_int: pd.DataFrame
    var: pd.DataFrame
    correlation: pd.DataFrame | None
    iter: int
    _heading: str
    _notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients, with their names in a column."""
        return self.coefficients.rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        sections = [self._heading, self.coefficients, self.conf_int, "\n".join(self._notes)]
        if self.correlation is not None:
            sections += ["Correlation of the coefficients:", self.correlation.round(2)]
        return [section for section in sections if len(section)]


@stored("pyrelsurv.AdditiveFit")
@result
class AdditiveFit(LifeTableFit):
    """An excess-hazard model whose baseline is constant between the cuts `int`, in years.

    Attributes
    ----------
    coefficients, std_errors, var
        Log excess hazard ratios, and then the log of the baseline per year on each interval.
    loglik : ndarray
        At the starting values, and at the estimates.
    times, Lambda0 : ndarray
        The cuts in days, and the cumulative baseline excess hazard there.
    mvalue : Series
        What was taken off each covariate: its mean if `centered`, and otherwise 0.
    data, y, linear_predictors
        The rows used, their outcomes, and their xβ.
    n, nevent, n_dropped, iter, converged, formula, method, ratetable, rmap
    """

    int: Any
    times: Floats
    Lambda0: Floats
    mvalue: pd.Series

    def _moved(self, coefficients: Floats) -> Self:
        rates = np.exp(coefficients[len(self._names()) :]) / YEAR
        return dataclasses.replace(
            self,
            coefficients=pd.Series(coefficients, self.coefficients.index),
            Lambda0=np.append(0.0, np.cumsum(rates * np.diff(self.times))),
        )

    def _effect_name(self, term: str) -> str:
        return "excess hazard ratio"

    def _meaning(self) -> dict[str, Any]:
        own = {"the intervals": self.times, "the means taken off by `centered`": self.mvalue}
        return super()._meaning() | ({} if self._baseline()[0] else own)

    @property
    def linear_predictors(self) -> pd.Series:
        """xβ for each row used."""
        sample = self._patients("linear_predictors")
        return pd.Series(sample.X @ self._beta(), index=sample.index)

    def summary(
        self, correlation: bool = False, symbolic_cor: bool = False, conf_int: float = 0.95
    ) -> AdditiveSummary:
        """Tabulate the coefficients and excess hazard ratios.

        `correlation` adds the correlations of the estimates. R's `symbolic_cor` only chooses how
        to print those, and here they are always numbers.
        """
        flag("symbolic_cor", symbolic_cor)
        z_value("conf_int", conf_int)
        se, level = self.std_errors.to_numpy(), f"{100 * conf_int:g}%"
        labels = ["Excess hazard ratio", "", "", "", f"lower {level}", f"upper {level}"]
        ratios = self._coefficient_table(*labels, level=conf_int, exponentiate=True)
        return AdditiveSummary(
            coefficients=self._wald(),
            conf_int=ratios.iloc[: len(self._names())],
            var=self.var,
            correlation=self.var / np.outer(se, se) if flag("correlation", correlation) else None,
            iter=self.iter,
            _heading=self._heading(),
            _notes=self._notes(),
        )

    @with_progress("Residuals")
    def residuals(self, type: str = "schoenfeld") -> PartialResiduals:
        """Return the partial residuals of the deaths. They are the only `type`, as in relsurv."""
        choice("type", type, ["schoenfeld"])
        self._check_covariates("Computing residuals")
        return self._moments(self._patients("Computing residuals")).labelled(self._names())

    def _moments(self, sample: RegressionRows) -> AdditiveMoments:
        deaths = Deaths(sample.time, sample.dead, sample.late_entry)
        return AdditiveMoments(sample, deaths, self._beta(), self._model().hazard(deaths.grid))

    def predict(
        self,
        newdata: Data,
        times: Any = None,
        *,
        rmap: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Return the cumulative excess and population hazards of each row of `newdata`.

        The columns are `time`, `Haz.e` and `Haz.p`, and the index repeats the labels of `newdata`.
        `times` are in days, and default to the fit's. `rmap` replaces that of the fit.
        """
        new, times = new_patients(
            self._model(), newdata, times, overall=True, rmap=rmap, context=context, se_fit=False
        )
        assert new.people is not None
        columns = {
            "time": np.tile(times, len(new.index)),
            "Haz.e": new.excess_hazard(times).T.ravel(),
            "Haz.p": new.people.cumhaz_at(times).ravel(),
        }
        return pd.DataFrame(columns, index=new.index.repeat(len(times)))

    def survfit(self, newdata: Data, *args: Any, **options: Any) -> PredictedCurves:
        """Predict overall survival; the arguments are those of `survfit_rsadd`."""
        names = ("se_fit", "conf_int", "individual", "conf_type")
        options = dict(**dict(zip(names[: len(args)], args, strict=True)), **options)
        if flag("individual", options.pop("individual", False)):
            raise ValueError(
                "individual=True is not available (relsurv ignores it); each row is one person."
            )
        times = options.pop("times", None)
        return survival_curves(
            *new_patients(self._model(), newdata, times, overall=True, **options)
        )

    def _baseline(self) -> tuple[bool, Floats]:
        """Say whether the cumulative baseline is a step function, and give the rates per day."""
        return False, np.exp(self.coefficients.to_numpy()[len(self._names()) :]) / YEAR

    def _model(self) -> ExcessModel:
        parts = self._beta(), self.mvalue.to_numpy(), self.var.to_numpy(), self.times, self.Lambda0
        return ExcessModel(self._recipe, *parts, *self._baseline(), np.max(self.int) * YEAR, self.n)

    def _log_likelihood(self) -> LogLikelihood | None:
        value, df = float(self.loglik[1]), len(self.coefficients)
        return LogLikelihood(value, df, self.n, "full, of rsadd", "log hazard", excess=True)

    def _span(self) -> tuple[Floats, Floats] | None:
        if (rows := self._sample) is None or len(rows.time) * len(self.times) > 10**8:
            return None
        intervals = interval_of(self.times, rows.time)[:, None] == np.arange(len(self.times) - 1)
        return rows.time, np.column_stack([rows.X, intervals])

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        stale = {"init"} | ({"bwin", "cause"} if changes.get("method", "EM") != "EM" else set())
        return {k: value for k, value in arguments.items() if k in changes or k not in stale}


@stored("pyrelsurv.GroupedFit")
@result
class GroupedFit(AdditiveFit):
    """The same model, fitted as a generalised linear model to a life table of the patients.

    Attributes
    ----------
    groups : DataFrame
        Deaths `nd`, actuarial number at risk `ld`, expected survival `ps`, log person-years `lny`,
        expected deaths `dstar` and width `k` of each cell, with its covariates and interval `fu`.
    fitted_values, deviance, null_deviance, df_residual, df_null, aic
        As in R's `glm`. The rest is as in `AdditiveFit`.
    warnme : str
        A remark on the cells that have fewer deaths than the life table expects.
    """

    groups: pd.DataFrame | None = patient_data()
    fitted_values: Floats | None = patient_data()
    deviance: float
    null_deviance: float
    df_residual: Any
    df_null: Any
    aic: float
    warnme: str

    def _moved(self, coefficients: Floats) -> Self:
        fitted = None if self.fitted_values is None else self.fitted_values * np.nan
        return dataclasses.replace(super()._moved(coefficients), fitted_values=fitted)

    def _log_likelihood(self) -> LogLikelihood:
        # Each formula groups the patients anew, and likelihoods of other cells do not compare.
        df, kind = len(self.coefficients), f"{self.method}, of {self.df_null:,} cells"
        return LogLikelihood(df - self.aic / 2, df, self.df_null, kind, "log hazard", excess=True)

    def _notes(self) -> list[str]:
        deviance = f"Residual deviance = {format_number(self.deviance)} on {self.df_residual} df"
        return [deviance, *super()._notes(), *([self.warnme] if self.warnme else [])]


@stored("pyrelsurv.EMFit")
@result
class EMFit(AdditiveFit):
    """An excess-hazard model with an unspecified baseline, estimated at the `times` of death.

    Attributes
    ----------
    lambda0, lam0_ns : ndarray
        The baseline excess hazard per day, smoothed, and the jumps of `Lambda0`.
    Nie : Series
        For each row used, the probability that it is an excess death.
    bwin : dict
        The widths `bwin` of the smoothing windows in days, and their factor `bwinfac`. The rest is
        as in `AdditiveFit`.
    """

    lambda0: Floats
    lam0_ns: Floats
    Nie: pd.Series | None = patient_data()
    bwin: dict[str, Any]
    _excess_deaths: float
    _caveat: str

    def _moved(self, coefficients: Floats) -> Self:
        """Return the fit at other coefficients, without the baseline, which `var` omits."""
        names = ("Lambda0", "lambda0", "lam0_ns", "Nie")
        unknown = {name: self[name] * np.nan for name in names if self[name] is not None}
        named = pd.Series(coefficients, self.coefficients.index)
        return dataclasses.replace(self, coefficients=named, **unknown)

    def _notes(self) -> list[str]:
        deaths = self._excess_deaths
        line = f"Expected number of excess deaths = {deaths:.2f} ({deaths / self.nevent:.1%})"
        return [line, *super()._notes(), *([self._caveat] if self._caveat else [])]

    def _baseline(self) -> tuple[bool, Floats]:
        return True, self.lambda0

    def _log_likelihood(self) -> LogLikelihood:
        kind = f"smoothed, with bwin = {self.bwin['bwinfac']:.4g}"
        return LogLikelihood(float(self.loglik[1]), self._df(), self.nevent, kind, excess=True)

    def _span(self) -> None:
        return None


def check_additive(name: str, fit: Any) -> AdditiveFit:
    """Refuse anything but a result of `rsadd`."""
    if not isinstance(fit, AdditiveFit):
        raise TypeError(f"{name} is of type {type(fit).__name__}; give a fit made by rsadd.")
    return fit
