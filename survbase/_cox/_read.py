"""From a formula with `strata()` and `cluster()`, and a data frame, to the rows of a Cox model."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._formula import (
    Call,
    Design,
    Formula,
    ModelFrame,
    Variable,
    model_frame,
    parse_formula,
    strata,
)
from .._input import Surv, as_float, as_table
from .._nonparametric import case_weights, cluster_codes, tied_times
from .._types import Data, Ints
from ._rows import CoxRows

_LEFT_OUT = {
    "tt": "Cut follow-up with survSplit, and let the effect differ by x:strata(episode).",
    "frailty": "Use cluster= for a robust variance, or mexhaz(random=) for a random intercept.",
    "pspline": "For a spline, use ns() or bs().",
    "ridge": "Penalised Cox models are left out.",
}


class Reading(NamedTuple):
    """The rows, and how they were made."""

    frame: ModelFrame
    rows: CoxRows
    design: Design
    #: The columns of the design that are covariates, and their names.
    columns: Ints
    names: list[str]
    #: The `strata()` terms, and the labels of their combinations.
    layers: tuple[Variable, ...]
    labels: tuple[str, ...]


def _strata_terms(formula: Formula) -> list[str]:
    """List the variables that are `strata()`, and refuse the special terms that we lack."""
    used, found = {label for term in formula.main.terms for label in term}, []
    for label, node in formula.main.variables.items():
        if isinstance(node, Call) and label in used:
            if cure := _LEFT_OUT.get(node.function.partition(".")[0]):
                raise ValueError(f"{node.function}() is not available in a Cox model. {cure}")
            found += [label] * (node.function == "strata")
    return found


def _outcome(frame: ModelFrame, timefix: bool, any_outcome: bool) -> tuple[Any, Any, Any]:
    if any_outcome and frame.response is not None and not isinstance(frame.response, Surv):
        values = getattr(frame.response, "codes", frame.response)
        return None, as_float(values * 1.0, "The outcome"), np.ones(frame.n, dtype=bool)
    if isinstance(frame.response, Surv) and len(frame.response.states or ()) > 1:
        raise ValueError(
            "A multi-state outcome is not available. Fit one model for each cause, as in "
            "Surv(time, status == 1), or prepare the data with finegray."
        )
    y = frame.surv(negative=True)
    time, entry = tied_times(y.time, y.entry, timefix)
    return entry, time, y.status > 0


def read_rows(
    formula: str,
    data: Data,
    extras: dict[str, Any],
    timefix: bool,
    any_outcome: bool = False,
    **options: Any,
) -> Reading:
    """Evaluate and check everything. `extras` has `weights` and `cluster`, and may have more."""
    parsed = parse_formula(formula, ("cluster",), None if data is None else as_table(data).names)
    layers = _strata_terms(parsed)
    frame = model_frame(parsed, data, extras=extras, **options)
    entry, time, dead = _outcome(frame, timefix, any_outcome)
    if not dead.any():
        raise ValueError("There are no events, so the model cannot be fitted.")

    # Where a covariate is crossed with the strata, they take part in its coding.
    terms = parsed.main.terms
    if not any(label in layers for term in terms if len(term) > 1 for label in term):
        terms = tuple(term for term in terms if term[0] not in layers)
    coded = replace(frame, formula=replace(parsed, main=replace(parsed.main, terms=terms)))
    design, X = coded.design(intercept=False)
    columns = np.flatnonzero([not set(terms[k - 1]) <= set(layers) for k in design.assign])
    crossed = (
        strata({label: frame.values[label] for label in layers}, short=True) if layers else None
    )

    cluster = cluster_codes(frame)
    weights = case_weights(frame.extras["weights"], frame.n) if "weights" in frame.extras else None
    if weights is not None and not weights.all():
        raise ValueError("weights holds 0; give positive weights, and leave rows out with subset.")
    padded = "exclude" in str(options.get("na_action"))
    rows = CoxRows(
        entry,
        time.copy(),
        dead,
        X if len(columns) == X.shape[1] else np.asfortranarray(X[:, columns]),
        np.zeros(frame.n) if frame.offset is None else frame.offset,
        frame.table.index if padded else frame.index,
        None if weights is None else weights.copy(),
        None if crossed is None else crossed.codes.astype(np.intp),
        cluster,
        used=frame.rows if padded else None,
    )
    if entry is not None:
        rows = replace(rows, entry=entry.copy())
    return Reading(
        frame,
        rows,
        design,
        columns,
        [design.names[j] for j in columns],
        tuple(frame._variables[label] for label in layers),
        ("",) if crossed is None else tuple(crossed.categories),
    )
