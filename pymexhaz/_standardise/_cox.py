"""Survival and the probabilities of causes under Cox models, with their gradients.

At an event time u, a person's cause j jumps by h_j = r_j dH_j, and h = Σ h_j. With
φ = (1 − exp(−h))/h, dF_j = S(u−) φ h_j. So the derivative of F_j(t) in dH_k(u) is
r_k (a_jk(u) + F_j(u) − F_j(t)), where a_jk = S(u−) (φ [j = k] + φ' h_j). That in β_k follows from
the same sums over people, weighted by r_k x.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from survbase._cox import CoxphFit
from survbase._errors import warn
from survbase._numerics import blocks, group_rows, steps_until
from survbase._parallel import progress
from survbase._types import Data, Floats

from ._jumps import Jumps, Quantity
from ._people import People, patterns, probe_times
from ._system import System


class Baseline(NamedTuple):
    """The jumps of one stratum: their times, sizes, errors and derivatives in β."""

    time: Floats
    hazard: Floats
    error: Floats
    slopes: Floats

    def cumulative(self, times: Floats) -> Floats:
        return _running(self.hazard, steps_until(self.time, times), 0)


class CoxCause:
    """A Cox fit, with the members of a `Hazard` that describe it."""

    excess = False

    def __init__(self, fit: CoxphFit) -> None:
        self._model, steps = fit._model, fit._hazard_steps()
        self.coefficients, self.covariance = self._model.beta, self._model.var
        self.variables, table = self._model.variables(), self._model.baseline
        entry = None if fit._rows is None else fit._rows.entry
        self.min_time = 0.0 if entry is None else float(entry.min())
        #: The end of each stratum's follow-up.
        self.ends = table.time[np.r_[np.flatnonzero(np.diff(table.stratum)), -1]]
        self.max_time = float(self.ends.max())
        if (slopes := steps.slopes) is None:
            slopes = np.zeros((steps.time.size, self.coefficients.size))
            self.covariance = self.covariance * np.nan
            if self.coefficients.size:
                warn(
                    "The measures have no standard errors: for a Cox model those need the "
                    "patients' data, which without_data() took out of this fit."
                )
        self._steps = Baseline(steps.time, steps.hazard, np.sqrt(steps.variance), slopes)
        self._edges = steps.stratum.searchsorted(np.arange(self.ends.size + 1))
        self.jumps = steps.time.size
        self.directions = np.r_[self.coefficients, 1, 0][:, None]

    def rows(self, data: Data) -> Floats:
        """Return the centred covariates, the offset and the stratum. NaN marks missing values."""
        _, x, offset, stratum = self._model.read(
            data, need_strata=True, name="data", missing="pass"
        )
        return np.vstack([x.T, offset - self._model.offset_mean, np.asarray(stratum)]).T

    def risk(self, rows: Floats) -> Floats:
        return np.exp(rows @ self.directions[:, 0])

    def baseline(self, stratum: int) -> Baseline:
        own = slice(*self._edges[stratum : stratum + 2])
        return Baseline(*(part[own] for part in self._steps))


class CoxGroup:
    """The people of one average, or with `each` people who are not to be averaged."""

    def __init__(
        self, system: System, people: People, times: Floats, integrated: bool, each: bool = False
    ) -> None:
        self._system, self._each, self._n = system, each, people.n if each else 1
        people = people if each else people.as_shares()
        strata = [rows[:, -1] for rows in people.rows]
        members: list[Any] = [slice(None)]
        if any(column.any() for column in strata):
            first, kind = patterns(strata)
            members = group_rows(kind, first.size)
        self._layers = [(who, _Layer(system, people.take(who), each)) for who in members]
        for _, layer in () if each else self._layers:
            layer.shrink(times, integrated)

    @property
    def end(self) -> float:
        """The first time at which the follow-up ends of a stratum that somebody is in."""
        return min(layer.end for _, layer in self._layers)

    @functools.cached_property
    def event_times(self) -> Floats:
        return np.unique(np.concatenate([layer.grid for _, layer in self._layers]))

    def estimates(self, names: Sequence[str], times: Floats) -> list[Quantity]:
        """Return "survival", "cif", "lyl" or "rmst" at any finite times."""
        found: dict[str, Quantity] = {}
        for who, layer in progress(self._layers, "Strata"):
            for name, (values, _, jumps) in zip(names, layer.estimates(names, times), strict=True):
                values = self._placed(values, who)
                total = found.setdefault(name, Quantity(np.zeros_like(values), times, {}))
                total.values[...] += values
                for key, part in jumps.items():
                    late, *powers = (self._placed(x, who) for x in (part.late, *part.powers))
                    part = part._replace(late=late, powers=powers)
                    total.jumps[key] = total.jumps[key].plus(part) if key in total.jumps else part
        if "rmst" in found:
            found["rmst"].values[..., 0] += times
        return [found[name] for name in names]

    def _placed(self, values: Floats, who: Any) -> Floats:
        """Put the people of one stratum in their places among all."""
        if values.shape[1] == self._n:
            return values
        whole = np.zeros((len(values), self._n, *values.shape[2:]))
        whole[:, who] = values
        return whole


class _Layer:
    """People who share their baselines. Sums are causes x people x times x `_amounts`."""

    def __init__(self, system: System, people: People, each: bool) -> None:
        self._system, self._people, self._each = system, people, each
        self._models: list[CoxCause] = list(system.causes.values())
        self._strata = [int(rows[0, -1]) for rows in people.rows]
        pairs = list(zip(self._models, self._strata, strict=True))
        self._bases = [model.baseline(stratum) for model, stratum in pairs]
        self.end = float(min(model.ends[stratum] for model, stratum in pairs))
        self.grid = np.unique(np.concatenate([base.time for base in self._bases]))

    def shrink(self, times: Floats, integrated: bool) -> None:
        few, count = None, int(steps_until(self.grid, times.max()))
        if count and times.any():
            hazards = self._cumulative(probe_times(times))

            def probe(rows: list[Floats]) -> Floats:
                risks = self._risks(rows)
                alive = np.exp(-(total := hazards @ risks))
                return np.vstack([alive, np.expm1(-total), *(alive * risk for risk in risks)])

            cost = len(self._models) * (count if integrated else times.size)
            few = self._people.condensed(probe, [m.directions for m in self._models], cost)
        self._people = few or self._people.merged()[0]

    def _risks(self, rows: list[Floats]) -> Floats:
        return np.array([model.risk(own) for model, own in zip(self._models, rows, strict=True)])

    def _cumulative(self, times: Floats) -> Floats:
        return np.column_stack([base.cumulative(times) for base in self._bases])

    def _amounts(self, people: People, risks: Floats) -> Floats:
        """Return each person's weight w, and then for each model w r and w r x."""
        own = [(r, rows[:, :-2] * r[:, None]) for r, rows in zip(risks, people.rows, strict=True)]
        amounts = np.column_stack([np.ones(people.n), *itertools.chain(*own)])
        return amounts if self._each else amounts * people.weights[:, None]

    def _sums(self, fields: Any, count: int, size: int) -> Floats:
        """Sum the `count` fields of `size` times that `fields(times, risks)` gives, in tiles."""
        n, width = self._people.n, 1 + len(self._models) + len(self._system.covariance)
        sums = np.zeros((count, n if self._each else 1, size, width))
        outer = list(blocks(n, min(size, 256), 1 << 15))
        tiles = len(outer) * size > 1 << 16
        for who in progress(outer, "Standardising") if tiles else outer:
            people = self._people.take(who)
            amounts = self._amounts(people, risks := self._risks(people.rows))
            for when in blocks(size, people.n, 1 << 15):
                for total, field in zip(sums, fields(when, risks), strict=True):
                    if self._each:
                        np.multiply(field.T[:, :, None], amounts[:, None], out=total[who, when])
                    else:
                        total[0, when] += field @ amounts
        return sums

    def estimates(self, names: Sequence[str], times: Floats) -> Iterator[Quantity]:
        """Yield each quantity. For "rmst" that is RMST − t."""
        count, causes = steps_until(self.grid, times), len(self._models)
        u = self.grid[: count.max()]
        if set(names) - {"survival"}:
            sums = self._event_sums(u)
            dying, own, shared = sums[:causes], sums[causes], sums[causes + 1 :]
            for j, span in enumerate(self._system.spans):
                shared[j, ..., _columns(j, span)] += own[..., _columns(j, span)]
            cif = _running(dying, count)
            passed = np.cumsum(dying, axis=2)
        for name in names:
            if name == "survival":
                hazards = self._cumulative(times)
                alive = self._sums(lambda t, r, h=hazards: [np.exp(-h[t] @ r)], 1, times.size)
                yield self._estimate(alive, [], times, u)
            elif name == "cif":
                yield self._estimate(cif, [shared + passed], times, u)
            else:
                lost = cif * times[:, None] - _running(early := dying * u[:, None], count)
                powers = [-shared * u[:, None] - np.cumsum(early, axis=2), shared + passed]
                if name == "rmst":
                    lost, *powers = (-x.sum(axis=0, keepdims=True) for x in (lost, *powers))
                yield self._estimate(lost, powers, times, u)

    def _event_sums(self, u: Floats) -> Floats:
        """Sum each dF_j, then S(u−) φ, and then each S(u−) φ' h_j."""
        steps = np.zeros((u.size, len(self._bases)))
        for column, base in zip(steps.T, self._bases, strict=True):
            count = base.time.searchsorted(u[-1], "right") if u.size else 0
            column[u.searchsorted(base.time[:count])] = base.hazard[:count]
        before = np.cumsum(steps, axis=0) - steps

        def fields(when: slice, risks: Floats) -> list[Floats]:
            each = [step[:, None] * risk for step, risk in zip(steps[when].T, risks, strict=True)]
            total = np.maximum(functools.reduce(np.add, each), 1e-300)
            alive, lost = np.exp(-before[when] @ risks), -np.expm1(-total)
            share = alive * lost / total
            slope = (alive * (1 - lost) - share) / total
            return [*(share * h for h in each), share, *(slope * h for h in each)]

        return self._sums(fields, 2 * len(self._bases) + 1, u.size)

    def _estimate(self, sums: Floats, powers: list[Floats], times: Floats, u: Floats) -> Quantity:
        """Take the sums of a quantity, whose negative is C, and those of P and Q."""
        values, jumps = [sums[..., :1]], {}
        for k, (base, span) in enumerate(zip(self._bases, self._system.spans, strict=True)):
            count, columns = steps_until(base.time, times), _columns(k, span)
            time, hazard, _, slopes = (part[: count.max()] for part in base)
            late = -sums[..., columns]
            own = [x[..., columns].take(u.searchsorted(time), axis=2) for x in powers]
            gradient = late[..., 1:] * _running(hazard, count, 0)[:, None]
            gradient += late[..., :1] * _running(slopes, count, 0)
            for power, x in enumerate(own):
                moved = x[..., 1:] * hazard[:, None] + x[..., :1] * slopes
                gradient += _running(moved, count) * times[:, None] ** power
            values.append(gradient)
            by_jump = [x[..., 0].copy() for x in own]
            jumps[k, self._strata[k]] = Jumps(base.time, base.error, late[..., 0], by_jump)
        return Quantity(np.concatenate(values, axis=-1), times, jumps)


def _columns(model: int, span: slice) -> slice:
    """Find a model's w r and w r x among the amounts."""
    return slice(1 + model + span.start, 2 + model + span.stop)


def _running(steps: Floats, count: Any, axis: int = 2) -> Floats:
    """Add up the first `count` steps, for each count."""
    start = np.zeros((*steps.shape[:axis], 1, *steps.shape[axis + 1 :]))
    return np.cumsum(np.concatenate([start, steps], axis), axis).take(count, axis)
