"""The warnings and errors that the packages raise."""

import contextlib
import difflib
import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

PACKAGES = ("survbase", "pymexhaz", "pyrelsurv", "pypseudo", "survport")


class SurvportWarning(UserWarning):
    """The base of every warning that survport gives."""


class DroppedRowsWarning(SurvportWarning):
    """Some rows of the data were left out."""


class ConvergenceWarning(SurvportWarning):
    """A fit stopped short of a proper maximum, or on the edge of the parameter space."""


class ExtrapolationWarning(SurvportWarning):
    """A result reaches beyond the data or the life table that it rests on."""


class UnitsWarning(SurvportWarning):
    """Values look as if they were in other units than a life table needs."""


class ConvergenceError(ValueError):
    """A fit found no estimates worth returning."""


_SAID: ContextVar[set[str] | None] = ContextVar("said", default=None)


@contextlib.contextmanager
def warns_once() -> Iterator[None]:
    """Give each warning once within the block, as when it goes through several settings."""
    said = _SAID.get()
    token = _SAID.set(set() if said is None else said)
    try:
        yield
    finally:
        _SAID.reset(token)


def warn(message: str, category: type[Warning] = SurvportWarning) -> None:
    """Warn at the line of the user's code that called into the packages."""
    if (said := _SAID.get()) is not None:
        if message in said:
            return
        said.add(message)
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def shorten(text: str, width: int = 80) -> str:
    """Cut a user's text to a length that fits in a message."""
    return text if len(text) <= width else text[: width - 3] + "..."


def listing(values: Iterable[object], most: int = 10) -> str:
    """Quote the first few values for a message, and count the rest."""
    plain = [value.item() if hasattr(value, "item") else value for value in values]
    shown = ", ".join(shorten(repr(value)) for value in plain[:most])
    return shown + (f" and {len(plain) - most} more" if len(plain) > most else "")


def did_you_mean(name: str, options: Iterable[str]) -> str:
    """Return a sentence that names the closest option, or nothing if none is close."""
    known = {option.strip().lower(): option for option in options}
    close = difflib.get_close_matches(name[:100].strip().lower(), known, n=1)
    return f" Did you mean {known[close[0]]!r}?" if close else ""


def unknown_argument(function: str, name: str, known: Iterable[str]) -> TypeError:
    """Return the error for a keyword that is not known. R would complete a shortened one."""
    known = list(known)
    longer = [option for option in known if option.startswith(name.replace(".", "_"))]
    meant = f" Did you mean {' or '.join(map(repr, longer))}?" if longer else ""
    return TypeError(
        f"{function}() got an unexpected keyword argument {shorten(name)!r}."
        f"{meant or did_you_mean(name, known)} It takes {listing(known, 50)}."
    )


def names_its_arguments(function: F) -> F:
    """Make a function answer an unknown keyword with the name that was probably meant."""
    code = inspect.unwrap(function).__code__
    if code.co_flags & inspect.CO_VARKEYWORDS:
        return function
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in names:
                raise unknown_argument(function.__name__, name, (n for n in names if n != "self"))
        return function(*arguments, **keywords)

    return checked  # type: ignore[return-value]
