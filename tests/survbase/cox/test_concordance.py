"""Concordance against a visit to every pair."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from survbase import concordance, coxph
from tests.survbase.cox.cohorts import LATE, RIGHT, cohort


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["n", "I"]))
def test_against_all_pairs(seed, late, timewt):
    rng, n = np.random.default_rng(seed), 24
    time, risk = rng.integers(1, 7, n) * 1.0, rng.integers(0, 9, n) * 1.0
    entry, dead = np.floor(time * rng.random(n)) * late, np.arange(n) < 16
    w, group, unit = rng.uniform(0.5, 2, n), np.arange(n) % 2, rng.integers(0, 9, n)
    at_risk = (entry < time[:, None]) & (time >= time[:, None]) & (group == group[:, None])
    pairs = dead[:, None] & at_risk & ((time > time[:, None]) | ~dead) & (time[:, None] <= 5)
    assume(pairs.any())
    pairs = pairs * np.outer(w / (at_risk @ w if timewt == "I" else 1), w)
    score = (1 + np.sign(risk[:, None] - risk)) / 2
    c = np.average(score, weights=pairs)
    influence = (score - c) * pairs / pairs.sum()
    d = pd.DataFrame({"entry": entry, "time": time, "dead": dead, "risk": risk, "group": group})
    formula = (LATE if late else RIGHT) + "risk + strata(group)"
    got = concordance(formula, d, weights=w, cluster=unit, reverse=True, timewt=timewt, ymax=5)
    assert got.concordance == pytest.approx(c)
    assert got.var == pytest.approx(
        (np.bincount(unit, influence.sum(0) + influence.sum(1)) ** 2).sum()
    )


def test_equal_rows_tie():
    d = cohort().assign(x=lambda d: d.x.round(), z=lambda d: d.z // 20 / 3)
    fit = coxph(RIGHT + "x + z + kind", d)
    alike = concordance(
        RIGHT + "key", d.assign(key=d.groupby(["x", "z", "kind"], observed=True).ngroup())
    )
    assert concordance(fit).count["tied.x"] == alike.count["tied.x"] > 0


def test_several_scores_and_new_patients():
    both, one = concordance(RIGHT + "x + z", cohort()), concordance(RIGHT + "z", cohort())
    assert_allclose([both.concordance["z"], both.var.loc["z", "z"]], [one.concordance, one.var])
    fit = coxph(RIGHT + "x + strata(sex)", cohort())
    assert_allclose(concordance(fit, newdata=cohort()).count, concordance(fit).count)
    with pytest.raises(ValueError, match="same rows"):
        concordance(fit, fit.update(subset="z > 50"))
    with pytest.raises(ValueError, match="without times of entry"):
        concordance(LATE + "x", cohort(), timewt="n/G2")
