"""Results pickled by any release still open, and still give the numbers that they gave then."""

import dataclasses
import lzma
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from pymexhaz import standsurv
from survbase._results import Result
from tests.test_data_forms import CALLS, cohort, figures, plain

FOLDER = Path(__file__).with_name("stored")
USES = {
    "mexhaz": lambda fit, d: fit.predict([1, 3], d),
    "mexhaz random": lambda fit, d: fit.predict([1, 3], d, marginal=True),
    "stpm2": lambda fit, d: fit.predict(d, se_fit=True),
    "stpm2cr": lambda fit, d: standsurv(fit, d, [1, 3], measure="cif"),
    "crr": lambda fit, d: fit.predict(d[["age", "rate"]]),
    "rsadd": lambda fit, d: fit.predict(d, [400]),
    "pseudoglm": lambda fit, d: fit.predict(d),
    "geeglm": lambda fit, d: fit.predict(d),
}


def behaviour(name, found):
    """Return a result's figures, and its predictions for a few patients, as plain lists."""
    tables = [found, USES[name](found, cohort().iloc[:3])] if name in USES else [found]
    return [figures(table).tolist() for table in tables]


STORED = [
    pytest.param(name, *entry, id=f"{path.name.partition('.')[0]} {name}")
    for path in sorted(FOLDER.glob("*.xz"))
    for name, entry in pickle.loads(lzma.decompress(path.read_bytes())).items()
]


@pytest.mark.parametrize(("name", "saved", "then"), STORED)
def test_a_stored_result_opens_whole(name, saved, then):
    found = pickle.loads(saved)
    if isinstance(found, Result):
        assert all(hasattr(found, field.name) for field in dataclasses.fields(found))
    assert repr(found)
    for now, before in zip(behaviour(name, found), then, strict=True):
        assert_allclose(now, before, rtol=1e-8, atol=1e-12)


#: Results that were wrong as released, and have been corrected.
CORRECTED = {"rs_measures"}


@pytest.mark.parametrize(("name", "saved", "then"), STORED)
def test_the_same_call_gives_the_numbers_that_were_stored(name, saved, then):
    found = pickle.loads(saved) if name in CORRECTED or name not in CALLS else plain(name)
    for now, before in zip(behaviour(name, pickle.loads(pickle.dumps(found))), then, strict=True):
        assert_allclose(now, before, rtol=1e-6, atol=1e-9)
