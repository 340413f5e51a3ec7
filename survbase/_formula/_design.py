"""Model matrices with R's columns, and the recipe that builds them again for new data.

The columns are coded here because formulaic chooses contrasts to keep full rank, where R follows
a rule of marginality; the two differ in formulas such as `a:b` and `x:a + x:b`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, shorten, warn
from .._input import (
    Column,
    Surv,
    Table,
    Text,
    as_float,
    as_table,
    check_cells,
    is_logical,
    to_length,
    used_levels,
)
from .._storage import patient_data, stored
from .._types import Data, Floats
from ._evaluator import evaluate
from ._memory import Memory, without_patients
from ._operators import Basis
from ._syntax import Node
from ._terms import Terms
from ._transforms import MAX_COLUMNS, Ordered, orthogonal_polynomials, recode


def finite(values: Floats, label: str) -> Floats:
    """Refuse infinite values. Missing ones pass."""
    if np.isinf(values).any():
        raise ValueError(
            f"{label} has infinite values, as from log(0) or a division by zero. "
            "Correct those rows or leave them out."
        )
    return values


@stored("survbase.formula.Variable")
@dataclass(frozen=True, eq=False)
class Variable:
    """An expression of a formula, with what it learnt from the data of the fit."""

    label: str
    node: Node
    memory: Memory = patient_data(left=lambda self: without_patients(self.node, self.memory))

    def read(self, table: Table, context: Mapping[str, Any] | None = None) -> Any:
        """Evaluate it, with one value for each row."""
        return to_length(evaluate(self.node, table, context, self.memory), table.n, self.label)


@stored("survbase.formula.Coding")
@dataclass(frozen=True, eq=False)
class _Coding:
    """How one variable becomes columns within one term."""

    label: str
    suffixes: tuple[str, ...]
    levels: tuple[str, ...] | None = None
    #: One row for each level. None stands for indicators of the last levels.
    contrasts: Floats | None = None

    @property
    def reference(self) -> str | None:
        """The level that each column compares another with, if the coding has one."""
        left = [k for k, level in enumerate(self.levels or ()) if level not in self.suffixes]
        if not self.levels or len(left) != 1:
            return None
        indicators = np.array(self.levels)[:, None] == np.array(self.suffixes)
        plain = self.contrasts is None or np.array_equal(self.contrasts, indicators)
        return self.levels[left[0]] if plain else None

    def columns(self, value: Any) -> list[Floats]:
        if isinstance(value, Basis):
            return list(value.values.T)
        if self.levels is None:
            return [as_float(value, self.label)]
        codes = recode(value, self.levels, self.label).codes
        contrasts = self.contrasts
        if contrasts is None:
            contrasts = np.eye(len(self.levels))[:, -len(self.suffixes) :]
        codes = codes.astype(np.intp)
        return [np.append(column, np.nan)[codes] for column in contrasts.T]


@stored("survbase.formula.Design")
@dataclass(frozen=True, eq=False)
class Design:
    """The recipe for a model matrix. It holds levels, knots and centres, and no patient's data.

    `assign` gives each column's term, counting from 1, with 0 for the intercept.
    """

    names: tuple[str, ...]
    term_labels: tuple[str, ...]
    assign: tuple[int, ...]
    intercept: bool
    _codings: tuple[tuple[_Coding, ...], ...]
    _variables: tuple[Variable, ...]
    _offsets: tuple[Variable, ...]

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns of the data that the terms and the offsets read."""
        read = (name for v in self._variables + self._offsets for name in v.memory.columns)
        return tuple(dict.fromkeys(read))

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The levels of each factor: R's `xlevels`."""
        return {c.label: c.levels for term in self._codings for c in term if c.levels}

    @property
    def codings(self) -> dict[str, tuple[_Coding, ...]]:
        """How each variable of each term is coded."""
        return dict(zip(self.term_labels, self._codings, strict=True))

    @property
    def learnt(self) -> dict[str, Any]:
        """All that decides what the columns mean, under names that a message can use."""
        coded = (c for term in self._codings for c in term if c.levels)
        found: dict[str, Any] = {f"the levels of {c.label}": (c.levels, c.contrasts) for c in coded}
        for variable in self._variables + self._offsets:
            memory = variable.memory
            # A value for each row is data, wherever it came from.
            constants = {k: x for k, x in memory.constants.items() if len(x) != memory.rows}
            for call, value in (memory.calls | constants).items():
                part = "knots of" if hasattr(value, "knots") else "values taken for"
                found[f"the {part} {call}"] = value
        return found

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        """Roughly where the columns lay that the terms take as quantities."""
        return {name: span for v in self._variables for name, span in v.memory.spans.items()}

    def matrix(self, data: Data, name: str = "newdata") -> Floats:
        """Build the matrix for new data. Missing values stay in their rows, as NaN."""
        table = as_table(data, name)
        return self.build({v.label: v.read(table) for v in self._variables}, table.n)

    def offset(self, data: Data, name: str = "newdata") -> Floats | None:
        """Add up the `offset()` terms for new data, if there are any."""
        table = as_table(data, name)
        parts = [finite(v.read(table), v.label) for v in self._offsets]
        return np.sum(parts, axis=0) if parts else None

    def build(self, values: Mapping[str, Any], n: int, infinite: bool = False) -> Floats:
        """Build the matrix, stored by columns, from variables that are already evaluated.

        A variable that `values` lacks counts as 1 in all its columns.
        """
        check_cells("The model matrix", n, len(self.names))
        x = np.empty((n, len(self.names)), order="F")
        x[:, : self.intercept] = 1
        at = int(self.intercept)
        for term in self._codings:
            blocks = [
                c.columns(values[c.label]) if c.label in values else [np.ones(1)] * len(c.suffixes)
                for c in term
            ]
            for coding, block in zip(term, blocks, strict=True):
                for column in () if infinite or coding.levels else block:
                    finite(column, coding.label)
            for first, *others in product(*reversed(blocks)):
                x[:, at] = first
                with np.errstate(invalid="ignore"):
                    for other in others:
                        x[:, at] *= other
                at += 1
        return x


