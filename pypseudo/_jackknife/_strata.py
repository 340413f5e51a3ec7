"""Strata within which people are left out, each as a sample of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from survbase._errors import listing, warn
from survbase._numerics import group_rows
from survbase._types import Floats, Ints

from ._times import beyond

#: The most strata.
MAX_STRATA = 10_000


@dataclass(frozen=True)
class Strata:
    """The label, the rows and the last follow-up time of each stratum that has people."""

    labels: list[str]
    rows: list[Any]
    ends: list[float]

    @classmethod
    def single(cls, time: Floats, label: str = "") -> Self:
        """Return one stratum of everybody."""
        return cls([label], [slice(None)], [float(time.max())])

    @classmethod
    def of(cls, codes: Ints, labels: Sequence[str], time: Floats) -> Self:
        if len(labels) == 1:
            return cls.single(time, labels[0])
        if len(labels) > MAX_STRATA:
            raise ValueError(
                f"There are {len(labels):,} strata; the limit is {MAX_STRATA:,}. Group continuous "
                "variables with cut()."
            )
        found = zip(labels, group_rows(codes, len(labels)), strict=True)
        kept = {label: rows for label, rows in found if len(rows)}
        if len(kept) > 1 and (lone := [label for label, rows in kept.items() if len(rows) == 1]):
            warn(
                f"The strata {listing(lone, 3)} hold one person each, whose pseudo-observations "
                "cannot allow for censoring. Merge strata, or group a continuous one with cut()."
            )
        return cls(list(kept), list(kept.values()), [float(time[r].max()) for r in kept.values()])

    def codes(self) -> Ints | None:
        """Return each person's stratum, unless there is only one."""
        if len(self.rows) == 1:
            return None
        return self.join([np.full((1, len(rows)), k) for k, rows in enumerate(self.rows)])[0]

    def split(self, people: Any) -> Iterator[Any]:
        """Yield each stratum's part of anything that has a `take` method."""
        for rows in self.rows:
            yield people if len(self.rows) == 1 else people.take(rows)

    def join(self, parts: Sequence[Any]) -> Any:
        """Put the strata's values, which have people on their second axis, back in row order."""
        if len(parts) == 1:
            return parts[0]
        causes, _, *more = parts[0].shape
        joined = np.empty((causes, sum(map(len, self.rows)), *more), parts[0].dtype)
        for rows, part in zip(self.rows, parts, strict=True):
            joined[:, rows] = part
        return joined

    def check_followed(self, last: float, scale: float, slack: float = 0.0) -> None:
        """Refuse a last time, already multiplied by `scale`, that passes a stratum's follow-up.

        Less than `slack` beyond it is allowed: ten years are 3652.41 days, but recorded as 3652.
        """
        end, label = min(zip(self.ends, self.labels, strict=True))
        if beyond(last, end) and last >= end + slack:
            where = f" in the stratum {label}" if len(self.labels) > 1 else ""
            units = f" They are multiplied by scale = {scale:g} to match the follow-up."
            raise ValueError(
                f"times holds {last / scale:g}, which is beyond the last follow-up{where}, at "
                f"{end / scale:.6g}. Give earlier times.{units * (scale != 1)}"
            )
