"""The printed summary of a Royston-Parmar fit."""

from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Bools

from ._model import Layout


@stored("pymexhaz.RoystonParmarSummary")
@result
class RoystonParmarSummary(Result):
    """Wald tests, and the hazard or odds ratios of the effects that are constant over time.

    Attributes
    ----------
    coefficients : DataFrame
        Estimates, standard errors, z and p.
    ratios : DataFrame
        `Estimate`, `lower` and `upper`.
    loglik : float
    """

    coefficients: pd.DataFrame
    ratios: pd.DataFrame
    loglik: float
    _title: str
    _heading: str
    _notes: str

    @property
    def coef(self) -> pd.DataFrame:
        return self.coefficients

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients, with a column that names them."""
        return self.coefficients.reset_index(names="term")

    def _sections(self) -> list[str | pd.DataFrame]:
        ratios: list[str | pd.DataFrame] = [self._heading, self.ratios] if len(self.ratios) else []
        return [self._title, self.coefficients, *ratios, self._notes]


def _constant_effects(layout: Layout) -> Bools:
    """Mark the parameters that have a ratio. That of a term in `tvc` holds at one time only."""
    varying = np.isin(layout.columns, [*layout.varying[0], *layout.spanning])
    return ~varying & (layout.link.ratio is not None)


def summarise(fit: Any, level: float) -> RoystonParmarSummary:
    """Return the summary of a fit of `stpm2` or `stpm2cr`."""
    layouts = [model.layout for model in fit._parts.values()]
    table = fit._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)")
    _input.z_value("level", level)
    ratios = fit._coefficient_table(
        "Estimate", "", "", "", "lower", "upper", level=level, exponentiate=True
    )
    ratios = ratios[np.concatenate([_constant_effects(layout) for layout in layouts])]
    link, (title, kind, events) = layouts[0].link, fit._describe()
    name = f"{kind}{link.ratio}s".capitalize()
    notes = [
        f"Log-likelihood {fit.loglik:.4f} with {fit.n_par} parameters; "
        f"AIC {fit.aic:.2f}, BIC {fit.bic:.2f}",
        f"{fit.n_obs:,} observations; {events}",
        *["Standard errors are robust (sandwich)."] * fit.robust,
        *["THE FIT DID NOT CONVERGE."] * (not fit.converged),
    ]
    return RoystonParmarSummary(
        coefficients=table,
        ratios=ratios,
        loglik=fit.loglik,
        _title=f"{title}, on the {link.scale} scale\n{fit.formula}",
        _heading=f"{name} of the constant effects, with {100 * level:g}% intervals",
        _notes="\n".join(notes),
    )
