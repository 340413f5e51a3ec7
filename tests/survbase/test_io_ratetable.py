import numpy as np
import pandas as pd
import polars as pl
import pytest

from survbase import data, read_ratetable, transrate_hld, transrate_hmd
from survbase._errors import ExtrapolationWarning, SurvportWarning
from tests.survbase.saved_files import (
    SAVERS,
    YEAR,
    hazard,
    hld_text,
    hmd_life_table,
    hmd_text,
    long_table,
    opened,
    rows_of,
    workbook,
    yearly,
)

TABLE = long_table()
ABRIDGED = [0, 1, *range(5, 111, 5)]
TWO = (2000, 2001)


def check(table, want=None, tol=1e-12):
    np.testing.assert_allclose(table.rates * YEAR, yearly() if want is None else want, rtol=tol)


def holding(name, values):
    return TABLE.drop(columns="rate").assign(**{name: values})


@pytest.mark.parametrize("way", SAVERS)
def test_every_way_of_saving_gives_the_same_table(way):
    table = read_ratetable(opened(SAVERS[way](TABLE)))
    check(table)
    assert table.dimid == ["age", "year", "sex"] and table.type == [2, 3, 1]
    assert table.dimnames["sex"] == ["male", "female"]
    np.testing.assert_array_equal(table.cutpoints["age"], np.arange(101) * YEAR)
    assert [str(day) for day in table.cutpoints["year"]] == [f"{y}-01-01" for y in (*TWO, 2002)]


def test_typed_by_hand():
    typed = TABLE.assign(
        sex=np.where(TABLE.sex == 1, np.resize(["M", "men", " Male"], len(TABLE)), "FEMALES"),
        age=TABLE.age.astype(str).replace({"0": "<1", "5": "05 years", "100": "100 and over"}),
    )
    typed.columns = [" Calendar Year", "GENDER", "Age (years)", "Death rate"]
    text = "Väestön kuolleisuus\n" + typed.sample(frac=1, random_state=1).to_csv()
    check(read_ratetable(opened(text.encode("cp1252"))))


def test_data_frames_of_any_kind_are_left_unchanged():
    before = TABLE.copy()
    dated = TABLE.assign(year=pd.to_datetime(TABLE.year.astype(str)))
    forms = [TABLE, pl.from_pandas(TABLE), TABLE.to_dict("list"), TABLE.convert_dtypes(), dated]
    for form in [*forms, TABLE.set_index(["age", "sex"]), [TABLE[:202], TABLE[202:]]]:
        check(read_ratetable(form))
    pd.testing.assert_frame_equal(TABLE, before)


@pytest.mark.parametrize("name", ["slopop", "survexp.us"])
def test_round_trip(name):
    shipped = data(name)
    again = read_ratetable(shipped.to_frame())
    order = [again.dimid.index(axis) for axis in shipped.dimid]
    np.testing.assert_allclose(again.rates.transpose(order), shipped.rates, rtol=1e-14)
    assert again.dimnames == shipped.dimnames


