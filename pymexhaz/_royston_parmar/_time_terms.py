"""Where a formula speaks of time."""

from survbase._errors import warn
from survbase._formula import Call, Node, deparse, names_in, parse, parse_formula, update_formula


def exit_time(response: Node | None) -> Node | None:
    """Return the expression for the time in `Surv()`, if the formula spells it out."""
    if not isinstance(response, Call) or response.function != "Surv":
        return None
    pairs = list(zip(response.keywords, response.arguments, strict=True))
    named = {key: node for key, node in pairs if key}
    free = [key for key in ("time", "time2", "event", "type", "origin") if key not in named]
    named |= dict(zip(free, (node for key, node in pairs if not key), strict=False))
    interval = "type" in named and "interval" in deparse(named["type"])
    late = "time2" in named and "event" in named and not interval
    return None if "origin" in named else named.get("time2" if late else "time")


def reads_time(node: Node, time: str) -> bool:
    """Say whether an expression reads any of the names that the expression `time` does."""
    return not set(names_in(node)).isdisjoint(names_in(parse(time)))


def with_constant_effects(formula: str, *smooth: str | None) -> str:
    """Add to the main formula those terms of the formulas for time that do not hold time."""
    if not any(smooth):
        return formula
    node, labels = exit_time(parse_formula(formula).response), []
    time = "time" if node is None else deparse(node)
    for parsed in (parse_formula(text) for text in smooth if text is not None):
        timed = {k for k, variable in parsed.main.variables.items() if reads_time(variable, time)}
        labels += [":".join(term) for term in parsed.main.terms if timed.isdisjoint(term)]
        labels += map(deparse, parsed.offsets)
    return update_formula(formula, f"~ . + {' + '.join(labels)}") if labels else formula


def check_constant(variables: dict[str, Node], time: Node | None) -> None:
    """Warn of covariates that are worked out from the time of exit."""
    for label, node in variables.items():
        if time is not None and set() < set(names_in(time)) <= set(names_in(node)):
            warn(
                f"{label} is read at each row's exit, as a covariate that was known all along. "
                "For an effect that changes over time, use tvc or tvc_formula."
            )
