"""The fixtures of the parity tests."""

import os
from pathlib import Path

import pytest

from r_parity.recording import Recording, key_for
from r_parity.session import Session, r_is_available, split_requirement

INSTALL_R = "install it as docs/development.md says, then run `make test` again"
#: The newest versions in Debian 12. Calls that need more are recorded.
DEBIAN = {"mexhaz": None, "pseudo": None, "relsurv": (2, 2, 9)}
DEBIAN |= dict.fromkeys(["rstpm2", "flexsurv", "survPen", "eventglm", "cuRe", "biostat3"])


def _needs_recording(requirement):
    name, least = split_requirement(requirement)
    return name in DEBIAN and (DEBIAN[name] is None or least > DEBIAN[name])


@pytest.fixture(scope="session")
def r_session():
    session = Session() if r_is_available() else None
    yield session
    if session:
        session.close()


@pytest.fixture(scope="module")
def _recording(request):
    recording = Recording(request.path.stem)
    yield recording
    if recording.renewed:
        config = request.config
        some = config.option.keyword or any("::" in argument for argument in config.args)
        recording.save(whole=not some and not request.session.testsfailed)


@pytest.fixture
def r(request, r_session, _recording):
    """Run R code and return its last value, as dicts, arrays and lists of text.

    Keyword arguments become R variables. `packages` are attached, after survival.
    """
    calls = 0
    recording = request.config.getoption("--record")

    def run(code, /, packages=(), timeout=300, **values):
        nonlocal calls
        lacking = r_session.lacks(packages) if r_session else ["R and rpy2"]
        if not any(map(_needs_recording, packages)):
            if lacking:
                pytest.skip(f"needs {', '.join(lacking)}: {INSTALL_R}")
            request.node.user_properties.append(("R", "live"))
            return r_session.call(code, packages, values, timeout)
        calls += 1
        key = key_for(request.node.name, calls, code)
        if lacking and recording:
            pytest.fail(f"recording needs {', '.join(lacking)} in R")
        request.node.user_properties.append(("R", "replayed" if lacking else "live"))
        if lacking:
            return _recording.answer(key, values)
        answer = r_session.call(code, packages, values, timeout)
        if recording:
            names = [split_requirement(package)[0] for package in packages]
            _recording.record(key, values, {n: r_session.version(n) for n in names}, answer)
        return answer

    return run


@pytest.fixture(scope="session")
def parity_data():
    """The folder of files that other people published."""
    if not os.environ.get("PARITY_DATA"):
        pytest.skip("needs published data files: set PARITY_DATA (see docs/development.md)")
    return Path(os.environ["PARITY_DATA"])
