"""Measure speed and memory beside R, and their growth to a million patients.

Prints Markdown tables. The exit status is 1 if any answer disagrees with its peer's.
"""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from r_parity.session import RError, Session, r_is_available

from .cohort import cohort
from .jobs import JOBS, SAMPLE
from .measure import in_python, in_r
from .peers import PEERS

Saved = Callable[[int], Path]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def ratios(chosen: list[str], saved: Saved) -> bool:
    """Time each job beside its peer, and say whether all the answers agree."""
    peers = [peer for peer in PEERS if peer.job in chosen]
    session = Session()
    versions = {p.package: r_is_available() and session.version(p.package) for p in peers}
    session.close()
    agree = True
    heading("job", "patients", "peer", "peer's time", "our time", "ratio", "target",
            "peer's memory", "our memory", "difference")  # fmt: skip
    for peer in peers:
        ours = in_python(peer.job, saved(peer.n))
        took = size = ratio = difference = ""
        if not versions[peer.package]:
            took = f"missing: {peer.package} is not installed"
        else:
            try:
                theirs = in_r(peer, saved(peer.n))
            except RError as error:
                took = f"did not finish: {str(error).splitlines()[0]}"
            else:
                took = duration(theirs.seconds) + " (extrapolated)" * (peer.extrapolate != 1)
                size, ratio = (
                    f"{theirs.megabytes:,.0f} MB",
                    f"{theirs.seconds / ours.seconds:,.0f}×",
                )
                gap = np.abs(ours.answer - theirs.answer).max() / np.abs(theirs.answer).max()
                difference = f"{gap:.0e}" + ("" if gap <= peer.tolerance else " DISAGREES")
                agree &= bool(gap <= peer.tolerance)
        target = f"{peer.target:,}×" if peer.target else ""
        row(f"`{peer.job}`", f"{peer.n:,}", peer.name, took, duration(ours.seconds), ratio, target,
            size, f"{ours.megabytes:,.0f} MB", difference)  # fmt: skip
    print(f"\nPeers: {', '.join(f'{k} {v}' for k, v in versions.items() if v) or 'none'}.")
    print(f"The leave-one-out loop is timed for the full fit and {SAMPLE} refits, then scaled up.")
    return agree


def growth(chosen: list[str], saved: Saved) -> None:
    heading("job", "100,000", "1,000,000", "growth", "memory at 1,000,000")
    for name in chosen:
        small, large = (in_python(name, saved(n)) for n in (100_000, 1_000_000))
        row(f"`{name}`", duration(small.seconds), duration(large.seconds),
            f"{large.seconds / small.seconds:.1f}×", f"{large.megabytes:,.0f} MB")  # fmt: skip


def single_jobs(saved: Saved) -> bool:
    """Run the two jobs without a peer, and say whether the refits agree."""
    three = in_python("three causes", saved(159_022))
    print(
        "\nThree models and standardised years lost with intervals at 50 times, for 159,022 "
        f"patients: {duration(three.seconds)}, {three.megabytes:,.0f} MB."
    )
    gaps = in_python("refits", saved(1_000_000)).answer
    print(
        f"Largest gap from refitting, over {SAMPLE} of a million patients: "
        f"pseudorel {gaps[0]:.0e}, pseudoci {gaps[1]:.0e}."
    )
    return bool(gaps.max() <= 1e-6)


def main() -> int:
    parts = ["ratios", "growth", "single"]
    parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS), metavar="JOB")
    parser.add_argument("--untied", action="store_true", help="do not round times to days")
    options = parser.parse_args()
    # Every measurement runs in a child process, which takes these over.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["TQDM_DISABLE"] = "1"
    print(f"Python {platform.python_version()}, numpy {np.__version__}, one thread on both sides.")
    with tempfile.TemporaryDirectory() as folder:

        @cache
        def saved(n: int) -> Path:
            cohort(n, not options.untied).to_pickle(path := Path(folder, f"{n}.pickle"))
            return path

        agree = "ratios" not in options.parts or ratios(options.jobs, saved)
        if "growth" in options.parts:
            growth(options.jobs, saved)
        if "single" in options.parts:
            agree &= single_jobs(saved)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
