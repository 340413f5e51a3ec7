"""The result of `rsmul` and `rstrans`."""

import dataclasses
from typing import Self

import numpy as np
import pandas as pd

from survbase._cox import CoxRegression, CoxRows, relative_risk
from survbase._formula import new_data
from survbase._input import choice
from survbase._results import result
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from .._regression import LifeTableFit
from ._episodes import Episodes


def _rises(fit: "CoxFit") -> pd.DataFrame:
    table = fit.basehaz
    return table[np.diff(table["hazard"], prepend=0.0) > 0].reset_index(drop=True)


@stored("pyrelsurv.CoxFit")
@result
class CoxFit(LifeTableFit, CoxRegression):
    """A Cox model with a life table, under the names of `coxph`. Its rows, and `n`, are episodes.

    Attributes
    ----------
    coefficients, std_errors, var, loglik, score, wald_test, means, concordance
        As in `CoxphFit`.
    basehaz : DataFrame
        The cumulative hazard at `means` and at the mean offset. `without_data()` keeps only the
        times at which it rises.
    int : float
        The years of follow-up used.
    y, linear_predictors
        The outcome of each episode on the time scale of the model, and its linear predictor.
    data : DataFrame
        The patients' rows.
    """

    int: float
    basehaz: pd.DataFrame = patient_data(left=_rises)
    _episodes: Episodes | None = patient_data()
    _in_days: bool

    def _moved(self, coefficients: Floats) -> Self:
        """Return the fit at other coefficients, without the baseline, which `var` omits."""
        named = pd.Series(coefficients, self.coefficients.index)
        return dataclasses.replace(
            self, coefficients=named, basehaz=self.basehaz.assign(hazard=np.nan)
        )

    def _effect_name(self, term: str) -> str:
        return "relative mortality ratio" if self._in_days else "hazard ratio on transformed time"

    def _cox_rows(self) -> CoxRows | None:
        return self._episodes.of(self._sample) if self._episodes and self._sample else None

    def _days(self) -> bool:
        return self._in_days

    def _likelihood_kind(self) -> str:
        scale = "relative to a life table" if self._in_days else "on transformed time"
        return f"{super()._likelihood_kind()}, {scale}"

    def _baseline_table(self, newdata: Data) -> pd.DataFrame:
        if newdata is not None:
            raise ValueError("newdata serves fits of coxph only; leave it out.")
        return self.basehaz

    @property
    def y(self) -> pd.DataFrame:
        """The outcome of each episode, on the time scale of the model."""
        rows = self._data("y")
        return dataclasses.replace(rows, entry=self._held(self._episodes, "y").entry).outcome()

    @property
    def concordance(self) -> pd.Series:
        """Harrell's C with its standard error, and the counts of pairs behind it."""
        return super().concordance.drop(["tied.y", "tied.xy"])

    def predict(self, newdata: Data = None, type: str = "lp") -> pd.Series:
        """Return (x − means)β with any `offset()` term ("lp"), or its exponential ("risk").

        There is one value per row of `newdata`, or else per row used. The population hazard is no
        part of it.
        """
        if newdata is None:
            sample = self._patients("predict without newdata")
            X, offset, index = sample.X, sample.offset, sample.index
        else:
            new = new_data(newdata, self._recipe.design)
            X, offset, index = new.x, new.offset, new.table.index
        values = (X - self.means.to_numpy()) @ self._beta() + offset
        risk = choice("type", type, ["lp", "risk"]) == "risk"
        return pd.Series(relative_risk(values) if risk else values, index=index)
