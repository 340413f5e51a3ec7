"""The call that made a fit, remembered so that `update` can make it again."""

import dataclasses
import functools
import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import F, listing, names_its_arguments
from .._formula import words_in
from .._input import Surv, Table, is_polars
from .._storage import has_key, patient_data, stored
from ._base import COPY_ON_WRITE

#: An array of more values than this, or with one for each row, is taken for patients' data.
_MOST_SETTINGS = 200
_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)


@stored("survbase.FitCall")
@dataclasses.dataclass(frozen=True, eq=False)
class FitCall:
    """A fitting function and the arguments that it was given."""

    fitter: Callable[..., Any]
    #: The arguments that say nothing of any patient, and of `context` the constants that it used.
    settings: dict[str, Any]
    #: The names of the other arguments.
    withheld: tuple[str, ...]
    #: Their values, safe from the caller's later edits.
    data: dict[str, Any] | None = patient_data(pickled=False, default=None)

    def arguments(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of the call, with `changes` made."""
        known = self.settings | (self.data or {}) | dict(changes)
        if lost := [name for name in self.withheld if name not in known]:
            raise ValueError(
                "This fit no longer holds its patients' data, as after pickling or "
                f"without_data(). Give update() these arguments again: {listing(lost)}."
            )
        return known


def remembers_call(key: str) -> Callable[[F], F]:
    """Let the fits of a public function `update` themselves. `key` is "package.function"."""

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        spread = {p.name for p in signature.parameters.values() if p.kind == p.VAR_KEYWORD}

        @functools.wraps(function)
        def fitter(*arguments: Any, **keywords: Any) -> Any:
            fit = function(*arguments, **keywords)
            given = signature.bind(*arguments, **keywords).arguments
            for name in spread:
                given |= given.pop(name, {})
            vars(fit)["_call"] = _remember(public, given)
            return fit

        public = stored(key)(names_its_arguments(fitter))
        return public

    return decorate


def _remember(fitter: Callable[..., Any], given: dict[str, Any]) -> FitCall:
    text = " ".join(
        _texts({name: x for name, x in given.items() if name not in ("data", "context")})
    )
    words = words_in(text)
    context = given.pop("context", None) or {}
    named = {name: _snapshot(context[name], text) for name in sorted(words) if name in context}
    values = {name: _snapshot(value, text) for name, value in given.items()}
    rows = _rows(values["data"]) if values.get("data") is not None else _rows(named | values)
    settings = {
        k: v for k, v in values.items() if _is_setting(v, rows) and (k != "data" or v is None)
    }
    data = {name: value for name, value in values.items() if name not in settings}
    withheld = tuple(data)
    if context:
        settings["context"] = {k: v for k, v in named.items() if _is_setting(v, rows)}
        # A later formula may name other values.
        data["context"] = ChainMap(named, context)
    return FitCall(fitter, settings, withheld, data)


def _texts(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [text for item in value.values() for text in _texts(item)]
    return [value] if isinstance(value, str) else []


def _snapshot(value: Any, text: str) -> Any:
    if isinstance(value, pd.DataFrame) and COPY_ON_WRITE:
        # pandas copies a column when somebody writes to it. Only a write to the array beneath
        # gets past that, so the model's own columns are copied now.
        value = value.copy(deep=False)
        for j, name in enumerate(value.columns):
            if str(name) in text:
                value.isetitem(j, value.iloc[:, j].array.copy())
        return value
    if is_polars(value):
        # A clone would share the buffer of the array that it was made from.
        return value[np.arange(len(value))] if hasattr(value, "shape") else value.collect()
    if isinstance(value, Mapping):
        return {name: _snapshot(item, text) for name, item in value.items()}
    return value.copy() if isinstance(value, (*_ARRAYS, list)) else value


def _rows(value: Any) -> int:
    if isinstance(value, Mapping):
        return max(map(_rows, value.values()), default=0)
    if isinstance(value, list | tuple | range):
        return len(value)
    shape = getattr(value, "shape", ()) if isinstance(value, _ARRAYS) or is_polars(value) else ()
    return shape[0] if shape else 0


def _is_setting(value: Any, rows: int) -> bool:
    if isinstance(value, Mapping | list | tuple | range):
        items = value.values() if isinstance(value, Mapping) else value
        few = len(value) <= _MOST_SETTINGS and (len(value) != rows or not rows)
        return few and all(_is_setting(item, rows) for item in items)
    if isinstance(value, _ARRAYS):
        return 0 < rows != _rows(value) and np.size(value) <= _MOST_SETTINGS
    return (
        value is None
        or pd.api.types.is_scalar(value)
        or (has_key(type(value)) and not isinstance(value, Surv | Table))
    )
