"""Settings that the unit tests and the parity tests share."""

import os
import sys
from collections import Counter

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="rewrite r_parity/recorded from R")
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as failed")


def pytest_itemcollected(item):
    if "r_parity" in item.path.parts:
        item.add_marker("parity")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    # The published files are not ours to ship, so a public clone has none.
    excused = "parity_data" in item.fixturenames and not os.environ.get("PARITY_DATA")
    if report.skipped and item.config.getoption("--no-skips") and not excused:
        report.outcome = "failed"
        report.longrepr = f"skipped, which --no-skips forbids: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in reasons.items():
        terminalreporter.write_line(f"Left out {count} tests. Each {reason}.", yellow=True)
    answers = Counter(
        source
        for reports in terminalreporter.stats.values()
        for report in reports
        if getattr(report, "when", None) == "call"
        for name, source in report.user_properties
        if name == "R"
    )
    if answers:
        terminalreporter.write_line(
            f"Answers of R: {answers['live']:,} live, and {answers['replayed']:,} replayed from "
            "r_parity/recorded, for packages that are not installed."
        )
