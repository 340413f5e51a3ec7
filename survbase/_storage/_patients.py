"""The mark on whatever holds patients' values, and the one rule that takes them out."""

import dataclasses
from collections.abc import Callable
from typing import Any

_MARK = "patient data"


@dataclasses.dataclass(frozen=True)
class _Mark:
    left: Callable[[Any], Any] | None
    pickled: bool


def patient_data(
    *,
    left: Callable[[Any], Any] | None = None,
    pickled: bool = True,
    default: Any = dataclasses.MISSING,
) -> Any:
    """Mark a field of a dataclass as holding values or labels of single patients.

    `without_data()` sets it to None, or to `left(owner)` where a part of it may stay; `left` may
    also refuse, with a ValueError. Unless `pickled`, a pickle holds only that remainder too.
    """
    return dataclasses.field(default=default, metadata={_MARK: _Mark(left, pickled)})


def _remainder(owner: Any, name: str, mark: _Mark) -> Any:
    return None if mark.left is None or vars(owner)[name] is None else mark.left(owner)


def kept_fields(owner: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that go into its pickle."""
    kept = {}
    for field in dataclasses.fields(owner):
        mark, name = field.metadata.get(_MARK), field.name
        if mark is None or mark.pickled:
            kept[name] = object.__getattribute__(owner, name)
        else:
            kept[name] = _remainder(owner, name, mark)
    return kept


def strip(value: Any) -> Any:
    """Return `value` without the marked fields, at any depth. What holds none is not copied."""
    if isinstance(value, dict | list | tuple):
        items = list(value.values() if isinstance(value, dict) else value)
        stripped = [strip(item) for item in items]
        if all(new is old for new, old in zip(stripped, items, strict=True)):
            return value
        make = getattr(value, "_make", type(value))
        return make(zip(value, stripped, strict=True) if isinstance(value, dict) else stripped)
    if isinstance(value, type) or not dataclasses.is_dataclass(value):
        return value
    old = {f.name: object.__getattribute__(value, f.name) for f in dataclasses.fields(value)}
    new = {
        f.name: _remainder(value, f.name, f.metadata[_MARK])
        if _MARK in f.metadata
        else strip(old[f.name])
        for f in dataclasses.fields(value)
    }
    if all(new[name] is old[name] for name in old):
        return value
    # Only the fields go over: a cached property may have been worked out from patients.
    found = object.__new__(type(value))
    vars(found).update(new)
    return found
