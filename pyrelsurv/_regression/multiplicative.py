"""`rsmul`: mortality relative to that of the population."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import listing
from survbase._input import choice
from survbase._lifetable import YEAR, RateTable
from survbase._numerics import TIMEFIX, merge_near_ties
from survbase._types import Data, Floats, Ints

from .cox_fit import CoxFit, Episodes, cox_options, fit_cox
from .sample import Sample, read_sample, years_argument
from .splitting import episodes


def _by_year(sample: Sample) -> tuple[Ints, Floats, Floats, Floats]:
    """Cut follow-up into years, each with its mean population hazard."""
    cuts = YEAR * np.arange(1, sample.time.max() / YEAR + 1)
    row, year, start, end = episodes(sample.entry, sample.time, cuts)
    return row, start, end, sample.people.take(row).later(year * YEAR).cumhaz(YEAR) / YEAR


def _by_cell(sample: Sample) -> tuple[Ints, Floats, Floats, Floats]:
    """Cut follow-up wherever it passes into another cell of the life table."""
    walk = sample.people.walk(sample.time, sample.entry)
    parts = [(p.person, p.start, p.end, p.rate) for p in walk]
    row, start, end, rate = map(np.concatenate, zip(*parts, strict=True))
    # A birthday that falls on the day of exit but for rounding must not open another episode.
    start, end = merge_near_ties(start, end, tolerance=TIMEFIX)
    kept = np.flatnonzero(end > start)
    kept = kept[np.argsort(row[kept], kind="stable")]
    return row[kept], start[kept], end[kept], rate[kept]


def rsmul(
    formula: str,
    data: Data,
    ratetable: RateTable | None = None,
    int: Any = None,
    na_action: str | None = None,
    init: Any = None,
    method: str = "mul",
    control: Mapping[str, Any] | None = None,
    rmap: Any = None,
    *,
    ties: str = "efron",
    context: Mapping[str, Any] | None = None,
    **tuning: Any,
) -> CoxFit:
    """Fit the multiplicative model of relative mortality: h(t | x) = h_P(t) ν₀(t) exp(xβ).

    It is a Cox model with log h_P as a time-dependent offset.

    Parameters
    ----------
    formula : str
        `Surv(time, event) ~ terms` or `Surv(entry, exit, event) ~ terms`, with times in days.
    data : data frame
    ratetable : RateTable, optional
        By default `slopop`.
    int : float, optional
        Censor at this many years.
    na_action : {"na.omit", "na.fail"}, optional
    init : array-like, optional
        Starting values, by default 0.
    method : {"mul", "mul1"}
        "mul" takes the mean of h_P over each year of follow-up. "mul1" follows every change of it.
    control : dict, optional
        The settings of R's `coxph.control`, which can be keywords too. `iter_max` limits the
        iterations; `eps`, `toler_chol`, `toler_inf` and `outer_max` have no effect.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    ties : {"efron", "breslow"}
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    CoxFit
        `coefficients`, `var`, `std_errors`, `loglik` and `basehaz`, with `summary`, `predict` and
        `residuals`.

    References
    ----------
    Andersen, Borch-Johnsen, Deckert, Green, Hougaard, Keiding and Kreiner (1985). Biometrics 41,
    921–932.
    """
    split = _by_year if choice("method", method, ["mul", "mul1"]) == "mul" else _by_cell
    years, options = years_argument(int), cox_options(control, tuning, ties)
    read = read_sample(formula, data, ratetable, rmap, years, na_action=na_action, context=context)
    sample = read[0]
    row, start, end, rate = split(sample)
    last = np.zeros(sample.n)
    np.maximum.at(last, row, end)
    dead = sample.dead[row] & (end == last[row])
    if (impossible := dead & (rate <= 0)).any():
        labels = listing(sample.index[row[impossible]])
        raise ValueError(
            f"The life table's rate is 0 at the death in row {labels}, "
            "which no multiple of it can explain. Smooth the table, or leave out those rows."
        )
    with np.errstate(divide="ignore"):
        rows = Episodes(row, start, end, dead, np.log(rate) + sample.offset[row])
    title = (
        f"Multiplicative model of relative mortality (n counts the episodes of {sample.n:,} rows)"
    )
    span = np.ceil(sample.time.max() / YEAR) if years is None else years[-1]
    return fit_cox("rsmul", title, read, rows, float(span), init, options)
