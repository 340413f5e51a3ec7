"""The response of a direct model: pseudo-observations by cause, person and time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyrelsurv._cohort import Cohort
from survbase._errors import listing
from survbase._input import check_cells, choice, r_format, vector
from survbase._numerics import as_observed, steps_until
from survbase._results import check_time_unit
from survbase._types import Bools, Floats, Ints

from .._jackknife import (
    CAUSES,
    CauseJackknife,
    Strata,
    crude_values,
    event_quantiles,
    warn_of_short_follow_up,
)
from ._measures import Measure

#: The most times in one model.
MAX_TIMES = 200


@dataclass(frozen=True)
class Outcome:
    """Follow-up, with either the cause of each death or each person's place in a life table."""

    time: Floats
    status: Ints
    #: The causes that can be modelled.
    states: tuple[str, ...]
    cohort: Cohort | None
    strata: Strata
    #: The length of one unit of the model's times, in the units of `time`.
    scale: float
    precision: float

    def causes(self, cause: Any, measure: Measure) -> list[int]:
        """Return the positions in `states` of the causes asked for; none for all deaths."""
        if not self.status.any():
            raise ValueError("There are no events in these rows: everybody is censored.")
        if not measure.by_cause:
            if cause is not None:
                raise ValueError(
                    f"cause is {cause!r}, but measure={measure.name!r} counts deaths from all "
                    "causes. Leave cause out, or use measure='cif' or 'lyl'."
                )
            return []
        seen = np.bincount(self.status, minlength=len(self.states) + 1)[1:] > 0
        seen |= self.cohort is not None
        if cause is None and (self.cohort is not None or seen.sum() == 1):
            return [int(seen.argmax())]
        if isinstance(cause, str) and cause == "all" and "all" not in self.states:
            return np.flatnonzero(seen).tolist()
        if cause is None or not np.size(cause):
            raise ValueError(f"Give cause: one or more of {listing(self.states)}, or 'all'.")
        chosen = [self._position(c) for c in ([cause] if np.ndim(cause) == 0 else cause)]
        if absent := [self.states[k] for k in chosen if not seen[k]]:
            raise ValueError(f"There are no events of the cause {listing(absent)} in these rows.")
        return list(dict.fromkeys(chosen))

    def _position(self, cause: Any) -> int:
        label = cause if isinstance(cause, str) else r_format(cause)
        if label not in self.states and not isinstance(cause, str):
            # A number counts the causes, unless the causes are themselves numbers.
            counted = not any(state.isdigit() for state in self.states)
            if counted and cause in range(1, len(self.states) + 1):
                return int(cause) - 1
            raise ValueError(f"cause is {label}; use one of {listing(self.states)}.")
        return self.states.index(choice("cause", label, self.states))

    def times(self, times: Any, causes: list[int], measure: Measure) -> Floats:
        """Check the user's times, or choose some from the times of the events."""
        if times is None:
            known = causes if self.cohort is None else []
            events = [self.time[self.status == k + 1] for k in known] or [
                self.time[self.status > 0]
            ]
            earliest = max(float(when.min()) for when in events)
            at = event_quantiles(
                np.concatenate(events), earliest, min(self.strata.ends), self.scale
            )
            return at[-1:] if measure.area else at
        at = np.unique(vector("times", times, above=0, max_size=MAX_TIMES))
        slack = 0.0 if self.cohort is None else self.precision
        self.strata.check_followed(self._read_at(at, measure)[-1], self.scale, slack)
        days = None if self.cohort is None else self.scale
        check_time_unit(at, self.time.max() / self.scale, days)
        return at

    def _read_at(self, times: Floats, measure: Measure) -> Floats:
        """Return the model's times on the clock of the follow-up. An area has no steps to miss."""
        return times * self.scale if measure.area else as_observed(times * self.scale, self.time)

    def events(self, causes: list[int]) -> int:
        """Count the events of the causes, or the deaths where these are not told apart."""
        codes = np.add(causes, 1) if causes and self.cohort is None else None
        return int(np.sum(self.status > 0 if codes is None else np.isin(self.status, codes)))

    def values(self, measure: Measure, causes: list[int], times: Floats) -> Floats:
        """Return the pseudo-observations, with shape (causes, people, times)."""
        check_cells("The pseudo-observations", max(len(causes), 2), len(self.time), len(times))
        at = self._read_at(times, measure)
        if self.cohort is None:
            people = zip(self.strata.split(self.time), self.strata.split(self.status), strict=True)
            parts = [self._by_cause(time, status, causes, at, measure) for time, status in people]
        else:
            parts = [self._by_table(c, causes, at, measure) for c in self.strata.split(self.cohort)]
        values = self.strata.join(parts)
        if measure.area:
            values /= self.scale
        if not measure.by_cause:
            np.subtract(times if measure.area else 1, values, out=values)
        return values

    def seen(self, measure: Measure, causes: list[int], times: Floats) -> tuple[Bools, Bools]:
        """Say who is known to have had the event by each cell's time, and who is known not to.

        Where that has no bearing on the estimate, both are true of everybody.
        """
        ended = steps_until(self._read_at(times, measure), self.time, strictly=not measure.area)
        over, dead = ended <= np.arange(len(times))[:, None], self.status > 0
        always, died, spared = np.ones_like(over), [], []
        from_table = self.cohort is not None and measure.by_cause
        for k in causes or [0]:
            of_cause = dead if from_table or not causes else self.status == k + 1
            died.append(always if from_table and CAUSES[k] == "population" else over & of_cause)
            spared.append(always if from_table or measure.area else ~over | (dead & ~of_cause))
        return np.vstack(died), np.vstack(spared)

    def _by_cause(
        self, time: Floats, status: Ints, causes: list[int], at: Floats, measure: Measure
    ) -> Floats:
        jackknife = CauseJackknife(time, status, len(self.states))
        compute = jackknife.time_lost if measure.area else jackknife.incidence
        return np.stack([compute(k + 1, at) for k in causes] or [compute(None, at)])

    def _by_table(self, cohort: Cohort, causes: list[int], at: Floats, measure: Measure) -> Floats:
        if measure.area:
            columns = []
            for tau in at:
                found = crude_values(cohort, at[:0], tau, self.precision)
                warn_of_short_follow_up(tau, found.end, found.shared_until, self.precision)
                columns.append(found.time_lost)
            both = np.stack(columns, axis=-1)
        else:
            both = crude_values(cohort, at, at[-1], self.precision).probability
        return both[causes] if causes else both.sum(axis=0, keepdims=True)
