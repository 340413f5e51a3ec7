"""From `survtab`'s formula and the rows of `lexpand` to the sums of each cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._formula import Call, Formula, Name, finite, model_frame, parse_formula
from survbase._input import Table, as_float
from survbase._results import check_time_unit
from survbase._types import Floats, Ints

from ._cells import Cells, add_up
from ._pieces import cut_up
from ._pophaz import place_rows, read_pophaz, strata_of
from ._scales import TOLERANCE, LexisRows
from ._status import read_status, state_names
from ._variables import CellVariable, coded, read_names, read_variable, scales_in


def read_formula(text: str, adjust: Any) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """Return the status, the variables that define groups, and those to standardise by."""
    formula = parse_formula(text, ["adjust"])
    groups, levels = (
        {label: terms.variables[label] for term in terms.terms for label in term}
        for terms in (formula.main, formula.parts["adjust"])
    )
    levels |= read_names("adjust", adjust)
    if both := [name for name in groups if name in levels]:
        raise ValueError(f"{listing(both)} cannot both define groups and be adjusted for.")
    return _status(formula), groups, levels


def _status(formula: Formula) -> Any:
    left = formula.response
    given = {"time": left, "event": Name("lex.Xst")}
    if isinstance(left, Call) and left.function == "Surv" and len(left.arguments) == 2:
        free = iter(name for name in given if name not in left.keywords)
        given = {k or next(free): x for k, x in zip(left.keywords, left.arguments, strict=True)}
    if given.get("time") != Name("fot") or "event" not in given or formula.offsets:
        raise ValueError(
            f"The formula is {shorten(formula.text)!r}; write Surv(fot, lex.Xst) ~ groups, for "
            "data from lexpand."
        )
    return given["event"]


def tabulate(
    table: Table,
    status: Any,
    sources: Mapping[str, Any],
    breaks: Mapping[str, Floats],
    pophaz: Any,
    weighted: bool,
    subset: Any,
    context: Mapping[str, Any] | None,
) -> tuple[Cells, dict[str, CellVariable], list[str]]:
    """Sum by the variables and then by `fot`. Also return the variables, and the causes."""
    life = None if pophaz is None else read_pophaz(pophaz, table)
    scales = [name for name in ("per", "age") if name in breaks or life is not None]
    needed = ["fot", "lex.dur", *scales]
    if lacking := [name for name in needed if name not in table]:
        raise ValueError(f"data has no column {listing(lacking)}; make it with lexpand.")
    extras = {name: x for name, x in sources.items() if not scales_in(x, table)}
    extras |= {name: name for name in (*needed, *strata_of(life))} | {"the status": status}
    frame = model_frame("~ 1", table, context=context, extras=extras, subset=subset)
    start, length, *now = (finite(as_float(frame.extras[name], name), name) for name in needed)
    if start.min() < 0 or length.min() <= 0:
        raise ValueError("fot must not be negative, and lex.dur must be positive.")
    check_time_unit(breaks["fot"], float((start + length).max()), 365.25, name="breaks['fot']")
    codes, states = read_status(frame.extras["the status"])
    order, patient = _patients(table, frame.rows, start, start + length, codes)
    origins = {name: (x - start)[order] for name, x in zip(scales, now, strict=True)}
    rows = LexisRows(patient, start[order], (start + length)[order], codes[order], origins)
    hazards = None
    if life is not None:
        strata = {name: frame.extras[name][order] for name in strata_of(life)}
        hazards = place_rows(life, strata, rows, breaks)
    at = frame.rows[order]
    variables = {k: read_variable(k, x, table, at, breaks, context) for k, x in sources.items()}
    every = [*variables.values(), read_variable("fot", "fot", table, at, breaks, None)]
    cells = add_up(rows, cut_up(rows, breaks, hazards, weighted), every, breaks, len(states) - 1)
    return cells, variables, state_names(states)[1:]


def _patients(
    table: Table, at: Ints, start: Floats, end: Floats, status: Ints
) -> tuple[Ints, Ints]:
    """Put rows that are split already in order of patient and time, and number the patients."""
    if not start.any() or "lex.id" not in table:
        if start.any() and not pd.Index(start[start > 0]).intersection(pd.Index(end)).empty:
            raise ValueError(
                "data looks split already, so it needs lex.id to tell whose rows are whose."
            )
        return np.arange(len(at)), np.arange(len(at))
    patient = coded(table.column("lex.id")[at])[0]
    order = np.lexsort((start, patient))
    same = np.diff(patient[order]) == 0
    if (same & (start[order][1:] < end[order][:-1] - TOLERANCE)).any():
        raise ValueError("Rows with the same lex.id overlap in fot; give each patient their own.")
    if (same & (status[order][:-1] > 0)).any():
        raise ValueError(
            "Some patients are followed after their event. In data that are split, the status is "
            "lex.Xst, as in Surv(fot, lex.Xst == 1); the original column repeats in every piece."
        )
    return order, patient[order]
