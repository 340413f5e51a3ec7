"""Results pickled by any release still open, and still give the numbers that they gave then."""

import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.calls import CALLS, plain
from tests.stored_results import assert_opens_whole, behaviour, entries

FOLDER = Path(__file__).with_name("stored")
#: Format 1 holds pandas' own classes, so each file needs the pandas that wrote it.
FILES = {"format-1.pickle.xz": "3", "format-1-pandas-2.pickle.xz": "2"}
STORED = [
    pytest.param(name, *entry, id=f"{path.name.partition('.')[0]} {name}")
    for path in sorted(FOLDER.glob("*.xz"))
    if FILES.get(path.name, "0") <= pd.__version__
    for name, entry in entries(path).items()
]
#: Results that were wrong as released, and have been corrected.
CORRECTED = {"rs_measures"}


@pytest.mark.parametrize(("name", "saved", "then"), STORED)
def test_a_stored_result_opens_whole_and_saving_it_again_upgrades_it(name, saved, then):
    assert_opens_whole(name, saved, then)
    again = pickle.dumps(pickle.loads(saved))
    assert b"pandas." not in again
    assert_opens_whole(name, again, then)


@pytest.mark.parametrize(
    ("name", "saved", "then"), [x for x in STORED if x.values[0] in CALLS.keys() - CORRECTED]
)
def test_the_same_call_gives_the_numbers_that_were_stored(name, saved, then):
    for now, before in zip(behaviour(name, plain(name)), then, strict=True):
        assert_allclose(now, before, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("old", [True, False])
def test_a_pickle_imports_what_it_needs(old):
    then = entries(FOLDER / "format-1-pandas-2.pickle.xz")["rsadd"][0]
    saved = then if old else pickle.dumps(plain("rsadd"))
    code = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer).coefficients))"
    done = subprocess.run(
        [sys.executable, "-c", code], input=saved, capture_output=True, cwd=FOLDER.parents[1]
    )
    assert done.stdout.strip() == b"4", done.stderr
