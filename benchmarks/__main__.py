"""Measure speed and memory beside peers and beside an earlier commit, and their growth.

Prints Markdown tables. The exit status is 1 if any answer disagrees with its peer's.
"""

import argparse
import io
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from r_parity.session import RError

from .cohort import cohort
from .jobs import JOBS, LARGE, PEERS
from .measure import Measurement, in_peer, in_python, version_of
from .peer import SAMPLE

Saved = Callable[[int], Path]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def compared(ours: Measurement, theirs: Measurement) -> tuple[str, float]:
    """Return how many times faster we are, and the relative gap between the answers."""
    ratio = theirs.seconds / ours.seconds
    gap = np.abs(ours.answer - theirs.answer).max() / np.abs(theirs.answer).max()
    return f"{ratio:,.{int(ratio < 10)}f}×", float(gap)


def ratios(chosen: list[str], saved: Saved) -> bool:
    """Time each job beside its peers, and say whether all the answers agree."""
    peers, agree = [peer for peer in PEERS if peer.job in chosen], True
    heading("job", "patients", "peer", "peer's time", "our time", "ratio",
            "peer's memory", "our memory", "difference")  # fmt: skip
    for peer in peers:
        ours = in_python(peer.job, saved(peer.n))
        took = size = ratio = difference = ""
        if not version_of(peer):
            took = f"missing: {peer.package} is not installed"
        else:
            try:
                theirs = in_peer(peer, saved(peer.n))
            except RError as error:
                took = f"did not finish: {str(error).splitlines()[0]}"
            else:
                took = duration(theirs.seconds) + " (extrapolated)" * (peer.extrapolate != 1)
                size, (ratio, gap) = f"{theirs.megabytes:,.0f} MB", compared(ours, theirs)
                difference = f"{gap:.0e}" + ("" if gap <= peer.tolerance else " DISAGREES")
                agree &= gap <= peer.tolerance
        row(f"`{peer.job}`", f"{peer.n:,}", peer.name, took, duration(ours.seconds), ratio,
            size, f"{ours.megabytes:,.0f} MB", difference)  # fmt: skip
    versions = {f"{peer.package} {version_of(peer)}" for peer in peers if version_of(peer)}
    print(f"\nPeers: {', '.join(sorted(versions, key=str.lower)) or 'none'}.")
    return agree


def growth(chosen: list[str], saved: Saved, commit: str | None, source: Path | None) -> None:
    """Time each job at two sizes, and at the larger beside an earlier commit."""
    earlier = [f"`{commit}` at 1,000,000", "ratio", "difference"] if source else []
    heading("job", "100,000", "1,000,000", "growth", "memory at 1,000,000", *earlier)
    for name in chosen:
        small, large = (in_python(name, saved(n)) for n in (100_000, 1_000_000))
        cells = [""] * len(earlier)
        if source and (then := in_python(name, saved(1_000_000), source=source)):
            ratio, gap = compared(large, then)
            cells = [duration(then.seconds), ratio, f"{gap:.0e}"]
        times = duration(small.seconds), duration(large.seconds)
        grown = f"{large.seconds / small.seconds:.1f}×"
        row(f"`{name}`", *times, grown, f"{large.megabytes:,.0f} MB", *cells)


def ten_million(chosen: list[str], saved: Saved) -> None:
    heading("job", "10,000,000", "memory above the data")
    for name in (name for name in LARGE if name in chosen):
        found = in_python(name, saved(10_000_000))
        row(f"`{name}`", duration(found.seconds), f"{found.above_data:,.0f} MB")


def single_jobs(saved: Saved) -> bool:
    """Run the jobs without a peer, and say whether the refits agree."""
    report = in_python("survival_report", saved(50_000))
    print(f"\nA report on 50,000 patients: {duration(report.seconds)}, {report.megabytes:,.0f} MB.")
    three = in_python("three causes", saved(159_022))
    print(
        "Three models and standardised years lost with intervals at 50 times, for 159,022 "
        f"patients: {duration(three.seconds)}, {three.megabytes:,.0f} MB."
    )
    gaps = in_python("refits", saved(1_000_000)).answer
    print(
        f"Largest gap from refitting, over {SAMPLE} of a million patients: "
        f"pseudorel {gaps[0]:.0e}, pseudoci {gaps[1]:.0e}."
    )
    return bool(gaps.max() <= 1e-6)


def check_out(commit: str, folder: Path) -> Path:
    """Write out the packages as they were at a commit."""
    packages = [":(glob)surv*/**", ":(glob)py*/**"]
    archive = subprocess.check_output(["git", "archive", commit, *packages])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def main() -> int:
    parts = ["ratios", "growth", "large", "single"]
    parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS), metavar="JOB")
    parser.add_argument("--untied", action="store_true", help="do not round times to days")
    parser.add_argument("--baseline", metavar="COMMIT", help="time this commit too, under growth")
    parser.add_argument("--cohorts", type=Path, metavar="FOLDER", help="keep the cohorts here")
    options = parser.parse_args()
    # Every measurement runs in a child process, which takes these over.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["TQDM_DISABLE"] = "1"
    print(f"Python {platform.python_version()}, numpy {np.__version__}, one thread on both sides.")
    with tempfile.TemporaryDirectory() as folder:

        @cache
        def saved(n: int) -> Path:
            path = Path(options.cohorts or folder, f"{n}{'-untied' * options.untied}.pickle")
            if not path.exists():
                cohort(n, not options.untied).to_pickle(path)
            return path

        agree = "ratios" not in options.parts or ratios(options.jobs, saved)
        if "growth" in options.parts:
            source = options.baseline and check_out(options.baseline, Path(folder, "baseline"))
            growth(options.jobs, saved, options.baseline, source)
        if "large" in options.parts:
            ten_million(options.jobs, saved)
        if "single" in options.parts:
            agree &= single_jobs(saved)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
