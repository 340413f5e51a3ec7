"""Fitted means of new rows, and their averages."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._input import as_table, choice
from survbase._numerics import delta_variance
from survbase._types import Floats

from ._links import LINKS, Link


def predict_rows(
    link: str,
    x: Floats,
    offset: Floats | None,
    beta: pd.Series,
    covariance: pd.DataFrame | None,
    type: str,
    rows: Any,
) -> Any:
    """Predict each row, with errors if `covariance` is given. `rows` is the data or its index."""
    index = rows if isinstance(rows, pd.Index) else as_table(rows, "newdata").index
    fit = x @ beta.to_numpy() + (0.0 if offset is None else offset)
    slope: Floats = np.ones(1)
    if choice("type", type, ["link", "response"]) == "response":
        with np.errstate(all="ignore"):
            fit, slope = LINKS[link].inverse(fit)
    if covariance is None:
        return pd.Series(fit, index, name="fit")
    se = np.abs(slope) * np.sqrt(delta_variance(x, covariance.to_numpy()))
    return pd.DataFrame({"fit": fit, "se.fit": se}, index)


def average_mean(
    link: Link | str,
    x: Floats,
    beta: Floats,
    offset: Floats | None = None,
    weights: Floats | None = None,
) -> tuple[float, Floats]:
    """Return the average of the fitted means over the rows of `x`, and its gradient in β."""
    link = LINKS[link] if isinstance(link, str) else link
    mean, slope = link.inverse(x @ beta + (0.0 if offset is None else offset))
    shares = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    return float(shares @ mean), (shares * slope) @ x
