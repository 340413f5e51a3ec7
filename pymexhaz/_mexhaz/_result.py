"""The result of `mexhaz`."""

import dataclasses
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._input import check_cells
from survbase._numerics import delta_covariance, delta_variance
from survbase._results import AIC, BIC, Fit, LogLikelihood, result
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from .._hazard import FittedHazards, Hazard
from ._cohort import observe_again
from ._intercept import ClusterEffects, Conditioning, choose_effect, cluster_posterior
from ._likelihood import Observations
from ._mixture import Effect
from ._model import HazardModel
from ._predict_method import predict
from ._residuals import residuals
from ._summary import MexhazSummary, summarise
from ._upgrade import upgrade

#: The order of the arguments of R's `update`, after the formula and the data.
_POSITIONAL = ("expected", "base", "degree", "knots", "bound", "n_gleg", "init", "random", "n_aghq")


@stored("pymexhaz.MexhazFit")
@result
class MexhazFit(Fit):
    """A fitted hazard model, with the components of R's `mexhaz` object. R's NA is None.

    Attributes
    ----------
    coefficients, std_errors, vcov
        The estimates by R's names, their errors and their covariance. log σ comes last.
    loglik, aic, bic, n_par
        The maximised log-likelihood, the two criteria, and the number of parameters.
    n_obs_tot, n_obs, n_events, n_clust, n_time_0 : int
        The rows given and used, the events, the clusters, and the times of 0 that were replaced.
    base, degree, knots, boundary_knots, max_time
        The baseline hazard, and the end of follow-up.
    mu_hat, var_mu_hat, vcov_fix_mu_hat : DataFrame or None
        The clusters' effects, and their covariances.
    gradient, hessian
        As in R, those of minus the log-likelihood.
    code : int
        1 after convergence, 3 if the search stalled, 4 at the limit of iterations, and 5 if a
        parameter heads for infinity.
    data : DataFrame or None
        The data, with `keep_data=True`.
    """

    formula: str
    expected: str | None
    n_obs_tot: int
    n_obs: int
    n_events: int
    n_clust: int
    n_time_0: int
    recurrent: bool
    init: pd.Series
    gradient: pd.Series
    hessian: pd.DataFrame
    data: pd.DataFrame | None = patient_data()
    n_aghq: int
    fnoptim: str
    method: str | None
    code: int
    loglik: float
    iter: int
    eval: int
    time_elapsed: float
    #: Python cannot see the name of the caller's data frame.
    dataset: None = None
    _model: HazardModel
    _effects: ClusterEffects | None = patient_data()
    #: With `keep_data`, `expected` and `random` where they were given as arrays.
    _arrays: dict[str, Any] | None = patient_data(default=None)

    _upgrade = staticmethod(upgrade)

    def _effect_name(self, term: str) -> str:
        # With steps, a time-dependent term has the effect itself for each interval.
        return super()._effect_name("" if self._model.layout.baseline.kind == "pw.cst" else term)

    @property
    def call(self) -> str:
        """The model, written as the call that fits it."""
        shown: dict[str, Any] = {"expected": self.expected, "base": self.base}
        shown |= {"degree": self.degree if self.base == "exp.bs" else None}
        shown |= {"knots": None if self.knots is None else [float(f"{k:.5g}") for k in self.knots]}
        if tuple(self.boundary_knots) != (0, self.max_time):
            shown["bound"] = self.boundary_knots.tolist()
        shown |= {"random": self.random, "recurrent": self.recurrent or None}
        given = (f"{name}={value!r}" for name, value in shown.items() if value is not None)
        return f"mexhaz({self.formula!r}, {', '.join(given)})"

    @property
    def xlevels(self) -> dict[str, list[str]]:
        designs = self._model.layout.designs
        return {name: list(levels) for each in designs for name, levels in each.levels.items()}

    @property
    def base(self) -> str:
        return self._model.layout.baseline.kind

    @property
    def max_time(self) -> float:
        return self._model.max_time

    @property
    def boundary_knots(self) -> np.ndarray:
        return np.array(self._model.layout.baseline.bound)

    @property
    def degree(self) -> Any:
        return None if self.base == "weibull" else self._model.layout.baseline.degree

    @property
    def knots(self) -> Any:
        knots = self._model.layout.baseline.knots
        return knots if knots.size else None

    @property
    def n_gleg(self) -> int:
        return self._model.layout.baseline.n_gleg

    @property
    def names_ph(self) -> list[str]:
        """The terms that have a constant coefficient."""
        layout = self._model.layout
        return [layout.design.names[j] for j in layout.x_columns if j]

    @property
    def random(self) -> str | None:
        return self._model.layout.random

    @property
    def n_par(self) -> int:
        return self._model.coefficients.size

    @property
    def coefficients(self) -> pd.Series:
        return pd.Series(self._model.coefficients, self._model.layout.names, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._model.covariance)), self._model.layout.names)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of all the parameters. The function `vcov` leaves out log σ."""
        names = self._model.layout.names
        return pd.DataFrame(self._model.covariance, names, names, copy=True)

    @property
    def aic(self) -> float:
        return float(AIC(self))

    @property
    def bic(self) -> float:
        return float(BIC(self))

    @property
    def mu_hat(self) -> Any:
        """Each cluster's most likely effect, and its spread given the parameters."""
        if self._effects is None:
            return None
        modes = self._effects.modes
        return pd.DataFrame(
            {"cluster": self._effects.names, "mu.hat": modes.mode, "sigma.hat": modes.spread}
        )

    @property
    def var_mu_hat(self) -> pd.DataFrame | None:
        """The covariance of the clusters' effects. It is computed when it is read."""
        if self._effects is None:
            return None
        names, modes = self._effects.names, self._effects.modes
        check_cells("var_mu_hat (ranef gives its diagonal)", len(names), len(names))
        shared = delta_covariance(modes.gradient.T, self._model.covariance)
        return pd.DataFrame(shared + np.diag(modes.spread**2), names, names)

    @property
    def vcov_fix_mu_hat(self) -> pd.DataFrame | None:
        """The covariances of the clusters' effects (rows) with the fixed effects."""
        if self._effects is None:
            return None
        values = self._effects.modes.gradient.T @ self._model.covariance[:, :-1]
        return pd.DataFrame(values, self._effects.names, self._model.layout.names[:-1])

    def fixef(self) -> pd.Series:
        """Return the coefficients without the random intercept's log σ."""
        return self.coefficients.iloc[: self._model.layout.n_fixed]

    def ranef(self) -> pd.DataFrame:
        """Return `mu_hat`, with standard errors that allow for the estimation of the model."""
        if self._effects is None:
            raise ValueError(
                "The model has no random effect; fit it with random=."
                if self.random is None
                else "This fit no longer holds its clusters, which without_data() leaves out."
            )
        modes = self._effects.modes
        variance = modes.spread**2 + delta_variance(modes.gradient.T, self._model.covariance)
        return self.mu_hat.assign(**{"se.mu.hat": np.sqrt(variance)})

    def summary(self, level: float = 0.95) -> MexhazSummary:
        """Return the Wald tests, and hazard ratios with intervals at `level`."""
        return summarise(self, self._model, level)

    predict = predict

    def residuals(self, type: str = "martingale", dataset: Data = None) -> pd.Series:
        """Return the "martingale" or "deviance" residual of each row.

        The martingale residual is the event less the cumulative hazard from entry to exit. With
        `expected`, a death counts as h/(h + expected), its chance of being an excess death. A
        random intercept is set to its cluster's `mu_hat`. A stored fit needs its `dataset`.
        """
        cohort, names, index = self._observations(dataset)
        effects = None if self.random is None else self.ranef().set_index("cluster")["mu.hat"]
        shift = None if effects is None else effects[names].to_numpy()[cohort.cluster]
        return pd.Series(residuals(type, self._model, cohort, shift), index)

    def update(
        self, formula: str | None = None, data: Data = None, *more: Any, **changes: Any
    ) -> Self:
        """Fit the model again with some arguments of `mexhaz` changed.

        In `formula`, a dot stands for what was there: `"~ . + sex"`. `expected=None` and
        `random=None` take those parts out. The data are the fit's own, as they were when it was
        made, unless `data` is given.
        """
        if len(more) > len(_POSITIONAL):
            raise TypeError(f"update() takes the arguments after {_POSITIONAL[-1]} by name only.")
        changes = dict(**dict(zip(_POSITIONAL, more, strict=False)), **changes)
        if data is None and self._kept():
            data = self.data
        arrays = {name: x for name, x in self._kept().items() if name != "data"}
        return super().update(formula, data, **arrays | changes)

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates with their standard errors and Wald tests."""
        return self.summary().to_frame()

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections(hazard_ratios=False)

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        stale = ["init", "verbose"]
        if (base := str(changes.get("base", self.base))) != self.base:
            stale += ["degree"] + ["bound"] * (base[:4] != "exp.") + ["knots"] * (base[:1] == "w")
        return {name: x for name, x in arguments.items() if name in changes or name not in stale}

    def _overview(self) -> dict[str, Any]:
        return {"nobs": self.n_obs, "nevent": self.n_events, "converged": self.code == 1}

    def _fixed_effects(self) -> list[Any]:
        return list(self.fixef().index)

    def _log_likelihood(self) -> LogLikelihood:
        return LogLikelihood(
            self.loglik,
            self.n_par,
            self.n_obs,
            scale="log hazard",
            excess=self._model.excess,
            variances=int(self.random is not None),
        )

    def _term_columns(self) -> dict[str, list[str]]:
        return self._model.layout.term_columns()

    def _span(self) -> tuple[Floats, Floats] | None:
        if self._call is None or not (self._call.data or self._kept()):
            return None
        cohort, baseline = self._observations(None)[0], self._model.layout.baseline
        time = cohort.time
        basis = np.log(time)[None] if self.base == "weibull" else baseline.basis(time).T
        return time, cohort.covariates.gradient(1.0, basis).T

    def _hazards(self, marginal: bool) -> FittedHazards:
        if self.recurrent:
            raise ValueError("A model of recurrent events has no survival function.")
        model = dataclasses.replace(self._model, averaged=marginal)
        note = f"Random intercepts are {'averaged over' if marginal else 'set to 0'}."
        # mypy takes the lazily computed `hazard` for read-only, which the protocol is not.
        return FittedHazards(
            {"": cast(Hazard, model)}, model.covariance, note * (self.random is not None)
        )

    def _moved(self, coefficients: Floats) -> Self:
        effects = self._effects
        if effects is not None:
            # A cluster's effect has an error of its own, which the covariance leaves out.
            unknown = dataclasses.replace(effects.modes, mode=effects.modes.mode * np.nan)
            effects = dataclasses.replace(effects, modes=unknown)
        model = dataclasses.replace(self._model, coefficients=coefficients)
        return dataclasses.replace(self, _model=model, _effects=effects)

    def _kept(self) -> dict[str, Any]:
        """Return the arguments that `keep_data` has brought through a pickle."""
        lost = self._call is not None and self._call.data is None
        data = vars(self)["data"]
        return {"data": data, **(self._arrays or {})} if lost and data is not None else {}

    def _observations(self, dataset: Data) -> tuple[Observations, list[str], pd.Index]:
        """Read the patients again, from the fit's own data or from `dataset`."""
        assert self._call is not None
        given = self._call.settings | (self._call.data or self._kept())
        if dataset is not None:
            given["data"] = _input.as_table(dataset, "dataset")
        if lost := {"data", "expected", "random"}.intersection(self._call.withheld) - set(given):
            raise ValueError(
                f"This fit no longer holds its data ({listing(sorted(lost))}), which pickling and "
                "without_data() leave out. Give dataset=, or fit with keep_data=True."
            )
        cohort, names, index = observe_again(given, self._model)
        if (found := (cohort.time.size, cohort.event.sum())) != (self.n_obs, self.n_events):
            raise ValueError(
                f"dataset has {found[0]:,} complete rows and {found[1]:,} events, but the model "
                f"was fitted to {self.n_obs:,} and {self.n_events:,}. Give the data of the fit."
            )
        return cohort, names, index

    def _conditioning(
        self, marginal: bool, quant_rdm: Any, cluster: Any, dataset: Data
    ) -> Conditioning:
        def posterior(name: str) -> Effect:
            fitted = None if dataset is None else self._effects
            cohort, names, _ = self._observations(dataset)
            return cluster_posterior(self._model, cohort, names, name, self.recurrent, fitted)

        return choose_effect(self._model, marginal, quant_rdm, cluster, posterior)


def model_of(name: str, fit: Any) -> HazardModel:
    """Return the model of an argument that must be a `mexhaz` fit."""
    if not isinstance(fit, MexhazFit):
        raise TypeError(f"{name} is of type {type(fit).__name__}; give a fit from mexhaz().")
    return fit._model
