"""The figures that the papers printed, each with the place where ours is found."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Figure(NamedTuple):
    study: int
    what: str
    published: float
    #: A column of the summary, or "design" for a true value of the whole design.
    column: str
    where: dict[str, Any]


def _true(study: int, cause: str, values: list[float]) -> list[Figure]:
    return [
        Figure(
            study,
            f"true F, {cause}, {t} y",
            x,
            "design",
            {"group": "all", "cause": cause, "time": t},
        )
        for t, x in zip([1, 5, 10], values, strict=True)
    ]


_EARLY = {"size": 1000, "cause": "cancer", "time": 1}
FIGURES = [
    *_true(1, "cancer", [0.264, 0.460, 0.514]),
    Figure(1, "relative bias, (a), 1 y", -0.026, "rel_bias", _EARLY | {"method": "(a)"}),
    Figure(1, "coverage, (a), 1 y", 0.909, "coverage", _EARLY | {"method": "(a)"}),
    Figure(1, "relative bias, (b), 1 y", 0.006, "rel_bias", _EARLY | {"method": "(b)"}),
    Figure(1, "coverage, (b), 1 y", 0.936, "coverage", _EARLY | {"method": "(b)"}),
    Figure(
        1, "empirical SE, (b), 1 y (lowest published)", 0.014, "emp_se", _EARLY | {"method": "(b)"}
    ),
    Figure(
        1,
        "empirical SE, (b), 10 y (highest published)",
        0.016,
        "emp_se",
        _EARLY | {"method": "(b)", "time": 10},
    ),
    *_true(2, "cancer", [0.098, 0.394, 0.483]),
    *_true(2, "other", [0.036, 0.135, 0.214]),
    Figure(3, "share censored", 0.42, "design", {"term": "censored"}),
    *(
        Figure(
            3,
            f"least-false cloglog, {term}",
            x,
            "design",
            {"method": "cloglog", "cause": "cancer", "term": term},
        )
        for term, x in {"agecr": 0.199, "man": 0.299, "yearcr": 0.005}.items()
    ),
]


def beside_published(study: int, design: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Put our figures beside the paper's, with our Monte Carlo error where there is one."""
    rows = []
    for figure in (figure for figure in FIGURES if figure.study == study):
        table, column = (design, "true") if figure.column == "design" else (summary, figure.column)
        found = table[(table[list(figure.where)] == pd.Series(figure.where)).all(axis=1)]
        if len(found):
            ours = found.iloc[0]
            rows.append(
                [figure.what, figure.published, ours[column], ours.get(f"{column}_mcse", np.nan)]
            )
    return pd.DataFrame(rows, columns=["figure", "published", "ours", "Monte Carlo error"])
