"""Follow-up cut into episodes, and the names of the intervals."""

from itertools import pairwise

import numpy as np

from survbase._input import check_cells, r_format
from survbase._numerics import split_follow_up
from survbase._types import Floats, Ints


def episodes(
    entry: Floats, time: Floats, cuts: Floats, held: int = 10
) -> tuple[Ints, Ints, Floats, Floats]:
    """Cut each (entry, time] at the sorted `cuts`.

    Returns the row, number, start and end of each episode, in order of number and then of row.
    A cut within rounding error of a row's entry or exit leaves no sliver behind. `held` is how
    many numbers the caller will hold for each episode.
    """
    followed = np.flatnonzero(time > entry)
    row, start, end, (number,) = split_follow_up(
        entry[followed],
        time[followed],
        [(None, cuts)],
        check=lambda n: check_cells("The episodes", n, held),
    )
    order = np.argsort(number.astype(np.min_scalar_type(len(cuts))), kind="stable")
    return followed[row[order]], number[order], start[order], end[order]


def interval_labels(cuts: Floats, closed_right: bool = False) -> list[str]:
    """Name intervals as relsurv does. Whatever the name, each includes its right end."""
    spans = [f"{r_format(a)},{r_format(b)}" for a, b in pairwise(cuts)]
    if closed_right or len(spans) == 1:
        return [f"[{spans[0]}]", *(f"({span}]" for span in spans[1:])]
    return [f"[{span})" for span in spans]
