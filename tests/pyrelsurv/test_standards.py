"""Standardisation by age."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import cmp_rel, rs_measures, rs_surv
from survbase._errors import (
    ExtrapolationWarning,
)
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    patients,
    table_of,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
BY_SEX = "Surv(time, dead) ~ sex"
close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-11)


def test_standardising_takes_the_weighted_mean_of_the_age_groups():
    d, times = patients(200), [200.5, 600]
    parts = [d[d.age < 60 * YEAR], d[d.age >= 60 * YEAR]]
    shares, standard = np.array([0.25, 0.75]), {60: 300, 0: 100}
    got = rs_surv(ALL, d, TABLE, add_times=times, standard=standard)
    each = [rs_surv(ALL, part, TABLE, add_times=times).summary(times) for part in parts]
    close(got.summary(times).surv, shares @ [s.surv for s in each])
    close(got.summary(times).std_err ** 2, shares**2 @ [s.std_err**2 for s in each])
    assert got.time[-1] == min(p.time.max() for p in parts if not p.dead[p.time.idxmax()])
    crude = cmp_rel(ALL, d, TABLE, tau=600, standard=standard).causeSpec
    each = [cmp_rel(ALL, part, TABLE, tau=600).causeSpec for part in parts]
    close(crude.area, shares @ [c.area for c in each])
    close(crude.var, shares**2 @ [c.var for c in each])


@pytest.mark.parametrize("year", [365, 365.24, 365.241, 365.25])
def test_whole_ages_fall_in_their_own_group_of_the_standard(year):
    d = patients(5).assign(
        age=np.array([15, 45, 55, 65, 75]) * year, time=200, dead=[0, 0, 0, 0, 1]
    )
    close(rs_surv(ALL, d, table_of(0.0), standard="icss2").surv, 0.86)


@pytest.mark.parametrize(
    "standard",
    [
        pd.Series([0.07, 0.12, 0.23, 0.29, 0.29]),
        {"15-44": 7, "45–54": 12, "55 - 64": 23, "75+": 29, "65 to 74": 29},
        {"<45": 7, "45": 12, 55: 23, "age 65 to <75": 29, "75-99": 29},
    ],
)
def test_spellings_of_a_standard(standard):
    d = patients(150)
    want = rs_surv(ALL, d, TABLE, standard="icss1")
    assert_allclose(rs_surv(ALL, d, TABLE, standard=standard).surv, want.surv)
    assert_allclose(rs_surv(ALL, d, TABLE, standard=want.standard).surv, want.surv)


@pytest.mark.parametrize("second", ["55+", "40+"])
def test_age_groups_must_meet(second):
    with pytest.raises(ValueError, match="overlap or leave a gap"):
        rs_surv(ALL, patients(50), TABLE, standard={"15-44": 1, second: 1})


@pytest.mark.parametrize("year", [365, 365.241, 365.25])
@pytest.mark.parametrize("recorded", [np.rint, np.floor, np.float32])
@pytest.mark.parametrize("others", [[44, 54, 64, 74, 99], [44.9, 54.9, 64.9, 74.9, 80.3]])
def test_ages_rounded_to_days_fall_in_their_own_group(year, recorded, others):
    age = recorded(np.array([15, 45, 55, 65, 75, *others]) * year)
    d = patients(10).assign(age=age, time=200, dead=[1] * 5 + [0] * 5)
    close(rs_surv(ALL, d, table_of(0.0), standard="icss2").surv, 0.5)


def test_exact_ages_are_not_rounded():
    d = patients(40).assign(time=200, dead=0)
    d.loc[0, ["age", "dead"]] = 60 * YEAR - 0.5, 1
    young = np.sum(d.age < 60 * YEAR)
    close(rs_surv(ALL, d, table_of(0.0), standard={0: 1, 60: 1}).surv, 1 - 0.5 / young)


@pytest.fixture
def short_lived():
    """The old are all dead by day 200; one of the four young dies, on day 500."""
    return patients(7).assign(
        age=np.repeat([40, 80], [4, 3]) * YEAR,
        time=[500, 900, 900, 900, 100, 150, 200],
        dead=[1, 0, 0, 0, 1, 1, 1],
        sex=1,
    )


def test_a_group_that_has_died_out_counts_as_zero(short_lived):
    options = {"ratetable": table_of(1e-4), "standard": {0: 0.6, 60: 0.4}}
    young = rs_surv(ALL, short_lived[:4], table_of(1e-4)).summary(900)
    net = rs_surv(ALL, short_lived, **options).summary(900)
    close([net.surv, net.std_err], [0.6 * young.surv, 0.6 * young.std_err])
    crude = cmp_rel(ALL, short_lived, **options).summary([200, 900], scale=1).est
    close(crude.sum(), [0.4, 0.4 + 0.6 / 4])
    table = rs_measures(ALL, short_lived, times=2, min_patients=1, n_boot=0, **options).table
    close(table.estimate[0], 0.6 * 3 / 4)
    close(table.estimate[1], 0.6 * 3 / 4 * np.exp(2e-4 * YEAR), rtol=1e-4)
    assert set(table.note[table.estimate.isna()]) == {
        "all patients of age 60+ had died by the time given"
    }
    assert (table.estimate.isna() == table.given.notna()).all()


@pytest.mark.parametrize(("extend", "fate"), [(False, "left out"), (True, "carried on")])
def test_a_summary_names_the_curves_that_a_short_age_group_ends(short_lived, extend, fate):
    d = pd.concat([short_lived, short_lived.assign(sex=2, dead=0)])
    fit = rs_surv(BY_SEX, d, TABLE, standard={0: 1, 60: 1})
    with pytest.warns(ExtrapolationWarning, match=f"1 of the 2 curves.*'sex=2'.*{fate}"):
        assert "1 of the 2 curves" in repr(fit.summary(600, extend=extend))
    assert "of the 2 curves" not in repr(fit.summary(200))


def test_an_age_group_of_two_gets_a_note(short_lived):
    options = {"times": 0.3, "standard": {0: 1, 60: 1}, "min_patients": 1, "n_boot": 0}
    assert set(rs_measures(ALL, short_lived, TABLE, **options).table.note) == {""}
    notes = rs_measures(ALL, short_lived[:6], TABLE, **options).table.note
    assert notes.str.startswith("only 2 of age 60+").all()
