"""Crude probabilities from two cause-specific hazards, F_j = ∫ S₁ S₂ h_j, by the trapezoid rule."""

from collections.abc import Iterator

import numpy as np

from survbase._numerics import PerPerson, block_diagonal, mean_over_people
from survbase._types import Floats

from .._hazard import people_blocks
from .._mexhaz import HazardModel


class CompetingHazards:
    """Two models on the grid step x (1, ..., frag). Gradients run over both models' parameters."""

    def __init__(self, models: tuple[HazardModel, HazardModel], times: Floats) -> None:
        self.times = times
        self.predictors = [model.on(times) for model in models]
        self.covariance = block_diagonal(*(model.covariance for model in models))
        split = models[0].coefficients.size
        self.own = [slice(0, split), slice(split, None)]
        self.width = max(predictor.widest for predictor in self.predictors)

    def _integrate(self, values: Floats) -> Floats:
        """Integrate along the second axis, with the integrand taken as 0 at time 0."""
        return (np.cumsum(values, axis=1) - values / 2) * self.times[0]

    def average(self, rows: tuple[Floats, Floats]) -> tuple[Floats, Floats, Floats]:
        """Return the mean F (causes x times), its gradient, and the mean S, which is exact.

        The rule is linear, so the integrands are averaged first and integrated once.
        """
        n, alive = len(rows[0]), np.zeros(self.times.size)

        def densities(part: slice) -> Iterator[PerPerson]:
            values = [p.values(r[part]) for p, r in zip(self.predictors, rows, strict=True)]
            survival = np.exp(-values[0].cumulative - values[1].cumulative)
            alive[:] += survival.sum(axis=1) / n
            for cause, own in enumerate(values):
                density = np.exp(own.log_hazard)
                density *= survival

                def pull(w: Floats, cause: int = cause, density: Floats = density) -> Floats:
                    # Everybody has the same weight, so it is applied to the sums.
                    parts = [-v.pull_log(None, density) for v in values]
                    parts[cause] += values[cause].pull_log(density, None)
                    return np.hstack(parts) * w[0]

                yield density, pull

        parts = people_blocks(n, self.width, "Crude probabilities")
        mean, gradient = mean_over_people(densities, np.ones(n), parts)
        return self._integrate(mean), self._integrate(gradient), alive

    def each(self, rows: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Return F (causes x times x people) and its gradient, for a block of people."""
        curves = [p.values(r) for p, r in zip(self.predictors, rows, strict=True)]
        slopes = [c.gradients() for c in curves]
        cumulative = curves[0].cumulative + curves[1].cumulative
        density = np.exp([c.log_hazard - cumulative for c in curves])
        gradient = np.empty((*density.shape, len(self.covariance)))
        for model, (of_log_hazard, of_cumulative) in enumerate(slopes):
            gradient[..., self.own[model]] = -of_cumulative
            gradient[model, ..., self.own[model]] += of_log_hazard
        gradient *= density[..., None]
        return self._integrate(density), self._integrate(gradient)
