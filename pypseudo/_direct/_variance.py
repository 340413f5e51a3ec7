"""The variances of a direct model that the GEE solver does not give."""

import numpy as np

from survbase._errors import warn
from survbase._progress import counted
from survbase._types import Floats, Ints

from ._model import MeanStructure
from ._outcome import Outcome

_FEW_CLUSTERS = 30
#: The imaginary step that carries a derivative.
_STEP = 1e-20


def check_clusters(cluster: Ints, coefficients: int) -> None:
    """Refuse too few clusters for any variance, and warn of too few for a good one."""
    count = int(cluster.max()) + 1
    if count <= coefficients:
        raise ValueError(
            f"id has {count:,} clusters for {coefficients:,} coefficients; the sandwich variance "
            "needs more clusters than coefficients. Use fewer times or terms, or leave id out."
        )
    if count < _FEW_CLUSTERS:
        warn(
            f"id has only {count} clusters. With fewer than {_FEW_CLUSTERS} the standard errors "
            "tend to be too small."
        )


def by_cluster(moves: Floats, cluster: Ints | None) -> Floats:
    """Add up people's influences on the coefficients, one column each, within clusters."""
    return moves if cluster is None else np.array([np.bincount(cluster, row) for row in moves])


def corrected_variance(
    model: MeanStructure,
    outcome: Outcome,
    causes: list[int],
    x: Floats,
    beta: Floats,
    bread: Floats,
) -> Floats:
    """Return the variance of Overgaard, Parner and Pedersen (2017, Annals of Statistics 45).

    A person's score is Σ_t [a (φ − μ) + b], where a = ∂μ/∂β and b is the derivative of their φ as
    all the weights move from 1 along a column of a.
    """
    scores = np.zeros((len(beta), len(x)))
    for cell in counted(range(model.cells.shape[1])):
        cause, time = divmod(cell, len(model.times))
        which = model.measure, causes[cause : cause + 1], model.times[time : time + 1]
        pick = model.selector(cell)
        mean, slope = model.mean(x @ (pick @ beta))
        for covariate, acts in zip(x.T, pick, strict=True):
            a = slope * covariate
            size = np.abs(a).max() or 1.0
            moved = outcome.with_weights(1 + 1j * _STEP / size * a).values(*which).ravel()
            scores[acts != 0] += a * (moved.real - mean) + moved.imag * (size / _STEP)
    moves = bread @ scores
    return moves @ moves.T
