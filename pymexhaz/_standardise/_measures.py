"""Each measure as an average over people, with its gradient.

A result is an array of causes x times x (1 + parameters): the value, then its gradient.
"""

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
from ._population import MOST_NODES, Background
from ._system import State, System

_PROBES = 96


class Pick(NamedTuple):
    """A method of `State` for one cause, times one of the life table's functions, if any."""

    field: str
    cause: int = 0
    factor: str | None = None


@dataclasses.dataclass(frozen=True)
class Averager:
    """Averages over distinct covariate patterns, whose `weights` add to 1."""

    system: System
    rows: list[Floats]
    weights: Floats
    background: Background | None
    sightings: Sightings

    def at(self, times: Floats, picks: Sequence[Pick]) -> Floats:
        """Average some quantities at the given times."""
        return self._sums(times, picks, lambda background: background.at(times))

    def integrals(
        self, times: Floats, picks: Sequence[Pick], early: Sequence[Pick] = (), twice: bool = False
    ) -> Floats:
        """Integrate their averages from 0 to each time t, or with `twice` against t − u.

        Densities may be infinite at 0, so they need `early`: their integrals up to a tiny time.
        """
        panels = self._panels(times, picks, twice)
        values = self._sums(panels.nodes, picks, lambda background: background.over(panels))
        opening = self.at(np.array([panels.start]), early or picks) * (1 if early else panels.start)
        total = opening + np.array([panels.integrate(each, times) for each in values])
        if not twice:
            return total
        moments = [panels.integrate(each * panels.nodes[:, None], times) for each in values]
        return total * times[:, None] - np.array(moments)

    def _sums(
        self,
        times: Floats,
        picks: Sequence[Pick],
        factors: Callable[[Background], dict[str, Floats]],
    ) -> Floats:
        evaluator = self.system.on(times)

        def mean(people: slice) -> Floats:
            table: dict[str, Floats] = {}
            if self.background is not None and any(pick.factor for pick in picks):
                table = factors(self.background.take(people))

            def predict(part: slice) -> Iterator[PerPerson]:
                block = slice(people.start + part.start, people.start + part.stop)
                state = evaluator.state([rows[block] for rows in self.rows])
                self._inspect(state, block, times)
                for field, cause, factor in picks:
                    known = table[factor][:, part] if factor else None
                    yield getattr(state, field)(cause).times(known)

            weights = self.weights[people]
            parts = blocks(weights.size, evaluator.width, 1 << 16)
            return np.dstack(sum_over_people(predict, weights, parts))

        # The life table is walked for many people at once, and the model for a few at a time.
        outer = list(blocks(self.weights.size, max(times.size, 256), 1 << 20))
        return functools.reduce(np.add, map(mean, progress(outer, "Standardising")))

    def _inspect(self, state: State, block: slice, times: Floats) -> None:
        where = np.arange(block.start, block.stop), times[:, None]
        for name, curves in zip(self.system.causes, state.curves, strict=True):
            if curves.hazard.min() < 0:
                self.sightings.negative(name, curves.hazard < 0, *where)
        if self.system.subdistribution and state.alive.min() < 0:
            self.sightings.past_one(1 - state.alive, *where)

    def _panels(self, times: Floats, picks: Sequence[Pick], twice: bool) -> Panels:
        """Choose panels for a spread of the people, the extremes of every column among them."""
        spread = np.linspace(0, self.weights.size - 1, _PROBES).astype(np.intp)
        extremes = [np.r_[rows.argmin(axis=0), rows.argmax(axis=0)] for rows in self.rows]
        chosen = np.unique(np.concatenate([spread, *extremes]))
        probes = [rows[chosen] for rows in self.rows]
        fields = dict.fromkeys([("survival", 0), *(pick[:2] for pick in picks)])

        def integrands(nodes: Floats) -> Floats:
            state = self.system.on(nodes).state(probes)
            values = [getattr(state, field)(cause).value for field, cause in fields]
            return np.array(values + [value * nodes[:, None] for value in values] * twice)

        start = negligible_time(lambda t: self.system.on(t).state(probes).cumulative, times.min())
        if self.background is None:
            return choose_panels(integrands, start, self.system.breaks, times, 18)
        return choose_panels(integrands, start, np.r_[self.system.breaks, times], times, MOST_NODES)


def average(measure: str, people: Averager, times: Floats) -> Floats:
    """Return a measure at positive times."""
    system, table = people.system, people.background is not None
    alive, causes = "alive" if table else None, range(len(system.causes))
    survival = [Pick("survival", 0, alive)]
    incidences = [Pick("incidence", cause, alive) for cause in causes]
    densities = [Pick("density", cause, alive) for cause in causes]
    if table:
        densities.append(Pick("survival", 0, "dying"))

    if measure == "net_survival":
        return people.at(times, [Pick("survival")])
    if measure in ("survival", "failure"):
        found = people.at(times, survival)
        return found if measure == "survival" else _taken_from(1.0, found)
    if measure in ("rmst", "rmft"):
        found = people.integrals(times, survival)
        return found if measure == "rmst" else _taken_from(times, found)
    if measure == "hazard":
        both = people.at(times, survival + densities)
        return quotient(both[1:].sum(axis=0, keepdims=True), both[:1])
    if measure == "lle":
        return people.integrals(times, incidences)
    if system.subdistribution and not table:
        return (people.at if measure == "cif" else people.integrals)(times, incidences)
    early = incidences + [Pick("survival", 0, "dead")] * table
    return people.integrals(times, densities, early, twice=measure == "lyl")


def _taken_from(whole: Floats | float, part: Floats) -> Floats:
    rest = -part
    rest[..., 0] += whole
    return rest


def quotient(top: Floats, bottom: Floats) -> Floats:
    """Divide values, and carry their gradients along."""
    ratio = top[..., :1] / bottom[..., :1]
    gradient = (top[..., 1:] - ratio * bottom[..., 1:]) / bottom[..., :1]
    return np.concatenate([ratio, gradient], axis=-1)
