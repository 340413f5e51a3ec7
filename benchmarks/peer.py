"""What a job and its peer are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

#: The call to time, and a function that picks from its result the numbers to compare.
Job = tuple[Callable[[], Any], Callable[[Any], Any]]

#: R's code sees these as `times`, `tau` and `sample`, and the cohort as `d`.
TIMES = [0.5, 1, 2, 4, 7, 9.5]
TAU = 3652
#: The patients whose pseudo-observations are checked against refits.
SAMPLE = 20


@dataclass(frozen=True)
class Peer:
    """Another package's way to do the job `job` for `n` patients."""

    job: str
    n: int
    name: str
    package: str
    #: The largest difference allowed, as a fraction of the peer's largest number.
    tolerance: float
    #: R's code to time, or for a peer in Python a function like a job.
    call: str | Callable[[pd.DataFrame], Job]
    #: R's code that picks from the call's value `x` what to compare.
    answer: str = ""
    setup: str = ""
    #: How many times longer the whole job takes than the part of it that is timed.
    extrapolate: float = 1
    #: Makes R's `d` from the cohort.
    rows: Callable[[pd.DataFrame], pd.DataFrame] | None = None
