"""What `predict` is asked: for whom, at what times, and against which exposed group."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._formula import Node, deparse, evaluate, names_in, new_data
from survbase._input import Table, as_float, as_table, to_length
from survbase._types import Data, Floats

from ._kinds import Kind
from ._model import SplineModel


@dataclasses.dataclass(frozen=True)
class Subjects:
    """Rows of a design with their labels and, if they have any, their own times."""

    rows: Floats
    index: pd.Index
    time: Floats | None
    table: Table | None = None


@dataclasses.dataclass(frozen=True)
class Request:
    """The people, the same people when exposed, and the times that they all share, if any."""

    people: Subjects
    exposed: Floats | None
    times: Floats | None
    #: For a type that reads the plateau, the time at which each of the exposed is read.
    plateau: Floats | None = None

    @property
    def size(self) -> int:
        return len(self.people.rows) * (1 if self.times is None else self.times.size)

    def pairs(self, part: slice = slice(None)) -> tuple[Any, Floats]:
        """Return the row and the time of some predictions. As in R, the rows vary fastest."""
        when, who = np.divmod(np.arange(*part.indices(self.size)), len(self.people.rows))
        own = self.people.time
        return who, np.asarray(self.times)[when] if own is None else own[who]


def read_times(grid: Any, length: Any, times: Any, span: tuple[float, float]) -> Floats | None:
    """Return the times that all the rows share, if any."""
    if not _input.flag("grid", grid):
        return None if times is None else _input.vector("times", times, at_least=0)
    if times is not None:
        raise ValueError("Give times or grid=True, not both.")
    length = _input.integer("seqLength", length, at_least=2, at_most=_input.MAX_GRID)
    return np.linspace(*span, length)[1:]


def _own_times(time: Node, table: Table, advice: str = "") -> Floats:
    try:
        own = as_float(to_length(evaluate(time, table), table.n, "time"), deparse(time))
    except ValueError as error:
        raise ValueError(f"{error}{advice}") from None
    _input.vector(deparse(time), own[~np.isnan(own)], at_least=0, empty=True, max_size=own.size)
    return own


def read_people(model: SplineModel, newdata: Data, time: Node | None, timed: bool) -> Subjects:
    """Read new data. If `timed`, each row must have its own time."""
    new = new_data(newdata, *model.layout.designs, missing="pass")
    table, own = new.table, None
    if timed:
        advice = "Give the times of the predictions in times=, or use grid=True."
        if time is None:
            raise ValueError(advice)
        own = _own_times(time, table, f" Or: {advice}")
    return Subjects(new.rows, table.index, own, table)


def read_request(
    model: SplineModel,
    people: Subjects,
    times: Floats | None,
    kind: Kind,
    exposure: tuple[Any, Any],
    time: Node | None,
    last_event: float,
) -> Request:
    """Add the exposed, for a type that is a contrast. `exposure` is `exposed` and `var`."""
    (exposed, var), table, n = exposure, people.table, len(people.rows)
    if kind.contrast is None:
        if exposed is not None or var is not None:
            raise ValueError(f"exposed and var are for contrasts, and {kind.label!r} is none.")
        return Request(people, None, times)
    if kind.plateau and var is not None:
        raise ValueError(f"var is not for {kind.label!r}; exposed can set the time of cure.")
    if kind.plateau and exposed is None:
        return Request(people, people.rows, times, np.full(n, last_event))
    if table is None or (exposed is None) == (var is None):
        raise ValueError(
            "A contrast needs newdata, for the unexposed, and one of var (a column to raise by 1) "
            "and exposed (a dict of new values, or a function of the data frame)."
        )
    timing = tuple(names_in(time)) if kind.plateau and time is not None else ()
    changed = _exposed(table, exposed, var, (*model.variables, *timing))
    if not kind.plateau:
        return Request(people, model.rows(changed), times)
    if time is None:
        raise ValueError("exposed can set the time of cure only if the formula spells out Surv().")
    plateau = _own_times(time, changed, " exposed must set the time of cure.")
    return Request(people, model.rows(changed), times, plateau)


def _exposed(table: Table, exposed: Any, var: Any, variables: tuple[str, ...]) -> Table:
    if callable(exposed):
        changed = as_table(exposed(table.to_frame()), "exposed(newdata)")
        if changed.n != table.n:
            raise ValueError("exposed must return a row for each row of newdata.")
        return changed
    if exposed is None:
        exposed = {}
        for name in [var] if isinstance(var, str) else var:
            if isinstance(column := table.column(name), pd.Categorical):
                raise TypeError(f"{name!r} is not a number; use exposed={{{name!r}: a level}}.")
            exposed[name] = as_float(column, name) + 1
    if not isinstance(exposed, Mapping):
        raise TypeError("exposed must be a dict of new values, or a function of the data frame.")
    if unused := [name for name in exposed if name not in variables]:
        raise ValueError(f"The model does not use {listing(unused)}: it has {listing(variables)}.")
    return table.assign(exposed)
