"""Formulas, Surv and splines against R."""

import warnings

import numpy as np
import pandas as pd
import pytest

from r_parity.compare import assert_close
from survbase import Surv, data, model_matrix
from survbase._errors import DroppedRowsWarning
from survbase._formula import deparse, evaluate, model_frame, parse, update_formula
from survbase._input import as_column, r_literal
from survbase._numerics import bspline_basis, natural_basis

pytestmark = pytest.mark.newest_r


@pytest.fixture(scope="module")
def people():
    d = data("mgus2")
    rng = np.random.default_rng(3)
    return d.assign(
        site=rng.choice(["lung", "Colon", "colon", "_other", "Élan"], len(d)),
        stage=pd.Categorical(rng.choice(["I", "II", "III"], len(d)), ["III", "I", "II"]),
        old=d.age > 75,
        seen=pd.Timestamp("1990-03-01") + pd.to_timedelta(rng.integers(0, 4000, len(d)), "D"),
        **{"my dose": rng.gamma(2, size=len(d))},
    )


FORMULAS = [
    "~ 1",
    "~ age + sex + site + stage + old + seen",
    "~ 0 + age + sex + stage",
    "~ age:sex + stage - 1",
    "~ sex:stage",
    "~ sex:stage - 1",
    "~ age:sex + age:stage",
    "~ stage:age + sex + age",
    "~ sex * stage * age",
    "~ sex * stage * age - sex:stage:age - age",
    "~ (sex + stage + age + hgb)^3",
    "~ (sex + age) * (stage + hgb)",
    "~ sex / stage / age",
    "~ (sex + old) / age",
    "~ sex + age %in% sex",
    "~ (age + hgb) %in% (sex + old)",
    "~ -1 + old + 1",
    "~ `my dose` * old + log(`my dose`, base = 2)",
    "~ I(-age^2 / 100) + I(2^-hgb) + I(age %% 7 + age %/% 7) + I(1e5 * age + 1e-4)",
    "~ I(!old & sex == 'F' | age <= 50) + I(hgb > 12 | old) + is.na(creat)",
    "~ as.factor(dxyr %/% 10) + factor(pstat, labels = c('no', 'yes'))",
    "~ factor(stage, levels = c('II', 'I')) + relevel(factor(site), ref = 'lung')",
    "~ ordered(stage) * sex + ordered(dxyr %/% 6)",
    "~ as.numeric(stage) + as.integer(hgb) + as.numeric(old) + I(site %in% c('lung', 'colon'))",
    "~ cut(age, 4) + cut(hgb, c(-Inf, 10, 12.345, Inf), right = FALSE)",
    "~ cut(age, quantile(age), include.lowest = TRUE) + cut(futime, seq(0, 1200, by = 300))",
    "~ cut(dxyr, breaks = c(1950, 1980, 1985, 2000), labels = c('a', 'b', 'c'))",
    "~ cut(dxyr, c(1950, 1980, 2000)) + cut(age, 2:10 * 10, labels = FALSE)",
    "~ ns(age, 4) * sex + splines::ns(hgb, knots = c(10, 13), Boundary.knots = c(8, 16))",
    "~ ns(age) + ns(hgb, df = 3, intercept = TRUE)",
    "~ bs(age, df = 6) + bs(hgb, degree = 1, knots = 12) + bs(creat, df = 4, degree = 2)",
    "~ poly(age, 3) + poly(futime, degree = 2, raw = TRUE):sex",
    "~ scale(age, scale = FALSE) + scale(hgb, center = 10, scale = 2) + scale(creat, FALSE)",
    "~ I((age - mean(age)) / sd(age)) + I(hgb - median(hgb, na.rm = TRUE)) + I(age / max(age))",
    "~ pmin(age, 80) + pmax(hgb, creat, na.rm = TRUE) + round(age / 7) + sqrt(age) + exp(-hgb)",
    "~ ifelse(old, 'old', 'young') + ifelse(hgb > 12, age, 0) + paste(sex, old)",
    "~ I(seen > as.Date('1995-01-01')) + (seen < '1992-02-02')",
    "~ as.numeric(seen - as.Date('1990-01-01')) + as.numeric(difftime(seen, '1990-01-01'))",
    "~ interaction(sex, stage) + offset(log(age))",
    "~ interaction(sex, stage, drop = TRUE, sep = '_', lex.order = TRUE) + paste(sex, hgb > 12)",
    "~ factor(hgb > 12, exclude = NULL) + addNA(creat > 1) + factor(stage, exclude = 'I')",
    "~ cut(age, c(0, 60, 70, 99), ordered_result = TRUE) + cut(age, 3, c('a', 'b', 'b'))",
    "~ cut(seen, as.Date(c('1990-03-01', '1995-01-01', '1996-06-06', '2005-01-01')))",
    "~ cut(age, rev(unique(quantile(age, names = FALSE))), letters[1:4])",
    "~ findInterval(hgb, c(10, 12, 14)) + findInterval(age, c(50, 70), TRUE, left.open = TRUE)",
    "~ format(seen, '%Y') + as.numeric(substr(seen, 6, 7)) + as.numeric(julian(seen))",
    "~ as.numeric(as.Date(ISOdate(dxyr, 2, age %% 31)))",
    "~ as.numeric(as.Date(paste(ifelse(age < 60, NA, dxyr), 7, 1, sep = '-')))",
    "~ as.numeric(seen - seen[1], units = 'weeks')",
    "~ as.Date(futime, '1960-01-01') + as.Date(paste(seen, '10:30')) + pmin(seen, '1995-01-01')",
    "~ toupper(substring(site, 2)) + nchar(site) + startsWith(site, 'co') + I(site >= 'd')",
    "~ grepl('^(c|l)[a-z]+n$', site, ignore.case = TRUE) + xor(old, hgb > 12)",
    "~ round(age / 100 + 0.005, 2) + round(futime * 5, -1) + signif(creat * 15, 2)",
    "~ pnorm(creat) + qnorm(age / 100) + atan(age) + replace(hgb, is.na(hgb), 0)",
    "~ I((age - weighted.mean(age, futime)) / IQR(age) / length(age)) + rep(1:2, 692)",
    "~ poly(age, 2)[, 2] + ns(age, 3)[, -1] + I(ns(hgb, 2)) + scale(age)[, 1] + cbind(age, hgb)",
    "~ c(3, 5, 9)[stage] + c('low', 'high')[1 + (hgb > 12)] + match(site, c('lung', 'colon'))",
    "~ factor(stage, rev(levels(stage))) + factor(pstat, sort(unique(pstat), TRUE))",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_model_matrix(r, people, formula):
    want = r(
        """x <- model.matrix(as.formula(f), d)
        list(names = colnames(x), rows = as.numeric(rownames(x)), x = x, assign = attr(x, "assign"))
        """,
        packages=["splines"],
        f=formula,
        d=people,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DroppedRowsWarning)
        warnings.filterwarnings("ignore", "site holds 'colon', 'Colon'")
        got = model_matrix(formula, people)
        design = model_frame(formula, people).design(fitting=False)[0]
    assert bool(caught) == (len(got) < len(people))
    assert list(got.columns) == want["names"]
    assert list(got.index + 1) == list(want["rows"])
    assert list(design.assign) == list(want["assign"])
    for ours, theirs in zip(got.to_numpy().T, want["x"].T, strict=True):
        assert_close(ours, theirs, 1e-11)


def test_prediction_reuses_what_the_fit_learnt(r, people):
    formula = "futime ~ ns(age, 3) * sex + poly(dxyr, 2) + scale(ptime) + bs(id, 4) + factor(stage)"
    new = people.iloc[[5, 9, 300]].assign(age=[10, 60, 120], stage="II")
    want = r(
        """fit <- lm(as.formula(f), d); tt <- delete.response(terms(fit))
        model.matrix(tt, model.frame(tt, new, xlev = fit$xlevels))""",
        packages=["splines"],
        f=formula,
        d=people,
        new=new,
    )
    assert_close(model_frame(formula, people).design()[0].matrix(new), want, 1e-11)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Surv(t, d) ~ a + b", "~ . + c"),
        ("y ~ a * b", ". ~ . - a:b"),
        ("y ~ a + nph(a)", "log(.) ~ . * c"),
        ("y ~ a - 1", "~ . + b"),
        ("y ~ a", "~ . - a"),
    ],
)
def test_update_formula(r, old, new):
    want = r("deparse(update(as.formula(old), as.formula(new)))", old=old, new=new)
    assert [update_formula(old, new)] == want


