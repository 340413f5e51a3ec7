"""Follow-up cut into episodes, and the names of the intervals."""

from itertools import pairwise

import numpy as np

from survbase._input import check_cells, r_format
from survbase._types import Floats, Ints


def episodes(entry: Floats, time: Floats, cuts: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Cut each (entry, time] at the sorted `cuts`.

    Returns the row, number, start and end of each episode, in order of number and then of row.
    A cut within rounding error of a row's entry or exit leaves no sliver behind.
    """
    first = np.searchsorted(cuts, entry + 1e-12 * np.abs(entry), side="right")
    last = np.maximum(np.searchsorted(cuts, time - 1e-12 * np.abs(time)), first)
    count = np.where(time > entry, last - first + 1, 0)
    check_cells("The episodes", int(count.sum()), 10)
    row = np.repeat(np.arange(len(time)), count)
    number = np.arange(len(row)) + (first + count - np.cumsum(count))[row]
    order = np.argsort(number.astype(np.min_scalar_type(len(cuts))), kind="stable")
    row, number = row[order], number[order]
    edges = np.concatenate([[-np.inf], cuts, [np.inf]])
    start = np.where(number == first[row], entry[row], edges[number])
    return row, number, start, np.where(number == last[row], time[row], edges[number + 1])


def interval_labels(cuts: Floats, closed_right: bool = False) -> list[str]:
    """Name intervals as relsurv does. Whatever the name, each includes its right end."""
    spans = [f"{r_format(a)},{r_format(b)}" for a, b in pairwise(cuts)]
    if closed_right or len(spans) == 1:
        return [f"[{spans[0]}]", *(f"({span}]" for span in spans[1:])]
    return [f"[{span})" for span in spans]
