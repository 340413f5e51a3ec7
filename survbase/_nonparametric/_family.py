"""What the results of `survfit` share, with one kind of event or with competing causes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from .._errors import listing
from .._input import number
from .._results import Result, result
from .._types import Floats, Ints
from . import _layout

Summary = TypeVar("Summary")


@result
class Counts:
    """The arrays that every curve has, with a row for each time."""

    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    std_err: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None


@result
class Estimates(Result):
    """What is recorded of the samples and the options, in curves and in their summaries."""

    #: The number of rows behind each curve.
    n: Ints
    conf_type: str | None = None
    conf_int: float | None = None
    type: str = "right"
    start_time: float | None = None


@result
class Family(Estimates, Generic[Summary]):
    """Curves laid end to end, one for each group."""

    #: The number of times in each curve; None for a lone curve.
    strata: pd.Series | None = None

    def _curves(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def _starts(self) -> dict[str, Any]:
        """Return the value of each estimate before any step."""
        raise NotImplementedError

    def _summary(self, shown: dict[str, Any], ends: Floats | None, scale: float) -> Summary:
        """Complete the fields of a summary, whose means stop at `ends`."""
        raise NotImplementedError

    def __getitem__(self, key: Any) -> Any:
        """Return a component, or the curves of one group or a list of groups, by their labels."""
        labels = [] if self.strata is None else list(self.strata.index)
        if isinstance(key, str) and key not in labels and "=" not in key:
            return super().__getitem__(key)
        wanted = key if isinstance(key, list) else [key]
        if not wanted or not all(isinstance(k, str) and k in labels for k in wanted):
            known = f"the labels {listing(labels, 20)}" if labels else "only one curve"
            raise KeyError(f"There is no curve {key!r}; the fit has {known}.")
        curves, wanted = self._curves(), list(dict.fromkeys(wanted))
        return replace(self, **_layout.curve_fields([curves[k] for k in wanted], wanted))

    def summary(
        self,
        times: Any = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str | None = "common",
    ) -> Summary:
        """Read the curves at chosen times, and tabulate their restricted means.

        Parameters
        ----------
        times
            In the units of the data. By default, the times of the events.
        censored
            Without `times`, show the times of censoring too.
        scale
            Divide the times, means and medians that are reported by this.
        extend
            Keep times beyond the end of a curve, with its last value. Otherwise they are left out.
        rmean
            The horizon of the restricted mean: a time, `"common"` (the last time of all),
            `"individual"` (the last time of each curve) or `"none"`.
        """
        scale, curves = number("scale", scale, above=0), self._curves()
        ends = _layout.horizons(rmean, list(curves.values()), _layout.origin(self))
        shown = _layout.summary_fields(curves, self._starts(), times, censored, extend, scale)
        shown |= {k: getattr(self, k) for k in ("conf_type", "conf_int", "type", "start_time")}
        return self._summary(shown, ends, scale)

    def without_data(self) -> Self:
        """Return the curves themselves: they hold counts by time, and no rows of the data."""
        return self
