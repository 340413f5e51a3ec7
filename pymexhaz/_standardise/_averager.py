"""Survival, densities and their integrals under smooth hazards, with their gradients."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from survbase._numerics import PerPerson, blocks, sum_over_people
from survbase._parallel import progress
from survbase._types import Floats

from .._hazard import Sightings
from ._panels import Panels, choose_panels, negligible_time
from ._people import People
from ._population import MOST_NODES
from ._state import State
from ._system import System
from ._variance import root

_PROBES = 96
#: The step of a finite difference, in standard errors.
_STEP = 1e-6
Factors = dict[str, Floats]


class Pick(NamedTuple):
    """A method of `State` for one cause, times one of the life table's functions, if any."""

    field: str
    cause: int = 0
    factor: str | None = None


@dataclasses.dataclass(frozen=True)
class Averager:
    """Sums over people whose weights add to 1, as picks x 1 x times x (1 + parameters)."""

    system: System
    people: People
    sightings: Sightings
    #: The real people, if those summed over only stand for them.
    real: People | None = None
    #: The place of the first of the people among the rows of `sightings`.
    start: int = 0

    def quantities(self, names: Sequence[str], times: Floats) -> list[Floats]:
        """Return the quantities that `_measures` names, at sorted positive times."""
        table = self.people.background is not None
        alive, causes = "alive" if table else None, range(len(self.system.causes))
        survival = [Pick("survival", 0, alive)]
        incidences = [Pick("incidence", cause, alive) for cause in causes]
        densities = [Pick("density", cause, alive) for cause in causes]
        densities += [Pick("survival", 0, "dying")] * table
        direct = {"survival": survival, "density": densities}
        areas = {"rmst": survival, "lle": incidences}
        found: dict[str, Floats] = {}
        if self.system.subdistribution and not table:
            direct["cif"], areas["lyl"] = incidences, incidences
        elif {"cif", "lyl"} & {*names}:
            early = incidences + [Pick("survival", 0, "dead")] * table
            both = self.integrals(times, densities, early, twice="lyl" in names)
            found |= zip(("cif", "lyl"), both, strict=False)
        for known in direct, areas:
            if asked := [name for name in names if name in known]:
                picks = [pick for name in asked for pick in known[name]]
                joint = (
                    self.at(times, picks) if known is direct else self.integrals(times, picks)[0]
                )
                ends = np.cumsum([len(known[name]) for name in asked])
                found |= zip(asked, np.split(joint, ends[:-1]), strict=True)
        return [found[name] for name in names]

    def at(self, times: Floats, picks: Sequence[Pick]) -> Floats:
        """Average some quantities at the given times."""
        return self._sums(times, picks, None, lambda values: values)

    def integrals(
        self, times: Floats, picks: Sequence[Pick], early: Sequence[Pick] = (), twice: bool = False
    ) -> list[Floats]:
        """Integrate their averages from 0 to each time t, and with `twice` also against t − u.

        Densities may be infinite at 0, so they need `early`: their integrals up to a tiny time.
        """
        panels = self._panels(times, picks, twice)

        def integrate(values: Floats) -> Floats:
            each = [values, values * panels.nodes[:, None]] if twice else [values]
            return np.vstack([panels.integrate(part, times) for part in each])

        total, moments = np.split(
            self._sums(panels.nodes, picks, panels, integrate), [times.size], 2
        )
        total += self.at(np.array([panels.start]), early or picks) * (1 if early else panels.start)
        return [total, total * times[:, None] - moments] if twice else [total]

    def _sums(
        self,
        times: Floats,
        picks: Sequence[Pick],
        panels: Panels | None,
        then: Callable[[Floats], Floats],
    ) -> Floats:
        """Sum each pick over people, and apply a linear function of its times."""
        evaluator = self.system.on(times)

        def total(people: People, start: int, table: Factors) -> Floats:
            def predict(part: slice) -> Iterator[PerPerson]:
                state = evaluator.state([rows[part] for rows in people.rows])
                self._inspect(state, start + part.start, times)
                return _picked(state, picks, table, part)

            parts = blocks(people.n, evaluator.width, 1 << 16)
            return np.dstack(sum_over_people(predict, people.weights, parts))

        sums = functools.reduce(np.add, (total(*b) for b in self._blocks(times, picks, panels)))
        return np.array([then(each) for each in sums])[:, None]

    def _blocks(
        self, times: Floats, picks: Sequence[Pick], panels: Panels | None
    ) -> Iterator[tuple[People, int, Factors]]:
        """Walk the life table for many people at once. The models then take a few at a time."""
        outer = list(blocks(self.people.n, max(times.size, 256), 1 << 20))
        for block in progress(outer, "Standardising") if len(outer) > 1 else outer:
            people, table = self.people.take(block), {}
            if (background := people.background) and any(pick.factor for pick in picks):
                table = background.at(times) if panels is None else background.over(panels)
            yield people, self.start + block.start, table

    def _inspect(self, state: State, start: int, times: Floats) -> None:
        where = start + np.arange(state.curves[0].hazard.shape[1]), times[:, None]
        for name, curves in zip(self.system.causes, state.curves, strict=True):
            if curves.hazard.min() < 0:
                self.sightings.negative(name, curves.hazard < 0, *where)
        if self.system.subdistribution and state.alive.min() < 0:
            self.sightings.past_one(1 - state.alive, *where)

    def _panels(self, times: Floats, picks: Sequence[Pick], twice: bool) -> Panels:
        """Choose panels for a spread of the people, the extremes of every column among them."""
        people = self.real or self.people
        spread = np.linspace(0, people.n - 1, _PROBES).astype(np.intp)
        extremes = [[c.argmin(), c.argmax()] for rows in people.rows for c in rows.T]
        chosen = np.unique(np.concatenate([spread, *extremes]))
        probes = [rows[chosen] for rows in people.rows]
        fields = dict.fromkeys([("survival", 0), *(pick[:2] for pick in picks)])

        def integrands(nodes: Floats) -> Floats:
            state = self.system.on(nodes).state(probes)
            values = [getattr(state, field)(cause).value for field, cause in fields]
            return np.array(values + [value * nodes[:, None] for value in values] * twice)

        start = negligible_time(lambda t: self.system.on(t).state(probes).cumulative, times.min())
        if people.background is None:
            return choose_panels(integrands, start, self.system.breaks, times, 18)
        return choose_panels(integrands, start, np.r_[self.system.breaks, times], times, MOST_NODES)


