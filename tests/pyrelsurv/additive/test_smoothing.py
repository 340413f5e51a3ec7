"""Kernel smoothing of the baseline, and epa."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyrelsurv import epa, rsadd, rstrans
from pyrelsurv._additive._smoothing import Windows
from survbase._errors import (
    ExtrapolationWarning,
)
from tests.pyrelsurv.regression_cohorts import simulated

PLAIN, LATE = "Surv(time, stat) ~ x + kind", "Surv(entry, time, stat) ~ x + kind"
EM = {"method": "EM", "bwin": 3, "exact": True}


@given(st.integers(0, 10**6), st.floats(0.1, 40))
def test_backward_smoothing_against_the_kernel_matrix(seed, factor):
    rng = np.random.default_rng(seed)
    times, jumps = np.cumsum(rng.integers(1, 9, 40)) * 1.0, rng.random(40)
    windows = Windows(times, factor, 4)
    width = np.where(times < windows.widths[0], times, windows._width(times))[:, None]
    u = (times[:, None] - times) / width
    want = (1.5 * (1 - u**2).clip(0) * (u >= 0) / width) @ jumps
    assert_allclose(windows.backward(times)(jumps), want, rtol=1e-9)


def test_smoothing_keeps_its_digits_in_narrow_windows():
    times = np.arange(1.0, 200_001)
    smooth = Windows(times, 2, 4).backward(times)(np.ones(len(times)))
    assert_allclose(smooth[2:], 0.75 * 1.75, rtol=1e-9)


def test_symmetric_smoothing_recovers_a_line_at_both_ends():
    times = np.arange(1.0, 20_001)
    at = np.array([0, 300, 10_000, 19_700, 20_000.0])
    smooth = Windows(times, 1000, 4).symmetric(at)(1 + times / 1e4)
    assert_allclose(smooth, 1 + at / 1e4, rtol=5e-3)


def test_epa_keeps_the_order_of_times_and_does_not_extrapolate():
    fit = rsadd(PLAIN, simulated(), int=3, **EM)
    forward = epa(fit, times=[100, 900])["lambda"]
    with pytest.warns(ExtrapolationWarning, match="last death"):
        assert_allclose(epa(fit, times=[900, 5000, 100]).lambda_, [forward[1], np.nan, forward[0]])
    assert_allclose(epa(fit, left=True).times, fit.times)
    with pytest.raises(ValueError, match="needs method='EM'"):
        epa(rsadd(PLAIN, simulated()))
    with pytest.raises(TypeError, match="made by rsadd"):
        epa(rstrans(PLAIN, simulated()))
