"""Crude probabilities from two cause-specific models."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymexhaz import adjsurv, csprob, csprobdif, cumIncidence_CS, mexhaz, predict_prob
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, SurvportWarning, UnitsWarning
from tests.pymexhaz.hazard_data import BASELINES, simulated

D = simulated()


@pytest.fixture(scope="module")
def fits():
    return (
        mexhaz("Surv(time, cause == 1) ~ age + sex + nph(sex)", D, **BASELINES["bs3"]),
        mexhaz("Surv(time, cause == 2) ~ age + nph(age)", D, **BASELINES["bs2"]),
    )


def test_constant_hazards_by_hand():
    d = {"time": [1, 2, 3, 4], "cause": [1, 1, 2, 0]}
    a, b = (mexhaz(f"Surv(time, cause == {j}) ~ 1", d, base="pw.cst") for j in (1, 2))
    with pytest.warns(SurvportWarning, match="subdiv=2.*add up to 0.8519"):
        got = cumIncidence_CS(a, b, 2, 2)
    # The hazards are 0.2 and 0.1, and their logarithms have variances 1/2 and 1.
    density = 0.2 * np.exp([-0.3, -0.6])
    assert_allclose(got.time, [1, 2])
    assert_allclose(got["CPr.1"], [density[0] / 2, density[0] + density[1] / 2])
    assert_allclose(got["CPr.2"], got["CPr.1"] / 2)
    assert_allclose(got.Var1[0], (density[0] / 2) ** 2 * (0.8**2 / 2 + 0.1**2))


def test_probabilities_and_survival_add_up_to_one_on_a_fine_grid(fits):
    got = cumIncidence_CS(*fits, 8, 50_000, D[:1])
    alive = np.prod([adjsurv(fit, 8, D[:1]).results["adj.surv"] for fit in fits])
    assert 0 < 1 - got.CPr_1[-1] - got.CPr_2[-1] - alive < 5e-5


def test_the_average_is_that_of_the_people(fits):
    applied = csprob(D, *fits, 10, 400)
    average, each = predict_prob(applied, pop=True), predict_prob(applied, pop=False)
    assert_allclose(each["CPr2.df"].mean(axis=1), average["CPr.2"])
    assert_allclose(each["CPr1Lo.df"][:, 699], cumIncidence_CS(*fits, 10, 400, D[699:]).CPr1Lo)
    halves = [predict_prob(csprob(part, *fits, 10, 400)) for part in (D[:350], D[350:])]
    assert_allclose((halves[0].BGrad1 + halves[1].BGrad1) / 2, average.BGrad1, atol=1e-14)
    tidy = each.to_frame().query("cause == 2 and person == 5")
    assert_allclose(tidy.upper, each["CPr2Up.df"][:, 5])


def test_differences(fits):
    men, women = (predict_prob(csprob(D.assign(sex=sex), *fits, 10, 400)) for sex in "MF")
    got = csprobdif(men, pickle.loads(pickle.dumps(women)))
    assert_allclose(got.ProbDif1, men.CPr_1 - women.CPr_1)
    assert not csprobdif(men, men).ProbDif2Up.any()
    assert_allclose(got.plot(cause=2).lines[0].get_ydata()[1:], got.ProbDif2)
    assert len(men.plot().collections) == 2
    assert len(men.plot_stacked().collections) == 3
    with pytest.raises(ValueError, match="different times"):
        csprobdif(men, predict_prob(csprob(D, *fits, 9, 400)))
    with pytest.raises(ValueError, match="different models"):
        csprobdif(men, predict_prob(csprob(D, *fits[::-1], 10, 400)))


def test_covariates_can_be_dropped(fits):
    applied = csprob(D, *fits, 10, 400)
    bare = applied.without_data()
    assert bare.to_frame().equals(applied.to_frame())
    assert len(pickle.dumps(bare)) < len(pickle.dumps(applied)) - 700 * 8
    with pytest.raises(ValueError, match="pop=True"):
        predict_prob(bare, pop=False)


def test_doubtful_and_bad_input(fits):
    with pytest.warns(ExtrapolationWarning, match="time_max is 11"):
        csprob(D, *fits, 11, 500)
    with pytest.warns(DroppedRowsWarning, match="1 of 700"):
        assert csprob(D.assign(sex=D.sex.mask(D.index == 3)), *fits, 5, 400).n == 699
    with pytest.warns(SurvportWarning, match="excess-hazard"):
        csprob(D, fits[0].update(expected="rate / 9"), fits[1], 5, 400)
    with pytest.raises(ValueError, match="frag"):
        csprob(D, *fits, 10, 10**12)
    with pytest.raises(ValueError, match="700 rows"):
        cumIncidence_CS(*fits, 10, 10, D)
    with pytest.raises(TypeError, match="modB"):
        csprob(D, fits[0], D, 10, 10)


def test_a_coarse_grid_is_reported_with_what_it_loses(fits):
    with pytest.warns(SurvportWarning, match="frag=20.*more steps") as seen:
        got = predict_prob(csprob(D[:1], *fits, 10, 20))
    alive = np.prod([adjsurv(fit, 10, D[:1]).results["adj.surv"] for fit in fits])
    said = float(re.search(r"add up to ([\d.]+),", str(seen[0].message))[1])
    assert said == pytest.approx(got.CPr_1[-1] + got.CPr_2[-1] + alive, abs=0.01)
    # Here little is lost in all, but a tenth of the deaths.
    with pytest.warns(SurvportWarning, match="frag=5"):
        csprob(D, *fits, 0.01, 5)


def test_models_that_do_not_belong_together_are_reported(fits):
    with pytest.warns(SurvportWarning, match="same deaths"):
        csprob(D, fits[0], fits[0], 2, 500)
    with pytest.warns(SurvportWarning, match="same deaths"):
        csprob(D, fits[0], fits[0].update("~ age"), 2, 500)
    with pytest.warns(UnitsWarning, match="unit"):
        csprob(D, fits[0], mexhaz("Surv(12 * time, cause == 2) ~ age", D), 2, 500)


def test_the_data_have_two_names(fits):
    given = {"modA": fits[0], "modB": fits[1], "time_max": 2, "frag": 200}
    assert csprob(data_df=D, **given).to_frame().equals(csprob(D, **given).to_frame())
    with pytest.raises(TypeError, match="only one"):
        csprob(D, data_df=D, **given)
    with pytest.raises((TypeError, ValueError), match="frag"):
        csprob(D, *fits, 2)


def test_tidy_and_plots(fits):
    applied = csprob(D[7:9], *fits, 2, 200)
    each, alone = predict_prob(applied, pop=False), cumIncidence_CS(*fits, 2, 200, D[8:9])
    got, want = each.tidy(times=[1, 2]).query("row == 8"), alone.tidy(times=[1, 2])
    columns = ["cause", "time", "estimate", "std.error", "conf.low", "conf.high"]
    assert_allclose(got[columns], want[columns])
    assert_allclose(want["std.error"].iloc[-1] ** 2, alone.Var2[-1])
    assert applied.tidy().equals(predict_prob(applied).tidy())
    ax = each.plot(cause=2, labels=("PCM", "Death"))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "row 7, Death",
        "row 8, Death",
    ]
    assert alone.plot(2).lines[0].get_color() == alone.plot().lines[1].get_color()
    assert len(applied.lines(1, ax=ax).lines) == 3
