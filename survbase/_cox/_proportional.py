"""What every regression on log hazard ratios shows."""

from typing import Any

import numpy as np
import pandas as pd

from .._input import z_value
from .._numerics import chi_square_p
from .._results import Fit, format_number, result
from .._types import Floats


def chi_square_test(statistic: float | None, df: int) -> pd.Series | None:
    """Return a test under the labels of R's `summary.coxph`, if there is anything to test."""
    if statistic is None or not df:
        return None
    return pd.Series({"test": statistic, "df": df, "pvalue": float(chi_square_p(statistic, df))})


def describe_test(name: str, test: pd.Series) -> str:
    """Spell a chi-squared test in one line."""
    p = "< 1e-16" if test["pvalue"] < 1e-16 else f"= {test['pvalue']:.3g}"
    return f"{name} = {format_number(test['test'])} on {test['df']:.0f} df, p {p}"


@result
class ProportionalFit(Fit):
    """A model of proportional hazards. The coefficients of the covariates come first."""

    formula: str
    method: str
    coefficients: pd.Series
    var: pd.DataFrame
    #: At the starting values, and at the estimates.
    loglik: Floats
    iter: int
    converged: bool
    n: int
    nevent: int
    #: How many rows of the data were left out.
    n_dropped: int
    _null_loglik: float
    _title: str

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return pd.Series(np.sqrt(np.diag(self.var)), index=self.coefficients.index)

    def vcov(self) -> pd.DataFrame:
        """Return the covariance of the coefficients."""
        return self.var

    def to_frame(self, conf_int: float = 0.95) -> pd.DataFrame:
        """Return one row per coefficient, with its test and limits on the log scale."""
        z_value("conf_int", conf_int)
        headings = "estimate", "std_error", "z", "p_value", "lower", "upper"
        return self._coefficient_table(*headings, level=conf_int).rename_axis("term").reset_index()

    def _names(self) -> list[str]:
        """List the coefficients of the covariates."""
        return list(self.coefficients.index)

    def _beta(self) -> Floats:
        """Return those coefficients, with 0 for any that cannot be estimated."""
        return np.nan_to_num(self.coefficients.to_numpy()[: len(self._names())])

    def _df(self) -> int:
        return int(self.coefficients.iloc[: len(self._names())].count())

    def _days(self) -> bool | None:
        """Say whether times are days, or else transformed; None if the unit is the data's own."""
        return None

    def _held(self, data: Any, what: str) -> Any:
        if data is None:
            raise ValueError(
                f"{what} needs the patients' data, which without_data() took out of this fit."
            )
        return data

    def _check_covariates(self, what: str) -> None:
        if not self._df():
            raise ValueError(f"{what} needs a model with covariates, and {self.formula} has none.")

    def _overview(self) -> dict[str, Any]:
        return {"nobs": self.n, "nevent": self.nevent, "converged": self.converged}

    def _likelihood_ratio(self) -> pd.Series | None:
        return chi_square_test(2 * max(self.loglik[1] - self._null_loglik, 0.0), self._df())

    def _wald(self) -> pd.DataFrame:
        return self._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)")

    def _heading(self) -> str:
        dropped = f" ({self.n_dropped:,} rows dropped)" if self.n_dropped else ""
        return f"{self._title}\n{self.formula}\nn = {self.n:,}{dropped}, events = {self.nevent:,}"

    def _notes(self) -> list[str]:
        test = self._likelihood_ratio()
        lines = [] if test is None else [describe_test("Likelihood ratio test", test)]
        return lines if self.converged else [*lines, "The fit did not converge."]

    def _sections(self) -> list[str | pd.DataFrame]:
        table = self._wald() if len(self.coefficients) else "No coefficients"
        notes = self._notes()
        return [self._heading(), table, *(["\n".join(notes)] if notes else [])]
