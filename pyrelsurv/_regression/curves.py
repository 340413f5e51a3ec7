"""Survival curves predicted by an additive model."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._input import choice, flag, z_value
from survbase._lifetable import Population, check_reach
from survbase._nonparametric import confidence_limits, time_axis
from survbase._numerics import blocks, delta_variance
from survbase._results import PALETTE, Result, axes, draw_curve, finish, result
from survbase._storage import stored
from survbase._types import Data, Floats

from .additive_fit import AdditiveFit, EMFit, check_additive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: With more curves than this, a plot leaves out the bands and the legend.
_LABELLED = 8


@stored("pyrelsurv.regression.Predictor")
@dataclasses.dataclass(frozen=True)
class _Predictor:
    """New people under a fit. Their survival is net unless they have a place in the life table."""

    fit: AdditiveFit
    X: Floats
    offset: Floats
    index: pd.Index
    people: Population | None
    se_fit: bool
    conf_type: str
    conf_int: float

    def curves(self, times: Floats) -> "PredictedCurves":
        fit, X = self.fit, self.X - self.fit.mvalue.to_numpy()
        risk, baseline = fit._risk(self.X, self.offset), fit._cumulative_baseline(times)
        cumhaz = np.outer(baseline, risk)
        if self.people is not None:
            cumhaz += self.people.cumhaz_at(times).T
        surv, std_err, lower, upper = np.exp(-cumhaz), None, None, None
        gradient = fit._baseline_gradient(times) if self.se_fit else None
        if gradient is not None:
            std_err, var = np.empty_like(surv), fit.var.to_numpy()
            for rows in blocks(len(X), len(times) * len(var)):
                in_beta = baseline[:, None, None] * X[rows]
                in_alpha = np.repeat(gradient[:, None], in_beta.shape[1], axis=1)
                variance = delta_variance(np.concatenate([in_beta, in_alpha], axis=2), var)
                std_err[:, rows] = risk[rows] * np.sqrt(variance)
            if self.conf_type != "none":
                z = z_value("conf_int", self.conf_int)
                found = confidence_limits(surv, std_err, self.conf_type, z)
                lower, upper = (np.where(std_err == 0, surv, x) for x in found)
        return PredictedCurves(
            n=fit.n,
            time=times,
            surv=surv,
            std_err=std_err,
            lower=lower,
            upper=upper,
            conf_type=self.conf_type,
            conf_int=self.conf_int,
            _predictor=self,
        )


@stored("pyrelsurv.PredictedCurves")
@result
class PredictedCurves(Result):
    """Survival with one row per time and one column per person.

    `std_err` is that of log(`surv`), as in R. A fit by the EM algorithm gives no errors or limits.
    """

    #: The number of rows that the model was fitted to.
    n: int
    time: Floats
    surv: Floats
    std_err: Floats | None
    lower: Floats | None
    upper: Floats | None
    conf_type: str
    conf_int: float
    _predictor: _Predictor

    def _label(self) -> str:
        return "Net survival" if self._predictor.people is None else "Overall survival"

    def summary(self, times: Any = None) -> "PredictedCurves":
        """Return the curves at other times, in days."""
        predictor = self._predictor
        if times is None:
            return self
        times = predictor.fit._prediction_times(times, len(predictor.X))
        if predictor.people is not None:
            check_reach(predictor.people, times.max())
        return predictor.curves(times)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per person and time. `std.err` is that of `surv` itself."""
        errors = None if self.std_err is None else self.std_err * self.surv
        values = {"surv": self.surv, "std.err": errors, "lower": self.lower, "upper": self.upper}
        index = self._predictor.index.to_flat_index()
        keys = {"row": index.repeat(len(self.time)), "time": np.tile(self.time, len(index))}
        return pd.DataFrame(keys | {k: v.T.ravel() for k, v in values.items() if v is not None})

    def _sections(self) -> list[str | pd.DataFrame]:
        title = f"{self._label()} predicted by an additive model; time in days"
        if self.lower is not None:
            title += f", with {100 * self.conf_int:g}% limits"
        elif self._predictor.se_fit and self.std_err is None:
            title += "\nThe EM algorithm gives no variance for the baseline, hence no limits."
        return [title, self.to_frame()]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        conf_int: bool = True,
        xscale: float | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
        main: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw each person's curve and return the axes. Times are divided by `xscale`."""
        index, step = self._predictor.index, isinstance(self._predictor.fit, EMFit)
        xscale, time_label = time_axis("days", xscale)
        points = np.union1d(np.linspace(0, self.time.max(), 2 if step else 101), self.time)
        few = len(index) <= _LABELLED
        bands = flag("conf_int", conf_int) and few and self.lower is not None
        shown = dataclasses.replace(self._predictor, se_fit=bands).curves(points)
        ax = axes(ax)
        if few:
            layers = [x for x in (shown.surv, shown.lower, shown.upper) if x is not None]
            for j, label in enumerate(index):
                own = {"label": f"Row {label}" if len(index) > 1 else None, "step": step, **style}
                draw_curve(ax, points / xscale, *(x[:, j] for x in layers), **own)
        else:
            faint = {"color": PALETTE[0], "alpha": 0.2, "linewidth": 0.6, "step": step, **style}
            draw_curve(ax, points / xscale, shown.surv, **faint)
        ax.set_ylim(0, 1.03)
        return finish(ax, xlab or time_label, ylab or self._label(), main)


