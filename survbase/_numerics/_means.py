"""The mean of predictions over people, with its gradient."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._types import Floats

#: Values with people along the last axis, and the function that takes a weight w for each person
#: to Σ w ∇value, with parameters along the last axis.
PerPerson = tuple[Floats, Callable[[Floats], Floats]]


def mean_over_people(
    predict: Callable[[slice], Iterable[PerPerson]],
    weights: Floats,
    parts: Iterable[slice] = (slice(None),),
) -> tuple[Floats, Floats]:
    """Return the weighted means of some quantities and their gradients, a quantity to a row.

    `predict` gives the quantities for each block of people in `parts`. Gradients are summed over
    people as they arise, so memory does not grow with people x parameters.
    """
    shares = weights / weights.max()
    return sum_over_people(predict, shares / shares.sum(), parts)


def sum_over_people(
    predict: Callable[[slice], Iterable[PerPerson]], shares: Floats, parts: Iterable[slice]
) -> tuple[Floats, Floats]:
    """Return the sums that `mean_over_people` divides, for weights of any sign."""
    mean: Any = 0.0
    gradient: Any = 0.0
    for part in parts:
        sums = [(value @ shares[part], pull(shares[part])) for value, pull in predict(part)]
        mean = mean + np.array([total for total, _ in sums])
        gradient = gradient + np.array([total for _, total in sums])
    return mean, gradient
