"""The formula of `survPen`: its parametric terms, its smooths and their options."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import did_you_mean, listing, shorten, warn
from survbase._formula import (
    Call,
    Name,
    Node,
    String,
    Terms,
    deparse,
    evaluate,
    names_in,
    parse,
    parse_formula,
)
from survbase._input import Table, as_float, flag, integer, vector
from survbase._types import Floats

#: In the order of their columns.
SMOOTHS = ("smf", "tensor", "tint", "rd")
_OPTIONS = ("knots", "df", "by", "same.rho")
_INSTEAD = {"te": "tensor()", "t2": "tensor()", "ti": "tint()", "frailty": "rd()"}
_INSTEAD |= dict.fromkeys(["s", "pspline"], "smf()") | {"nph": "by= in a smooth of time"}
_MOST_KNOTS = 200


@dataclasses.dataclass(frozen=True)
class Smooth:
    """A penalised term as the formula gives it."""

    kind: str
    variables: tuple[Node, ...]
    #: For each variable, its knots or their number.
    knots: tuple[Floats | int, ...] = ()
    by: Node | None = None
    same_rho: bool = False

    @property
    def name(self) -> str:
        return f"{self.kind}({','.join(map(deparse, self.variables))})"

    @property
    def nodes(self) -> tuple[Node, ...]:
        return self.variables if self.by is None else (*self.variables, self.by)


@dataclasses.dataclass(frozen=True)
class ModelTerms:
    """All that a formula asks for."""

    parametric: Terms
    smooths: list[Smooth]
    offsets: tuple[Node, ...]
    #: The breaks of `pwcst`, and the label of the parametric term that stands for it.
    steps: Floats | None = None
    step_label: str = ""


def read_terms(text: str, time: str, table: Table, context: Mapping[str, Any] | None) -> ModelTerms:
    """Take the formula apart, and refuse what cannot be fitted."""
    formula = parse_formula(text)
    if formula.response is not None or formula.ratetable:
        raise ValueError(
            f"The formula {shorten(text)!r} must have nothing on the left of the ~, and no "
            "ratetable(). Give the outcome in t1, t0 and event, and population rates in expected."
        )
    if moving := [deparse(node) for node in formula.offsets if time in names_in(node)]:
        raise ValueError(f"{shorten(moving[0])} changes with time, which an offset cannot.")
    reader, main = _Options(table, context), formula.main
    plain, smooths, steps = [], [], []
    for term in main.terms:
        calls = [node for label in term if isinstance(node := main.variables[label], Call)]
        for call in (call for call in calls if call.function in _INSTEAD):
            raise ValueError(
                f"{call.function}() is not a term of survPen; use {_INSTEAD[call.function]}."
            )
        special = [call for call in calls if call.function in (*SMOOTHS, "pwcst")]
        if not special:
            plain.append(term)
        elif len(term) > 1:
            raise ValueError(
                f"{special[0].function}() cannot be part of the interaction "
                f"{shorten(':'.join(term))}. Use by=, as in smf({time}, by = sex), or tensor()."
            )
        elif special[0].function == "pwcst":
            steps.append(reader.breaks(special[0]))
        else:
            smooths.append(reader.smooth(special[0]))
    smooths.sort(key=lambda smooth: SMOOTHS.index(smooth.kind))
    used = {label for term in plain for label in term}
    variables = {label: node for label, node in main.variables.items() if label in used}
    if not steps:
        if not plain and not main.intercept:
            raise ValueError("A formula without parametric terms must keep its intercept.")
        return ModelTerms(Terms(variables, tuple(plain), main.intercept), smooths, formula.offsets)

    others = [*variables.values(), *(node for smooth in smooths for node in smooth.nodes)]
    if len(steps) > 1 or any(time in names_in(node) for node in others):
        raise ValueError(
            f"pwcst() must be the only term in {time}, as the hazard is constant between its "
            f"breaks. For effects that differ by interval, split follow-up with splitmult()."
        )
    breaks = ", ".join(map(repr, steps[0].tolist())).replace("inf", "Inf")
    cut = parse(f"cut({deparse(Name(time))}, c({breaks}), include.lowest = TRUE)")
    label = deparse(cut)
    parametric = Terms(variables | {label: cut}, tuple(sorted([*plain, (label,)], key=len)), False)
    return ModelTerms(parametric, smooths, formula.offsets, steps[0], label)


@dataclasses.dataclass(frozen=True)
class _Options:
    """Evaluates the options of the special terms."""

    table: Table
    context: Mapping[str, Any] | None

    def _numbers(self, name: str, node: Node) -> Floats:
        return as_float(evaluate(node, self.table, self.context), name)

    def breaks(self, call: Call) -> Floats:
        if call.keywords not in [(None,), ("breaks",)]:
            raise ValueError("pwcst() takes only its breaks, as in pwcst(breaks = c(0, 1, 5)).")
        name = "The breaks of pwcst()"
        given = self._numbers(name, call.arguments[0])
        breaks = np.sort(vector(name, given, finite=False, max_size=_MOST_KNOTS))
        if len(breaks) < 3 or (breaks[1:] == breaks[:-1]).any():
            raise ValueError(f"{name} are {listing(breaks)}; give at least 3, each once.")
        return breaks

    def smooth(self, call: Call) -> Smooth:
        kind, shown = call.function, shorten(deparse(call))
        pairs = list(zip(call.keywords, call.arguments, strict=True))
        variables = tuple(node for key, node in pairs if key is None)
        options = {key.replace("_", "."): node for key, node in pairs if key is not None}
        known = () if kind == "rd" else _OPTIONS
        for key in options.keys() - set(known):
            raise ValueError(
                f"In {shown}: there is no option {key}.{did_you_mean(key, known)} {kind}() takes "
                f"variables{', and ' * bool(known)}{listing(known)}."
            )
        options = {key: node for key, node in options.items() if node != Name("NULL")}
        if not variables or len(set(variables)) < len(variables):
            raise ValueError(f"{shown} needs a variable, and can take each only once.")
        if kind == "rd":
            return Smooth(kind, variables)
        if kind == "smf" and len(variables) > 1:
            raise ValueError(
                f"{shown} has {len(variables)} variables, and smf() takes one. Use tensor() or "
                "tint() for several, and name any options, as in df = 5."
            )
        by, same = options.get("by"), options.get("same.rho", Name("FALSE"))
        return Smooth(
            kind,
            variables,
            self._knots(shown, variables, options, 10 if kind == "smf" else 5),
            parse(by.value) if isinstance(by, String) else by,
            flag(f"same.rho in {shown}", bool(self._numbers("same.rho", same)[0])),
        )

    def _knots(
        self, shown: str, variables: tuple[Node, ...], options: dict[str, Node], usual: int
    ) -> tuple[Floats | int, ...]:
        labels = [deparse(node) for node in variables]
        df = self._numbers("df", options["df"]) if "df" in options else [usual] * len(labels)
        given = self._listed(options["knots"], labels) if "knots" in options else [None] * len(df)
        for name, count in [("df", len(df)), ("knots", len(given))]:
            if count != len(labels):
                raise ValueError(
                    f"In {shown}: {name} has {count} entries for {len(labels)} variables. Give one "
                    "for each, as in df = c(5, 4) or knots = list(c(0, 1, 5), c(40, 60, 80))."
                )
        found: list[Floats | int] = []
        for count, knots in zip(df, given, strict=True):
            if knots is None:
                found.append(integer(f"df in {shown}", count, at_least=3, at_most=_MOST_KNOTS))
                continue
            knots = np.sort(vector(f"knots in {shown}", knots, max_size=_MOST_KNOTS))
            if len(knots) < 3 or not np.diff(knots).all():
                raise ValueError(
                    f"In {shown}: the knots are {listing(knots)}. Give at least 3, each once, the "
                    "two at the ends included."
                )
            if "df" in options and count != len(knots):
                warn(f"In {shown}: there are {len(knots)} knots, so df = {count:g} is not used.")
            found.append(knots)
        return tuple(found)

    def _listed(self, node: Node, labels: list[str]) -> list[Any]:
        """Return the knots of each margin, from R's `list()` or a list or dict in the context."""
        held = (self.context or {}).get(node.name) if isinstance(node, Name) else None
        if isinstance(node, Call) and node.function == "list":
            knots = [
                None if x == Name("NULL") else self._numbers("knots", x) for x in node.arguments
            ]
            held = dict(zip(node.keywords, knots, strict=True)) if any(node.keywords) else knots
        if isinstance(held, Mapping):
            if held.keys() - set(labels):
                raise ValueError(
                    f"knots names {listing(held)}; the variables are {listing(labels)}."
                )
            return [held.get(label) for label in labels]
        if isinstance(held, list | tuple) and not any(map(np.isscalar, held)):
            return list(held)
        return [self._numbers("knots", node)]
