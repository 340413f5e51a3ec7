"""From a fit in scaled columns back to the user's coefficients."""

from collections.abc import Sequence

import numpy as np

from .._types import Floats
from ._delta import delta_covariance
from ._linalg import invert_information


def original_covariance(
    A: Floats, information: Floats, names: Sequence[str], quiet: bool = False
) -> Floats:
    """Return the covariance of β = Aγ from the information on γ; NaN where that is singular."""
    inverse = invert_information(information, names, quiet=quiet)
    lost = np.abs(A) @ np.isnan(np.diag(inverse)) > 0
    covariance = delta_covariance(A, np.nan_to_num(inverse))
    covariance[lost] = covariance[:, lost] = np.nan
    return covariance
