"""The rows that a table of effects has for a fit, before any number is put in them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from .._formula import Design
from ._journal import plain_name
from ._terms import factors_of, variables_of

#: `name` is the row's coefficient. A reference row has none, nor has one with a `remark` instead.
_COLUMNS = ["term", "part", "variable", "level", "name", "effect", "remark", "shared"]


def effect_layout(
    names: Sequence[str],
    terms: Mapping[str, list[str]],
    designs: Sequence[Design],
    effect_name: Callable[[str], str],
) -> pd.DataFrame:
    """Lay out the effects of the terms, with a reference row for each factor.

    The coefficients of a curve, in time or in a covariate, are not effects; nor are those of a
    term whose effect the curve changes. Such a term has one row, with a remark.
    """
    if not terms and not designs:
        terms = {name: [name] for name in names if name != "(Intercept)"}
    terms = {label: own for label, own in terms.items() if own}
    codings = {label: own for design in designs for label, own in design.codings.items()}
    reads = {label: _reads(label) for label in terms}
    curves = [k for k, own in terms.items() if _is_curve(k, own, codings, effect_name(k))]
    rows = []
    for label, own in terms.items():
        row = dict.fromkeys(_COLUMNS, "") | {"term": label, "variable": _words(label)}
        others = [k for k in terms if k != label and reads[k] & reads[label]]
        row |= {"effect": effect_name(label), "shared": bool(others)}  # type: ignore[dict-item]
        changing = [k for k in curves if k in others and reads[label] <= reads[k]]
        if label in curves or changing:
            timed = any(k.startswith("nph(") for k in [label, *changing])
            alone = label in curves and len(factors_of(label)) == 1
            remark = "Varies with time" if timed else "Non-linear" if alone else "Varies"
            name = label if label in curves else ""
            rows.append(row | {"name": name, "effect": "", "remark": remark, "shared": False})
        else:
            rows += _term_rows(row, own, codings.get(label, ()))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _inner(label: str) -> str:
    wrapped = label.startswith(("nph(", "const(")) and label.endswith(")")
    return label.partition("(")[2][:-1] if wrapped else label


def _reads(label: str) -> set[str]:
    try:
        return variables_of([label])
    except ValueError:
        # The columns of a matrix may have any names.
        return {label}


def _words(label: str) -> str:
    if label.startswith("nph("):
        return f"{_words(_inner(label))} × time"
    return " × ".join(map(plain_name, factors_of(label)))


def _is_curve(label: str, names: list[str], codings: Mapping[str, Any], effect: str) -> bool:
    own = codings.get(label, codings.get(_inner(label)))
    if own is None:
        return not effect or len(names) > 1
    return not effect or any(c.levels is None and len(c.suffixes) > 1 for c in own)


def _term_rows(row: dict[str, Any], names: list[str], codings: Any) -> list[dict[str, Any]]:
    """Return the rows of one term, for each part of the model that has it, such as a cause."""
    columns = {"": ""}
    for k, coding in enumerate(codings):
        unusual = coding.contrasts is not None and coding.reference is None
        columns = {
            name + ":" * bool(k) + coding.label + suffix: " × ".join(
                filter(None, [level, "contrast " * unusual + suffix])
            )
            for suffix in coding.suffixes
            for name, level in columns.items()
        }
    parts: dict[str, dict[str, str]] = {}
    for name in names:
        found = [c for c in columns if c and (name == c or name.endswith(f":{c}"))]
        column = max(found, key=len, default="")
        level = columns[column] if column else name * (name != row["term"])
        level = level.replace(":as.factor(tpseudo)", ", time ")
        parts.setdefault(name[: -len(column) - 1] if column else "", {})[level] = name
    factor = codings[0] if len(codings) == 1 and codings[0].levels else None
    if factor is not None and factor.reference is None:
        # Without a reference level, a coefficient is no comparison of two groups.
        row = row | {"effect": "coefficient"}
    rows = []
    for part, levels in parts.items():
        if factor is not None and factor.reference is not None and set(levels) <= {*factor.levels}:
            levels = levels | {factor.reference: ""}
            levels = {level: levels[level] for level in factor.levels if level in levels}
        rows += [row | {"part": part, "level": k, "name": name} for k, name in levels.items()]
    return rows
