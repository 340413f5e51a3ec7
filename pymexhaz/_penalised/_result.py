"""The result of `survPen`."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase import _input
from survbase._formula import new_table
from survbase._results import Fit, LogLikelihood, result
from survbase._storage import stored
from survbase._types import Data, Floats

from .._hazard import FittedHazards
from . import _predict
from ._factors import Margin
from ._model import PenalisedModel
from ._prediction import SurvPenPrediction, figures
from ._summary import SurvPenSummary, random_effects
from ._surface import draw_surface, vary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NODES = 1000
_MODELS = {"overall": "hazard", "net": "excess hazard", "mult": "relative mortality ratio"}


@stored("pymexhaz.SurvPenFit")
@result
class SurvPenFit(Fit):
    """The result of `survPen`. What a fit does not define is None.

    Attributes
    ----------
    coefficients : Series
    Vp, Ve, Vc : DataFrame
        The Bayesian covariance, which `vcov` and every interval use; the frequentist one; and,
        where LAML chose λ, `Vp` corrected for that choice.
    edf, edf1, edf2 : Series
        Each coefficient's effective degrees of freedom, their upper bound, and those from `Vc`.
    lambda_, S_scale : Series
        The smoothing parameters, and the scale of each one's penalty.
    S : DataFrame
        The whole penalty.
    ll_unpen, ll_pen, LAML, LCV : float
        The log-likelihood without and with the penalty, and the criteria. Smaller ones are better.
    aic, aic2 : float
        AIC on `edf`, which `AIC()` gives too, and the corrected AIC on `edf2`.
    grad_rho, Hess_rho
        The derivatives of the criterion in log λ, if λ was estimated.
    knots : dict
        For each smooth, the knots of each margin.
    type : {"overall", "net", "mult"}
    n_obs, n_events, p, df_para, nb_smooth, iter_rho : int
    converged : bool
    """

    formula: str
    type: str
    method: str
    coefficients: pd.Series
    Vp: pd.DataFrame
    Ve: pd.DataFrame
    Vc: pd.DataFrame | None = None
    edf: pd.Series
    edf1: pd.Series
    edf2: pd.Series | None = None
    lambda_: pd.Series
    S_scale: pd.Series
    S: pd.DataFrame
    ll_unpen: float
    ll_pen: float
    LAML: float | None = None
    LCV: float | None = None
    aic: float
    aic2: float | None = None
    grad_rho: pd.Series | None = None
    Hess_rho: pd.DataFrame | None = None
    iter_rho: int | None
    converged: bool
    n_obs: int
    n_events: int
    t0_name: str | None
    _model: PenalisedModel

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__("lambda_" if isinstance(key, str) and key == "lambda" else key)

    @property
    def t1_name(self) -> str:
        return self._model.layout.time

    @property
    def vcov(self) -> pd.DataFrame:
        return self.Vp

    @property
    def p(self) -> int:
        return self._model.coefficients.size

    @property
    def df_para(self) -> int:
        return sum(len(t.names) for t in self._model.layout.terms if t.kind == "parametric")

    @property
    def nb_smooth(self) -> int:
        return len(self.lambda_)

    @property
    def criterion_val(self) -> float | None:
        return self.LAML if self.method == "LAML" else self.LCV

    @property
    def knots(self) -> dict[str, list[Floats]]:
        found = {
            term.label: [np.array(f.knots) for f in term.factors if isinstance(f, Margin)]
            for term in self._model.layout.terms
        }
        return {label: knots for label, knots in found.items() if knots}

    def _log_likelihood(self) -> LogLikelihood:
        penalised = bool(self.lambda_.any())
        return LogLikelihood(
            self.ll_unpen,
            float(self.edf.sum()) if penalised else self.p,
            self.n_obs,
            kind="relative mortality" if self.type == "mult" else "full",
            scale="log hazard",
            excess=self._model.excess,
            pseudo=penalised,
        )

    def _overview(self) -> dict[str, Any]:
        row = {"nobs": self.n_obs, "nevent": self.n_events, "converged": self.converged}
        more = {"aic2": self.aic2, "LAML": self.LAML, "LCV": self.LCV}
        return row | {name: np.nan if value is None else value for name, value in more.items()}

    def _term_columns(self) -> dict[str, list[str]]:
        return {term.label: list(term.names) for term in self._model.layout.terms if term.factors}

    def _scope(self, scope: Any) -> list[str]:
        """Wald's test of a penalised term does not follow χ², so `drop1` leaves those out."""
        smooths = [t.label for t in self._model.layout.terms if t.kind != "parametric"]
        asked = super()._scope(scope)
        kept = [label for label in asked if label not in smooths or not self.lambda_.any()]
        if not kept or (scope is not None and kept != asked):
            raise ValueError(
                "drop1() cannot test penalised terms. Compare fits with and without one by their "
                "corrected AIC, aic2."
            )
        return kept

    def _effect_name(self, term: str) -> str:
        for own in self._model.layout.terms:
            if own.label == term and (
                own.kind != "parametric" or any(f.moving for f in own.factors)
            ):
                return ""
        return "relative mortality ratio" if self.type == "mult" else super()._effect_name(term)

    def _meaning(self) -> dict[str, Any]:
        bases = [term.centring for term in self._model.layout.terms if term.centring is not None]
        return super()._meaning() | {"the centring of the smooths": bases}

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        if "formula" in changes and "beta_ini" not in changes:
            arguments.pop("beta_ini", None)
        return arguments

    def _moved(self, coefficients: Floats) -> Self:
        """Return the fit as it would predict with other coefficients."""
        model = dataclasses.replace(self._model, coefficients=coefficients)
        named = pd.Series(coefficients, self.coefficients.index)
        return dataclasses.replace(self, coefficients=named, _model=model)

    def _hazards(self, marginal: bool) -> FittedHazards:
        if self.type == "mult":
            raise ValueError(
                "A fit of relative mortality has no survival function of its own. For the excess "
                'hazard, fit again without type="mult".'
            )
        model, note = self._model, ""
        if model.has_random:
            model = model if marginal else model.without_random()
            note = (
                "Each row has its group's estimated random effect."
                if marginal
                else "Random effects are set to 0."
            )
        return FittedHazards({"": model}, model.covariance, note)

    def summary(self) -> SurvPenSummary:
        """Return the parametric effects, and the effective degrees of freedom of each smooth."""
        count, edf = self.df_para, self.edf
        tests = self._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)")
        limits = "lower (95% CI)", "upper (95% CI)"
        ratios = self._coefficient_table("Estimate", "", "", "", *limits, exponentiate=True)
        owners = np.array([name.rpartition(".")[0] for name in edf.index[count:]], dtype=object)
        random, groups = None, [t.label for t in self._model.layout.terms if t.kind == "rd"]
        if groups and self.Hess_rho is not None:
            random = random_effects(1 / (self.lambda_ * self.S_scale)[groups], self.Hess_rho)
        return SurvPenSummary(
            type="penalized " * bool(self.nb_smooth) + f"{_MODELS[self.type]} model",
            formula=self.formula,
            coefficients=tests.iloc[:count],
            HR_TAB=ratios.iloc[:count],
            edf_per_smooth=edf.iloc[count:].groupby(owners, sort=False).sum(min_count=1),
            smoothing_parameter=self.lambda_,
            random_effects=random,
            likelihood=self.ll_unpen,
            penalized_likelihood=self.ll_pen,
            parameters=self.p,
            edf=float(edf.sum(skipna=False)),
            method=self.method,
            criterion_val=self.criterion_val,
            converged=self.converged,
            _counts=f"{self.n_obs:,} rows, {self.n_events:,} events",
            _aic=f"AIC {self.aic:.2f}" + (f", corrected {self.aic2:.2f}." if self.aic2 else "."),
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the table of all the coefficients."""
        return self.tidy()

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()

    def predict(
        self,
        newdata: Data = None,
        newdata_ref: Data = None,
        n_legendre: int = 50,
        conf_int: float = 0.95,
        do_surv: bool = True,
        type: str = "standard",
        exclude_random: bool = False,
        get_deriv_H: bool = False,
        *,
        times: Any = None,
    ) -> SurvPenPrediction | pd.DataFrame:
        """Predict for each row of `newdata`, with intervals from `Vp`.

        Parameters
        ----------
        newdata : data frame
            The covariates, and each row's time under the name of `t1`. If it has the column of
            `t0`, survival runs from there, and otherwise from 0.
        newdata_ref : data frame, optional
            For `type="HR"`: one row, or one for each of `newdata`. The hazard ratio reads its time
            if it has one; survival is compared at the times of `newdata`.
        n_legendre : int
            The nodes of each row's integral.
        conf_int : float
            The level of the intervals.
        do_surv : bool
            Whether to integrate the hazard.
        type : {"standard", "HR", "lpmatrix"}
            The hazard and survival, their ratio and difference to `newdata_ref`, or the design.
        exclude_random : bool
            Set the `rd` terms to 0. `newdata` then need not name the groups.
        get_deriv_H : bool
            Keep the gradient of the cumulative hazard.
        times : array-like, optional
            Predict for each row at every one of these, in place of its own time.

        Returns
        -------
        SurvPenPrediction, or for "lpmatrix" a DataFrame
        """
        kind = _input.choice("type", type, ["standard", "HR", "lpmatrix"])
        if (kind == "HR") == (newdata_ref is None):
            raise ValueError('newdata_ref and type="HR" go together; give both or neither.')
        nodes = _input.integer("n_legendre", n_legendre, at_least=1, at_most=MOST_NODES)
        z, mult = _input.z_value("conf_int", conf_int), self.type == "mult"
        integrate = _input.flag("do_surv", do_surv) and kind != "lpmatrix"
        integrate &= not (mult and kind == "HR")
        model = self._model
        if _input.flag("exclude_random", exclude_random):
            model = model.without_random()
        times = None if times is None else _input.vector("times", times, at_least=0)
        points = _predict.read_points(model, newdata, self.t0_name, times, integrate)

        def matrix(nodes: int | None) -> pd.DataFrame:
            x = _predict.design_matrix(model, points, nodes)
            x = np.pad(x, [(0, 0), (0, self.p - x.shape[1])])
            return pd.DataFrame(x, points.table.index[points.who], self.coefficients.index)

        if kind == "lpmatrix":
            return matrix(None)
        reference = None
        if kind == "HR":
            reference = _predict.read_reference(model, newdata_ref, points, times is None)
        entry = [self.t0_name] if self.t0_name and integrate else []
        return SurvPenPrediction(
            time=points.time.copy(),
            deriv_H=matrix(nodes)
            if _input.flag("get_deriv_H", get_deriv_H) and integrate
            else None,
            _figures=figures(model, points, reference, nodes * integrate, z, mult),
            _excess=model.excess,
            _covariates=points.covariates([*model.variables, *entry]),
        )

    def plot(
        self,
        newdata: Data = None,
        var: str | None = None,
        *,
        values: Any = None,
        times: Any = None,
        which: str | None = None,
        ax: "Axes | None" = None,
        conf_int: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draw the hazard over time, or over time and one covariate, with random effects at 0.

        Parameters
        ----------
        newdata : data frame, optional
            A row for each curve. With `var`, one row of the model's other covariates.
        var : str, optional
            The covariate to vary: for a map of filled contours, or a curve for each value if it is
            a factor or `values` holds at most 10.
        values, times : array-like, optional
            The grids. By default they span the data of the fit.
        which : {"haz", "surv"}, optional
            Or, for relative mortality, "ratio" or "cumul.ratio".
        ax, conf_int, **style
            As in every plot: `xlab`, `ylab`, `main`, `xlim`, `ylim`, `labels` and more.
        """
        model = self._model.without_random()
        names = ["ratio", "cumul.ratio"] if self.type == "mult" else ["haz", "surv"]
        name = _input.choice("which", which or names[0], names)
        if times is None:
            times = np.linspace(model.min_time, model.max_time, 201)
            times = times if model.layout.plain_time else times[1:]
        times = np.unique(_input.vector("times", times, at_least=0))
        table = new_table(newdata, needs=[other for other in model.variables if other != var])
        if var is not None:
            table, values = vary(model.layout, table, var, values)
        elif values is not None:
            raise ValueError("values are those of var, which is missing; name the covariate.")
        found = self.predict(table, do_surv=name == names[1], exclude_random=True, times=times)
        assert isinstance(found, SurvPenPrediction)
        if var is None or values.size <= 10 or values.dtype.kind not in "iuf":
            return found.plot(name, ax, conf_int=conf_int, **style)
        order = np.argsort(values)
        heights = found[name].reshape(values.size, times.size)[order]
        labels = var, found._label(name)
        return draw_surface(times, values[order], heights, labels, name == names[0], ax, style)
