"""The result of `fit_cure_model`."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import warn
from survbase._numerics import Objective, interval
from survbase._results import Canvas, Fit, LogLikelihood, Result, result, term_columns
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from .._hazard import FittedHazards
from ._likelihood import Likelihood, Patients
from ._model import CureModel
from ._predict import KINDS, LINKS, predictions, read_rows, read_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pymexhaz.CureSummary")
@result
class CureSummary(Result):
    """The Wald tests of a cure model.

    Attributes
    ----------
    coefficients : DataFrame
        Estimates, standard errors, z and p.
    ML : float
        The log-likelihood.
    """

    coefficients: pd.DataFrame
    ML: float
    _title: str
    _notes: str

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients, with a column that names them."""
        return self.coefficients.reset_index(names="term")

    def _sections(self) -> list[str | pd.DataFrame]:
        return [self._title, self.coefficients, self._notes]


@stored("pymexhaz.CureFit")
@result
class CureFit(Fit):
    """A parametric cure model.

    Attributes
    ----------
    coefs : list of Series
        The coefficients of the cure fraction, and of each parameter of the distribution.
    coefficients, std_errors : Series
        All of them, named as in `pi:age`, `theta1:age` and `theta2:age`.
    covariance, vcov : DataFrame
        Their covariance.
    ML, loglik : float
        The maximised log-likelihood.
    formula, type, dist, link, n_obs, n_events, converged, iterations
    """

    formula: str
    ML: float
    n_obs: int
    n_events: int
    converged: bool
    iterations: int
    _model: CureModel
    _patients: Patients | None = patient_data(pickled=False)

    @property
    def type(self) -> str:
        return self._model.layout.family.type

    @property
    def dist(self) -> str:
        return self._model.layout.family.dist

    @property
    def link(self) -> str:
        return self._model.layout.family.link

    @property
    def loglik(self) -> float:
        return self.ML

    @property
    def coefs(self) -> list[pd.Series]:
        layout, theta = self._model.layout, self._model.coefficients
        parts = zip(layout.family.parts, layout.designs, layout.spans, strict=True)
        return [pd.Series(theta[span], list(d.names), name=k, copy=True) for k, d, span in parts]

    @property
    def coefficients(self) -> pd.Series:
        return pd.Series(self._model.coefficients, self._model.layout.names, copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        names = self._model.layout.names
        return pd.DataFrame(self._model.covariance, names, names, copy=True)

    vcov = covariance

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._model.covariance)), self._model.layout.names)

    def summary(self) -> CureSummary:
        """Tabulate the coefficients."""
        kind = "Mixture" if self.type == "mixture" else "Non-mixture"
        title = f"{kind} cure model" + " of relative survival" * self._model.excess
        size = self._model.coefficients.size
        return CureSummary(
            coefficients=self._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)"),
            ML=self.ML,
            _title=f"{title}: {self.dist} distribution, {self.link} link\n{self.formula}",
            _notes=f"Log-likelihood {self.ML:.4f} with {size} parameters\n"
            f"{self.n_obs:,} observations; {self.n_events:,} events"
            + "\nTHE FIT DID NOT CONVERGE."
            * (not self.converged),
        )

    def predict(
        self,
        newdata: Data = None,
        type: str = "surv",
        time: Any = None,
        var_type: str = "ci",
        link: str | None = None,
        *,
        level: float = 0.95,
    ) -> list[pd.DataFrame]:
        """Predict for each row of `newdata`, as cuRe does.

        Parameters
        ----------
        newdata : data frame, optional
            It is needed if the model has covariates.
        type : str
            "surv", "hazard" or "cumhaz", which with `bhazard` are net of the population's;
            "curerate", π; "probcure", π/S, the probability of cure given survival to the time; or
            "survuncured", (S − π)/(1 − π).
        time : array-like, optional
            By default 100 times over the follow-up. "curerate" has one row, whatever it is.
        var_type : {"ci", "se", "n"}
            Add `lower` and `upper` at `level`, the `SE` of the estimate, or neither.
        link : {"I", "log", "cloglog"}, optional
            The scale on which the interval is symmetric, if not cuRe's for the type.

        Returns
        -------
        list of DataFrame
            For each row of `newdata`, `Estimate` and the rest with a row for each time.
        """
        name = _input.choice("type", type, KINDS)
        _, times, columns = self._columns(newdata, name, time, var_type, link, level)
        index = None if name == "curerate" else pd.Index(times, name="time")
        by_row, headings = np.stack([*columns.values()]).T, pd.Index(columns)
        return [pd.DataFrame(own, index, headings) for own in by_row]

    def plot(
        self,
        newdata: Data = None,
        type: str = "surv",
        time: Any = None,
        ax: "Axes | None" = None,
        *,
        ci: bool = True,
        link: str | None = None,
        level: float = 0.95,
        **style: Any,
    ) -> "Axes":
        """Draw a prediction over time for each row of `newdata`, whose labels make the legend.

        The arguments are those of `predict`. `ci` draws the band, and `style` holds `xlab`,
        `ylab`, `main`, `xlim`, `ylim`, `labels`, `add` and the keywords of `Axes.plot`.
        """
        name = _input.choice("type", type, [name for name in KINDS if name != "curerate"])
        rows, times, columns = self._columns(newdata, name, time, "ci", link, level)
        canvas = Canvas(ax, style, conf_int=_input.flag("ci", ci))
        for k, row in enumerate(map(str, rows)):
            label = "" if len(rows) == 1 else f"row {row}" if row.isdigit() else row
            canvas.curve(times, *(values[:, k] for values in columns.values()), label=label)
        net = self._model.excess and name != "probcure"
        label = KINDS[name].label + " (net of population mortality)" * net
        return canvas.finish(label, ylim=(0, None) if "haz" in name else (0, 1))

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients of `summary`."""
        return self.summary().to_frame()

    def _columns(
        self, newdata: Data, name: str, time: Any, var_type: Any, link: Any, level: Any
    ) -> tuple[pd.Index, Floats, dict[str, Floats]]:
        """Return the labels of the rows, the times, and each column as times x rows."""
        model, z = self._model, _input.z_value("level", level)
        errors = _input.choice("var_type", var_type, ["ci", "se", "n"])
        scale = KINDS[name].scales[model.excess]
        scale = scale if link is None else LINKS[_input.choice("link", link, LINKS)]
        (rows, index), times = read_rows(model, newdata), read_times(model, time, name)
        estimate, se = predictions(model, rows, times[:, None], name)
        columns = {"Estimate": estimate} | ({"SE": se} if errors == "se" else {})
        if errors == "ci":
            columns["lower"], columns["upper"] = interval(estimate, se, z, scale)
            if (lost := np.isnan(columns["lower"]) & np.isfinite(estimate + se)).any():
                warn(
                    f"{lost.sum():,} estimates lie outside the {scale} scale, and get no interval."
                )
        return index, times, columns

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()

    def _overview(self) -> dict[str, Any]:
        return {"nobs": self.n_obs, "nevent": self.n_events, "converged": self.converged}

    def _log_likelihood(self) -> LogLikelihood:
        # An exponential distribution is a Weibull one.
        model, shape = self._model, "lognormal" if self.dist == "lognormal" else "Weibull"
        scale = f"{self.link} cure fraction ({self.type}, {shape})"
        return LogLikelihood(
            self.ML, model.coefficients.size, self.n_obs, "full", scale, model.excess
        )

    def _effect_name(self, term: str) -> str:
        return "coefficient"

    def _term_columns(self) -> dict[str, list[str]]:
        layout, found = self._model.layout, dict[str, list[str]]()
        for part, design in zip(layout.family.parts, layout.designs, strict=True):
            for term, names in term_columns(design, f"{part}:").items():
                found.setdefault(term, []).extend(names)
        return found

    def _span(self) -> tuple[Floats, Floats] | None:
        """Each predictor's columns get a factor of their own, so that none stands for another's."""
        if self._patients is None:
            return None
        time, owners = self._patients.time, self._model.layout.owners
        return time, self._patients.rows[:, :-1] * np.cos(np.outer(np.log(time), owners))

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        return {name: x for name, x in arguments.items() if name != "init" or name in changes}

    def _hazards(self, marginal: bool) -> FittedHazards:
        return FittedHazards({"": self._model}, self._model.covariance)

    def _moved(self, coefficients: Floats) -> Self:
        model = dataclasses.replace(self._model, coefficients=coefficients)
        return dataclasses.replace(self, _model=model)

    def _objective(self) -> Objective:
        if self._patients is None:
            raise ValueError("This fit was saved without its patients' data; use method='Delta'.")
        return Likelihood(self._model.layout, self._patients)
