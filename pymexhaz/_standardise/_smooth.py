"""A group of people under smooth hazards: by a few who stand for them, or else one by one."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from survbase._types import Floats, Ints

from .._hazard import Sightings
from ._averager import Averager
from ._jumps import Quantity
from ._people import People, probe_times
from ._system import System

#: About the number of nodes in an integral over time.
_NODES = 200


class SmoothGroup:
    """The people of one average, whose rows have the labels `index`.

    Stand-ins are sought for `times`, or with `integrated` for integrals up to them.
    """

    def __init__(
        self,
        system: System,
        people: People,
        index: pd.Index,
        where: str,
        times: Floats,
        integrated: bool,
    ) -> None:
        self._system, self._people, self._horizon = system, people.as_shares(), times.max()
        self._sightings, self._few = Sightings(index, where), None
        if 0 < self._horizon < np.inf and people.background is None:
            self._few = self._condense(times, _NODES if integrated else times.size)

    def _condense(self, times: Floats, count: int) -> People | None:
        system, rows = self._system, self._people.rows
        ready = functools.cache(lambda: system.on(probe_times(times)))

        def probe(some: list[Floats]) -> Floats:
            state, causes = ready().state(some), range(len(system.causes))
            fields = [field(j) for j in causes for field in (state.density, state.incidence)]
            return np.vstack([state.alive, *(field.value for field in fields)])

        known = [getattr(model, "directions", None) for model in system.causes.values()]
        directions = [
            np.eye(rows[k % len(rows)].shape[1]) if own is None else own
            for k, own in enumerate(known)
        ]
        return self._people.condensed(probe, directions, count * len(system.causes))

    @functools.cached_property
    def _merged(self) -> tuple[People, Ints]:
        return self._people.merged()

    def estimates(self, names: Sequence[str], times: Floats) -> list[Quantity]:
        """Return some quantities at any times."""
        if self._few is not None and times.max() <= self._horizon:
            seen = Sightings(pd.RangeIndex(self._few.n))
            found = at_any_times(
                Averager(self._system, self._few, seen, self._people), names, times
            )
            # Only the people themselves can say for whom the model fails.
            if not seen and all(np.isfinite(each.values).all() for each in found):
                return found
            self._few = None
        return at_any_times(Averager(self._system, self._merged[0], self._sightings), names, times)

    def report(self) -> None:
        """Warn of the people for whom the model did not hold."""
        if self._sightings:
            self._sightings.report(self._merged[1])


def at_any_times(averager: Averager, names: Sequence[str], times: Floats) -> list[Quantity]:
    """Return quantities at times that may repeat, and hold 0 or infinity."""
    if (background := averager.people.background) and np.isinf(times).any():
        times = np.where(np.isinf(times), background.lifetime(), times)
    distinct = np.unique(times[times > 0]) if times.any() else np.array([averager.system.max_time])
    found = []
    for name, values in zip(names, averager.quantities(names, distinct), strict=True):
        values = values.take(distinct.searchsorted(times), axis=2)
        values[:, :, times == 0] = 0
        values[:, :, times == 0, 0] = name == "survival"
        found.append(Quantity(values, times, {}))
    return found
