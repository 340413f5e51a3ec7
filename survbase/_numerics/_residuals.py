"""Martingale and deviance residuals."""

import numpy as np

from .._types import Floats


def deviance_residuals(martingale: Floats, deaths: Floats) -> Floats:
    """Return sign(M) √(−2 (M + d log(E/d))), where M = d − E, which is more symmetric than M."""
    share = np.divide(deaths - martingale, deaths, out=np.ones(len(deaths)), where=deaths > 0)
    squares = -2 * (martingale + deaths * np.log(share))
    return np.sign(martingale) * np.sqrt(np.maximum(squares, 0))
