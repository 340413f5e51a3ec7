from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from survbase import RateTable
from survbase._lifetable import YEAR, Axis, Locator, Population, new_year
from tests.survbase.lifetables import random_table, slow_cumhaz, slow_rate


def people_in(table, n=30, seed=0):
    """Some start before the table, some end after it, and a third start on a cut point."""
    rng = np.random.default_rng(seed)
    positions = []
    for axis in table.axes:
        if axis.moves:
            x = rng.uniform(axis.cuts[0] - 900, axis.cuts[-1] + 900, n)
            x[::3] = rng.choice(axis.cuts, x[::3].size)
            positions.append(x)
        else:
            positions.append(rng.integers(0, len(axis), n))
    return Population(table, tuple(positions))


def three_clocks():
    axes = [
        Axis.category("region", "abc"),
        Axis.continuous("age", np.arange(0, 3000, 100.0)),
        Axis.continuous("duration", [0, 50, 100, 700]),
        Axis.dates("year", np.arange(0, 4000, 200.0)),
    ]
    return RateTable(np.random.default_rng(2).random((3, 30, 4, 20)) / 1e3, axes)


TABLES = {
    "yearly": random_table(),
    "birthday": random_table(birthday=True),
    "abridged": random_table(ages=[0, 1, *range(5, 90, 5)], years=[1950, 1980, 1981, 2000]),
    "one year": random_table(years=[2000]),
    "three clocks": three_clocks(),
    "no clock": RateTable([1e-4, 2e-4], {"sex": ["male", "female"]}),
}
every_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)


def test_a_walk_by_hand():
    axes = [Axis.continuous("age", [0, 100, 200]), Axis.dates("year", [0, 150])]
    table = RateTable([[1, 2], [3, 4], [5, 6]], axes)
    (p,) = Population(table, (np.array([80.0]), np.array([100.0]))).walk(130)
    assert p.start.tolist() == [0, 20, 50, 120]
    assert p.end.tolist() == [20, 50, 120, 130]
    assert p.rate.tolist() == [1, 3, 4, 6]
    assert p.cumhaz.tolist() == [0, 20, 110, 390]
    assert p.total.tolist() == [450]


@every_table
@pytest.mark.parametrize("block", [1, 50, 10**6])
@pytest.mark.parametrize("late", [False, True])
def test_pieces_tile_follow_up_at_the_right_rates(table, block, late):
    people = people_in(table, 12)
    exit = np.r_[0, 2 * YEAR, 100, np.random.default_rng(1).uniform(0, 2500, 9)]
    entry = exit * np.resize([0, 0.5, 1, 0.3], 12) * late
    seen = []
    for p in people.walk(exit, entry if late else None, block=block):
        assert_array_equal(p.rate, table.rates.ravel()[p.cell])
        for i, total in zip(range(12)[p.rows], p.total, strict=True):
            seen.append(i)
            own = p.person == i
            start, end = p.start[own], p.end[own]
            assert_array_equal(np.r_[start, exit[i]], np.r_[entry[i], end])
            assert (end >= start).all()
            for a, b, rate in zip(start, end, p.rate[own], strict=True):
                assert b - a < 1e-6 or rate == slow_rate(people, i, (a + b) / 2)
            assert_allclose(p.cumhaz[own][-1], slow_cumhaz(people, i, start[-1]), rtol=1e-11)
            assert_allclose(total, slow_cumhaz(people, i, exit[i]), rtol=1e-11)
    assert seen == list(range(12))


@pytest.mark.parametrize("name", ["yearly", "abridged", "three clocks", "no clock"])
@pytest.mark.parametrize("daily", [False, True])
def test_on_a_grid_the_rate_is_read_at_the_start_of_each_step(name, daily):
    people = people_in(TABLES[name], 15)
    grid = np.unique(np.r_[np.arange(0, 1500, 50.0), np.arange(5) * YEAR, 2500])
    grid = np.arange(400.0) if daily else grid
    exit = np.resize(grid[::-5], 15)
    want = [
        sum((b - a) * slow_rate(people, i, a) for a, b in pairwise(grid) if b <= exit[i])
        for i in range(15)
    ]
    assert_allclose(people.cumhaz(exit, grid=grid), want, rtol=1e-12)
    for p in people.walk(exit, grid=grid):
        assert_array_equal(grid[p.first], p.start)
        assert_array_equal(grid[p.last], p.end)


@every_table
def test_hazards_at_shared_and_own_times(table):
    people, times = people_in(table, 6), np.array([700.5, 0, 30.25, 700.5, 1900.1])
    want = [[slow_cumhaz(people, i, t) for t in times] for i in range(6)]
    assert_allclose(people.cumhaz_at(times), want, rtol=1e-11)
    assert_allclose(people.cumhaz(np.tile(times, (6, 1))), want, rtol=1e-11)
    rates = [[slow_rate(people, i, t + 1e-8) for t in times] for i in range(6)]
    assert_array_equal(people.rate(times[None, :]), rates)


def test_the_rate_on_a_birthday_survives_rounding_error():
    table = random_table(years=[2000])
    ages = np.arange(90)
    people = Population(table, (ages * YEAR, np.zeros(90, int), np.full(90, 11000.0)))
    assert_array_equal(people.rate(3 * YEAR), table.rates[ages + 3, 0, 0])
    assert_array_equal(people.rate(3 * YEAR, before=True), table.rates[ages + 2, 0, 0])


def test_a_birth_at_new_year_keeps_its_year_despite_rounding_error():
    table = random_table(birthday=True)
    age = np.full(20, 22_100.0)
    people = Population(table, (age, np.zeros(20, int), new_year(np.arange(1930, 1950)) + age))
    for days in np.arange(1, 30) / 7:
        assert_array_equal(people.later(days).rate(0), table.rates[60, 0, 10:30])


def test_many_people_give_what_each_gives_alone():
    people = people_in(TABLES["yearly"], 70_000)
    exit = np.random.default_rng(3).uniform(0, 1500, people.n)
    rows = [0, 32_767, 32_768, 65_536, 69_999]
    assert_allclose(people.cumhaz(exit)[rows], [slow_cumhaz(people, i, exit[i]) for i in rows])


@pytest.mark.parametrize("time", [-1, np.nan, np.inf])
def test_impossible_times_are_refused(time):
    with pytest.raises(ValueError, match="finite and not negative"):
        people_in(TABLES["yearly"]).cumhaz(time)


numbers = st.lists(st.floats(-1e6, 1e6), max_size=30)


@given(numbers, numbers)
def test_locator_is_searchsorted(points, values):
    points, values = np.sort(points), np.array([*values, *points, np.inf, -np.inf])
    assert_array_equal(Locator(points).left(values), points.searchsorted(values))
    assert_array_equal(Locator(points).right(values), points.searchsorted(values, "right"))
