"""Slips of units that a life table would take at their word."""

import numpy as np
import pytest

from survbase import data
from survbase._errors import ExtrapolationWarning
from survbase._lifetable import check_reach, check_scale, place

SLOPOP = data("slopop")


def test_range_warnings_count_people_by_their_weights():
    people = place({"age": 20000, "sex": "male", "year": ["1990-01-01", "2020-01-01"]}, SLOPOP)
    with pytest.warns(ExtrapolationWarning, match="1,200 of 1,205 people"):
        check_reach(people, 3650, np.array([5, 1200]))


@pytest.mark.parametrize("scale", [1, 7, 30, 30.4375, 91.3, 365, 365.25])
def test_true_scales_pass(scale):
    check_scale(scale, SLOPOP)
