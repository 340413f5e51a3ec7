"""The model frame: every variable of a formula, evaluated, on the rows that are complete."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, names_its_arguments, shorten
from .._input import (
    Surv,
    Table,
    as_column,
    check_cells,
    check_same_order,
    choice,
    is_logical,
    is_missing,
    to_length,
    to_pandas,
    warn_dropped,
)
from .._types import Bools, Data, Floats, Ints
from ._context import formula_table
from ._crossing import strata
from ._design import Design, Variable, finite, make_design
from ._evaluator import evaluate
from ._memory import Memory
from ._operators import Basis
from ._slips import check_outcome, check_text, note_columns
from ._syntax import Node, deparse, parse
from ._terms import Formula, Terms, parse_formula
from ._time_scale import TimeScale
from ._transforms import MAX_COLUMNS
from ._wording import check_wording


@dataclass(frozen=True, eq=False)
class Groups:
    """Each row's group, R's labels for the groups, and their values with one row each."""

    codes: Ints
    labels: tuple[str, ...]
    table: pd.DataFrame


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """The values of a formula and of further arguments, on the rows `rows` of `table`."""

    formula: Formula
    table: Table
    rows: Ints
    #: A `Surv`, a column, a matrix from `cbind()`, or None.
    response: Any
    #: The variables of the right-hand side, by R's labels.
    values: dict[str, Any]
    extras: dict[str, Any]
    offset: Floats | None
    _variables: dict[str, Variable]
    #: Marks the rows of `table` that `subset` chose, whether or not they are complete.
    chosen: Bools

    @property
    def n(self) -> int:
        """The number of rows kept."""
        return len(self.rows)

    @property
    def n_total(self) -> int:
        """The number of rows in the data."""
        return self.table.n

    @property
    def index(self) -> pd.Index:
        """The labels of the rows kept."""
        return self.table.index if self.n == self.n_total else self.table.index[self.rows]

    def terms(self, part: str | None = None) -> Terms:
        """The terms of the formula, or of one of its specials."""
        return self.formula.main if part is None else self.formula.parts[part]

    def surv(
        self,
        causes: bool = False,
        entry: bool = True,
        negative: bool = False,
        intervals: bool = False,
    ) -> Surv:
        """Return the checked outcome.

        The options say whether the caller can handle competing risks, delayed entry, entry
        before time 0, and interval censoring.
        """
        y = self.response
        if not isinstance(y, Surv):
            raise ValueError(
                f"The formula {shorten(self.formula.text)!r} needs Surv(time, event) on the left "
                "of the ~."
            )
        label = deparse(self.formula.response) if self.formula.response else ""
        if y.until is not None and not intervals:
            raise ValueError(f"{label} has the type 'interval', which only stpm2() supports.")
        if y.entry is not None and not entry:
            raise ValueError(f"{label} has entry times, which this function does not support.")
        if y.states and len(y.states) > 1 and not causes:
            raise ValueError(
                f"The event in {label} has several causes ({listing(y.states)}). Say which count "
                "as the event, as in Surv(time, status == 1) or Surv(time, status > 0)."
            )
        for times in [y.time] if y.entry is None else [y.time, y.entry]:
            if times is y.time or not negative:
                self._refuse(times < 0, times, f"{label} has negative times")
            self._refuse(np.isinf(times), times, f"{label} has infinite times")
        if y.entry is not None:
            self._refuse(y.entry > y.time, y.time, f"{label} has exit times before entry")
        return y

    def _refuse(self, bad: Bools, values: Floats, problem: str) -> None:
        if bad.any():
            first = int(bad.argmax())
            raise ValueError(
                f"{problem} in {bad.sum():,} of its rows, such as {values[first]:g} in row "
                f"{listing([self.index[first]])}. Correct those rows or leave them out."
            )

    def check_main_effects(self, function: str) -> None:
        """Refuse interactions and offsets, for a function that only crosses its terms."""
        if self.offset is not None or any(len(term) > 1 for term in self.terms().terms):
            raise ValueError(f"{function} takes no interactions or offsets; join the terms with +.")

    def _refuse_time_scales(self) -> None:
        for label in (k for k, value in self.values.items() if isinstance(value, TimeScale)):
            raise ValueError(f"{shorten(label)} is only for pyears; use cut(), or survSplit().")

    def design(
        self,
        part: str | None = None,
        intercept: bool | None = None,
        fitting: bool = True,
        contrasts: Mapping[str, Any] | None = None,
        copies: int = 1,
    ) -> tuple[Design, Floats]:
        """Return the model matrix of the formula or of a special, and its recipe.

        With `intercept=None` the formula decides. True or False overrule it: factors are then
        coded by contrasts, as in a model with a baseline, and the column of ones is put in or
        left out. For `fitting`, levels that no row has are dropped and infinite values refused.
        `contrasts` maps a factor to a matrix, or to the name of one of R's, such as "contr.sum".
        `copies` is how many arrays of its size the caller will hold.
        """
        self._refuse_time_scales()
        offsets = () if part else self.formula.offsets
        design = make_design(
            self.terms(part),
            self._variables,
            self.values,
            tuple(self._variables[deparse(node)] for node in offsets),
            intercept,
            keep_unused=not fitting,
            contrasts=contrasts,
        )
        if copies > 1:
            check_cells("The working copies of the model matrix", copies, self.n, len(design.names))
        return design, design.build(self.values, self.n, infinite=not fitting)

    def groups(self, part: str | None = None) -> Groups:
        """Cross the variables into groups, as R's `survfit` does. `~ 1` is one unnamed group."""
        self._refuse_time_scales()
        terms = self.terms(part)
        used = {label for term in terms.terms for label in term}
        values = {label: self.values[label] for label in terms.variables if label in used}
        if not values:
            return Groups(np.zeros(self.n, dtype=np.intp), ("",), pd.DataFrame(index=range(1)))
        for label, value in values.items():
            if isinstance(value, Basis | Surv):
                raise ValueError(f"{label} cannot define groups; use a factor or cut().")
        crossed = strata(values)
        codes = crossed.codes.astype(np.intp)
        example = np.zeros(len(crossed.categories), dtype=np.intp)
        example[codes] = np.arange(self.n)
        table = pd.DataFrame({label: to_pandas(value[example]) for label, value in values.items()})
        return Groups(codes, tuple(crossed.categories), table)


