"""What a fit has learnt from its data that gives its coefficients their meaning."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from .._formula import Design


def _fields(record: Any) -> list[Any]:
    return [vars(record).get(f.name) for f in dataclasses.fields(record) if f.name != "_call"]


def _parts(value: Any) -> Iterator[Any]:
    """Yield every record within a fit, down to the designs."""
    if isinstance(value, dict):
        value = list(value.values())
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield value
        value = [] if isinstance(value, Design) else _fields(value)
    if isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item)


def designs_of(fit: Any) -> list[Design]:
    """List the designs that a fit holds."""
    return [part for part in _parts(fit) if isinstance(part, Design)]


def learnt_by(fit: Any) -> dict[str, Any]:
    """Return the codings of a fit's terms, and the knots of its own splines, under names."""
    found: dict[str, Any] = {}
    for part in _parts(fit):
        if isinstance(part, Design):
            found |= part.learnt
        # Steps and the Weibull, of degree 0, have a `bound` on which nothing depends.
        elif hasattr(part, "knots") and dataclasses.is_dataclass(part):
            own = vars(part)
            knots = [own.get("knots"), own.get("bound") if own.get("degree") else None]
            found.setdefault("the knots of the model's own splines", []).append(knots)
    return found
