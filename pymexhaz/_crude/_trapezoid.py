"""Crude probabilities from two cause-specific hazards, F_j = ∫ S₁ S₂ h_j, by the trapezoid rule."""

import numpy as np

from survbase._numerics import block_diagonal
from survbase._types import Floats

from .._mexhaz._model import HazardModel, people_blocks


class CompetingHazards:
    """Two models on the grid step x (1, ..., frag). Gradients run over both models' parameters."""

    def __init__(self, models: tuple[HazardModel, HazardModel], times: Floats) -> None:
        self.times = times
        self.predictors = [model.on(times) for model in models]
        self.covariance = block_diagonal(*(model.covariance for model in models))
        split = models[0].coefficients.size
        self.own = [slice(0, split), slice(split, None)]
        self.width = max(predictor.width for predictor in self.predictors)

    def _integrate(self, values: Floats) -> Floats:
        """Integrate along the second axis, with the integrand taken as 0 at time 0."""
        return (np.cumsum(values, axis=1) - values / 2) * self.times[0]

    def average(self, rows: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Return the mean F (causes x times) and its gradient (causes x times x parameters).

        The rule is linear, so the integrands are averaged first and integrated once.
        """
        n = len(rows[0])
        total = np.zeros((2, self.times.size))
        gradient = np.zeros((*total.shape, len(self.covariance)))
        for part in people_blocks(n, self.width, "Crude probabilities"):
            curves = [p.curves(r[part]) for p, r in zip(self.predictors, rows, strict=True)]
            cumulative = curves[0].cumulative + curves[1].cumulative
            for cause in range(2):
                density = np.exp(curves[cause].log_hazard - cumulative)
                total[cause] += density.sum(axis=1)
                gradient[cause, :, self.own[cause]] += curves[cause].pull(density, None)
                for model in range(2):
                    gradient[cause, :, self.own[model]] -= curves[model].pull(None, density)
        return self._integrate(total / n), self._integrate(gradient / n)

    def each(self, rows: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Return F (causes x times x people) and its gradient, for a block of people."""
        curves = [p.curves(r) for p, r in zip(self.predictors, rows, strict=True)]
        slopes = [c.gradients() for c in curves]
        cumulative = curves[0].cumulative + curves[1].cumulative
        density = np.exp([c.log_hazard - cumulative for c in curves])
        gradient = np.empty((*density.shape, len(self.covariance)))
        for model, (of_log_hazard, of_cumulative) in enumerate(slopes):
            gradient[..., self.own[model]] = -of_cumulative
            gradient[model, ..., self.own[model]] += of_log_hazard
        gradient *= density[..., None]
        return self._integrate(density), self._integrate(gradient)
