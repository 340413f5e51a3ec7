"""What the additive, multiplicative and transformed-time fits have in common."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._formula import ModelFrame
from survbase._input import as_table, z_value
from survbase._lifetable import RateTable
from survbase._numerics import chi_square_p, interval, wald_table
from survbase._results import Result, format_number, result
from survbase._types import Data, Floats

from .sample import Recipe, Sample


def chi_square_test(statistic: float, df: int) -> pd.Series:
    """Return a test under the labels of R's `summary.coxph`."""
    return pd.Series({"test": statistic, "df": df, "pvalue": float(chi_square_p(statistic, df))})


def describe_test(name: str, test: pd.Series) -> str:
    """Spell a chi-squared test in one line."""
    p = "< 1e-16" if test["pvalue"] < 1e-16 else f"= {test['pvalue']:.3g}"
    return f"{name} = {format_number(test['test'])} on {test['df']:.0f} df, p {p}"


def baseline_at_zero(log: Floats, shift: float, converged: bool) -> Floats:
    """Move a log baseline from the mean covariates to zero, if a number can hold the result."""
    if converged and abs(shift) > 500:
        raise ValueError(
            f"The baseline hazard, where all covariates are 0, is exp({shift:.0f}) times that of "
            "the average patient. Give centered=True, or centre covariates such as the year."
        )
    return np.exp(np.minimum(log + shift, 600))


@result
class Fit(Result):
    """A regression on the log scale. The coefficients of the covariates come first."""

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
    _recipe: Recipe
    _sample: Sample | None

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return pd.Series(np.sqrt(np.diag(self.var)), index=self.coefficients.index)

    @property
    def ratetable(self) -> RateTable:
        """The life table of the fit."""
        return self._recipe.ratetable

    @property
    def rmap(self) -> Any:
        """What stands for each axis of the life table, where that is not a column of its name."""
        return self._recipe.rmap

    @property
    def data(self) -> pd.DataFrame:
        """The rows used: follow-up, place in the life table (categories from 1), covariates."""
        sample = self._patients("data")
        outcome = {"start": sample.entry, "Y": sample.time, "stat": sample.dead.astype(int)}
        axes = zip(self.ratetable.axes, sample.people.positions, strict=True)
        places = {f"ratetable({axis.name})": x + (not axis.moves) for axis, x in axes}
        parts = [pd.DataFrame(outcome | places), pd.DataFrame(sample.X, columns=self._terms())]
        return pd.concat(parts, axis=1).set_axis(sample.index)

    @property
    def y(self) -> pd.DataFrame:
        """The outcome of each row used."""
        return self.data.iloc[:, :3].set_axis(["start", "stop", "status"], axis=1)

    def _terms(self) -> list[str]:
        return list(self._recipe.design.names)

    def _beta(self) -> Floats:
        return self.coefficients.to_numpy()[: len(self._terms())]

    def _patients(self, what: str) -> Sample:
        if self._sample is None:
            raise ValueError(
                f"{what} needs the patients' data, which without_data() took out of this fit."
            )
        return self._sample

    def _needs_covariates(self, what: str) -> Sample:
        if not self._terms():
            raise ValueError(f"{what} needs a model with covariates, and {self.formula} has none.")
        return self._patients(what)

    def _new_rows(self, newdata: Data) -> tuple[Floats, Floats, pd.Index]:
        """Return the covariates, offsets and labels of the rows to predict for."""
        table, design = as_table(newdata, "newdata"), self._recipe.design
        if not table.n:
            raise ValueError("newdata has no rows.")
        offset = design.offset(table)
        return design.matrix(table), np.zeros(table.n) if offset is None else offset, table.index

    def _likelihood_ratio(self) -> pd.Series | None:
        statistic = 2 * max(self.loglik[1] - self._null_loglik, 0.0)
        return chi_square_test(statistic, len(self._terms())) if self._terms() else None

    def vcov(self) -> pd.DataFrame:
        """Return the covariance of the coefficients."""
        return self.var

    def without_data(self) -> Self:
        """Return a copy that can predict, and holds nothing about individual patients."""
        return dataclasses.replace(self, _sample=None)

    def _wald(self) -> pd.DataFrame:
        return wald_table(self.coefficients, self.std_errors, list(self.coefficients.index))

    def _limits(self, level: float) -> tuple[Floats, Floats]:
        return interval(self.coefficients, self.std_errors, z_value("conf_int", level))

    def to_frame(self, conf_int: float = 0.95) -> pd.DataFrame:
        """Return one row per coefficient, with its test and limits on the log scale."""
        table = self._wald().set_axis(["estimate", "std_error", "z", "p_value"], axis=1)
        table["lower"], table["upper"] = self._limits(conf_int)
        return table.rename_axis("term").reset_index()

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


def common_fields(
    frame: ModelFrame, sample: Sample, recipe: Recipe, names: list[str], beta: Floats, var: Floats
) -> dict[str, Any]:
    """Return the fields of `Fit` that do not depend on the method."""
    return {
        "formula": frame.formula.text,
        "coefficients": pd.Series(beta, index=names, dtype=float),
        "var": pd.DataFrame(var, index=names, columns=names),
        "n": sample.n,
        "nevent": int(sample.dead.sum()),
        "n_dropped": frame.n_total - sample.n,
        "_recipe": recipe,
        "_sample": sample,
    }
