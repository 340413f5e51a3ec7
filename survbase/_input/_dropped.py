"""The one message about patients who are left out."""

from typing import Any

import numpy as np

from .._errors import DroppedRowsWarning, warn
from .._types import Bools


def warn_dropped(
    dropped: Bools, why: str, status: Any = None, *, among: Bools | None = None, advice: str = ""
) -> None:
    """Say that rows are dropped, if any are, and how many of them end in an event.

    `why` goes on from "Dropped 3 of 90 rows". `status` is positive for an event, and negative or
    NaN where it is unknown. `among` marks the rows that were still in. `advice` is a sentence.
    """
    among = np.ones(len(dropped), dtype=bool) if among is None else among
    dropped = dropped & among
    if not (count := int(dropped.sum())):
        return
    parts = [f"Dropped {count:,} of {among.sum():,} rows {why}."]
    if status is not None:
        status = np.asarray(status, dtype=float)
        event, known = status > 0, status >= 0
        events, rest = int(event[dropped].sum()), event[among & ~dropped & known]
        # Losing only survivors, as when they have no date of death, is as bad as losing deaths.
        if events or (rest.size and rest.mean() * known[dropped].sum() > 5):
            share = f", against {rest.mean():.0%} of the other rows" if rest.size else ""
            parts.append(
                f"{events:,} of them ({events / count:.0%}) ended in death or another event{share}."
            )
    warn(" ".join([*parts, advice]).rstrip(), DroppedRowsWarning)
