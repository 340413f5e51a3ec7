"""A figure with a panel for each term of a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import listing, shorten
from ._canvas_frame import pyplot

_MAX_PANELS = 60


def term_panels(ax: Any, var: Any, names: Sequence[str]) -> list[tuple[Any, int]]:
    """Pair each term of `var` with its axes: one of those given, or of a new figure.

    Terms are picked by name, or by number from 1 as in R, and come back as positions in `names`.
    """
    places = {key: j for j, name in enumerate(names) for key in (name, j + 1)}
    wanted = range(1, len(names) + 1) if var is None else [var] if np.ndim(var) == 0 else list(var)
    if not wanted or not all(item in places for item in wanted):
        raise ValueError(
            f"var is {shorten(repr(var))}; use {listing(names)}, or numbers from 1 to {len(names)}."
        )
    return list(zip(_axes(ax, len(wanted)), (places[item] for item in wanted), strict=True))


def _axes(ax: Any, count: int) -> list[Any]:
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) != count:
            raise ValueError(
                f"ax has {len(given)} axes and there are {count} terms to draw. "
                "Pick terms with var, or give one axes for each."
            )
        return given
    if count > _MAX_PANELS:
        raise ValueError(f"There are {count} terms; pick at most {_MAX_PANELS} with var.")
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    rows = -(-count // columns)
    size = (7, 4.5) if count == 1 else (4.2 * columns, 3.2 * rows)
    figure = pyplot().figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, j + 1) for j in range(count)]