class Individuals(Averager):
    """The same for each person: picks x people x times x (1 + parameters).

    A model sums its gradients over people, so these are finite differences. They are taken along
    axes on which the coefficients are independent, with variance 1.
    """

    def _sums(
        self,
        times: Floats,
        picks: Sequence[Pick],
        panels: Panels | None,
        then: Callable[[Floats], Floats],
    ) -> Floats:
        base, found = self.system.on(times), []
        axes = root(
            self.system.covariance, [] if self.system.subdistribution else self.system.spans
        )
        moved = [self.system.moved(axis * _STEP).on(times, base) for axis in axes.T]
        for people, start, table in self._blocks(times, picks, panels):
            for part in blocks(people.n, base.width, 1 << 15):
                rows = [matrix[part] for matrix in people.rows]
                self._inspect(state := base.state(rows), start + part.start, times)
                values = np.empty((len(picks), times.size, 1 + len(moved), len(rows[0])))
                for k, other in enumerate([None, *moved]):
                    now = state if other is None else other.state(rows, state)
                    for j, (value, _) in enumerate(_picked(now, picks, table, part)):
                        values[j, :, k] = value
                done = np.array([then(each.reshape(times.size, -1)) for each in values])
                found.append(done.reshape(len(picks), -1, *values.shape[2:]).transpose(0, 3, 1, 2))
        joined = np.concatenate(found, axis=1)
        joined[..., 1:] = (joined[..., 1:] - joined[..., :1]) / _STEP
        return joined


def _picked(
    state: State, picks: Sequence[Pick], table: Factors, part: slice
) -> Iterator[PerPerson]:
    for field, cause, factor in picks:
        yield getattr(state, field)(cause).times(table[factor][:, part] if factor else None)
