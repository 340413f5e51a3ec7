"""A plot of several curves, which takes R's arguments for its lines and its frame."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._input import vector
from .._results import axes, curve_style, draw_curve, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sheet:
    """Axes, with what the user asks of the frame and of each curve in turn.

    `col`, `lty` and `lwd` are recycled over the curves, as in R, and so is a list of `color`s.
    `xlab`, `ylab`, `main`, `xlim` and `ylim` shape the frame. All else goes to `Axes.plot`.
    """

    def __init__(self, ax: "Axes | None", style: Mapping[str, Any]) -> None:
        style = {name: value for name, value in style.items() if value is not None}
        if isinstance(style.get("color"), list):
            style["col"] = style.pop("color")
        self._text = [style.pop(name, None) for name in ("xlab", "ylab", "main")]
        self._limits = {k: _span(k, style.pop(k)) for k in ("xlim", "ylim") if k in style}
        self._style, self._drawn = style, 0
        self.ax = axes(ax)

    def curve(self, x: Any, *lines: Any, **defaults: Any) -> None:
        """Draw the first of `lines`, in a band between the other two if there are any."""
        draw_curve(self.ax, x, *lines, **defaults | curve_style(self._style, self._drawn))
        self._drawn += 1

    def finish(self, xlabel: str, ylabel: str, title: str | None = None) -> "Axes":
        """Set the limits and the labels. The user's come before those given here."""
        self.ax.set(**self._limits)
        xlab, ylab, main = self._text
        return finish(self.ax, xlab or xlabel, ylab or ylabel, main or title)


def _span(name: str, value: Any) -> tuple[float, float]:
    if len(ends := vector(name, value)) != 2:
        raise ValueError(f"{name} has {len(ends)} values; give the two ends of the axis.")
    return ends[0], ends[1]
