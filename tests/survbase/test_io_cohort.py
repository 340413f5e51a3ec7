import bz2
import datetime
import gzip
import io
import re
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from survbase import read_cohort
from survbase._errors import DroppedRowsWarning, SurvportWarning
from survbase._io import _files
from tests.survbase.saved_files import SAVERS, opened, stata, workbook

PATIENTS = pd.DataFrame(
    {
        "id": [11, 12, 13, 14, 15],
        "sex": ["Male", "Female", "Female", "Male", "Female"],
        "town": ["Jyväskylä", "Novo mesto", "Århus, C", "Oulu", "Oulu"],
        "diag": np.array(
            ["1999-03-04", "2000-12-31", "2001-01-13", "1998-07-07", "2002-02-01"], "M8[s]"
        ),
        "years": [0.25, 12.125, np.nan, 3.0, 1234.5],
        "dead": [1, 0, 0, 1, 1],
    }
)


def read(content, **options):
    return read_cohort(opened(content), **options)


def column(*cells, name="x", sep=";", **options):
    rows = [f"{k}{sep}{cell}" for k, cell in enumerate(cells)]
    return read("\n".join([f"n{sep}{name}", *rows]), **options)[name]


@pytest.mark.parametrize("way", SAVERS)
def test_every_way_of_saving_gives_the_same_frame(way):
    pd.testing.assert_frame_equal(read(SAVERS[way](PATIENTS)), PATIENTS, check_exact=True)


def test_a_code_page_is_guessed_aloud_or_given():
    text = PATIENTS.to_csv(index=False)
    with pytest.warns(SurvportWarning, match="Windows-1252: line 2 .*Jyväskylä.*encoding="):
        pd.testing.assert_frame_equal(read(text.encode("cp1252")), PATIENTS)
    assert read("n,town\n1,Črnomelj\n".encode("cp1250"), encoding="cp1250").town[0] == "Črnomelj"
    with pytest.raises(ValueError, match="UTF-8, except for a byte on line 7"):
        read(text.encode() + b"16,Male,\xe9,,,\n")
    with pytest.raises(ValueError, match="not valid ascii"):
        read(text, encoding="ascii")


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d. %m. %Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d%b%Y",
        "%d-%b-%Y",
        "%d %B %Y",
        "%B %d, %Y",
        "%A, %d %B %Y",
        "%Y-%m-%dT00:00:00Z",
        "%m/%d/%Y 12:00:00 AM",
        "%Y-%m-%d 00:00:00+02:00",
        "%d%b%Y:00:00:00",
    ],
)
def test_date_spellings(form):
    assert column(*PATIENTS.diag.dt.strftime(form)).equals(PATIENTS.diag.rename("x"))


def test_times_of_day_and_other_languages():
    got = column("3 März 2001 14:30", "1 févr. 2002", "2003-04-05 1:02:03.5 pm", "")
    want = ["2001-03-03T14:30", "2002-02-01", "2003-04-05T13:02:03.5", "NaT"]
    np.testing.assert_array_equal(got, np.array(want, "M8[us]"))


def test_day_or_month_first():
    with pytest.raises(ValueError, match=r"row 2 .*'01/02/2003'.*dayfirst=True or dayfirst=False"):
        column("01/02/2003", "05/05/2003")
    assert column("01/02/2003", dayfirst=True)[0] == pd.Timestamp("2003-02-01")
    assert column("01/02/2003", dayfirst=False)[0] == pd.Timestamp("2003-01-02")
    assert read("born,died\n01/02/1950,12/25/2003\n").born[0] == pd.Timestamp("1950-01-02")
    with pytest.raises(ValueError, match="month first, but elsewhere"):
        column("13/02/2003", "02/13/2003")
    with pytest.raises(ValueError, match="no such date with dayfirst=False"):
        column("13/02/2003", dayfirst=False)


def test_impossible_dates_are_errors_unless_declared_missing():
    with pytest.raises(ValueError, match=r"row 3 .*'31/02/2003'.*no such date"):
        column("14/02/2003", "31/02/2003")
    assert column("14/02/2003", "99/99/9999", na_values="99/99/9999").isna().tolist() == [0, 1]


def test_two_digit_years():
    with pytest.warns(SurvportWarning, match="two digits.*1982 to 2003.*last_year="):
        column("24-Jun-82", "01-Feb-03")
    assert column("24-Jun-21", "01-Feb-03", last_year=2010).dt.year.tolist() == [1921, 2003]


