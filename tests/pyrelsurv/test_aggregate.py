"""`lexpand` and `survtab`: tiny cases by hand, a slow oracle, and awkward input."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import survport as sp

DATES = ("born", "diag", "end")
FOUR = pd.DataFrame(
    {"born": 1940, "diag": 2000, "end": [2000.5, 2001, 2002, 2002], "status": [0, 1, 1, 0]}
)
QUARTERS = {"fot": np.arange(17) / 4}


@cache
def patients(n=3000):
    rng = np.random.default_rng(4)
    diag, years = rng.uniform(2000, 2008, n), rng.uniform(40, 90, n)
    d = pd.DataFrame({"born": diag - years, "diag": diag, "end": diag + rng.uniform(0, 6, n)})
    return d.assign(status=rng.integers(0, 3, n), sex=rng.integers(1, 3, n), old=years > 70)


def hazard(sex, year, age):
    return np.exp(0.09 * np.floor(age) - 0.4 * sex - 0.03 * (np.floor(year) - 2000) - 9)


@cache
def life():
    cells = pd.MultiIndex.from_product([[1, 2], range(2000, 2015), range(100)])
    table = cells.to_frame(index=False, name=["sex", "year", "agegroup"])
    return table.assign(haz=hazard(table.sex, table.year, table.agegroup))


def net(x, right="1", breaks=QUARTERS, **more):
    options = {"breaks": breaks, "pophaz": life(), "relsurv_method": "pp"} | more
    return sp.survtab(f"Surv(fot, lex.Xst) ~ {right}", x, **options)


def test_exits_on_a_break():
    """A death on a break belongs to the interval that it ends, the last one too."""
    for more in ({}, {"age": [0, 61.5, 99]}):
        cells = sp.lexpand(FOUR, *DATES, fot=[0, 1, 2], aggre="fot", **more)
        assert cells.to_numpy().tolist() == [[0, 3.5, 4, 1, 1], [1, 2, 2, 0, 1]]
    x, options = sp.lexpand(FOUR, *DATES), {"breaks": {"fot": [0, 1, 2]}, "surv_type": "surv.obs"}
    assert_allclose(
        sp.survtab("fot ~ 1", x, **options)["surv.obs"], np.exp([-2 / 7, -2 / 7 - 1 / 2])
    )
    table = sp.survtab("fot ~ 1", x, surv_method="lifetable", **options)
    assert_allclose(table["surv.obs"], [5 / 7, 5 / 14])
    assert_allclose(table["SE.surv.obs"][0] ** 2, (5 / 7) ** 2 / 3.5 / 2.5)


def test_dates_count_the_days_of_their_own_year():
    d = {"born": ["1950-01-01"], "diag": pd.to_datetime(["2000-07-02"]), "end": ["2001-01-02"]}
    x = sp.lexpand(d, *DATES, status=1, per=["2000-01-01", "2001-01-01", "2002-01-01"])
    assert x["per"].tolist() == [2000.5, 2001]
    assert_allclose(x["lex.dur"], [0.5, 1 / 365])


def test_hazards_and_weights_against_a_loop():
    d, window = patients()[:40], [2003, 2005.5, 2007]
    x = sp.lexpand(d, *DATES, fot=range(5), per=window, pophaz=life())
    want = []
    for p in d.itertuples():
        cuts = sorted({*range(5), *(np.array(window) - p.diag), p.end - p.diag})
        cuts, total = [t for t in cuts if 0 <= t <= min(p.end - p.diag, 4)], 0
        for a, b in itertools.pairwise(cuts):
            middle = p.diag + (a + b) / 2
            rate = hazard(p.sex, middle, middle - p.born)
            if window[0] < middle < window[-1]:
                want.append([p.Index + 1, a, rate, np.exp(total + rate * (a // 1 + 1 - a) / 2)])
            total += rate * (b - a)
    assert_allclose(x[["lex.id", "fot", "pop.haz", "pp"]], want, atol=1e-11)


@pytest.mark.parametrize(
    ("window", "method"), [({}, "lifetable"), ({"per": [2004, 2007]}, "hazard")]
)
def test_data_that_are_split_already_give_the_same(window, method):
    """Even if the time before the window is gone, and the rows are shuffled."""
    breaks = QUARTERS | window
    split = sp.lexpand(patients(), *DATES, breaks=breaks).sample(frac=1, random_state=1)
    assert len(split) > 10_000
    whole = net(sp.lexpand(patients(), *DATES), "sex", breaks, surv_method=method).to_frame()
    assert_frame_equal(net(split, "sex", breaks, surv_method=method).to_frame(), whole, rtol=1e-9)
    cells = sp.lexpand(patients(), *DATES, breaks=breaks, pophaz=life(), aggre=["sex", "fot"])
    assert_allclose(cells[["from0to1.pp", "d.exp.pp"]], whole[["d.pp", "d.exp.pp"]])


def test_blocks_do_not_matter(monkeypatch):
    x = sp.lexpand(patients()[:400], *DATES, fot=range(7))
    whole = net(x, "old").to_frame()
    monkeypatch.setattr("pyrelsurv._aggregate._pieces._BLOCK_PIECES", 30)
    assert_frame_equal(net(x, "old").to_frame(), whole)


def test_several_periods_at_once():
    x = sp.lexpand(patients(), *DATES)
    both = net(x, "per", QUARTERS | {"per": [2000, 2005, 2008]}).summary(subset="per == 2005")
    one = net(x, "1", QUARTERS | {"per": [2005, 2008]})
    assert_allclose(both["r.pp"], one["r.pp"], rtol=1e-3)


def test_expressions_of_time_scales():
    breaks = {"per": range(2000, 2016, 5), "age": range(0, 105, 5)}
    named = {"cohort": "per - age", "late": "age >= 60 + 5 * sex"}
    cells = sp.lexpand(patients(), *DATES, breaks=breaks, aggre=named)
    x = sp.lexpand(patients(), *DATES, breaks=breaks)
    per, age = x.per // 5 * 5, x.age // 5 * 5
    assert_allclose(cells.pyrs, x.groupby([per - age, age >= 60 + 5 * x.sex])["lex.dur"].sum())


def test_a_missing_value_is_a_cell():
    cells = sp.lexpand(
        FOUR.assign(g=["b", None, "a", "b"], h=[1, 1, np.nan, 1]), *DATES, aggre=["g", "h"]
    )
    assert cells.pyrs.tolist() == [2, 2.5, 1]
    assert cells.g.isna().tolist() == cells.h.isna().tolist()[::-1] == [False, False, True]


@pytest.mark.parametrize("name", ["slopop", "survexp.us"])
def test_a_rate_table_is_read_as_elsewhere(name):
    table, d = sp.data(name), patients()[:300]
    x = sp.lexpand(d, *DATES, fot=range(7), pophaz=table)
    middle = x.per + x["lex.dur"] / 2
    date = pd.Timestamp("2000-01-01") + pd.to_timedelta((middle - 2000) * 365.25, "D")
    people = pd.DataFrame({"age": (middle - x.born) * 365.25, "year": date, "sex": x.sex})
    rates = sp.expected_rate(np.zeros(len(x)), people, table, scale=sp.YEAR)
    # The two calendars are a day or two apart.
    assert np.isclose(x["pop.haz"], rates).mean() > 0.98


def test_standardising():
    x = sp.lexpand(patients(), *DATES)
    parts = net(x, "old").to_frame()
    estimate, se = (parts[name].to_numpy().reshape(2, -1) for name in ("r.pp", "SE.r.pp"))
    table = pd.DataFrame({"old": [True, False], "weights": [3, 1]})
    for weights in ([1, 3], {"old": [1, 3]}, table, table.set_index("old").weights):
        found = net(x, "adjust(old)", weights=weights)
        assert_allclose(found["r.pp.as"], [0.25, 0.75] @ estimate)
        assert_allclose(found["SE.r.pp.as"] ** 2, [1 / 16, 9 / 16] @ se**2)
    short = x[~x.old | (x["lex.dur"] < 2)]
    with pytest.warns(sp.SurvportWarning, match="old = TRUE from 2 to 2.25 years"):
        assert net(short, "adjust(old)", weights=[1, 3])["Tstop"].max() == 2
    assert net(short, "adjust(old)", weights=[1, 0])["Tstop"].max() == 4


def test_summary_tidy_and_plot():
    x = sp.lexpand(patients(), *DATES, status="status")
    found = sp.survtab("fot ~ sex", x, breaks=QUARTERS, surv_type="cif.obs")
    assert_allclose(found[["surv.obs", "CIF_1", "CIF_2"]].sum(axis=1), 1)
    assert found.summary(t=[0.9, 1, 1.1]).Tstop.tolist() == [1, 1, 1.25] * 2
    with pytest.warns(sp.ExtrapolationWarning):
        assert found.summary(times=[5]).isna().sum()[["sex", "d"]].tolist() == [0, 2]
    for q in ({"surv.obs": [0.8]}, {"CIF_1": 0.1}):
        (name, value), row = next(iter(q.items())), found.summary(q=q).iloc[0]
        before = found[name][row["surv.int"] - 2]
        assert (before - np.ravel(value)) * (row[name] - np.ravel(value)) <= 0
    tidy = found.tidy(times=2).query("cause == '2'")
    assert_allclose(tidy.estimate, found.summary(2)["CIF_2"])
    assert len(found.plot().get_lines()) == 4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"end": [2000, 2001, 2002, 2002]}, "Dropped 1 of 4 rows that leave"),
        ({"born": [1940, 2040, 1940, 1940]}, "Dropped 1 of 4 rows whose birth"),
        ({"diag": [2000, np.nan, 2000, 2000]}, "Dropped 1 of 4 rows for missing"),
        ({"born": -9000}, "give days as dates"),
        ({"status": [1, 2, 2, 1]}, "everybody has an event"),
    ],
)
def test_doubtful_patients(changes, words):
    with pytest.warns(sp.SurvportWarning, match=words):
        sp.lexpand(FOUR.assign(**changes), *DATES, status="status")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(haz=t.haz / 365), "hazards per year"),
        (lambda t: t.assign(haz=np.exp(-t.haz)), "hazards per year"),
        (lambda t: t[t.year < 2005], "carried forward"),
        (lambda t: t[t.year > 2003], "start before"),
    ],
)
def test_doubtful_life_tables(change, words):
    with pytest.warns(sp.SurvportWarning, match=words):
        sp.lexpand(patients(), *DATES, pophaz=change(life()))


def test_the_usual_status_needs_a_zero():
    with pytest.warns(sp.SurvportWarning, match="No status is 0"):
        sp.lexpand(patients().assign(status=lambda d: d.sex), *DATES)


def test_follow_up_beyond_the_window_needs_no_life_table():
    sp.lexpand(patients(), *DATES, per=[2000, 2005], pophaz=life().query("year < 2005"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": FOUR.assign(age=60)}, "'age'.*Rename"),
        (
            {
                "data": FOUR.assign(status=list("dddl")).replace({"d": "dead", "l": "living"}),
                "status": "status",
            },
            "first level",
        ),
        ({"birth": None}, "needs 'birth'"),
        ({"event": "end"}, "does not support"),
        ({"breaks": [0, 1]}, "give a dict"),
        ({"breaks": {"year": [0, 1]}}, "time scales are"),
        ({"fot": [1]}, "at least one interval"),
        ({"per": [0, 5]}, "No follow-up lies within"),
        ({"aggre": ["age"]}, "breaks must have it"),
        ({"aggre": {"pyrs": "status"}}, "Rename"),
        ({"pophaz": life()}, "'sex', which data lacks"),
        ({"pophaz": life().drop(columns="sex")}, "several rows"),
        ({"data": FOUR.assign(sex=3), "pophaz": life()}, "No single 'sex'"),
        ({"data": FOUR.assign(sex=1), "pophaz": life().drop(50)}, "rate at"),
    ],
)
def test_what_lexpand_refuses(changes, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sp.lexpand(**{"data": FOUR, "birth": "born", "entry": "diag", "exit": "end"} | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"formula": "Surv(lex.dur, lex.Xst) ~ 1"}, r"write Surv\(fot"),
        ({"formula": "Surv(fot, status) ~ 1"}, "followed after their event"),
        ({"formula": "fot ~ adjust(old)"}, "go together"),
        ({"weights": [1, 2]}, "go together"),
        ({"adjust": "old", "weights": "icss1"}, "5 weights for the 2 levels"),
        ({"breaks": None}, "breaks of fot"),
        ({"pophaz": None}, "needs pophaz"),
        ({"data": FOUR.assign(sex=1)}, "make it with lexpand"),
        (
            {"breaks": QUARTERS | {"per": [2004, 2007]}, "surv_method": "lifetable"},
            "period analysis",
        ),
        ({"breaks": QUARTERS | {"per": [2009, 2012]}}, "nothing can be estimated"),
    ],
)
def test_what_survtab_refuses(changes, words):
    x = sp.lexpand(patients()[:200], *DATES, fot=range(6))
    with pytest.raises(ValueError, match=words):
        sp.survtab(
            **{"formula": "fot ~ 1", "data": x, "breaks": QUARTERS, "pophaz": life()} | changes
        )
