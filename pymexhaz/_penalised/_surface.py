"""The plot of a prediction over time and one covariate."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from survbase._errors import did_you_mean, listing
from survbase._formula import Name, deparse
from survbase._input import Table, is_logical
from survbase._results import Canvas
from survbase._types import Floats

from ._factors import Margin
from ._layout import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AS_FACTOR = ("factor", "as.factor", "ordered", "as.ordered")


def vary(layout: Layout, table: Table, name: str, values: Any) -> tuple[Table, Any]:
    """Repeat the one row of `table` for each value of a covariate. Return those values too."""
    if name not in layout.variables:
        raise ValueError(
            f"var is {name!r}, but the model's covariates are {listing(layout.variables)}."
            + did_you_mean(str(name), layout.variables)
        )
    if table.n > 1:
        raise ValueError(f"With var, newdata must have one row; it has {table.n:,}.")
    values = np.ravel(_usual_values(layout, name) if values is None else values)
    return table.take(np.zeros(values.size, dtype=np.intp)).assign({name: values}), values


def _usual_values(layout: Layout, name: str) -> Any:
    """Return the levels of a covariate, or a grid over its knots or its span in the data."""
    reader, label = layout.readers[0], deparse(Name(name))
    for variable in reader._variables:
        levels = reader.levels.get(variable.label)
        if levels and variable.label in (label, *(f"{f}({label})" for f in _AS_FACTOR)):
            kind = variable.memory.columns[name]
            if is_logical(kind):
                return [False, True]
            return np.array(levels, dtype=float if isinstance(kind, np.ndarray) else object)
    for factor in (factor for term in layout.terms for factor in term.factors):
        if isinstance(factor, Margin) and layout.label_of(factor) == label:
            return np.linspace(factor.knots[0], factor.knots[-1], 60)
    if name not in reader.spans:
        raise ValueError(f"Give the values of {name!r} to plot, in values.")
    return np.linspace(*reader.spans[name], 60)


def draw_surface(
    times: Floats,
    values: Floats,
    heights: Floats,
    names: tuple[str, str],
    logarithmic: bool,
    ax: "Axes | None",
    style: Mapping[str, Any],
) -> "Axes":
    """Draw filled contours of values x times. `names` are those of the covariate and the height."""
    from matplotlib.colors import BoundaryNorm
    from matplotlib.ticker import MaxNLocator

    canvas = Canvas(ax, style)
    low, high = heights.min(), heights.max()
    levels: Any = MaxNLocator(10).tick_values(low, high)
    floor = max(low, high / 1000)
    if logarithmic and high > 8 * floor:
        steps = [1, 2, 5] if high > 40 * floor else [1, 1.5, 2, 3, 5, 7]
        decades = np.arange(np.floor(np.log10(floor)), np.log10(high) + 1)
        levels = np.outer(10**decades, steps).ravel()
        levels = levels[
            np.searchsorted(levels, floor, "right") - 1 : np.searchsorted(levels, high) + 1
        ]
    filled = canvas.ax.contourf(
        times,
        values,
        heights,
        levels,
        norm=BoundaryNorm(levels, 256),
        extend="min" if low < levels[0] else "neither",
    )
    canvas.ax.contour(filled, colors="white", linewidths=0.5, norm=None)
    canvas.ax.figure.colorbar(filled, ax=canvas.ax, label=names[1], ticks=levels, format="%g")
    return canvas.finish(names[0])
