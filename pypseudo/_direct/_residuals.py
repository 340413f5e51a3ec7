"""The plot of pseudo-residuals (Pohar Perme and Andersen, 2008, Statistics in Medicine 27).

Single pseudo-residuals fall into bands and show nothing, so the plot draws their local means.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._formula import per_row
from survbase._input import as_factor, as_float, choice, integer
from survbase._results import Canvas, format_number
from survbase._types import Floats, Ints

from ._model import MeanStructure
from ._patients import Patients
from ._predict import chosen_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def local_means(
    model: MeanStructure,
    beta: Floats,
    people: Patients,
    against: Any,
    cause: Any,
    times: Any,
    bins: int,
) -> tuple[dict[str, pd.DataFrame], str, str]:
    """Return the local means of one cause at each time, what they lie along, and a title."""
    bins = integer("bins", bins, at_least=2, at_most=1000)
    cells = chosen_cells(model, times).reshape(max(len(model.causes), 1), -1)
    if cause is not None and not model.causes:
        raise ValueError(f"cause is {cause!r}, but the model counts all causes; leave it out.")
    k = 0 if cause is None else model.causes.index(choice("cause", str(cause), model.causes))
    eta, mean = model.fitted(people.x, beta)
    column = None if against is None else per_row("against", against, people.table, None)
    means = {}
    for cell in cells[k]:
        along, residuals = (
            eta[:, cell] if column is None else column,
            people.y[:, cell] - mean[:, cell],
        )
        label = f"time {format_number(model.times[cell % len(model.times)])}"
        means[label] = binned_means(along, residuals, bins, people.weights)
    name = against if isinstance(against, str) else getattr(against, "name", None) or "Value"
    title = model.measure.title + (f" (cause: {model.causes[k]})" if model.causes else "")
    return means, f"Linear predictor ({model.link_name} link)" if against is None else name, title


def binned_means(
    column: Any, residuals: Floats, bins: int, weights: Floats | None = None
) -> pd.DataFrame:
    """Return the mean residual and its standard error, by level or in bins of equal size."""
    if isinstance(column, np.ndarray):
        if not (known := np.isfinite(column)).any():
            raise ValueError("against is missing for everybody in the fit; give another column.")
        x, residuals = as_float(column, "against")[known], residuals[known]
        edges = np.unique(x)
        if len(edges) > bins:
            edges = np.unique(np.quantile(x, np.arange(1, bins + 1) / bins, method="inverted_cdf"))
        codes: Ints = np.searchsorted(edges, x)
        place: Any = np.bincount(codes, x) / np.bincount(codes)
    else:
        factor = as_factor(column).remove_unused_categories()
        known = factor.codes >= 0
        codes, residuals, place = factor.codes[known], residuals[known], list(factor.categories)
    share = np.ones(len(codes)) if weights is None else weights[known]
    share = share / np.bincount(codes, share)[codes]
    mean, count = np.bincount(codes, share * residuals), np.bincount(codes)
    squares = np.bincount(codes, (share * (residuals - mean[codes])) ** 2)
    se = np.sqrt(squares * count / np.where(count > 1, count - 1, np.nan))
    return pd.DataFrame({"x": place, "mean": mean, "se": se})


def draw_residuals(
    canvas: Canvas, means: dict[str, pd.DataFrame], z: float, xlab: str, main: str
) -> "Axes":
    """Draw one line of local means for each label, with error bars."""
    for k, (label, table) in enumerate(means.items()):
        levels = not pd.api.types.is_numeric_dtype(table["x"])
        x = np.arange(len(table), dtype=float) if levels else table["x"].to_numpy()
        if levels:
            canvas.ax.set_xticks(x, table["x"], parse_math=False)
            canvas.ax.set_xlim(-0.5, len(x) - 0.5)
        # Shifted a little, so that the bars of different times do not hide one another.
        shift = (k - (len(means) - 1) / 2) / len(means) * (0.4 if levels else 0.04 * np.ptp(x))
        look: dict[str, Any] = {"linestyle": "none"} if levels else {}
        canvas.curve(x + shift, table["mean"], label=label, marker="o", markersize=4, **look)
    ax = canvas.finish("Mean pseudo-residual", main, xlab=xlab, reference=0)
    drawn = [line for line in ax.lines if line.get_gid() == "curve"][-len(means) :]
    for line, table in zip(drawn, means.values(), strict=True):
        ax.errorbar(*line.get_data(), z * table["se"], fmt="none", color=line.get_color(), lw=0.7)
    return ax
