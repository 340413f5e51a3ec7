"""Warnings of a fitted model that does not hold for its own patients."""

from collections.abc import Sequence

import numpy as np

from survbase._errors import warn
from survbase._numerics import blocks
from survbase._types import Floats

from .._hazard import describe_times
from ._likelihood import SortedPatients, spans
from ._model import Layout, SplineModel


def check_hazards(
    model: SplineModel, patients: SortedPatients, what: str, option: str = "df or tvc"
) -> None:
    """Warn if the fitted hazard is negative for anybody while they are under observation."""
    layout, theta = model.layout, model.coefficients
    first, last, exit = patients.time[0], patients.span[1], patients.time
    exit = exit if patients.other_end is None else np.fmax(exit, patients.other_end)
    grid = np.r_[np.geomspace(first, last, 40), np.linspace(first, last, 20)][:, None]
    slopes = layout.effects_at(theta, layout.basis(np.log(grid[:, 0]), 1))
    when, count = np.zeros(grid.size, dtype=bool), 0
    for part in blocks(patients.time.size, grid.size):
        negative = np.dot(slopes, patients.rows[part].T[layout.varying[0]]) < 0
        if negative.any():
            negative &= grid <= exit[part] * (1 + 1e-12)
            if patients.entry is not None:
                negative &= grid > patients.entry[part]
            when |= negative.any(axis=1)
            count += int(negative.any(axis=0).sum())
    if count:
        warn(
            f"The fitted {what} is negative for {count:,} of {patients.time.size:,} patients, at "
            f"{describe_times(grid[when])}. Fewer degrees of freedom in {option} may cure it."
        )


def check_total(layouts: Sequence[Layout], theta: Floats, patients: SortedPatients) -> None:
    """Warn if the probabilities of the causes add to more than 1 at anybody's time of exit."""
    total = np.zeros(patients.time.size)
    for part in blocks(total.size, theta.size):
        rows, log_time = patients.rows[part], np.log(patients.time[part])
        for layout, span in zip(layouts, spans(layouts), strict=True):
            eta = theta[span] @ layout.matrix(rows, log_time) + rows[:, -1]
            total[part] -= np.expm1(-layout.link(eta)[0])
    if (over := total > 1).any():
        warn(
            f"The fitted probabilities of the causes sum past 1 (to at most {total.max():.3f}) "
            f"for {over.sum():,} of {over.size:,} patients at their times of exit, the earliest "
            f"being {patients.time[over][0]:.3g}. Models of the cause-specific hazards avoid this."
        )
