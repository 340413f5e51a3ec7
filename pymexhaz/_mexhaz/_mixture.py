"""Hazards averaged over a distribution of the random intercept: S(t) = Σ π exp(-H(t) eʷ)."""

import dataclasses

import numpy as np

from survbase._types import Floats

from ._curves import ConditionalValues, LogHazardValues

#: Beyond this many standard deviations, a normal density is below rounding error.
REACH = 10.0
_MAX_SD = 10.0


def even_nodes(centre: float, spread: float, sd: float) -> Floats:
    """Return equally spaced nodes, on which sums of these smooth integrands are exact.

    The spacing has to resolve both the density, of width `spread`, and exp(-H eʷ). `sd` is
    that of the random intercept, whose tails can be far wider than a posterior's peak.
    """
    if sd > _MAX_SD:
        raise ValueError(
            f"The random intercept has a standard deviation of {sd:.3g} on the log scale, too "
            f"wide to average over (the limit is {_MAX_SD:g}). Check that the fit converged."
        )
    # The weight eʷ in the hazard shifts the mass upwards by σ².
    reach = min(sd * (REACH + sd), 6 * REACH * spread)
    step = min(0.4 * spread, 0.25)
    count = int(np.ceil(reach / step))
    return centre + step * np.arange(-count, count + 1)


@dataclasses.dataclass(frozen=True)
class Effect:
    """A distribution of the random intercept, as weights on nodes."""

    nodes: Floats
    log_weights: Floats
    #: The gradient of each log weight in the model's parameters.
    scores: Floats
    #: Whether the nodes are multiples of the model's σ, and so move with it in a simulation.
    scales: bool = False

    @classmethod
    def point(cls, value: float, n_par: int) -> "Effect":
        return cls(np.array([value]), np.zeros(1), np.zeros((1, n_par)))

    @classmethod
    def normal(cls, sd: float, n_par: int) -> "Effect":
        nodes = even_nodes(0.0, sd, sd)
        scores = np.zeros((nodes.size, n_par))
        scores[:, -1] = (nodes / sd) ** 2
        return dataclasses.replace(cls.tabulated(nodes, -scores[:, -1] / 2, scores), scales=True)

    @classmethod
    def tabulated(cls, nodes: Floats, log_density: Floats, scores: Floats) -> "Effect":
        """Normalise a log density, and its gradient, given at equally spaced nodes."""
        log_weights = log_density - np.logaddexp.reduce(log_density)
        return cls(nodes, log_weights, scores - np.exp(log_weights) @ scores)

    def survivors(self, cumulative: Floats, factor: Floats) -> tuple[Floats, Floats]:
        """Return the weights among those still alive (nodes first), and -log S."""
        log_weights = self.log_weights[:, None, None]
        weights = log_weights - factor * cumulative
        peak = weights.max(axis=0)
        weights -= peak
        total = np.exp(weights, out=weights).sum(axis=0)
        weights /= total
        mixed = -peak - np.log(total)
        # Near S = 1, the logarithm of the sum has lost the digits of the risk.
        if (early := mixed < 1e-4).any():
            exposure = np.broadcast_to(factor, weights.shape)[:, early] * cumulative[early]
            mixed[early] = -np.log1p(np.exp(self.log_weights) @ np.expm1(-exposure))
        return weights, mixed

    def apply(
        self, log_hazard: Floats, cumulative: Floats, log_sd_change: Floats
    ) -> tuple[Floats, Floats]:
        """Return the averaged log h and H, with log σ moved by an amount for each column."""
        stretch = np.exp(log_sd_change) if self.scales else 1.0
        factor = np.exp(np.minimum(self.nodes[:, None, None] * stretch, 300.0))
        weights, mixed = self.survivors(cumulative, factor)
        return log_hazard + np.log((weights * factor).sum(axis=0)), mixed


class MixedValues(LogHazardValues):
    """Hazards averaged over an `Effect`."""

    def __init__(self, curves: ConditionalValues, effect: Effect) -> None:
        self._curves, self._scores = curves, effect.scores
        self._factor = factor = np.exp(effect.nodes)
        self._weights, self.cumulative = effect.survivors(curves.cumulative, factor[:, None, None])
        self._mean, square = np.tensordot([factor, factor**2], self._weights, axes=1)
        #: How fast the log hazard falls with H, as the frail die first.
        self._selection = square / self._mean - self._mean
        self.log_hazard = curves.log_hazard + np.log(self._mean)

    def pull_log(self, on_log_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        zero = np.zeros(self.cumulative.shape)
        a, b = (zero if weights is None else weights for weights in (on_log_hazard, on_cumulative))
        on_scores = np.einsum("ktn,tn->tk", self._weights, a / self._mean) * self._factor
        on_scores -= np.einsum("ktn,tn->tk", self._weights, a + b)
        inner = self._curves.pull_log(on_log_hazard, b * self._mean - a * self._selection)
        return inner + on_scores @ self._scores

    def gradients(self) -> tuple[Floats, Floats]:
        of_log_hazard, of_cumulative = self._curves.gradients()
        alive = np.tensordot(self._weights, self._scores, axes=(0, 0))
        dying = np.tensordot(self._weights, self._scores * self._factor[:, None], axes=(0, 0))
        mean = self._mean[:, :, None]
        return (
            of_log_hazard - self._selection[:, :, None] * of_cumulative + dying / mean - alive,
            (mean * of_cumulative - alive) * (self.cumulative > 0)[:, :, None],
        )
