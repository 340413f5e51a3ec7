"""The result of `mexhaz`."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from survbase._formula import update_formula
from survbase._input import check_cells
from survbase._numerics import delta_covariance, delta_variance
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Data

from ._cohort import Source
from ._compare import AIC, BIC
from ._frailty import Modes
from ._model import HazardModel
from ._predict import predict
from ._request import model_of
from ._summary import MexhazSummary, summarise

#: The order of the arguments of R's `update`, after the formula and the data.
_POSITIONAL = ("expected", "base", "degree", "knots", "bound", "n_gleg", "init", "random", "n_aghq")


@stored("pymexhaz.mexhaz.ClusterEffects")
@dataclasses.dataclass(frozen=True)
class ClusterEffects:
    names: list[str]
    modes: Modes


@stored("pymexhaz.MexhazFit")
@result
class MexhazFit(Result):
    """A fitted hazard model, with the components of R's `mexhaz` object. R's NA is None.

    As in R, `gradient` and `hessian` are those of minus the log-likelihood, and `code` is 1 after
    convergence. It is 3 if the search stalled, 4 at the limit of iterations, and 5 if a parameter
    heads for infinity.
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
    data: pd.DataFrame | None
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
    _effects: ClusterEffects | None
    _settings: dict[str, Any]
    _source: Source

    predict = predict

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
        return {name: list(levels) for name, levels in self._model.layout.design.levels.items()}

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
        return summarise(self, level)

    def update(
        self, formula: str | None = None, data: Data = None, *more: Any, **changes: Any
    ) -> "MexhazFit":
        """Fit the model again with some arguments of `mexhaz` changed.

        In `formula`, a dot stands for what was there: `"~ . + sex"`. `expected=None` and
        `random=None` take those parts out. The data are the fit's own, as they were when it was
        made, unless `data` is given.
        """
        from ._fitting import mexhaz

        if len(more) > len(_POSITIONAL):
            raise TypeError(f"update() takes the arguments after {_POSITIONAL[-1]} by name only.")
        changes = dict(**dict(zip(_POSITIONAL, more, strict=False)), **changes)
        source = self._source
        arguments: dict[str, Any] = self._settings | {"keep_data": self.data is not None}
        arguments |= {"expected": source.expected, "random": source.random}
        if changes.get("base", self.base) != self.base:
            # What only the old baseline could use is not carried over.
            base = str(changes["base"])
            arguments["degree"] = 3
            if not base.startswith("exp."):
                arguments["bound"] = None
            if base.startswith("w"):
                arguments["knots"] = None
        arguments |= {"context": source.context} | changes
        return mexhaz(
            self.formula if formula is None else update_formula(self.formula, formula),
            source.data if data is None else data,
            **arguments,
        )

    def without_data(self) -> "MexhazFit":
        """Return a copy with nothing about any one patient or cluster."""
        source = self._source.stripped(self.formula, self.n_obs_tot)
        return dataclasses.replace(self, data=None, _effects=None, _source=source)

    def __getstate__(self) -> dict[str, Any]:
        state, source = dict(vars(self)), self._source.stripped(self.formula, self.n_obs_tot)
        if self.data is not None:
            source = dataclasses.replace(self._source, data=state["data"], context=source.context)
        return state | {"_source": source}

    def __copy__(self) -> "MexhazFit":
        return self

    def __deepcopy__(self, memo: Any) -> "MexhazFit":
        return self

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates with their standard errors and Wald tests."""
        return self.summary().to_frame()

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections(hazard_ratios=False)


def fixef(x: MexhazFit) -> pd.Series:
    """Return the fixed effects of a `mexhaz` fit: its coefficients, without log σ."""
    model_of("x", x)
    return x.fixef()


def ranef(x: MexhazFit) -> pd.DataFrame:
    """Return the empirical Bayes estimates of the clusters' effects in a `mexhaz` fit.

    The columns are `cluster`, the posterior mode `mu.hat`, its spread given the parameters
    `sigma.hat`, and `se.mu.hat`, which adds the uncertainty of the parameters.
    """
    model_of("x", x)
    return x.ranef()
