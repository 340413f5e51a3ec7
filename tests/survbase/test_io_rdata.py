"""The shipped data, and R files. `r_parity/test_files.py` has R itself write harder ones."""

from importlib import resources

import numpy as np
import pandas as pd
import pytest
import rdata

from survbase import data, load, read_cohort, read_ratetable
from tests.survbase.saved_files import YEAR, long_table, opened, yearly

SHAPES = {
    "mgus2": (1384, 11), "colrec": (5971, 7), "rdata": (1040, 6), "ebmt1wide": (4410, 13),
    "slopop": (104, 47, 2), "survexp.us": (110, 2, 75), "survexp.us2020": (110, 2, 81),
}  # fmt: skip


@pytest.mark.parametrize("name", SHAPES)
def test_shipped_data_are_whole_and_credited(name):
    assert data(name).shape == SHAPES[name]
    credits = resources.files("survbase._io") / "datasets" / "CREDITS.md"
    assert f"| `{name}` |" in credits.read_text(encoding="utf-8")


def test_each_call_gives_a_fresh_copy():
    changed = data("rdata")
    changed.iloc[0, 0] = -1
    changed["extra"] = 1
    first = data("rdata").iloc[0].tolist()
    assert first == [2657, 1, 68, 2, pd.Timestamp("1982-06-24"), "62-70"]


def test_unknown_data_set():
    with pytest.raises(ValueError, match="Did you mean 'mgus2'"):
        data("mgus")
    with pytest.raises(TypeError, match="give a name"):
        data(None)


def test_rdata_and_rds(tmp_path):
    frame = pd.DataFrame(
        {
            "n": pd.array([1, None], "Int32"),
            "f": pd.Categorical(["b", None], ["b", "a"]),
            "ok": pd.array([True, None], "boolean"),
        }
    )
    rdata.write_rda(
        tmp_path / "a.rda", {"d": frame, "v": np.array([1.5, 2]), "rates": long_table()}
    )
    rdata.write_rds(tmp_path / "a.rds", frame)
    saved = load(tmp_path / "a.rda")
    want = frame.assign(n=[1, np.nan])
    for got in (saved["d"], load(tmp_path / "a.rds"), read_cohort(tmp_path / "a.rda", sheet="d")):
        pd.testing.assert_frame_equal(got, want)
    assert saved["v"].tolist() == [1.5, 2]
    np.testing.assert_allclose(read_ratetable(tmp_path / "a.rda").rates * YEAR, yearly())
    with pytest.raises(ValueError, match=r"'d', 'rates'\. Choose one with sheet="):
        read_cohort(tmp_path / "a.rda")


def test_other_files_are_refused():
    with pytest.raises(ValueError, match="not an RData or rds file"):
        load(opened("a,b\n1,2\n"))
    with pytest.raises(ValueError, match="cut short or damaged"):
        load(opened(b"RDX3\nX\n\x00\x00\x00\x03\x00"))
