"""Tables for a journal, their files, and the forest plot."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from survbase._results._journal import with_limits
from tests.calls.core import LIFE, cohort

Y = "Surv(years, death) ~ "
HOSTILE = ["=1+1", "<b>&$x$", r"[0,5%) \b_{}~^#", "-2+A1", "@SUM(1)", "é\x07"]


@cache
def mgus():
    d = sp.data("mgus2").iloc[:500]
    return d.assign(years=d.futime / 12, g=np.resize(list("abc"), 500), k=np.resize([1, 2], 500))


def cell(values, digits=2):
    return "{:.{k}f} ({:.{k}f} to {:.{k}f})".format(*values, k=digits)


def test_figures():
    assert with_limits(21.94, 20.55001, 23.3, 1) == "21.9 (20.6 to 23.3)"
    assert with_limits(-0.001, -1234.5, np.inf, 1) == "0.0 (-1,234.5 to Inf)"
    assert with_limits(2, np.nan, np.nan, 0) == "2"
    assert with_limits(np.nan, 1, 2, 0) == "NA"


def test_ratios_with_their_reference_rows():
    fit = sp.coxph(Y + "age + g + factor(k)", mgus())
    ratios = np.exp(np.column_stack([fit.coefficients, fit.confint(0.9)]))
    table = fit.to_table(conf_level=0.9, digits=2, labels={"g": "Group", "k=1": "one"})
    assert table.columns == ("Variable", "Level", "Hazard ratio (90% CI)", "P")
    assert [row[:3] for row in table.rows] == [
        ("age", "", cell(ratios[0])),
        ("Group", "a", "1.00 (reference)"),
        ("", "b", cell(ratios[1])),
        ("", "c", cell(ratios[2])),
        ("k", "one", "1.00 (reference)"),
        ("", "2", cell(ratios[3])),
    ]
    assert table.rows[0][3] == "<0.001"
    assert float(table.rows[2][3]) == pytest.approx(fit.tidy()["p.value"][1], abs=0.005)
    assert not table.notes
    assert [row[0] for row in fit.to_table(["factor(k)", "age"]).rows] == ["k", "", "age"]
    for options in ({"terms": "sex"}, {"labels": {"sex": "Sex"}}):
        with pytest.raises(ValueError, match="'sex'"):
            fit.to_table(**options)


@pytest.mark.parametrize(
    ("model", "name", "shown"),
    [
        (lambda d: sp.mexhaz(Y + "sex", d.assign(r=0.01), expected="r"), "Excess hazard ratio", 0),
        (lambda d: sp.stpm2(Y + "sex", d, df=1, link_type="PO"), "Odds ratio", 0),
        (lambda d: sp.stpm2(Y + "sex", d, df=1, link_type="probit"), "Coefficient on the", 1),
        (lambda d: sp.pseudoglm(Y + "sex", d, "surv", times=5), "Survival difference, perc", 100),
        (lambda d: sp.pseudoglm(Y + "sex", d, "surv", times=5, link="log"), "Survival ratio", 0),
        (lambda d: sp.glm("death ~ sex", family="poisson", data=d), "Rate ratio", 0),
        (lambda d: sp.geeglm("age ~ sex", data=d, id="id"), "Difference in means", 1),
        (lambda _: sp.rsmul("Surv(time, dead) ~ sex", cohort(), **LIFE), "Relative mortality", 0),
    ],
)
def test_each_model_names_its_effect(model, name, shown):
    fit = model(mgus())
    row = fit.tidy(True).set_index("term").filter(like="sex", axis=0).iloc[0]
    values = row[["estimate", "conf.low", "conf.high"]].to_numpy(dtype=float)
    table = fit.to_table(digits=3)
    assert table.columns[2].startswith(name)
    assert table.rows[1][2] == cell(values * shown if shown else np.exp(values), 3)


def test_the_coefficients_of_a_curve_are_not_shown_as_ratios():
    fit = sp.stpm2(Y + "ns(age, df = 2) * factor(k) + sex + g", mgus(), df=2, tvc={"sex": 2})
    table = fit.to_table().to_frame().set_index("Variable")
    assert table.iloc[:, 1].drop(["g", ""]).to_dict() == {
        "ns(age, df = 2)": "Non-linear",
        "k": "Varies",
        "sex": "Varies with time",
        "ns(age, df = 2) × k": "Varies",
        "sex × time": "Varies with time",
    }
    p = fit.drop1().loc["nph(sex)", "Pr(>Chi)"]
    assert float(table.P["sex × time"]) == pytest.approx(p, abs=0.005)


def test_interactions_and_unusual_codings():
    table = sp.coxph(Y + "sex * g", mgus()).to_table(labels={"sex": "Sex", "sex=M": "Men"})
    assert [row[:2] for row in table.rows[-2:]] == [("Sex × g", "Men × b"), ("", "Men × c")]
    assert "read together" in table.notes[0]
    table = sp.coxph(Y + "ordered(g)", mgus()).to_table()
    assert [row[1] for row in table.rows] == ["contrast .L", "contrast .Q"]
    table = sp.glm("death ~ g - 1", family="poisson", data=mgus()).to_table()
    assert table.columns[2].startswith("Coefficient")
    assert "reference" not in repr(table)


def test_effects_in_steps_of_time_are_shown():
    fit = sp.mexhaz(Y + "sex + nph(sex)", mgus(), base="pw.cst", knots=[5])
    shown = [float(row[2].split()[0]) for row in fit.to_table(digits=4).rows]
    assert_allclose(shown, np.exp(fit.coefficients.iloc[-2:]), atol=1e-4)


def test_measures_in_per_cent_with_their_contrasts():
    d, limits = mgus(), ["estimate", "lower", "upper"]
    fit, how = sp.stpm2(Y + "sex", d, df=1), {"at": {"sex": ["F", "M"]}}
    gap = sp.standsurv(fit, d, [1, 5], **how, contrast="difference")
    table = gap.to_table(unit="years", labels={"sex=F": "Women"})
    assert (table.title, table.columns[2:]) == ("Survival, % (95% CI)", ("1 year", "5 years"))
    assert table.rows[0][3] == cell(100 * gap.results[limits].iloc[1], 1)
    assert table.rows[2][:2] == ("Difference from Women", "sex=M")
    assert table.rows[2][3] == cell(100 * gap.contrasts[limits].iloc[1], 1)
    assert gap.to_table(5, percent=False).rows[0][2] == cell(gap.results[limits].iloc[1], 3)
    ratio = sp.standsurv(fit, d, 5, **how, contrast="ratio")
    assert ratio.to_table().rows[2][2] == cell(ratio.contrasts[limits].iloc[0])
    for options in ({"per": 1000}, {"measure": "rmst"}):
        other = sp.standsurv(fit, d, 5, **options)
        assert "%" not in other.to_table().title.removesuffix("(95% CI)")
        assert other.to_table(digits=1).rows[0][0] == cell(other.results[limits].iloc[0], 1)


def test_times_in_days_and_many_times():
    curves = sp.survfit("Surv(years * 365.241, death) ~ sex", mgus(), conf_int=0.9)
    table = curves.to_table([sp.YEAR, 5 * sp.YEAR])
    assert (table.title, table.columns) == ("Survival, % (90% CI)", ("sex", "1 year", "5 years"))
    table = curves.to_table(np.arange(1, 8) * 100)
    assert [row[:2] for row in table.rows[6:8]] == [("", "700"), ("M", "100")]


def test_a_figure_keeps_its_warning():
    found = sp.rs_measures("Surv(time, dead) ~ 1", cohort(), times=[1, 9], se="influence", **LIFE)
    table = found.to_table(measure="net survival")
    assert table.rows[0][1] == "NA [1]"
    assert table.notes[0].startswith("[1] Follow-up ends")


def test_the_first_table_by_hand():
    d = {"in": [0, 6, 0, 12, 0], "out": [6, 18, 24, 18, 12], "why": [0, 1, 2, 0, 1]}
    d |= {"who": list("aabcd"), "g": ["x", "x", "y", None, "y"]}
    table = sp.cohort_table("Surv(`in`, out, factor(why)) ~ g", d, scale=12, id="who")
    assert table.columns[4:] == ("Cause: 1 (%)", "Cause: 2 (%)", "Person-years")
    assert table.rows == (
        ("All patients", "", "4 (100.0)", "3 (75.0)", "2 (50.0)", "1 (25.0)", "5.0"),
        ("g", "x", "1 (25.0)", "1 (100.0)", "1 (100.0)", "0 (0.0)", "1.5"),
        ("", "y", "2 (50.0)", "2 (100.0)", "1 (50.0)", "1 (50.0)", "3.0"),
        ("", "Missing", "1 (25.0)", "0 (0.0)", "0 (0.0)", "0 (0.0)", "0.5"),
    )


def test_the_first_table_crosses_groups_and_minds_its_input():
    d = mgus()
    rows = sp.cohort_table(Y + "sex:g", d).rows[1:]
    sums = d.groupby(["sex", "g"], observed=True).years.sum()
    assert [(r[1], r[4]) for r in rows] == [(" × ".join(k), f"{x:,.0f}") for k, x in sums.items()]
    with pytest.warns(sp.UnitsWarning, match="scale=12"):
        sp.cohort_table("Surv(futime, death) ~ 1", d)
    with pytest.warns(sp.DroppedRowsWarning):
        table = sp.cohort_table(Y + "1", d.assign(years=d.years.mask(d.index < 3)))
    assert table.rows[0][2] == "497 (100.0)"
    for right in ("age", "ns(age, df = 2)"):
        with pytest.raises(ValueError, match="cut"):
            sp.cohort_table(Y + right, d)


@cache
def hostile():
    groups = pd.Categorical(np.resize(HOSTILE, 500), HOSTILE)
    return sp.coxph(Y + "g", mgus().assign(g=groups))


def test_labels_stay_text_in_every_file(tmp_path):
    import docx
    import openpyxl

    table = hostile().to_table()
    for kind in ("xlsx", "docx", "csv", "html", "tex"):
        table.save(tmp_path / f"t.{kind}")
    levels = [*HOSTILE[:-1], "é\ufffd"]
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx")["Table"]["B"][1:]
    assert [(c.value, c.data_type) for c in cells] == [(x, "s") for x in levels]
    cells = docx.Document(tmp_path / "t.docx").tables[0].columns[1].cells[1:]
    assert [c.text for c in cells] == levels
    written = pd.read_csv(tmp_path / "t.csv")["Level"]
    assert written.tolist() == ["'" * (x[0] in "=-@") + x for x in HOSTILE]
    assert "<td>&lt;b&gt;&amp;$x$</td>" in (tmp_path / "t.html").read_text(encoding="utf-8")
    latex = (tmp_path / "t.tex").read_text(encoding="utf-8")
    assert r"{[}0,5\%) \textbackslash{}b\_\{\}\textasciitilde{}\textasciicircum{}\#" in latex
    assert not re.search(r"(?<!\\)[%$#_]", latex)
    with pytest.raises(ValueError, match="xlsx"):
        table.save(tmp_path / "t.pdf")
    assert len(list(tmp_path.iterdir())) == 5


def test_the_forest_draws_the_table():
    fit = hostile()
    ax = fit.plot_forest(main="$a$", col="red")
    assert [t.get_text() for t in ax.get_yticklabels()] == ["g", *HOSTILE]
    assert not any(t.get_parse_math() for t in ax.get_yticklabels())
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Hazard ratio (95% CI)")
    (points,) = (line for line in ax.lines if line.get_gid() == "curve")
    x, y = points.get_data()
    assert_allclose(x[np.argsort(y)], np.exp([0, *fit.coefficients]))
    limits = [segment[:, 0] for segment in ax.collections[0].get_segments() if len(segment)]
    assert_allclose(limits, np.exp(fit.confint()))
    ax = sp.geeglm("age ~ sex", data=mgus(), id="id").plot_forest()
    assert ax.get_xscale() == "linear"


@pytest.mark.parametrize("name", ["coxph", "rsmul", "rstrans", "rsadd"])
def test_predictnl_moves_the_coefficients(name):
    table = {} if name == "coxph" else LIFE | {"int": 3}
    fit = getattr(sp, name)("Surv(time, dead) ~ sex", cohort(), **table)
    men = (cohort().sex == "male").to_numpy()

    def gap(fit):
        values = fit.linear_predictors if name in ("coxph", "rsadd") else fit.predict()
        return values[men].iloc[0] - values[~men].iloc[0]

    assert_allclose(sp.predictnl(fit, gap).SE, fit.std_errors["sexmale"], rtol=1e-5)


def test_predictnl_and_baselines():
    new, left = cohort().iloc[:1], "Surv(time, dead) ~ sex"
    fit = sp.rsadd(left, cohort(), int=3, **LIFE)
    found = sp.predictnl(fit, lambda f: sp.rs_surv_rsadd(f, new).summary(500).to_frame()["surv"])
    curve = sp.rs_surv_rsadd(fit, new).summary(500).to_frame()
    assert_allclose(found.SE, curve["std.err"], rtol=1e-4)
    with pytest.warns(sp.SurvportWarning, match="non-parametric baseline"):
        found = sp.predictnl(sp.coxph(left, cohort()), lambda f: f.predict(new, "survival"))
    assert found.SE.isna().all()


def test_a_penalised_term_has_no_test_and_the_others_have_theirs():
    fit = sp.survPen("~ smf(years, df = 4) + g", mgus(), "years", None, "death")
    assert fit.to_table().rows[-1] == ("smf(years)", "", "Non-linear", "")
    at = ["gb", "gc"]
    b, v = fit.coefficients[at], sp.vcov(fit).loc[at, at]
    assert_allclose(fit.drop1(test="Wald").Chisq, [b @ np.linalg.solve(v, b)])
    assert sp.pool([fit, fit]).drop1().index.tolist() == ["g"]


def test_a_term_is_tested_in_every_part_of_a_model():
    d = mgus().assign(dead=lambda d: d.death * (d.years < 5))
    for fit in (
        sp.fit_cure_model("Surv(years, dead) ~ g", d, "~ g"),
        sp.stpm2cr("Surv(years, factor(death * k)) ~ g", d, df=1),
    ):
        b = sp.coef(fit).filter(regex="g[bc]$")
        chisq = b @ np.linalg.solve(sp.vcov(fit).loc[b.index, b.index], b)
        assert_allclose(fit.drop1(test="Wald").loc["g", ["Df", "Chisq"]], [4, chisq])
