"""Predictions as the tables that rstpm2 returns."""

import numpy as np
import pandas as pd

from survbase._errors import warn
from survbase._numerics import interval
from survbase._types import Floats

from ._kinds import Kind
from ._request import Request


def tabulate(
    request: Request,
    found: tuple[Floats, Floats, Floats | None],
    kind: Kind,
    z: float,
    time_label: str,
    full: bool,
) -> pd.DataFrame:
    """Return `Estimate`, `lower` and `upper`, labelled by row, by time, or by both."""
    estimate, se, times = found
    scale = kind.scale
    if kind.mirrored:
        upper, lower = (1 - limit for limit in interval(1 - estimate, se, z, scale))
    else:
        lower, upper = interval(estimate, se, z, scale)
    if (lost := np.isnan(lower) & np.isfinite(estimate) & np.isfinite(se)).any():
        warn(f"{lost.sum():,} estimates lie outside the {scale} scale, and so have no interval.")
    columns = {"Estimate": estimate, "lower": lower, "upper": upper}
    if times is not None:
        frame = pd.DataFrame(columns, pd.Index(times, name=time_label))
        return frame.reset_index() if full else frame
    people, (who, time) = request.people, request.pairs()
    if full:
        given = (
            pd.DataFrame(index=people.index) if people.table is None else people.table.to_frame()
        )
        frame = given.iloc[who].assign(**{time_label: time}, **columns)
        return frame if request.times is None else frame.reset_index(drop=True)
    if request.times is None:
        return pd.DataFrame(columns, people.index)
    labels = [people.index.to_flat_index()[who], time]
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels, names=["row", time_label]))
