"""Timing one job in a fresh process, in Python or in R, by the same rule."""

import multiprocessing
import re
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r_parity.session import Session

from . import jobs
from .peers import Peer

#: A call is repeated until it has taken this long in all, or has run `MOST_RUNS` times.
BUDGET_SECONDS = 6
MOST_RUNS = 15
R_TIME_LIMIT = 1200


@dataclass(frozen=True)
class Measurement:
    """The median time of the runs, the peak memory of the whole process, and the answer."""

    seconds: float
    megabytes: float
    answer: Any


def _peak_megabytes(status: str) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", status)
    return int(found[1]) * 1024 / 1e6 if found else float("nan")


def _run(name: str, path: Path) -> Measurement:
    job = (jobs.JOBS | jobs.SINGLE_JOBS)[name]
    d = pd.read_pickle(path)
    if name != "refits":
        # Modules load on first use. R's packages are attached before its clock starts, too.
        job(d.iloc[:3000])[0]()
    call, pick = job(d)
    times: list[float] = []
    while sum(times) < BUDGET_SECONDS and len(times) < MOST_RUNS:
        value = None
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    status = Path("/proc/self/status").read_text() if sys.platform == "linux" else ""
    return Measurement(statistics.median(times), _peak_megabytes(status), np.asarray(pick(value)))


def in_python(name: str, path: Path) -> Measurement:
    """Time a job on the cohort saved at `path`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, name, path).result()


def in_r(peer: Peer, path: Path) -> Measurement:
    """Time a peer on the cohort saved at `path`."""
    d = pd.read_pickle(path)
    code = f"""
        {peer.setup}
        took <- c()
        while (sum(took) < {BUDGET_SECONDS} && length(took) < {MOST_RUNS})
          took <- c(took, system.time(x <- {peer.call})[["elapsed"]])
        status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
        list(seconds = median(took), status = paste(status, collapse = " "), answer = {peer.answer})
    """
    values = {"times": jobs.TIMES, "tau": jobs.TAU, "sample": jobs.SAMPLE}
    values["d"] = jobs.long_rows(d) if peer.job == "geese" else d
    session = Session()
    try:
        found = session.call(code, [peer.package], values, R_TIME_LIMIT)
    finally:
        session.close()
    seconds = found["seconds"][0] * peer.extrapolate
    return Measurement(seconds, _peak_megabytes(found["status"][0]), found["answer"])
