"""Each person's survival, densities and probabilities, from the hazards of all the causes."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from survbase._numerics import PerPerson
from survbase._types import Floats

from .._hazard import HazardValues


@dataclasses.dataclass(frozen=True)
class Field:
    """A quantity as times x people, and the function that sums its gradient with given weights."""

    value: Floats
    pull: Callable[[Floats], Floats]

    def times(self, factor: Floats | None) -> PerPerson:
        """Multiply by a known factor, if there is one."""
        if factor is None:
            return self.value, self.pull
        return self.value * factor, lambda w: self.pull(w * factor)


class State:
    """A block of people at some times."""

    def __init__(self, curves: list[HazardValues], sizes: tuple[int, ...]) -> None:
        self.curves, self._sizes = curves, sizes

    @functools.cached_property
    def cumulative(self) -> Floats:
        """The sum of the cumulative hazards."""
        return functools.reduce(np.add, (curve.cumulative for curve in self.curves))

    @property
    def alive(self) -> Floats:
        raise NotImplementedError

    def survival(self, cause: int = 0) -> Field:
        """S, from all causes."""
        raise NotImplementedError

    def density(self, cause: int) -> Field:
        """dF/dt."""
        raise NotImplementedError

    def incidence(self, cause: int) -> Field:
        """F."""
        raise NotImplementedError


class CauseHazards(State):
    """S = exp(−ΣH), and dF/dt = S h."""

    @functools.cached_property
    def alive(self) -> Floats:
        return np.exp(-self.cumulative)

    def _pull(self, on_all: Floats, cause: int = -1, on_hazard: Floats | None = None) -> Floats:
        return np.hstack(
            [c.pull(on_hazard if k == cause else None, on_all) for k, c in enumerate(self.curves)]
        )

    def survival(self, cause: int = 0) -> Field:
        return Field(self.alive, lambda w: -self._pull(w * self.alive))

    def density(self, cause: int) -> Field:
        value = self.alive * self.curves[cause].hazard
        return Field(value, lambda w: self._pull(value * -w, cause, self.alive * w))

    def incidence(self, cause: int) -> Field:
        """Share 1 − S as the cumulative hazards do. The error is below H², so it serves near 0."""
        total, own = np.maximum(self.cumulative, 1e-100), self.curves[cause].cumulative
        ratio = -np.expm1(-total) / total

        def pull(w: Floats) -> Floats:
            on_all = w * own * (self.alive - ratio) / total
            parts = [on_all + w * ratio * (k == cause) for k in range(len(self.curves))]
            return np.hstack([c.pull(None, b) for c, b in zip(self.curves, parts, strict=True)])

        return Field(own * ratio, pull)


class Subdistributions(State):
    """F = 1 − exp(−H) for each cause, and S = 1 − ΣF."""

    @functools.cached_property
    def _spared(self) -> list[Floats]:
        return [np.exp(-curve.cumulative) for curve in self.curves]

    @functools.cached_property
    def alive(self) -> Floats:
        first, *others = self._spared
        return sum(others, first) - len(others) if others else first

    def _pull(self, cause: int, on_hazard: Floats | None, on_cumulative: Floats) -> Floats:
        gradient, start = np.zeros((len(on_cumulative), sum(self._sizes))), sum(self._sizes[:cause])
        own = self.curves[cause].pull(on_hazard, on_cumulative)
        gradient[:, start : start + self._sizes[cause]] = own
        return gradient

    def survival(self, cause: int = 0) -> Field:
        pairs = list(zip(self.curves, self._spared, strict=True))
        return Field(self.alive, lambda w: -np.hstack([c.pull(None, s * w) for c, s in pairs]))

    def density(self, cause: int) -> Field:
        spared = self._spared[cause]
        value = spared * self.curves[cause].hazard
        return Field(value, lambda w: self._pull(cause, spared * w, value * -w))

    def incidence(self, cause: int) -> Field:
        value = -np.expm1(-self.curves[cause].cumulative)
        return Field(value, lambda w: self._pull(cause, None, self._spared[cause] * w))
