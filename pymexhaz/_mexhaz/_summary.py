"""The printed summary of a `mexhaz` fit."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._input import z_value
from survbase._results import Result, result
from survbase._storage import stored

from ._model import HazardModel


@stored("pymexhaz.MexhazSummary")
@result
class MexhazSummary(Result):
    """The summary of a `mexhaz` fit.

    Attributes
    ----------
    coefficients : DataFrame
        The estimates, with their Wald tests.
    hazard_ratios : DataFrame
        The ratios of the proportional effects, with their intervals.
    names_ph, idx_ph
        The terms with a constant coefficient, and their rows of `coefficients`, counting from 0.
    n_miss : int
        The number of incomplete rows. The other components are those of the fit.
    """

    call: str
    coefficients: pd.DataFrame
    hazard_ratios: pd.DataFrame
    n_obs: int
    n_events: int
    n_miss: int
    n_time_0: int
    n_par: int
    loglik: float
    names_ph: list[str]
    idx_ph: np.ndarray
    baseline: str
    _heading: str
    _notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients, with a column that names them."""
        return self.coefficients.rename_axis("term").reset_index()

    def _sections(self, hazard_ratios: bool = True) -> list[str | pd.DataFrame]:
        sections: list[str | pd.DataFrame] = [self.call, self.coefficients]
        if hazard_ratios and len(self.hazard_ratios):
            sections += [self._heading, self.hazard_ratios]
        return [*sections, "\n".join(self._notes)]


def summarise(fit: Any, model: HazardModel, level: float) -> MexhazSummary:
    z_value("level", level)
    layout, table = model.layout, fit._coefficient_table("Estimate", "StdErr", "z.value", "p.value")
    constant = [j for j in layout.x_columns if j]
    rows = int(layout.baseline.has_intercept) + layout.baseline.size + np.arange(len(constant))
    ratios = fit._coefficient_table(
        "HR", "", "", "", "CI.lower", "CI.upper", level=level, exponentiate=True
    )
    ratios.insert(0, "Coef", model.coefficients)
    kind = "Excess hazard" if fit.expected else "Hazard"
    return MexhazSummary(
        call=fit.call,
        coefficients=table,
        # The coefficient of a term in nph() is its effect at one time only, which is no summary.
        hazard_ratios=ratios.iloc[rows[np.isin(constant, layout.proportional)]],
        n_obs=fit.n_obs,
        n_events=fit.n_events,
        n_miss=fit.n_obs_tot - fit.n_obs,
        n_time_0=fit.n_time_0,
        n_par=fit.n_par,
        loglik=fit.loglik,
        names_ph=fit.names_ph,
        idx_ph=rows,
        baseline=fit.base,
        _heading=f"{kind} ratios of the proportional effects, with {100 * level:g}% intervals",
        _notes=tuple(_notes(fit)),
    )


def _notes(fit: Any) -> list[str]:
    notes = [
        f"Log-likelihood {fit.loglik:.4f} with {fit.n_par} parameters; "
        f"AIC {fit.aic:.2f}, BIC {fit.bic:.2f}",
        f"{fit.n_obs:,} observations, {fit.n_events:,} events",
    ]
    if fit.random is not None:
        notes.append(f"{fit.n_clust:,} clusters; the random intercept has SD {fit._model.sd:.4g}")
    if fit.n_obs < fit.n_obs_tot:
        notes.append(f"{fit.n_obs_tot - fit.n_obs:,} incomplete observations were left out")
    if fit.n_time_0:
        notes.append(f"{fit.n_time_0:,} follow-up times of 0 were set to 1/730.5")
    if fit.base == "pw.cst":
        notes.append("The coefficient of an interval is the log hazard in it")
    if fit.code != 1:
        notes.append(f"The fit did not reach a proper maximum (code {fit.code})")
    return notes
