"""One progress bar for a call that is made of many passes over blocks of people."""

import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from ._errors import F
from ._numerics import BAR, counted
from ._parallel import progress

__all__ = ["counted", "with_progress", "working"]

#: Setting up a bar would cost a shorter call much of its time.
_QUICK_SECONDS = 0.1


def _bar(description: str, start: float) -> Generator[None, None, None]:
    while time.monotonic() < start + _QUICK_SECONDS:
        yield
    yield from progress(itertools.repeat(None), description)


@contextlib.contextmanager
def working(description: str) -> Iterator[None]:
    """Count on one bar all that is `counted` within the block, unless an outer block does."""
    if BAR.get() is not None:
        yield
        return
    with contextlib.closing(_bar(description, time.monotonic())) as bar:
        token = BAR.set(bar)
        try:
            yield
        finally:
            BAR.reset(token)


def with_progress(description: str) -> Callable[[F], F]:
    """Run a whole function within `working`, and leave its warnings pointing at the caller."""

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def shown(*arguments: Any, **keywords: Any) -> Any:
            with working(description):
                return function(*arguments, **keywords)

        return shown

    return decorate
