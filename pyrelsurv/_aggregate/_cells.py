"""Sums of person-time, events and expected deaths over the pieces in each cell."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase._errors import DroppedRowsWarning, listing, warn
from survbase._types import Floats, Ints

from ._pieces import LexisPieces
from ._scales import TOLERANCE, LexisRows
from ._variables import CellVariable


class Cells(NamedTuple):
    """The cells that have follow-up, in order, as the level of each variable; and their sums.

    The sums are `pyrs`; `at.risk` and `late`, who enter at the start of an interval and within it;
    `exits`, with a column for censoring and one for each cause; with hazards `d.exp`; and with
    weights `pyrs.pp`, `at.risk.pp`, `d.exp.pp`, `exits.pp` and, by their squares, `exits.pp.2`.
    """

    codes: tuple[Ints, ...]
    sums: dict[str, Floats]


def nothing_within(breaks: Mapping[str, Floats]) -> ValueError:
    """Return the error for a window that holds no follow-up."""
    spans = ", ".join(f"{name} {x[0]:g} to {x[-1]:g}" for name, x in breaks.items())
    return ValueError(f"No follow-up lies within the breaks ({spans}). All are in years.")


def add_up(
    rows: LexisRows,
    blocks: Iterable[LexisPieces],
    variables: Sequence[CellVariable],
    breaks: Mapping[str, Floats],
    causes: int,
) -> Cells:
    """Sum the pieces. Intervals are those of the last time scale that the variables read."""
    shape = [len(variable.levels) for variable in variables]
    if math.prod(shape) >= 2**62:
        raise ValueError(f"Variables with {listing(shape)} levels make too many cells; use fewer.")
    used = [scale for variable in variables for scale in variable.scales]
    found, parts, outside = [], [], 0.0
    for block in blocks:
        inside = block.inside({scale: breaks[scale] for scale in used})
        outside += float((block.end[~inside] - block.start[~inside]).sum())
        if not len((pieces := block.take(inside)).row):
            continue
        joint = np.zeros(len(pieces.row), dtype=np.intp)
        for variable in variables:
            joint = joint * len(variable.levels) + variable.of(pieces.row, pieces.bands)
        cell, distinct = pd.factorize(joint)
        found.append(distinct)
        parts.append(_sums(rows, pieces, cell, breaks, used[-1] if used else None, causes + 1))
        if len(parts) > 100 and len(found[0]) < sum(map(len, found[1:])):
            found, parts = ([merged] for merged in _merged(found, parts))  # type: ignore[assignment]
    if not found:
        raise nothing_within(breaks)
    if outside:
        warn(
            f"{outside:,.6g} person-years lie outside the breaks of {listing(set(used))}, and are "
            "in no cell. Add breaks, such as infinity.",
            DroppedRowsWarning,
        )
    distinct, sums = _merged(found, parts)
    return Cells(np.unravel_index(distinct, shape) if shape else (), sums)


def _merged(found: list[Ints], parts: list[dict[str, Floats]]) -> tuple[Ints, dict[str, Floats]]:
    distinct, cell = np.unique(np.concatenate(found), return_inverse=True)
    return distinct, {k: totals(cell, np.concatenate([p[k] for p in parts])) for k in parts[0]}


def totals(cell: Ints, values: Floats, size: Any = 0) -> Any:
    """Add up the rows of a vector or a matrix by cell."""
    if values.ndim == 1:
        return np.bincount(cell, values, size)
    return np.column_stack([np.bincount(cell, column, size) for column in values.T])


def _sums(
    rows: LexisRows,
    pieces: LexisPieces,
    cell: Ints,
    breaks: Mapping[str, Floats],
    scale: str | None,
    kinds: int,
) -> dict[str, Floats]:
    size, length = cell.max() + 1, pieces.end - pieces.start
    patient = rows.patient.take(pieces.row)
    parted = (np.diff(patient) != 0) | (pieces.start[1:] > pieces.end[:-1] + TOLERANCE)
    entering = np.flatnonzero(np.append(True, parted | (np.diff(cell) != 0)))
    leaving = np.flatnonzero(np.append(parted, True) | (pieces.status > 0))
    late = entering[:0]
    if scale is not None:
        origin = rows.origins[scale].take(pieces.row) if scale != "fot" else 0.0
        opens = breaks[scale].take(pieces.bands[scale] - 1)
        prompt = (origin + pieces.start - opens).take(entering) < TOLERANCE
        entering, late = entering[prompt], entering[~prompt]
        # To reach the last break alive is not to withdraw.
        early = (origin + pieces.end).take(leaving) < breaks[scale][-1] - TOLERANCE
        leaving = leaving[early | (pieces.status[leaving] > 0)]
    exit_cell = cell[leaving] * kinds + pieces.status[leaving]

    def exits(weight: Floats | None) -> Floats:
        return np.bincount(exit_cell, weight, size * kinds).reshape(size, kinds).astype(float)

    sums: dict[str, Any] = {"pyrs": np.bincount(cell, length), "exits": exits(None)}
    for name, at in (("at.risk", entering), ("late", late)):
        sums[name] = np.bincount(cell.take(at), minlength=size).astype(float)
    if pieces.hazard is not None:
        expected = pieces.hazard * length
        sums["d.exp"] = np.bincount(cell, expected)
        if (weight := pieces.weight) is not None:
            sums |= {
                "pyrs.pp": np.bincount(cell, weight * length),
                "d.exp.pp": np.bincount(cell, weight * expected),
                "at.risk.pp": np.bincount(cell.take(entering), weight.take(entering), size),
                "exits.pp": exits(weight[leaving]),
                "exits.pp.2": exits(weight[leaving] ** 2),
            }
    return sums