@pytest.mark.parametrize(
    ("cell", "form"), [(37653, "excel"), (15737, "stata"), (12084, "r"), (1022003, "%d%m%Y")]
)
def test_dates_stored_as_numbers(cell, form):
    assert column(cell, dates={"x": form})[0] == pd.Timestamp("2003-02-01")
    with pytest.raises(ValueError, match=r"not a date.*'excel'"):
        column(cell, dates=["x"])


def test_numbers_that_may_be_dates():
    with pytest.warns(SurvportWarning, match="named as a date but holds numbers"):
        column(37653, name="date_dx")
    assert column(20010101, 20010102, name="patient_id").tolist() == [20010101, 20010102]


def test_days_and_months_that_excel_swapped():
    rows = [["n", "x"], [1, datetime.datetime(2003, 1, 2)], [2, "25/02/2003"]]
    with pytest.warns(SurvportWarning, match="swapped day and month"):
        read(workbook({"a": rows}))


@pytest.mark.parametrize(
    ("cells", "want"),
    [
        (["1,234.5", "12"], [1234.5, 12]),
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1,234,567", "1,000"], [1234567, 1000]),
        (["1 234,5", "1'000"], [1234.5, 1000]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["−1,5E-02", "+2", "12,5 %"], [-0.015, 2, 0.125]),
        (["0.1", "NA", ".", "-", "#N/A", "n/a"], [0.1, *[np.nan] * 5]),
        (["１２", "007"], [12, 7]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
    ],
)
def test_number_spellings(cells, want):
    np.testing.assert_array_equal(column(*cells), want)


def test_a_mark_before_three_digits():
    for cell in ("1,234", "1.234"):
        with pytest.raises(ValueError, match=r"could be 1.234 or 1234.*decimal="):
            column(cell, "12")
    assert column("1,234", decimal=",")[0] == 1.234
    assert column("1,234", decimal=".")[0] == 1234
    assert column("1.234", "12", sep=",")[0] == 1.234
    assert read("days;hgb\n1.234;12,5\n").days[0] == 1234
    with pytest.raises(ValueError, match="one decimal mark"):
        column("0.5", "0,5")


def test_text_among_numbers_is_reported():
    with pytest.warns(SurvportWarning, match=r"row 4 .*'unknown'.*na_values="):
        assert column("1", "2", "unknown").tolist() == ["1", "2", "unknown"]
    np.testing.assert_array_equal(
        column("1", "99", "Unknown", na_values=[99, "unknown"]), [1, np.nan, np.nan]
    )
    assert column("01", "02", "X", text="x").tolist() == ["01", "02", "X"]
    assert column("None", "Surgery", "-").tolist() == ["None", "Surgery", "-"]


def test_ages_with_words():
    assert column("67 years", "08 years", name="Age").tolist() == [67, 8]
    with pytest.warns(SurvportWarning, match=r"'110\+'.*lower limit"):
        assert column("67", "110+", name="age").tolist() == [67, 110]
    assert column("0-44", "75+", name="agegrp").tolist() == ["0-44", "75+"]


def test_labels_and_logicals():
    with pytest.warns(SurvportWarning, match="'MALE' was read as 'male'"):
        assert set(column("male", "MALE", "male", "Male.", "female")) == {"male", "female"}
    assert column("Åland", "A\u030aland").nunique() == 1
    assert column("TRUE", "false").dtype == bool
    assert column("TRUE", "").tolist() == [True, pd.NA]
    assert column("F", "F").tolist() == ["F", "F"]


def test_rows_that_are_not_patients():
    with pytest.warns(DroppedRowsWarning, match="Row 2 .*units"):
        assert read("id,time\n,(days)\n1,5\n2,6\n").time.tolist() == [5, 6]
    with pytest.warns(DroppedRowsWarning, match="Row 4 .*total"):
        assert read("id,time\n1,5\n2,6\nTotal,11\n").time.tolist() == [5, 6]
    assert read("id,time,dead\nP1,5,1\n#2,6,0\nP3,,\n").id.tolist() == ["P1", "#2", "P3"]


def test_patients_with_little_but_a_name_are_kept():
    assert len(read("name,a,b\nAnn Lee,1,2\nBo Li,3,4\nCy Fox,,\n")) == 3
    assert len(read("a,b,c\n1,2,x\n3,4,y\nNA,,\n")) == 3
    assert len(read("id,a,b\nP1,lost,lost\nP2,1,2\nP3,3,4\n", na_values="lost")) == 3


def test_headers():
    assert list(read('"a" "b"\n"1" 5 6\n"2" 7 8\n').b) == [6, 8]
    assert list(read(",a,b\n0,5,6\n1,7,8\n").columns) == ["V1", "a", "b"]
    assert list(read("Source;registry\n\nid;time\n1;5\n2;6\n").columns) == ["id", "time"]
    assert list(read("follow up\n1,5\n2,5\n")["follow up"]) == [1.5, 2.5]
    assert list(read("site,sex\ncolon,F\nrectum,M\n").site) == ["colon", "rectum"]
    assert list(read("x\n1,2\n3,4\n", skip=1, sep=",").columns) == ["1", "2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,time\n", "no rows of data"),
        ("1,5.5,F\n2,6.5,M\n", "no row of column names"),
        ("id,time,time\n1,2,3\n", "several columns named 'time'"),
        ("id,time\n1,5\n2,6,5\n3,7\n", "Row 3 .* 3 fields"),
        ("id time dead\n1 5 1\n2 6\n3 7 0\n", "Row 3 .* 2 fields"),
        ('id,note\n1,"open\n2,b\n3,c\n', "Row 2 .*quotation mark"),
        ("<!DOCTYPE html>\n<html>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook without a password"),
        (b"id,time\n1,5\x00\n", "zero byte on line 2"),
        (gzip.compress(b"id,time\n1,5\n", mtime=0)[:-9], "cut short"),
        ("," * 20_000 + "\n1\n", "limit is 20,000"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_files(content, message):
    with pytest.raises(ValueError, match=message):
        read(content, sep="," if len(content) > 999 else None)


def test_a_row_that_stops_short_is_reported():
    with pytest.warns(SurvportWarning, match="row 4 with 2 of 3 fields"):
        assert read("id,time,dead\n1,5,1\n2,6,0\n3,7").dead.isna().tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": ["daig"]}, "Did you mean 'diag'"),
        ({"dates": {"diag": "dmy"}}, "format with a year"),
        ({"dates": "diag", "text": "diag"}, "choose one"),
        ({"sep": ";;"}, "one character"),
        ({"decimal": "'"}, "decimal is"),
        ({"encoding": "klingon"}, "encoding is"),
        ({"sheet": "a"}, "sheet= does not apply"),
        ({"skip": -1}, "skip is -1"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        read(SAVERS["plain"](PATIENTS), **options)


def test_paths(tmp_path):
    (tmp_path / "patients.csv").write_bytes(SAVERS["Stata"](PATIENTS))
    assert read_cohort(str(tmp_path / "patients.csv")).shape == (5, 6)
    assert read_cohort(io.StringIO("a,b\n1,2\n")).shape == (1, 2)
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'patients\.csv'"):
        read_cohort(tmp_path / "patient.csv")
    with pytest.raises(IsADirectoryError):
        read_cohort(tmp_path)
    with pytest.raises(TypeError, match="give the path"):
        read_cohort(PATIENTS)


def test_size_limit_holds_after_decompression():
    for content in (b"0" * 3 * 2**20, gzip.compress(b"0" * 3 * 2**20)):
        with pytest.raises(ValueError, match="more than 2 MB"):
            _files.open_file(opened(content), limit=2 * 2**20)


def test_workbooks():
    book = workbook({"men": [["a", "b"], [1, 2]], "women": [["a", "b"], [3, "=1+3"]]})
    with pytest.warns(SurvportWarning, match="never calculated"):
        with pytest.raises(ValueError, match=r"'men', 'women'\. Choose one with sheet="):
            read(book)
        assert read(book, sheet="Women").a[0] == read(book, sheet=1).a[0] == 3


def test_stata_labels_and_narrow_types():
    frame = pd.DataFrame({"sex": [2, 1], "age": [100, 99], "size": [5, 99]}, dtype="int8")
    labels = {"sex": {1: "Male", 2: "Female"}, "size": {99: "unknown"}}
    frame.to_stata(content := io.BytesIO(), write_index=False, value_labels=labels)
    got = read(content.getvalue(), na_values={"size": 99})
    assert got.sex.tolist() == ["Female", "Male"]
    assert list(got.sex.cat.categories) == ["Male", "Female"]
    assert (got.age * 365).tolist() == [36500, 36135]
    np.testing.assert_array_equal(got["size"], [5, np.nan])
    assert read(content.getvalue(), labels=False).sex.tolist() == [2, 1]


def test_parquet_types():
    frame = pd.DataFrame(
        {
            "code": ["01", "02"],
            "n": pd.array([1, None], "Int8"),
            "day": [datetime.date(2001, 2, 3), None],
            "written": ["2001-02-03", "2002-03-04"],
            "local": pd.to_datetime(["2001-02-03", "2002-03-04"]).tz_localize("Europe/Ljubljana"),
        },
        index=pd.Index([7, 9], name="id"),
    )
    got = read(SAVERS["Parquet"](frame))
    assert got.code.tolist() == ["01", "02"] and got.id.tolist() == [7, 9]
    np.testing.assert_array_equal(got.n, [1, np.nan])
    assert got.day[0] == got.written[0] == got.local[0] == pd.Timestamp("2001-02-03")


DICTIONARY = """[System]
Output filename=C:\\Users\\me\\export.txt

[Export Options]
Variable format=numeric
Field delimiter=tab
Missing character=space
Variable names included={header}

[Variables]
Var1Name=Sex
Var1DisplayType=Formatted
Var2Name=Year of diagnosis
Var3Name=Survival months

[Format=Sex]
1="Male"
2="Female"

[Format=Year of diagnosis]
0=1975
1=1976

[Format=Survival months]
9999=Unknown
"""


@pytest.mark.parametrize("header", [False, True])
def test_seerstat_case_listing(tmp_path, header):
    (tmp_path / "cases.dic").write_text(DICTIONARY.format(header=str(header).lower()))
    top = "Sex\tYear of diagnosis\tSurvival months\r\n" * header
    (tmp_path / "cases.txt").write_text(top + "2\t0\t0012\r\n1\t1\t9999\r\n1\t1\t \r\n")
    for name in ("cases.dic", "cases.txt"):
        got = read_cohort(tmp_path / name, na_values="Unknown")
        assert got["Sex"].tolist() == ["Female", "Male", "Male"]
        assert got["Year of diagnosis"].tolist() == [1975, 1976, 1976]
        np.testing.assert_array_equal(got["Survival months"], [12, np.nan, np.nan])
    assert read_cohort(tmp_path / "cases.dic", labels=False)["Sex"].tolist() == [2, 1, 1]


def test_seerstat_files_that_do_not_belong_together(tmp_path):
    (tmp_path / "cases.dic").write_text(DICTIONARY.format(header="false"))
    with pytest.raises(FileNotFoundError, match=r"'export\.txt'"):
        read_cohort(tmp_path / "cases.dic")
    for text, message in [("1\t7\t3\n", "'7', which its dictionary"), ("1\t0\n", "2 fields")]:
        (tmp_path / "export.txt").write_text(text)
        with pytest.raises(ValueError, match=message):
            read_cohort(tmp_path / "cases.dic")


def test_a_date_that_stands_for_unknown_is_pointed_out():
    text = b"id,died\n1,2001-02-03\n2,9999-12-31\n"
    with pytest.warns(SurvportWarning, match="row 3.*not a likely date"):
        read_cohort(opened(text))
    assert read_cohort(opened(text), na_values=["9999-12-31"]).died.isna().tolist() == [False, True]


def test_a_header_outranks_an_older_dictionary(tmp_path):
    (tmp_path / "cases.dic").write_text(DICTIONARY.format(header="true"))
    (tmp_path / "cases.txt").write_text("Survival months\tGrade\tSex\n12\t3\t2\n15\t1\t1\n")
    got = read_cohort(tmp_path / "cases.txt")
    assert got.to_dict("list") == {
        "Survival months": [12, 15], "Grade": [3, 1], "Sex": ["Female", "Male"]
    }  # fmt: skip
    assert [label.codes for label in got.Sex] == [(2,), (1,)]


def test_names_for_a_file_without_a_header():
    for sep in ",; ":
        got = read(
            PATIENTS.to_csv(index=False, header=False, sep=sep, na_rep="NA"), names=[*PATIENTS]
        )
        pd.testing.assert_frame_equal(got, read(SAVERS["plain"](PATIENTS)))
    assert read(workbook({"a": [[1, 2]]}), names=["x", "y"]).y.tolist() == [2]
    assert read("a,b\n1,2\n", names=["x", "y"], skip=1).y.tolist() == [2]
    for content, message in [("a,b\n1,2\n3,4\n", "skip="), ("1,2,3\n", "2 names.*3 columns")]:
        with pytest.raises(ValueError, match=message):
            read(content, names=["x", "y"])


@pytest.mark.parametrize("way", ["plain", "Excel", "Stata"])
@pytest.mark.parametrize("odd", [20040399, 200403])
def test_eight_digit_dates_with_one_that_is_not(way, odd):
    days = [20011230, 20020102, odd]
    content = SAVERS[way](pd.DataFrame({"incid": days, "patid": days}))
    with pytest.raises(ValueError, match=f"'incid' is '{odd}'.*na_values"):
        read(content)
    got = read(content, na_values={"incid": odd})
    assert (got.incid[1] - got.incid[0]).days == 3 and got.patid.tolist() == days


def rewritten(book, old, new):
    with (
        zipfile.ZipFile(opened(book)) as source,
        zipfile.ZipFile(copy := io.BytesIO(), "w") as target,
    ):
        for name in source.namelist():
            target.writestr(name, re.sub(old, new, source.read(name)))
    return copy.getvalue()


def test_what_a_workbook_says_beside_its_values():
    book = workbook({"a": [["day", "x"], [36000, "=1+1"], [36001, 5]]})
    empty = rb"</f><v ?/>|</f><v></v>"
    with pytest.warns(SurvportWarning, match="never calculated"):
        read(rewritten(book, empty, b"</f><v>0</v>"))
    book = rewritten(book, empty, b"</f><v>2</v>")
    assert read(book, dates={"day": "excel"}).day[0] == pd.Timestamp("1998-07-24")
    mac = rewritten(book, rb"<workbookPr\b", b'<workbookPr date1904="1"')
    assert read(mac, dates={"day": "excel"}).day[0] == pd.Timestamp("2002-07-25")
    with pytest.warns(SurvportWarning, match="#DIV/0! in B3"):
        read(workbook({"a": [["a", "b"], [1, 2], [3, "#DIV/0!"], [4, "#N/A"]]}))
    with pytest.raises(ValueError, match="decimal="):
        read(workbook({"a": [["id", "days"], [1, "13.250"], [2, "5.737"]]}))
    far = rewritten(rewritten(book, b'r="B3"', b'r="XFD1048576"'), b'<row r="3"', b"<row")
    with pytest.raises(ValueError, match="limit"):
        read(far)


@pytest.mark.parametrize("way", ["sav", "xport"])
def test_spss_and_sas(tmp_path, way):
    frame = pd.DataFrame({"sex": [2.0, 1.0], "day": [datetime.date(2001, 2, 3), None]})
    labels = {"variable_value_labels": {"sex": {1: "Male", 2: "Female"}}} if way == "sav" else {}
    getattr(pyreadstat, f"write_{way}")(frame, tmp_path / "saved", **labels)
    got = read_cohort(tmp_path / "saved")
    assert got.sex.tolist() == (["Female", "Male"] if labels else [2, 1])
    assert got.day[0] == pd.Timestamp("2001-02-03") and pd.isna(got.day[1])


def test_the_code_page_of_an_old_stata_file():
    word = "Črnomelj"
    raw = word.encode("cp1250").decode("latin-1")
    frame = pd.DataFrame({"town": [raw], "area": [1]})
    content = stata(frame, version=114, value_labels={"area": {1: raw}})
    assert read(content, encoding="cp1250").iloc[0].tolist() == [word, word]
    with pytest.warns(SurvportWarning, match="encoding="):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_an_oversized_file_is_refused_before_it_is_unpacked(pack):
    with pytest.raises(ValueError, match="would unpack to more than 2,048 MB"):
        read(pack(b"1,2\n" * 2**16 if pack is gzip.compress else b"0" * 2**22) * 9000)


def test_reading_on_threads_leaves_the_warning_filters_alone(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", PATIENTS[["id", "years"]])
    large = pd.DataFrame({"a": np.arange(10**5), "b": "x"}).to_csv(index=False)
    contents = [large, (tmp_path / "a.rds").read_bytes()]
    contents += [SAVERS[way](PATIENTS) for way in ("Excel", "Stata")]
    alone, before = list(map(read, contents)), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(read, contents * 4))
    assert warnings.filters == before
    assert all(map(pd.DataFrame.equals, found, alone * 4))
