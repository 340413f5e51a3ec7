"""Crude probabilities from two cause-specific hazards, F_j = ∫ S₁ S₂ h_j, by the trapezoid rule."""

import functools
from typing import Any

import numpy as np

from survbase._numerics import block_diagonal, condense
from survbase._types import Floats

from .._hazard import people_blocks
from .._mexhaz import HazardModel

#: What each of the two models reads of the same people.
Rows = tuple[Floats, Floats]


class CompetingHazards:
    """Two models on the grid step x (1, ..., frag). Gradients run over both models' parameters."""

    def __init__(self, models: tuple[HazardModel, HazardModel], times: Floats) -> None:
        self.models, self.times = models, times
        self.predictors = [model.on(times) for model in models]
        self.covariance = block_diagonal(*(model.covariance for model in models))
        split = models[0].coefficients.size
        self.own = [slice(0, split), slice(split, None)]
        self.width = max(predictor.widest for predictor in self.predictors)

    def _integrate(self, values: Floats) -> Floats:
        """Integrate along the second axis, with the integrand taken as 0 at time 0."""
        return (np.cumsum(values, axis=1) - values / 2) * self.times[0]

    def average(self, rows: Rows) -> tuple[Floats, Floats, Floats]:
        """Return the mean F (causes x times), its gradient, and the mean S, which is exact.

        The rule is linear, so the integrands are averaged first and integrated once.
        """
        n, few = len(rows[0]), self._stand_ins(rows)
        sums = None if few is None else self._sums(*few)
        if sums is None or not np.isfinite(sums[1]).all():
            sums = self._sums(rows)
        density, gradient, alive = sums
        return self._integrate(density / n), self._integrate(gradient / n), alive / n

    def _densities(self, rows: Rows, weights: Floats | None = None) -> tuple[Any, Floats, Any]:
        """Return each model's values, S, and each cause's S h, both times any weights."""
        values = [p.values(r) for p, r in zip(self.predictors, rows, strict=True)]
        survival = np.exp(-values[0].cumulative - values[1].cumulative)
        if weights is not None:
            survival *= weights
        hazards = (np.exp(own.log_hazard) for own in values)
        return values, survival, (np.multiply(h, survival, out=h) for h in hazards)

    def _sums(self, rows: Rows, weights: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Add up S h, its gradient and S over the people."""
        total, alive = np.zeros((2, self.times.size)), np.zeros(self.times.size)
        gradient = np.zeros((*total.shape, len(self.covariance)))
        for part in people_blocks(len(rows[0]), self.width, "Crude probabilities"):
            values, survival, densities = self._densities(
                (rows[0][part], rows[1][part]), None if weights is None else weights[part]
            )
            alive += survival.sum(axis=1)
            for cause, density in enumerate(densities):
                total[cause] += density.sum(axis=1)
                gradient[cause] -= np.hstack([v.pull_log(None, density) for v in values])
                gradient[cause, :, self.own[cause]] += values[cause].pull_log(density, None)
        return total, gradient, alive

    def _stand_ins(self, rows: Rows) -> tuple[Rows, Floats] | None:
        """Return a few weighted people whose sums are those of all, if that saves work."""
        (n, split), steps = rows[0].shape, self.times.size
        first, second = (model.directions for model in self.models)
        if np.array_equal(*rows):
            joint, start, directions = rows[0], 0, np.hstack([first, second])
        else:
            joint, start = np.hstack(rows), split
            directions = np.hstack(
                [np.pad(first, ((0, len(second)), (0, 0))), np.pad(second, ((split, 0), (0, 0)))]
            )

        @functools.cache
        def coarse() -> CompetingHazards:
            picked = np.r_[np.geomspace(1, steps, 7), np.linspace(1, steps, 7)].round().astype(int)
            return CompetingHazards(self.models, self.times[np.unique(picked) - 1])

        def probe(some: Floats) -> Floats:
            _, survival, densities = coarse()._densities((some[:, :split], some[:, start:]))
            return np.vstack([survival, *densities])

        few = condense(joint, np.ones(n), probe, directions, 2 * steps)
        return None if few is None else ((few[0][:, :split], few[0][:, start:]), few[1])

    def each(self, rows: Rows) -> tuple[Floats, Floats]:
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