@pytest.mark.parametrize(
    ("name", "convert", "options"),
    [
        ("mx", lambda h: h, {}),
        ("q(x)", lambda h: -np.expm1(-h), {}),
        ("prob", lambda h: -np.expm1(-h), {}),
        ("prob", lambda h: np.exp(-h), {}),
        ("anything", lambda h: np.exp(-h), {}),
        ("Expected rate", lambda h: 1e6 * np.exp(-h), {}),
        ("Rate per 100,000", lambda h: 1e5 * h, {}),
        ("rate", lambda h: 1e3 * h, {"per": 1000}),
        ("rate", lambda h: h / YEAR, {"kind": "daily_rate"}),
        ("mortality", lambda h: h, {"kind": "rate"}),
        ("rate", lambda h: -np.expm1(-h), {"kind": "death"}),
    ],
)
def test_kinds_of_value(name, convert, options):
    check(read_ratetable(holding(name, convert(TABLE.rate)), **options), tol=1e-10)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (holding("mortality", TABLE.rate), "rates or probabilities of death.*kind='rate'"),
        (holding("rate", np.exp(-TABLE.rate)), "named as a rate, but is about 0.99"),
        (holding("survprob", -np.expm1(-TABLE.rate)), "named as a survival probability"),
        (holding("rate", TABLE.rate / YEAR), "kind='daily_rate'"),
        (holding("rate", TABLE.rate * 1000), "impossible.*per=1000"),
        (holding("a", TABLE.rate).assign(b=0.5), "Name it with value="),
        (TABLE.assign(qx=TABLE.rate / 3), "does not agree with 'rate'"),
        (TABLE.rename(columns={"age": "a"}).query("a > 14"), "no column of ages.*age="),
        (TABLE.rename(columns={"year": "age "}), "several columns for the age"),
        (TABLE.assign(age=TABLE.age * 365), "row 2 .*'365'; give an age in years"),
        (TABLE.assign(year=TABLE.year - 2000), "row 1 .*give a calendar year"),
        (TABLE.drop(index=259), "no row for age 57, year 2001, sex male, .*row 259"),
        (TABLE.drop(index=90), "At age 90, year 2000, sex male, the value is missing"),
        (TABLE[TABLE.age != 57], "no age 57: it goes from 56 to 58"),
        (TABLE[(TABLE.year != 2001) | (TABLE.sex == 1)], "age 0, year 2001, sex female"),
        (long_table(years=[1990, 1991, 1993, 1994]), "no year 1992"),
        (long_table(years=[1980, 1990, 1995, 2000]), "no year 1985"),
        (pd.concat([TABLE, TABLE[5:6]]), "duplicate rows for age 5, year 2000.*row 6 .*row 607"),
        (TABLE.assign(rate=TABLE.rate.mask(TABLE.index == 20, 15)), r"21 \(index 20\).*0 and 3"),
        (TABLE[:0], "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_tables(table, message):
    with pytest.raises(ValueError, match=message):
        read_ratetable(table)


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("rate", "-0.1", "'rate' is -0.1, which is impossible"),
        ("rate", "", "'rate' is empty"),
        ("rate", "#DIV/0!", "'rate' is '#DIV/0!', which is not a number"),
        ("qx", "1.2", "'qx' is 1.2, which is impossible"),
        ("qx", "1", "'qx' is 1, so that all would die"),
        ("sex", "9", "the sex is '9'"),
        ("age", "04-Jan", "'age' is '04-Jan'"),
    ],
)
def test_a_bad_cell_is_named_by_its_line(name, cell, message):
    table = (holding("qx", -np.expm1(-TABLE.rate)) if name == "qx" else TABLE).astype(object)
    table.loc[40, name] = cell
    with pytest.raises(ValueError, match=f"In row 44 of the file, {message}"):
        read_ratetable(opened("Title\n\n" + table.to_csv(index=False)))


def test_named_columns_and_allowed_gaps():
    odd = TABLE.set_axis(["when", "who", "how old", "m"], axis=1).assign(rate=7)
    check(read_ratetable(odd, year="when", sex="WHO", age="how old", value="m", kind="rate"))
    both = TABLE.assign(qx=TABLE.rate / 3)
    check(read_ratetable(both, kind="rate"))
    years = [1990, 1991, 1993]
    check(read_ratetable(long_table(years=years), allow_gaps=True), yearly(years=years))
    with pytest.raises(ValueError, match="Did you mean 'year'"):
        read_ratetable(TABLE, year="yeer")


def test_strata():
    parts = [
        TABLE.assign(Dep=dep, region=name, code=code, rate=TABLE.rate * dep)
        for dep, name, code in [(10, "West", 7), (2, "West", 7), (2, "east", 5)]
    ]
    table = pd.concat(parts).query("age < 80").assign(country="X", old=lambda d: d.age > 50)
    table["people"] = np.arange(len(table)) % 977
    got = read_ratetable(table)
    assert got.dimid[3:] == ["dep", "region"]
    assert (got.dimnames["dep"], got.dimnames["region"]) == (["2", "10"], ["east", "West"])
    check(got.select(dep=10, region="West"), 10 * yearly(range(80)))
    assert np.isnan(got.rates[..., 1, 0]).all()
    named = read_ratetable(table, strata={"imd": "dep", "area": "code"})
    assert named.dimnames["area"] == ["5", "7"]
    with pytest.raises(ValueError, match=r"differ in 'region'.*strata="):
        read_ratetable(table, strata="Dep")


def test_a_mistyped_stratum_is_named_by_its_row():
    table = pd.concat([TABLE.assign(area=name) for name in ("north", "south")], ignore_index=True)
    table.loc[700, "area"] = "sooth"
    with pytest.raises(ValueError, match=r"area sooth, though row 701 \(index 700\)"):
        read_ratetable(table)


