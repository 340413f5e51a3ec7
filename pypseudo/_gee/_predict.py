"""Fitted means of rows, with their errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._formula import per_row
from survbase._input import Table, choice
from survbase._numerics import delta_variance
from survbase._results import Fit
from survbase._types import Floats

from ._inputs import numbers
from ._links import Link


def predict_rows(
    link: Link,
    x: Floats,
    offset: Floats | None,
    beta: Any,
    covariance: Any,
    type: str,
    index: pd.Index | None,
) -> Any:
    """Predict each row, with errors if `covariance` is given."""
    fit = x @ np.asarray(beta) + (0.0 if offset is None else offset)
    slope: Floats = np.ones(1)
    if choice("type", type, ["link", "response"]) == "response":
        with np.errstate(all="ignore"):
            fit, slope = link.inverse(fit)
    if covariance is None:
        return pd.Series(fit, index, name="fit")
    se = np.abs(slope) * np.sqrt(delta_variance(x, np.asarray(covariance)))
    return pd.DataFrame({"fit": fit, "se.fit": se}, index)


def new_offset(given: str | bool, table: Table, context: Mapping[str, Any] | None) -> Any:
    """Evaluate the argument `offset` for new rows. `given` is its text; True for an array."""
    if given is True:
        raise ValueError(
            "The offset was given as an array, so new rows have none. Fit with a column "
            "name, or with offset() in the formula."
        )
    return numbers("offset", per_row("offset", given, table, context)) if given else 0.0


def call_context(fit: Fit) -> Mapping[str, Any] | None:
    """Return the `context` that a fit was given, if it remembers it."""
    return fit._call.settings.get("context") if fit._call else None
