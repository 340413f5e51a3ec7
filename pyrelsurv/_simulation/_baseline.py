"""The baseline hazard of the published simulation studies."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survbase._input import number
from survbase._storage import stored
from survbase._types import Floats


@stored("pyrelsurv.GeneralisedWeibull")
@dataclass(frozen=True)
class GeneralisedWeibull:
    """A hazard that can rise and then fall, as it does after many cancers. Call it with times.

    h(t) = κ ρ^κ t^(κ−1) / (1 + (ρt)^κ / α), so that H(t) = α log(1 + (ρt)^κ / α).

    Parameters
    ----------
    kappa, rho : float
        The shape and the rate, both positive.
    alpha : float
        Smaller values bend the hazard down sooner. Infinity gives the Weibull hazard.

    Examples
    --------
    >>> import survport as sp
    >>> sp.GeneralisedWeibull(2, 1, 0.5)([0.1, 1, 10]).round(3).tolist()
    [0.196, 0.667, 0.1]
    """

    kappa: float
    rho: float
    alpha: float = np.inf

    def __post_init__(self) -> None:
        for name in ("kappa", "rho", "alpha"):
            value = number(name, getattr(self, name), above=0, finite=name != "alpha")
            object.__setattr__(self, name, value)

    def __call__(self, time: Any) -> Floats:
        scaled = self.rho * np.asarray(time, dtype=float)
        with np.errstate(divide="ignore"):
            weibull = self.kappa * self.rho * scaled ** (self.kappa - 1)
        return weibull / (1 + scaled**self.kappa / self.alpha)

    def cumulative(self, time: Any) -> Floats:
        """Return the cumulative hazard."""
        weibull = (self.rho * np.asarray(time, dtype=float)) ** self.kappa
        return weibull if np.isinf(self.alpha) else self.alpha * np.log1p(weibull / self.alpha)
