"""The one splitter of follow-up."""

from itertools import pairwise

import numpy as np
import pytest

from survbase._numerics import split_follow_up


def test_several_scales_against_cutting_each_row_by_hand():
    rng = np.random.default_rng(0)
    entry = rng.integers(0, 5, 60).astype(float)
    exit = entry + rng.integers(1, 15, 60)
    age, year = rng.integers(40, 70, 60).astype(float), rng.integers(0, 9, 60) + 1990.5
    breaks = [np.array(b, float) for b in ([0, 1, 5, np.inf], [50, 55, 60], [1995, 2000])]
    got = split_follow_up(entry, exit, zip([None, age, year], breaks, strict=True))
    want = []
    for i in range(60):
        own = [b - at for b, at in zip(breaks, (0, age[i], year[i]), strict=True)]
        cuts = {entry[i], exit[i], *(t for b in own for t in b if entry[i] < t < exit[i])}
        for a, z in pairwise(sorted(cuts)):
            want.append([i, a, z, *((b <= a).sum() for b in own), z == exit[i]])
    assert np.column_stack([*got[:3], *got.bands, got.last]).tolist() == want


def test_rounding_leaves_no_sliver_and_empty_rows_stay_whole():
    exit = np.array([0.1 + 0.2, 0, np.nan, 0.3 + 1e-9])
    scales = [(None, np.array([0.3]))]
    assert split_follow_up(np.zeros(4), exit, scales).row.tolist() == [0, 1, 2, 3, 3]
    assert split_follow_up(np.zeros(4), exit, scales, tolerance=1e-8).row.tolist() == [0, 1, 2, 3]


def test_the_size_is_told_before_the_pieces_are_made():
    def refuse(count):
        raise ValueError(count)

    scales = [(None, np.arange(1.0, 10**6))]
    with pytest.raises(ValueError, match=str(10**10)):
        split_follow_up(np.zeros(10**4), np.full(10**4, 1e6), scales, check=refuse)
