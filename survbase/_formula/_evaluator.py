"""The one evaluator of R expressions.

It reads columns of the data, values in `context`, and the functions of `FUNCTION_NAMES`. Nothing
else can be reached, and no text is ever run as Python.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, shorten
from .._input import (
    Column,
    Dates,
    Surv,
    Table,
    Text,
    as_column,
    as_factor,
    as_table,
    check_cells,
    check_same_order,
    text_column,
)
from .._types import Data
from . import _operators as operators
from ._crossing import interaction, strata
from ._functions import ROW_FUNCTIONS
from ._memory import Memory
from ._summaries import SUMMARIES
from ._syntax import UNARY, Call, Chain, Name, Node, Number, String, deparse, parse
from ._text import TEXT_FUNCTIONS
from ._time_scale import TimeScale, tcut
from ._transforms import TRANSFORMS, recode

#: The most values in a part of an expression, unless the data or `context` hold more.
MAX_VALUES = 10_000

_FUNCTIONS = ROW_FUNCTIONS | TEXT_FUNCTIONS | SUMMARIES | TRANSFORMS
_FUNCTIONS |= {"interaction": interaction, "tcut": tcut}
_ELSEWHERE = {
    "cluster": "Name the clusters in the function's own argument: cluster=, id= or random=.",
    "frailty": "For a random intercept, use mexhaz(random=).",
    "tt": "For an effect that changes with time, use nph() in mexhaz, or tvc= in stpm2.",
    "strata": "It takes columns only, without options.",
    "nph": "It is a term of mexhaz formulas only.",
    **dict.fromkeys(["pspline", "rcs", "nsk", "s"], "For a spline, use ns() or bs()."),
}
_CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "T", "True"], True),
    **dict.fromkeys(["FALSE", "F", "False"], False),
    "NA": pd.array([None], dtype="boolean"),
    **dict.fromkeys(["NA_real_", "NA_integer_"], np.nan),
    "NA_character_": pd.array([None], dtype="boolean"),
    "letters": list("abcdefghijklmnopqrstuvwxyz"),
    "LETTERS": list("ABCDEFGHIJKLMNOPQRSTUVWXYZ"),
    "NULL": None,
    "Inf": np.inf,
    "NaN": np.nan,
    "pi": np.pi,
}

#: The names of the functions that an expression may call.
FUNCTION_NAMES = tuple(sorted([*_FUNCTIONS, "I", "Q", "cbind", "strata"], key=str.lower))


class _Located(Exception):
    """Carries an error that already says which part of the expression it is about."""


class _Evaluator:
    def __init__(self, table: Table, context: Mapping[str, Any], memory: Memory) -> None:
        self.table, self.context, self.memory = table, context, memory
        self.longest = max(table.n, MAX_VALUES)

    def value(self, node: Node) -> Any:
        try:
            value = self._value(node)
            if value is not None and len(value) > self.longest:
                if not isinstance(node, Name):
                    raise ValueError(
                        f"it has {len(value):,} values; the limit is {MAX_VALUES:,}, or one for "
                        "each row of the data."
                    )
                self.longest = len(value)
            return value
        except (ValueError, TypeError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            where = "" if isinstance(node, Name) else f"In {shorten(deparse(node))}: "
            raise _Located(kind(f"{where}{error}")) from None

    def _value(self, node: Node) -> Any:
        if isinstance(node, Number):
            return np.array([node.value])
        if isinstance(node, String):
            return text_column(np.array([node.value], dtype=object))
        if isinstance(node, Name):
            return self._lookup(node.name)
        if isinstance(node, Chain):
            value = self._column(node.operands[0])
            for op, operand in zip(node.operators, node.operands[1:], strict=True):
                value = operators.binary(op, value, self._column(operand))
            return value
        if node.function == "(":
            return self.value(node.arguments[0])
        if node.function == "[":
            return operators.pick(*map(self._column, node.arguments))
        if node.function == "[,":
            return operators.pick_columns(
                self.value(node.arguments[0]), self._column(node.arguments[1])
            )
        if node.function in UNARY:
            return operators.unary(node.function, self._column(node.arguments[0]))
        return self._call(node)

    def _column(self, node: Node, optional: bool = False) -> Column:
        value = self.value(node)
        if (value is None and not optional) or isinstance(
            value, Surv | operators.Basis | TimeScale
        ):
            raise ValueError(f"{shorten(deparse(node))} is not a single column of values.")
        return value

    def _lookup(self, name: str) -> Any:
        memory = self.memory
        if name in memory.constants:
            return memory.constants[name]
        if name not in self.table and (name in self.context or "$" in name):
            given = self._given(name)
            if given is None or isinstance(given, Surv | TimeScale):
                return given
            check_same_order({self.table.name: self.table, f"context[{name!r}]": given})
            if len(getattr(given, "shape", ())) == 2 and given.shape[1] > 1:
                return _matrix(given, f"context[{name!r}]")
            value = as_column(given, f"context[{name!r}]")
            # One value for each row is patient data, which a fit must not keep.
            if len(value) == 1 or len(value) != self.table.n:
                memory.constants[name] = value[np.arange(len(value))]
                return value
        elif name not in self.table and name in _CONSTANTS and name not in memory.columns:
            constant = _CONSTANTS[name]
            return None if constant is None else as_column(constant, name)
        else:
            value = self.table.column(name)
        if not memory.columns:
            memory.rows = self.table.n
        kind = memory.columns.setdefault(name, value[np.arange(0)])
        return _as_in_fit(value, kind, name)

    def _given(self, name: str) -> Any:
        if name in self.context:
            return self.context[name]
        frame, _, column = name.partition("$")
        if frame not in self.context:
            raise ValueError(
                f"There is no {shorten(name)}. Name the column alone, without its data frame; or "
                f"when fitting, give context={{{shorten(frame)!r}: ...}}."
            )
        table = as_table(self.context[frame], f"context[{frame!r}]")
        check_same_order({self.table.name: self.table, table.name: table})
        return table.column(column)

    def _call(self, node: Call) -> Any:
        name = node.function
        if name == "Q" and len(node.arguments) == 1 and isinstance(node.arguments[0], String):
            return self._lookup(node.arguments[0].value)
        if name == "strata" and node.arguments and not any(node.keywords):
            return strata({deparse(a): self._column(a) for a in node.arguments}, short=True)
        if name == "I" and len(node.arguments) == 1:
            return self.value(node.arguments[0])
        if name == "cbind" and node.arguments:
            return self._bound_columns(node)
        if name == "C" and len(node.arguments) > 1:
            raise ValueError("C() takes only the factor; use relevel() to choose the reference.")
        if name in _ELSEWHERE:
            raise ValueError(f"{name}() cannot be used here. {_ELSEWHERE[name]}")
        if name not in _FUNCTIONS:
            raise ValueError(
                f"{shorten(name)}() cannot be used here.{did_you_mean(name, _FUNCTIONS)} Compute "
                f"the value as a column of the data, or use one of: {', '.join(FUNCTION_NAMES)}."
            )
        function = _FUNCTIONS[name]
        bound = _bind(function, node)
        if name not in SUMMARIES and name not in TRANSFORMS:
            return self._apply(function, bound)
        key = deparse(node)
        learnt = self.memory.calls.get(key)
        if name in SUMMARIES:
            if learnt is None:
                learnt = self.memory.calls[key] = self._apply(function, bound)
            return learnt
        x = bound.arguments["x"] = self._column(bound.arguments["x"])
        if learnt is None:
            learnt = self.memory.calls[key] = self._apply(function, bound)
        return learnt(x)

    def _bound_columns(self, node: Call) -> operators.Basis:
        """R's `cbind`, whose columns take their names from the call."""
        labels = [
            keyword or (argument.name if isinstance(argument, Name) else "")
            for keyword, argument in zip(node.keywords, node.arguments, strict=True)
        ]
        check_cells("cbind()", self.table.n, len(labels))
        values = operators.same_length(*map(self._column, node.arguments))
        return operators.Basis(
            np.column_stack([operators.floats(value) for value in values]),
            tuple(labels if any(labels) else (str(k + 1) for k in range(len(labels)))),
        )

    def _apply(self, function: Callable[..., Any], bound: inspect.BoundArguments) -> Any:
        parameters = bound.signature.parameters

        def read(argument: Any, optional: bool = False) -> Any:
            return self._column(argument, optional) if isinstance(argument, Node) else argument

        for key, given in bound.arguments.items():
            if isinstance(given, tuple):
                bound.arguments[key] = tuple(read(argument) for argument in given)
            elif isinstance(given, dict):
                bound.arguments[key] = {k: read(argument) for k, argument in given.items()}
            else:
                bound.arguments[key] = read(
                    given, parameters[key].default is None or key == "exclude"
                )
        return function(*bound.args, **bound.kwargs)


