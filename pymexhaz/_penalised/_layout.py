"""The columns of a penalised model, and how they are built for any rows at any times."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from survbase._errors import listing
from survbase._formula import Design, Name, deparse
from survbase._numerics import legendre_between
from survbase._storage import stored
from survbase._types import Floats, Ints

from .._hazard import variables_read
from ._block import Block, Group
from ._factors import Factor, row_kronecker


@stored("pymexhaz.penalised.Term")
@dataclasses.dataclass(frozen=True, eq=False)
class Term:
    """The row-wise Kronecker product of some factors, which are its raw columns, times Z."""

    label: str
    #: "parametric", "smf", "tensor", "tint" or "rd".
    kind: str
    factors: tuple[Factor, ...]
    names: tuple[str, ...]
    #: Z, or None if nothing is centred.
    centring: Floats | None = None

    @property
    def raw_size(self) -> int:
        return math.prod(factor.width for factor in self.factors)


@stored("pymexhaz.penalised.Layout")
@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """The terms, and the designs that read their variables: one column for each, codes for levels.

    A person's `readings` are the columns of `readers`. The second of those holds what only random
    effects read.
    """

    terms: tuple[Term, ...]
    readers: tuple[Design, ...]
    #: Reads the variables that change with time.
    clock: Design
    #: The column of time.
    time: str
    #: The other columns that `clock` reads, as `age` in `log(age + time)`, among the readings.
    companions: dict[str, int]
    #: The breaks of `pwcst`.
    steps: Floats | None
    #: The parametric terms as the formula codes them, for tables of effects.
    parametric: Design

    @property
    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names]

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_read(self.readers)

    @functools.cached_property
    def to_raw(self) -> Floats:
        """The matrix that takes the coefficients to those of the raw columns."""
        from scipy.linalg import block_diag

        return block_diag(
            *(np.eye(t.raw_size) if t.centring is None else t.centring for t in self.terms)
        )

    @functools.cached_property
    def _groups(self) -> dict[tuple[Factor, ...], list[tuple[list[Factor], Ints]]]:
        """Map the moving factors of terms to each one's other factors and its raw columns."""
        groups: dict[tuple[Factor, ...], list[tuple[list[Factor], Ints]]] = {}
        start = 0
        for term in self.terms:
            index = start + np.arange(term.raw_size).reshape([f.width for f in term.factors])
            order = sorted(range(index.ndim), key=lambda k: not term.factors[k].moving)
            moving = tuple(factor for factor in term.factors if factor.moving)
            index = np.transpose(index, order).reshape(math.prod(f.width for f in moving), -1)
            groups.setdefault(moving, []).append(([f for f in term.factors if not f.moving], index))
            start += term.raw_size
        return groups

    @property
    def plain_time(self) -> bool:
        """Whether the terms read time only as it is."""
        return self.clock.term_labels in [(), (deparse(Name(self.time)),)]

    @property
    def moving(self) -> list[bool]:
        """Whether each group of columns changes with time."""
        return [bool(factors) for factors in self._groups]

    @property
    def functions_of_time(self) -> int:
        return sum(len(members[0][1]) for members in self._groups.values())

    def label_of(self, factor: Factor) -> str:
        """Name the variable that a factor reads, unless it is that of a random effect."""
        design = self.clock if factor.moving else self.readers[0]
        return design.term_labels[design.assign[factor.at] - 1]

    def groups(self, readings: Floats, whole: bool = False) -> list[Group]:
        """Evaluate the covariates. Unless `whole`, levels that no row has are left out."""
        found, start = [], 0
        for members in self._groups.values():
            parts, indices = [], []
            for factors, index in members:
                values, kept = [], np.zeros(1, dtype=np.intp)
                for f in factors:
                    part, own = Factor.present(f, readings) if whole else f.present(readings)
                    values.append(part)
                    kept = (kept[:, None] * f.width + own).ravel()
                parts.append(row_kronecker(values, readings.shape[1]))
                indices.append(index[:, kept])
            span = slice(start, start := start + len(indices[0]))
            found.append(Group(span, np.vstack(parts), np.hstack(indices)))
        return found

    def over_time(self, times: Floats, companions: Sequence[Floats]) -> Floats:
        """Evaluate the functions of time at nodes x rows, given each row's `companions`."""
        if self.plain_time:
            readings = times.reshape(1, -1)
        else:
            tiled = (np.broadcast_to(column, times.shape).ravel() for column in companions)
            columns = dict(zip(self.companions, tiled, strict=True))
            readings = self.clock.matrix(columns | {self.time: times.ravel()}).T
            if (gaps := np.isnan(readings)).any():
                column, point = np.argwhere(gaps)[0]
                label = self.clock.term_labels[self.clock.assign[column] - 1]
                raise ValueError(
                    f"{listing([label])} has no value at time {times.flat[point]:g}. A term in "
                    "time must be defined all the way from entry to exit."
                )
        parts = [row_kronecker([f.values(readings) for f in g], times.size) for g in self._groups]
        return np.vstack(parts).reshape(-1, *times.shape)

    def block(self, readings: Floats, times: Floats) -> Block:
        """Return the design of some people, given as variables x rows, at nodes x rows."""
        companions = [readings[at] for at in self.companions.values()]
        return Block(self.over_time(times, companions), self.groups(readings), len(self.to_raw))

    def nodes(self, entry: Floats, exit: Floats, count: int) -> tuple[Floats, Floats]:
        """Return the nodes and weights of each row's integral: one rule, or for `pwcst` exact."""
        if self.steps is None:
            nodes, weights = legendre_between(entry, exit, count)
            return np.ascontiguousarray(nodes.T), np.ascontiguousarray(weights.T)
        low, high = self.steps[:-1, None], self.steps[1:, None]
        weights = np.maximum(np.minimum(exit, high) - np.maximum(entry, low), 0)
        return np.broadcast_to(high, weights.shape), weights

    def width(self, count: int) -> int:
        """Return about how many numbers a row takes, with `count` nodes."""
        count = count if self.steps is None else len(self.steps)
        return self.functions_of_time * (count + 1) + min(len(self.to_raw), 500)


def check_steps(steps: Floats | None, *times: Floats) -> None:
    """Refuse times for which `pwcst` has no hazard."""
    for time in times:
        if steps is not None and (outside := (time < steps[0]) | (time > steps[-1])).any():
            raise ValueError(
                f"The breaks of pwcst() run from {steps[0]:g} to {steps[-1]:g}, which leaves out "
                f"time {time[outside][0]:g}. They must cover all the time from entry to exit."
            )
