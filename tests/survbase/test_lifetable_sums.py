"""Sums over risk sets, against people-by-steps matrices."""

import numpy as np
import pytest

from survbase._lifetable import YEAR, _exponential, _walk, place
from survbase._lifetable._grid import Grid
from survbase._lifetable._sums import FollowUp, population_hazard, survival_sums
from tests.pyrelsurv.estimator_oracles import TABLE, cumhaz_at, patients, processes, table_of


def follow(d, table=TABLE):
    columns = (d[name].to_numpy(float) for name in ("time", "entry", "w"))
    return FollowUp(place(d, table), *columns), Grid(np.union1d(d.time, d.entry)[1:])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("n", "longest"), [(3, 30), (8, 9000), (300, 900), (300, 9000)])
@pytest.mark.parametrize("small_blocks", [False, True])
def test_sums_match_the_matrices(sign, n, longest, small_blocks, monkeypatch):
    if small_blocks:
        monkeypatch.setattr(_walk, "_PEOPLE_AT_ONCE", 7)
        monkeypatch.setattr(_exponential, "_BATCH", 1)
        monkeypatch.setattr(_exponential, "_STRIP", 7)
    # Expected survival falls below exp(-20), so the weights span many orders of magnitude.
    d = patients(n, longest=longest, whole=False)
    people, grid = follow(d)
    y, cumhaz = processes(d, grid.time)[0], cumhaz_at(d, grid.points)
    v, hazard = np.exp(sign * cumhaz), np.diff(cumhaz)
    got = survival_sums(people, grid, sign)
    floor = 1e-13 * n if sign < 0 else 0
    close = {"rtol": 1e-9, "atol": floor}
    np.testing.assert_allclose(got.level, (y * v[:, 1:]).sum(0), **close)
    np.testing.assert_allclose(got.level_before, (y * v[:, :-1]).sum(0), **close)
    np.testing.assert_allclose(got.hazard, (y * v[:, 1:] * hazard).sum(0), rtol=1e-8, atol=floor)
    np.testing.assert_allclose(got.cumhaz, cumhaz[np.arange(n), grid.locate(people.time) + 1])
    np.testing.assert_allclose(population_hazard(people, grid), (y * hazard).sum(0), rtol=1e-8)


def test_follow_up_beyond_the_grid_is_cut_off():
    d = patients(50, whole=False)
    people, grid = follow(d)
    short = Grid(grid.time[:20])
    whole = survival_sums(people, grid, 1).hazard
    np.testing.assert_allclose(survival_sums(people, short, 1).hazard, whole[:20], rtol=1e-9)
    whole = population_hazard(people, grid)
    np.testing.assert_allclose(population_hazard(people, short), whole[:20], rtol=1e-9)


def test_rates_that_would_overflow_are_refused():
    people, grid = follow(patients(5, longest=20 * YEAR), table_of(0.9))
    with pytest.raises(ValueError, match="rates are per day"):
        survival_sums(people, grid, 1)
