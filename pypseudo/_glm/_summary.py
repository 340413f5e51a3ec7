"""The summary of a generalised linear model."""

import pandas as pd

from survbase._results import Result, format_number, result
from survbase._storage import stored


@stored("pypseudo.GlmSummary")
@result
class GlmSummary(Result):
    """The summary of a `Glm`.

    Attributes
    ----------
    coefficients : DataFrame
        Estimates with their errors and z tests, or t tests if the dispersion was estimated.
        Aliased coefficients are left out, and marked in `aliased`.
    dispersion : float
    cov_unscaled, cov_scaled : DataFrame
        The covariance before and after it is multiplied by the dispersion.
    formula, family, deviance, df_residual, null_deviance, df_null, aic, iter, converged
        As in the fit.
    """

    coefficients: pd.DataFrame
    aliased: pd.Series
    dispersion: float
    cov_unscaled: pd.DataFrame
    cov_scaled: pd.DataFrame
    formula: str
    family: dict[str, str]
    deviance: float
    df_residual: int
    null_deviance: float
    df_null: int
    aic: float
    iter: int
    converged: bool

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients."""
        return self.coefficients.rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        lines = [
            f"Dispersion {format_number(self.dispersion)}",
            f"Null deviance {self.null_deviance:.6g} on {self.df_null:,} degrees of freedom",
            f"Residual deviance {self.deviance:.6g} on {self.df_residual:,} degrees of freedom",
            *([] if pd.isna(self.aic) else [f"AIC {self.aic:.6g}"]),
            *([] if self.converged else ["The fit did not converge."]),
        ]
        heading = "Generalised linear model, {family} with the {link} link".format(**self.family)
        table = self.coefficients.reindex(self.aliased.index)
        return [f"{heading}\n{self.formula}", table, "\n".join(lines)]
