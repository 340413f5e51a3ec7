"""From the formula and the data of `pseudoglm` to its outcome and covariates."""

import dataclasses
from typing import Any

import numpy as np

from pyrelsurv._cohort import Cohort, prepare
from survbase._errors import shorten
from survbase._formula import Formula, ModelFrame, formula_table, model_frame, parse_formula
from survbase._formula import strata as crossed
from survbase._input import Table, number
from survbase._lifetable import YEAR, check_scale
from survbase._numerics import merge_near_ties
from survbase._types import Data, Floats, Ints

from .._gee import checked_weights, cluster_codes
from .._jackknife import CAUSES, Strata, kept_table
from ._model import Covariates
from ._options import DirectOptions
from ._outcome import Outcome


@dataclasses.dataclass(frozen=True)
class Frame:
    """The model frame, and the `rows` of it that the outcome follows."""

    frame: ModelFrame
    rows: Ints | slice

    def take(self, rows: Ints) -> "Frame":
        return Frame(self.frame, np.arange(self.frame.n)[self.rows][rows])

    def _used(self) -> ModelFrame:
        """Return the frame of these rows alone, in which a factor may have fewer levels."""
        mf, rows = self.frame, self.rows
        if isinstance(rows, slice):
            return mf
        values = {label: value[rows] for label, value in mf.values.items()}
        return dataclasses.replace(mf, rows=mf.rows[rows], values=values)

    def covariates(self) -> tuple[Covariates, Floats]:
        mf = self._used()
        (main, x), (varying, z) = mf.design(intercept=True), mf.design("nph", intercept=False)
        covariates = Covariates(main, varying)
        return covariates, covariates.join(x, z)

    def censoring_covariates(self) -> tuple[list[str], Floats] | None:
        """Return the columns of `formula_censoring`, if it was given."""
        if "censoring" not in self.frame.formula.parts:
            return None
        design, x = self._used().design("censoring", intercept=False)
        return list(design.names), x

    def clusters(self) -> Ints | None:
        column = self.frame.extras.get("id")
        return None if column is None else cluster_codes(column[self.rows])[0]

    def table(self, data: Data, variables: list[str]) -> Table:
        return kept_table(data, self.frame.table, self.frame.rows[self.rows], variables)


def read(
    formula: str,
    data: Data,
    options: DirectOptions,
    rmap: Any,
    scale: Any,
    precision: Any,
    na_action: Any,
    context: Any,
) -> tuple[Frame, Outcome]:
    """Evaluate the formulas and the other columns on the rows that are complete in all of them."""
    given = _strata(options.strata)
    extras = {f"strata: {label}": value for label, value in given.items()} | {"id": options.id}
    table = formula_table(data, context, formula, options.formula_censoring, rmap, extras)
    parsed: Any = _with_censoring(
        parse_formula(formula, ("nph",), table.names), options.formula_censoring
    )
    shared = {"na_action": na_action, "context": context}
    cohort = None
    if options.ratetable is not None:
        more = {"weights": options.weights, "period": options.period, "extras": extras}
        mf, cohort = prepare(parsed, table, options.ratetable, rmap, **more, **shared)
    else:
        mf = model_frame(parsed, table, extras=extras | {"weights": options.weights}, **shared)
        if rmap is not None or mf.formula.ratetable:
            raise ValueError("rmap and ratetable() need a life table; give ratetable too.")
        if precision is not None:
            raise ValueError("precision is the step of a life table's grid; give ratetable too.")
    if mf.offset is not None or not mf.terms().intercept:
        raise ValueError(
            "The model always has an intercept for each time, and no offset; take offset(), "
            "- 1 or + 0 out of the formula."
        )
    rows, outcome = _outcome(mf, cohort, scale, precision)
    layers = {label: mf.extras[f"strata: {label}"] for label in given}
    if options.model_censoring == "stratified":
        layers |= _stratifying(mf, own=not layers)
    if layers:
        factor = crossed(layers)
        strata = Strata.of(factor.codes[rows].astype(np.intp), factor.categories, outcome.time)
        outcome = dataclasses.replace(outcome, strata=strata)
    return Frame(mf, rows), outcome


def _strata(strata: Any) -> dict[str, Any]:
    named = [strata] if isinstance(strata, str) else strata
    if isinstance(named, list | tuple) and len(named) <= 20 and {*map(type, named)} <= {str}:
        return {text: text for text in named}
    return {} if strata is None else {"strata": strata}


def _with_censoring(formula: Formula, text: Any) -> Formula:
    """Add the terms of `formula_censoring` to the formula, as one of its parts."""
    if text is None:
        return formula
    advice = "give terms alone, as in '~ age + stage'."
    if not isinstance(text, str) or not text.lstrip().startswith("~"):
        raise ValueError(f"formula_censoring is {shorten(repr(text))}; {advice}")
    own = parse_formula(text)
    if own.offsets or own.ratetable:
        raise ValueError(f"formula_censoring has an offset() or a ratetable(); {advice}")
    return dataclasses.replace(formula, parts=formula.parts | {"censoring": own.main})


def _stratifying(mf: ModelFrame, own: bool) -> dict[str, Any]:
    """Return the variables of `formula_censoring`, or else with `own` those of the model."""
    parts = ["censoring"] if "censoring" in mf.formula.parts else [None, "nph"] * own
    labels = [label for part in parts for term in mf.terms(part).terms for label in term]
    for label in labels:
        if hasattr(mf.values[label], "labels"):
            raise ValueError(
                f"model_censoring='stratified' needs groups, which {label} does not define. Give "
                "formula_censoring with factors or cut(), or use model_censoring='coxph'."
            )
    return {label: mf.values[label] for label in labels}


def _outcome(
    mf: ModelFrame, cohort: Cohort | None, scale: Any, precision: Any
) -> tuple[Ints | slice, Outcome]:
    unit = 1.0 if cohort is None else YEAR
    unit = unit if scale is None else number("scale", scale, above=0)
    step = 1.0 if precision is None else number("precision", precision, above=0)
    surv, rows = mf.surv(causes=True), slice(None)
    if cohort is not None:
        check_scale(unit, cohort.population.table)
        used = rows if cohort.n == mf.n else cohort.rows
        # At ten million patients, these two would hold a tenth of the memory to the end.
        small = cohort.status.astype(np.int8), np.broadcast_to(0, cohort.n)
        cohort = dataclasses.replace(cohort, status=small[0], rows=small[1])
        if cohort.weight is not None:
            cohort = dataclasses.replace(cohort, weight=cohort.weight / cohort.weight.mean())
        people = cohort.time, cohort.status, cohort.entry, cohort.weight
        found = Outcome(*people, CAUSES, cohort, Strata.single(cohort.time), unit, step)
        return used, found
    entry = None
    if surv.entry is None or not surv.entry.any():
        (time,) = merge_near_ties(surv.time)
    else:
        time, entry = merge_near_ties(surv.time, surv.entry)
    weight = checked_weights(mf.extras.get("weights"))
    people = time, surv.status, entry, None if weight is None else weight / weight.mean()
    found = Outcome(*people, surv.states or ("1",), None, Strata.single(time), unit, step)
    kept = (True if weight is None else weight > 0) & (True if entry is None else entry < time)
    if np.all(kept):
        return rows, found
    return np.flatnonzero(kept), found.take(np.flatnonzero(kept))