def _conf_type(value: str, conf_int: float) -> str:
    z_value("conf_int", conf_int)
    return choice("conf_type", value, ["log", "log-log", "plain", "none"])


def rs_surv_rsadd(
    formula: AdditiveFit,
    newdata: Data,
    *,
    times: Any = None,
    conf_int: float = 0.95,
    conf_type: str = "log",
) -> PredictedCurves:
    """Predict net survival, exp(−Λ₀(t) exp(xβ)), from an additive model.

    Parameters
    ----------
    formula : fit of `rsadd`
        The name is R's.
    newdata : data frame
        The covariates of one or more people.
    times : array-like, optional
        In days; by default the cuts of the fit, or its times of death.
    conf_int : float
    conf_type : {"log", "log-log", "plain", "none"}
        The level and scale of the limits, which come from the delta method.

    Returns
    -------
    PredictedCurves
        `time`, and `surv`, `std_err`, `lower` and `upper` with one column per person.
    """
    fit = check_additive("formula", formula)
    X, offset, index = fit._new_rows(newdata)
    predictor = _Predictor(
        fit.without_data(), X, offset, index, None, True, _conf_type(conf_type, conf_int), conf_int
    )
    return predictor.curves(fit._prediction_times(times, len(X)))


def survfit_rsadd(
    formula: AdditiveFit,
    newdata: Data,
    se_fit: bool = True,
    conf_int: float = 0.95,
    individual: bool = False,
    conf_type: str = "log",
    *,
    times: Any = None,
    rmap: Any = None,
    context: Mapping[str, Any] | None = None,
) -> PredictedCurves:
    """Predict overall survival, exp(−Λ_P(t) − Λ₀(t) exp(xβ)), from an additive model.

    Parameters
    ----------
    formula : fit of `rsadd`
        The name is R's.
    newdata : data frame
        The covariates and life-table variables of one or more people, in the units of the data.
    se_fit : bool
        Compute standard errors by the delta method, taking the life table as known. A fit by the
        EM algorithm has none.
    conf_int : float
    individual : bool
        Must be false: each row is a person.
    conf_type : {"log", "log-log", "plain", "none"}
    times : array-like, optional
        In days; by default the cuts of the fit, or its times of death.
    rmap : dict or str, optional
        Replaces the `rmap` of the fit.
    context : dict, optional
        Values that `rmap` names and `newdata` lacks.

    Returns
    -------
    PredictedCurves
        `time`, and `surv`, `std_err`, `lower` and `upper` with one column per person.
    """
    fit = check_additive("formula", formula)
    if flag("individual", individual):
        raise ValueError(
            "individual=True is not available (relsurv ignores it); each row is one person."
        )
    X, offset, index = fit._new_rows(newdata)
    times = fit._prediction_times(times, len(X))
    people = fit._recipe.people(newdata, times.max(), rmap, context)
    options = flag("se_fit", se_fit), _conf_type(conf_type, conf_int), conf_int
    return _Predictor(fit.without_data(), X, offset, index, people, *options).curves(times)
