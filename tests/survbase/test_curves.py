"""The base class of curves: tidy tables, group columns, and the unit of the times asked for."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from survbase import ExtrapolationWarning, UnitsWarning, data, survexp, survfit
from survbase._results import CurveRows, check_time_unit, cut_short, group_columns, spread

FIGURES = ["time", "estimate", "std.error", "conf.low", "conf.high"]


@pytest.fixture(scope="module")
def d():
    return data("colrec").iloc[::10].reset_index(drop=True)


def test_tidy_has_the_groups_with_their_own_values(d):
    fit = survfit("Surv(time, stat) ~ sex + site + old", d.assign(old=d.age > 25_000))
    table = fit.tidy([1000, 365])
    assert list(table) == ["sex", "site", "old", "measure", *FIGURES]
    assert [table[name].dtype.kind for name in ("sex", "site", "old")] == ["i", "O", "b"]
    rows = d[(d.sex == 2) & (d.site == "rectum") & (d.age > 25_000)]
    alone = survfit("Surv(time, stat) ~ 1", rows).summary([365, 1000])
    wanted = np.column_stack([alone.time, alone.surv, alone.std_err, alone.lower, alone.upper])
    assert_allclose(table.query("sex == 2 and site == 'rectum' and old")[FIGURES], wanted)
    assert_frame_equal(table, fit.summary([365, 1000]).tidy())
    assert_allclose(fit.tidy()["std.error"], fit.to_frame()["std.err"])


def test_a_curve_picked_by_its_label_keeps_its_group(d):
    fit = survfit("Surv(time, stat) ~ sex", d)
    assert fit["sex=2"].tidy(365)["sex"].tolist() == [2]
    assert fit[["sex=2", "sex=1"]].tidy(365)["sex"].tolist() == [2, 1]
    assert list(survfit("Surv(time, stat) ~ 1", d).tidy()) == ["measure", *FIGURES]


def test_groups_with_the_names_of_columns_are_kept(d):
    d = d.assign(t=d.time, time=d.sex, time_=7, measure=d.site)
    table = survfit("Surv(t, stat) ~ time + time_ + measure", d).tidy(365)
    assert list(table)[:4] == ["time__", "time_", "measure_", "measure"]
    assert (table["time__"].tolist(), set(table["time"])) == ([1, 1, 2, 2], {365})


@pytest.mark.parametrize(
    "groups",
    [
        "sex + site",
        "I(age >= 25000) + sex",
        "cut(age, breaks = c(0, 25000, Inf)) + site",
        "odd + sex",
    ],
)
def test_labels_alone_give_the_same_columns(d, groups):
    d = d.assign(odd=np.where(d.index % 2, "a, b", "c=d"))
    fit = survfit(f"Surv(time, stat) ~ {groups}", d)
    old = dataclasses.replace(fit, _groups=None)
    assert old.tidy(365).to_dict("list") == fit.tidy(365).to_dict("list")


def test_labels_of_another_form_make_one_column():
    assert group_columns(["b", "a", "b"]).to_dict("list") == {"group": ["b", "a", "b"]}
    assert group_columns(["code=01", "code=1"])["code"].tolist() == ["01", "1"]


def test_competing_causes_are_tidied_by_cause():
    d = {"t": [1, 2, 3, 4], "e": pd.Categorical(["a", "b", "cens", "a"], ["cens", "a", "b"])}
    table = survfit("Surv(t, e) ~ 1", d).tidy([2, 4])
    assert table["cause"].tolist() == ["a", "a", "b", "b"]
    assert_allclose(table["estimate"], [0.25, 0.75, 0.25, 0.25])


def test_groups_that_end_early_are_never_left_out_in_silence():
    fit = survfit("Surv(t, e) ~ g", {"t": [1, 2, 3, 9], "e": [1, 0, 1, 0], "g": [1, 1, 2, 2]})
    with pytest.warns(ExtrapolationWarning, match="1 of the 2 curves end before time 5"):
        assert fit.tidy(5)["g"].tolist() == [2]
    assert "(1 of 2 groups)" in repr(fit.summary(5))
    assert "groups)" not in repr(fit.summary(2))


def test_fixed_times_are_picked_and_others_refused():
    def rows():
        return CurveRows("risk", [1, 2 / 3, 1, 2 / 3], [1, 2, 3, 4], groups={"row": [0, 0, 1, 1]})

    assert rows().pick(np.array([0.66667])).table["estimate"].tolist() == [2, 4]
    for time in (0.1, 0.8, 2, np.inf):
        with pytest.raises(ValueError, match="has estimates only at"):
            rows().pick(np.array([time]))


def test_steps_are_read_from_the_right():
    rows = CurveRows("risk", [1, 3, 2, 5], [0.1, 0.2, 0.3, 0.4], 0.01, cause=[1, 1, 2, 2])
    with pytest.warns(ExtrapolationWarning, match="1 of the 2"):
        table = rows.step(np.array([1.0, 3, 4]), start=0).table
    assert table["estimate"].tolist() == [0.1, 0.2, 0, 0.3, 0.3]
    assert table["std.error"].tolist() == [0.01, 0.01, 0, 0.01, 0.01]
    assert table["conf.low"].isna().all()


@pytest.mark.parametrize(
    ("times", "end", "days", "cure"),
    [
        ([1, 5, 10], 8000, 1, "years, multiply them by 365.241"),
        ([0, 1, 5], 1826, None, "years, multiply"),
        ([12, 36, 60], 4000, 1, "months, multiply"),
        ([365, 1826], 20, 365.241, "days, divide them by 365.241"),
        (3652, 12, None, "days, divide"),
    ],
)
def test_times_in_another_unit_warn(times, end, days, cure):
    with pytest.warns(UnitsWarning, match=cure):
        check_time_unit(times, end, days)


@pytest.mark.parametrize(
    ("times", "end", "days"),
    [
        (30, 8000, 1),
        ([7, 14], 8000, 1),
        ([60, 120], 8000, 1),
        ([1, 365], 8000, 1),
        ([1, 5, 10], 90, 1),
        ([1, 5, 10], 424, None),
        ([5, 30], 20, 365.241),
        ([0, np.inf], 20, None),
        (1e6, 20, None),
    ],
)
@pytest.mark.filterwarnings("error")
def test_sound_times_are_quiet(times, end, days):
    assert check_time_unit(times, end, days) is None


def test_summaries_check_their_times(d):
    fit = survfit("Surv(time, stat) ~ 1", d)
    with pytest.warns(UnitsWarning, match="times goes up to 10"):
        fit.tidy([1, 5, 10])
    with pytest.warns(UnitsWarning, match="rmean goes up to 5"):
        fit.summary(365, rmean=5)


def test_expected_survival_is_tidied_and_not_misread_between_distant_times(d):
    link = {"rmap": {"year": "diag"}, "ratetable": data("slopop")}
    fit = survexp("~ sex", d, times=[365, 1826], x=True, **link)
    assert fit.tidy(365.2)["estimate"].tolist() == fit.surv.iloc[0].tolist()
    assert fit.tidy()["sex"].tolist() == [1, 1, 2, 2]
    assert fit.without_data().x is None
    with pytest.warns(ExtrapolationWarning, match="overstated"):
        fit.summary(1825)


def test_a_table_that_is_cut_short_says_so():
    assert (spread(100, 4).tolist(), spread(3).tolist()) == ([24, 49, 74, 99], [0, 1, 2])
    assert (cut_short("Risk", 4, 1000), cut_short("Risk", 3, 3)) == (
        "Risk (4 of 1,000 times)",
        "Risk",
    )
