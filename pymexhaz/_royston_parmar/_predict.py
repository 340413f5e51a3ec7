"""Predictions with their standard errors, and the checks that the model holds where it is asked."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from survbase import _input
from survbase._formula import check_horizon, complete_rows
from survbase._numerics import Jet, PerPerson, blocks, delta_variance, mean_over_people
from survbase._parallel import progress
from survbase._results import check_time_unit
from survbase._types import Floats, Ints

from .._hazard import Sightings, check_start
from ._kinds import Kind
from ._model import SplineModel
from ._quantities import Points
from ._request import Request


def check_request(request: Request, kind: Kind, models: Mapping[str, SplineModel]) -> None:
    """Warn of extrapolation, of negative hazards, and of causes whose total passes 1."""
    _input.check_cells("The predictions", request.size, 8)
    first, index = next(iter(models.values())), request.people.index
    if not kind.mean:
        given = (request.people.rows, request.exposed, request.people.time, request.plateau)
        complete_rows("newdata", *(x for x in given if x is not None), missing="keep")
    times = request.people.time if request.times is None else request.times
    check_time_unit(times, first.max_time, name="The time" if request.times is None else "times")
    check_horizon(
        times if request.plateau is None else np.r_[times, request.plateau], first.max_time
    )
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
    names = [name for name in (kind.quantity, kind.per) if name]

    def read(who: Ints, time: Floats) -> list[Jet]:
        """Return each quantity of the unexposed, and then of the exposed."""
        times = time, time if request.plateau is None else request.plateau[who]
        at = [points(rows[who], when) for rows, when in zip(groups, times, strict=False)]
        return [getattr(each, name) for each in at for name in names]

    def finish(values: list[Jet]) -> tuple[Floats, Floats]:
        if kind.per:
            values = [a / b for a, b in zip(values[::2], values[1::2], strict=True)]
        final = values[0] if kind.contrast is None else kind.contrast(*values)
        return final.value, np.sqrt(delta_variance(final.gradient.T, covariance))

    with np.errstate(all="ignore"):
        if not kind.mean:
            parts = progress(list(blocks(request.size, len(covariance))), "Predicting")
            done = [finish(read(*request.pairs(part))) for part in parts]
            estimate, se = map(np.concatenate, zip(*done, strict=True))
            return estimate, se, None
        times, batches = _batches(request, groups, len(covariance))
        estimate, se = np.empty((2, times.size))
        for slots, who in progress(batches, "Predicting"):
            predict = functools.partial(_per_person, read, who, times[slots])
            people = blocks(who.shape[1], slots.size * len(covariance))
            means = zip(*mean_over_people(predict, np.ones(who.shape[1]), people), strict=True)
            estimate[slots], se[slots] = finish([Jet(mean, slope.T) for mean, slope in means])
        return estimate, se, times


def _batches(
    request: Request, groups: list[Floats], width: int
) -> tuple[Floats, list[tuple[Ints, Ints]]]:
    """Return the distinct times, and batches of them with their rows, as times x people."""
    own = request.people.time
    rows = np.flatnonzero(complete_rows("newdata", *groups, *([] if own is None else [own])))
    if own is None:
        times = np.unique(np.asarray(request.times))
        alike = [(np.arange(times.size), np.broadcast_to(rows, (times.size, rows.size)))]
    else:
        rows = rows[np.argsort(own[rows], kind="stable")]
        times, first, counts = np.unique(own[rows], return_index=True, return_counts=True)
        # Times with equally many rows go together, so that there is no loop over times.
        slots = {count: np.flatnonzero(counts == count) for count in np.unique(counts)}
        alike = [(at, rows[first[at, None] + np.arange(count)]) for count, at in slots.items()]
    return times, [
        (at[part], who[part]) for at, who in alike for part in blocks(at.size, who.shape[1] * width)
    ]


def _per_person(
    read: Callable[[Ints, Floats], list[Jet]], who: Ints, times: Floats, part: slice
) -> Iterator[PerPerson]:
    who = who[:, part]
    for each in read(who.ravel(), np.repeat(times, who.shape[1])):
        gradient = each.gradient.reshape(-1, *who.shape).swapaxes(0, 1)
        yield each.value.reshape(who.shape), gradient.__matmul__
