"""The one reader of the rows that a fit predicts for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from .._errors import ExtrapolationWarning, listing, warn
from .._input import Table, as_table, warn_dropped
from .._types import Bools, Data, Floats
from ._design import Design
from ._slips import check_spans

#: What becomes of rows with a missing value. "keep" leaves them in, as NaN, with a warning;
#: "pass" does so without one, for a caller that calls `complete_rows` later.
Missing: TypeAlias = Literal["drop", "keep", "refuse", "pass"]


@dataclass(frozen=True, eq=False)
class NewData:
    """New rows, coded as in the fit. Dropped rows are gone from all but `complete`."""

    table: Table
    #: The model matrix of each design.
    matrices: tuple[Floats, ...]
    #: The sum of the designs' offsets: zeros without any.
    offset: Floats
    #: For each row that was given, whether it has all that the designs read.
    complete: Bools

    @property
    def x(self) -> Floats:
        """The matrices, side by side."""
        return self.matrices[0] if len(self.matrices) == 1 else np.hstack(self.matrices)

    @property
    def rows(self) -> Floats:
        """The matrices side by side, and then the offset. Like them, it is stored by columns."""
        return np.vstack([*(matrix.T for matrix in self.matrices), self.offset]).T


def new_table(data: Data, name: str = "newdata", needs: Iterable[str] | None = None) -> Table:
    """Return rows to predict for. None is one row, if `needs` is given and names no column."""
    if data is None and needs is not None:
        if needed := dict.fromkeys(needs):
            raise ValueError(f"{name} is missing; give a data frame with {listing(needed)}.")
        data = {"row": [1]}
    table = as_table(data, name)
    if not table.n:
        raise ValueError(f"{table.name} has no rows.")
    return table


def new_data(
    data: Data, *designs: Design, name: str = "newdata", missing: Missing = "keep"
) -> NewData:
    """Code new rows with the levels, knots and offsets of a fit.

    Unknown levels, absent columns and infinite values are refused, and values far from those of
    the fit get a warning. A `Table` keeps its own name. A model without covariates needs no data.
    """
    table = new_table(data, name, (v for design in designs for v in design.variables))
    matrices = [design.matrix(table) for design in designs]
    check_spans(designs, table)
    offsets = (design.offset(table) for design in designs)
    offset = sum((part for part in offsets if part is not None), np.zeros(table.n))
    complete = complete_rows(table.name, *matrices, offset, missing=missing)
    if missing == "drop" and not complete.all():
        table, offset = table.take(complete), offset[complete]
        matrices = [matrix[complete] for matrix in matrices]
    return NewData(table, tuple(matrices), offset, complete)


def complete_rows(name: str, *arrays: Floats, missing: Missing = "drop") -> Bools:
    """Mark the rows with no NaN in any of the vectors or matrices, and report the others."""
    gaps = [np.isnan(a) if a.ndim == 1 else np.isnan(a).any(axis=1) for a in arrays]
    keep = ~np.logical_or.reduce(gaps)
    if not keep.size:
        raise ValueError(f"{name} has no rows.")
    if not (lost := int((~keep).sum())) or missing == "pass":
        return keep
    if missing == "keep":
        warn(f"{lost:,} rows of {name} have missing values, so their predictions are missing.")
    elif missing == "refuse":
        raise ValueError(
            f"{lost:,} rows of {name} have missing values in the model's variables; fill them in "
            "or drop those rows."
        )
    elif lost == keep.size:
        raise ValueError(f"No row of {name} has all the covariates of the model.")
    else:
        warn_dropped(~keep, f"of {name} for missing covariates")
    return keep


def check_horizon(times: Any, max_time: float, rule: str = "The model is extrapolated.") -> Bools:
    """Warn of times beyond the follow-up, and mark them. `rule` says what is done there."""
    times = np.asarray(times)
    beyond = times > max_time * (1 + 1e-9)
    if (late := times[beyond]).size:
        span = f"{late.min():g}" + f" to {late.max():g}" * bool(late.max() > late.min())
        warn(
            f"Predictions at time {span} lie beyond the follow-up, which ends at {max_time:g}. "
            + rule,
            ExtrapolationWarning,
        )
    return beyond
