"""What `predict` is asked: for whom, at what times, and against which exposed group."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._formula import Node, deparse, evaluate, new_data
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

    @property
    def size(self) -> int:
        return len(self.people.rows) * (1 if self.times is None else self.times.size)

    def pairs(self, part: slice = slice(None)) -> tuple[Any, Floats]:
        """Return the row and the time of some predictions. As in R, the rows vary fastest."""
        when, who = np.divmod(np.arange(*part.indices(self.size)), len(self.people.rows))
        own = self.people.time
        return who, np.asarray(self.times)[when] if own is None else own[who]


def read_people(model: SplineModel, newdata: Data, time: Node | None, timed: bool) -> Subjects:
    """Read new data. If `timed`, each row must have its own time."""
    new = new_data(newdata, model.layout.design, missing="pass")
    table, own = new.table, None
    if timed:
        advice = "Give the times of the predictions in times=, or use grid=True."
        if time is None:
            raise ValueError(advice)
        try:
            own = as_float(to_length(evaluate(time, table), table.n, "time"), deparse(time))
        except ValueError as error:
            raise ValueError(f"{error} Or: {advice}") from None
        known = own[~np.isnan(own)]
        _input.vector(deparse(time), known, at_least=0, empty=True, max_size=own.size)
    return Subjects(new.rows, table.index, own, table)


def read_exposed(model: SplineModel, people: Subjects, kind: Kind, exposed: Any, var: Any) -> Any:
    """Return the rows of the people when exposed, for a type that is a contrast."""
    table = people.table
    if kind.contrast is None:
        if exposed is not None or var is not None:
            raise ValueError(f"exposed and var are for contrasts, and {kind.label!r} is none.")
        return None
    if table is None or (exposed is None) == (var is None):
        raise ValueError(
            "A contrast needs newdata, for the unexposed, and one of var (a column to raise by 1) "
            "and exposed (a dict of new values, or a function of the data frame)."
        )
    if callable(exposed):
        rows = model.rows(as_table(exposed(table.to_frame()), "exposed(newdata)"))
        if len(rows) != table.n:
            raise ValueError("exposed must return a row for each row of newdata.")
        return rows
    if exposed is None:
        exposed = {}
        for name in [var] if isinstance(var, str) else var:
            if isinstance(column := table.column(name), pd.Categorical):
                raise TypeError(f"{name!r} is not a number; use exposed={{{name!r}: a level}}.")
            exposed[name] = as_float(column, name) + 1
    if not isinstance(exposed, Mapping):
        raise TypeError("exposed must be a dict of new values, or a function of the data frame.")
    if unused := [name for name in exposed if name not in model.variables]:
        raise ValueError(
            f"The model does not use {listing(unused)}: it has {listing(model.variables)}."
        )
    return model.rows(table.assign(exposed))
