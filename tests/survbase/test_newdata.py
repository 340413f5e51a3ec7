"""New data, settings, and series that are given beside a data frame."""

import numpy as np
import pandas as pd
import pytest

from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, SurvportWarning
from survbase._formula import (
    apply_setting,
    check_horizon,
    complete_rows,
    model_frame,
    model_matrix,
    new_data,
    new_table,
    per_row,
    read_at,
)
from survbase._input import Surv, as_table, check_same_order

DATA = pd.DataFrame({"x": [3.0, 1, 2, 4], "g": list("abab"), "o": [1.0, 2, 3, 4]}, list("pqrs"))
GAPS = DATA.assign(x=[3, np.nan, 2, 4], o=[1, 2, np.nan, 4])


def design(formula="~ x + g + offset(o)"):
    return model_frame(formula, DATA).design(intercept=False)[0]


def test_rows_are_coded_as_in_the_fit():
    new = new_data({"x": 2, "g": "b", "o": 3}, design(), design("~ I(x - mean(x)) + offset(o)"))
    assert new.rows.tolist() == [[2, 1, -0.5, 6]]
    assert new.x.tolist() == [[2, 1, -0.5]]
    with pytest.raises(ValueError, match="'c', which the fit has not seen"):
        new_data(DATA.assign(g="c"), design())


def test_each_rule_for_missing_values():
    with pytest.warns(DroppedRowsWarning, match="2 of 4 rows of people"):
        new = new_data(GAPS, design(), name="people", missing="drop")
    assert list(new.table.index) == ["p", "s"]
    assert new.rows.tolist() == [[3, 0, 1], [4, 1, 4]]
    with pytest.warns(SurvportWarning, match="2 rows of newdata have missing"):
        assert len(new_data(GAPS, design()).x) == 4
    with pytest.raises(ValueError, match="fill them in"):
        new_data(GAPS, design(), missing="refuse")
    assert new_data(GAPS, design(), missing="pass").complete.tolist() == [1, 0, 0, 1]
    with pytest.raises(ValueError, match="No row of d"):
        complete_rows("d", np.array([np.nan]))


def test_data_may_be_left_out_only_without_covariates():
    assert new_data(None, design("~ 1")).rows.tolist() == [[0]]
    with pytest.raises(ValueError, match="give a data frame with 'x', 'g', 'o'"):
        new_data(None, design())
    with pytest.raises(ValueError, match="newdata has no rows"):
        new_table(DATA[:0])


def test_times_beyond_the_follow_up():
    assert not check_horizon([0.1 + 0.2], 0.3).any()
    with pytest.warns(ExtrapolationWarning, match="6 to 7 lie beyond"):
        assert check_horizon([5, 6, 7], 5).tolist() == [False, True, True]


def test_forms_of_at():
    assert read_at(None, "xg") == {"observed": {}}
    crossed = read_at({"g": ["a", "b"], "x": np.array([1.0, 2])}, "xg")
    assert list(crossed) == ["g=a, x=1", "g=a, x=2", "g=b, x=1", "g=b, x=2"]
    assert crossed["g=b, x=1"] == {"g": "b", "x": 1}
    assert list(read_at([{"x": 1.0}, {}], "x", spell=str)) == ["x=1.0", "observed"]
    assert list(read_at([{"x": 1}, {"x": 1}], "x")) == ["at1", "at2"]
    assert read_at({"own": {"x": [1, 2]}}, "x") == {"own": {"x": [1, 2]}}
    assert read_at({"others": DATA}, "x", frames=True)["others"] is DATA


def test_a_list_as_long_as_the_data():
    with pytest.warns(SurvportWarning, match="one value for each row"):
        assert read_at({"x": [1, 2]}, "x", rows=2) == {"x=...": {"x": [1, 2]}}
    assert list(read_at({"x": DATA.x, "g": ["a", "b"]}, "xg", rows=4)) == [
        "x=..., g=a",
        "x=..., g=b",
    ]


@pytest.mark.parametrize(
    ("at", "words"),
    [
        ({"xx": 1}, "Did you mean 'x'"),
        ({"x": []}, "no values"),
        ({"x": range(10**5), "g": range(10**5)}, "the limit is 10,000"),
        ({"others": DATA}, "named settings"),
        ({"x": 1, "named": {"x": 1}}, "named settings"),
        ([], "named settings"),
    ],
)
def test_bad_at(at, words):
    with pytest.raises((TypeError, ValueError), match=words):
        read_at(at, "xg")


def test_a_setting_changes_a_copy():
    table = as_table(DATA)
    assert apply_setting(table, "s", {"x": 9}).column("x").tolist() == [9] * 4
    assert table.column("x").tolist() == [3, 1, 2, 4]
    with pytest.raises(ValueError, match="'s' gives 'x' a missing value"):
        apply_setting(table, "s", {"x": None})


@pytest.mark.parametrize("labels", [list("pqrs"), [0, 1, 0, 1], [[0, 0, 1, 1], [0, 1, 0, 1]]])
@pytest.mark.parametrize(
    "call",
    [
        lambda d, s: per_row("weights", s, as_table(d)),
        lambda d, s: per_row("weights", s, as_table(dict(d[::-1][::-1]))),
        lambda d, s: per_row("z", pd.concat([s, s], axis=1), as_table(d)),
        lambda d, s: model_matrix("~ w", d, context={"w": s}),
        lambda d, s: as_table({"n": range(4), "o": d.o, "x": s}),
        lambda d, s: as_table(d).assign({"w": s}),
        lambda d, s: Surv(s, d.o > 2),
        lambda d, s: check_same_order({"a": np.ones(4), "b": d, "c": None, "d": s.to_frame()}),
    ],
)
def test_the_same_rows_in_another_order_are_refused(call, labels):
    data = DATA.set_axis(labels)
    with pytest.raises(ValueError, match="in another order"):
        call(data, data.x.sort_values())
    call(data, data.x)
    call(data, data.x.set_axis(list("wxyz")))
    call(data.sort_values("x"), data.x.sort_values())
