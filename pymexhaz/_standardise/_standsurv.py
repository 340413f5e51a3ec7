"""Measures of survival from any hazard model, averaged over the rows of a data frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import listing, names_its_arguments, warns_once
from survbase._formula import check_horizon, read_at
from survbase._lifetable import RateTable
from survbase._numerics import SCALES
from survbase._parallel import progress
from survbase._results import check_time_unit
from survbase._types import Data, Floats

from .._hazard import check_start
from ._life_table import read_life_table
from ._measures import Averager, average, quotient
from ._result import Standardised
from ._settings import Reader
from ._system import EXTRAPOLATIONS, System, read_system
from ._tables import MEASURES, tabulate

MAX_TIMES = 100_000
#: With a life table each time costs a panel of nodes.
MAX_TABLE_TIMES = 5_000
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
    reference: str | None = None,
    weights: Any = None,
    ratetable: RateTable | None = None,
    rmap: Any = None,
    scale: float | None = None,
    marginal: bool = True,
    extrapolate: str | None = None,
    level: float = 0.95,
    conf_type: str | None = None,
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
        A fit from `mexhaz`, `stpm2` or `stpm2cr`; or one `mexhaz` or `stpm2` fit for each cause,
        which are taken to be independent.
    data : data frame, optional
        The people to average over. One row gives the prediction for that person. It can be left
        out if `at` sets every covariate.
    times : float or array-like, optional
        In the unit of the fit; by default 0 and 100 even steps over the follow-up. With a life
        table, `numpy.inf` is the whole of life, which is the default for "lle".
    measure : str
        "survival"; "failure" (1 − S); "hazard" (that of the averaged S); "cif" (F_j); "lyl"
        (L_j); "rmst" (∫S); "rmft" (t − RMST). For an excess-hazard model, "net_survival", and
        with a life table "lle", the loss in life expectancy ∫(S_P − S).
    at : dict, optional
        Named settings, such as `{"women": {"sex": "F"}, "men": {"sex": "M"}}`. A value may also
        be an array with an entry for each row, and a setting may be a data frame to average over
        in place of `data`. One setting, or a list of them, is named for you. `{"sex": ["F", "M"]}`
        is a setting for each value, unless the list is as long as `data`: then it gives each row
        its own.
    contrast : {"difference", "ratio"}, optional
        Compare each setting with the one named `reference`, which by default is the first.
    weights : str or array-like, optional
        A weight for each row in the average.
    ratetable, rmap, scale
        A life table for an excess-hazard model, what stands for each of its axes, and the days in
        one unit of the fit's time (365.241 for years; by default 1). Then S = S_E S_P, and the
        causes are "causeSpec" and "population". Without it, such a model gives net measures.
    marginal : bool
        Average over the random intercept of a `mexhaz` fit, giving the measure over all clusters.
        False sets it to 0, giving that of the median cluster.
    extrapolate : {"model", "constant", "cure"}, optional
        After follow-up each fitted hazard follows its formula, keeps its last value, or is zero.
        If this is not given, the formula is followed, with a warning.
    level : float
    conf_type : {"plain", "log", "log-log", "cloglog", "logit", "arcsin"}, optional
        The scale on which the intervals in `results` are symmetric. By default it is log-log for
        survival, cloglog for probabilities of death, plain for "lle" and log for the rest.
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
    """
    measure = _input.choice("measure", measure, MEASURES)
    z, marginal = _input.z_value("level", level), _input.flag("marginal", marginal)
    conf_scale = MEASURES[measure].scale
    if conf_type is not None:
        bounded = conf_scale in ("log-log", "cloglog")
        conf_scale = _input.choice("conf_type", conf_type, SCALES if bounded else SCALES[:2])
    rule = _input.choice(
        "extrapolate", "model" if extrapolate is None else extrapolate, EXTRAPOLATIONS
    )
    system = read_system(models, marginal, rule)
    life = read_life_table(system, measure, ratetable, rmap, scale)
    times = _times(times, measure, system.max_time, life is not None)
    check_time_unit(times, system.max_time, None if life is None else life.scale)
    table = None if data is None else _input.as_table(data)
    reader = Reader(system, weights, life, context, measure == "net_survival")
    rows = 1 if table is None else table.n
    settings = read_at(at, reader.variables, rows=rows, frames=True, spell=str)
    causes = _causes(system, measure, life is not None)
    contrast, reference = _comparison(contrast, reference, list(settings))
    _input.check_cells("The result", len(settings), len(causes), times.size, len(system.covariance))
    if extrapolate is None:
        advice = "There the model's formula is followed; choose a rule with extrapolate=."
        check_horizon(times, system.max_time, advice)
    check_start(system.min_time, system.max_time)

    found, sizes, prepared = {}, {}, reader.settings(table, settings)
    with warns_once():
        for each in (
            progress(prepared, "Settings", len(settings)) if len(settings) > 2 else prepared
        ):
            found[each.name] = _evaluate(measure, each.averager, times, len(causes))
            each.averager.sightings.report(each.pattern)
            sizes[each.name] = each.pattern.size
    if extrapolate is None and np.isfinite(times).any():
        reader.check_reach(times[np.isfinite(times)].max())
    contrasts = None
    if contrast is not None and reference is not None:
        with np.errstate(all="ignore"):
            compare = quotient if contrast == "ratio" else np.subtract
            others = {k: compare(v, found[reference]) for k, v in found.items() if k != reference}
        scale_of = "log" if contrast == "ratio" else "plain"
        contrasts = tabulate(others, causes, times, system.covariance, z, scale_of, reference)

    notes = list(system.notes)
    if causes == ["all"] and measure in ("cif", "lyl"):
        notes.append("This takes the fit's event for the only cause. For several, give a fit each.")
    if times.max() > system.max_time * (1 + 1e-9):
        notes.append(f"After time {system.max_time:g}, where follow-up ends, {_RULES[rule]}.")
    return Standardised(
        measure=measure,
        results=tabulate(found, causes, times, system.covariance, z, conf_scale),
        contrast=contrast,
        contrasts=contrasts,
        n=sizes,
        level=level,
        _net=system.excess and life is None and measure != "net_survival",
        _notes=tuple(notes),
        _gradient=np.concatenate([v[..., 1:].reshape(-1, v.shape[-1] - 1) for v in found.values()]),
        _covariance=system.covariance,
    )


