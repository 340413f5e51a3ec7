"""What it means for a stored result to open whole."""

import dataclasses
import lzma
import pickle

from numpy.testing import assert_allclose

from pymexhaz import standsurv
from survbase._results import Result
from tests.calls import cohort, figures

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


def entries(path):
    """Map each name in a file of stored results to its pickle and its figures."""
    return pickle.loads(lzma.decompress(path.read_bytes()))


def assert_opens_whole(name, saved, then):
    found = pickle.loads(saved)
    if isinstance(found, Result):
        assert all(hasattr(found, field.name) for field in dataclasses.fields(found))
    if hasattr(found, "tidy"):
        assert len(found.tidy())
    assert repr(found)
    for now, before in zip(behaviour(name, found), then, strict=True):
        assert_allclose(now, before, rtol=1e-8, atol=1e-12)
