"""The scales of a Royston-Parmar model: how the linear predictor η gives the cumulative hazard."""

import dataclasses
from typing import Any

import numpy as np

from survbase import _input
from survbase._storage import stored
from survbase._types import Floats

#: Beyond this, exp(η) is as good as infinite, and its products must still be finite.
_LARGEST = 300.0


@stored("pymexhaz.stpm2.Link")
@dataclasses.dataclass(frozen=True)
class Link:
    """Λ(η) = −log S. Aranda-Ordaz's log(1 + θ exp η)/θ has hazards at θ = 0 and odds at θ = 1."""

    name: str
    theta: float

    @property
    def scale(self) -> str:
        """The name of the scale, for printing."""
        if self.name == "probit":
            return "probit"
        known = {0.0: "log cumulative hazard", 1.0: "log cumulative odds"}
        return known.get(self.theta, f"Aranda-Ordaz (theta = {self.theta:g})")

    @property
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is, if anything."""
        if self.name == "probit":
            return None
        return {0.0: "hazard ratio", 1.0: "odds ratio"}.get(self.theta)

    def __call__(self, eta: Floats) -> tuple[Floats, Floats, Any]:
        """Return Λ, Λ' and Λ''/Λ'."""
        if self.name == "probit":
            from scipy.special import log_ndtr

            cumulative = -log_ndtr(-eta)
            first = np.exp(cumulative - eta * eta / 2) / np.sqrt(2 * np.pi)
            return cumulative, first, first - eta
        power = np.minimum(eta, _LARGEST)
        np.exp(power, out=power)
        if not self.theta:
            return power, power, 1.0
        bend = 1 / (1 + self.theta * power)
        return np.log1p(self.theta * power) / self.theta, power * bend, bend

    def bend_slope(self, first: Floats, bend: Any) -> Any:
        """Return the derivative of Λ''/Λ'."""
        return first * bend - 1 if self.name == "probit" else -self.theta * first * bend


def make_link(link_type: Any, theta: Any) -> Link:
    """Check rstpm2's `link.type` and `theta.AO`."""
    name = _input.choice("link_type", link_type, ["PH", "PO", "probit", "AO"])
    theta = _input.number("theta_AO", theta, at_least=0)
    if theta and name != "AO":
        raise ValueError(f"theta_AO is {theta:g}, but it is used only with link_type='AO'.")
    return Link(name, 1.0 if name == "PO" else theta)
