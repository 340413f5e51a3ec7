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

from .._gee import separated
from ._model import MeanStructure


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
    if (found := separated(x, seen, model.source, model.cells)) is None:
        return None
    apart, changed = found
    cell = np.flatnonzero(apart.sum(axis=1) == apart.sum(axis=1).max())[-1]
    where, people = model.cell_table().iloc[cell], np.flatnonzero(apart[cell])
    moved = model.source[changed & (model.cells[:, cell] > 0)]
    terms = list(dict.fromkeys(model.covariates.term_labels[k] for k in moved))
    rows = table.take(people).to_frame()
    shared = [
        f"{name} = {' or '.join(map(r_format, values))}"
        for name in model.covariates.variables
        if name in rows
        and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", " ".join(terms))
        and len(values := rows[name].drop_duplicates().tolist()) <= 3
    ]
    cause = f" (cause: {where['cause']})" if model.causes else ""
    return (
        f"by time {where['time']:g}{cause} among the {len(people):,} people set apart by "
        f"{listing(terms)}" + (f" ({', '.join(shared)})" if shared else "")
    )
