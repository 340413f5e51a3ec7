"""The survival curves of new people under a Cox model, laid out as R's `survfit` does."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .._input import check_cells
from .._nonparametric import CurveSummary, SurvivalCurves, confidence_limits
from .._numerics import runs
from .._results import CurveRows, result
from .._storage import stored
from .._types import Floats, Ints
from ._model import CoxModel
from ._predict import curves, stratum_slices

_COUNTS = ("time", "n_risk", "n_event", "n_censor")
_ESTIMATES = ("surv", "std_err", "cumhaz", "std_chaz", "lower", "upper")


@result
class _SideBySide:
    """Estimates with a column for each person. Whatever is long is left to `_long`."""

    #: The same curves, end to end.
    _long: Any

    def _rows(self, times: Floats | None) -> CurveRows:
        return self._long._rows(times)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and time. `std.err` is that of `surv` itself."""
        return self._long.to_frame()

    def _sections(self) -> list[str | pd.DataFrame]:
        return self._long._sections()


def _columns(long: Any, people: int, strata: Any) -> dict[str, Any]:
    """Return the fields of curves that lie end to end, with a column for each person."""
    fields = {field.name: getattr(long, field.name) for field in dataclasses.fields(long)}
    fields |= {k: fields[k].reshape(people, -1)[0] for k in (*_COUNTS, "n")}
    fields |= {k: fields[k].reshape(people, -1).T for k in _ESTIMATES if fields[k] is not None}
    return fields | {"_long": long, "strata": strata}


@stored("survbase.CoxCurveSummary")
@result
class CoxCurveSummary(_SideBySide, CurveSummary):
    """The curves of several people at chosen times.

    Attributes
    ----------
    surv, std_err, lower, upper, cumhaz, std_chaz : ndarray
        A row for each time and a column for each person. The rest is as in `CurveSummary`.
    """


@stored("survbase.CoxCurves")
@result
class CoxCurves(_SideBySide, SurvivalCurves):
    """The curves of several people under a Cox model. `curves["2"]` is the second person's.

    Attributes
    ----------
    surv, std_err, lower, upper, cumhaz, std_chaz : ndarray
        A row for each time and a column for each person. The rest is as in `SurvivalCurves`.
    """

    def _curves(self) -> dict[str, Any]:
        return self._long._curves()

    def __getitem__(self, key: Any) -> Any:
        names = key if isinstance(key, list) else [key]
        return super().__getitem__(key) if all(k in self for k in names) else self._long[key]

    def summary(self, *args: Any, **options: Any) -> CoxCurveSummary:
        """Read the curves at chosen times; the arguments are those of `SurvivalCurves.summary`."""
        long, people = self._long.summary(*args, **options), self.surv.shape[1]
        strata = None
        if self.strata is not None:
            codes = long.strata.codes.reshape(people, -1)[0]
            strata = pd.Categorical.from_codes(codes, self.strata.index)
        return CoxCurveSummary(**_columns(long, people, strata))


def survival_curves(
    model: CoxModel,
    X: Floats,
    risk: Floats,
    stratum: Ints | None,
    slopes: Floats | None,
    censor: bool,
    limits: tuple[str, float, float],
) -> SurvivalCurves:
    """Return each person's curve in their own stratum or, if `stratum` is None, in every one.

    `limits` holds the scale, the level and its normal quantile.
    """
    base, parts, (conf_type, level, z) = model.baseline, stratum_slices(model), limits
    people, crossed = len(risk), stratum is None and len(parts) > 1
    who = np.repeat(np.arange(people), len(parts) if stratum is None else 1)
    where = np.tile(np.arange(len(parts)), people) if stratum is None else stratum
    sizes = np.bincount(base.stratum)[where]
    check_cells("The curves", 12 if slopes is None else 18, int(sizes.sum()))
    starts = np.cumsum(sizes) - sizes
    at = runs(np.searchsorted(base.stratum, where), sizes)[1]
    hazard, error = np.empty((2, len(at)))
    for k in np.unique(where):
        own = np.flatnonzero(where == k)
        cells = starts[own] + np.arange(sizes[own[0]])[:, None]
        hazard[cells], error[cells] = curves(model, parts[k], X[who[own]], risk[who[own]], slopes)

    fields: dict[str, Any] = {name: getattr(base, name)[at] for name in _COUNTS}
    fields |= {"surv": np.exp(-hazard), "cumhaz": hazard}
    if slopes is not None:
        fields |= {"std_err": error, "std_chaz": error}
        if conf_type != "none":
            fields["lower"], fields["upper"] = confidence_limits(
                fields["surv"], error, conf_type, z
            )
    if not censor:
        # A stratum without deaths keeps its last time, so that it still has a curve.
        shown = fields["n_event"] > 0
        shown[(starts + sizes - 1)[np.add.reduceat(shown, starts) == 0]] = True
        fields, sizes = {k: v[shown] for k, v in fields.items()}, np.add.reduceat(shown * 1, starts)

    groups = pd.DataFrame({"row": who + 1} if people > 1 else {}, index=range(len(who)))
    if model.layers:
        groups["strata"] = pd.Categorical.from_codes(where, pd.Index(model.labels))
    names = [
        [model.labels[k]] * crossed + ["row " * crossed + str(i + 1)] * (people > 1)
        for i, k in zip(who, where, strict=True)
    ]
    labels = [", ".join(name) for name in names]
    long = SurvivalCurves(
        **fields,
        n=base.n[where],
        strata=pd.Series(sizes, labels) if len(who) > 1 else None,
        conf_type=None if slopes is None else conf_type,
        conf_int=None if slopes is None else level,
        _groups=groups.set_axis(pd.Index(labels, dtype=object)),
        _title="Survival predicted by a Cox model",
    )
    if people == 1 or (stratum is not None and model.layers):
        return long
    layers = pd.Series(sizes[: len(parts)], model.labels) if crossed else None
    return CoxCurves(**_columns(long, people, layers))
