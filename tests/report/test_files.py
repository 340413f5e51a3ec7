"""The page, the workbook and the command that writes them."""

import re
import sys
import tomllib

import openpyxl
import pandas as pd
import pytest

from survport._cli import main
from survport._report import _result
from survport._report._settings import given_settings
from tests.report.extracts import SETTINGS, TABLE, extract, report_of, usual_report

HOSTILE = ['=HYPERLINK("x")', "<script>alert(1)</script>\x07"]


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    d = extract()[:300]
    d["site"] = [HOSTILE[0], HOSTILE[1][:-1]] * 150
    d.assign(status=d.status.mask(d.index == 7, "gone")).to_csv("patients.csv", index=False)
    rates = TABLE.to_frame()
    rates.to_csv("table.csv", index=False)
    (tmp_path / "s.toml").write_text("\n".join(f"{k} = {v!r}" for k, v in SETTINGS.items()))
    return ["report", "patients.csv", "--life-table", "table.csv", "--settings", "s.toml"]


def test_the_page_shows_the_table_and_is_the_same_every_time(tmp_path):
    report, path = usual_report(), tmp_path / "a.html"
    report.to_html(path)
    text = path.read_text(encoding="utf-8")
    net = report.survival.query("measure == 'net survival' and age == 'standardised'").dropna()
    for row in net.itertuples():
        assert re.search(rf"<b>{100 * row.estimate:.1f}</b>.*{100 * row.upper:.1f}</small>", text)
    assert text.count('role="img"') == 6
    assert not re.search(r"<script|<link|src=|http|\bnan\b|patient\d", text)
    assert report.without_data()._page() == path.read_bytes()


def test_text_stays_text_and_numbers_are_numbers(tmp_path):
    report = report_of(extract()[:200].assign(site=HOSTILE * 100))
    report.to_excel(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames == ["survival", "trends", "exclusions", "settings"]
    assert {cell.data_type for cell in book["survival"]["A"]} == {"s"}
    assert {cell.data_type for cell in book["survival"]["I"][1:]} == {"n"}
    assert HOSTILE[0] in {cell.value for cell in book["survival"]["A"]}
    assert b"<script" not in report._page()
    assert b"&lt;script&gt;" in report._page()


def test_the_command_without_openpyxl(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert main([*command, "--list-excluded", "excluded.csv"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"unknown code +1\n.*analysed +299.*CSV files", out, re.DOTALL)
    assert "'" + HOSTILE[0] in set(pd.read_csv("report/survival.csv").site)
    assert pd.read_csv("excluded.csv").id.tolist() == ["patient7"]
    assert not any(b"patient7" in path.read_bytes() for path in (tmp_path / "report").iterdir())


def test_an_interrupted_run_leaves_the_earlier_report_whole(command, tmp_path, monkeypatch):
    (tmp_path / "report").mkdir()
    for name in ("report.html", "report.xlsx"):
        (tmp_path / "report" / name).write_text("earlier")

    def interrupt(path, sheets):
        path.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(_result, "write_workbook", interrupt)
    assert main(command) == 130
    assert [path.read_text() for path in (tmp_path / "report").iterdir()] == ["earlier"] * 2


def test_bad_input_gets_one_message(command, tmp_path, capsys):
    def message(*arguments):
        assert main(list(arguments)) == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    assert "nowhere.csv" in message("report", "nowhere.csv", *command[2:])
    assert "--write-settings" in message(*command[:4])
    assert "is an input" in message(*command, "--list-excluded", "patients.csv")
    d = pd.read_csv("patients.csv")
    d.assign(exit=d.exit.mask(d.index == 5, "1999-02-31")).to_csv("patients.csv", index=False)
    assert re.search(
        r"patients.csv.*exit.*1999-02-31|patients.csv.*1999-02-31.*exit", message(*command)
    )
    (tmp_path / "s.toml").write_text("sex = sex")
    assert "s.toml is not valid TOML" in message(*command)
    assert not (tmp_path / "report").exists()


def test_written_settings_need_only_the_values_of_status(command, tmp_path):
    start = ["report", "patients.csv", "--write-settings", "new.toml"]
    assert main(start) == 0
    text = (tmp_path / "new.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text) | {"times": [1, 3]} == SETTINGS | {
        "dead": [],
        "alive": [],
        "read": {},
    }
    assert '"status" holds "alive", "dead", "gone"' in text
    assert main(start) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes('dead = ["död"]\r\ntimes\xa0=\xa0[1]\r\n'.encode(encoding))
    assert given_settings(tmp_path / "s.toml") == {"dead": ["död"], "times": [1]}
