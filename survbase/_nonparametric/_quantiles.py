"""Quantiles of survival curves, laid out as R's are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._input import r_format
from .._results import Result, result
from .._storage import stored
from .._types import Floats
from ._means import crossing


@stored("survbase.Quantiles")
@result
class Quantiles(Result):
    """The times by which given fractions have had the event.

    Attributes
    ----------
    quantile, lower, upper : DataFrame or Series
        The times and their limits: curves by percentages, or a Series for a lone curve.
    """

    quantile: pd.DataFrame | pd.Series
    lower: pd.DataFrame | pd.Series
    upper: pd.DataFrame | pd.Series
    _probs: Floats

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and probability."""
        frame = pd.DataFrame({name: np.ravel(self[name]) for name in self})
        frame.insert(0, "prob", np.resize(self._probs, len(frame)))
        if self.quantile.ndim == 2:
            frame.insert(0, "strata", self.quantile.index.repeat(len(self._probs)))
        return frame


def quantile_table(
    curves: Mapping[str, Any], line: str, probs: Floats, start: float, tolerance: float
) -> pd.DataFrame | pd.Series:
    """Return when the `line` of each curve has fallen by each of `probs`."""
    rows = [
        [crossing(c.time, getattr(c, line), 1 - p, True, tolerance) if p else start for p in probs]
        for c in curves.values()
    ]
    names = [r_format(round(100 * p, 10)) for p in probs]
    return pd.DataFrame(rows, list(curves), names) if len(rows) > 1 else pd.Series(rows[0], names)
