"""From the text of a formula to its terms.

formulaic expands `*`, `:`, `/`, `^` and `-`. It is shown only placeholders for the variables, so
none of the user's text reaches a parser that could run Python.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache

from .._errors import shorten, warn
from ._syntax import Call, Chain, Name, Node, Number, deparse, named_arguments, names_in, parse
from ._transforms import MAX_COLUMNS

#: The most products that expanding a formula may have to form.
MAX_PRODUCTS = 50_000


@dataclass(frozen=True, eq=False)
class Terms:
    """One side of a formula. Each term is a tuple of the labels of its variables."""

    variables: dict[str, Node] = field(default_factory=dict)
    terms: tuple[tuple[str, ...], ...] = ()
    intercept: bool = True

    @property
    def labels(self) -> tuple[str, ...]:
        """R's term labels."""
        return tuple(":".join(term) for term in self.terms)


@dataclass(frozen=True, eq=False)
class Formula:
    """A parsed formula. `parts` holds what stands inside each special, such as `nph()`."""

    text: str
    response: Node | None
    main: Terms
    parts: dict[str, Terms]
    offsets: tuple[Node, ...]
    ratetable: dict[str, Node]


class _Expander:
    """Rewrites a right-hand side with placeholders, and bounds the number of its terms."""

    def __init__(self, dot: Node | None) -> None:
        self.dot = dot
        self.variables: dict[str, Node] = {}
        self.symbols: dict[str, str] = {}
        self.intercept = True
        self.mentions = 0

    def rewrite(self, node: Node, adding: bool | None = True) -> tuple[str, int]:
        """`adding` is False under a minus sign, and None inside a product."""
        if isinstance(node, Number):
            if node.value not in (0, 1) or adding is None:
                raise ValueError(
                    f"The number {deparse(node)} cannot be a term of a formula. "
                    "Put arithmetic inside I(), as in I(age / 10)."
                )
            self.intercept = adding == (node.value == 1)
            return "", 0
        if node == Name(".") and self.dot is not None:
            dot, self.dot = self.dot, None
            kept = self.intercept
            found = self.rewrite(dot)
            self.dot, self.intercept = dot, self.intercept and kept
            return found
        if isinstance(node, Call) and node.function == "(":
            return self.rewrite(node.arguments[0], adding)
        if isinstance(node, Call) and node.function in ("+", "-"):
            return self._sum([node.function], node.arguments, adding)
        if isinstance(node, Chain) and node.operators[0] in ("+", "-"):
            return self._sum(["+", *node.operators], node.operands, adding)
        if isinstance(node, Chain) and node.operators[0] == "^":
            return self._power(*node.operands)
        if isinstance(node, Chain) and set(node.operators) <= {"*", "/", ":", "%in%"}:
            return self._product(node)
        self.mentions += 1
        if self.mentions > 5 * MAX_COLUMNS:
            raise ValueError(f"The formula has too many terms; the limit is {MAX_COLUMNS:,}.")
        label = deparse(node)
        self.variables.setdefault(label, node)
        return self.symbols.setdefault(label, f"v{len(self.symbols)}"), 1

    def _sum(self, signs: list[str], nodes: Iterable[Node], adding: bool | None) -> tuple[str, int]:
        text, count = "", 0
        for sign, node in zip(signs, nodes, strict=True):
            part, size = self.rewrite(node, None if adding is None else adding == (sign == "+"))
            if part and (text or sign == "+"):
                text, count = f"{text} {sign} {part}" if text else part, _bounded(count + size)
        return text and f"({text})", count

    def _power(self, base: Node, power: Node) -> tuple[str, int]:
        if not (isinstance(power, Number) and power.value >= 1 and power.value.is_integer()):
            raise ValueError(
                f"In a formula, ^ must be followed by a whole number, not {deparse(power)}. "
                "For a power of a value, write I(x^0.5)."
            )
        text, count = self.rewrite(base, None)
        if count == 1 < power.value:
            term = f"{shorten(deparse(base))}^{power.value:g}"
            warn(f"In a formula, ^ crosses terms, so {term} adds no power. Write I({term}).")
        order = int(min(power.value, count))
        return (f"({text}^{order})", _bounded(count**order)) if order > 1 else (text, count)

    def _product(self, node: Chain) -> tuple[str, int]:
        text, count = self.rewrite(node.operands[0], None)
        for op, operand in zip(node.operators, node.operands[1:], strict=True):
            part, size = self.rewrite(operand, None)
            if not text or not part:
                text, count = ("", 0) if op in (":", "%in%") else (text or part, count + size)
                continue
            if op == "%in%":
                # R crosses with all of the right side at once, where formulaic would nest.
                op, part, size = ":", "(" + ":".join(re.findall(r"v\d+", part)) + ")", 1
            count = _bounded(count * size + (count + size if op != ":" else 0))
            text = f"{text} {op} {part}"
        return text and f"({text})", count


