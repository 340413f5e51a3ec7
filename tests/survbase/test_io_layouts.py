"""The ways in which statistics offices lay a life table out, each with known hazards."""

import numpy as np
import pandas as pd
import pytest

from survbase import read_ratetable
from survbase._errors import ExtrapolationWarning, SurvportWarning
from tests.survbase.saved_files import (
    YEAR,
    hazard,
    hld_text,
    long_table,
    opened,
    stata,
    workbook,
    yearly,
)

TWO = (2000, 2001)
AGES = range(101)
GROUPS = [0, 1, *range(5, 91, 5)]
TABLE = long_table(years=TWO)


def q(age, year=2000, sex=1):
    return float(-np.expm1(-hazard(age, year, sex)))


def text(rows, sep=","):
    return opened("\n".join(sep.join(map(str, row)) for row in rows))


def check(table, years=TWO, ages=AGES):
    np.testing.assert_allclose(table.rates * YEAR, yearly(ages, years), rtol=1e-9)
    assert table.dimnames["sex"] == ["male", "female"]


def sections_with_flags():
    names = ["Sterbewahrscheinlichkeit [q(x)]", "", "Überlebende [l(x)]", ""]
    rows = [["Tabelle: 1"], ["Geschlecht, Alter"], ["", "Geschlecht"]]
    rows += [["", "männlich", "", "", "", "weiblich"], ["", *names, *names], ["", *["Ziffer"] * 8]]
    for year in TWO:
        rows.append([year])
        for age in AGES:
            m, f = (str(q(age, year, sex)).replace(".", ",") for sex in (1, 2))
            rows.append([f"{age} Jahre", m, "e", 1000, "e", f, "e", 1000, "e"])
    return text([*rows, ["______"], ["© Amt, 2025"]], ";")


def units_beneath(centred=False):
    sexes = (
        [None, None, "Males", None, None, "Females"]
        if centred
        else [None, "Males", None, None, "Females"]
    )
    top = [sexes, [None, *["lx", "qx", "Lx"] * 2], ["Age", *["no.", "rate", "years"] * 2]]
    return opened(workbook({
        f"Table {year - 1999}": [[f"Life tables {year}"], *top]
        + [[a, 9, q(a, year), 9, 9, q(a, year, 2), 9] for a in AGES]
        for year in TWO
    }))  # fmt: skip


def ages_across():
    return opened(workbook({
        name: [["Quotients de mortalité, pour 100 000 survivants"], [None, "Âge"]]
        + [["Année", *(f"{a} ans" for a in AGES)]]
        + [[year, *(1e5 * q(a, year, sex) for a in AGES)] for year in TWO]
        for name, sex in (("F", 2), ("H", 1))
    }))  # fmt: skip


def described_measures():
    elements = {
        "Number of survivors at age x (lx)": lambda *key: 1000,
        "Death probability between age x and x+1 (qx)": q,
        "Margin of error of the death probability (m.e.(qx))": lambda *key: 0.0001,
    }
    rows = [["REF_DATE", "GEO", "Age group", "Sex", "Element", "UOM", "VECTOR", "VALUE", "STATUS"]]
    for year in TWO:
        for age in AGES:
            for name, sex in (("Both sexes", 1.5), ("Males", 1), ("Females", 2)):
                for k, (element, value) in enumerate(elements.items()):
                    vector = f"v{age}{sex}{k}"
                    key = [f"{year - 1}/{year + 1}", "Here", f"{age} years", name]
                    rows.append([*key, element, "Number", vector, value(age, year, sex), ""])
    return text(rows)


def packed_keys():
    rows = [["freq,indic,sex,age,geo\\TIME_PERIOD", "2000 ", "2001 "]]
    for measure, value in (("DEATHRATE", hazard), ("PROBDEATH", q), ("SURVIVORS", lambda *key: 9)):
        for name, sex in (("F", 2), ("M", 1), ("T", 1.5)):
            for age in AGES:
                label = {0: "Y_LT1", 100: "Y_GE100"}.get(age, f"Y{age}")
                cells = [f"{value(age, 2000, sex)} ", f"{value(age, 2001, sex):.14f} p"]
                rows.append([f"A,{measure},{name},{label},XX", *cells])
    return text(rows, "\t")


