"""Groups that a model sets apart and in which no event is seen, or nothing but events.

Such a group's probability is estimated by 0 or 1. Censoring moves its pseudo-observations a
little off that value, so the equations still have a solution, with a small standard error. The
check therefore reads the follow-up, and not the pseudo-observations.
"""

import re

import numpy as np

from survbase._errors import ConvergenceError, ConvergenceWarning, listing, warn
from survbase._input import Table, r_format
from survbase._types import Bools, Floats

from ._model import MeanStructure

#: Rounding error, in linear predictors whose sum of squares is 1.
_ZERO = 1e-7
#: So many people usually show that all is well.
_FIRST_LOOK = 5000


def check_groups(model: MeanStructure, x: Floats, table: Table, died: Bools, spared: Bools) -> None:
    """Refuse a group without events if its effect is infinite on the link, or else warn.

    `died` and `spared` have shape (cells, people). They say who is known to have had the event by
    that time, and who is known not to.
    """
    if found := _describe(model, x, table, died):
        problem = f"There is no event {found}"
        if model.link_name != "identity" and (model.measure.by_cause or model.link_name != "log"):
            raise ConvergenceError(
                f"{problem}, so their effect has no finite estimate on the {model.link_name} link. "
                "Merge that group with another, leave it out, or give later times."
            )
        warn(
            f"{problem}, so the standard errors and tests of their effect cannot be trusted. Merge "
            "that group with another, leave it out, or give later times.",
            ConvergenceWarning,
        )
    if found := _describe(model, x, table, spared):
        warn(
            f"Everybody has had the event or been censored {found}, so their effect and its "
            "standard error cannot be trusted. Merge that group with another, leave it out, or "
            "give earlier times.",
            ConvergenceWarning,
        )


def _describe(model: MeanStructure, x: Floats, table: Table, seen: Bools) -> str | None:
    """Say when, and among whom, `seen` is never true."""
    step = len(x) // _FIRST_LOOK + 1
    if step > 1 and _free_directions(model, _standard(x[::step]), seen[:, ::step], True) is None:
        return None
    if (found := separated(model, _standard(x), seen)) is None:
        return None
    apart, direction = found
    cell = np.flatnonzero(apart.sum(axis=1) == apart.sum(axis=1).max())[-1]
    where, people = model.cell_table().iloc[cell], np.flatnonzero(apart[cell])
    moved = model.source[(np.abs(direction) * model.cells[:, cell] > _ZERO) & (model.source > 0)]
    terms = list(dict.fromkeys(model.covariates.term_labels[k] for k in moved))
    rows = table.take(people).to_frame()
    shared = [
        f"{name} = {' or '.join(map(r_format, values))}"
        for name in model.covariates.variables
        if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", " ".join(terms))
        and len(values := rows[name].drop_duplicates().tolist()) <= 3
    ]
    cause = f" (cause: {where['cause']})" if model.causes else ""
    return (
        f"by time {where['time']:g}{cause} among the {len(people):,} people set apart by "
        f"{listing(terms)}" + (f" ({', '.join(shared)})" if shared else "")
    )


def _standard(x: Floats) -> Floats:
    """Centre and scale all but the intercept, which leaves the model the same."""
    spread = x.std(axis=0)
    standard = (x - x.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    standard[:, 0] = 1.0
    return standard


def _free_directions(
    model: MeanStructure, x: Floats, seen: Bools, sample: bool = False
) -> Floats | None:
    """Return the changes of β that move no linear predictor where `seen`, if there are any.

    Cells in which nothing is seen are left out, unless the people are only a `sample`.
    """
    whole, part = np.zeros((2, len(model.source), len(model.source)))
    everybody = x.T @ x
    for cell in np.flatnonzero(seen.any(axis=1) | sample):
        acting, rows = np.flatnonzero(model.cells[:, cell]), x[seen[cell]]
        place, columns = np.ix_(acting, acting), np.ix_(*[model.source[acting]] * 2)
        whole[place] += everybody[columns]
        part[place] += (rows.T @ rows)[columns]
    sizes, basis = np.linalg.eigh(whole)
    kept = sizes > 1e-11 * sizes[-1]
    if sample and not kept.all():
        return basis[:, ~kept]
    basis = basis[:, kept] / np.sqrt(sizes[kept])
    shares, turns = np.linalg.eigh(basis.T @ part @ basis)
    return basis @ turns[:, shares < 1e-9] if (shares < 1e-9).any() else None


def separated(model: MeanStructure, x: Floats, seen: Bools) -> tuple[Bools, Floats] | None:
    """Find a change of β that lowers some linear predictors, raises none, and moves none `seen`.

    Returns the cells and people that it lowers, and the change. Among the changes that move none
    seen, it is the nearest to lowering all alike; the bounds join in as they are broken.
    """
    if (free := _free_directions(model, x, seen)) is None:
        return None
    from scipy.optimize import lsq_linear

    slopes = np.array([model.selector(c) @ free * seen[c].any() for c in range(len(seen))])
    target = -x.sum(axis=0) @ slopes.sum(axis=0)
    change, bounds = target, []
    for _ in range(20 * len(target) + 100):
        if (length := np.linalg.norm(change)) < 1e-4:
            break
        moves = slopes @ (change / length) @ x.T
        cell, person = np.unravel_index(moves.argmax(), moves.shape)
        if moves[cell, person] < _ZERO:
            apart = moves < -_ZERO
            return None if (apart & seen).any() else (apart, free @ change / length)
        bounds.append(x[person] @ slopes[cell])
        normals = np.transpose(bounds)
        change = -lsq_linear(normals, target, (0, np.inf), "bvls", tol=1e-14).fun
    return None
