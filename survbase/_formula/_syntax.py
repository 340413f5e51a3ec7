"""R expressions: their syntax tree, a parser, and R's way of writing them back."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

from .._errors import shorten
from .._input import r_literal
from .._storage import stored

#: The most characters in a formula or expression.
MAX_LENGTH = 20_000
#: The deepest nesting of brackets, calls and operators.
MAX_DEPTH = 50


@stored("survbase.formula.Number")
@dataclass(frozen=True)
class Number:
    value: float
    suffix: str = ""


@stored("survbase.formula.String")
@dataclass(frozen=True)
class String:
    value: str


@stored("survbase.formula.Name")
@dataclass(frozen=True)
class Name:
    name: str


@stored("survbase.formula.Call")
@dataclass(frozen=True)
class Call:
    """A function call. Brackets are calls too, to `(` and `[`, and so are unary operators."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[str | None, ...]
    #: Such as `splines::`. It changes nothing but the names of coefficients.
    package: str = ""


@stored("survbase.formula.Chain")
@dataclass(frozen=True)
class Chain:
    """Binary operators of one precedence. A long sum stays flat, so no walk recurses deeply."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]


Node: TypeAlias = Number | String | Name | Call | Chain

_BINARY = {
    "~": 1,
    **dict.fromkeys(["|", "||"], 2),
    **dict.fromkeys(["&", "&&"], 3),
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], 5),
    **dict.fromkeys(["+", "-"], 6),
    **dict.fromkeys(["*", "/"], 7),
    **dict.fromkeys(["%in%", "%%", "%/%"], 8),
    ":": 9,
    "^": 11,
}
UNARY = {"~": 1, "!": 4, "+": 10, "-": 10}
_COMPARISON = 5
_TIGHT = ("/", "^", ":", "%%", "%/%")
_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
#: A name, or a column of a data frame in `context`, as in `d$age`.
_MEMBER = rf"{_NAME}(?:\${_NAME})?"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<name>(?:(?:base|stats|splines|survival|relsurv|mexhaz)::)?{_MEMBER})
    |`(?P<quoted>[^`]+)`
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<operator><-|%in%|%%|%/%|\*\*|\|\||&&|[=!<>]=|[-+*/^:~|&!<>=(),\[\]])
    |(?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
_ADVICE = {
    "$": "Name the column alone, without its data frame.",
    "<-": "For 'less than minus', put a space between < and -.",
    "=": "To compare, use ==.",
    "and": "Use &.",
    "or": "Use |.",
    **dict.fromkeys("\"'`", "The quotation is not closed."),
    **dict.fromkeys("“”‘’", "Use straight quotation marks."),
}


class _Parser:
    def __init__(self, text: str, what: str) -> None:
        self.text, self.what, self.at = text, what, 0
        self.tokens = [
            (kind, "^" if found[0] == "**" else found[kind], found.start())
            for found in _TOKEN.finditer(text)
            if (kind := str(found.lastgroup)) != "space"
        ]
        self.tokens += [("end", "", len(text))] * 2

    def operator(self, ahead: int = 0) -> str:
        kind, text, _ = self.tokens[self.at + ahead]
        return text if kind == "operator" else ""

    def accept(self, operator: str) -> bool:
        found = self.operator() == operator
        self.at += found
        return found

    def fail(self, advice: str = "") -> NoReturn:
        kind, text, place = self.tokens[self.at]
        problem = f"unexpected {shorten(text, 30)!r} at character {place + 1}"
        if kind == "end":
            problem = "it ends too early"
        advice = _ADVICE.get(text, advice)
        raise ValueError(
            f"Cannot read {self.what} {shorten(self.text)!r}: {problem}. {advice}".strip()
        )

    def expression(self, above: int, depth: int) -> Node:
        """Read operators that bind more tightly than `above`."""
        if depth > MAX_DEPTH:
            raise ValueError(
                f"{self.what} is nested too deeply; the limit is {MAX_DEPTH} levels. "
                "Compute the value as a column of the data instead."
            )
        if (sign := self.operator()) in UNARY:
            self.at += 1
            node: Node = Call(sign, (self.expression(UNARY[sign], depth + 1),), (None,))
        else:
            node = self.primary(depth)
        while (level := _BINARY.get(self.operator(), 0)) > above:
            operands = [node]
            operators: list[str] = []
            while _BINARY.get(self.operator()) == level:
                if operators and level == _COMPARISON:
                    self.fail("Join two comparisons with &.")
                operators.append(self.operator())
                self.at += 1
                # Only powers group from the right.
                operands.append(self.expression(level - (operators[0] == "^"), depth + 1))
            node = Chain(tuple(operands), tuple(operators))
        return node

    def primary(self, depth: int) -> Node:
        kind, text, _ = self.tokens[self.at]
        node: Node
        if self.accept("("):
            node = Call("(", (self.expression(0, depth + 1),), (None,))
            self.close(")")
        elif kind in ("number", "string", "name", "quoted"):
            self.at += 1
            if kind == "number":
                node = Number(float(text.rstrip("L")), "L" if text[-1] == "L" else "")
            elif kind == "string":
                node = String(_unquote(text))
            else:
                node = self.call(text, depth) if self.accept("(") else Name(text)
        else:
            self.fail()
        if self.accept("["):
            node = Call(
                "[," if self.accept(",") else "[",
                (node, self.expression(0, depth + 1)),
                (None, None),
            )
            self.close("]")
        return node

    def call(self, name: str, depth: int) -> Call:
        package, colons, function = name.rpartition("::")
        if not re.fullmatch(_NAME, function):
            self.fail("Operators cannot be called by name.")
        arguments: list[Node] = []
        keywords: list[str | None] = []
        while not self.accept(")"):
            if arguments:
                self.close(",")
            kind, text, _ = self.tokens[self.at]
            named = kind in ("name", "quoted", "string") and self.operator(1) == "="
            self.at += 2 * named
            keywords.append((_unquote(text) if kind == "string" else text) if named else None)
            arguments.append(self.expression(0, depth + 1))
        return Call(function, tuple(arguments), tuple(keywords), package + colons)

    def close(self, operator: str) -> None:
        if not self.accept(operator):
            self.fail("Check the brackets and commas.")


def _unquote(text: str) -> str:
    return re.sub(r"\\(.)", lambda m: {"n": "\n", "t": "\t"}.get(m[1], m[1]), text[1:-1])


def parse(text: str, what: str = "the expression") -> Node:
    """Parse one R expression. `what` names it in messages."""
    if not isinstance(text, str):
        raise TypeError(f"{what} is {shorten(repr(text))}; give R's text in a string.")
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"{what} is {len(text):,} characters long; the limit is {MAX_LENGTH:,}. "
            "Compute long expressions as columns of the data."
        )
    parser = _Parser(text, what)
    node = parser.expression(0, 0)
    if parser.tokens[parser.at][0] != "end":
        parser.fail("Put a column name with spaces between backticks.")
    return node


def _name(name: str) -> str:
    return name if re.fullmatch(_MEMBER, name) else f"`{name}`"


def deparse(node: Node) -> str:
    """Write an expression as R does in the names of coefficients."""
    if isinstance(node, Number):
        return f"{node.value:.0f}L" if node.suffix else r_literal(node.value)
    if isinstance(node, String):
        return '"' + re.sub(r'(["\\])', r"\\\1", node.value) + '"'
    if isinstance(node, Name):
        return _name(node.name)
    if isinstance(node, Chain):
        gaps = ["", *(op if op in _TIGHT else f" {op} " for op in node.operators)]
        return "".join(gap + deparse(x) for gap, x in zip(gaps, node.operands, strict=True))
    parts = [
        deparse(argument) if keyword is None else f"{_name(keyword)} = {deparse(argument)}"
        for keyword, argument in zip(node.keywords, node.arguments, strict=True)
    ]
    if node.function in UNARY:
        return node.function + parts[0]
    if node.function == "[,":
        return f"{parts[0]}[, {parts[1]}]"
    if node.function == "[":
        return f"{parts[0]}[{parts[1]}]"
    return f"{node.package}{node.function.strip('(')}({', '.join(parts)})"


def names_in(node: Node) -> Iterator[str]:
    """Yield the names of the values that an expression reads."""
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Call) and node.function == "Q":
        yield from (a.value for a in node.arguments if isinstance(a, String))
    elif isinstance(node, Call | Chain):
        for child in node.arguments if isinstance(node, Call) else node.operands:
            yield from names_in(child)


def named_arguments(call: Call) -> dict[str, Node]:
    """Return the arguments of a call in which each must have its own name."""
    found: dict[str, Node] = {}
    for keyword, argument in zip(call.keywords, call.arguments, strict=True):
        if keyword is None or keyword in found:
            raise ValueError(
                f"In {shorten(deparse(call))}, give each entry a name of its own, "
                f"as in {call.function}(age = age * 365.241)."
            )
        found[keyword] = argument
    return found


def parse_arguments(text: str, what: str = "rmap") -> dict[str, Node]:
    """Parse `list(a = x, b = y)`, or only `a = x, b = y`."""
    wrapped = re.match(r"\s*(list|c|ratetable)\s*\(", text)
    node = parse(text if wrapped else f"list({text})", what)
    if not isinstance(node, Call) or node.function not in ("list", "c", "ratetable"):
        raise ValueError(f"{what} is {shorten(text)!r}; write it as list(name = value, ...).")
    return named_arguments(node)
