"""The printed summary of a Royston-Parmar fit."""

import numpy as np
import pandas as pd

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


def constant_effects(layout: Layout) -> Bools:
    """Mark the parameters that have a ratio. That of a term in `tvc` holds at one time only."""
    return ~np.isin(layout.columns, layout.varying[0]) & (layout.link.ratio is not None)