def per_row(label: str, given: Any, table: Table, context: Mapping[str, Any] | None = None) -> Any:
    """Read an argument with a value for each row: a column name, an expression or an array."""
    check_same_order({table.name: table, label: given})
    if isinstance(given, str | Node):
        try:
            value = evaluate(given, table, context)
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from None
        if isinstance(value, Basis | Surv):
            raise ValueError(f"{label} must be a single column of values.")
    elif np.ndim(given) == 2 and np.shape(given)[1] > 1:
        matrix = np.asarray(given, dtype=float)
        value = Basis(matrix, tuple(map(str, getattr(given, "columns", range(matrix.shape[1])))))
    else:
        value = as_column(given, label)
    return to_length(value, table.n, label)


def _selected(subset: Any, table: Table, context: Mapping[str, Any] | None) -> Bools:
    if subset is None:
        return np.ones(table.n, dtype=bool)
    value = per_row("subset", subset, table, context)
    if not is_logical(value):
        raise TypeError(
            'subset must be true or false for each row, such as "age > 50" or a boolean array.'
        )
    if isinstance(subset, str) and subset not in table:
        check_wording(parse(subset), table)
    warn_dropped(is_missing(value), "for which subset is neither true nor false")
    return value.to_numpy(dtype=bool, na_value=False)


def _complete(
    values: Mapping[str, Any],
    keep: Bools,
    action: str | None,
    name: str,
    events: Callable[[], Any] | None,
) -> Bools:
    """Take the rows with a missing value out of `keep`, and say so."""
    gaps = {label: is_missing(value) & keep for label, value in values.items()}
    gaps = {label: gap for label, gap in gaps.items() if gap.any()}
    if not gaps:
        return keep
    dropped = np.any(list(gaps.values()), axis=0)
    where = ", ".join(f"{shorten(label)} ({gap.sum():,})" for label, gap in gaps.items())
    if action == "na.fail":
        raise ValueError(f"{name} has missing values in {where}. Fill them in or drop those rows.")
    if dropped.sum() == keep.sum():
        raise ValueError(f"No row of {name} is complete; values are missing in {where}.")
    status = next((value.status for value in values.values() if isinstance(value, Surv)), None)
    if events is not None:
        status = events()
    blank = status is not None and (status[dropped] < 0).any()
    advice = "If a blank status or cause means alive, fill it in." if blank else ""
    warn_dropped(dropped, f"for missing values in {where}", status, among=keep, advice=advice)
    return keep & ~dropped


def _followed(y: Any, keep: Bools) -> Bools:
    """Take out the rows that leave at the moment they enter, as R does, and say so."""
    if not isinstance(y, Surv) or y.entry is None:
        return keep
    empty = (y.entry == y.time) & keep
    if empty.sum() == keep.sum():
        raise ValueError("Every row of Surv() leaves at the time it enters; nobody is at risk.")
    warn_dropped(empty, "that leave at the time they enter", y.status, among=keep)
    return keep & ~empty


