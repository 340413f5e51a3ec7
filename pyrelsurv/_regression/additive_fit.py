"""The results of `rsadd`."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._cox import Deaths
from survbase._errors import ExtrapolationWarning, warn
from survbase._input import check_cells, choice, flag, vector
from survbase._lifetable import YEAR, check_days
from survbase._numerics import step_values
from survbase._results import Result, format_number, result
from survbase._storage import stored
from survbase._types import Data, Floats

from .fit import Fit
from .piecewise import interval_of
from .schoenfeld import PartialResiduals, additive_residuals


@stored("pyrelsurv.AdditiveSummary")
@result
class AdditiveSummary(Result):
    """The table of coefficients of an additive model, and its excess hazard ratios."""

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
class AdditiveFit(Fit):
    """An excess-hazard model whose log baseline, per year, is constant between the cuts `int`."""

    #: In years.
    int: Any
    #: The cumulative baseline excess hazard `Lambda0` at `times`, in days.
    times: Floats
    Lambda0: Floats
    #: What was taken off each covariate: its mean if `centered`, and otherwise 0.
    mvalue: pd.Series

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
        se, terms = self.std_errors.to_numpy(), self._terms()
        limits, level = self._limits(conf_int), f"{100 * conf_int:g}%"
        with np.errstate(over="ignore"):
            ratios = np.exp(np.column_stack([self.coefficients, *limits]))[: len(terms)]
        labels = ["Excess hazard ratio", f"lower {level}", f"upper {level}"]
        return AdditiveSummary(
            coefficients=self._wald(),
            conf_int=pd.DataFrame(ratios, index=terms, columns=labels),
            var=self.var,
            correlation=self.var / np.outer(se, se) if flag("correlation", correlation) else None,
            iter=self.iter,
            _heading=self._heading(),
            _notes=self._notes(),
        )

    def residuals(self, type: str = "schoenfeld") -> PartialResiduals:
        """Return the partial residuals of the deaths. They are the only `type`, as in relsurv."""
        choice("type", type, ["schoenfeld"])
        sample = self._needs_covariates("Computing residuals")
        deaths = Deaths(sample.time, sample.dead, sample.late_entry)
        baseline = self._baseline_hazard(deaths.grid)
        return additive_residuals(sample, deaths, self._beta(), baseline, self._terms())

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
        X, offset, index = self._new_rows(newdata)
        times = self._prediction_times(times, len(index))
        risk = self._risk(X, offset)
        people = self._recipe.people(newdata, times.max(), rmap, context)
        columns = {
            "time": np.tile(times, len(index)),
            "Haz.e": np.outer(risk, self._cumulative_baseline(times)).ravel(),
            "Haz.p": people.cumhaz_at(times).ravel(),
        }
        return pd.DataFrame(columns, index=index.repeat(len(times)))

    def survfit(self, newdata: Data, *args: Any, **options: Any) -> Any:
        """Predict overall survival; see `survfit_rsadd`."""
        from .curves import survfit_rsadd

        return survfit_rsadd(self, newdata, *args, **options)

    def _risk(self, X: Floats, offset: Floats) -> Floats:
        log = (X - self.mvalue.to_numpy()) @ self._beta() + offset
        if (log > 700).any():
            raise ValueError(
                f"newdata gives a log hazard ratio of {np.nanmax(log):.0f}; check that its "
                "covariates are in the units of the data."
            )
        return np.exp(log)

    def _prediction_times(self, given: Any, n: Any) -> Floats:
        times = self.times if given is None else vector("times", given, at_least=0)
        check_cells("The prediction", 5, n, len(times))
        if given is not None:
            check_days(times, "of times")
            if times.max() > (end := np.max(self.int) * YEAR) + 1:
                warn(
                    f"times reaches {times.max():g} days, and the model ends at {end:g}. "
                    + self._beyond(),
                    ExtrapolationWarning,
                )
        return times

    def _beyond(self) -> str:
        return "The excess hazard of its last interval is carried forward."

    def _rates(self) -> Floats:
        return np.exp(self.coefficients.to_numpy()[len(self._terms()) :]) / YEAR

    def _baseline_hazard(self, times: Floats) -> Floats:
        return self._rates()[interval_of(self.times, times)]

    def _cumulative_baseline(self, times: Floats) -> Floats:
        k = interval_of(self.times, times)
        return self.Lambda0[k] + self._rates()[k] * (times - self.times[k])

    def _baseline_gradient(self, times: Floats) -> Floats | None:
        """Return the derivatives of the cumulative baseline in its own coefficients."""
        widths = np.append(np.diff(self.times)[:-1], np.inf)
        return np.clip(times[:, None] - self.times[:-1], 0, widths) * self._rates()


@stored("pyrelsurv.GroupedFit")
@result
class GroupedFit(AdditiveFit):
    """The same model, fitted as a generalised linear model to the life table `groups`."""

    #: Deaths `nd`, actuarial number at risk `ld`, expected survival `ps`, log person-years `lny`,
    #: expected deaths `dstar` and width `k` of each cell, with its covariates and interval `fu`.
    groups: pd.DataFrame | None
    fitted_values: Floats | None
    deviance: float
    null_deviance: float
    df_residual: Any
    df_null: Any
    aic: float
    #: A remark on the cells that have fewer deaths than the life table expects.
    warnme: str

    def without_data(self) -> Self:
        """Return a copy that can predict. It drops `groups`, whose cells can be single people."""
        return dataclasses.replace(self, _sample=None, groups=None, fitted_values=None)

    def _notes(self) -> list[str]:
        deviance = f"Residual deviance = {format_number(self.deviance)} on {self.df_residual} df"
        return [deviance, *super()._notes(), *([self.warnme] if self.warnme else [])]


@stored("pyrelsurv.EMFit")
@result
class EMFit(AdditiveFit):
    """An excess-hazard model with an unspecified baseline, estimated at the times of death."""

    #: The baseline excess hazard per day, smoothed, and the jumps of `Lambda0`.
    lambda0: Floats
    lam0_ns: Floats
    #: For each row used, the probability that it is an excess death.
    Nie: pd.Series | None
    #: The widths `bwin` of the smoothing windows in days, and their factor `bwinfac`.
    bwin: dict[str, Any]
    _excess_deaths: float
    _caveat: str

    def without_data(self) -> Self:
        """Return a copy that can predict. Of the patients it keeps the times of death only."""
        return dataclasses.replace(self, _sample=None, Nie=None)

    def _notes(self) -> list[str]:
        deaths = self._excess_deaths
        line = f"Expected number of excess deaths = {deaths:.2f} ({deaths / self.nevent:.1%})"
        return [line, *super()._notes(), *([self._caveat] if self._caveat else [])]

    def _beyond(self) -> str:
        return "The excess hazard is taken as 0 after that."

    def _baseline_hazard(self, times: Floats) -> Floats:
        return step_values(self.times, self.lambda0, times, 0.0)

    def _cumulative_baseline(self, times: Floats) -> Floats:
        return step_values(self.times, self.Lambda0, times, 0.0)

    def _baseline_gradient(self, times: Floats) -> None:
        return None


def check_additive(name: str, fit: Any) -> AdditiveFit:
    """Refuse anything but a result of `rsadd`."""
    if not isinstance(fit, AdditiveFit):
        raise TypeError(f"{name} is of type {type(fit).__name__}; give a fit made by rsadd.")
    return fit


def residuals_rsadd(object: AdditiveFit, type: str = "schoenfeld") -> PartialResiduals:
    """Compute the partial residuals of an additive model; the same as `fit.residuals()`.

    The residual of a death is its covariates less their mean over the risk set, each person
    weighted by h_P + h_E.

    Parameters
    ----------
    object : fit of `rsadd`
    type : {"schoenfeld"}

    Returns
    -------
    PartialResiduals
        `res`, their covariances `varr`, their derivatives `kvarr`, and the sums of those, `varr1`
        and `kvarr1`.

    References
    ----------
    Stare, Pohar and Henderson (2005). Statistics in Medicine 24, 3911–3925.
    """
    return check_additive("object", object).residuals(type)


def predict_rsadd(
    object: AdditiveFit,
    newdata: Data,
    times: Any = None,
    *,
    rmap: Any = None,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Predict cumulative hazards from an additive model; the same as `fit.predict(newdata)`.

    Parameters
    ----------
    object : fit of `rsadd`
    newdata : data frame
        The covariates and life-table variables of one or more people.
    times : array-like, optional
        In days; by default those of the fit.
    rmap : dict or str, optional
        Replaces the `rmap` of the fit.
    context : dict, optional
        Values that `rmap` names and `newdata` lacks.

    Returns
    -------
    DataFrame
        `time`, the excess hazard `Haz.e` = Λ₀(t) exp(xβ) and the population hazard `Haz.p`, person
        after person, indexed by the row labels of `newdata`.
    """
    return check_additive("object", object).predict(newdata, times, rmap=rmap, context=context)
