"""Predictions with delta-method errors: a model and new data in, arrays out."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from survbase._formula import check_horizon, complete_rows, finite, new_data, new_table
from survbase._input import Table, as_float, check_cells, to_pandas
from survbase._numerics import delta_variance
from survbase._results import check_time_unit
from survbase._types import Bools, Data, Floats, Ints

from .._hazard import check_start, people_blocks
from ._layout import check_steps
from ._model import PenalisedModel


@dataclasses.dataclass(frozen=True)
class Targets:
    """People, and the times at which to predict for them."""

    table: Table
    #: Variables x people.
    readings: Floats
    offset: Floats
    #: The person of each point.
    who: Ints
    entry: Floats
    time: Floats
    #: Whether the point has no missing value.
    known: Bools

    def covariates(self, names: list[str]) -> pd.DataFrame:
        """Return these columns, where the people have them, with a row for each point."""
        given = (name for name in names if name in self.table)
        return pd.DataFrame({name: to_pandas(self.table.column(name)[self.who]) for name in given})


class Estimates(NamedTuple):
    """A quantity at each point and its standard error, both NaN where a value is missing."""

    value: Floats
    se: Floats


def _times(table: Table, name: str) -> Floats:
    label = f"{name} in {table.name}"
    time = finite(as_float(table.column(name), label), label)
    if (time < 0).any():
        raise ValueError(f"{label} holds {time[time < 0][0]:g}; times cannot be negative.")
    return time


def read_points(
    model: PenalisedModel, data: Data, entry_name: str | None, times: Floats | None, integrate: bool
) -> Targets:
    """Read `newdata`, whose rows hold their own time unless each is wanted at all of `times`."""
    layout = model.layout
    table = new_table(data, needs=[*layout.variables, *[layout.time] * (times is None)])
    new = new_data(table, *layout.readers, missing="pass")
    if times is None:
        who, time = np.arange(table.n), _times(table, layout.time)
    else:
        check_cells("The prediction", table.n, times.size, 10)
        who, time = np.repeat(np.arange(table.n), times.size), np.tile(times, table.n)
    late = integrate and entry_name is not None and entry_name in table
    entry = _times(table, str(entry_name))[who] if late else np.zeros(who.size)
    if (early := time < entry).any():
        raise ValueError(
            f"Survival runs from {entry_name} in newdata, but time {time[early][0]:g} comes before "
            f"its {entry[early][0]:g}. Ask for later times, or give do_surv=False."
        )
    check_steps(layout.steps, time, *[entry] * integrate)
    check_time_unit(time if times is not None else [], model.max_time)
    check_horizon(time, model.max_time)
    if integrate and (entry == 0).any():
        check_start(model.min_time, model.max_time)
    gaps = np.where(new.complete, 0, np.nan)[who]
    known = complete_rows(table.name, gaps, entry, time, missing="keep")
    return Targets(table, new.x.T, new.offset, who, entry, time, known)


def read_reference(model: PenalisedModel, data: Data, points: Targets, own_time: bool) -> Targets:
    """Read `newdata_ref`: one row, or one for each of `newdata`, whose time it may take."""
    layout = model.layout
    table = new_table(data, "newdata_ref")
    if table.n not in (1, points.table.n):
        raise ValueError(
            f"newdata_ref has {table.n:,} rows; give one, or one for each of the "
            f"{points.table.n:,} of newdata."
        )
    new, who = new_data(table, *layout.readers, missing="pass"), points.who % table.n
    time = points.time
    if own_time and layout.time in table:
        time = _times(table, layout.time)[who]
        check_steps(layout.steps, time)
        check_horizon(time[time != points.time], model.max_time)
    gaps = np.where(new.complete, 0, np.nan)[who]
    known = complete_rows(table.name, gaps, np.where(points.known, time, 0), missing="keep")
    return Targets(table, new.x.T, new.offset, who, points.entry, time, known)


def _parts(model: PenalisedModel, known: Bools, nodes: int) -> Iterator[Ints]:
    rows = np.flatnonzero(known)
    width = model.layout.width(nodes) + model.coefficients.size
    return (rows[part] for part in people_blocks(rows.size, width, "Predicting"))


def _log_hazard(model: PenalisedModel, points: Targets, rows: Ints) -> tuple[Floats, Floats]:
    who = points.who[rows]
    block = model.layout.block(points.readings[:, who], points.time[None, rows])
    x = block.by_row(np.ones((1, rows.size)), model.layout.to_raw)
    return x @ model.coefficients + points.offset[who], x


def _cumulative(
    model: PenalisedModel, points: Targets, rows: Ints, count: int
) -> tuple[Floats, Floats]:
    who = points.who[rows]
    nodes, weights = model.layout.nodes(points.entry[rows], points.time[rows], count)
    block = model.layout.block(points.readings[:, who], nodes)
    shares = weights * np.exp(block.linear(model.theta) + points.offset[who])
    return shares.sum(axis=0), block.by_row(shares, model.layout.to_raw)


def design_matrix(model: PenalisedModel, points: Targets, nodes: int | None = None) -> Floats:
    """Return the design, or with `nodes` the gradient of the cumulative hazard."""
    check_cells("The matrix", points.time.size, model.coefficients.size)
    found = np.full((points.time.size, model.coefficients.size), np.nan)
    for rows in _parts(model, points.known, nodes or 0):
        pair = (
            _cumulative(model, points, rows, nodes) if nodes else _log_hazard(model, points, rows)
        )
        found[rows] = pair[1]
    return found


def log_hazard(
    model: PenalisedModel, points: Targets, reference: Targets | None = None
) -> Estimates:
    """Return log h, less that of the `reference` if there is one."""
    found = np.full((2, points.time.size), np.nan)
    for rows in _parts(model, points.known & (reference or points).known, 0):
        value, gradient = _log_hazard(model, points, rows)
        if reference is not None:
            other = _log_hazard(model, reference, rows)
            value, gradient = value - other[0], gradient - other[1]
        found[:, rows] = value, np.sqrt(delta_variance(gradient, model.covariance))
    return Estimates(*found)


def cumulative_hazard(model: PenalisedModel, points: Targets, nodes: int) -> Estimates:
    """Return H from each point's entry."""
    found = np.full((2, points.time.size), np.nan)
    for rows in _parts(model, points.known, nodes):
        value, gradient = _cumulative(model, points, rows, nodes)
        found[:, rows] = value, np.sqrt(delta_variance(gradient, model.covariance))
    return Estimates(*found)


def survival_difference(
    model: PenalisedModel, points: Targets, reference: Targets, nodes: int
) -> Estimates:
    """Return S less the S of the reference, both at the times of `points`."""
    found = np.full((2, points.time.size), np.nan)
    reference = dataclasses.replace(reference, time=points.time)
    for rows in _parts(model, points.known & reference.known, nodes):
        (own, slope), (other, other_slope) = (
            _cumulative(model, people, rows, nodes) for people in (points, reference)
        )
        own, other = np.exp(-own), np.exp(-other)
        gradient = other[:, None] * other_slope - own[:, None] * slope
        found[:, rows] = own - other, np.sqrt(delta_variance(gradient, model.covariance))
    return Estimates(*found)
