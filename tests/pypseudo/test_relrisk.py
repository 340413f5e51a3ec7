"""Risk ratios by the COPY method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pypseudo import relRisk
from survbase._errors import ConvergenceWarning
from tests.pypseudo.gee_data import panel


@pytest.fixture(scope="module")
def d():
    return panel(150, sizes=(4, 3, 1, 4))


def test_relrisk_keeps_a_certain_event_inside_the_range(d):
    sure = d.assign(y=np.where(d.treated, 1, d.binomial), id="P" + d.id.astype(str))
    fit = relRisk("y ~ treated", data=sure, ncopy=200)
    risks = sure.groupby("treated").y.mean() * 0.99 + 0.005
    assert_allclose(np.exp(fit.beta.cumsum()), risks, rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_relrisk_converges_where_risks_reach_one(seed):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=400), rng.normal(size=400)
    y = rng.uniform(size=400) < np.exp(-1.2 + 1.3 * x)
    data = {"id": np.arange(400) // 4, "x": x, "z": z, "y": y}
    risk = relRisk("y ~ x + z", data=data).predict(data, "response").to_numpy()
    score = (0.998 * y + 0.001 - risk) / (1 - risk)
    assert_allclose([score.sum(), score @ x, score @ z], 0, atol=1e-5)
    paired = relRisk("y ~ x + z", data=data, corstr="exch", control={"maxit": 100})
    assert not paired.error and paired.predict(data, "response").max() < 1


def test_rounding_does_not_decide_whether_relrisk_converges():
    # Here scoring overshoots twentyfold, and wanders chaotically unless Newton's method takes over.
    rng = np.random.default_rng(1)
    x, z = rng.uniform(size=400), rng.normal(size=400)
    data = {"id": np.arange(400) // 4, "z": z, "y": rng.uniform(size=400) < np.exp(-1.2 + 1.3 * x)}
    nudged = [x * (1 + 2e-16 * rng.integers(-1, 2, 400)) for _ in range(6)]
    fits = [relRisk("y ~ x + z", data=data | {"x": x}, corstr="exch") for x in nudged]
    assert np.ptp([fit.beta for fit in fits], axis=0).max() < 1e-9


def test_the_copies_are_not_counted(d):
    assert relRisk("binomial ~ x", data=d).glance().nobs.item() == len(d)


@pytest.mark.parametrize("terms", ["x + site", "x + site - 1"])
def test_a_level_without_events_is_pointed_out(d, terms):
    relRisk(f"binomial ~ {terms}", data=d)
    with pytest.warns(ConvergenceWarning, match="set apart by 'sitewest', so .* ncopy"):
        relRisk(f"I(binomial * (site != 'west')) ~ {terms}", data=d)
