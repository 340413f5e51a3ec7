"""Warnings about predictions that a model cannot stand behind. Each says where."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, listing, warn
from survbase._types import Bools

_PAST_ONE = "The probabilities of the causes sum past 1"


def describe_times(times: Any) -> str:
    """Name the span of some times, to three digits."""
    low, high = (f"{float(f'{end:.3g}'):g}" for end in (np.min(times), np.max(times)))
    return f"time {low}" if low == high else f"times from {low} to {high}"


def check_start(min_time: float, max_time: float) -> None:
    """Warn if survival from time 0 runs through a long stretch that nobody was seen in."""
    if min_time > 0.05 * max_time:
        warn(
            f"Nobody was at risk before time {min_time:g}, so survival from time 0 rests "
            "on an extrapolated hazard. Ratios of survival at later times do not.",
            ExtrapolationWarning,
        )


class Sightings:
    """Gathers, block by block, the rows and times at which each problem shows."""

    def __init__(self, index: pd.Index, setting: str = "") -> None:
        self._index, self._setting = index, setting
        self._largest = 1.0
        self._found: dict[str, tuple[Bools, list[float]]] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def negative(self, cause: str, seen: Bools, rows: Any, times: Any) -> None:
        whose = f" of {cause!r}" if cause else ""
        self._add(f"The fitted hazard{whose} is negative", seen, rows, times)

    def past_one(self, total: Any, rows: Any, times: Any) -> None:
        self._largest = float(np.max(total, initial=self._largest, where=total > 1))
        self._add(_PAST_ONE, total > 1, rows, times)

    def _add(self, problem: str, seen: Bools, rows: Any, times: Any) -> None:
        """Note a problem. `rows` and `times` broadcast to the shape of `seen`."""
        if not seen.any():
            return
        if problem not in self._found:
            self._found[problem] = np.zeros(len(self._index), dtype=bool), []
        affected, ends = self._found[problem]
        affected[np.broadcast_to(rows, seen.shape)[seen]] = True
        when = np.broadcast_to(times, seen.shape)[seen]
        ends += [when.min(), when.max()]

    def report(self, pattern: Any = slice(None)) -> None:
        """Give the warnings. If rows were merged, `pattern` maps each to the one that was seen."""
        for problem, (affected, ends) in self._found.items():
            rows, when = self._index[affected[pattern]], describe_times(ends)
            such = listing(rows[:3]) + ", ..." * (len(rows) > 3)
            warn(
                f"{problem} at {when}, for {len(rows):,} of {len(self._index):,} rows ({such})"
                f"{self._setting}. The model does not hold there."
                + f" The largest sum is {self._largest:.4g}."
                * (problem == _PAST_ONE)
            )
