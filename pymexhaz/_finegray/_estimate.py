"""The search for the maximum, which has converged when cmprsk would say so."""

import numpy as np

from survbase._numerics import Maximum, maximise
from survbase._types import Floats

from ._likelihood import PseudoLikelihood


def estimate(
    likelihood: PseudoLikelihood, start: Floats, unit: Floats, gtol: float, maxiter: int
) -> Maximum:
    best = maximise(likelihood, start, scale=1.0, max_iter=maxiter)
    relative = np.abs(best.gradient) * np.maximum(np.abs(best.estimate), unit)
    if not maxiter or best.status != "iterations":
        return best
    further = maximise(likelihood, best.estimate, scale=1.0)
    close = relative.max() < max(abs(best.value), 1) * gtol
    return further if close or further.status == "runaway" else best
