"""The formula dialect: hand-worked matrices, prediction, refusals and fuzzing."""

import pickle
import warnings

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from survbase import Surv, model_matrix
from survbase._errors import DroppedRowsWarning, ExtrapolationWarning, SurvportWarning
from survbase._formula import deparse, evaluate, model_frame, parse, parse_arguments, parse_formula
from survbase._formula._evaluator import FUNCTION_NAMES

D = pd.DataFrame(
    {
        "t": [5.0, 3, 8, 1, 9, 4],
        "d": [1, 0, 1, 1, 0, 1],
        "x": [1.0, 2, 3, 4, 5, 9],
        "g": ["b", "a", "b", "c", "a", "c"],
        "day": pd.date_range("2000-01-01", periods=6),
    }
)


def design_of(formula, **more):
    return model_frame(formula, D, **more).design()[0]


def test_interaction_worked_by_hand():
    x = model_matrix("~ g * x", D.iloc[:4])
    assert list(x.columns) == ["(Intercept)", "gb", "gc", "x", "gb:x", "gc:x"]
    assert x.to_numpy().tolist() == [
        [1, 1, 0, 1, 1, 0],
        [1, 0, 0, 2, 0, 0],
        [1, 1, 0, 3, 3, 0],
        [1, 0, 1, 4, 0, 4],
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("-7 %% 3", 2), ("8 / 4 / 2", 1),
     ("TRUE | TRUE & FALSE", 1), ("!1 == 2", 1), ("sum(1:3 * 2)", 12), ("c(4, 5)[2]", 5),
     ("NA | TRUE", 1), ("log(base = 2, 8)", 3), ("round(2.5)", 2)],
)  # fmt: skip
def test_precedence_is_that_of_r(text, value):
    assert float(evaluate(text, D)[0]) == pytest.approx(value)


@pytest.mark.parametrize("formula", ["C(g) + Q('x')", "bs(x, df=4)", "g * x - 1"])
def test_patsy_spellings_give_patsy_matrices(formula):
    assert_allclose(model_matrix(f"~ {formula}", D), patsy.dmatrix(formula, D), atol=1e-14)


def test_dot_stands_for_the_other_columns():
    assert design_of("Surv(t, d) ~ . - day").names == ("(Intercept)", "x", "gb", "gc")


def test_specials_offsets_and_the_ratetable_term_are_set_apart():
    text = "Surv(t, d) ~ x + nph(g * x) + offset(log(t)) + ratetable(age = x * 2, day)"
    frame = model_frame(text, D, specials=["nph"])
    assert frame.design()[0].names == ("(Intercept)", "x")
    assert frame.design("nph", intercept=False)[0].names == ("gb", "gc", "x", "gb:x", "gc:x")
    assert_allclose(frame.offset, np.log(D.t))
    assert {k: deparse(v) for k, v in frame.formula.ratetable.items()} == {
        "age": "x * 2",
        "day": "day",
    }
    assert list(parse_arguments("list(a = x, b.c = 1)")) == list(parse_arguments("a=x, b.c=1"))


@pytest.mark.parametrize(
    "terms",
    ["g", "I(x - mean(x))", "scale(x)", "poly(x, 2)", "ns(x, df = 2)", "cut(x, 2)", "factor(d)",
     "as.numeric(factor(g))", "relevel(g, 'c')", "ns(x, knots = k)", "ordered(g)", "day",
     "factor(g, rev(sort(unique(g))))", "I(x / length(x))", "poly(x, 2)[, 2]",
     "factor(ifelse(x > 4, NA, d), exclude = NULL)", "interaction(g, d)", "I(x > median(x))",
     "factor(d, labels = c('no', 'yes'))"],
)  # fmt: skip
def test_one_new_row_is_coded_as_it_was_in_the_fit(terms):
    design, x = model_frame(f"~ {terms}", D, context={"k": [3]}).design()
    assert_allclose(pickle.loads(pickle.dumps(design)).matrix(D.iloc[[3]]), x[[3]], atol=1e-14)


def test_a_design_keeps_no_patient_data():
    big = pd.DataFrame({"x": np.linspace(0, 1, 50_000), "g": ["a", "b"] * 25_000})
    frame = model_frame("~ ns(x, 3) + g + z", big, context={"z": big.x**2, "unused": big})
    assert len(pickle.dumps(frame.design()[0])) < 5_000


