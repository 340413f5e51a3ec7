"""Format 2: a pickle names `survbase.open_stored`, stable keys, numpy arrays and plain Python."""

import dataclasses
import importlib
import pickle
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._errors import PACKAGES
from ._pandas import BUILDERS, take_apart
from ._patients import kept_fields

T = TypeVar("T")

FORMAT = 2

#: Each stored class or function by its key, and the reverse.
_BY_KEY: dict[str, Any] = {}
_KEYS: dict[Any, str] = {}
_PLAIN = frozenset([type(None), bool, int, float, str, bytes])


def stored(key: str) -> Callable[[T], T]:
    """Let a class be pickled under `key`, which stays the same wherever the class moves.

    The key is "package.Name", and opening it imports that package. An object is stored as its
    fields, or as what its own `__getstate__` or `__reduce__` gives. A field that an older release
    did not store takes its default; for any other change, give the class a static method
    `_upgrade(state) -> state`. A function that an object holds needs a key too.
    """

    def register(thing: Any) -> Any:
        if _BY_KEY.setdefault(key, thing).__qualname__ != thing.__qualname__:
            raise ValueError(f"The key {key!r} is taken by {_BY_KEY[key].__qualname__}.")
        _BY_KEY[key], _KEYS[thing] = thing, key
        if isinstance(thing, type) and not issubclass(thing, pd.Categorical):
            thing.__reduce_ex__ = _reduce  # type: ignore[method-assign, assignment]
            thing.__setstate__ = _set_state  # type: ignore[attr-defined]
        return thing

    return register


def has_key(cls: type) -> bool:
    """Say whether objects of this class can be stored."""
    return cls in _KEYS


def named(key: str) -> Any:
    """Return the class or function that has this key."""
    if key not in _BY_KEY and (package := key.partition(".")[0]) in PACKAGES:
        importlib.import_module(package)
    if key not in _BY_KEY:
        raise pickle.UnpicklingError(
            f"This pickle holds a {key!r}, which this release of survport does not know. "
            "Upgrade survport to open it."
        )
    return _BY_KEY[key]


def open_stored(version: int, key: str, content: Any) -> Any:
    """Rebuild one part of a stored result. Only `pickle` calls this."""
    if version > FORMAT:
        raise pickle.UnpicklingError(
            f"This pickle has format {version}, and this release of survport reads up to format "
            f"{FORMAT}. Upgrade survport to open it."
        )
    thing = BUILDERS.get(key) or named(key)
    if isinstance(content, dict):
        found = object.__new__(thing)  # type: ignore[arg-type]
        _set_state(found, content)
        return found
    return thing if content is None else thing(*content)


open_stored.__module__ = "survbase"


def _set_state(self: Any, state: dict[str, Any]) -> None:
    """Fill a new object, from either format."""
    cls = type(self)
    if hasattr(cls, "_upgrade"):
        state = cls._upgrade(dict(state))
    if dataclasses.is_dataclass(cls):
        fields = dataclasses.fields(cls)
        made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
        given = {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}
        state = made | given | state
    vars(self).update(state)


def _ours(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).partition(".")[0] in PACKAGES


def _key_of(thing: Any) -> str:
    if thing not in _KEYS:
        raise pickle.PicklingError(f"{thing.__qualname__} has no key: decorate it with @stored.")
    return _KEYS[thing]


def _reduce(self: Any, protocol: int) -> Any:
    cls = type(self)
    if not _ours(cls):
        # A user's subclass is found by its own name.
        return object.__reduce_ex__(self, protocol)
    maker, content = cls, None
    if cls.__reduce__ is not object.__reduce__:
        maker, content = self.__reduce__()
    elif isinstance(self, tuple):
        content = tuple(self)
    elif cls.__getstate__ is not object.__getstate__:
        content = self.__getstate__()
    else:
        content = kept_fields(self) if dataclasses.is_dataclass(self) else vars(self)
    return open_stored, (FORMAT, _key_of(maker), _Encoder().encode(content))


class _Part:
    """Stands in a pickle for something that `open_stored` will make again."""

    def __init__(self, key: str, content: Any) -> None:
        self.arguments = (FORMAT, key, content)

    def __reduce__(self) -> tuple[Any, ...]:
        return open_stored, self.arguments


class _Encoder:
    """Swaps pandas objects for their parts. Our own objects are left to their own `_reduce`."""

    def __init__(self) -> None:
        # Tables often share an index, which is then stored once.
        self._seen: dict[int, tuple[Any, _Part]] = {}

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is dict or (isinstance(value, dict) and _ours(kind)):
            return {self.encode(key): self.encode(item) for key, item in value.items()}
        if kind in (list, tuple, set, frozenset):
            return kind(map(self.encode, value))
        if isinstance(value, np.ndarray):
            return self._objects(value) if value.dtype == object else value
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        if parts := take_apart(value):
            self._seen[id(value)] = value, _Part(parts[0], self.encode(parts[1]))
            return self._seen[id(value)][1]
        if hasattr(value, "__qualname__") and _ours(value):
            return _Part(_key_of(value), None)
        if _ours(kind):
            _key_of(kind)
        return value

    def _objects(self, array: np.ndarray) -> np.ndarray:
        if _PLAIN.issuperset(map(type, array.flat)):
            return array
        return np.fromiter(map(self.encode, array.flat), object, array.size).reshape(array.shape)
