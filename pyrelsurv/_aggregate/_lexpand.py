"""`lexpand`: follow-up split by time since diagnosis, calendar time and age."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import UnitsWarning, listing, names_its_arguments, warn
from survbase._formula import model_frame
from survbase._input import Table, as_table, check_cells, choice, flag, warn_dropped
from survbase._progress import with_progress
from survbase._types import Data, Floats, Ints

from ._cells import Cells, add_up, nothing_within, totals
from ._pieces import LexisPieces, cut_up, piece_counts
from ._pophaz import place_rows, read_pophaz, strata_of
from ._scales import SCALES, TOLERANCE, LexisRows, in_years, read_breaks
from ._status import read_status, state_names
from ._variables import CellVariable, check_free, coded, labelled, read_names, read_variable

_USUAL_STATUS = "status != 0"
_TYPES = {"unique": False, "non-empty": False, "cartesian": True, "full": True}


@names_its_arguments
@with_progress("Splitting follow-up")
def lexpand(
    data: Data,
    birth: Any = None,
    entry: Any = None,
    exit: Any = None,
    event: None = None,
    status: Any = _USUAL_STATUS,
    entry_status: None = None,
    breaks: Mapping[str, Any] | None = None,
    id: Any = None,
    overlapping: bool = True,
    aggre: Any = None,
    aggre_type: str = "unique",
    drop: bool = True,
    pophaz: Any = None,
    pp: bool = True,
    subset: Any = None,
    merge: bool = True,
    verbose: bool = False,
    *,
    fot: Any = None,
    per: Any = None,
    age: Any = None,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Split each patient's follow-up at the breaks of three time scales, and perhaps sum it.

    The scales are `fot` (time since entry), `per` (calendar time) and `age`, all in years.

    Parameters
    ----------
    data : data frame
        One row for each patient, with no column named `fot`, `per` or `age`.
    birth, entry, exit : column name, R expression or array
        Dates, or calendar years with their fractions.
    status : column name, R expression or array
        At exit: 0, false or the first category for no event.
    breaks : dict, optional
        For any of the scales, the ends of its intervals [a, b). Those of `per` may be dates, and
        `age` may be "18of5", "20of5" or "101of1". `fot`, `per` and `age` also give them.
    id : column name, R expression or array, optional
        Labels for `lex.id`, which otherwise counts the rows of `data` from 1.
    aggre : list or dict, optional
        Sum within the cells of these variables: names, or new names with their expressions. In
        them a time scale stands for its lower break.
    aggre_type : {"unique", "cartesian"}
        The second adds the empty cells.
    drop : bool
        Leave out follow-up beyond the outer breaks.
    pophaz : data frame or RateTable, optional
        Yearly population hazards `haz` by `agegroup` (or `age`), `year` (or `per`) and columns of
        `data` such as `sex`. It is read at the middle of each piece, and makes no further cuts.
    pp : bool
        With `pophaz`, add Pohar Perme's weights: one over the expected survival from entry to the
        middle of what remains of the interval of `fot`.
    subset : R expression or array, optional
    merge : bool
        Keep the other columns of `data`.
    event, entry_status, overlapping, verbose
        R's multi-state options are not supported, and `verbose` does nothing.
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    DataFrame
        A row for each piece: `lex.id`, the scales at its start, its length `lex.dur`, the states
        `lex.Cst` and `lex.Xst` at its two ends, and `pop.haz` and `pp`. With `aggre`, a row for
        each cell: `pyrs`, `at.risk` at the start of the interval of the last scale named, expected
        deaths `d.exp`, weighted sums that end in `.pp`, and counts of exits such as `from0to1`.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"born": [1940.5], "diag": [2000.0], "end": [2002.5], "status": [1]}
    >>> x = sp.lexpand(d, "born", "diag", "end", breaks={"fot": [0, 1, 5], "age": [0, 60, 99]})
    >>> x[["fot", "age", "lex.dur", "lex.Xst"]].to_numpy().tolist()
    [[0.0, 59.5, 0.5, 0.0], [0.5, 60.0, 0.5, 0.0], [1.0, 60.5, 1.5, 1.0]]
    """
    if event is not None or entry_status is not None or not flag("overlapping", overlapping):
        raise ValueError("lexpand does not support event, entry_status or overlapping=False.")
    times = {"birth": birth, "entry": entry, "exit": exit}
    if lacking := [name for name, x in (times | {"status": status}).items() if x is None]:
        raise TypeError(
            f"lexpand needs {listing(lacking)}: a column name, an expression or an array."
        )
    table, pp, drop = as_table(data), flag("pp", pp) and pophaz is not None, flag("drop", drop)
    own = [
        "lex.id",
        "lex.dur",
        "lex.Cst",
        "lex.Xst",
        *["pop.haz"] * (pophaz is not None),
        *["pp"] * pp,
    ]
    check_free("data", table.names, [*SCALES, *own * (aggre is None and flag("merge", merge))])
    full = _TYPES[choice("aggre_type", aggre_type, _TYPES)]
    points = read_breaks(read_breaks(breaks) | read_breaks({"fot": fot, "per": per, "age": age}))
    life = None if pophaz is None else read_pophaz(pophaz, table)
    strata = {name: f"pophaz's {name}" for name in strata_of(life)}
    extras = times | {"status": status, "id": id} | {label: k for k, label in strata.items()}
    frame = model_frame("~ 1", table, context=context, extras=extras, subset=subset)
    codes, states = read_status(frame.extras["status"])
    if status is _USUAL_STATUS and codes.all() and len(codes) > 10:
        warn("No status is 0, so everybody has an event. Say what one is: status='status == 2'.")
    rows, kept = _follow_up(codes, *(in_years(frame.extras[name], name) for name in times))
    hazards = None
    if life is not None:
        columns = {name: frame.extras[label][kept] for name, label in strata.items()}
        hazards = place_rows(life, columns, rows, points if drop else {})
    blocks, at = cut_up(rows, points, hazards, pp, drop), frame.rows[kept]
    if aggre is not None:
        named = read_names("aggre", aggre)
        variables = {k: read_variable(k, x, table, at, points, context) for k, x in named.items()}
        cells = add_up(rows, blocks, list(variables.values()), points, len(states) - 1)
        return _cell_table(_every_cell(cells, variables) if full else cells, variables, states)
    check_cells(
        "The split data", int(piece_counts(rows, points).sum()), 7 + merge * len(table.names)
    )
    ids = pd.Series(at + 1)
    if id is not None:
        position, labels = coded(frame.extras["id"][kept])
        ids = labels.take(position)
    return _piece_table(rows, blocks, points, ids, states, table.take(at) if merge else None)


