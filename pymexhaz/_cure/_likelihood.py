"""The log-likelihood Σ δ log(h + bhazard) − H(exit) + H(entry), summed over blocks of people."""

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np

from survbase._numerics import Jet, blocks
from survbase._progress import counted
from survbase._types import Bools, Floats

from ._family import CureCurves
from ._model import Layout

#: The number of people in a block. Its arrays then stay in the processor's cache.
_BLOCK = 4096


@dataclasses.dataclass(frozen=True)
class Patients:
    """The checked arrays that a model is fitted to. `rows` are as `Layout` describes them."""

    rows: Floats
    entry: Floats | None
    time: Floats
    dead: Bools
    expected: Floats | None


def _death(curves: CureCurves, expected: Floats | None) -> Jet:
    log_hazard = curves.loghazard
    if expected is not None:
        total = np.logaddexp(log_hazard.value, np.log(expected))
        share = np.exp(log_hazard.value - total)
        log_hazard = log_hazard.through(total, share, share * (1 - share))
    return log_hazard - curves.cumhaz


class Likelihood:
    """Gives the value, gradient and Hessian in the coefficients."""

    def __init__(self, layout: Layout, patients: Patients) -> None:
        self._layout = layout
        kinds: list[tuple[Bools, Floats, Callable[[CureCurves, Floats | None], Jet]]] = [
            (patients.dead, patients.time, _death),
            (~patients.dead, patients.time, lambda curves, _: -curves.cumhaz),
        ]
        if patients.entry is not None:
            kinds.append((patients.entry > 0, patients.entry, lambda curves, _: curves.cumhaz))
        self._blocks = []
        for chosen, time, term in kinds:
            people = np.flatnonzero(chosen)
            for who in (people[part] for part in blocks(people.size, 1, _BLOCK)):
                expected = None if patients.expected is None else patients.expected[who]
                rows = np.asfortranarray(patients.rows[who])
                self._blocks.append((rows, time[who], expected, term))

    def __call__(self, theta: Floats) -> tuple[float, Floats, Floats]:
        layout, spans = self._layout, list(enumerate(self._layout.spans))
        value, gradient, hessian = 0.0, np.zeros(theta.size), np.zeros((theta.size, theta.size))
        for rows, time, expected, term in counted(self._blocks):
            found = term(
                CureCurves(layout.family, layout.predictors(theta, rows), time, True), expected
            )
            assert found.hessian is not None
            value += found.value.sum()
            for k, span in spans:
                gradient[span] += found.gradient[k] @ rows[:, span]
            for (j, one), (k, other) in itertools.combinations_with_replacement(spans, 2):
                hessian[one, other] += (rows[:, one].T * found.hessian[j, k]) @ rows[:, other]
        return value, gradient, np.triu(hessian) + np.triu(hessian, 1).T
