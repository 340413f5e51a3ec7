"""The residuals of a Cox model, as arrays."""

import numpy as np

from .._types import Floats
from ._likelihood import Moments
from ._rows import CoxRows

BY_DEATH = ("schoenfeld", "scaledsch")
RESIDUALS = ("martingale", "deviance", "score", "dfbeta", "dfbetas", "partial", *BY_DEATH)


def martingale(rows: CoxRows, moments: Moments) -> Floats:
    """Return each row's deaths less those expected of it, per unit of weight."""
    return rows.dead - moments.expected() / (1.0 if rows.weights is None else rows.weights)


def by_row(kind: str, rows: CoxRows, moments: Moments, var: Floats) -> Floats:
    """Return the unweighted residuals that each row has. `var` is the model's own variance."""
    if kind in ("martingale", "deviance", "partial"):
        return martingale(rows, moments)
    if kind == "score":
        return moments.scores()
    spread = np.sqrt(np.diag(var)) if kind == "dfbetas" else 1.0
    return moments.scores() @ var / np.where(spread > 0, spread, np.nan)
