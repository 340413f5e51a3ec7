"""The part of an error that comes from the jumps of Cox baselines.

There can be a jump for every death. But the derivative of an estimate at time t in the jump at
u ≤ t is always P(u) + t Q(u) + C(t), so between two of the times asked for, all the gradients lie
in a space of few dimensions. They are written in an orthonormal basis of that space.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from survbase._input import check_cells
from survbase._numerics import steps_until
from survbase._types import Floats, Ints


class Jumps(NamedTuple):
    """The derivatives in the jumps of one baseline."""

    time: Floats
    #: The standard error of each jump.
    error: Floats
    #: C, as causes x people x times.
    late: Floats
    #: P and Q, or only P, or neither: each as causes x people x jumps, up to the last time.
    powers: Sequence[Floats]

    def plus(self, other: "Jumps") -> "Jumps":
        powers = [a + b for a, b in zip(self.powers, other.powers, strict=True)]
        return self._replace(late=self.late + other.late, powers=powers)


class Quantity(NamedTuple):
    """A quantity, whose gradient in the jumps is still to be joined to that in the coefficients."""

    #: Causes x people x times x (1 + coefficients): each value, then its gradient. An average is
    #: one person.
    values: Floats
    times: Floats
    #: For each cause's model and each stratum.
    jumps: dict[tuple[int, int], Jumps]


def with_jumps(estimates: Sequence[Quantity]) -> list[Floats]:
    """Extend the gradients by coordinates that all share, independent and of variance 1."""
    parts = [[each.values] for each in estimates]
    rows = sum(each.values[..., 0].size for each in estimates)
    width = 0
    for key in sorted({key for each in estimates for key in each.jumps}):
        basis, reached = _basis([(e.jumps[key], e.times) for e in estimates if key in e.jumps])
        check_cells("The gradients", rows, width := width + reached.size)
        at = 1
        for each, own in zip(estimates, parts, strict=True):
            own.append(gradient := np.zeros((*each.values.shape[:3], reached.size)))
            if (jumps := each.jumps.get(key)) is None:
                continue
            gradient += jumps.late[..., None] * basis[0, :, None]
            for power, amounts in enumerate(jumps.powers):
                gradient += (
                    basis[at : (at := at + len(amounts)), :, None] * each.times[:, None] ** power
                )
            gradient *= reached <= steps_until(jumps.time, each.times)[:, None]
    return [np.concatenate(own, axis=-1) if len(own) > 1 else own[0] for own in parts]


def _basis(users: list[tuple[Jumps, Floats]]) -> tuple[Floats, Ints]:
    """Return 1 and every P and Q in the new coordinates, and the jumps that each must wait for."""
    first = users[0][0]
    cuts = np.unique(np.concatenate([[0], *(steps_until(first.time, t) for _, t in users)]))
    functions = [each for jumps, _ in users for power in jumps.powers for each in power]
    check_cells("The gradients", 1 + len(functions), first.late.shape[1], cuts[-1])
    basis = np.zeros((1 + len(functions), first.late.shape[1] if functions else 1, cuts[-1]))
    basis[0] = 1
    for row, function in zip(basis[1:], functions, strict=True):
        row[:, : function.shape[1]] = function
    basis *= first.error[: cuts[-1]]
    if cuts[-1] <= cuts.size * len(basis):
        return basis, np.arange(1, cuts[-1] + 1)
    pieces: list[Any] = [
        np.linalg.qr(basis[..., a:b].transpose(1, 2, 0), "r") for a, b in itertools.pairwise(cuts)
    ]
    reached = np.repeat(cuts[1:], [piece.shape[1] for piece in pieces])
    return np.concatenate(pieces, axis=1).transpose(2, 0, 1), reached