def _follow_up(status: Ints, birth: Floats, entry: Floats, exit: Floats) -> tuple[LexisRows, Ints]:
    ordered, lasting = (birth <= entry) & (entry <= exit + TOLERANCE), exit > entry + TOLERANCE
    if not (kept := np.flatnonzero(ordered & lasting)).size:
        raise ValueError("No row has birth, entry and exit in that order, with some follow-up.")
    warn_dropped(~ordered, "whose birth, entry and exit are out of order", status)
    advice = "To keep them, add half a day to their exit."
    warn_dropped(
        ~lasting, "that leave at the time they enter", status, among=ordered, advice=advice
    )
    if (oldest := (exit - birth)[kept].max()) > 125:
        warn(
            f"Ages at exit reach {oldest:.0f} years. Numbers are read as calendar years; give days "
            "as dates, and make a stand-in for an unknown date a missing value.",
            UnitsWarning,
        )
    origins = {"per": entry[kept], "age": (entry - birth)[kept]}
    start, end = np.zeros(len(kept)), (exit - entry)[kept]
    return LexisRows(np.arange(len(kept)), start, end, status[kept], origins), kept


def _piece_table(
    rows: LexisRows,
    blocks: Iterable[LexisPieces],
    breaks: Mapping[str, Floats],
    ids: pd.Series,
    states: pd.Index,
    others: Table | None,
) -> pd.DataFrame:
    parts: dict[str, list[Any]] = {}
    for pieces in blocks:
        part = {"row": pieces.row, "status": pieces.status, "lex.dur": pieces.end - pieces.start}
        for scale in SCALES:
            part[scale] = pieces.start + (
                0.0 if scale == "fot" else rows.origins[scale][pieces.row]
            )
            if scale in breaks:
                # A piece that starts on a break shows it exactly.
                edge = np.append(np.nan, breaks[scale])[pieces.bands[scale]]
                part[scale] = np.where(np.abs(part[scale] - edge) < TOLERANCE, edge, part[scale])
        for name, x in (part | {"pop.haz": pieces.hazard, "pp": pieces.weight}).items():
            if x is not None:
                parts.setdefault(name, []).append(x)
    whole = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    row, status = whole.pop("row"), whole.pop("status")
    if not len(row):
        raise nothing_within(breaks)
    columns = {"lex.id": ids.array.take(row)} | {k: whole.pop(k) for k in (*SCALES, "lex.dur")}
    columns |= {"lex.Cst": states.take(np.zeros_like(status)), "lex.Xst": states.take(status)}
    front, back = (pd.DataFrame(x, pd.RangeIndex(len(row)), copy=False) for x in (columns, whole))
    middle = [] if others is None else [others.to_frame().take(row).reset_index(drop=True)]
    return pd.concat([front, *middle, back], axis=1)


def _every_cell(cells: Cells, variables: Mapping[str, CellVariable]) -> Cells:
    if not (shape := [len(variable.levels) for variable in variables.values()]):
        return cells
    check_cells("The table of all cells", size := math.prod(shape), len(shape) + 10)
    at = np.ravel_multi_index(cells.codes, shape)
    sums = {name: totals(at, values, size) for name, values in cells.sums.items()}
    return Cells(np.unravel_index(np.arange(size), shape), sums)


def _cell_table(
    cells: Cells, variables: Mapping[str, CellVariable], states: pd.Index
) -> pd.DataFrame:
    sums, names = cells.sums, state_names(states)
    exits = {f"from{names[0]}to{name}": k for k, name in enumerate(names)}
    columns = {"pyrs": sums["pyrs"], "at.risk": sums["at.risk"].astype(np.int64)}
    if "d.exp" in sums:
        columns["d.exp"] = sums["d.exp"]
    if "pyrs.pp" in sums:
        columns |= {"ptime.pp": sums["pyrs.pp"], "d.exp.pp": sums["d.exp.pp"]}
        columns |= {f"{name}.pp": sums["exits.pp"][:, k] for name, k in exits.items()}
        columns["at.risk.pp"] = sums["at.risk.pp"]
        columns |= {f"{name}.pp.2": sums["exits.pp.2"][:, k] for name, k in exits.items()}
    columns |= {name: sums["exits"][:, k].astype(np.int64) for name, k in exits.items()}
    check_free("aggre", variables, columns)
    return labelled(variables, cells.codes, len(sums["pyrs"])).assign(**columns)
