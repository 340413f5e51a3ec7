"""Fitted means of rows, with their errors."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._input import choice
from survbase._numerics import delta_variance
from survbase._types import Floats

from ._links import LINKS


def predict_rows(
    link: str,
    x: Floats,
    offset: Floats | None,
    beta: pd.Series,
    covariance: pd.DataFrame | None,
    type: str,
    index: pd.Index | None,
) -> Any:
    """Predict each row, with errors if `covariance` is given."""
    fit = x @ beta.to_numpy() + (0.0 if offset is None else offset)
    slope: Floats = np.ones(1)
    if choice("type", type, ["link", "response"]) == "response":
        with np.errstate(all="ignore"):
            fit, slope = LINKS[link].inverse(fit)
    if covariance is None:
        return pd.Series(fit, index, name="fit")
    se = np.abs(slope) * np.sqrt(delta_variance(x, covariance.to_numpy()))
    return pd.DataFrame({"fit": fit, "se.fit": se}, index)