def _matrix(given: Any, name: str) -> operators.Basis:
    """Take a matrix or a data frame of numbers, such as a spline's basis, as one term."""
    names = getattr(given, "columns", range(1, given.shape[1] + 1))
    try:
        return operators.Basis(np.array(given, dtype=float), tuple(map(str, names)))
    except (TypeError, ValueError):
        raise TypeError(f"{name} has several columns, so all of them must hold numbers.") from None


def _bind(function: Callable[..., Any], node: Call) -> inspect.BoundArguments:
    """Match arguments as R does: by name or the start of one, then the rest by position."""
    signature = inspect.signature(function)
    parameters = signature.parameters.values()
    plain = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    named: dict[str, Node] = {}
    unnamed = []
    for keyword, argument in zip(node.keywords, node.arguments, strict=True):
        if keyword is None or node.function == "c":
            unnamed.append(argument)
            continue
        key = keyword.replace(".", "_")
        longer = [name for name in plain if name.startswith(key)]
        key = longer[0] if len(longer) == 1 else key
        if key in named:
            raise ValueError(f"{keyword} is given twice.")
        named[key] = argument
    positions = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    ordered: list[Node] = []
    for name in positions:
        if name in named and len(ordered) == positions.index(name):
            ordered.append(named.pop(name))
        elif name not in named and unnamed:
            if len(ordered) == positions.index(name):
                ordered.append(unnamed.pop(0))
            else:
                named[name] = unnamed.pop(0)
    try:
        return signature.bind(*ordered, *unnamed, **named)
    except TypeError as error:
        takes = listing((name.replace("_", ".") for name in plain), 20)
        raise TypeError(f"{error}; {node.function}() takes {takes or 'values'}.") from None


