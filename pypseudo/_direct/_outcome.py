"""The response of a direct model: pseudo-observations by cause, person and time."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from pyrelsurv._cohort import Cohort, cause_hazards
from survbase._errors import listing
from survbase._input import choice, r_format, vector
from survbase._numerics import as_observed, steps_until
from survbase._progress import counted
from survbase._results import check_time_unit
from survbase._types import Bools, Floats, Ints

from .._jackknife import (
    CAUSES,
    CauseJackknife,
    Strata,
    crude_values,
    entry_weights,
    event_quantiles,
    infinitesimal,
    net_deaths,
    nobody_at_risk,
    table_values,
    warn_of_short_follow_up,
)
from ._measures import Measure

#: The most times in one model.
MAX_TIMES = 200


@dataclasses.dataclass(frozen=True)
class Outcome:
    """Follow-up, with either the cause of each death or each person's place in a life table."""

    time: Floats
    status: Ints
    entry: Floats | None
    #: Sampling weights.
    weight: Floats | None
    #: The causes that can be modelled.
    states: tuple[str, ...]
    cohort: Cohort | None
    strata: Strata
    #: The length of one unit of the model's times, in the units of `time`.
    scale: float
    precision: float
    #: With delayed entry, v: the inverse of the chance of having entered.
    entry_weight: Floats | None = None

    def take(self, rows: Ints) -> Self:
        """Return some of the people, as one stratum."""
        arrays = (name for name, value in vars(self).items() if isinstance(value, np.ndarray))
        picked = {name: getattr(self, name)[rows] for name in arrays}
        cohort = None if self.cohort is None else self.cohort.take(rows)
        strata = Strata.single(picked["time"])
        return dataclasses.replace(self, **picked, cohort=cohort, strata=strata)

    def parts(self) -> Iterator[Self]:
        """Yield each stratum's people."""
        return counted(self.strata.split(self))

    def with_weights(self, weight: Any) -> Self:
        cohort = self.cohort and dataclasses.replace(self.cohort, weight=weight)
        return dataclasses.replace(self, weight=weight, cohort=cohort)

    def entered_before(self, tau: float) -> tuple[Ints, Self]:
        """Return the rows of those who enter before `tau`, and their outcome, weighted back."""
        assert self.entry is not None
        if not len(rows := np.flatnonzero(self.entry < tau * (1 - 1e-10))):
            raise nobody_at_risk(0, tau / self.scale)
        kept, codes, weights = self.take(rows), self.strata.codes(), []
        strata = Strata.of(rows if codes is None else codes[rows], self.strata.labels, kept.time)
        for label, part in zip(strata.labels, strata.split(kept), strict=True):
            where = f" in the stratum {label}" * (len(strata.labels) > 1)
            weights.append(
                entry_weights(part.entry, part.time, part.weight, self.scale, where)[None]
            )
            if part.time.max() + self._slack < tau * (1 - 1e-10):
                raise nobody_at_risk(part.time.max() / self.scale, tau / self.scale, where)
        return rows, dataclasses.replace(kept, strata=strata, entry_weight=strata.join(weights)[0])

    @property
    def _slack(self) -> float:
        return 0.0 if self.cohort is None else self.precision

    def equation_weights(self) -> Floats | None:
        """Return each person's weight in the estimating equations, with a mean of 1."""
        given = [w for w in (self.weight, self.entry_weight) if w is not None]
        return (product := np.prod(given, axis=0)) / product.mean() if given else None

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
        self.strata.check_followed(self.read_at(at, measure)[-1], self.scale, self._slack)
        days = None if self.cohort is None else self.scale
        check_time_unit(at, self.time.max() / self.scale, days)
        return at

    def read_at(self, times: Floats, measure: Measure) -> Floats:
        """Return the model's times on the clock of the follow-up. An area has no steps to miss."""
        return times * self.scale if measure.area else as_observed(times * self.scale, self.time)

    def events(self, causes: list[int]) -> int:
        """Count the events of the causes, or the deaths where these are not told apart."""
        codes = np.add(causes, 1) if causes and self.cohort is None else None
        return int(np.sum(self.status > 0 if codes is None else np.isin(self.status, codes)))

    def values(self, measure: Measure, causes: list[int], times: Floats) -> Floats:
        """Return the pseudo-observations, with shape (causes, people, times)."""
        at = self.read_at(times, measure)
        exact = self.weight is None and self.entry is None and not measure.net
        compute = Outcome._exact if exact else Outcome._infinitesimal
        values = self.strata.join([compute(part, causes, at, measure) for part in self.parts()])
        if measure.area:
            values /= self.scale
        if not measure.by_cause:
            np.subtract(times if measure.area else 1, values, out=values)
        return values

    def seen(self, measure: Measure, causes: list[int], times: Floats) -> tuple[Bools, Bools]:
        """Say who is known to have had the event by each cell's time, and who is known not to.

        Where that has no bearing on the estimate, both are true of everybody.
        """
        ended = steps_until(self.read_at(times, measure), self.time, strictly=not measure.area)
        over, dead = ended <= np.arange(len(times))[:, None], self.status > 0
        always, died, spared = np.ones_like(over), [], []
        from_table = self.cohort is not None and measure.by_cause
        for k in causes or [0]:
            of_cause = dead if from_table or not causes else self.status == k + 1
            died.append(always if from_table and CAUSES[k] == "population" else over & of_cause)
            spared.append(always if from_table or measure.area else ~over | (dead & ~of_cause))
        return np.vstack(died), np.vstack(spared)

    def _named(self, causes: list[int]) -> list[str]:
        return [self.states[k] for k in causes] or ["all"]

    def _exact(self, causes: list[int], at: Floats, measure: Measure) -> Floats:
        if self.cohort is None:
            jackknife = CauseJackknife(self.time, self.status, len(self.states))
            compute = jackknife.time_lost if measure.area else jackknife.incidence
            parts = [compute(k + 1, at).T for k in counted(causes)] or [compute(None, at).T]
            return (np.stack(parts) if len(parts) > 1 else parts[0][None]).transpose(0, 2, 1)
        names, step = self._named(causes), self.precision
        if not measure.area:
            return crude_values(self.cohort, at, at[-1], step, names, areas=False).probability
        values = np.empty((len(names), len(at), len(self.time)))
        for column, tau in enumerate(at):
            found = crude_values(self.cohort, at[:0], tau, step, names)
            warn_of_short_follow_up(tau, found.end, found.shared_until, step)
            values[:, column] = found.time_lost
        return values.transpose(0, 2, 1)

    def _infinitesimal(self, causes: list[int], at: Floats, measure: Measure) -> Floats:
        cohort, v, area = self.cohort, self.entry_weight, measure.area
        if cohort is not None and measure.net:
            return net_deaths(cohort, at, self.precision, v)
        if cohort is not None:
            return table_values(cohort, at, area, self.precision, self._named(causes), v)
        dead, parts = self.status > 0, []
        for counts in counted([self.status == k + 1 for k in causes] or [dead]):
            hazards = cause_hazards(self.time, dead, counts, self.entry, self.weight)
            parts.append(infinitesimal(hazards, at, area, self.weight, v)[1])
        return np.stack(parts)
