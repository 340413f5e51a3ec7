"""The models of all the causes together."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from survbase._results import Fingerprint
from survbase._types import Floats

from .._hazard import consecutive, variables_read
from ._extrapolation import Held
from ._state import CauseHazards, State, Subdistributions

#: The share of its last value that a hazard keeps after follow-up. None follows the formula.
EXTRAPOLATIONS = {"model": None, "constant": 1.0, "cure": 0.0}


@dataclasses.dataclass(frozen=True)
class System:
    """One model for each cause, of its own hazard or of its subdistribution hazard."""

    #: Each is a `Hazard`, or if `stepwise` a `CoxCause`.
    causes: dict[str, Any]
    covariance: Floats
    stepwise: bool
    #: Whether F = 1 − exp(−H) for each cause. That is so of a single cause, too.
    subdistribution: bool
    #: A value of `EXTRAPOLATIONS`.
    share: float | None
    notes: tuple[str, ...]
    #: The outcome of the first fit, if it remembers that.
    outcome: Fingerprint | None
    #: The formula of each fit, under the name that it was given.
    formulas: dict[str, str]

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
        return variables_read(self.causes.values())

    @functools.cached_property
    def spans(self) -> list[slice]:
        """Where each model's coefficients lie among all."""
        return consecutive(model.coefficients.size for model in self.causes.values())

    def rows(self, data: Any) -> list[Floats]:
        """Return the rows that the models read. Models of subdistributions share theirs."""
        models = list(self.causes.values())
        return [model.rows(data) for model in (models[:1] if self.subdistribution else models)]

    def moved(self, step: Floats) -> "System":
        """Add a step to the coefficients. A model that it does not move stays the same object."""
        causes = {
            name: dataclasses.replace(model, coefficients=model.coefficients + step[span])
            if step[span].any()
            else model
            for (name, model), span in zip(self.causes.items(), self.spans, strict=True)
        }
        return dataclasses.replace(self, causes=causes)

    def on(self, times: Floats, like: "SystemAtTimes | None" = None) -> "SystemAtTimes":
        return SystemAtTimes(self, times, like)


class SystemAtTimes:
    """A system made ready for one set of times. It shares what it can with one `like` it."""

    def __init__(self, system: System, times: Floats, like: "SystemAtTimes | None") -> None:
        self.system, share = system, system.share
        self._ready: dict[int, Any] = {
            k: model.on(times) if share is None else Held(model, times, share)
            for k, (name, model) in enumerate(system.causes.items())
            if like is None or model is not like.system.causes[name]
        }
        self._sizes = tuple(model.coefficients.size for model in system.causes.values())
        self.width = max((ready.width for ready in self._ready.values()), default=0)

    def state(self, rows: Sequence[Floats], like: State | None = None) -> State:
        curves = {} if like is None else dict(enumerate(like.curves))
        curves |= {k: ready.values(rows[k % len(rows)]) for k, ready in self._ready.items()}
        kind = Subdistributions if self.system.subdistribution else CauseHazards
        return kind(list(curves.values()), self._sizes)
