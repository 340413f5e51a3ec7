"""Distinct values, by each of the ways of finding them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from survbase._numerics import distinct_values

DAYS = np.random.default_rng(0).integers(0, 900, 70_000).astype(float)


@pytest.mark.parametrize(
    "x",
    [DAYS, DAYS * 3 + 1, DAYS - 5, DAYS * 1e300, DAYS / 365.25, np.append(DAYS, 0.5),
     np.append(DAYS, np.inf), np.random.default_rng(1).random(70_000), DAYS[:9], DAYS[:0]],
)  # fmt: skip
def test_the_same_as_sorting(x):
    for got, want in zip(distinct_values(x), np.unique(x, return_inverse=True), strict=True):
        assert_array_equal(got, want, strict=True)
