"""The axes of a plot and their dressing. matplotlib is imported on first use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pyplot() -> Any:
    """Import `matplotlib.pyplot`, or say how to install it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from None
    return plt


def current_axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes that were last drawn on."""
    return pyplot().gca() if ax is None else ax


def write_labels(ax: "Axes", frame: Mapping[str, Any], defaults: Mapping[str, str | None]) -> None:
    """Write `xlab`, `ylab` and `main`: the user's, or else the defaults that are not None."""
    import matplotlib as mpl

    for name, write in {"xlab": ax.set_xlabel, "ylab": ax.set_ylabel, "main": ax.set_title}.items():
        text = frame.get(name, defaults.get(name)) if frame.get("ann", True) else ""
        if text is None:
            continue
        if name == "xlab" and "sub" in frame:
            text = f"{text}\n{frame['sub']}"
        written = write(str(text), parse_math=False)  # type: ignore[operator]
        kind = "main" if name == "main" else "lab"
        if f"cex_{kind}" in frame:
            written.set_fontsize(mpl.rcParams["font.size"] * frame[f"cex_{kind}"])
        if f"col_{kind}" in frame:
            written.set_color(frame[f"col_{kind}"])


def dress(ax: "Axes", frame: Mapping[str, Any]) -> None:
    """Set the box, the ticks and the margins by R's graphical parameters."""
    import matplotlib as mpl

    ax.spines[["top", "right"]].set_visible(frame.get("bty") == "o")
    if "cex_axis" in frame:
        ax.tick_params(labelsize=mpl.rcParams["font.size"] * frame["cex_axis"])
    if "col_axis" in frame:
        ax.tick_params(labelcolor=frame["col_axis"])
    for name, axis in {"x": ax.xaxis, "y": ax.yaxis}.items():
        if frame.get(f"{name}axs") == "i":
            ax.set(**{f"{name}margin": 0})
        if f"{name}break" in frame:
            axis.set_ticks(frame[f"{name}break"])
        if frame.get(f"{name}axt") == "n" or not frame.get("axes", True):
            axis.set_ticks([])
