"""Measures of survival from any hazard model, averaged over the rows of a data frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import names_its_arguments, warns_once
from survbase._lifetable import RateTable
from survbase._parallel import spawn_seeds
from survbase._types import Data

from .._hazard import check_start
from ._evaluate import Evaluation
from ._life_table import read_life_table
from ._measures import MEASURES
from ._models import read_system
from ._over import read_over
from ._request import (
    Request,
    read_contrast,
    read_measure,
    read_per,
    read_request,
    read_scale,
    refuse_with,
)
from ._result import Standardised
from ._settings import Reader, read_by
from ._system import EXTRAPOLATIONS
from ._tables import Tabulator

#: The most points on a curve with a simultaneous band.
MAX_BAND = 5_000
_RULES = {
    "model": "each hazard follows its model's formula",
    "constant": "each hazard keeps its last value",
    "cure": "the models' hazards are zero",
}


@names_its_arguments
def standsurv(
    models: Any,
    data: Data = None,
    times: Any = None,
    measure: str = "survival",
    *,
    at: Any = None,
    contrast: str | None = None,
    reference: str | float | None = None,
    given: float | None = None,
    probs: Any = None,
    by: str | None = None,
    over: Any = None,
    individual: bool = False,
    per: float | str | None = None,
    weights: Any = None,
    ratetable: RateTable | None = None,
    rmap: Any = None,
    scale: float | None = None,
    table_at: Mapping[str, Mapping[str, Any]] | None = None,
    marginal: bool = True,
    extrapolate: str | None = None,
    level: float = 0.95,
    conf_type: str | None = None,
    simultaneous: bool = False,
    seed: Any = 0,
    context: Mapping[str, Any] | None = None,
) -> Standardised:
    """Average a measure of survival over the rows of `data`, under each setting in `at`.

    With S all-cause survival and h_j the hazard of cause j, the crude probability is
    F_j(t) = ∫₀ᵗ S h_j, and the time lost to j is L_j(t) = ∫₀ᵗ F_j. Always S + ΣF_j = 1 and
    RMST + ΣL_j = t. Standard errors come from the delta method, with the rows of `data` and the
    life table taken as known.

    Parameters
    ----------
    models : fit, or dict or list of fits
        A fit of a hazard model, as from `coxph`, `mexhaz`, `stpm2` or `stpm2cr`; or one fit for
        each cause, which are taken to be independent, and are all Cox fits or none. The errors of
        a Cox fit allow for its baseline too. It has no hazards, and is flat after follow-up.
    data : data frame, optional
        The people to average over. One row gives the prediction for that person. It can be left
        out if `at` sets every covariate.
    times : float or array-like, optional
        In the unit of the fit; by default 0 and 100 even steps over the follow-up. With a life
        table, `numpy.inf` is the whole of life, which is the default for "lle" and "pll".
    measure : str
        "survival"; "failure" (1 − S); "cif" (F_j); "lyl" (L_j); "rmst" (∫S); "rmft" (t − RMST).
        Of the averaged curves: "hazard"; "cause_hazard" (F_j'/S); "subhazard" (F_j'/(1 − F_j));
        "quantile". For an excess-hazard model, "net_survival"; and with a life table "lle", the
        loss in life expectancy ∫(S_P − S), and "pll", the mean loss over the mean ∫S_P.
    at : dict, optional
        Named settings, such as `{"women": {"sex": "F"}, "men": {"sex": "M"}}`. A value may also
        be an array with an entry for each row, and a setting may be a data frame to average over
        in place of `data`. One setting, or a list of them, is named for you. `{"sex": ["F", "M"]}`
        is a setting for each value, unless the list is as long as `data`: then it gives each row
        its own.
    contrast : {"difference", "ratio"}, optional
        Compare each setting with the one named `reference`, which by default is the first. With
        `over`, a number as `reference` compares each value of the covariate with that one.
    given : float, optional
        Describe those alive at this time, so that each row counts by its chance of reaching it.
        `times` and quantiles still count from diagnosis; time lived and lost count from `given`.
    probs : float or array-like, optional
        For "quantile", the shares who have died; by default 0.5. For a Cox fit the error rests on
        the slope of the curve between survival 0.05 above and 0.05 below.
    by : str, optional
        A column of `data`, each of whose groups is averaged and contrasted by itself.
    over : str or dict, optional
        A covariate along which to draw the measure, with everybody given each value in turn:
        `"age"` for the middle 95% of the data, or `{"age": range(50, 91)}`. Further columns in the
        dict change with it, as when the life table has an age of its own.
    individual : bool
        Give each row its own values, with its label in the column `row`, and take no average.
    per : float or "n", optional
        Multiplies results and differences, but not ratios. "n" is the number of rows averaged
        over, or the sum of their weights, which turns probabilities into numbers of deaths.
    weights : str or array-like, optional
        A weight for each row in the average.
    ratetable, rmap, scale
        A life table for an excess-hazard model, what stands for each of its axes, and the days in
        one unit of the fit's time (365.241 for years; by default 1). Then S = S_E S_P, and the
        causes are "causeSpec" and "population". Without it, such a model gives net measures.
    table_at : dict, optional
        Changes to what the life table reads, by the name of the setting. Once it is given, even
        empty, `at` changes only what the models read.
    marginal : bool
        Average over the random intercept of a `mexhaz` fit, giving the measure over all clusters.
        False sets it to 0, giving that of the median cluster.
    extrapolate : {"model", "constant", "cure"}, optional
        After follow-up each fitted hazard follows its formula, keeps its last value, or is zero.
        If this is not given, the formula is followed, with a warning.
    level : float
    conf_type : {"plain", "log", "log-log", "cloglog", "logit", "arcsin"}, optional
        The scale on which the intervals in `results` are symmetric. By default it is log-log for
        survival, cloglog for probabilities of death, plain for "lle" and "pll", and else log.
    simultaneous : bool
        Add `band_lower` and `band_upper`, which hold a whole curve at once: one setting or
        contrast and one cause, at all the times and all the values of `over`.
    seed : int
        For the 100,000 draws that set the width of those bands.
    context : dict, optional
        Values for `rmap` and `weights` that R would find in the calling environment.

    Returns
    -------
    Standardised
        With the tables `results` and `contrasts`, and plots of both.

    References
    ----------
    Mozumder, Rutherford and Lambert (2021). BMC Medical Research Methodology 21.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> fit = sp.stpm2("Surv(futime, death) ~ age + sex", d)
    >>> by_sex = sp.standsurv(fit, d, times=120, at={"sex": ["F", "M"]}, contrast="difference")
    >>> by_sex.results.estimate.round(2).tolist()
    [0.49, 0.38]
    >>> sp.standsurv(fit, d, times=120, given=60, by="sex").results.estimate.round(2).tolist()
    [0.68, 0.63]
    """
    measure, per, _ = read_measure(measure), read_per(per), _input.z_value("level", level)
    individual = _input.flag("individual", individual)
    band = spawn_seeds(seed, 1)[0] if _input.flag("simultaneous", simultaneous) else None
    rule = "model" if extrapolate is None else extrapolate
    rule = _input.choice("extrapolate", rule, EXTRAPOLATIONS)
    system = read_system(models, _input.flag("marginal", marginal), rule)
    life = read_life_table(system, measure, ratetable, rmap, scale)
    request = read_request(system, life, measure, times, probs, given, extrapolate is None)
    table, quantile = None if data is None else _input.as_table(data), measure == "quantile"
    groups = read_by(by, table)
    levels = [] if groups is None else list(groups.categories)
    reader = Reader(system, weights, life, context, measure == "net_survival", table_at, groups)
    settings, axis = reader.read_at(at, table), read_over(over, table, reader.variables)
    frames = not all(isinstance(values, Mapping) for values in settings.values())
    if frames:
        used = {"by": bool(by), "over": bool(axis), "individual": individual}
        refuse_with("A data frame in at", table_at=table_at is not None, **used)
    if individual:
        used = {"by": bool(by), "weights": weights is not None, "simultaneous": bool(simultaneous)}
        refuse_with("individual", **used, **{"per='n'": per == "n", "quantiles": quantile})
    if axis is not None and (axis.name == by or (times is None and request.points.size > 99)):
        raise ValueError("over needs times, and a column other than that of by.")
    versus: Any
    along = None if axis is None else axis.values
    contrast, versus = read_contrast(contrast, reference, list(settings), along)
    if axis is not None and isinstance(versus, float):
        axis, versus = axis.including(versus)
    count = 1 if axis is None else axis.values.size
    people = table.n if individual and table is not None else 1
    _check_size(request, len(settings) * max(len(levels), 1), count, people, band is not None)
    if not quantile:
        request.check_horizon(request.points)
    # One person's chances from a later time on do not depend on what came before.
    if (request.given or 0) < system.min_time or frames or (table and table.n > people):
        check_start(system.min_time, system.max_time)

    covariance = system.covariance
    if individual and not system.stepwise:
        covariance = np.eye(len(covariance)) + 0 * covariance
    tabulator = Tabulator(
        request.causes,
        "prob" if quantile else "time",
        request.points,
        by,
        levels,
        axis,
        covariance,
        level,
        read_scale(measure, conf_type),
        contrast,
        versus,
        per,
        band,
    )
    work = Evaluation(request, levels, len(settings) > 1 or frames)
    prepared = reader.settings(table, settings, axis)
    with warns_once(), np.errstate(all="ignore"):
        if individual:
            tables = tabulator.of_individuals(work.individuals(prepared), lambda: work.index)
        else:
            tables = tabulator.of_averages(work.averages(prepared), work.totals)
    reached = np.array([work.last]) if quantile else request.points
    if quantile:
        request.check_horizon(reached)
    if request.wary and np.isfinite(reached).any():
        reader.check_reach(reached[np.isfinite(reached)].max())
    if request.wary and (times is not None or quantile):
        work.check_strata()
    return Standardised(
        measure=measure,
        results=tables.results,
        contrast=contrast,
        contrasts=tables.contrasts,
        n=work.sizes,
        level=level,
        given=request.given,
        per=per,
        _net=system.excess and life is None and measure != "net_survival",
        _notes=_notes(request, work, "cure" if system.stepwise else rule),
        _gradient=tables.gradient,
        _covariance=covariance,
        _conf_type=tabulator.scale,
        _factors=tables.per,
        _by=by and tabulator.heading(by),
        _over=None if axis is None else tabulator.heading(axis.name),
        _individual=individual or None,
        _formulas=system.formulas,
    )


def _check_size(request: Request, curves: int, values: int, people: int, bands: bool) -> None:
    points, width = values * request.points.size, len(request.system.covariance)
    # Single people keep no gradients, only the columns of their table.
    _input.check_cells(
        "The result", curves, len(request.causes), points, 10 * people if people > 1 else width
    )
    if bands and points > MAX_BAND:
        raise ValueError(f"A simultaneous band takes at most {MAX_BAND:,} points, not {points:,}.")


def _notes(request: Request, work: Evaluation, rule: str) -> tuple[str, ...]:
    notes, end = list(request.system.notes), request.system.max_time
    if request.causes == ["all"] and MEASURES[request.measure].by_cause:
        notes.append("This takes the fit's event for the only cause. For several, give a fit each.")
    if work.last > end * (1 + 1e-9):
        notes.append(f"After time {end:g}, where follow-up ends, {_RULES[rule]}.")
    if work.end < min(work.last, end):
        notes.append(f"The follow-up of a stratum ends at {work.end:g}; then its hazard is zero.")
    return tuple(notes)
