"""Timing one job in a fresh process, in Python or in R, by the same rule."""

import importlib.metadata
import multiprocessing
import re
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r_parity.session import Session, r_is_available

from .peer import SAMPLE, TAU, TIMES, Peer

#: A call is repeated until it has taken this long in all, or has run `MOST_RUNS` times.
BUDGET_SECONDS = 6
MOST_RUNS = 15
R_TIME_LIMIT = 1200
#: The R of `make test-newest`, for the packages that only conda-forge has built.
NEWEST_R = Path(__file__).parents[1] / ".venv" / "newest"


@dataclass(frozen=True)
class Measurement:
    """The median processor time of the runs, the process's peak memory, and the answer."""

    seconds: float
    megabytes: float
    answer: Any
    #: The peak, less what the process held before the call.
    above_data: float = float("nan")


def _megabytes(field: str, status: str | None = None) -> float:
    if status is None:
        status = Path("/proc/self/status").read_text() if sys.platform == "linux" else ""
    found = re.search(rf"{field}:\s*(\d+)", status)
    return int(found[1]) * 1024 / 1e6 if found else float("nan")


def _run(name: str, peer: str | None, path: Path, source: Path | None) -> Measurement | None:
    if source is not None:
        sys.path.insert(0, str(source))
    from . import jobs

    job = (jobs.JOBS | jobs.SINGLE_JOBS)[name]
    if peer is not None:
        job = next(p.call for p in jobs.PEERS if (p.job, p.name) == (name, peer))
    d = pd.read_pickle(path)
    try:
        if name != "refits":
            # Modules load on first use. R's packages are attached before its clock starts, too.
            job(d.iloc[:3000])[0]()
    except (AttributeError, TypeError, ImportError):
        if source is None:
            raise
        return None
    call, pick = job(d)
    held, times = _megabytes("VmRSS"), []
    while sum(times) < BUDGET_SECONDS and len(times) < MOST_RUNS:
        value = None
        start = time.process_time()
        value = call()
        times.append(time.process_time() - start)
    peak = _megabytes("VmHWM")
    return Measurement(statistics.median(times), peak, np.asarray(pick(value)), peak - held)


def in_python(name: str, path: Path, peer: str | None = None, source: Path | None = None) -> Any:
    """Time a job, or its peer of that name, on the cohort saved at `path`.

    `source` holds the packages of an earlier commit; the result is None if they lack the job.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, name, peer, path, source).result()


@cache
def _find_in_r(package: str) -> tuple[str | None, Path | None]:
    for home in [None] * r_is_available() + [NEWEST_R] * NEWEST_R.exists():
        session = Session(home)
        version = session.version(package)
        session.close()
        if version:
            return version, home
    return None, None


def version_of(peer: Peer) -> str | None:
    """Return the version of a peer's package, or None if it is not installed."""
    if isinstance(peer.call, str):
        return _find_in_r(peer.package)[0]
    try:
        return importlib.metadata.version(peer.package)
    except importlib.metadata.PackageNotFoundError:
        return None


def in_peer(peer: Peer, path: Path) -> Measurement:
    """Time a peer on the cohort saved at `path`."""
    if not isinstance(peer.call, str):
        return in_python(peer.job, path, peer.name)
    d = pd.read_pickle(path)
    code = f"""
        {peer.setup}
        took <- c()
        while (sum(took) < {BUDGET_SECONDS} && length(took) < {MOST_RUNS})
          took <- c(took, sum(system.time(x <- {peer.call})[1:2]))
        status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
        list(seconds = median(took), status = paste(status, collapse = " "), answer = {peer.answer})
    """
    values = {"times": TIMES, "tau": TAU, "sample": SAMPLE, "d": peer.rows(d) if peer.rows else d}
    session = Session(_find_in_r(peer.package)[1])
    try:
        found = session.call(code, [peer.package], values, R_TIME_LIMIT)
    finally:
        session.close()
    seconds = found["seconds"][0] * peer.extrapolate
    return Measurement(seconds, _megabytes("VmHWM", found["status"][0]), found["answer"])