def test_row_numbers_and_age_groups_beside_the_ages():
    check(read_ratetable(TABLE.assign(X=np.arange(len(TABLE)), agegrp=TABLE.age // 10)))


def test_one_sex_keeps_its_code():
    women = read_ratetable(TABLE[TABLE.sex == 2])
    assert np.isnan(women.rates[..., 0]).all()
    check(women.select(sex="female"), yearly()[..., 1])
    assert read_ratetable(TABLE.assign(sex=TABLE.sex - 1)).dimnames["sex"] == ["0", "1"]


def test_too_many_cells_are_refused_before_they_are_allocated():
    n = 20_000
    table = long_table(years=range(1900, 2000))[:n].assign(a=np.arange(n), b=np.arange(n))
    with pytest.raises(ValueError, match="limit"):
        read_ratetable(table, strata=["a", "b"])


@pytest.mark.parametrize("starts", [list(range(111)), ABRIDGED])
def test_hmd_life_tables(starts):
    want = yearly(starts, TWO)
    want[-1] *= 1.01  # the open group comes from mx
    files = [opened(hmd_life_table(sex, starts)) for sex in (2, 1)]
    table = read_ratetable(files)
    check(table, want, tol=1e-4)
    np.testing.assert_array_equal(table.cutpoints["age"], np.array(starts) * YEAR)


def test_a_pair_without_titles_is_men_then_women():
    check(read_ratetable([TABLE[TABLE.sex == sex].drop(columns="sex") for sex in (1, 2)]))


def test_hmd_death_rates():
    rows = [
        [f"{y}-{y + 4}", a, hazard(a, y, 2), "." if (y, a) == (2005, 99) else hazard(a, y, 1), 0.1]
        for y in (2000, 2005)
        for a in range(101)
    ]
    columns = ["Year", "Age", "Female", "Male", "Total"]
    want = yearly(years=(2000, 2005))
    want[99, 1, 0] = want[98, 1, 0]
    with pytest.warns(ExtrapolationWarning, match="age 99 in row 204"):
        check(read_ratetable(opened(hmd_text("Death rates (period 1x5),", columns, rows))), want)
    for title, message in [
        ("Deaths (period 1x5)", "holds deaths"),
        ("Death rates (cohort 1x5)", "birth"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_ratetable(opened(hmd_text(title, columns, rows)))


def test_probabilities_for_age_groups():
    grouped = long_table(ABRIDGED[:-5])
    annual = grouped.assign(prob=np.exp(-grouped.rate)).drop(columns="rate")
    with pytest.raises(ValueError, match="kind='annual_survival_probability'"):
        read_ratetable(annual)
    check(read_ratetable(annual, kind="annual_survival"), yearly(ABRIDGED[:-5]), tol=1e-10)
    labelled = TABLE.assign(age=[f"{a}–{a + 1}" for a in TABLE.age], qx=-np.expm1(-TABLE.rate))
    check(read_ratetable(labelled.drop(columns="rate")))


def test_hld_with_different_age_groups():
    files = [hld_text(2000, 2004), hld_text(2005, 2009, oldest=90, types=[4])]
    table = read_ratetable([opened(text) for text in files])
    group = np.array([0, 1, 1, 1, 1, *np.minimum(np.arange(5, 101) // 5 * 5, 90)])
    check(table, np.concatenate([yearly(years=[2000]), yearly(group, [2005])], axis=1), tol=1e-6)


@pytest.mark.parametrize("old", [False, True])
def test_ons_workbook(old):
    def sheet(year):
        names = ["mx", "qx", "lx"]
        top = [["National Life Tables", None, "Based on data for the years"], ["Back to contents"]]
        if old:
            top += [["Age", "Males", None, None, None, "Females"], ["x", *names, None, *names]]
        else:
            top += [["National life tables, Males", *[None] * 4, "National life tables, Females"]]
            top += [["age", *names, "", "age", *names, None, "topage", "rate", "age"]]
        for age in range(101):
            m, f = ([h * 1.01, -np.expm1(-h), 1e5] for h in hazard(age, year, np.array([1, 2])))
            top.append([age, *m, None, *([] if old else [age]), *f])
        return top

    sheets = {"Notes": [["Note number", "Note text"], [1, "Age is in years."]]}
    sheets |= {f"{year - 1}-{year + 1}": sheet(year) for year in (2002, 2001, 2000)}
    table = read_ratetable(opened(workbook(sheets)))
    check(table)
    assert table.dimnames["year"] == ["2000", "2001", "2002"]
    check(read_ratetable(opened(workbook(sheets)), sheet="2000-2002"), yearly(years=[2001]))


def test_wide_tables():
    by_sex = TABLE.pivot_table("rate", ["year", "age"], "sex").reset_index()
    check(read_ratetable(by_sex.rename(columns={1: "mx_male", 2: "mx_female"})))
    sheets = {
        name: rows_of(TABLE[TABLE.sex == sex].pivot_table("rate", "age", "year").reset_index())
        for name, sex in (("Women", 2), ("Men", 1))
    }
    check(read_ratetable(opened(workbook(sheets)), kind="rate"))


def test_seer_expected_survival(tmp_path):
    survivors = np.round(1e6 * np.exp(-TABLE.rate)).astype(int)
    want = -np.log(np.round(1e6 * np.exp(-yearly())) / 1e6)
    records = [
        (*row[:3], race, p)
        for race in (1, 2)
        for row, p in zip(TABLE.itertuples(index=False), survivors, strict=True)
    ]
    fixed = "".join(f"{a:03}{s}{r:02}{y}{'':12}{p:07}\r\n" for y, s, a, r, p in records)
    check(read_ratetable(opened(fixed)).select(race=2), want)
    (tmp_path / "us.txt").write_text(
        "".join(f"{a}\t{y - 2000}\t{r}\t{s}\t{p}\n" for y, s, a, r, p in records)
    )
    names = ["Age", "Year", "Race recode (White, Black)", "Sex", "Expected rate"]
    (tmp_path / "us.dic").write_text(
        "[Export Options]\nVariable format=numeric\nField delimiter=tab\n[Variables]\n"
        + "".join(f"Var{k}Name={name}\n" for k, name in enumerate(names, 1))
        + f"[Format=Year]\n0=2000\n1=2001\n2=2002\n[Format={names[2]}]\n1=White\n2=Black\n"
    )
    table = read_ratetable(tmp_path / "us.dic")
    assert table.dimnames["year"] == ["2000", "2001", "2002"]
    check(table.select(race="Black"), want)


def test_transrate_hmd():
    want = yearly(range(111), TWO)
    want[-1] = -np.log(0.001)
    men, women = hmd_life_table(1), hmd_life_table(2)
    check(transrate_hmd(opened(men), opened(women)), want, tol=1e-4)
    lines = men.split("\n")
    for male, message in [
        (women, "says that it is for females"),
        (hmd_life_table(1, ABRIDGED), "not a single year"),
        (hmd_life_table(1, years=[2000]), "only one has 2001"),
        ("\n".join(lines[:10] + lines[11:]), "no row for age 7 in 2000"),
        ("\n".join([*lines[:10], "2000 7 . . . . .", *lines[11:]]), "males of age 7 in 2000"),
        ("\n".join(lines + lines[10:]), "Age 7 in 2000 comes again"),
        (TABLE.to_csv(), "Year, Age and qx"),
    ]:
        with pytest.raises(ValueError, match=message):
            transrate_hmd(opened(male), opened(women))


def test_transrate_hld():
    def files(**options):
        return [opened(hld_text(2005, 2007, oldest=90, **options)), opened(hld_text(2000, 2002))]

    want = [yearly(range(100), [2000]), yearly(np.minimum(np.arange(100), 89), [2005])]
    with pytest.warns(SurvportWarning, match="2000-2002 is followed by one from 2005"):
        check(transrate_hld(files()), np.concatenate(want, axis=1), tol=1e-6)
    assert transrate_hld(files(), [1999, 2004]).dimnames["year"] == ["1999", "2004"]
    with pytest.warns(SurvportWarning, match="different countries"):
        transrate_hld(files(country="OZ"), [1999, 2004])
    with pytest.raises(ValueError, match="one whole year"):
        transrate_hld(files(), [1999])
    with pytest.raises(ValueError, match="no complete table of a males for 2000"):
        transrate_hld(files(), [1999, 2004], race=["a", "b"])
    with pytest.raises(ValueError, match="TypeLT 1"):
        transrate_hld(files(types=[2]))


def test_ages_as_eurostat_writes_them():
    ages = ("Y" + TABLE.age.astype(str)).replace({"Y0": "Y_LT1", "Y100": "Y_GE100"})
    check(read_ratetable(TABLE.assign(age=ages)))
