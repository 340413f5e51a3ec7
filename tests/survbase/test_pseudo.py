"""Infinitesimal-jackknife pseudo-values."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.calls import cohort

TIMES = [0.1, 1.5, 4]


@pytest.mark.parametrize(
    ("event", "options"), [("dead", {}), ("dead", {"type": "fh2"}), ("cause", {})], ids=str
)
def test_values_are_derivatives_in_the_weights(event, options):
    d, formula = cohort().assign(w=lambda d: d.rate * 100), f"Surv(entry, years, {event}) ~ 1"

    def estimate(row, factor):
        w = d.w * np.where(d.id == row, factor, 1)
        at = sp.survfit(formula, d, weights=w, **options).summary(TIMES)
        return at.surv if event == "dead" else at.pstate.T.ravel()

    got = sp.pseudo(sp.survfit(formula, d, weights="w", **options), TIMES)
    for row in (0, 1, 2):
        slope = (estimate(row, 1.001) - estimate(row, 0.999)) / 0.002
        assert_allclose(got.loc[row], estimate(row, 1) + len(d) * slope, atol=1e-6)


@pytest.mark.parametrize("options", [{"robust": True}, {"weights": "rate"}, {"cluster": "id"}])
def test_their_spread_is_the_robust_standard_error(options):
    fit = sp.survfit("Surv(years, dead) ~ 1", cohort(), **options)
    spread = sp.pseudo(fit, TIMES).std(ddof=0) / np.sqrt(len(cohort()))
    assert_allclose(fit.summary(TIMES).std_err, spread, atol=1e-12)


def test_without_censoring_they_are_the_outcomes_themselves():
    time = np.array([3.0, 1, 2, 2, 7])
    fit = sp.survfit("Surv(t) ~ g", {"t": time, "g": [1, 2, 1, 2, 1]})
    assert_allclose(sp.pseudo(fit, 2.5), time > 2.5, atol=1e-12)
    assert_allclose(sp.pseudo(fit, 2.5, "RMST"), np.minimum(time, 2.5))


def test_split_rows_collapse_to_their_people():
    d = cohort()
    rows = sp.survSplit("Surv(years, cause) ~ id", d[::-1], cut=[1, 2.1])
    got = sp.pseudo(sp.survfit("Surv(tstart, years, cause) ~ 1", rows, id="id"), TIMES, "auc")
    want = sp.pseudo(sp.survfit("Surv(years, cause) ~ 1", d), TIMES, "auc")
    assert_allclose(got.loc[d.id], want, atol=1e-11)


def test_rows_line_up_with_the_data_in_both_forms():
    d = cohort().assign(years=lambda d: d.years.mask(d.id == 3)).rename(index=lambda i: f"p{i}")
    with pytest.warns(sp.DroppedRowsWarning):
        fit = sp.survfit("Surv(years, cause) ~ sex", d, subset="id > 0")
    wide, long = sp.pseudo(fit, TIMES), sp.pseudo(fit, TIMES, data_frame=True)
    assert wide.index.equals(d.index[1:]) and wide.loc["p3"].isna().all()
    assert "p3" not in sp.pseudo(fit, 1, addNA=False).index
    assert long.set_index(["id", "state", "time"]).pseudo["p7", "2", 4] == wide["2"].loc["p7", 4]


def test_a_fit_without_its_patients_is_refused_and_late_times_are_not_silent():
    fit = sp.survfit("Surv(years, dead) ~ sex", cohort())
    for bare in (fit["sex=male"], fit.without_data(), pickle.loads(pickle.dumps(fit)), None):
        with pytest.raises(ValueError, match="does not hold the patients"):
            sp.pseudo(bare, 1)
    with pytest.warns(sp.ExtrapolationWarning, match="beyond the last follow-up in sex="):
        sp.pseudo(fit, 7)
