"""Working correlations of the clusters in a block.

Each structure is a function of correlations ρ: one for a cluster, or one for every pair of its
rows. It supplies R⁻¹v and a few sums over pairs j < l, in which t_jl is dR_jl/dρ. Only the
structure that has a ρ for every pair holds anything as large as the number of pairs.
"""

import functools
from collections.abc import Iterator

import numpy as np

from survbase._types import Floats

from ._products import contract


class Correlation:
    """The working correlation of k clusters of m > 1 rows. `rho` is (1 or pairs, 1 or k)."""

    def __init__(self, rho: Floats, size: int, position: Floats | None) -> None:
        self.rho, self.size, self.position = rho, size, position

    def usable(self) -> bool:
        """Say whether the matrices exist."""
        return bool(np.isfinite(self.rho).all())

    def positive_definite(self) -> bool:
        raise NotImplementedError

    def solve(self, values: Floats) -> Floats:
        """Return R⁻¹ times `values`, whose last two axes are (m, k)."""
        raise NotImplementedError

    def moments(self, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return Σ w_j w_l t_jl (e_j e_l - R_jl) and Σ w_j w_l t_jl², for each ρ."""
        raise NotImplementedError

    def spread(self, slope: Floats, values: Floats) -> Floats:
        """Return Σ_{l≠j} (dR_jl/dα) v_l as (q, m, k), where `slope` is dρ/dα."""
        raise NotImplementedError


def _pair_sum(values: Floats) -> Floats:
    return (values.sum(axis=0) ** 2 - (values * values).sum(axis=0))[None] / 2


class Exchangeable(Correlation):
    """R = (1 - ρ)I + ρ11ᵀ."""

    def positive_definite(self) -> bool:
        return bool(((self.rho < 1) & (1 + (self.size - 1) * self.rho > 0)).all())

    def solve(self, values: Floats) -> Floats:
        shrink = self.rho / (1 + (self.size - 1) * self.rho)
        solved = values - shrink * values.sum(axis=-2, keepdims=True)
        solved *= 1 / (1 - self.rho)
        return solved

    def moments(self, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        weight = _pair_sum(weights)
        return _pair_sum(weights * residual) - self.rho * weight, weight

    def spread(self, slope: Floats, values: Floats) -> Floats:
        return slope * (values.sum(axis=0) - values)


class Autoregressive(Correlation):
    """R_jl = ρ^|s_j - s_l| at increasing positions s: a Markov chain, so R⁻¹ is tridiagonal."""

    def _lag(self, apart: int) -> Floats:
        if self.position is None:
            return np.full((1, 1), float(apart))
        return self.position[apart:] - self.position[:-apart]

    def usable(self) -> bool:
        return bool(np.isfinite(self.rho ** self._lag(1)).all())

    def positive_definite(self) -> bool:
        return bool((np.abs(self.rho) < 1).all())

    def solve(self, values: Floats) -> Floats:
        carry = self.rho ** self._lag(1)
        solved = values.copy()
        solved[..., 1:, :] -= carry * values[..., :-1, :]
        solved[..., 1:, :] /= 1 - carry * carry
        solved[..., :-1, :] -= carry * solved[..., 1:, :]
        return solved

    def _diagonals(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield R and t along each diagonal, until they are lost in rounding."""
        largest = 0.0
        for apart in range(1, self.size):
            lag = self._lag(apart)
            power = self.rho ** (lag - 1)
            slope = lag * power
            height = float(np.abs(slope).max())
            if height < 1e-18 * largest:
                return
            largest = max(largest, height)
            yield apart, power * self.rho, slope

    def moments(self, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        score, weight = np.zeros((2, 1, residual.shape[1]))
        for apart, correlation, slope in self._diagonals():
            weighted = weights[apart:] * weights[:-apart] * slope
            score += (weighted * (residual[apart:] * residual[:-apart] - correlation)).sum(axis=0)
            weight += (weighted * slope).sum(axis=0)
        return score, weight

    def spread(self, slope: Floats, values: Floats) -> Floats:
        total = np.zeros(values.shape)
        for apart, _, derivative in self._diagonals():
            total[apart:] += derivative * values[:-apart]
            total[:-apart] += derivative * values[apart:]
        return slope * total


class Pairwise(Correlation):
    """A correlation for every pair, in the order (1, 2), (1, 3), ..., (m - 1, m)."""

    @functools.cached_property
    def _pairs(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(self.size, 1)

    @functools.cached_property
    def _matrices(self) -> Floats:
        first, second = self._pairs
        matrices = np.ones((self.rho.shape[1], self.size, self.size))
        matrices[:, first, second] = matrices[:, second, first] = self.rho.T
        return matrices

    def positive_definite(self) -> bool:
        try:
            np.linalg.cholesky(self._matrices)
        except np.linalg.LinAlgError:
            return False
        return True

    def solve(self, values: Floats) -> Floats:
        try:
            if len(self._matrices) == 1:
                return np.linalg.inv(self._matrices[0]) @ values
            return np.ascontiguousarray(np.linalg.solve(self._matrices, values.T).T)
        except np.linalg.LinAlgError:
            return np.full(values.shape, np.nan)

    def moments(self, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        first, second = self._pairs
        weight = weights[first] * weights[second]
        return weight * (residual[first] * residual[second] - self.rho), weight

    def spread(self, slope: Floats, values: Floats) -> Floats:
        first, second = self._pairs
        total = np.empty((len(slope), *values.shape))
        for row in range(self.size):
            own = np.flatnonzero((first == row) | (second == row))
            total[:, row] = contract(slope[:, own], values[first[own] + second[own] - row])
        return total


#: R's names, in the order of R's numbers for them.
STRUCTURES: dict[str, type[Correlation] | None] = {
    "independence": None,
    "exchangeable": Exchangeable,
    "ar1": Autoregressive,
    "unstructured": Pairwise,
    "userdefined": Pairwise,
    "fixed": Pairwise,
}
