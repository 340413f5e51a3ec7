"""The derivative of probabilities of death, and of their areas, in each patient's weight.

A figure is θ(t) = Σ_{u ≤ t} k S(u−) dA(u), where S = Π (1 − dΛ), dA is dΛ or a part of it, and k
is 1 or the time left until t. If a patient's weight moves these hazards by δ, then

    U = Σ k S(u−) δdA − Σ (θ(t) − θ(u)) δdΛ / (1 − dΛ)

and the variance of θ is Σ (w U)². A few running sums serve all the times.
"""

from typing import Any, NamedTuple

import numpy as np

from survbase._numerics import steps_until
from survbase._types import Floats

from ._hazards import StepHazards, inverse


class Influence(NamedTuple):
    """Figures for all deaths (row 0) and, if the hazards have one, for their part (row 1)."""

    #: Shape (causes, times).
    estimate: Floats
    #: U, with shape (causes, patients, times).
    values: Floats


def influence(
    hazards: StepHazards, times: Floats, until: Floats | None = None, rows: Any = slice(None)
) -> list[Influence]:
    """Return the probabilities of death by `times`, with the influence of the patients in `rows`.

    With `until`, the end of an area for each time, the areas under the probabilities follow.
    """
    steps, column = np.unique(steps_until(hazards.time, times), return_inverse=True)
    total, part = hazards.total, hazards.part
    survival, back = np.cumprod(np.append(1, 1 - total)), inverse(1 - total)
    none, before, placed = np.zeros_like(total), survival[:-1], survival[:-1] * hazards.origin
    # The sums of S(u−) dA, and of u times that. For all deaths the first is 1 − S.
    terms = [(none, before)] * (part is not None)
    if until is not None:
        terms += [(placed, none)] + [(none, placed)] * (part is not None)
    rises = [a * total + (0 if part is None else b * part) for a, b in terms]
    sums = [np.append(0, np.cumsum(rise)) for rise in rises]
    on_total = [back, *(a + so_far[1:] * back for (a, _), so_far in zip(terms, sums, strict=True))]
    values = hazards.moves(
        rows, np.array(on_total), np.array([none, *(b for _, b in terms)]), steps
    )
    for own, so_far in zip(values[1:], sums, strict=True):
        own -= so_far[steps] * values[0]
    values[0] *= survival[steps]
    estimate = np.array([so_far[steps] for so_far in [1 - survival, *sums]])
    if not np.array_equal(column, np.arange(len(steps))):
        estimate, values = estimate[..., column], values[..., column]
    if until is None:
        return [Influence(estimate, values)]
    causes = len(values) // 2
    for both in (estimate, values):
        for k in range(causes):
            both[causes + k] = until * both[k] - both[causes + k]
    return [Influence(estimate[k], values[k]) for k in (slice(causes), slice(causes, None))]
