"""What the results of `survfit` share, with one kind of event or with competing causes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

import pandas as pd

from .._errors import listing
from .._input import number, vector
from .._results import (
    CurveResult,
    CurveRows,
    check_time_unit,
    group_columns,
    result,
    warn_of_ended_curves,
)
from .._storage import patient_data
from .._types import Floats, Ints
from . import _layout
from ._sample import Source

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
class Estimates(CurveResult):
    """What is recorded of the samples and the options, in curves and in their summaries."""

    #: The number of rows behind each curve.
    n: Ints
    conf_type: str | None = None
    conf_int: float | None = None
    type: str = "right"
    start_time: float | None = None
    #: The grouping variables, by the label of each curve.
    _groups: pd.DataFrame | None = None


@result
class Family(Estimates, Generic[Summary]):
    """Curves laid end to end, one for each group."""

    #: The number of times in each curve; None for a lone curve.
    strata: pd.Series | None = None
    _source: Source | None = patient_data(pickled=False, default=None)

    @property
    def _days(self) -> float | None:
        """The days in one unit of time, if that is known."""
        return None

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
        wanted = key if isinstance(key, list) else [key]
        if wanted and all(isinstance(k, str) and k not in labels and "=" not in k for k in wanted):
            return super().__getitem__(key)
        if not wanted or not all(isinstance(k, str) and k in labels for k in wanted):
            known = f"the labels {listing(labels, 20)}" if labels else "only one curve"
            raise KeyError(f"There is no curve {key!r}; the fit has {known}.")
        curves, wanted = self._curves(), list(dict.fromkeys(wanted))
        groups = group_columns(wanted, self._groups)
        fields = _layout.curve_fields([curves[k] for k in wanted], wanted)
        return replace(self, **fields, _groups=groups.set_axis(wanted), _source=None)

    def _rows_at(self, times: Floats) -> CurveRows:
        summary: Any = self.summary(times, rmean="none")
        sizes = [len(summary.time)] if summary.strata is None else summary.strata.value_counts()
        warn_of_ended_curves(sum(size < len(times) for size in sizes), len(sizes), times)
        return summary._rows(None)

    def lines(self, *args: Any, conf_int: bool = False, **options: Any) -> Any:
        """Add the curves to the plot in `ax`, or to the current one, in its unit of time.

        As in R there are no bands unless asked for. The other arguments are those of `plot`.
        """
        return super().lines(*args, conf_int=conf_int, **options)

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
        last = max(curve.time[-1] for curve in curves.values())
        if times is not None:
            check_time_unit(times := vector("times", times), last, self._days)
        if rmean is not None and not isinstance(rmean, str):
            check_time_unit(number("rmean", rmean), last, self._days, name="rmean")
        ends = _layout.horizons(rmean, list(curves.values()), _layout.origin(self))
        shown = _layout.summary_fields(curves, self._starts(), times, censored, extend, scale)
        shown |= {k: getattr(self, k) for k in ("conf_type", "conf_int", "type", "start_time")}
        shown["_groups"] = self._groups
        return self._summary(shown, ends, scale)
