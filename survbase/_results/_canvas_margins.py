"""What stands beside and below the axes: a long legend, and the numbers at risk."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import shorten
from .._input import vector
from .._numerics import steps_until
from .._types import Floats
from ._curve_times import cut_short, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A longer legend would hide the curves, so it stands beside them.
_INSIDE = 10
#: The size of the text of a long legend and of the numbers at risk, and a row's height, in points.
_SMALL, _ROW = 8, 12.5
MAX_RISK_ROWS = 100
_NAME = re.compile(r"(?:^|(?<=, ))([\w.]+)=")


class RiskRow(NamedTuple):
    """The number at risk in one group at each of its times."""

    label: str
    time: Floats
    n_risk: Floats


def draw_legend(ax: "Axes", entries: Sequence[tuple[Any, str]], own: bool, wh: Any = None) -> None:
    """Name the curves. A figure that is our `own` grows to make room for a long legend."""
    options: dict[str, Any] = {"edgecolor": "none"}
    labels = [label for _, label in entries]
    shown = list(range(len(entries)))
    if np.size(wh) == 2:
        point = tuple(vector("wh", wh))
        options |= {"loc": "upper left", "bbox_to_anchor": point, "bbox_transform": ax.transData}
    elif isinstance(wh, str):
        side = wh.replace("top", "upper ").replace("bottom", "lower ")
        options["loc"] = {"left": "center left"}.get(side, side + "center" * side.endswith(" "))
    elif len(entries) > _INSIDE:
        title, labels = _without_common_name(labels)
        labels = [shorten(label, 60) for label in labels]
        width, height = _size(ax)
        column = _SMALL * (0.58 * max(map(len, labels)) + 3.5)
        rows = max(int((290 if own else height) / _ROW) - 2, 1)
        columns = max(int((560 if own else 0.5 * width) / column), 1)
        shown = spread(len(entries), min(rows * columns, 100)).tolist()
        options |= {
            "loc": "upper left",
            "bbox_to_anchor": (1.01, 1),
            "ncols": math.ceil(len(shown) / rows),
            "title": cut_short(title, len(shown), len(entries), "curves") or None,
            "fontsize": _SMALL,
            "title_fontsize": _SMALL + 1,
            "alignment": "left",
            "handlelength": 1.8,
            "handletextpad": 0.5,
            "columnspacing": 1.0,
            "labelspacing": 0.45,
            "borderaxespad": 0,
        }
        _make_room(ax, own, right=options["ncols"] * column)
    # The labels are users' text: a dollar sign is not mathematics, nor an underscore a request to
    # be left out.
    legend = ax.legend([entries[k][0] for k in shown], ["-"] * len(shown), **options)
    legend.get_title().set_parse_math(False)
    for k, text in zip(shown, legend.get_texts(), strict=True):
        text.set(text=labels[k], parse_math=False)


def _without_common_name(labels: list[str]) -> tuple[str, list[str]]:
    """Make a title of the names in labels such as `region=1, sex=2`."""
    names = _NAME.findall(labels[0])
    if all(_NAME.findall(label) == names for label in labels):
        return ", ".join(names), [_NAME.sub("", label) for label in labels]
    return "", labels


def draw_risk_table(
    ax: "Axes", rows: Sequence[tuple[RiskRow, Any]], xscale: float, own: bool, above: int
) -> None:
    """Write each row's numbers under the ticks, in its colour, below `above` earlier rows."""
    limits = ax.get_xlim()
    ticks = np.array([x for x in ax.get_xticks() if min(limits) <= x <= max(limits)])
    ax.set(xticks=ticks, xlim=limits)
    top = 3.2 * ax.xaxis.label.get_fontproperties().get_size_in_points() + 10

    def write(text: str, x: float | None, row: int, shift: float = 0, **look: Any) -> None:
        usual: dict[str, Any] = {
            "va": "top",
            "fontsize": _SMALL + 1,
            "parse_math": False,
            "gid": "at risk",
        }
        ax.annotate(
            text,
            (x or 0, 0),
            (shift, -top - _ROW * row),
            xycoords=("axes fraction" if x is None else "data", "axes fraction"),
            textcoords="offset points",
            annotation_clip=False,
            **usual | look,
        )

    if not above:
        write("Number at risk", None, 0, fontweight="bold")
    gap = 8 + 2.9 * len(f"{max(row.n_risk.max(initial=0) for row, _ in rows):,.0f}")
    labels = [shorten(row.label, 40) for row, _ in rows]
    for k, ((row, color), label) in enumerate(zip(rows, labels, strict=True), above + 1):
        counts = np.append(row.n_risk, 0)[steps_until(row.time, ticks * xscale, strictly=True)]
        write(label, None, k, -gap, ha="right", color=color)
        for tick, count in zip(ticks, counts, strict=True):
            write(f"{count:,.0f}", tick, k, ha="center")
    left = 0 if above else max(gap + 5.2 * max(map(len, labels)) - 45, 0)
    _make_room(ax, own, left=left, below=_ROW * len(rows) + (0 if above else 26))


def _size(ax: "Axes") -> Floats:
    """Return the width and the height of the axes, in points."""
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def _make_room(ax: "Axes", own: bool, left: float = 0, right: float = 0, below: float = 0) -> None:
    """Free so many points around the axes, unless the figure's layout will."""
    figure: Any = ax.figure.figure
    if own:
        figure.set_size_inches(figure.get_size_inches() + np.array([left + right, below]) / 72)
    elif figure.get_layout_engine() is None:
        box, (width, height) = ax.get_position(), _size(ax)
        x, y = min(left / width, 0.3), min(below / height, 0.6)
        across = max(1 - x - right / width, 0.4)
        corner = box.x0 + x * box.width, box.y0 + y * box.height
        ax.set_position((*corner, across * box.width, (1 - y) * box.height))