def years_over_sexes():
    rows = [["", "", 2001, 2001, 2000, 2000], ["Indicator", "Age Group", *["Male", "Female"] * 2]]
    for name, value in (("nMx - age-specific death rate", hazard), ("lx - alive", lambda *key: 9)):
        rows += [[name, a, *(value(a, y, s) for y in (2001, 2000) for s in (1, 2))] for a in AGES]
    return text(rows)


def labels_written_once():
    rows = [["Dödsrisker (per 1000)"], [], ["kön", "ålder", *TWO]]
    for name, sex in (("män", 1), ("kvinnor", 2)):
        rows += [["" if a else name, f"{a} år", *(1e3 * q(a, y, sex) for y in TWO)] for a in AGES]
    return text(rows, ";")


def one_sex_beneath_the_other():
    rows = [["Probability of dying"], ["Males"], ["Age", *TWO]]
    rows += [[a, *(q(a, y) for y in TWO)] for a in AGES] + [[], ["Females"], ["Age", *TWO]]
    return text(rows + [[a, *(q(a, y, 2) for y in TWO)] for a in AGES])


def in_spanish():
    rows = [["Sexo", "Edad", "Funciones", "Periodo", "Total"]]
    for name, sex in (("Ambos sexos", 1.5), ("H", 1), ("M", 2)):
        for age in AGES:
            label = "100 y más años" if age == 100 else f"{age} años"
            for year in TWO:
                risk = str(1000 * q(age, year, sex)).replace(".", ",")
                rows.append([name, label, "Riesgo de muerte (por mil)", year, risk])
                rows.append([name, label, "Supervivientes", year, "1.000,5"])
    return text(rows, ";")


def unusual_names():
    frame = TABLE.assign(sex=TABLE.sex.map({1: "Menn", 2: "Kvinner"}))
    return frame.set_axis(["yydx", "who", "old", "rate"], axis=1)


def ages_twice():
    frame = TABLE.rename(columns={"year": "Time", "age": "AgeGrpStart", "rate": "mx"})
    return frame.assign(AgeGrp=TABLE.age.astype(str).replace("100", "100+"), Mid=TABLE.year + 0.5)


def initials():
    frame = TABLE.pivot_table("rate", ["year", "age"], "sex").reset_index()
    return frame.rename(columns={1: "mx.m", 2: "mx.f"}).assign(mx=0.1)


def nested_columns():
    frame = TABLE.assign(sex=TABLE.sex.map({1: "Men", 2: "Women"}))
    return frame.set_index(["age", "sex", "year"]).unstack([1, 2])


LAYOUTS = [
    sections_with_flags, units_beneath, lambda: units_beneath(centred=True), ages_across,
    described_measures, packed_keys, years_over_sexes, labels_written_once,
    one_sex_beneath_the_other, in_spanish, unusual_names, ages_twice, initials,
    nested_columns,
    lambda: TABLE.assign(qx=1000 * TABLE.rate, **{"A(x)": 7}),
]  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_need_no_argument(layout):
    check(read_ratetable(layout()))


@pytest.mark.parametrize(
    "names", [("lt_F_2023", "lt_M_2023"), ("tablaM", "tablaH"), ("kvinner", "menn")]
)
def test_a_pair_is_told_by_its_names(tmp_path, names):
    paths = [tmp_path / f"{name}.csv" for name in names]
    for path, sex in zip(paths, (2, 1), strict=True):
        TABLE[TABLE.sex == sex].drop(columns="sex").to_csv(path, index=False)
    check(read_ratetable(paths))
    check(read_ratetable(paths[::-1]))


def test_a_pair_of_years_is_not_a_pair_of_sexes(tmp_path):
    for year in TWO:
        TABLE.query(f"year == {year} and sex == 1")[["age", "rate"]].to_csv(
            tmp_path / f"t{year}.csv"
        )
    table = read_ratetable(sorted(tmp_path.iterdir()))
    assert table.dimid == ["age", "year"] and table.dimnames["year"] == ["2000", "2001"]


def test_sexes_that_are_not_known_keep_their_words_and_codes():
    table = read_ratetable(TABLE.assign(sex=TABLE.sex.map({1: "V", 2: "M"})))
    assert table.dimnames["sex"] == ["m", "v"] and table.axes[2].codes == ()
    labels = {"sex": {0: "Male", 1: "Female"}}
    table = read_ratetable(opened(stata(TABLE.assign(sex=TABLE.sex - 1), value_labels=labels)))
    check(table)
    assert table.axes[2].codes == (0, 1)


