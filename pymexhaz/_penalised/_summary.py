"""The summary of a `survPen` fit."""

import numpy as np
import pandas as pd

from survbase._results import Result, result
from survbase._storage import stored


@stored("pymexhaz.SurvPenSummary")
@result
class SurvPenSummary(Result):
    """The parametric effects of a penalised model, and how much its smooths bend.

    Attributes
    ----------
    type, formula : str
    coefficients, HR_TAB : DataFrame
        Wald tests of the parametric coefficients, and their exponentials with 95% limits.
    edf_per_smooth, smoothing_parameter : Series
        The effective degrees of freedom of each smooth, by level of `by`, and each λ.
    random_effects : DataFrame or None
        The log standard deviation of each `rd` term whose λ was estimated, with its error.
    likelihood, penalized_likelihood, edf, criterion_val : float
    parameters : int
    method : str
    converged : bool
    """

    type: str
    formula: str
    coefficients: pd.DataFrame
    HR_TAB: pd.DataFrame
    edf_per_smooth: pd.Series
    smoothing_parameter: pd.Series
    random_effects: pd.DataFrame | None
    likelihood: float
    penalized_likelihood: float
    parameters: int
    edf: float
    method: str
    criterion_val: float | None
    converged: bool
    _counts: str
    _aic: str

    def to_frame(self) -> pd.DataFrame:
        """Return the table of parametric coefficients, with a column that names them."""
        return self.coefficients.reset_index(names="term")

    def _sections(self) -> list[str | pd.DataFrame]:
        parts: list[str | pd.DataFrame] = [
            f"{self.type.capitalize()}: {self.formula}\n{self._counts}",
            self.coefficients.assign(**{"exp(Estimate)": self.HR_TAB["Estimate"]}),
        ]
        if self.random_effects is not None:
            parts += ["Random effects, as log standard deviations:", self.random_effects]
        notes = [f"Log-likelihood {self.likelihood:.2f}, {self.parameters} parameters. {self._aic}"]
        if self.criterion_val is not None:
            parts += [
                self.edf_per_smooth.to_frame("edf"),
                self.smoothing_parameter.to_frame("lambda"),
            ]
            notes.append(
                f"Penalised log-likelihood {self.penalized_likelihood:.2f}, {self.edf:.2f} "
                f"effective degrees of freedom. {self.method} {self.criterion_val:.2f}."
            )
        return [*parts, "\n".join(notes + ["The fit did not converge."] * (not self.converged))]


def random_effects(variances: pd.Series, curvature: pd.DataFrame) -> pd.DataFrame:
    """Return the log standard deviations for some of the λs, from the Hessian of all the log λs."""
    values, vectors = np.linalg.eigh(curvature)
    # A λ at infinity has a curvature of 0, which rounding may leave with either sign.
    spread = pd.Series(vectors**2 @ (1 / np.maximum(np.abs(values), 1e-300)), curvature.index)
    return pd.DataFrame(
        {"Estimate": np.log(variances) / 2, "Std. Error": np.sqrt(spread[variances.index]) / 2}
    )