def test_expressions_are_written_as_in_r(r):
    texts = ["a+b*-c/d^2", "f(x,k=c(1,2.50),s='a')", "!a&b|c>=1e3", "x%in%1:3", "x%%2L", "k[1]"]
    want = r("vapply(texts, function(t) deparse(str2lang(t)), '')", texts=texts)
    assert [deparse(parse(text)) for text in texts] == want


def test_numbers_are_written_as_in_r(r):
    x = [0, 1e5, 123456, 1e-4, 0.00012, 0.1 + 0.2, 1 / 3, -2.5e10, 1e15, 365.241, 1e-300]
    assert [r_literal(value) for value in x] == r("vapply(x, deparse, '')", x=x)


def test_text_sorts_as_in_r(r):
    words = ["b", "A", "a", "B", "a2", "a10", "a b", "a_b", "a-b", "a.b", "ab", "Ab", "<54", ">75"]
    words += ["54-61", "65+", "(x)", "é", "è", "e", "f", "Öl", "ol", "øl", "om", "Z", "", "žaba"]
    assert list(as_column(words, "x").categories) == r("levels(factor(x))", x=words)


@pytest.mark.parametrize("text", ["Surv(futime, death)", "Surv(futime, death + 1)", "Surv(futime)",
    "Surv(event = hgb > 12, time = futime)", "Surv(age, age + futime, stage)",
    "Surv(age, event = death, time2 = age + 1, origin = 10)"])  # fmt: skip
def test_surv(r, people, text):
    got = evaluate(text, people)
    assert isinstance(got, Surv)
    want = r("unclass(eval(str2lang(text), d))", text=text, d=people)
    assert_close(got.to_frame().to_numpy(dtype=float, na_value=np.nan), want, 1e-14)


def test_group_labels(r, people):
    want = r("names(survfit(Surv(futime, death) ~ stage + pstat + old, d)$strata)", d=people)
    groups = model_frame("Surv(futime, death) ~ stage + pstat + old", people).groups()
    # R pads the levels of later variables to one width.
    assert list(groups.labels) == [label.replace(" ,", ",").strip() for label in want]


@pytest.mark.parametrize("intercept", [False, True])
def test_spline_bases_inside_and_outside_the_bounds(r, intercept):
    x, knots, bound = np.linspace(-2, 12, 57), [1, 2.5, 7], [0, 10]
    want = r(
        """f <- function(g, ...) g(x, knots = k, Boundary.knots = b, intercept = i, ...)
        list(ns = f(ns), bs = lapply(1:3, function(d) f(bs, degree = d)))""",
        packages=["splines"],
        x=x,
        k=knots,
        b=bound,
        i=intercept,
    )
    assert_close(natural_basis(x, knots, bound, intercept), want["ns"], 1e-12)
    for degree, basis in enumerate(want["bs"], 1):
        assert_close(bspline_basis(x, knots, bound, degree, intercept), basis, 1e-12)
