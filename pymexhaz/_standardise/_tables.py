"""The measures by name, and their values and gradients as tables with intervals."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from survbase._numerics import delta_variance, interval, two_sided_p
from survbase._types import Floats


class Measure(NamedTuple):
    """A measure's name, the scale of its intervals, and its unit as a power of time."""

    label: str
    scale: str
    power: int = 0


MEASURES = {
    "survival": Measure("survival", "log-log"),
    "failure": Measure("probability of death", "cloglog"),
    "hazard": Measure("hazard", "log", -1),
    "cif": Measure("crude probability", "cloglog"),
    "lyl": Measure("life time lost", "log", 1),
    "rmst": Measure("restricted mean survival time", "log", 1),
    "rmft": Measure("restricted mean failure time", "log", 1),
    "net_survival": Measure("net survival", "log-log"),
    "lle": Measure("loss in life expectancy", "plain", 1),
}


def tabulate(
    found: Mapping[str, Floats],
    causes: Sequence[str],
    times: Floats,
    covariance: Floats,
    z: float,
    scale: str,
    reference: str | None = None,
) -> pd.DataFrame:
    """Turn values and gradients into a row for each setting, cause and time."""
    both = np.stack(list(found.values())).reshape(-1, 1 + len(covariance))
    estimate, se = both[:, 0], np.sqrt(delta_variance(both[:, 1:], covariance))
    # Negative excess hazards can take an estimate off its scale; a plain interval still holds.
    lower, upper = (
        np.where(np.isnan(limit), plain, limit)
        for limit, plain in zip(
            interval(estimate, se, z, scale), interval(estimate, se, z), strict=True
        )
    )
    setting, cause, time = np.indices((len(found), len(causes), times.size)).reshape(3, -1)
    table = pd.DataFrame(
        {
            "at": np.array(list(found))[setting],
            "cause": np.array(causes)[cause],
            "time": times[time],
        }
    ).assign(estimate=estimate, se=se, lower=lower, upper=upper)
    if reference is not None:
        table.insert(1, "reference", reference)
        with np.errstate(all="ignore"):
            distance = np.log(estimate) * estimate if scale == "log" else estimate
            table["p_value"] = two_sided_p(distance / se)
    return table
