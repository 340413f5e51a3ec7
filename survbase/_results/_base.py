"""The base of every result: immutable, read by R's names, printable."""

import dataclasses
import html
import inspect
from collections.abc import Iterator
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, names_its_arguments
from .._storage import strip
from ._curve_times import cut_short

T = TypeVar("T")

_MOST_ROWS = 60
COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


@dataclass_transform(frozen_default=True, eq_default=False, kw_only_default=True)
def result(cls: type[T]) -> type[T]:
    """Make a subclass of `Result` a frozen dataclass with keyword-only fields."""
    for name, member in list(vars(cls).items()):
        if name[0] != "_" and inspect.isfunction(member):
            setattr(cls, name, names_its_arguments(member))
    return dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)(cls)


class _Components(dict[Any, Any]):
    """A dict inside a result, where R's `fit$model$mean.link` is `fit.model.mean_link`."""

    def __getattr__(self, name: str) -> Any:
        spelt = {str(key).replace(".", "_"): key for key in self}
        if name not in spelt:
            raise AttributeError(
                f"There is no component {name!r}.{did_you_mean(name, spelt)} "
                f"There are {listing(spelt, 50)}."
            )
        return self[spelt[name]]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _protected(value: Any) -> Any:
    """Return a form of `value` through which the original cannot be changed."""
    if isinstance(value, np.ndarray):
        view = value.view()
        view.flags.writeable = False
        return view
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=not COPY_ON_WRITE)
    if type(value) in (dict, _Components):
        return _Components({key: _protected(item) for key, item in value.items()})
    if type(value) is list:
        return [_protected(item) for item in value]
    return value


class Result:
    """A record whose fields read as `fit.std_errors` and as `fit["std.errors"]`.

    Fields whose names start with an underscore are private. Subclasses supply `to_frame`, and
    `_sections` where their printed form is more than that table.
    """

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        return value if name[0] == "_" else _protected(value)

    def keys(self) -> list[str]:
        """List the names of the components."""
        names = dict.fromkeys(getattr(self, "__dataclass_fields__", ()))
        for cls in type(self).__mro__:
            names |= {k: None for k, v in vars(cls).items() if isinstance(v, property)}
        return [name for name in names if name[0] != "_"]

    def __contains__(self, key: object) -> bool:
        names = self.keys()
        return isinstance(key, str) and key.replace(".", "_") in names

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, key: Any) -> Any:
        """Return a component by R's name; a list of names gives a dict of them."""
        if isinstance(key, list):
            return {name: self[name] for name in key}
        if not Result.__contains__(self, key):
            raise KeyError(
                f"{type(self).__name__} has no component {key!r}."
                f"{did_you_mean(str(key), self.keys())} It has {listing(self.keys(), 50)}."
            )
        return getattr(self, key.replace(".", "_"))

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        """A result cannot change, so it is its own copy, with the data that a pickle may omit."""
        return self

    def without_data(self) -> Self:
        """Return the result without any patient's values or labels. A fit can still predict."""
        return strip(self)

    def to_frame(self) -> pd.DataFrame:
        """Return the main figures as a tidy data frame."""
        raise NotImplementedError

    def _sections(self) -> list[str | pd.DataFrame]:
        """Return the lines of text and the tables of the printed form, in order."""
        return [self.to_frame()]

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        for part in self._sections():
            yield part
            if not isinstance(part, str) and len(part) > _MOST_ROWS:
                yield cut_short("", _MOST_ROWS, len(part), "rows")

    def __repr__(self) -> str:
        parts = [p if isinstance(p, str) else p.to_string(**_style(p)) for p in self._shown()]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<pre>{html.escape(p)}</pre>" if isinstance(p, str) else p.to_html(**_style(p))
            for p in self._shown()
        )


def _style(table: pd.DataFrame) -> dict[str, Any]:
    counted = isinstance(table.index, pd.RangeIndex)
    return (
        {
            "float_format": format_number,
            "na_rep": "NA",
            "index": not counted,
            "max_rows": _MOST_ROWS,
        }
        if len(table)
        else {}
    )


def format_number(value: float) -> str:
    """Show five significant digits, and never round away the units of a large number."""
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.5g}"