def _bounded(count: int) -> int:
    if count > MAX_PRODUCTS:
        raise ValueError(
            f"Expanding the formula would form more than {MAX_PRODUCTS:,} products, which is the "
            "limit. Write out the interactions that you need."
        )
    return count


@lru_cache(maxsize=256)
def _expand(placeholders: str) -> tuple[tuple[int, ...], ...]:
    """Return the terms in R's order, each as the numbers of its variables."""
    if not placeholders:
        return ()
    from formulaic.parser import DefaultFormulaParser

    parsed = DefaultFormulaParser(include_intercept=False).get_terms(placeholders)
    terms = (tuple(sorted(int(f.expr[1:]) for f in term.factors)) for term in parsed.root)
    return tuple(sorted(dict.fromkeys(terms), key=len))


def _terms(node: Node, dot: Node | None = None) -> Terms:
    expander = _Expander(dot)
    placeholders = expander.rewrite(node)[0]
    labels = list(expander.variables)
    try:
        expanded = _expand(placeholders)
    except RecursionError:
        expanded = None
    if expanded is None or len(expanded) > MAX_COLUMNS:
        raise ValueError(f"The formula has too many terms; the limit is {MAX_COLUMNS:,}.")
    terms = tuple(tuple(labels[i] for i in term) for term in expanded)
    return Terms(expander.variables, terms, expander.intercept)


def _sum_of(nodes: Iterable[Node]) -> Node:
    operands = tuple(nodes)
    if len(operands) < 2:
        return operands[0] if operands else Number(1)
    return Chain(operands, ("+",) * (len(operands) - 1))


def _sides(text: str) -> tuple[Node | None, Node]:
    node = parse(text, "the formula")
    if isinstance(node, Call) and node.function == "~":
        return None, node.arguments[0]
    if isinstance(node, Chain) and node.operators == ("~",):
        return node.operands[0], node.operands[1]
    raise ValueError(
        f"The formula {shorten(text)!r} must have one ~, as in 'Surv(time, status) ~ age + sex'."
    )


def parse_formula(
    text: str | Formula, specials: Iterable[str] = (), columns: Iterable[str] | None = None
) -> Formula:
    """Parse a formula. With `columns`, a dot stands for those that are not in the response."""
    if isinstance(text, Formula):
        return text
    response, right = _sides(text)
    dot = None
    if columns is not None:
        taken = set(names_in(response)) if response else set()
        dot = _sum_of(Name(column) for column in columns if column not in taken)
    whole = _terms(right, dot)
    apart: dict[str, list[Call]] = {name: [] for name in [*specials, "offset", "ratetable"]}
    terms = []
    for term in whole.terms:
        nodes = [whole.variables[label] for label in term]
        calls = [node for node in nodes if isinstance(node, Call) and node.function in apart]
        if calls and len(term) > 1:
            raise ValueError(
                f"{calls[0].function}() cannot be part of the interaction {':'.join(term)}. "
                f"Put the interaction inside {calls[0].function}()."
            )
        if calls:
            apart[calls[0].function].append(calls[0])
        else:
            terms.append(term)
    offsets, tables = tuple(apart.pop("offset")), apart.pop("ratetable")
    if len(tables) > 1:
        raise ValueError("The formula has more than one ratetable() term; merge them.")
    for call in (call for calls in apart.values() for call in calls if any(call.keywords)):
        raise ValueError(f"{shorten(deparse(call))} takes only terms, without names.")
    parts = {
        name: _terms(_sum_of(argument for call in calls for argument in call.arguments), dot)
        for name, calls in apart.items()
    }
    kept = {
        label: node
        for label, node in whole.variables.items()
        if not (isinstance(node, Call) and node.function in (*apart, "offset", "ratetable"))
    }
    main = Terms(kept, tuple(terms), whole.intercept)
    return Formula(text, response, main, parts, offsets, _table_map(tables))


def _table_map(calls: list[Call]) -> dict[str, Node]:
    """Read a `ratetable()` term, where a bare column name stands for the axis of that name."""
    if not calls:
        return {}
    keywords = tuple(
        argument.name if keyword is None and isinstance(argument, Name) else keyword
        for keyword, argument in zip(calls[0].keywords, calls[0].arguments, strict=True)
    )
    return named_arguments(Call("ratetable", calls[0].arguments, keywords))


def _substitute(node: Node, old: Node) -> Node:
    if isinstance(node, Call):
        return replace(node, arguments=tuple(_substitute(a, old) for a in node.arguments))
    if isinstance(node, Chain):
        return Chain(tuple(_substitute(x, old) for x in node.operands), node.operators)
    return old if node == Name(".") else node


def update_formula(old: str, new: str) -> str:
    """R's `update.formula`: in `new`, a dot stands for the same side of `old`."""
    (old_left, old_right), (left, right) = _sides(old), _sides(new)
    left = _substitute(left, old_left) if left and old_left else left or old_left
    whole = _terms(right, old_right)
    labels = " + ".join(whole.labels)
    side = (labels or "1") if whole.intercept else f"{labels} - 1" if labels else "0"
    return f"{deparse(left)} ~ {side}" if left else f"~{side}"
