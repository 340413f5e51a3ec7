"""The result of `relpois_ag`, and its summary."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._formula import new_data, new_table
from survbase._input import choice, flag
from survbase._numerics import delta_variance
from survbase._results import Fit, LogLikelihood, Result, result, term_columns
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from ._relpois_model import FittedCells, RelpoisModel, with_intervals


@stored("pyrelsurv.RelpoisSummary")
@result
class RelpoisSummary(Result):
    """The summary of a `RelpoisFit`.

    Attributes
    ----------
    coefficients : DataFrame
        Estimates with their errors and tests.
    conf_int : DataFrame
        Excess hazard ratios with their limits. The intercept gives the reference excess hazard.
    formula, deviance, df_residual, aic, converged
    """

    coefficients: pd.DataFrame
    conf_int: pd.DataFrame
    formula: str
    deviance: float
    df_residual: int
    aic: float
    converged: bool

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients beside the ratios."""
        return self.coefficients.join(self.conf_int).rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        closing = f"Deviance {self.deviance:.6g} on {self.df_residual:,} degrees of freedom; "
        closing += f"AIC {self.aic:.6g}" + "\nThe fit did not converge." * (not self.converged)
        heading = f"Poisson model of the excess hazard\n{self.formula}"
        return [heading, self.coefficients, self.conf_int, closing]


@stored("pyrelsurv.RelpoisFit")
@result
class RelpoisFit(Fit):
    """A Poisson model of the excess hazard. Compare fits with `lrtest` or `AIC`.

    Attributes
    ----------
    coefficients : Series
        Log excess hazard ratios.
    vcov : DataFrame
        The inverse of the expected information, as in a generalised linear model.
    fitted_values : Series
        The mean number of deaths in each cell, the expected ones included.
    deviance, df_residual, aic, formula, iter, converged
    """

    coefficients: pd.Series
    vcov: pd.DataFrame
    deviance: float
    df_residual: int
    aic: float
    formula: str
    iter: int
    converged: bool
    _model: RelpoisModel
    _deaths: float
    _cells: FittedCells | None = patient_data()
    _index: pd.Index | None = patient_data()

    def _data(self) -> FittedCells:
        if self._cells is None:
            raise ValueError("This needs the cells of the fit, which without_data() has removed.")
        return self._cells

    def _overview(self) -> dict[str, Any]:
        row = {"nobs": self.df_residual + len(self.coefficients), "nevent": self._deaths}
        return row | {k: self[k] for k in ("converged", "deviance", "df.residual")}

    def _log_likelihood(self) -> LogLikelihood:
        p = len(self.coefficients)
        return LogLikelihood(
            p - self.aic / 2, p, self.df_residual + p, "poisson", "log excess hazard"
        )

    def _effect_name(self, term: str) -> str:
        return "excess hazard ratio"

    def _term_columns(self) -> dict[str, list[str]]:
        return term_columns(self._model.design)

    def _span(self) -> tuple[Floats, Floats] | None:
        return None if self._cells is None else (self._cells.expected, self._cells.x)

    def _moved(self, coefficients: Floats) -> Self:
        return dataclasses.replace(
            self, coefficients=pd.Series(coefficients, self.coefficients.index)
        )

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()

    @property
    def fitted_values(self) -> pd.Series:
        return self.predict(type="response")

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients beside the excess hazard ratios."""
        return self.summary().to_frame()

    def summary(self, conf_level: float = 0.95) -> RelpoisSummary:
        """Tabulate the coefficients, and the excess hazard ratios with their Wald limits."""
        ratios = ("EHR", "", "", "", "lower", "upper")
        return RelpoisSummary(
            coefficients=self._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)"),
            conf_int=self._coefficient_table(*ratios, level=conf_level, exponentiate=True),
            **self[["formula", "deviance", "df_residual", "aic", "converged"]],
        )

    def predict(self, newdata: Data = None, type: str = "link", se_fit: bool = False) -> Any:
        """Predict for each row of `newdata`, or for each cell of the fit.

        "link" is the log of the excess deaths, xβ + offset; "response" is all the deaths; and
        "hazard" is exp(xβ), the excess hazard. Time scales in `newdata` are numbers, as in the fit.
        Returns a Series or, with `se_fit`, a DataFrame of `fit` and `se.fit`.
        """
        kind, model = choice("type", type, ["link", "response", "hazard"]), self._model
        if newdata is None:
            cells, index = self._data(), self._index
            x, offset, expected = cells.x, cells.offset, cells.expected
        else:
            table = new_table(newdata)
            new, index = new_data(with_intervals(table, model.breaks), model.design), table.index
            context = self._call.settings.get("context") if self._call else None
            x, offset, expected = new.x, new.offset, np.zeros(1)
            if kind != "hazard":
                offset = offset + model.read("offset", table, context)
            if kind == "response":
                expected = model.read("d_exp", table, context)
        fit = x @ self.coefficients.to_numpy() + (0.0 if kind == "hazard" else offset)
        slope = 1.0 if kind == "link" else np.exp(fit)
        fit = fit if kind == "link" else slope + (expected if kind == "response" else 0.0)
        if not flag("se_fit", se_fit):
            return pd.Series(fit, index, name="fit")
        se = slope * np.sqrt(delta_variance(x, self.vcov.to_numpy()))
        return pd.DataFrame({"fit": fit, "se.fit": se}, index)

    def residuals(self, type: str = "deviance") -> pd.Series:
        """Return the "deviance", "pearson" or "response" residuals of the cells."""
        kind, cells = choice("type", type, ["deviance", "pearson", "response"]), self._data()
        mean = self.fitted_values.to_numpy()
        gap = cells.deaths - mean
        if kind == "deviance":
            gap = np.sign(gap) * np.sqrt(cells.deviances(mean).clip(0))
        return pd.Series(gap / np.sqrt(mean) if kind == "pearson" else gap, self._index, name=kind)
