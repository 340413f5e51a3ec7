"""The models of all the causes together: each person's survival, densities and probabilities."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from survbase._errors import listing, warn
from survbase._numerics import PerPerson, block_diagonal
from survbase._results import Fingerprint
from survbase._types import Floats

from .._hazard import FittedHazards, Hazard, HazardFit, HazardValues, check_causes
from ._extrapolation import Held

#: The share of its last value that a hazard keeps after follow-up. None follows the formula.
EXTRAPOLATIONS = {"model": None, "constant": 1.0, "cure": 0.0}


@dataclasses.dataclass(frozen=True)
class System:
    """One model for each cause, of its own hazard or of its subdistribution hazard."""

    causes: dict[str, Hazard]
    covariance: Floats
    #: Whether F = 1 − exp(−H) for each cause. That is so of a single cause, too.
    subdistribution: bool
    #: A value of `EXTRAPOLATIONS`.
    share: float | None
    notes: tuple[str, ...]
    #: The outcome of the first fit, if it remembers that.
    outcome: Fingerprint | None

    @property
    def excess(self) -> bool:
        """Whether the only model is one of an excess hazard."""
        return [model.excess for model in self.causes.values()] == [True]

    @property
    def min_time(self) -> float:
        return max(model.min_time for model in self.causes.values())

    @property
    def max_time(self) -> float:
        return min(model.max_time for model in self.causes.values())

    @property
    def breaks(self) -> Floats:
        ends = [] if self.share is None else [model.max_time for model in self.causes.values()]
        return np.concatenate([*(model.breaks for model in self.causes.values()), ends])

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(v for model in self.causes.values() for v in model.variables))

    def rows(self, data: Any) -> list[Floats]:
        """Return the rows that the models read. Models of subdistributions share theirs."""
        models = list(self.causes.values())
        return [model.rows(data) for model in (models[:1] if self.subdistribution else models)]

    def on(self, times: Floats) -> "SystemAtTimes":
        return SystemAtTimes(self, times)


def read_system(models: Any, marginal: bool, extrapolate: str) -> System:
    """Take a fit, or a dict or list of fits with one for each cause."""
    if isinstance(models, list | tuple):
        models = dict(enumerate(models, 1))
    fits = (
        {str(k): fit for k, fit in models.items()} if isinstance(models, Mapping) else {"": models}
    )
    if not fits:
        raise ValueError("models is empty; give a fit, or a dict with a fit for each cause.")
    found = {name: _hazards_of(name, fit, marginal) for name, fit in fits.items()}
    causes = {cause or name: h for name, part in found.items() for cause, h in part.causes.items()}
    if len(fits) > 1:
        if len(set(map(id, fits.values()))) < len(fits):
            raise ValueError(
                f"The same fit is given for two of {listing(fits)}; give one per cause."
            )
        check_causes(fits)
        if excess := [name for name, model in causes.items() if model.excess]:
            warn(
                f"The fit for {listing(excess)} is of an excess hazard, so the population's deaths "
                "count only if another fit holds them. For those of a life table, give it by "
                "itself, with ratetable."
            )
    return System(
        causes,
        block_diagonal(*(part.covariance for part in found.values())),
        len(fits) == 1,
        EXTRAPOLATIONS[extrapolate],
        tuple(dict.fromkeys(part.note for part in found.values() if part.note)),
        getattr(next(iter(fits.values())), "_fingerprint", None),
    )


def _hazards_of(name: str, fit: Any, marginal: bool) -> FittedHazards:
    what = f"models[{name!r}]" if name else "models"
    if not isinstance(fit, HazardFit):
        raise TypeError(
            f"{what} is of type {type(fit).__name__}; give a fit from mexhaz(), stpm2() or "
            "stpm2cr(), or a dict with a fit for each cause."
        )
    found = fit._hazards(marginal)
    if name and len(found.causes) > 1:
        raise TypeError(f"{what} is a fit that holds every cause; give it by itself.")
    return found


class SystemAtTimes:
    """A system made ready for one set of times."""

    def __init__(self, system: System, times: Floats) -> None:
        self.system = system
        models, share = system.causes.values(), system.share
        self._ready = [m.on(times) if share is None else Held(m, times, share) for m in models]
        self._sizes = tuple(model.coefficients.size for model in models)
        self.width = max(ready.width for ready in self._ready)

    def state(self, rows: Sequence[Floats]) -> "State":
        curves = [p.values(rows[k % len(rows)]) for k, p in enumerate(self._ready)]
        kind = Subdistributions if self.system.subdistribution else CauseHazards
        return kind(curves, self._sizes)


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
