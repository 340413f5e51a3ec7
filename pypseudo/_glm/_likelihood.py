"""The rows of a generalised linear model, and their quasi-likelihood.

With η = xβ + offset, μ = g⁻¹(η) and weights w, it is minus half the deviance. Its slope in a row's
η is w (y − μ) μ′ / v(μ), and the expected information of that η is w μ′² / v(μ).
"""

import dataclasses
from typing import Any

import numpy as np

from survbase._numerics import blocks
from survbase._storage import stored
from survbase._types import Floats

from .._gee import CANONICAL_LINKS
from ._family import GlmFamily


@stored("pypseudo.glm.Rows")
@dataclasses.dataclass(frozen=True, eq=False)
class GlmRows:
    """What is fitted. For a binomial response, `y` is a proportion and `weights` count trials."""

    family: GlmFamily
    x: Floats
    y: Floats
    weights: Floats
    offset: Floats
    #: The row sums of `cbind(successes, failures)`.
    trials: Floats | None = None

    def counted(self) -> "GlmRows":
        """Return the rows whose weights are positive."""
        if (used := self.weights > 0).all():
            return self
        trials = None if self.trials is None else self.trials[used]
        parts = (part[used] for part in (self.y, self.weights, self.offset))
        return GlmRows(self.family, np.asfortranarray(self.x[used]), *parts, trials)  # type: ignore[call-arg]

    def sums(self, beta: Floats, observed: bool = False) -> tuple[float, Floats, Floats]:
        """Return the deviance, the score, and the expected or the observed information."""
        family, p = self.family, len(beta)
        deviance, score, information = 0.0, np.zeros(p), np.zeros((p, p))
        bends = observed and CANONICAL_LINKS[family.variance_name] != family.link_name
        for at in blocks(len(self.y), max(p, 8)):
            x, y, weights = self.x[at], self.y[at], self.weights[at]
            eta = x @ beta + self.offset[at]
            mean, slope = family.mean(eta)
            variance = family.variance(mean)
            pull = weights * slope / variance
            curvature = pull * slope
            if bends:
                turn = (
                    _turn(family.link_name, eta)
                    - slope * family.variance.derivative(mean) / variance
                )
                curvature = curvature - (y - mean) * pull * turn
            deviance += float(weights @ family.deviances(y, mean))
            score += (pull * (y - mean)) @ x
            information += (x.T * curvature) @ x
        return deviance, score, information


def _turn(link: str, eta: Floats) -> Any:
    """Return μ″ / μ′."""
    return {
        "identity": lambda: 0.0,
        "log": lambda: 1.0,
        "logit": lambda: -np.tanh(eta / 2),
        "probit": lambda: -eta,
        "cloglog": lambda: 1 - np.exp(np.minimum(eta, np.log(36))),
        "inverse": lambda: -2 / eta,
        "sqrt": lambda: 1 / eta,
        "cauchit": lambda: -2 * eta / (1 + eta * eta),
    }[link]()
