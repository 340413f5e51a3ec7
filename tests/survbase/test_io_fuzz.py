"""Damaged files give a result or a message of ours, and sound ones come back as they were."""

import contextlib
import datetime
import os
import random
import traceback
import warnings

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

from survbase import load, read_cohort, read_ratetable, transrate_hld, transrate_hmd
from survbase._errors import SurvportWarning
from tests.survbase.saved_files import SAVERS, hld_text, hmd_life_table, long_table, opened
from tests.survbase.test_io_cohort import DICTIONARY, PATIENTS

#: Set SURVPORT_FUZZ to a larger number for a longer search.
ROUNDS = int(os.environ.get("SURVPORT_FUZZ", "50"))
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t ,;|".+-#%<=[]0\x00\xff'),
    *b"NA age year sex qx rate Male total 1e999 99999999999999999999 110+ 1-4 2001-2003".split(),
    *b"Inf 31/02/2001 0000-01-01 25:61 TRUE 1,234 sep=".split(),
    "²٣’".encode(),
]
SMALL = long_table(range(4), (2000, 2001))


def damaged(content, rng):
    for _ in range(rng.randint(1, 4)):
        at, lines = rng.randrange(len(content) + 1), content.split(b"\n")
        k, piece = rng.randrange(len(lines)), rng.choice(PIECES)
        cells = lines[k].split(b",")
        cells[rng.randrange(len(cells))] = piece
        content = rng.choice(
            [
                content[:at] + piece + content[at:],
                content[:at] + piece + content[at + len(piece) :],
                content[:at] + content[at + rng.randint(1, 9) :],
                content[:at],
                b"\n".join([*lines[:k], b",".join(cells), *lines[k + 1 :]]),
                b"\n".join([*lines, lines[k]]),
                b"\n".join(lines[:k] + lines[k + 1 :]),
            ]
        )
    return content


@contextlib.contextmanager
def only_our_messages(content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SurvportWarning)
        try:
            yield
        except (ValueError, FileNotFoundError) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            assert "survbase" in last.filename and last.line.startswith("raise "), content


CASES = {
    "cohort": (read_cohort, SAVERS["titles and notes"](PATIENTS)),
    "cohort, semicolons": (read_cohort, SAVERS["decimal commas"](PATIENTS)),
    "cohort, UTF-16": (read_cohort, SAVERS["UTF-16"](PATIENTS)),
    "cohort, zip": (read_cohort, SAVERS["zip"](PATIENTS)),
    "long": (read_ratetable, SAVERS["plain"](pd.concat([SMALL.assign(dep=k) for k in (1, 2)]))),
    "wide": (
        read_ratetable,
        b"mx,Males,,Females\nage,mx,age,mx\n0,.1,0,.2\n1,.1,1,.3\n2+,.4,2+,.5",
    ),
    "by year": (read_ratetable, b"Men\n,2000,2001\n0,.99,.98\n1,.97,.96\n2,.95,.94"),
    "HMD": (read_ratetable, hmd_life_table(1, [0, 1, 5, 10]).encode()),
    "HLD": (read_ratetable, hld_text(2000, 2004, oldest=5).encode()),
    "SEER": (read_ratetable, b"".join(b"%03d1012000%12s0990000\n" % (a, b"") for a in range(4))),
    "transrate_hld": (transrate_hld, hld_text(2000, 2004, oldest=5).encode()),
    "transrate_hmd": (
        lambda file: transrate_hmd(file, opened(hmd_life_table(2, range(4)))),
        hmd_life_table(1, range(4)).encode(),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_damaged_files(case):
    (reader, sound), rng = CASES[case], random.Random(case)
    assert min(reader(opened(sound)).shape) >= 1
    for _ in range(ROUNDS):
        with only_our_messages(content := damaged(sound, rng)):
            reader(opened(content))


def test_damaged_dictionaries(tmp_path):
    rng = random.Random(1)
    (tmp_path / "a.txt").write_text("2\t0\t0012\n1\t1\t9999\n")
    for _ in range(ROUNDS):
        content = damaged(DICTIONARY.format(header="false").encode(), rng)
        (tmp_path / "a.dic").write_bytes(content)
        with only_our_messages(content):
            read_cohort(tmp_path / "a.dic")


def test_damaged_r_files(tmp_path):
    rng = random.Random(2)
    rdata.write_rda(tmp_path / "a.rda", {"d": SMALL}, compression=None)
    for _ in range(ROUNDS):
        with only_our_messages(content := damaged((tmp_path / "a.rda").read_bytes(), rng)):
            load(opened(content))


@given(
    st.lists(
        st.tuples(
            st.floats(-1e12, 1e12),
            st.dates(datetime.date(1850, 1, 1), datetime.date(2090, 1, 1)),
            st.text('ab ,;"\né', max_size=5),
        ),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%d %b %Y"]),
)
def test_sound_files_come_back_exactly(rows, marks, form):
    frame = pd.DataFrame(rows, columns=["x", "day", "note"])
    frame["day"] = frame.day.to_numpy().astype("M8[s]")
    frame["note"] = "x" + frame.note + "x"
    text = frame.to_csv(index=False, sep=marks[0], decimal=marks[1], date_format=form)
    got = read_cohort(opened(text), decimal=marks[1], dayfirst=True, text="note")
    for name in frame:
        np.testing.assert_array_equal(got[name], frame[name])
