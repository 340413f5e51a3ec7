"""rstpm2's `predict`: its types, its grid of times, and its exposed group."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing, warn
from survbase._formula import Node, deparse, evaluate, per_row
from survbase._input import Table, as_float, as_table, to_length
from survbase._numerics import blocks, delta_variance, interval
from survbase._parallel import progress
from survbase._types import Data, Floats

from .._hazard import Sightings, check_horizon, check_start
from .._mexhaz._model import complete_rows
from ._model import SplineModel
from ._quantities import Points, Value


@dataclasses.dataclass(frozen=True)
class Kind:
    """A type of prediction."""

    label: str
    #: The attribute of `Points` or `CausePoints`, and the one to divide its mean by.
    quantity: str
    per: str | None = None
    #: The scale on which the interval is symmetric.
    scale: str = "plain"
    #: Whether it is a mean over the rows at each time.
    mean: bool = False
    #: From the unexposed and the exposed to their contrast.
    contrast: Callable[[Value, Value], Value] | None = None
    #: Whether the interval is one less that of the complement, on which `scale` then acts.
    mirrored: bool = False


def _ratio(unexposed: Value, exposed: Value) -> Value:
    return exposed / unexposed


def _difference(unexposed: Value, exposed: Value) -> Value:
    return exposed - unexposed


def _prevented(unexposed: Value, exposed: Value) -> Value:
    return (exposed / unexposed).complement()


KINDS = {
    "surv": Kind("Survival", "surv", scale="log-log"),
    "fail": Kind("Probability of the event", "fail", scale="log-log", mirrored=True),
    "cumhaz": Kind("Cumulative hazard", "cumhaz", scale="log"),
    "hazard": Kind("Hazard", "hazard", scale="log"),
    "loghazard": Kind("Log hazard", "loghazard"),
    "density": Kind("Density", "density", scale="log"),
    "odds": Kind("Odds of the event", "odds", scale="log"),
    "link": Kind("Linear predictor", "link"),
    "rmst": Kind("Restricted mean survival time", "rmst"),
    "hr": Kind("Hazard ratio", "hazard", scale="log", contrast=_ratio),
    "or": Kind("Odds ratio", "odds", scale="log", contrast=_ratio),
    "sratio": Kind("Survival ratio", "surv", scale="log", contrast=_ratio),
    "cumhazratio": Kind("Cumulative hazard ratio", "cumhaz", scale="log", contrast=_ratio),
    "sdiff": Kind("Survival difference", "surv", contrast=_difference),
    "hdiff": Kind("Hazard difference", "hazard", contrast=_difference),
    "cumhazdiff": Kind("Cumulative hazard difference", "cumhaz", contrast=_difference),
    "rmstdiff": Kind("Restricted mean, unexposed less exposed", "rmst", contrast=Value.__sub__),
    "meansurv": Kind("Mean survival", "surv", mean=True),
    "meansurvdiff": Kind("Mean survival difference", "surv", mean=True, contrast=_difference),
    "meanhaz": Kind("Marginal hazard", "density", "surv", mean=True),
    "meanhr": Kind("Marginal hazard ratio", "density", "surv", "log", True, _ratio),
    "af": Kind("Attributable fraction", "fail", mean=True, contrast=_prevented),
}
#: The scales that rstpm2 takes instead for an excess hazard, which may be negative.
EXCESS_SCALES = {"surv": "log", "fail": "log"}
EXCESS_SCALES |= dict.fromkeys(["cumhaz", "hazard", "hr", "meanhr", "cumhazratio"], "plain")
CAUSE_KINDS = {
    "cif": Kind("Crude probability", "cif", scale="cloglog"),
    "surv": Kind("Survival", "surv", scale="log-log"),
    "subhazard": Kind("Subdistribution hazard", "subhazard", scale="log"),
    "hazard": Kind("Cause-specific hazard", "hazard", scale="log"),
    "cifdiff": Kind("Difference in crude probability", "cif", contrast=_difference),
    "cifratio": Kind("Ratio of crude probabilities", "cif", scale="log", contrast=_ratio),
    "shr": Kind("Subdistribution hazard ratio", "subhazard", scale="log", contrast=_ratio),
    "hr": Kind("Cause-specific hazard ratio", "hazard", scale="log", contrast=_ratio),
}
#: Types that are a matrix with a column per parameter: the gradient of this quantity.
MATRICES = {"lpmatrix": "link", "lpmatrixD": "speed", "gradh": "hazard", "gradH": "cumhaz"}
#: rstpm2's names for the scales of intervals. Its cloglog is log(−log x).
LINKS = {"I": "plain", "log": "log", "cloglog": "log-log", "logit": "logit"}


@dataclasses.dataclass(frozen=True)
class People:
    """Rows of a design with their labels and, if they have any, their own times."""

    rows: Floats
    index: pd.Index
    time: Floats | None
    table: Table | None = None


@dataclasses.dataclass(frozen=True)
class Request:
    """The people, the same people when exposed, and the times that they all share, if any."""

    people: People
    exposed: Floats | None
    times: Floats | None

    @property
    def size(self) -> int:
        return len(self.people.rows) * (1 if self.times is None else self.times.size)

    def pairs(self, part: slice = slice(None)) -> tuple[Any, Floats]:
        """Return the row and the time of some predictions. As in R, the rows vary fastest."""
        when, who = np.divmod(np.arange(*part.indices(self.size)), len(self.people.rows))
        own = self.people.time
        return who, np.asarray(self.times)[when] if own is None else own[who]


def read_people(model: SplineModel, newdata: Data, time: Node | None, timed: bool) -> People:
    """Read new data. If `timed`, each row must have its own time."""
    table = as_table(newdata, "newdata")
    if not table.n:
        raise ValueError("newdata has no rows.")
    own = None
    if timed:
        advice = "Give the times of the predictions in times=, or use grid=True."
        if time is None:
            raise ValueError(advice)
        try:
            own = as_float(to_length(evaluate(time, table), table.n, "time"), deparse(time))
        except ValueError as error:
            raise ValueError(f"{error} Or: {advice}") from None
        known = own[~np.isnan(own)]
        _input.vector(deparse(time), known, at_least=0, empty=True, max_size=own.size)
    return People(model.rows(table), table.index, own, table)


def read_exposed(model: SplineModel, people: People, kind: Kind, exposed: Any, var: Any) -> Any:
    """Return the rows of the people when exposed, for a type that is a contrast."""
    table = people.table
    if kind.contrast is None:
        if exposed is not None or var is not None:
            raise ValueError(f"exposed and var are for contrasts, and {kind.label!r} is none.")
        return None
    if table is None or (exposed is None) == (var is None):
        raise ValueError(
            "A contrast needs newdata, for the unexposed, and one of var (a column to raise by 1) "
            "and exposed (a dict of new values, or a function of the data frame)."
        )
    if callable(exposed):
        rows = model.rows(as_table(exposed(table.to_frame()), "exposed(newdata)"))
        if len(rows) != table.n:
            raise ValueError("exposed must return a row for each row of newdata.")
        return rows
    if exposed is None:
        exposed = {}
        for name in [var] if isinstance(var, str) else var:
            if isinstance(column := table.column(name), pd.Categorical):
                raise TypeError(f"{name!r} is not a number; use exposed={{{name!r}: a level}}.")
            exposed[name] = as_float(column, name) + 1
    if not isinstance(exposed, Mapping):
        raise TypeError("exposed must be a dict of new values, or a function of the data frame.")
    if unused := [name for name in exposed if name not in model.variables]:
        raise ValueError(
            f"The model does not use {listing(unused)}: it has {listing(model.variables)}."
        )
    return model.rows(with_values(table, exposed))


def with_values(table: Table, values: Mapping[str, Any]) -> Table:
    """Set columns by position, refusing a series whose labels say that it is in another order."""
    for name, value in values.items():
        if isinstance(value, pd.Series):
            per_row(name, value, table)
    return table.assign(values)


def check_request(request: Request, kind: Kind, models: Mapping[str, SplineModel]) -> None:
    """Warn of extrapolation, of negative hazards, and of causes whose total passes 1."""
    _input.check_cells("The predictions", request.size, 8)
    first, index = next(iter(models.values())), request.people.index
    check_horizon(request.people.time if request.times is None else request.times, first.max_time)
    if kind.quantity not in ("hazard", "loghazard"):
        check_start(first.min_time, first.max_time)
    sightings = Sightings(index)
    for part in blocks(request.size, first.coefficients.size):
        who, time = request.pairs(part)
        for rows in (request.people.rows, request.exposed):
            if rows is None:
                continue
            with np.errstate(all="ignore"):
                points = {name: Points(model, rows[who], time) for name, model in models.items()}
                total = sum(each.fail.value for each in points.values())
            for name, each in points.items():
                sightings.negative(name, each.hazard.value < 0, who, time)
            sightings.past_one(total, who, time)
    sightings.report()


def predictions(
    request: Request, kind: Kind, points: Callable[[Floats, Floats], Any], covariance: Floats
) -> tuple[Floats, Floats, Floats | None]:
    """Return the estimates, their standard errors and, for a mean, its distinct times."""
    groups = [rows for rows in (request.people.rows, request.exposed) if rows is not None]
    parts = progress(list(blocks(request.size, len(covariance))), "Predicting")
    names = [name for name in (kind.quantity, kind.per) if name]

    def finish(values: list[list[Value]]) -> tuple[Floats, Floats]:
        each = [v[0] / v[1] if kind.per else v[0] for v in values]
        final = each[0] if kind.contrast is None else kind.contrast(*each)
        return final.value, np.sqrt(delta_variance(final.gradient.T, covariance))

    def read(who: Any, time: Floats) -> list[list[Value]]:
        at = [points(rows[who], time) for rows in groups]
        return [[getattr(each, name) for name in names] for each in at]

    with np.errstate(all="ignore"):
        if not kind.mean:
            done = [finish(read(*request.pairs(part))) for part in parts]
            estimate, se = map(np.concatenate, zip(*done, strict=True))
            return estimate, se, None
        own = [] if request.people.time is None else [request.people.time[:, None]]
        complete = complete_rows("newdata", *groups, *own)
        times = np.unique(own[0][complete] if request.times is None else request.times)
        sums = np.zeros((len(groups), len(names), 1 + len(covariance), times.size))
        count = np.zeros(times.size)
        for part in parts:
            who, time = request.pairs(part)
            who, time = who[complete[who]], time[complete[who]]
            slot = times.searchsorted(time)
            count += np.bincount(slot, minlength=times.size)
            for totals, values in zip(sums, read(who, time), strict=True):
                for total, v in zip(totals, values, strict=True):
                    total += [np.bincount(slot, x, times.size) for x in (v.value, *v.gradient)]
        return *finish([[Value(x[0], x[1:]) for x in group] for group in sums / count]), times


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