def _times(times: Any, measure: str, max_time: float, table: bool) -> Floats:
    if times is None:
        grid = np.linspace(0, max_time, 101)
        return np.array([np.inf]) if measure == "lle" else grid[int(measure == "hazard") :]
    most = MAX_TABLE_TIMES if table else MAX_TIMES
    above = 0 if measure == "hazard" else None
    times = _input.vector("times", times, at_least=0, above=above, finite=False, max_size=most)
    if np.isinf(times).any() and not (table and measure in ("cif", "rmst", "lle")):
        raise ValueError("times holds inf, which needs a life table and 'cif', 'rmst' or 'lle'.")
    return times


def _causes(system: System, measure: str, table: bool) -> list[str]:
    first = next(iter(system.causes))
    if measure not in ("cif", "lyl"):
        net = system.excess and (not table or measure in ("net_survival", "lle"))
        return [first or "causeSpec"] if net else ["all"]
    return [first or "causeSpec", "population"] if table else [c or "all" for c in system.causes]


def _comparison(contrast: Any, reference: Any, names: list[str]) -> tuple[str | None, str | None]:
    if contrast is None:
        if reference is not None:
            raise ValueError("reference is for a contrast; give contrast='difference' or 'ratio'.")
        return None, None
    contrast = _input.choice("contrast", contrast, ["difference", "ratio"])
    if len(names) < 2:
        raise ValueError("A contrast needs at least two settings in at.")
    if reference is not None and str(reference) not in names:
        raise ValueError(f"reference is {reference!r}, but the settings are {listing(names)}.")
    return contrast, names[0] if reference is None else str(reference)


def _evaluate(measure: str, people: Averager, times: Floats, causes: int) -> Floats:
    """Return the measure at the user's times, which may repeat and hold 0 or infinity."""
    if people.background is not None and np.isinf(times).any():
        times = np.where(np.isinf(times), people.background.lifetime(), times)
    found = np.zeros((causes, times.size, 1 + len(people.system.covariance)))
    found[..., 0] = measure in ("survival", "net_survival")
    distinct, place = np.unique(times[times > 0], return_inverse=True)
    if distinct.size:
        with np.errstate(all="ignore"):
            found[:, times > 0] = average(measure, people, distinct)[:, place]
    if (bad := ~np.isfinite(found).all(axis=(0, 2))).any():
        raise ValueError(
            f"The fitted hazard is too large to compute with by time {times[bad].min():g}. Check "
            "the units of times and of the covariates; beyond the follow-up, use "
            "extrapolate='constant'."
        )
    return found
