"""The design of balanced clusters, built from one row of covariates a cluster where it can be."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._formula import Design, ModelFrame
from survbase._input import as_float
from survbase._types import Floats, Ints

from ._factored import Factored, Layout

#: A look at so many clusters settles most questions.
_FIRST_LOOK = 256


def factored_design(
    frame: ModelFrame, contrasts: Mapping[str, Any], codes: Ints
) -> tuple[Design, Factored] | None:
    """Return the design, if each variable belongs either to the cluster or to the row's place.

    All clusters must have one size. Their rows are taken in the order of the data.
    """
    sizes = np.bincount(codes)
    n, m = len(sizes), int(sizes[0])
    if not 1 < m <= n or (sizes != m).any():
        return None
    order = None if (codes[1:] >= codes[:-1]).all() else np.argsort(codes, kind="stable")
    firsts = np.arange(0, n * m, m) if order is None else order[::m]
    places = np.arange(m) if order is None else order[:m]
    of_cluster, of_place = {}, {}
    for label in {label for term in frame.terms().terms for label in term}:
        value = frame.values[label]
        grid = _numbers(value, label)
        grid = (grid if order is None else grid[order]).reshape(n, m, -1)
        if _all_equal(grid, grid[:, :1]):
            of_cluster[label] = value[firsts]
        elif _all_equal(grid, grid[:1]):
            of_place[label] = value[places]
        else:
            return None
    # The recipe for the design needs only one row with each level of each factor.
    rows = np.concatenate([places, *(firsts[_examples(v)] for v in of_cluster.values())])
    values = {label: value[rows] for label, value in frame.values.items()}
    design = dataclasses.replace(frame, rows=rows, values=values).design(contrasts=contrasts)[0]
    if not design.names:
        return None
    covariates, source = _distinct(design.build(of_cluster, n).T)
    return design, Factored(Layout(source, design.build(of_place, m).T), covariates)


def _numbers(value: Any, label: str) -> np.ndarray:
    if isinstance(value, pd.Categorical):
        return value.codes
    return value.values if hasattr(value, "labels") else as_float(value, label)


def _examples(value: Any) -> Ints:
    if not isinstance(value, pd.Categorical):
        return np.zeros(0, dtype=np.intp)
    example = np.zeros(len(value.categories), dtype=np.intp)
    example[value.codes] = np.arange(len(value))
    return example


def _all_equal(grid: np.ndarray, other: np.ndarray) -> bool:
    return bool((grid[:_FIRST_LOOK] == other[:_FIRST_LOOK]).all() and (grid == other).all())


def _distinct(columns: Floats) -> tuple[Floats, Ints]:
    """Return the columns without repeats, and the place of each among them."""
    first_like: dict[bytes, int] = {}
    same = np.arange(len(columns))
    for j, column in enumerate(columns):
        other = first_like.setdefault(column[:_FIRST_LOOK].tobytes(), j)
        if other != j and np.array_equal(column, columns[other]):
            same[j] = other
    kept, source = np.unique(same, return_inverse=True)
    return columns[kept], source
