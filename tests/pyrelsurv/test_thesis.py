"""The simulation functions of the thesis."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import cDataDesignOptim, data, sim_rel

TABLE = data("slopop")
THESIS = {"betaagec": 0.2, "betasex": 0.3, "betayearcr": 0, "kappa": 2, "rho": 1.6, "alpha": 0.05}
THESIS |= {"adm_cens": 10, "drop_out": 0.035}


def test_the_thesis_design():
    design = cDataDesignOptim(10_000, 2014, 2000, 2003, seed=1)
    d = design["tab2"]
    assert d.columns.tolist() == ["id", "sex", "IsexH", "year", "age", "agecr", "yearcr"]
    assert np.histogram(d.age, [30, 65, 75, 85])[0].tolist() == [3000, 3000, 4000]
    assert (d.sex == 2).mean() == pytest.approx(0.3, abs=0.02)
    assert (d.IsexH == (d.sex == 1)).all() and d.year.between(2000, 2003).all()
    assert len(cDataDesignOptim(7, 2014, 2000, 2003)["tab2"]) == 7


def test_sim_rel_is_seeded_and_takes_either_form_of_life_table():
    people = cDataDesignOptim(300, 2014, 2000, 2003, seed=1)["tab2"]
    before, table = people.copy(), TABLE
    long = table.to_frame().rename(columns={"age": "AGERT", "year": "YEARRT", "rate": "exprate"})
    a = sim_rel(True, **THESIS, lifetable_RT=table, Simdata=people, seed=2)
    b = sim_rel(True, **THESIS, lifetable_DF=long[long.YEARRT >= 2000], Simdata=people, seed=2)
    c = sim_rel(True, **THESIS, lifetable_RT=table, Simdata=people, seed=3)
    assert_allclose(a.timesurv, b.timesurv, atol=5e-3)
    assert not np.allclose(a.timesurv, c.timesurv)
    assert people.equals(before)


def test_one_seed_for_the_design_and_the_deaths_leaves_them_independent():
    no_effects = THESIS | {"betaagec": 0, "betasex": 0, "alpha": np.inf}
    cohorts = pd.concat(
        sim_rel(False, **no_effects, lifetable_RT=TABLE, Simdata=design, seed=seed)
        for seed in range(30)
        for design in [cDataDesignOptim(20, 2014, 2000, 2003, seed=seed)]
    )
    assert abs(cohorts.sex.corr(cohorts.finaltime)) < 0.15