def _levels(label: str, value: Column, keep_unused: bool) -> tuple[str, ...] | None:
    if isinstance(value, Surv):
        raise ValueError(f"{label} belongs on the left of the ~.")
    if is_logical(value):
        return "FALSE", "TRUE"
    if not isinstance(value, pd.Categorical):
        return None
    levels = list(value.categories) if keep_unused else used_levels(value)
    if len(levels) < 2:
        raise ValueError(
            f"{label} has only the level {listing(levels)} in these rows, so it has no effect "
            "to estimate. Remove it from the formula."
        )
    if len(levels) > MAX_COLUMNS:
        raise ValueError(
            f"{label} has {len(levels):,} levels ({listing(levels, 3)}); the limit for a model is "
            f"{MAX_COLUMNS:,} columns. If it holds numbers, convert it from text."
        )
    if isinstance(value, Text) and len(levels) > 30:
        numbers = pd.to_numeric(pd.Series(levels).str.replace(",", "."), errors="coerce")
        if numbers.notna().mean() > 0.9:
            warn(
                f"{label} holds numbers as text, so each of its {len(levels):,} values gets a "
                "coefficient. Convert it to numbers, or write factor() around it if that is meant."
            )
    return tuple(levels)


def _named_contrasts(label: str, levels: tuple[str, ...], name: str) -> _Coding:
    n, kind = len(levels), name.replace("_", ".")
    suffixes = tuple(str(j) for j in range(1, n))
    if kind == "contr.treatment":
        return _Coding(label, levels[1:], levels)
    values: Any
    if kind == "contr.SAS":
        suffixes, values = levels[:-1], np.eye(n)[:, :-1]
    elif kind == "contr.sum":
        values = np.vstack([np.eye(n - 1), -np.ones(n - 1)])
    elif kind == "contr.helmert":
        values = (np.diag(np.arange(float(n))) - np.triu(np.ones((n, n)), 1))[:, 1:]
    elif kind == "contr.poly":
        scores = np.arange(float(n))
        suffixes = (".L", ".Q", ".C", *(f"^{j}" for j in range(4, n)))[: n - 1]
        values = orthogonal_polynomials(scores, n - 1)(scores).values
    else:
        raise ValueError(
            f"contrasts[{label!r}] is {shorten(name)!r}; use a matrix, or contr.treatment, "
            "contr.SAS, contr.sum, contr.helmert or contr.poly."
        )
    return _Coding(label, suffixes, levels, values)


