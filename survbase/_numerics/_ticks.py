"""Steps of work, which move the progress bar that `survbase._progress` has opened, if any."""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
BAR: ContextVar[Iterator[None] | None] = ContextVar("bar", default=None)


def tick() -> None:
    """Move the bar by one step."""
    if (bar := BAR.get()) is not None:
        next(bar, None)


def counted(items: Iterable[T]) -> Iterator[T]:
    """Pass the items on, and move the bar for each."""
    for item in items:
        yield item
        tick()
