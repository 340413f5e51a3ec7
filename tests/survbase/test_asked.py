"""Asked times are read at observed ones only where the two are plainly the same."""

import numpy as np
import pytest

from survbase._numerics import as_observed

YEAR = 365.241
MONTHS = np.arange(1, 241)


@pytest.mark.parametrize("month", [30.4375, 30.44, 30.4, 30.5, 365 / 12])
@pytest.mark.parametrize("year", [YEAR, 365.0, 365.25])
@pytest.mark.parametrize("recorded", [np.asarray, np.rint, np.float32])
def test_a_year_is_the_twelfth_month(month, year, recorded):
    days = recorded(MONTHS * month)
    years = np.array([1, 2, 3, 4, 5, 10, 20])
    assert as_observed(years * year, days[::-1]).tolist() == days[12 * years - 1].tolist()


def test_months_with_a_day_for_those_who_die_at_once():
    days = np.array([1, *(np.array([2, 7, 12, 12, 40]) * 30.4375)])
    assert as_observed([0, YEAR, 2 * YEAR, 380], days).tolist() == [0, 365.25, 2 * YEAR, 380]


def test_months_turned_into_years_by_another_year():
    years = MONTHS * 30.4375 / YEAR
    assert as_observed([1, 4.999], years).tolist() == [years[11], 4.999]


@pytest.mark.parametrize("scale", [1, YEAR])
def test_single_precision(scale):
    tenths = np.arange(1, 100) / 10
    stored = tenths.astype(np.float32).astype(float) * scale
    assert as_observed(tenths * scale, stored).tolist() == stored.tolist()


@pytest.mark.parametrize("n", [3, 10, 100, 100_000])
@pytest.mark.parametrize("unit", [1, YEAR])
def test_daily_and_continuous_data_are_left_alone(n, unit):
    rng = np.random.default_rng(n)
    asked = np.arange(1, 30) * YEAR / unit
    for _ in range(min(200, 300_000 // n)):
        days = rng.exponential(2000, n)
        # Day 1461 is 48 months of 30.4375 days, and 52 minutes after four years.
        daily = np.append(np.ceil(days), [366, 1461])
        assert as_observed(asked, daily / unit).tolist() == asked.tolist()
        assert as_observed(asked, days / unit) == pytest.approx(asked, rel=2.5e-7)


def test_shapes_and_odd_values():
    assert as_observed(YEAR, MONTHS * 30.4375) == 365.25
    assert as_observed([1.0], []).tolist() == [1.0]
    odd = [-1, 0, np.inf, np.nan]
    np.testing.assert_array_equal(as_observed(odd, MONTHS * 30.4375), odd)
    np.testing.assert_array_equal(as_observed(odd, MONTHS / 12), odd)


@pytest.mark.parametrize("step", [1, 0.5, 0.25, 7, 1 / 12, 0.1, 30.4375, YEAR / 12])
@pytest.mark.parametrize("size", [5, 60, 140, 700, 1500])
def test_a_time_that_was_observed_is_never_read_at_its_neighbour(step, size):
    seen = step * np.arange(1, size)
    assert as_observed(seen, seen).tolist() == seen.tolist()
    between = seen + 0.4 * step
    assert as_observed(between[:200], seen).tolist() == between[:200].tolist()


@pytest.mark.parametrize("end", [140, 400, 1500, 1999])
def test_whole_days_are_not_taken_for_whole_years(end):
    asked = [90, 365, YEAR, 730.5, 1096, 1826]
    assert as_observed(asked, np.arange(1, end)).tolist() == asked


def test_a_few_exact_dates_among_months_are_not_the_twelfth_month():
    assert as_observed(YEAR, np.append(MONTHS * 30.4375, [360, 375])) == 365.25
