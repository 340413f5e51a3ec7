"""Pointwise confidence limits for a probability, on the scales that R's survival offers."""

import numpy as np

from .._numerics import interval
from .._types import Floats

CONF_TYPES = ("log", "log-log", "plain", "none", "logit", "arcsin")


def confidence_limits(
    p: Floats,
    se_log: Floats,
    conf_type: str,
    z: float,
    *,
    cap: bool = True,
    se_log_lower: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return limits for `p` from the standard error of log p; NaN where the scale has none.

    `cap` keeps the upper limit at or below 1. `se_log_lower` replaces the standard error in the
    lower limit.
    """
    below = se_log if se_log_lower is None else se_log_lower
    with np.errstate(invalid="ignore"):
        lower = interval(p, p * below, z, conf_type)[0]
        upper = interval(p, p * se_log, z, conf_type)[1]
    if conf_type == "plain":
        lower = np.maximum(lower, 0)
    else:
        on_scale = (p > 0) & ((p < 1) | (conf_type == "log"))
        lower, upper = np.where(on_scale, lower, np.nan), np.where(on_scale, upper, np.nan)
    return lower, np.minimum(upper, 1) if cap else upper
