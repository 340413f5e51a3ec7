"""Population predictions from a GEE."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pypseudo import geeglm, geese, pseudo_pred
from pypseudo._gee._links import LINKS
from survbase._errors import DroppedRowsWarning, SurvportWarning
from tests.pypseudo.gee_data import panel


@pytest.fixture(scope="module")
def d():
    return panel(150, sizes=(4, 3, 1, 4))


@pytest.mark.parametrize("link", ["identity", "log", "logit", "cloglog"])
def test_population_predictions_against_a_numerical_delta_method(link):
    long = panel(300).rename(columns={"wave": "tpseudo"})
    people = long[long.tpseudo == 1].drop(columns="tpseudo")
    fit = geese("pseudo ~ as.factor(tpseudo) + x", data=long, mean_link=link, jack=True)
    inverse, g = (lambda eta: LINKS[link].inverse(np.asarray(eta))[0]), LINKS[link].link

    def average(beta):
        return g(inverse(beta[0] + beta[2] + beta[4] * people.x).mean())

    beta = fit.beta.to_numpy()
    gradient = np.array([average(beta + h) - average(beta - h) for h in 1e-6 * np.eye(5)]) / 2e-6
    half = 1.6448536269514722 * np.sqrt(gradient @ fit.vbeta_ajs.to_numpy() @ gradient)
    got = pseudo_pred(fit, people, [3, 1], conf_int=0.9)
    assert_allclose(got.loc[3], inverse(average(beta) + np.array([0, -half, half])), rtol=1e-7)


def test_population_predictions_find_the_time_and_report_gaps(d):
    fit = geese("pseudo ~ factor(wave) + x", data=d, jack=True)
    named = pseudo_pred(fit, d, [1, 2], time="wave")
    pd.testing.assert_frame_equal(pseudo_pred(fit, d[["x"]], [1, 2]), named)
    for data, times in [(d, [1, 2]), (d[["x"]], 2)]:
        with pytest.raises(ValueError, match="time="):
            pseudo_pred(fit, data, times)
    with pytest.warns(SurvportWarning, match="only labels"):
        pseudo_pred(fit, d, 2)
    with pytest.raises(ValueError, match=r"2\.5"):
        pseudo_pred(fit, d, 2.5, time="wave")
    with pytest.warns(DroppedRowsWarning, match="1 of 2"):
        pseudo_pred(fit, {"x": [0.1, np.nan]}, [1, 2])
    with pytest.warns(SurvportWarning, match="sandwich"):
        timeless = pseudo_pred(geese("pseudo ~ x", data=d), d)
    assert timeless.cpd.item() == pytest.approx(d.pseudo.mean())


@pytest.mark.parametrize("offset", ["x", "log(exposure)", "log(tpseudo)"])
def test_an_offset_counts_however_it_was_given(d, offset):
    rows, model = d.assign(tpseudo=d.wave), {"family": "poisson", "std_err": "jack"}
    inside = geeglm(f"poisson ~ treated + offset({offset})", data=rows, **model)
    beside = geeglm("poisson ~ treated", data=rows, offset=offset, **model)
    times = [1, 2] if "tpseudo" in offset else None
    assert_allclose(pseudo_pred(beside, d, times), pseudo_pred(inside, d, times))
    assert_allclose(beside.geese.predict(rows), inside.linear_predictors)
    if times is None:
        assert pseudo_pred(beside, d).cpd.item() == pytest.approx(beside.fitted_values.mean())


def test_an_offset_that_new_rows_lack_is_never_taken_for_zero(d):
    with pytest.raises(ValueError, match="given as an array"):
        pseudo_pred(geeglm("poisson ~ 1", "poisson", d, offset=d.x, std_err="jack"), d)
    fit = geeglm("poisson ~ 1", "poisson", d, offset="x", std_err="jack")
    with pytest.warns(DroppedRowsWarning):
        got = pseudo_pred(fit, d.assign(x=d.x.where(d.wave > 1)))
    assert_allclose(got, pseudo_pred(fit, d[d.wave > 1]))


def test_the_published_names(d):
    fit = geese("pseudo ~ factor(tpseudo) + x", data=d.assign(tpseudo=d.wave), jack=True)
    assert pseudo_pred(mod=fit, data=d, time=[1, 3]).equals(pseudo_pred(fit, d, [1, 3]))
    for twice in ({"mod": fit}, {"time": 1}):
        with pytest.raises(TypeError, match="only one of them"):
            pseudo_pred(fit, d, 1, **twice)
    lost = geese("pseudo ~ x", data=d[d.wave == 1], jack=True)
    assert list(pseudo_pred(lost, d, 5).index) == [5]
