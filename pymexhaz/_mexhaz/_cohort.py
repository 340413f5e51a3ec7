"""From a formula and a data frame to the checked arrays of a fit."""

import dataclasses
import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import warn
from survbase._formula import ModelFrame, model_frame
from survbase._input import as_factor, as_float, as_table, check_expected, is_polars
from survbase._storage import stored
from survbase._types import Data, Floats

from ._baseline import MAX_KNOTS
from ._layout import Layout
from ._likelihood import Cohort

#: Half a day in years, which stands in for a follow-up time of zero.
HALF_A_DAY = 1 / 730.5
_PLAIN = (int, float, str, list, tuple, np.generic, np.ndarray, pd.Series)


@stored("pymexhaz.mexhaz.Dropped")
class Dropped:
    """Marks an argument that was left out of a copy of a fit."""


def snapshot(value: Any) -> Any:
    """Return an argument in a form that the caller cannot change afterwards."""
    if is_polars(value):
        return value.clone() if hasattr(value, "clone") else value
    if isinstance(value, np.ndarray | pd.Series | pd.api.extensions.ExtensionArray):
        return value.copy()
    return list(value) if isinstance(value, list) else value


@stored("pymexhaz.mexhaz.Source")
@dataclasses.dataclass(frozen=True)
class Source:
    """What a fit was made from. Any of it may hold patients' data."""

    data: Data
    expected: Any
    random: Any
    context: Mapping[str, Any] | None

    def detached(self, formula: Any) -> "Source":
        """Return it safe from later edits, for `update` and for predictions in a cluster."""
        text = " ".join(x for x in (formula, self.expected, self.random) if isinstance(x, str))
        data, context = self.data, self.context
        if isinstance(data, pd.DataFrame):
            # From version 3, pandas copies a column when somebody writes to it. Only a write to
            # the array beneath it gets past that, so the model's own columns are copied now.
            data = data.copy(deep=int(pd.__version__.partition(".")[0]) < 3)
            for j, name in enumerate(data.columns):
                if str(name) in text:
                    data.isetitem(j, data.iloc[:, j].array.copy())
        if isinstance(context, Mapping):
            words = set(re.findall(r"[\w.]+", text)).union(re.findall(r"`(.+?)`", text))
            named = {name: snapshot(context[name]) for name in words if name in context}
            # A later formula may name other values.
            context = ChainMap(named, context)  # type: ignore[arg-type]
        table = data if data is Dropped else as_table(data)
        return Source(table, snapshot(self.expected), snapshot(self.random), context)

    def constants(self, formula: str, n_rows: int) -> dict[str, Any]:
        """Return the values of the context that the formula names and that cannot be columns."""
        words = set(re.findall(r"[\w.]+", formula))
        named = {name: value for name, value in (self.context or {}).items() if name in words}
        return {
            name: value
            for name, value in named.items()
            if isinstance(value, _PLAIN) and np.size(value) < min(n_rows, MAX_KNOTS)
        }

    def stripped(self, formula: str, n_rows: int) -> "Source":
        """Return it with column names and constants only."""
        expected, random = (
            value if value is None or isinstance(value, str) else Dropped
            for value in (self.expected, self.random)
        )
        return Source(Dropped, expected, random, self.constants(formula, n_rows))

    def frame(self, formula: str) -> ModelFrame:
        extras = {"expected": self.expected, "random": self.random}
        for name, value in {"data": self.data, **extras}.items():
            if value is Dropped:
                raise ValueError(
                    f"This fit no longer holds its {name} argument, which pickling and "
                    "without_data() leave out. Give it again (update takes data=, and predictions "
                    "take dataset=), or fit with keep_data=True."
                )
        return model_frame(
            formula, self.data, context=self.context, specials=["nph"], extras=extras
        )


def exit_times(frame: ModelFrame) -> tuple[Floats, int]:
    """Return the times of exit, with none left at zero, and how many were."""
    time = frame.surv().time
    zero = time == 0
    if not zero.any():
        return time, 0
    warn(
        f"{zero.sum():,} follow-up times of 0 were set to 1/730.5, half a day if time is in "
        "years. In other units, replace them before fitting."
    )
    return np.where(zero, HALF_A_DAY, time), int(zero.sum())


def make_cohort(
    frame: ModelFrame, layout: Layout, matrix: Floats, time: Floats
) -> tuple[Cohort, list[str]]:
    """Return the arrays of the fit, and the names of its clusters."""
    outcome = frame.surv()
    event = outcome.status > 0
    if not event.any():
        raise ValueError(
            f"There are no events among the {frame.n:,} rows used, so there is no hazard to "
            "estimate. Check the event in Surv()."
        )
    expected = cluster = None
    names: list[str] = []
    if "expected" in frame.extras:
        expected = as_float(frame.extras["expected"], "expected")
        check_expected("expected", expected, time, event, outcome.entry)
    if "random" in frame.extras:
        factor = as_factor(frame.extras["random"])
        used = np.bincount(factor.codes, minlength=len(factor.categories)) > 0
        cluster, names = (np.cumsum(used) - 1)[factor.codes], list(factor.categories[used])
    entry = outcome.entry if outcome.entry is not None and outcome.entry.any() else None
    covariates = layout.covariates(matrix, frame.offset)
    return Cohort(covariates, entry, time, event, expected, cluster), names
