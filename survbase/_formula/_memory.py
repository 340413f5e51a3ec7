"""What an expression remembers of the data of a fit, and what of that may be passed on."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._errors import shorten
from .._input import Column, Text, text_column
from .._storage import stored
from .._types import Floats
from ._summaries import SUMMARIES
from ._syntax import Call, Chain, Name, Node, deparse, names_in
from ._text import TEXT_FUNCTIONS
from ._transforms import TRANSFORMS, Levels

#: More values than this are a list of the data, not a summary of them or a set of categories.
_FEW = 50
#: These read the labels of a factor, and not the order of its levels.
_BY_LABEL = {*TEXT_FUNCTIONS, "as.character", "as.Date", "is.na", "match", "Q"}


@stored("survbase.formula.Memory")
@dataclass
class Memory:
    """What an expression learnt from the data of a fit, to be used again in prediction."""

    #: Each column read, with an empty column of its kind and levels. Text without levels may
    #: hold any labels.
    columns: dict[str, Column] = field(default_factory=dict)
    #: Values taken from the context.
    constants: dict[str, Column] = field(default_factory=dict)
    #: Transforms and summaries, by the text of their call.
    calls: dict[str, Any] = field(default_factory=dict)
    #: The number of rows that it learnt from; 0 if that is not known.
    rows: int = 0
    #: Round numbers below and above the values of each numeric column.
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)

    def note_span(self, name: str, x: Floats) -> None:
        """Remember roughly where a column's values lie."""
        low, high = float(np.fmin.reduce(x)), float(np.fmax.reduce(x))
        if 1e-300 < high - low < 1e300:
            step = _power_of_ten(high - low)
            fine = min(step, _power_of_ten(low)) if low > 1e-300 else step
            self.spans[name] = math.floor(low / fine) * fine, math.ceil(high / step) * step


def _power_of_ten(x: float) -> float:
    return float(10.0 ** math.floor(math.log10(x)))


def without_patients(node: Node, memory: Memory) -> Memory:
    """Return the least that `node` needs to predict, or refuse if that lists the patients."""
    needed = list(_needed(node, memory))
    names = {name for part in needed if isinstance(part, Name) for name in names_in(part)}
    names |= {n for p in needed if isinstance(p, Call) and p.function == "Q" for n in names_in(p)}
    constants = {name: value for name, value in memory.constants.items() if name in names}
    learnt = {deparse(part): part for part in needed if isinstance(part, Call)}
    calls = {key: value for key, value in memory.calls.items() if key in learnt}
    for key, value in calls.items():
        from_data = any(name in memory.columns for name in names_in(learnt[key]))
        if isinstance(value, Levels) and _one_each(len(value.levels), memory):
            _refuse(node, f"the levels of {key}")
        if learnt[key].function in SUMMARIES and from_data and _many(len(value), memory):
            _refuse(node, key)
    columns = dict(memory.columns)
    for name, kind in memory.columns.items():
        if not isinstance(kind, pd.Categorical) or not _many(len(kind.categories), memory):
            continue
        personal = _one_each(len(kind.categories), memory)
        if personal and node == Name(name):
            _refuse(node, f"the levels of {name}")
        # Labels from a Stata or SPSS file carry codes, which plain text would lose.
        plain = all(type(level) is str for level in kind.categories)
        if plain and (isinstance(kind, Text) or not any(_reads_order(p, name) for p in needed)):
            columns[name] = text_column(np.empty(0, dtype=object))
        elif personal:
            _refuse(node, f"the levels of {name}")
        for key, value in constants.items():
            if personal and isinstance(value, pd.Categorical) and value.isin(kind.categories).any():
                _refuse(node, f"context[{key!r}]")
    for key, value in constants.items():
        if not isinstance(value, pd.Categorical) and len(value) > _FEW:
            _refuse(node, f"context[{key!r}]")
    # A part of a factor still carries all of its levels.
    constants, calls = ({k: _used(v) for k, v in d.items()} for d in (constants, calls))
    return dataclasses.replace(memory, columns=columns, constants=constants, calls=calls)


def _needed(node: Node, memory: Memory) -> Iterator[Node]:
    """Yield the parts that prediction evaluates. What a call has learnt stands for its options."""
    yield node
    children: tuple[Node, ...] = ()
    if isinstance(node, Chain):
        children = node.operands
    elif isinstance(node, Call):
        children = node.arguments
        if deparse(node) in memory.calls:
            if node.function not in TRANSFORMS:
                return
            children = (children[node.keywords.index("x" if "x" in node.keywords else None)],)
    for child in children:
        yield from _needed(child, memory)


def _reads_order(node: Node, name: str) -> bool:
    """Say whether this part takes the factor `name` itself, and depends on its levels' order."""
    if isinstance(node, Chain):
        return Name(name) in node.operands and not {*node.operators} <= {"==", "!=", "%in%"}
    if not isinstance(node, Call) or node.function in TRANSFORMS:
        return False
    if node.function == "Q":
        return name in names_in(node)
    return Name(name) in node.arguments and node.function not in _BY_LABEL


def _one_each(count: int, memory: Memory) -> bool:
    return count > (max(10, memory.rows / 2) if memory.rows else 10 * _FEW)


def _many(count: int, memory: Memory) -> bool:
    return count > _FEW or _one_each(count, memory)


def _used(value: Any) -> Any:
    if isinstance(value, pd.Categorical) and len(value.categories) > _FEW:
        return text_column(np.asarray(value, dtype=object))
    return value


def _refuse(node: Node, what: str) -> None:
    raise ValueError(
        f"To predict, the term {shorten(deparse(node))} needs {shorten(what)}, which lists "
        "patients' values or labels, so this fit cannot go without them. Compute the term as a "
        "column of the data, and fit again."
    )
