"""A program written against a release keeps working: its names, arguments and components stay."""

import importlib
import json
from pathlib import Path

import pytest

from survbase._storage._pickling import named
from tests.released_api import breaks, members, parameters

RELEASED = json.loads((Path(__file__).with_name("stored") / "api-0.1.json").read_text())


@pytest.mark.parametrize("package", RELEASED["exports"])
def test_every_name_is_still_exported(package):
    module = importlib.import_module(package)
    assert set(RELEASED["exports"][package]) <= set(module.__all__) <= set(dir(module))


@pytest.mark.parametrize("path", RELEASED["calls"])
def test_every_call_still_fits(path):
    package, name = path.split(".")
    function = getattr(importlib.import_module(package), name)
    assert breaks(RELEASED["calls"][path], parameters(function)) == []


@pytest.mark.parametrize("key", RELEASED["classes"])
def test_every_component_and_method_is_still_there(key):
    now = members(named(key))
    for name, then in RELEASED["classes"][key].items():
        assert name in now
        assert (then is None) == (now[name] is None), f"{name} is a method in one release only"
        assert then is None or breaks(then, now[name]) == [], name


@pytest.mark.parametrize(
    ("now", "problems"),
    [
        (lambda a, b=1, c=2, *, d=3, **more: 0, []),
        (lambda a, c=2, b=1, *, d=3, **more: 0, ["b has moved"]),
        (lambda a, b=2, *, d=3, **more: 0, ["the default of b was 1"]),
        (lambda a, b=1, *, e: 0, ["d is gone", "*more is gone", "e is new and required"]),
    ],
)
def test_the_guard_sees_each_kind_of_break(now, problems):
    assert breaks(parameters(lambda a, b=1, *, d=3, **more: 0), parameters(now)) == problems
