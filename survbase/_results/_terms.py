"""The terms of a fit: which contain which, and whether one model lies within another."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._formula import Design, names_in, parse
from .._types import Floats

_BUCKETS = 4093


def term_columns(design: Design, prefix: str = "") -> dict[str, list[str]]:
    """Map each term of a design to the names of its coefficients, which begin with `prefix`."""
    found: dict[str, list[str]] = {label: [] for label in design.term_labels}
    for name, term in zip(design.names, design.assign, strict=True):
        if term:
            found[design.term_labels[term - 1]].append(prefix + name)
    return found


def _factors(label: str) -> frozenset[str]:
    """Return the parts of a term. `nph(x)` is x crossed with time."""
    if label.startswith("nph(") and len(factors_of(label)) == 1:
        return _factors(label[4:-1]) | {""}
    return frozenset(factors_of(label))


def factors_of(label: str) -> list[str]:
    """Split a term at the colons outside brackets."""
    parts, depth, quote = [""], 0, ""
    for char in label:
        if quote or char in "`\"'":
            quote = "" if char == quote else quote or char
        else:
            depth += (char in "([") - (char in ")]")
        if char == ":" and not depth and not quote:
            parts.append("")
        else:
            parts[-1] += char
    return parts


def outermost(labels: Iterable[str]) -> list[str]:
    """List the terms that are part of no other, which are those that R's `drop1` drops."""
    factors = {label: _factors(label) for label in labels}
    return [k for k, own in factors.items() if not any(own < other for other in factors.values())]


def variables_of(labels: Iterable[str]) -> set[str]:
    """Return the names that the terms read."""
    parts = {part for label in labels for part in _factors(label) if part}
    return {name for part in parts for name in names_in(parse(part))}


def _sums_by_outcome(outcome: Floats, columns: Floats) -> Floats:
    """Add up rows that share an outcome, so that the order of the rows does not matter."""
    bucket = (pd.util.hash_array(outcome.astype(np.float32)) % _BUCKETS).astype(np.intp)
    return np.column_stack([np.bincount(bucket, column, _BUCKETS) for column in columns.T])


def lies_within(small: tuple[Floats, Floats], large: tuple[Floats, Floats]) -> bool | None:
    """Say whether one model's columns are combinations of another's; None if it cannot be told.

    Each is an outcome and a matrix, for the same rows in any order. Sums of rows keep every
    linear relation, so a nested model is never taken for one that is not.
    """
    inner, outer = _sums_by_outcome(*small), _sums_by_outcome(*large)
    if np.count_nonzero(outer.any(axis=1)) <= outer.shape[1] + 2:
        return None
    inner, outer = (x / np.maximum(np.linalg.norm(x, axis=0), 1e-300) for x in (inner, outer))
    missed = inner - outer @ np.linalg.lstsq(outer, inner, rcond=None)[0]
    return bool(np.linalg.norm(missed, axis=0).max(initial=0) < 1e-6)
