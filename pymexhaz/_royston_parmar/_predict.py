"""Predictions with their standard errors, and the checks that the model holds where it is asked."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from survbase import _input
from survbase._formula import check_horizon, complete_rows
from survbase._numerics import blocks, delta_variance
from survbase._parallel import progress
from survbase._results import check_time_unit
from survbase._types import Floats

from .._hazard import Sightings, check_start
from ._kinds import Kind
from ._model import SplineModel
from ._quantities import Points, Value
from ._request import Request


def check_request(request: Request, kind: Kind, models: Mapping[str, SplineModel]) -> None:
    """Warn of extrapolation, of negative hazards, and of causes whose total passes 1."""
    _input.check_cells("The predictions", request.size, 8)
    first, index = next(iter(models.values())), request.people.index
    if not kind.mean:
        given = (request.people.rows, request.exposed, request.people.time)
        complete_rows("newdata", *(x for x in given if x is not None), missing="keep")
    times = request.people.time if request.times is None else request.times
    check_time_unit(times, first.max_time, name="The time" if request.times is None else "times")
    check_horizon(times, first.max_time)
    if kind.quantity not in ("hazard", "loghazard"):
        check_start(first.min_time, first.max_time)
    sightings = Sightings(index)
    for part in blocks(request.size, first.coefficients.size):
        who, time = request.pairs(part)
        for rows in (request.people.rows, request.exposed):
            if rows is None:
                continue
            with np.errstate(all="ignore"):
                points = {name: Points(model, rows[who], time) for name, model in models.items()}
                total = sum(each.fail.value for each in points.values())
            for name, each in points.items():
                sightings.negative(name, each.hazard.value < 0, who, time)
            sightings.past_one(total, who, time)
    sightings.report()


def predictions(
    request: Request, kind: Kind, points: Callable[[Floats, Floats], Any], covariance: Floats
) -> tuple[Floats, Floats, Floats | None]:
    """Return the estimates, their standard errors and, for a mean, its distinct times."""
    groups = [rows for rows in (request.people.rows, request.exposed) if rows is not None]
    parts = progress(list(blocks(request.size, len(covariance))), "Predicting")
    names = [name for name in (kind.quantity, kind.per) if name]

    def finish(values: list[list[Value]]) -> tuple[Floats, Floats]:
        each = [v[0] / v[1] if kind.per else v[0] for v in values]
        final = each[0] if kind.contrast is None else kind.contrast(*each)
        return final.value, np.sqrt(delta_variance(final.gradient.T, covariance))

    def read(who: Any, time: Floats) -> list[list[Value]]:
        at = [points(rows[who], time) for rows in groups]
        return [[getattr(each, name) for name in names] for each in at]

    with np.errstate(all="ignore"):
        if not kind.mean:
            done = [finish(read(*request.pairs(part))) for part in parts]
            estimate, se = map(np.concatenate, zip(*done, strict=True))
            return estimate, se, None
        own = [] if request.people.time is None else [request.people.time[:, None]]
        complete = complete_rows("newdata", *groups, *own)
        times = np.unique(own[0][complete] if request.times is None else request.times)
        sums = np.zeros((len(groups), len(names), 1 + len(covariance), times.size))
        count = np.zeros(times.size)
        for part in parts:
            who, time = request.pairs(part)
            who, time = who[complete[who]], time[complete[who]]
            slot = times.searchsorted(time)
            count += np.bincount(slot, minlength=times.size)
            for totals, values in zip(sums, read(who, time), strict=True):
                for total, v in zip(totals, values, strict=True):
                    total += [np.bincount(slot, x, times.size) for x in (v.value, *v.gradient)]
        return *finish([[Value(x[0], x[1:]) for x in group] for group in sums / count]), times