def _read_all(
    variables: Mapping[str, Variable], table: Table, context: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Evaluate the variables, stopping as soon as they are too many columns."""
    check_cells("The variables of the formula", table.n, len(variables))
    values, columns = {}, 0
    for label, variable in variables.items():
        value = values[label] = variable.read(table, context)
        columns += len(value.labels) if isinstance(value, Basis) else 1
        if columns > MAX_COLUMNS:
            raise ValueError(
                f"With {shorten(label)} the formula has more than {MAX_COLUMNS:,} columns, which "
                "is the limit."
            )
    return values


def na_rule(given: Any, *more: str) -> str:
    """Return R's name for a value of `na_action`. `more` lists further rules that are allowed."""
    spelled = "na." + str(given).removeprefix("na.").removeprefix("na_")
    return choice("na_action", spelled, [*more, "na.omit", "na.exclude", "na.fail"])


def model_frame(
    formula: str | Formula,
    data: Data,
    *,
    context: Mapping[str, Any] | None = None,
    specials: Iterable[str] = (),
    extras: Mapping[str, Any] | None = None,
    subset: Any = None,
    na_action: str | None = None,
    keep_missing: bool = False,
    status: Callable[[], Any] | None = None,
) -> ModelFrame:
    """Evaluate a formula and further per-row arguments, and keep the complete rows.

    Each of `extras` is a column name, an R expression, an array or a single value; None is
    skipped. As in R, knots and centres are learnt from all rows, before any are dropped.
    `status` gives each row's event where there is no `Surv()`; it is called if rows are dropped.
    """
    table = formula_table(data, context, formula, extras)
    if not isinstance(formula, Formula):
        formula = parse_formula(formula, specials, table.names)
    if na_action is not None:
        na_action = na_rule(na_action)
    if not table.n:
        raise ValueError(f"{table.name} has no rows.")
    nodes = {k: v for t in (formula.main, *formula.parts.values()) for k, v in t.variables.items()}
    nodes |= {deparse(node): node for node in formula.offsets}
    variables = {label: Variable(label, node, Memory()) for label, node in nodes.items()}
    left, outcome = {}, {}
    if formula.response is not None:
        label = deparse(formula.response)
        outcome[label] = Variable(label, formula.response, Memory())
        left[label] = outcome[label].read(table, context)
    values = _read_all(variables, table, context)
    for label, variable in (variables | outcome).items():
        check_wording(variable.node, table, outcome=label in outcome)
    more = {k: per_row(k, v, table, context) for k, v in (extras or {}).items() if v is not None}

    keep = chosen = _selected(subset, table, context)
    if not keep.any():
        raise ValueError(f"subset selects no rows of {table.name}.")
    clashing = {f"{k}=" if k in values or k in left else k: v for k, v in more.items()}
    if not keep_missing:
        keep = _complete(left | values | clashing, keep, na_action, table.name, status)
    response = next(iter(left.values()), None)
    rows = np.flatnonzero(_followed(response, keep))
    if len(rows) < table.n:
        response = None if response is None else response[rows]
        values, more = ({k: v[rows] for k, v in found.items()} for found in (values, more))
    if isinstance(response, Surv):
        check_outcome(next(iter(outcome.values())), response, table, rows)
    for label, value in values.items():
        check_text(label, value)
    note_columns(variables, values, table, rows)
    offsets = [finite(values[label], label) for label in map(deparse, formula.offsets)]
    return ModelFrame(
        formula,
        table,
        rows,
        response.values if isinstance(response, Basis) else response,
        values,
        {k: v.values if isinstance(v, Basis) else v for k, v in more.items()},
        np.sum(offsets, axis=0) if offsets else None,
        variables,
        chosen,
    )


@names_its_arguments
def model_matrix(
    formula: str, data: Data = None, *, context: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Build the model matrix of a formula, as R's `model.matrix` does.

    Parameters
    ----------
    formula : str
        An R formula, such as `"~ sex * ns(age, df = 3)"`.
    data : data frame
        A pandas or polars data frame, or a dict of columns.
    context : dict, optional
        Values that R would find in the calling environment, such as knots.

    Returns
    -------
    DataFrame
        R's columns under R's names, with the row labels of `data`. Rows with a missing value
        are dropped, with a warning.

    Examples
    --------
    >>> import survport as sp
    >>> x = sp.model_matrix("~ sex + I(age - 70)", sp.data("mgus2"))
    >>> x.iloc[0].to_dict()
    {'(Intercept)': 1.0, 'sexM': 0.0, 'I(age - 70)': 18.0}
    """
    frame = model_frame(formula, data, context=context)
    design, x = frame.design(fitting=False)
    return pd.DataFrame(x, index=frame.index, columns=list(design.names), copy=False)
