"""`rs_measures`: the figures for a registry's report, in one table."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._bootstrap import MAX_SAMPLES
from survbase._errors import names_its_arguments
from survbase._input import as_factor, choice, integer, number, vector, z_value
from survbase._lifetable import YEAR, RateTable
from survbase._numerics import as_observed
from survbase._parallel import parallel_map, progress, spawn_seeds
from survbase._results import group_table
from survbase._types import Data

from .._cohort import groups_of, prepare, read_standard, standard_extras, with_bands
from ._contrasts import check_contrast, contrast_table
from ._measures import Plan
from ._measures_errors import fill_by_bootstrap
from ._measures_result import Measures
from ._measures_table import risk_curve, tabulate


@names_its_arguments
def rs_measures(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    rmap: Any = None,
    times: Any = (1, 5, 10),
    *,
    given: Any = (1,),
    conf_int: float = 0.95,
    n_boot: int = 200,
    seed: Any = 0,
    min_patients: int = 10,
    standard: Any = None,
    weights: Any = None,
    period: Any = None,
    hybrid: Any = None,
    brenner: bool = False,
    reference: RateTable | None = None,
    se: str = "bootstrap",
    contrast: str | None = None,
    versus: str | None = None,
    id: Any = None,
    precision: float = 1,
    na_action: str | None = None,
    n_jobs: int | None = None,
    context: Mapping[str, Any] | None = None,
) -> Measures:
    """Tabulate the survival of each group in all the ways that registries report it.

    At each time t: overall survival S and net survival S_E; their conditional forms `S(t)/S(s)`;
    the crude probabilities of death F from the disease and from other causes; the restricted means
    `∫ S` and `∫ S_E`, and the time lost, t less those; and the years lost by cause, `∫ F`.

    Parameters
    ----------
    formula, data, ratetable, na_action, rmap, weights, standard, period, hybrid, brenner, context
        As in `rs_surv`.
    times : array-like
        Years since diagnosis.
    given : array-like
        The years s already survived, for conditional survival to each later time.
    conf_int : float
        The level of the intervals.
    n_boot : int
        The bootstrap samples behind the percentile intervals of restricted mean net survival,
        years lost and the crude probability of other causes. With 0, those measures have no
        interval. The others have formulas.
    seed : int, optional
        The same seed gives the same intervals, for any order of rows and number of workers.
    min_patients : int
        A group with fewer patients gets a note in the table in place of its figures. So does a
        time beyond a group's follow-up, and a group that leaves part of the standard empty. A
        group that has died out has survival 0 from then on.
    reference : RateTable, optional
        Give overall survival, the crude probabilities and their times as they would be under this
        table's mortality from other causes (Rutherford et al. 2022). Patients are weighted by their
        expected survival in it, over that in `ratetable`. It is matched by `rmap` too, and may
        lack some axes. Net survival is unchanged.
    se : {"bootstrap", "influence"}
        With `"influence"` nothing is drawn. Every variance is Σ (w U)², where U is the derivative
        of the figure in a patient's weight w.
    contrast : {"difference", "ratio"}, optional
        Compare each group with `versus`, in the result's `contrasts`. A ratio needs two positive
        estimates, and its limits and test are on the log scale.
    versus : str, optional
        The label of a group, such as `"site=rectum"`. By default, the first.
    id : str or array-like, optional
        Who each row is, if a patient's follow-up is split over rows. Errors take patients whole.
    precision : float
        The step of the integration, in days.
    n_jobs : int, optional
        The number of workers that share the groups and the bootstrap samples.

    Returns
    -------
    Measures
        `to_frame()` has a row for each group, measure and time; `plot()` stacks the probabilities.

    References
    ----------
    Belot A et al. (2019). Summarizing and communicating on survival data according to the
    audience. Clinical Epidemiology 11.

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> report = sp.rs_measures("Surv(time, stat) ~ site", colrec, slopop, rmap, 5, n_boot=0)
    >>> net = report.to_frame().query("measure == 'net survival'")
    >>> net.site.tolist(), net.estimate.round(3).tolist()
    (['colon', 'rectum'], [0.453, 0.424])
    """
    years = np.unique(vector("times (in years)", times, above=1e-6, at_most=150, max_size=1000))
    given = () if given is None else given
    survived = np.unique(vector("given", given, at_least=0, at_most=150, empty=True, max_size=100))
    precision = number("precision", precision, above=0)
    z = z_value("conf_int", conf_int)
    n_boot = integer("n_boot", n_boot, at_least=0, at_most=MAX_SAMPLES)
    if n_boot == 1:
        raise ValueError("n_boot is 1; give 0 for no bootstrap, or enough samples, such as 200.")
    min_patients = integer("min_patients", min_patients, at_least=1)
    if (se := choice("se", se, ("bootstrap", "influence"))) == "influence":
        n_boot = 0
    if contrast is not None:
        contrast = choice("contrast", contrast, ("difference", "ratio"))
    elif versus is not None:
        raise ValueError("versus needs contrast too: 'difference' or 'ratio'.")
    standard = read_standard(standard, brenner=brenner)
    frame, cohort = prepare(
        formula,
        data,
        ratetable,
        rmap,
        na_action=na_action,
        context=context,
        weights=weights,
        period=period,
        hybrid=hybrid,
        reference=reference,
        extras={"id": id, **standard_extras(standard)},
    )
    cohort = with_bands(cohort, frame, standard)
    days = as_observed(np.append(years, survived) * YEAR, cohort.time)
    plan = Plan(years, days[: len(years)], days[len(years) :], precision)
    person = None if id is None else as_factor(frame.extras["id"]).codes
    groups = groups_of(frame)
    baseline = None if contrast is None else check_contrast(groups, versus, person)
    parts = cohort.split(groups.codes[cohort.rows], len(groups.labels))
    seeds = spawn_seeds(seed, len(parts))
    estimate = functools.partial(
        tabulate, plan=plan, standard=standard, least=min_patients, person=person, z=z, se=se
    )
    tables, curves = zip(
        *parallel_map(estimate, parts, n_jobs=n_jobs, description="Measures"), strict=True
    )
    if n_boot:
        options = {"n_samples": n_boot, "level": float(conf_int), "n_jobs": n_jobs}
        for k in progress(range(len(parts)), "Groups"):
            fill_by_bootstrap(tables[k], parts[k], plan, standard, person, seed=seeds[k], **options)
    layout = pd.DataFrame(
        [(name, np.nan if g is None else survived[g], years[t]) for name, g, t in plan.rows()],
        columns=["measure", "given", "time"],
    )
    table = pd.concat([layout.join(rows) for rows in tables], ignore_index=True)
    contrasts = None
    if baseline is not None:
        contrasts = contrast_table(layout, tables, groups.labels, baseline, contrast == "ratio", z)
    variables = group_table(groups)
    if groups.labels != ("",):
        named = variables.rename(columns=lambda name: name + "_" * (name in {"group", *table}))
        named = named.loc[named.index.repeat(len(layout))].reset_index(names="group")
        table = pd.concat([named, table], axis=1)
    return Measures(
        table=table,
        curves={k: v for k, v in zip(groups.labels, curves, strict=True) if v is not None},
        conf_int=float(conf_int),
        n_boot=n_boot,
        standard=None if standard is None else standard.to_series(),
        se=se,
        contrast=contrast,
        contrasts=contrasts,
        _adjusted=reference is not None,
        _groups=variables,
        _at_risk={k: risk_curve(v, plan) for k, v in zip(groups.labels, parts, strict=True)},
    )
