"""Where the marks of the page's charts go. The template draws them, as SVG."""

import math
from typing import Any

import numpy as np
import pandas as pd

WIDTH, HEIGHT = 300, 222
_LEFT, _RIGHT, _TOP, _BOTTOM = 30, 250, 10, 186
_LABEL_HEIGHT = 12
#: More lines than this cannot be told apart in a small chart.
MAX_LINES = 5


def ceiling(values: pd.Series) -> float:
    """Return the top of an axis for these probabilities: a round number, at most 1.2."""
    top = float(values.max()) if values.notna().any() else 1.0
    return next(
        (end for end in (0.2, 0.4, 0.6, 0.8, 1.0) if top <= end), 1.0 if top < 1.04 else 1.2
    )


def trend_chart(rows: pd.DataFrame, spans: list[str], times: list[float], top: float) -> Any:
    """Lay out one sex's estimates over the spans of years, with a line for each time.

    `rows` has a `span`, which is its position in `spans`. A period stands apart from the cohorts.
    """
    step = (_RIGHT - _LEFT) / len(spans)

    def x(span: Any, nudge: float = 0) -> float:
        return round(_LEFT + step * (span + 0.5) + nudge, 1)

    def y(value: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * min(max(value / top, 0), 1), 1)

    lines: list[dict[str, Any]] = []
    for k, time in enumerate(times):
        own = rows[(rows["time"] == time) & rows["estimate"].notna()]
        nudge = min(3.0, step / 12) * (k - (len(times) - 1) / 2)
        points = [
            {"x": x(r.span, nudge), "y": y(r.estimate), "low": y(r.lower), "high": y(r.upper)}
            | {"span": r.span, "period": r.approach == "period", "row": r}
            for r in own.itertuples()
        ]
        path = "".join(
            f"{'L' if j and points[j - 1]['span'] == p['span'] - 1 else 'M'}{p['x']} {p['y']}"
            for j, p in enumerate(points)
            if not p["period"]
        )
        if points:
            lines.append({"k": k, "time": time, "points": points, "path": path})
    lowest = -math.inf
    for line in sorted(lines, key=lambda line: line["points"][-1]["y"]):
        lowest = line["label_y"] = round(
            max(line["points"][-1]["y"] + 4, lowest + _LABEL_HEIGHT), 1
        )
        line["label_x"] = round(line["points"][-1]["x"] + 8, 1)
    every = math.ceil(len(spans) / 7)
    tick = 0.05 if top <= 0.2 else 0.1 if top <= 0.6 else 0.2
    periods = rows.loc[rows["approach"] == "period", "span"].unique()
    return {
        "lines": lines,
        "grid": [(y(v), f"{100 * v:.0f}") for v in np.arange(0, top + tick / 2, tick)],
        "spans": [
            (x(j), *_two_lines(label))
            for j, label in enumerate(spans)
            if (len(spans) - 1 - j) % every == 0
        ],
        "period": [(round(x(j) - step / 2, 1), round(step, 1)) for j in periods],
        "frame": {"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM},
    }


def _two_lines(years: str) -> tuple[str, str]:
    first, last = years.split(" to " if " to " in years else "-")
    return (first[:4], "") if first[:4] == last[:4] else (f"{first[:4]}–", last[:4])


def stacked_bar(disease: float, other: float) -> list[dict[str, Any]]:
    """Share a bar between the two causes and the living. An estimate below 0 takes no room."""
    shares = [disease, other, 1 - disease - other]
    widths = np.maximum(shares, 0) / np.maximum(shares, 0).sum()
    starts = np.cumsum(widths) - widths
    return [
        {"kind": kind, "x": round(100 * x, 2), "width": round(100 * w, 2), "value": value}
        for kind, x, w, value in zip(
            ("disease", "other", "alive"), starts, widths, shares, strict=True
        )
    ]
