"""From a formula and a data frame to the checked arrays of a fit."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import warn
from survbase._formula import (
    Design,
    ModelFrame,
    Node,
    Terms,
    deparse,
    frame_with_parts,
)
from survbase._input import Surv, as_factor, as_float, check_expected, warn_dropped
from survbase._numerics import TIMEFIX, check_full_rank, merge_near_ties
from survbase._types import Data, Floats, Ints

from ._columns import Columns
from ._likelihood import SortedPatients
from ._links import Link
from ._model import Layout
from ._smooth import Effects, KnotPlacer, one_spline_each
from ._time_terms import check_constant, exit_time


@dataclasses.dataclass(frozen=True)
class Study:
    """The patients of a fit, and how the formula reads them."""

    frame: ModelFrame
    design: Design
    patients: SortedPatients
    #: The position in `frame` of each of the patients.
    order: Ints
    #: The names of the causes, for competing risks.
    causes: tuple[str, ...]
    #: The expression for the exit time, if the formula spells it out.
    time: Node | None
    columns: Columns

    @property
    def time_label(self) -> str:
        return "time" if self.time is None else deparse(self.time)

    def placer(self, cause: int, cure: bool = False) -> KnotPlacer:
        """Return what places the splines of a cause, counted from 1."""
        whose = f" of {self.causes[cause - 1]!r}" if self.causes else ""
        dead = self.patients.status == cause
        if not self.patients.weights[dead].any():
            advice = "Drop that level of the event." if whose else "Check the event in Surv()."
            raise ValueError(f"There are no events{whose}, so there is nothing to fit. {advice}")
        events = np.log(self.patients.time[dead])
        return KnotPlacer(self.time_label, events, whose, self.columns, cure)

    def laid_out(self, link: Link, *effects: Effects) -> tuple["Study", list[Layout]]:
        """Return the study with every column that the splines multiply, and each cause's layout."""
        carriers, patients = tuple(self.columns.carriers), self.patients
        spanning = tuple(sorted(self.columns.spanning))
        names = [name for design in (self.design, *carriers) for name in design.names]
        layouts = [
            Layout(self.design, one_spline_each(names, own), link, carriers, spanning)
            for own in effects
        ]
        if not carriers:
            return self, layouts
        more = [values[self.order] for values in self.columns.values]
        rows = np.hstack([patients.rows[:, :-1], *more, patients.rows[:, -1:]])
        for varying in (layout.varying[0] for layout in layouts):
            check_full_rank(rows[:, varying], [f"{names[j]} over time" for j in varying])
        patients = dataclasses.replace(patients, rows=rows)
        return dataclasses.replace(self, patients=patients), layouts


def read_study(
    formula: str,
    data: Data,
    extras: Mapping[str, Any],
    *,
    competing: bool,
    subset: Any,
    na_action: str | None,
    context: Mapping[str, Any] | None,
    parts: Mapping[str, Terms] | None = None,
) -> Study:
    """Evaluate the formula with `extras`: weights, cluster, and bhazard or cengroup."""
    specials = [name for name in ("bhazard", "cluster") if name in extras]
    frame = frame_with_parts(
        formula,
        data,
        parts or {},
        specials,
        context=context,
        extras=extras,
        subset=subset,
        na_action=na_action,
    )
    if frame.formula.ratetable or not frame.formula.main.intercept:
        raise ValueError(
            "The formula must keep its intercept, and cannot hold ratetable(). Population rates "
            "go in bhazard, from expected_rate()."
        )
    y = frame.surv(causes=competing, intervals=not competing)
    causes = cause_names(y) if competing else ()
    values = dict(frame.extras)
    for name in specials:
        labels = list(frame.terms(name).variables)
        if len(labels) + (name in values) > 1:
            raise ValueError(f"Give one {name}, either as an argument or as a term of the formula.")
        if labels:
            values[name] = frame.values[labels[0]]

    time, entry = tidy_times(y)
    order = np.argsort(time)[np.count_nonzero(time == 0) :]
    if not order.size:
        raise ValueError("Every follow-up time is 0.")
    why = "that leave at time 0, which a model in log time cannot hold"
    advice = "To keep their events, give them half a day or so."
    warn_dropped(time == 0, why, y.status, advice=advice)
    design, matrix = frame.design()
    offset = np.zeros(frame.n) if frame.offset is None else frame.offset
    weights = _amounts(values, "weights", order)
    patients = SortedPatients(
        rows=np.column_stack([matrix, offset]).take(order, axis=0),
        time=time[order],
        status=y.status[order] if y.until is None else np.minimum(y.status[order], 1),
        entry=None if entry is None else entry[order],
        weights=np.ones(order.size) if weights is None else weights,
        expected=_amounts(values, "bhazard", order),
        cluster=_codes(values, "cluster", order),
        group=_codes(values, "cengroup", order),
        other_end=_other_ends(y, order),
    )
    if patients.expected is not None:
        if patients.other_end is not None:
            raise ValueError(
                "bhazard cannot be used with interval censoring: the population's hazard at one "
                "time says nothing of its deaths within an interval."
            )
        dead = patients.status > 0
        check_expected("bhazard", patients.expected, patients.time, dead, patients.entry)
    used = slice(None) if patients.weights.all() else patients.weights > 0
    check_full_rank(patients.rows[used, :-1], design.names)
    node = exit_time(frame.formula.response)
    check_constant(frame.terms().variables, node)
    return Study(frame, design, patients, order, causes, node, Columns(frame, design, context))


def check_frequencies(weights: Floats) -> None:
    """Warn of weights that cannot be counts of people, where the variance takes them for such."""
    if (odd := weights[np.abs(weights - np.rint(weights)) > 1e-6]).size:
        warn(
            f"weights holds fractions, such as {odd[0]:.3g}, but the standard errors take weights "
            "for counts of people. For sampling or inverse-probability weights, give robust=True; "
            "for counts, robust=False."
        )


def cause_names(y: Surv) -> tuple[str, ...]:
    """Return the causes of an outcome that must have at least two."""
    if y.states is None or len(y.states) < 2:
        reading = "Codes 1 and 2 alone are read as censored and dead. " * y._coded_one_two
        raise ValueError(
            f"The event in Surv() must have two causes or more. {reading}Give a factor whose first "
            'level means censored, codes 0, 1, 2, ..., or Surv(time, event, type = "mstate"). For '
            "one cause, use stpm2()."
        )
    return y.states


def tidy_times(y: Surv) -> tuple[Floats, Floats | None]:
    """Return exit and entry, with rounding error taken out unless that would empty a row."""
    if y.entry is None:
        return merge_near_ties(y.time, tolerance=TIMEFIX)[0], None
    time, entry = merge_near_ties(y.time, y.entry, tolerance=TIMEFIX)
    return time, np.where(entry < time, entry, np.minimum(y.entry, time * (1 - 1e-12)))


def _other_ends(y: Surv, order: Ints) -> Floats | None:
    if y.until is None or (y.status < 2).all():
        return None
    return np.where(y.status == 2, 0, y.until)[order]


def _amounts(values: Mapping[str, Any], name: str, order: Ints) -> Floats | None:
    if name not in values:
        return None
    amounts = as_float(values[name], name)[order]
    return _input.vector(name, amounts, at_least=0, max_size=order.size)


def _codes(values: Mapping[str, Any], name: str, order: Ints) -> Ints | None:
    if name not in values:
        return None
    value = values[name]
    return pd.factorize(
        (value if isinstance(value, np.ndarray) else as_factor(value).codes)[order]
    )[0]
