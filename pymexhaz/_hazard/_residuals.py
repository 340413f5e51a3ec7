"""The residuals of any model of a hazard."""

from typing import Any

import numpy as np

from survbase._errors import warn
from survbase._input import choice
from survbase._numerics import deviance_residuals
from survbase._types import Bools, Floats


def hazard_residuals(
    type: Any, dead: Bools, cumulative: Floats, hazard: Floats, expected: Floats | None
) -> Floats:
    """Return each row's martingale residual d − H, or the deviance residual made from it.

    `cumulative` is H between entry and exit. `hazard` and `expected` are the model's and the
    population's at each death, which counts as d = h/(h + h_P), its chance of being the model's.
    That makes d − H a martingale for an excess hazard too, without the population's H.
    """
    kind, deaths = choice("type", type, ["martingale", "deviance"]), dead * 1.0
    if expected is not None:
        deaths[dead] = hazard / (hazard + expected)
    martingale = deaths - cumulative
    if kind == "martingale":
        return martingale
    if (negative := (deaths < 0) | (cumulative < 0)).any():
        warn(f"{negative.sum():,} rows have a negative hazard, and so no deviance residual.")
    return deviance_residuals(np.where(negative, np.nan, martingale), deaths)
