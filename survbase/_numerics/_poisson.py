"""Exact limits for a count of events."""

from typing import Any

import numpy as np

from .._types import Floats


def poisson_limits(count: Any, level: float) -> tuple[Floats, Floats]:
    """Return Garwood's limits for the mean of a Poisson count, as R's `poisson.test` does."""
    from scipy.special import gammaincinv

    count, tail = np.asarray(count, dtype=float), (1 - level) / 2
    return np.where(count > 0, gammaincinv(count, tail), 0.0), gammaincinv(count + 1, 1 - tail)
