"""The curves of a plot: their names, their colours and dashes, and their drawing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import listing
from .._types import Floats
from ._canvas_colours import PALETTE
from ._canvas_frame import pyplot
from ._canvas_style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")
#: The words and the colour of each cause.
CauseLooks = Mapping[Any, tuple[str, str]]


@dataclass
class Trace:
    """One curve to be drawn, or one layer of a stack."""

    x: Floats
    #: The estimate, and then its two limits if it has a band.
    y: Floats
    group: str
    cause: Any
    step: bool
    marks: Any = None
    look: dict[str, Any] = field(default_factory=dict)
    stacked: bool = False


def name_traces(curves: Sequence[Trace], looks: CauseLooks, given: Any) -> list[str]:
    """Name each curve. `given` is a list of all the names, or a dict of those to change."""
    parts = [[c.group, "" if c.cause is None else looks[c.cause][0]] for c in curves]
    if not isinstance(given, Mapping):
        given = [given] if np.isscalar(given) else list(given)
        if len(given) != len(parts):
            raise ValueError(
                f"labels (or curvlab) has {len(given)} labels for {len(parts)} curves."
            )
        return [str(label) for label in given]
    words = {looks[k][0] if k in looks else str(k): str(new) for k, new in given.items()}
    whole = [", ".join(filter(None, pair)) for pair in parts]
    known = dict.fromkeys(filter(None, [*(part for pair in parts for part in pair), *whole]))
    if unknown := [key for key in words if key not in known]:
        raise ValueError(f"labels renames {listing(unknown)}; the names are {listing(known)}.")
    return [
        words.get(name, ", ".join(words.get(part, part) for part in pair if part))
        for name, pair in zip(whole, parts, strict=True)
    ]


def style_traces(
    curves: Sequence[Trace], looks: CauseLooks, style: Style, before: int, plots: int
) -> list[dict[str, Any]]:
    """Tell causes apart by colour and their groups by dashes, or else groups by colour.

    The axes hold `before` curves already, from so many `plots`.
    """
    groups = list(dict.fromkeys(c.group for c in curves if c.cause is not None))
    causes = list(dict.fromkeys(c.cause for c in curves if c.cause is not None))
    dashed = len(groups) <= len(_DASHES) and not style.sets("lty", "linestyle")
    by_cause = len(groups) == 1 or (len(causes) > 1 and dashed)
    by_group = not by_cause and 1 < len(causes) <= len(_DASHES) and len(groups) > len(_DASHES)
    count = len(groups) if by_group else len(curves)
    ramp = pyplot().get_cmap("turbo")(np.linspace(0.04, 0.96, count))
    found = []
    for k, curve in enumerate(curves):
        place = groups.index(curve.group) if by_group and curve.cause is not None else k
        turn, shade = divmod(before + place, len(PALETTE))
        look: dict[str, Any] = {"color": PALETTE[shade]}
        if count > 2 * len(PALETTE) or (by_group and count > len(PALETTE)):
            look, turn = {"color": tuple(ramp[place % count]), "linewidth": 1.0}, 0
        if curve.cause is not None and by_cause:
            look = {"color": looks[curve.cause][1]}
            turn = groups.index(curve.group) + plots
        elif curve.cause is not None and by_group:
            turn = causes.index(curve.cause)
        look["linestyle"] = _DASHES[turn % len(_DASHES)]
        look["drawstyle"] = "steps-post" if curve.step else "default"
        found.append(look | curve.look | style.curve(k))
    return found


def draw_trace(ax: "Axes", curve: Trace, xscale: float, look: dict[str, Any], among: int) -> Any:
    """Draw one of `among` curves, and return what stands for it in the legend."""
    x, color = curve.x / xscale, look["color"]
    fill: dict[str, Any] = {"linewidth": 0, "step": "post" if curve.step else None}
    if curve.stacked:
        ax.margins(x=0, y=0)
        shown = {"label": look["label"], "alpha": look.get("alpha", 0.8)}
        return ax.fill_between(x, curve.y[0], curve.y[1], color=color, **shown, **fill)
    band_color, edges = look.pop("col_ci", color), look.pop("lty_ci", None)
    # Many bands at full strength would bury the curves.
    alpha = look.pop("alpha_col_ci", 0.18 * min(1, 4 / among))
    mark: dict[str, Any] = {"marker": "+", "markersize": look.get("markersize")}
    if curve.marks is not None:
        mark |= {name: look.pop(name) for name in ("marker", "fillstyle") if name in look}
    if len(x) == 1:
        look.setdefault("marker", "o")
    (line,) = ax.plot(x, curve.y[0], gid=look.pop("gid", "curve"), **look)
    if curve.marks is not None:
        ax.plot(x[curve.marks], curve.y[0, curve.marks], linestyle="", color=color, **mark)
    if len(curve.y) > 1 and len(x) == 1:
        ax.vlines(x, curve.y[1], curve.y[2], color=band_color)
    elif len(curve.y) > 1:
        ax.fill_between(x, curve.y[1], curve.y[2], color=band_color, alpha=alpha, **fill)
        if edges:
            thin = {"linestyle": edges, "linewidth": 0.8, "drawstyle": look["drawstyle"]}
            ax.plot(x, curve.y[1:].T, color=color, **thin)
    return line