@pytest.mark.parametrize(
    ("terms", "new", "message"),
    [
        ("g", {"g": ["B"]}, "g holds 'B'.*'a', 'b', 'c'"),
        ("I(g == 'a')", {"g": ["A"]}, "g holds 'A'"),
        ("factor(d)", {"d": [2]}, r"factor\(d\).*'2'"),
        ("x", {"x": ["tall"]}, "x holds text"),
        ("day", {"day": [2000]}, "dates"),
        ("x", {"y": [1]}, "no column 'x' in newdata"),
    ],
)
def test_new_data_that_does_not_fit(terms, new, message):
    with pytest.raises(ValueError, match=message):
        design_of(f"~ {terms}").matrix(new)


def test_bs_beyond_its_bounds_warns():
    with pytest.warns(ExtrapolationWarning, match="20"):
        design_of("~ bs(x)").matrix({"x": [20]})


def test_rows_are_dropped_jointly_and_aloud():
    d = D.assign(x=D.x.where(D.x != 2), w=[1, 1, 1, None, 1, 1])
    with pytest.warns(DroppedRowsWarning, match=r"2 of 5 rows.*x \(1\), weights \(1\)"):
        frame = model_frame("Surv(t, d) ~ x", d, extras={"weights": "w"}, subset="t < 9")
    assert frame.rows.tolist() == [0, 2, 5]
    assert frame.surv().time.tolist() == [5, 8, 4]
    with pytest.raises(ValueError, match="missing values in x"):
        model_frame("~ x", d, na_action="na.fail")


def test_a_series_in_another_order_is_refused():
    with pytest.raises(ValueError, match="another order"):
        model_frame("~ x", D, extras={"weights": D.t.sort_values()})


def test_surv_codings():
    assert Surv([1, 2], [1, 2]).status.tolist() == [0, 1]
    assert Surv([1, 2], [1, 2], type="mstate").states == ("1", "2")
    assert Surv([1, 2, 3], [0, 5, 2]).status.tolist() == [0, 2, 1]
    assert Surv([1, 2], [True, None]).isna().tolist() == [False, True]
    assert Surv([0, 1], [2, 3], [0, 1]).to_frame().columns.tolist() == ["start", "stop", "status"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(t - 2, d) ~ 1", "negative times in 1 of its rows, such as -1 in row 3"),
        ("Surv(t, x - 0.5, d) ~ 1", "before entry"),
        ("Surv(t, x - 1) ~ 1", "several causes"),
        ("Surv(t, x / 2) ~ 1", "holds 0.5"),
        ("Surv(t, g) ~ 1", "is text"),
        ("Surv(day, d) ~ 1", "holds dates"),
        ("t ~ 1", r"needs Surv\(time, event\)"),
        ("Surv(t, d) ~ gg", "no column 'gg'.*Did you mean 'g'"),
        ("Surv(t, d) ~ log(d)", "infinite"),
        ("Surv(t, d) ~ x / 10", r"inside I\(\)"),
        ("Surv(t, d) ~ I(g * 2)", "text or categories"),
        ("Surv(t, d) ~ I(x == c(1, 2))", "%in%"),
        ("Surv(t, d) ~ I(factor(g) < 'b')", "no order"),
        ("Surv(t, d) ~ ns(x, knots = 20)", "strictly between 1 and 9"),
        ("Surv(t, d) ~ ns(x, nots = 2)", "nots"),
        ("Surv(t, d) ~ ifelse(d, factor(g), 0)", "as.numeric"),
        ("Surv(t, d) ~ grepl('(a+)+$', g)", "too intricate"),
        ("Surv(t, d) ~ x + cluster(g)", "own argument"),
        ("Surv(t, d) ~ cut(day, 2)", "dates as breaks"),
        ("Surv(t, d) ~ I(x %in% 1:999999)", "limit is 10,000"),
        ("Surv(t, d) ~ " + " + ".join(f"bs(x + {k}, 200)" for k in range(99)), "x . 10.*2,000"),
        ("Surv(t, d) ~ as.Date(x, format = '%Y%m%d')", "applies to text"),
        ("Surv(t, d) ~ D$x", "column alone"),
        ("Surv(t, d) ~ (x + g", "ends too early"),
        ("Surv(t, d)", "one ~"),
    ],
)
def test_bad_formulas_name_the_cause(formula, message):
    with pytest.raises((ValueError, TypeError), match=message):
        frame = model_frame(formula, D)
        frame.surv()
        frame.design()


