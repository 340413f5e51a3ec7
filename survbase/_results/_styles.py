"""R's colours, line types and line widths, in matplotlib's terms."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._canvas_colours import PALETTE

R_LINES: dict[Any, str] = dict(enumerate(["", "-", "--", ":", "-.", "--", "-."]))
R_LINES |= {"blank": "", "dotdash": "-.", "longdash": "--", "twodash": "-."}
_NAMES = {"col": "color", "lty": "linestyle", "lwd": "linewidth"}


def curve_style(style: Mapping[str, Any], k: int) -> dict[str, Any]:
    """Return the keywords of `Axes.plot` for curve `k`, counted from 0.

    `col`, `lty` and `lwd` are recycled over the curves, as in R. A colour's number picks from our
    palette, from 1.
    """
    found = {name: value for name, value in style.items() if name not in _NAMES}
    for name, spelt in _NAMES.items():
        if (given := style.get(name)) is None:
            continue
        values = [given] if np.isscalar(given) else list(given)
        if not values:
            raise ValueError(f"{name} is empty; give one value, or one for each curve.")
        value = values[k % len(values)]
        if name == "col" and isinstance(value, numbers.Real):
            value = PALETTE[(round(float(value)) - 1) % len(PALETTE)]
        found[spelt] = R_LINES.get(value, value) if name == "lty" else value
    return found