def _given_contrasts(label: str, levels: tuple[str, ...], given: Any) -> _Coding:
    name, n = f"contrasts[{label!r}]", len(levels)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {shorten(repr(given))}; give a name or a matrix.") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != n or not 0 < values.shape[1] < n:
        raise ValueError(
            f"{name} has shape {values.shape}; it needs {n} rows, one for each level, and from 1 "
            f"to {n - 1} columns."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has missing or infinite values; give finite numbers.")
    suffixes = getattr(given, "columns", range(1, values.shape[1] + 1))
    return _Coding(label, tuple(map(str, suffixes)), levels, values)


def _coding(
    label: str, value: Any, levels: tuple[str, ...] | None, contrast: bool, given: Any
) -> _Coding:
    if levels is None:
        several = isinstance(value, Basis) and len(value.labels) > 1
        return _Coding(label, value.labels if several else ("",))
    if given is None:
        given = "contr.poly" if isinstance(value, Ordered) else "contr.treatment"
    if not contrast:
        return _Coding(label, levels, levels)
    return (_named_contrasts if isinstance(given, str) else _given_contrasts)(label, levels, given)


def make_design(
    terms: Terms,
    variables: Mapping[str, Variable],
    values: Mapping[str, Any],
    offsets: tuple[Variable, ...] = (),
    intercept: bool | None = None,
    keep_unused: bool = False,
    contrasts: Mapping[str, Any] | None = None,
) -> Design:
    """Choose the columns for the terms. See `ModelFrame.design` for the options."""
    used = dict.fromkeys(label for term in terms.terms for label in term)
    levels = {label: _levels(label, values[label], keep_unused) for label in used}
    constant = terms.intercept if intercept is None else intercept
    # Without an intercept, the first factor stands in for it with all of its levels.
    spanned = terms.intercept or intercept is not None
    names, assign = ["(Intercept)"] * constant, [0] * constant
    codings, earlier = [], [frozenset[str]()]
    for number, term in enumerate(terms.terms, 1):
        coded = []
        for label in term:
            rest = frozenset(term) - {label}
            contrast = bool(levels[label]) and any(rest <= other for other in earlier)
            if contrast and not spanned:
                contrast, spanned = False, True
            given = (contrasts or {}).get(label)
            coded.append(_coding(label, values[label], levels[label], contrast, given))
        earlier.append(frozenset(term))
        codings.append(tuple(coded))
        if len(names) + math.prod(len(c.suffixes) for c in coded) > MAX_COLUMNS:
            raise ValueError(
                f"With {':'.join(term)} the model has more than {MAX_COLUMNS:,} columns, which is "
                "the limit. Use fewer levels or interactions."
            )
        parts = [[c.label + suffix for suffix in c.suffixes] for c in reversed(coded)]
        names += [":".join(reversed(labels)) for labels in product(*parts)]
        assign += [number] * (len(names) - len(assign))
    read = tuple(variables[label] for label in used)
    return Design(
        tuple(names), terms.labels, tuple(assign), constant, tuple(codings), read, offsets
    )
