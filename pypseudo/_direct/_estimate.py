"""The estimating equations of a direct model, laid out in blocks for the GEE solver."""

import dataclasses

import numpy as np

from survbase._errors import warn
from survbase._types import Floats

from .._gee import Block, Control, Factored, Layout, MeanModel, Solution, block_clusters, solve_gee
from ._model import MeanStructure


def solve_direct(
    model: MeanStructure,
    x: Floats,
    y: Floats,
    weights: Floats | None,
    corstr: str,
    control: Control,
    *,
    start: Floats | None = None,
    influences: bool = False,
) -> Solution:
    """Solve the estimating equations. `y` has a row for each cell and a column for each person."""
    layout, plain = Layout(model.source, model.cells), corstr == "independence"
    n, size = len(x), layout.block_size() if plain else block_clusters(len(y), len(model.source))
    blocks = []
    for first in range(0, n, size):
        people = slice(first, min(first + size, n))
        own = y[:, people]
        blocks.append(
            Block(
                y=own,
                x=Factored(layout, x[people].T),
                clusters=range(people.start, people.stop),
                weights=None if weights is None else np.broadcast_to(weights[people], own.shape),
            )
        )
    link = dataclasses.replace(model.link, inverse=model.mean, link=model.predictor)
    return solve_gee(
        blocks,
        list(model.terms.index),
        dataclasses.replace(MeanModel.of(link.name), links=(link,)),
        corstr=corstr,
        control=control,
        scale_fix=plain,
        scale_value=1.0 if plain else None,
        beta=start,
        influences=influences,
    )


def check_range(model: MeanStructure, y: Floats, weights: Floats | None) -> None:
    """Refuse a time at which the estimate for the whole sample is outside the link's range."""
    means, link = y.mean(axis=1) if weights is None else y @ weights / weights.sum(), model.link
    outside = (means < link.lower + 1e-10) | (means > link.upper - 1e-10)
    if outside.any():
        cell = model.cell_table().iloc[outside.argmax()]
        cause = f" from the cause {cell['cause']!r}" if model.causes else ""
        raise ValueError(
            f"The {link.name} link cannot fit the values at time {cell['time']:g}: the estimate of "
            f"{model.measure.title.lower()}{cause} is then {round(means[outside][0], 6) + 0:g}. "
            "Give times between the first and the last event, or use the identity link."
        )
    if (flat := np.ptp(y, axis=1) < 1e-12).all():
        raise ValueError(
            "Everybody has the same pseudo-observations, as before the first event, so there is "
            "nothing to model. Give other times."
        )
    if flat.any() and len(model.covariates.constant) > 1:
        cell = model.cell_table().iloc[flat.argmax()]
        cause = f" for the cause {cell['cause']!r}" if model.causes else ""
        warn(
            f"Everybody has the same pseudo-observation{cause} at time {cell['time']:g}, as before "
            "the first event, which pulls the effects towards 0. Leave that time out."
        )
