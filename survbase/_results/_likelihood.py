"""What a fit says of its likelihood and its outcome, so that fits can be compared."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from .._storage import stored
from .._types import Floats

_SAME = 1e-7


class LogLikelihood(NamedTuple):
    """A maximised log-likelihood."""

    value: float
    #: The number of parameters, or for a penalised fit the effective number.
    df: float
    #: The size that BIC takes: rows, or for a partial likelihood events.
    n: int
    #: Only likelihoods of one kind compare: "full" (of survival times), "partial", "poisson", ...
    kind: str = "full"
    #: What is linear in the coefficients, such as "log hazard". Nested models share it.
    scale: str = ""
    #: Whether the fit has expected rates, whose own survival its likelihood leaves out.
    excess: bool = False
    #: Whether weights or clusters make it a pseudo-likelihood, whose ratios do not follow χ².
    pseudo: bool = False
    #: How many of the parameters are variances of random effects.
    variances: int = 0


@stored("survbase.Fingerprint")
@dataclasses.dataclass(frozen=True)
class Fingerprint:
    """Totals that tell one outcome from another, whatever the order of the rows."""

    n: int
    events: int
    #: The person-time.
    time: float
    #: The sums of the times of the events, and of their squares.
    event_times: tuple[float, float]
    #: The sums over the events of the expected rate, and of the rate times the time.
    rates: tuple[float, float] | None = None

    @classmethod
    def of(
        cls, time: Floats, dead: Any, entry: Floats | None = None, rate: Floats | None = None
    ) -> "Fingerprint":
        """Sum up an outcome. `rate` is the expected rate of each row, or of each death."""
        dead = np.asarray(dead) > 0
        at = time[dead]
        if rate is not None and len(rate) != len(at):
            rate = rate[dead]
        return cls(
            len(time),
            len(at),
            float(time.sum() - (0 if entry is None else entry.sum())),
            (float(at.sum()), float(at @ at)),
            None if rate is None else (float(rate.sum()), float(rate @ at)),
        )

    def same_events(self, other: "Fingerprint") -> bool:
        """Say whether both count the same deaths, as imputed data sets do and two causes do not."""
        return self.events == other.events and _close(self.event_times, other.event_times)

    def same_time(self, other: "Fingerprint") -> bool:
        """Say whether both have the same person-time, and so the same unit."""
        return math.isclose(self.time, other.time, rel_tol=1e-3)

    def same_rates(self, other: "Fingerprint") -> bool:
        """Say whether both have the same expected rates, or both have none."""
        if self.rates is None or other.rates is None:
            return self.rates is other.rates
        return _close(self.rates, other.rates)


def _close(these: Any, those: Any) -> bool:
    return all(math.isclose(a, b, rel_tol=_SAME) for a, b in zip(these, those, strict=True))