def test_tables_by_year_of_birth_are_refused():
    with pytest.raises(ValueError, match="year of birth"):
        read_ratetable(TABLE.rename(columns={"year": "cohort"}))


@pytest.mark.parametrize("annual", [False, True])
@pytest.mark.parametrize("name", ["qx", "prob"])
def test_the_figures_show_the_span_of_a_probability(name, annual):
    table = long_table(GROUPS, TWO).assign(rate=lambda d: d.rate / 2)
    width = 1 if annual else table.age.map({0: 1, 1: 4}).fillna(5)
    saved = table.assign(**{name: -np.expm1(-table.rate * width)}).drop(columns="rate")
    np.testing.assert_allclose(read_ratetable(saved).rates * YEAR, yearly(GROUPS, TWO) / 2)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.assign(rate=TABLE.rate / 12), {}, "life expectancy at 60 of .* too low"),
        (TABLE, {"per": 1000, "kind": "rate"}, "life expectancy.*per="),
        (TABLE.assign(rate=np.exp(-TABLE.rate)), {"kind": "rate"}, "life expectancy.*too high"),
        (TABLE.assign(sex=3 - TABLE.sex), {}, "0.73 times.*swapped"),
        (TABLE.assign(ex=100.5 - TABLE.age), {}, "own life expectancy at 60 is 40.5"),
    ],
)
def test_tables_that_no_population_has(table, options, message):
    with pytest.warns(SurvportWarning, match=message):
        read_ratetable(table, **options)


def test_a_long_lived_table_that_stops_early_is_no_cause_for_alarm():
    table = read_ratetable(TABLE.query("age <= 80").assign(rate=lambda d: d.rate / 6), kind="rate")
    assert "female 4" in repr(table).splitlines()[-1]


def test_an_open_group_has_the_inverse_of_its_life_expectancy():
    rows = [["age", "qx", "ex"], ["70", 0.1, 4.5], ["71+", 1, 4]]
    assert read_ratetable(text(rows)).rates * YEAR == pytest.approx([-np.log(0.9), 0.25])


def test_absent_and_empty_are_one_thing():
    table = long_table(years=range(2000, 2004))
    for gone, options in [
        (table.year == 2001, {"allow_gaps": True}),
        (table.age == 50, {"allow_gaps": True}),
    ]:
        absent, empty = table[~gone], table.assign(rate=table.rate.mask(gone))
        np.testing.assert_array_equal(
            *(read_ratetable(x, **options).rates for x in (absent, empty))
        )
        with pytest.raises(ValueError, match="allow_gaps=True"):
            read_ratetable(empty)
    gone = (table.year == 2001) & (table.age > 90)
    zero = table.assign(rate=table.rate.mask((table.year == 2001) & (table.age == 90), 0))
    want = yearly(years=range(2000, 2004))
    want[90, 1], want[91:, 1] = 0, want[89, 1]
    for saved in (zero[~gone], zero.assign(rate=zero.rate.mask(gone))):
        with pytest.warns(ExtrapolationWarning, match="lacks 20 values"):
            np.testing.assert_allclose(read_ratetable(saved).rates * YEAR, want)


def test_pooled_sources():
    def rows(first, last, factor, **changes):
        return pd.read_csv(opened(hld_text(first, last, factor=factor))).assign(**changes)

    pooled = pd.concat([
        rows(2000, 2003, 1.1), rows(2001, 2001, 1.2), rows(2001, 2001, 1.3, Version=2),
        rows(2002, 2002, 1.4, Region=10), rows(2003, 2003, 1.5, Region=np.nan),
    ])  # fmt: skip
    with pytest.warns(SurvportWarning, match="whole population.*shortest period"):
        table = read_ratetable(pooled)
    want = hazard(70, np.array([2000, 2001, 2000, 2003]), 1) * [1.1, 1.3, 1.1, 1.5]
    np.testing.assert_allclose(table.rates[70, :, 0] * YEAR, want, rtol=1e-8)
    regions = pd.concat([rows(2000, 2000, 1), rows(2000, 2000, 1.2, Region=10)])
    assert read_ratetable(regions, strata="Region").dimnames["region"] == ["0", "10"]
