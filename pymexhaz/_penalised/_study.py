"""From a formula and a data frame to the checked arrays of a fit."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import listing, shorten
from survbase._formula import ModelFrame, formula_table, model_frame, parse
from survbase._input import Surv, as_float, check_expected, vector
from survbase._types import Data, Floats

from ._columns import Columns, reading_formula
from ._layout import Layout, check_steps
from ._likelihood import Patients
from ._smooths import Penalised
from ._terms import read_terms


@dataclasses.dataclass(frozen=True)
class Study:
    """The patients of a fit, and the columns and penalties that the formula gives them."""

    patients: Patients
    layout: Layout
    parts: list[Penalised]


def read_study(
    formula: str,
    data: Data,
    time: Any,
    extras: Mapping[str, Any],
    multiplies: bool,
    context: Mapping[str, Any] | None,
) -> Study:
    """Evaluate the formula with `extras`: t0, event and expected."""
    table = formula_table(data, context, formula, time, extras)
    if not isinstance(time, str):
        raise TypeError(
            f"t1 is {shorten(repr(time), 40)}; give the name of the column of exit times, by which "
            "the formula and newdata know time."
        )
    if time not in table and time in (context or {}):
        table = table.assign({time: (context or {})[time]})
    exits = table.column(time)
    terms = read_terms(formula, time, table, context)
    check_steps(terms.steps, as_float(exits, "t1"))
    frame = model_frame(
        reading_formula(formula, terms, time, table),
        table,
        context=context,
        extras={"t1": time, **extras},
    )
    y = _outcome(frame)
    entry = np.zeros(frame.n) if y.entry is None else y.entry
    _check_steps_hold_exits(terms.steps, entry, y.time)
    dead, rate = y.status > 0, None
    if "expected" in frame.extras:
        rate = as_float(frame.extras["expected"], "expected")
        rate = vector("expected", rate, at_least=0, max_size=frame.n)
        # Patients may well die less often than the population does, but not many times less.
        if not multiplies or not 1 / 150 < rate @ (y.time - entry) / dead.sum() < 6:
            check_expected("expected", rate, y.time, dead, y.entry)
        if multiplies and not rate[dead].all():
            raise ValueError("expected is 0 in a row that ends in death, which no ratio can give.")
    columns = Columns(frame, terms, time)
    offset = np.zeros(frame.n) if frame.offset is None else frame.offset
    patients = Patients(columns.readings[0], entry, y.time, dead, offset, rate, multiplies)
    return Study(patients, columns.layout, columns.parts)


def _outcome(frame: ModelFrame) -> Surv:
    """Check the outcome as that of any other model. Rows of no length stay in, as in R."""
    given = {name: frame.extras[name] for name in ("t0", "t1", "event") if name in frame.extras}
    formula = dataclasses.replace(frame.formula, response=parse(f"Surv({', '.join(given)})"))
    y = dataclasses.replace(frame, formula=formula, response=Surv(*given.values())).surv()
    if not y.status.any():
        raise ValueError("There are no events, so there is nothing to fit. Check event.")
    if not (y.time > (0 if y.entry is None else y.entry)).any():
        raise ValueError("Every row leaves at the time it enters; nobody is at risk.")
    return y


def _check_steps_hold_exits(steps: Floats | None, entry: Floats, exit: Floats) -> None:
    if steps is None:
        return
    check_steps(steps, entry)
    counts = np.bincount(np.searchsorted(steps[1:-1], exit), minlength=len(steps) - 1)
    if not counts.all():
        empty = int(counts.argmin())
        raise ValueError(
            f"Nobody dies or leaves between the breaks {listing(steps[empty : empty + 2])} of "
            "pwcst(), so the hazard there has no estimate. Take out one of them."
        )
