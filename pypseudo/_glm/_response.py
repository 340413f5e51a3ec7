"""From a model frame to the checked response and weights."""

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._formula import ModelFrame
from survbase._input import Surv, Text, used_levels
from survbase._types import Floats

from .._gee import checked_weights, numbers, response
from ._family import GlmFamily
from ._likelihood import GlmRows

_RANGES = {"binomial": "between 0 and 1", "poisson": "that are not negative", "Gamma": "above 0"}


def is_whole(values: Floats) -> bool:
    """Say whether values are counts, but for the rounding of a proportion."""
    return bool(np.abs(values - np.round(values)).max() < 1e-3)


def _successes(y: pd.Categorical) -> Floats:
    levels = used_levels(y)
    if isinstance(y, Text):
        raise TypeError(
            f"The response is text ({listing(levels, 5)}), which does not say what a success is. "
            "Compare it with one of its values, or make it a factor whose first level is failure."
        )
    if len(levels) > 2:
        warn(
            f"The response's level {levels[0]!r} counts as failure, and all of "
            f"{listing(levels[1:])} as success."
        )
    return np.asarray(y != levels[0], dtype=float)


def read_rows(frame: ModelFrame, x: Floats, family: GlmFamily) -> GlmRows:
    """Return the rows to fit, in arrays of their own."""
    binomial, given = family.variance_name == "binomial", frame.response
    if isinstance(given, Surv):
        raise ValueError("glm takes no Surv(). For rates, write event ~ x + offset(log(time)).")
    if binomial and isinstance(given, pd.Categorical):
        y, trials = _successes(given), None
    else:
        y, trials = response(frame, binomial)
    weights = checked_weights(frame.extras.get("weights"))
    weights = np.ones(frame.n) if weights is None else weights.copy()
    if trials is not None:
        weights = weights * trials
        checked_weights(weights)
    variance = family.variance
    bad = (y < variance.lower) | (y > variance.upper) | ((y == 0) & (variance.name == "Gamma"))
    if (bad := bad & (weights > 0)).any():
        raise ValueError(
            f"The response holds {y[bad][0]:g}, but the {family.name} family needs values "
            f"{_RANGES[variance.name]}. For pseudo-observations, use pseudoglm or geese."
        )
    if not (
        family.has_dispersion
        or is_whole(y)
        or is_whole(y * (weights if trials is None else trials))
    ):
        warn(
            f"The response does not hold whole counts, so the errors of the {family.name} family "
            f"may be far off. Give the {'trials' if binomial else 'person-time'} behind each value "
            f"as weights, or use quasi{family.name}."
        )
    offsets = (frame.offset, numbers("offset", frame.extras.get("offset")))
    offset = sum((part for part in offsets if part is not None), np.zeros(frame.n))
    return GlmRows(family, x, np.array(y), weights, offset, trials)
