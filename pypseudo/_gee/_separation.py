"""Find rows that a linear predictor can send to minus infinity while no row with an event moves.

Each person has a row in each of several cells. Coefficient k multiplies the person's covariate
`source[k]` in the cells where `cells[k]` is 1.
"""

import numpy as np

from survbase._types import Bools, Floats, Ints

#: Rounding error, in linear predictors whose sum of squares is 1.
_ZERO = 1e-7
#: So many people usually show that all is well.
_FIRST_LOOK = 5000


def separated(x: Floats, seen: Bools, source: Ints, cells: Floats) -> tuple[Bools, Bools] | None:
    """Find a change of β that lowers some linear predictors, raises none, and moves none `seen`.

    `seen` has shape (cells, people); cells in which nothing is seen are left out. Returns the rows
    that are lowered, in that shape, and the coefficients that change, but for intercepts.
    """
    cells, step = cells * seen.any(axis=1), len(x) // _FIRST_LOOK + 1
    if step > 1:
        free, rank = _free_changes(_standard(x[::step]), seen[:, ::step], source, cells)
        if rank == len(source) and not free.size:
            return None
    x = _standard(x)
    if not (free := _free_changes(x, seen, source, cells)[0]).size:
        return None
    from scipy.optimize import lsq_linear

    picks = source == np.arange(x.shape[1])[:, None]
    slopes = np.array([(picks * acting) @ free for acting in cells.T])
    # Of the free changes, take the nearest to lowering all alike. Bounds join as they are broken.
    change = target = -x.sum(axis=0) @ slopes.sum(axis=0)
    bounds = []
    for _ in range(20 * len(target) + 100):
        if (length := np.linalg.norm(change)) < 1e-4:
            break
        moves = slopes @ (change / length) @ x.T
        cell, person = np.unravel_index(moves.argmax(), moves.shape)
        if moves[cell, person] < _ZERO:
            apart = moves < -_ZERO
            changed = (np.abs(free @ change / length) > _ZERO) & (np.ptp(x, axis=0) > 0)[source]
            return None if (apart & seen).any() or not changed.any() else (apart, changed)
        bounds.append(x[person] @ slopes[cell])
        change = -lsq_linear(np.transpose(bounds), target, (0, np.inf), "bvls", tol=1e-14).fun
    return None


def _standard(x: Floats) -> Floats:
    """Scale the columns, and centre those after an intercept, which leaves the model the same."""
    if (x[:, 0] == 1).all():
        x = x - np.append(0.0, x[:, 1:].mean(axis=0))
    size = np.abs(x).max(axis=0)
    return x / np.where(size > 0, size, 1.0)


def _free_changes(x: Floats, seen: Bools, source: Ints, cells: Floats) -> tuple[Floats, int]:
    """Return the changes of β that move some rows but none `seen`, and the rank of all the rows."""
    whole, part = np.zeros((2, len(source), len(source)))
    everybody = x.T @ x
    for acting, own in zip(map(np.flatnonzero, cells.T), seen, strict=True):
        place, columns, rows = np.ix_(acting, acting), np.ix_(*[source[acting]] * 2), x[own]
        whole[place] += everybody[columns]
        part[place] += (rows.T @ rows)[columns]
    sizes, basis = np.linalg.eigh(whole)
    kept = sizes > 1e-11 * sizes[-1]
    basis = basis[:, kept] / np.sqrt(sizes[kept])
    shares, turns = np.linalg.eigh(basis.T @ part @ basis)
    return basis @ turns[:, shares < 1e-9], int(kept.sum())