@pytest.mark.parametrize(
    "term",
    ["open('{path}', 'w')", "I(x.to_csv('{path}'))", "{{x.to_csv('{path}')}}", "np.log(x)",
     "__import__('os')", "I(x.__class__)", "I((lambda: x)())", "f(x)", "I(f)", "`(`(x)"],
)  # fmt: skip
def test_a_formula_never_runs_as_python(term, tmp_path):
    path = tmp_path / "written"
    with pytest.raises((ValueError, TypeError)):
        model_matrix("~ " + term.format(path=path), D, context={"f": lambda x: path.touch()})
    assert not path.exists()


def test_a_column_named_like_code_is_only_a_column():
    assert_array_equal(model_matrix("~ 0 + `1/0`", {"1/0": [3, 4]}), [[3], [4]])


@pytest.mark.parametrize(
    "formula",
    [
        "~ " + "x + " * 6000 + "x",
        "~ I(" + "(" * 60 + "x" + ")" * 60 + ")",
        "~ I(" + "-" * 5000 + "x)",
        "~ I(" + "x^" * 5000 + "x)",
        "~ " + "*".join(f"I(x + {i})" for i in range(30)),
        "~ (" + "+".join(f"I(x + {i})" for i in range(30)) + ")^30",
        "~ ns(x, df = 1e9)",
        "~ cut(x, 1e9)",
        "~ I(x %in% 1:1e12)",
        "~ poly(x, 20, raw = TRUE):poly(t, 20, raw = TRUE):poly(d, 20, raw = TRUE)",
    ],
    ids=lambda formula: formula[:20],
)
def test_limits_are_refused(formula):
    with pytest.raises(ValueError, match=r"limit|at most|within"):
        model_matrix(formula, D)


def test_a_long_sum_is_within_the_limits():
    wide = {f"x{i}": [i, 1] for i in range(1200)}
    assert model_matrix("~ .", wide).shape == (2, 1201)
    assert evaluate("+".join(wide), wide)[1] == 1200


LEAVES = st.sampled_from(["x", "g", "d", "day", "0", "1", "2", "3.5", "'a'", "TRUE", "NA", "NULL"])
OPERATORS = st.sampled_from(["+", "-", "*", "/", "^", ":", "%in%", "%%", "&", "|", "==", "<"])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, OPERATORS, inner),
        st.builds("{}{}".format, st.sampled_from("-!"), inner),
        st.builds("({})[{}]".format, inner, inner),
        st.builds(
            "{}({})".format,
            st.sampled_from(FUNCTION_NAMES),
            st.lists(inner, max_size=3).map(", ".join),
        ),
    ),
    max_leaves=6,
)


@settings(max_examples=1500)
@given(EXPRESSIONS | st.text("xgd01 +-*/^:~()[],='\"`%.!&|<#\\\n", max_size=12))
def test_any_text_gives_a_matrix_or_a_clear_error(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SurvportWarning)
        try:
            x = model_matrix("~ " + text, D)
        except (ValueError, TypeError) as error:
            assert str(error)
        else:
            assert len(x) <= len(D)


@given(EXPRESSIONS)
def test_written_expressions_read_back_the_same(text):
    assert parse(deparse(parse(text))) == parse(text)


def test_a_formula_must_be_text():
    with pytest.raises(TypeError, match="string"):
        parse_formula(None)


def test_rounding_error_makes_no_time_negative_and_no_exit_early():
    y = Surv([0.1 + 0.2, 0.3, 0.3 - (0.1 + 0.2)], [0.3, 0.1 + 0.2, 1], [1, 1, 1])
    assert (y.time == y.entry).tolist() == [True, True, False]
    assert y.entry[2] == 0


def test_categorical_dates_are_named_as_dates():
    x = model_matrix("~ day", D.astype({"day": "category"}))
    assert x.columns[1] == "day2000-01-02"
