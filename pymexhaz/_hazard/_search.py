"""Where the search for a maximum starts, and the coefficients in which it runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survbase._errors import listing
from survbase._input import vector
from survbase._numerics import Maximum, Objective, maximise
from survbase._types import Floats


def check_init(init: Any, names: Sequence[str], what: str = "parameters") -> Floats:
    """Return a user's starting values, one for each of `names`."""
    values = vector("init", init)
    if values.size != len(names):
        raise ValueError(
            f"init has {values.size} values, but the model has {len(names)} {what}: "
            f"{listing(names, 30)}."
        )
    return values


def maximise_scaled(likelihood: Objective, A: Floats, start: Floats) -> Maximum:
    """Maximise a function of β = Aγ in γ, whose columns are scaled. `start` is a value of β."""

    def objective(gamma: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = likelihood(A @ gamma)
        return value, gradient @ A, A.T @ hessian @ A

    return maximise(objective, np.linalg.solve(A, start), scale=1.0)
