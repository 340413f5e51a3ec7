"""The drawing steps that every plot shares. matplotlib is imported on first use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas_colours import PALETTE
from ._canvas_frame import pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")


def axes(ax: "Axes | None" = None) -> "Axes":
    """Return `ax`, or the axes of a new figure."""
    return pyplot().subplots(figsize=(7, 4.5), layout="constrained")[1] if ax is None else ax


def draw_curve(
    ax: "Axes",
    x: Any,
    y: Any,
    lower: Any = None,
    upper: Any = None,
    *,
    label: str | None = None,
    step: bool = False,
    **style: Any,
) -> None:
    """Draw a curve and its band in the next free colour. `style` goes to `Axes.plot`."""
    drawn = sum(line.get_gid() == "curve" for line in ax.lines)
    color = style.pop("color", None) or PALETTE[drawn % len(PALETTE)]
    if "ls" not in style:
        style.setdefault("linestyle", _DASHES[drawn // len(PALETTE) % len(_DASHES)])
    single = np.size(x) == 1
    if single:
        style.setdefault("marker", "o")
    drawstyle = "steps-post" if step else "default"
    ax.plot(x, y, color=color, label=label, drawstyle=drawstyle, gid="curve", **style)
    if lower is None or upper is None:
        return
    if single:
        ax.vlines(x, lower, upper, color=color)
    else:
        ax.fill_between(
            x, lower, upper, color=color, alpha=0.18, linewidth=0, step="post" if step else None
        )


def draw_stack(ax: "Axes", x: Any, layers: Mapping[str, Any], *, step: bool = False) -> None:
    """Pile the layers on one another, the first at the bottom."""
    ax.stackplot(
        x,
        *layers.values(),
        labels=list(layers),
        colors=PALETTE,
        alpha=0.8,
        step="post" if step else None,
    )
    ax.margins(x=0, y=0)


def finish(ax: "Axes", xlabel: str, ylabel: str, title: str | None = None) -> "Axes":
    """Label the axes, and add a legend if anything drawn has a name."""
    ax.set_xlabel(xlabel)
    ax.set_ylabel(ylabel)
    if title:
        ax.set_title(title)
    ax.spines[["top", "right"]].set_visible(False)
    handles, labels = ax.get_legend_handles_labels()
    if labels:
        # Labels come from users' data, where a dollar sign is not mathematics.
        for text in ax.legend(handles, labels, edgecolor="none").get_texts():
            text.set_parse_math(False)
    return ax
