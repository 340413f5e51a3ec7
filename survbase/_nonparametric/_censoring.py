"""The censoring curve: the chance of being under observation, for weights to be built on."""

from typing import NamedTuple

import numpy as np

from .._numerics import just_before, kaplan_meier, risk_sets
from .._types import Bools, Floats, Ints


class CensoringCurve(NamedTuple):
    """K(t): `level[k]` holds on (time[k − 1], time[k]], and 0 after the last time.

    K is G(t−), the chance of not having been censored before t. With delayed entry it is that
    times the chance of having entered, up to a constant factor.
    """

    time: Floats
    level: Floats

    def step(self, time: Floats) -> Ints:
        """Return the step that holds each time."""
        return self.time.searchsorted(time)

    def at(self, time: Floats) -> Floats:
        """Return K at each time."""
        return np.append(self.level, 0.0)[self.step(time)]


def censoring_curve(
    time: Floats,
    dead: Bools,
    entry: Floats | None = None,
    weights: Floats | None = None,
    *,
    end: float = np.inf,
    deaths_first: bool = True,
    advice: str = "Start the time scale later.",
) -> CensoringCurve:
    """Estimate K as the number at risk over all-cause survival (Geskus 2011).

    At a tie deaths come before censoring, so that risk sets weighted by K give exactly the
    Aalen-Johansen estimate. Without `deaths_first`, K is the plain Kaplan-Meier estimate of
    censoring that cmprsk uses, which knows no delayed entry. If nobody is censored at the last
    time, the last level holds until `end`.
    """
    weights = np.ones(len(time)) if weights is None else weights
    used = weights > 0
    # Rows without weight put the times of entry on the grid.
    late = np.empty(0) if entry is None else np.unique(entry[used & (entry > 0)])
    none = np.zeros(late.size)
    sets = risk_sets(
        np.r_[time[used], late],
        np.r_[dead[used], none].astype(np.intp),
        None if entry is None else np.r_[entry[used], none],
        np.r_[weights[used], none],
    )
    if deaths_first:
        alive = just_before(kaplan_meier(sets.at_risk, sets.deaths), 1.0)
        if entry is not None and (ended := alive <= 1e-14).any():
            raise ValueError(
                f"Everybody at risk has died by time {sets.time[ended.argmax() - 1]:g}, before "
                f"others enter, so the weights do not exist. {advice}"
            )
        level = sets.at_risk / np.maximum(alive, 1e-300) / weights.sum()
    elif entry is None:
        level = just_before(kaplan_meier(sets.at_risk, sets.censored), 1.0)
    else:
        raise ValueError("A censoring curve with delayed entry needs deaths_first.")
    changes = sets.censored > 0
    changes[sets.time.searchsorted(late)] = True
    grid = sets.time if changes[-1] else np.append(sets.time[:-1], end)
    changes[-1] = True
    return CensoringCurve(grid[changes], level[changes])
