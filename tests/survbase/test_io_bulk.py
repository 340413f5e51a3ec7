"""A large text file gives the table and the messages that reading it cell by cell gives."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from survbase import read_cohort
from survbase._io import _bulk

N = 1500


def lines_of(**style):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "id": np.arange(N),
            "code": [f"P{k}" for k in range(N)],
            "sex": rng.choice(["male", "female", 'not "known", yet'], N),
            "diag": np.datetime64("1990-01-01") + rng.integers(0, 9000, N).astype("m8[D]"),
            "time": rng.exponential(1000, N),
            "size": np.where(rng.random(N) < 0.1, np.nan, rng.integers(0, 90, N)),
            "stat": rng.integers(-1, 2, N),
        }
    )
    return frame.to_csv(index=False, **style).splitlines()


def outcome(text, least, options, monkeypatch):
    monkeypatch.setattr(_bulk, "MIN_CHARACTERS", least)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = read_cohort(io.StringIO(text), **options)
        except ValueError as error:
            found = str(error)
    return found, [str(warning.message) for warning in caught]


def check(lines, monkeypatch, **options):
    """Compare the two ways, and say whether the quick one was taken."""
    text = "\n".join(lines)
    want, warned = outcome(text, np.inf, options, monkeypatch)
    got, messages = outcome(text, 0, options, monkeypatch)
    assert messages == warned
    if isinstance(want, str):
        assert got == want
    else:
        pd.testing.assert_frame_equal(got, want, check_exact=True)
    return _bulk.read_bulk(text, "", None, options.get("skip")) is not None


@pytest.mark.parametrize(
    "style",
    [{}, {"sep": "\t", "na_rep": "NA"}, {"quoting": 1}, {"na_rep": "-", "date_format": "%Y%m%d"},
     {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}, {"float_format": "%.3f"}],
)  # fmt: skip
def test_regular_files_are_read_in_bulk(style, monkeypatch):
    lines = lines_of(**style)
    assert check(lines, monkeypatch)
    assert check(["Registry", "", *lines[:700], "", *lines[700:], "", "Source: us"], monkeypatch)
    assert check([line + style.get("sep", ",") for line in lines], monkeypatch)


@pytest.mark.parametrize(
    "options",
    [
        {"text": ["id", "time"]},
        {"na_values": [-1, "male", "9.999.999"]},
        {"dates": {"id": "r"}},
        {"skip": 0},
    ],
)
def test_arguments_apply_in_bulk(options, monkeypatch):
    assert check(lines_of(), monkeypatch, **options)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize(
    "cell",
    ["", "x", "1.000", "1,5", "2.5", "inf", "TRUE", "n/A", " 7 ", "５", "1" * 18, "1" * 25, "5%",
     "1e3", "#", '"a\nb"', 'a"b', "1;2"],
)  # fmt: skip
def test_an_odd_cell_in_the_middle(cell, decimal, monkeypatch):
    regular = lines_of(sep=";", decimal=decimal)
    for column in (0, 4):
        cells = regular[750].split(";")
        cells[column] = cell
        check([*regular[:750], ";".join(cells), *regular[751:]], monkeypatch)


@pytest.mark.parametrize("row", [None, "# a, b,,,,,", ",,,,,,", " , ,,,,,", "NA,,,,,,", "1,2", " "])
def test_an_odd_row_in_the_middle(row, monkeypatch):
    lines = lines_of()
    in_bulk = check([*lines[:750], row or lines[0], *lines[750:]], monkeypatch)
    assert in_bulk == (row in (",,,,,,", "NA,,,,,,", "1,2"))
