"""Whether several fits can be the causes of death of one cohort."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from survbase._errors import UnitsWarning, listing, warn
from survbase._results import Fingerprint


def check_causes(fits: Mapping[str, Any], ends: Mapping[str, float] | None = None) -> None:
    """Warn of fits, each of one hazard, that differ in their unit or count a death twice.

    `ends` holds the end of each one's follow-up, and is needed only if they are no `HazardFit`.
    """
    ends = ends or {name: fit._hazards(False).causes[""].max_time for name, fit in fits.items()}
    marks = {name: fit._fingerprint for name, fit in fits.items() if fit._fingerprint is not None}
    pairs = list(itertools.combinations(marks, 2))
    if max(ends.values()) > 6 * min(ends.values()) or any(
        _rescaled(marks[a], marks[b], ends[a] / ends[b]) for a, b in pairs
    ):
        warn(
            f"The follow-up of {listing(ends)} ends at {', '.join(f'{t:g}' for t in ends.values())}"
            ". Check that all the fits have the same unit of time.",
            UnitsWarning,
        )
    for a, b in itertools.combinations(fits, 2):
        if fits[a] is fits[b] or ((a, b) in pairs and marks[a].same_events(marks[b])):
            warn(
                f"{a!r} and {b!r} are fits of the same deaths, but are taken as different causes, "
                "so each death counts twice. Give one fit for each cause, with the others "
                "censored. Fits to imputed data sets need a call each."
            )
            return
    if pairs and all(marks[a].n == marks[b].n and marks[a].same_time(marks[b]) for a, b in pairs):
        deaths, n = sum(mark.events for mark in marks.values()), marks[pairs[0][0]].n
        if deaths > n:
            warn(
                f"The fits {listing(marks)} have {deaths:,} events among {n:,} rows, so some count "
                "the same deaths. Give one fit for each cause, with the others censored."
            )


def _rescaled(one: Fingerprint, other: Fingerprint, factor: float) -> bool:
    """Say whether the person-time of the same rows differs by just the factor of the last time."""
    exact = one.n == other.n and math.isclose(one.time, factor * other.time, rel_tol=1e-4)
    return exact and abs(math.log(factor)) > 0.1