def _as_in_fit(value: Column, kind: Column, name: str) -> Column:
    """Give a column of new data the kind and the levels that it had in the fit."""
    if isinstance(kind, Text) and not len(kind.categories):
        return text_column(np.asarray(as_factor(value), dtype=object))
    if isinstance(kind, pd.Categorical):
        if isinstance(value, type(kind)) and value.categories.equals(kind.categories):
            codes = value.codes
        else:
            codes = recode(value, tuple(kind.categories), name).codes
        return type(kind).from_codes(codes, dtype=kind.dtype, validate=False)
    if isinstance(kind, Dates) and isinstance(value, Text):
        return operators.parse_dates(value)
    if isinstance(value, pd.Categorical):
        numbers = pd.to_numeric(value.categories, errors="coerce").to_numpy(dtype=float)
        if isinstance(kind, Dates) or np.isnan(numbers).any():
            raise ValueError(
                f"{name} holds text ({listing(value.categories, 3)}), but it did not in the fit. "
                "Give it in the same form."
            )
        value = np.append(numbers, np.nan)[value.codes]
    if isinstance(kind, Dates) != isinstance(value, Dates):
        raise ValueError(f"{name} must hold dates here exactly if it held dates in the fit.")
    if isinstance(kind, np.ndarray | Dates):
        return value if isinstance(kind, Dates) else operators.floats(value)
    if isinstance(value, np.ndarray) and not np.isin(value[~np.isnan(value)], [0, 1]).all():
        raise ValueError(f"{name} was true or false in the fit; give True, False, 1 or 0.")
    return operators.truth(value)


def evaluate(
    expression: str | Node,
    data: Data,
    context: Mapping[str, Any] | None = None,
    memory: Memory | None = None,
) -> Any:
    """Evaluate an R expression on the columns of `data`. A constant comes back with length 1.

    Text that is exactly the name of a column means that column, whatever characters it holds.
    """
    table = as_table(data)
    if context is not None and not isinstance(context, Mapping):
        raise TypeError(f"context is {shorten(repr(context))}; give a dict of names and values.")
    if isinstance(expression, str):
        expression = Name(expression) if expression in table else parse(expression)
    evaluator = _Evaluator(table, context or {}, memory or Memory())
    try:
        # As in R, an impossible value becomes a missing one; dropping its row is what warns.
        with np.errstate(all="ignore"):
            value = evaluator.value(expression)
    except _Located as located:
        raise located.args[0] from None
    if value is None:
        raise ValueError(f"{shorten(deparse(expression))} has no values.")
    return value
