"""`rsadd`: the additive model of relative survival."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import settings
from survbase._errors import listing, warn
from survbase._input import choice, flag, integer, number
from survbase._lifetable import YEAR, RateTable
from survbase._progress import with_progress
from survbase._results import remembers_call
from survbase._types import Data

from .._regression import common_fields, read_rows, years_argument
from ._estimate import IntervalSearch, interval_cuts, whole_years
from ._estimate_em import estimate_em, known_causes
from ._result import AdditiveFit, EMFit, GroupedFit

_RESULTS = {"max.lik": AdditiveFit, "glm.bin": GroupedFit, "glm.poi": GroupedFit, "EM": EMFit}


@remembers_call("pyrelsurv.rsadd")
@with_progress("rsadd")
def rsadd(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    int: Any = None,
    na_action: str | None = None,
    method: str = "max.lik",
    init: Any = None,
    bwin: float | None = None,
    centered: bool = False,
    cause: Any = None,
    control: Mapping[str, Any] | None = None,
    rmap: Any = None,
    *,
    exact: bool = False,
    context: Mapping[str, Any] | None = None,
    **tuning: Any,
) -> AdditiveFit:
    """Fit a proportional excess-hazard model: h(t | x) = h_P(t) + λ₀(t) exp(xβ).

    Parameters
    ----------
    formula : str
        `Surv(time, event) ~ terms` or `Surv(entry, exit, event) ~ terms`, with times in days.
        `offset()` terms are added to xβ.
    data : data frame
    ratetable : RateTable, optional
        By default `slopop`.
    int : float or array-like, optional
        The whole years of follow-up to use, one interval each, or the cuts themselves from 0.
        Later times are censored. By default there is one interval. "EM" takes a single number,
        which need not be whole.
    na_action : {"na.omit", "na.fail"}, optional
    method : {"max.lik", "glm.bin", "glm.poi", "EM"}
        The first three hold λ₀ constant on each interval. "max.lik" uses individual times.
        "glm.bin" (Hakulinen and Tenkanen) and "glm.poi" group the patients by their covariates
        and by year of follow-up. "EM" leaves λ₀ unspecified.
    init : array-like, optional
        Starting values, one for each coefficient.
    bwin : float, optional
        For "EM": the width of the window that smooths λ₀, as a multiple of the longest gap between
        deaths in each quarter of them. 0 is no smoothing. By default, or if negative, it is chosen
        to bring the model without covariates close to the Ederer II estimate.
    centered : bool
        Take the mean off each covariate, so that λ₀ is that of the average patient.
    cause : str or array-like, optional
        For "EM": 0 for a known population death, 1 for a known excess death, 2 for unknown.
    control : dict, optional
        The settings `maxit`, `epsilon` and `trace`, which can be keywords too. `maxit` limits the
        iterations. "EM" stops when no coefficient moves by `epsilon` (1e-8); the other methods
        always converge fully. `trace` has no effect.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    exact : bool
        Avoid the faults of relsurv, which are otherwise reproduced with a warning. Its "EM"
        stops after 25 iterations, and understates the standard errors; its grouped methods read
        the life table at the wrong age if intervals are unequal. "max.lik" is exact either way.
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    AdditiveFit
        `coefficients` (β, then the log of λ₀ per year on each interval), `var`, `std_errors`,
        `loglik`, and the cumulative baseline `Lambda0` at `times`, with `summary`, `predict`,
        `survfit` and `residuals`. Grouped fits add `groups` and `deviance`. "EM" adds the smoothed
        baseline `lambda0`, and each row's probability `Nie` of being an excess death.

    References
    ----------
    Pohar and Stare (2006). Computer Methods and Programs in Biomedicine 81, 272–278.
    Pohar Perme, Henderson and Stare (2009). Biostatistics 10, 136–146.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> fit.coefficients.round(2).tolist()
    [1.08, -4.15, -4.91, -5.0, -5.56, -4.93]
    """
    method, years = choice("method", method, _RESULTS), years_argument(int)
    exact, centered = flag("exact", exact), flag("centered", centered)
    tuned = settings(control, tuning, ("maxit", "epsilon", "trace"))
    tol = number("epsilon", tuned.get("epsilon", 1e-8), above=0)
    limit = (
        integer("maxit", tuned["maxit"], at_least=1, at_most=10**5) if "maxit" in tuned else None
    )
    if method != "EM":
        for name, value in {"bwin": bwin, "cause": cause}.items():
            if value is not None:
                warn(f"{name} has no effect with method={method!r}; it serves 'EM'.")
        years, cause = whole_years(years), None
    if method == "EM" and years is not None and len(years) > 1:
        raise ValueError(f"int is {listing(years)}; method='EM' takes one number of years.")
    factor = -1.0 if bwin is None else number("bwin", bwin)

    extras = {"cause": cause}
    sample, recipe, frame = read_rows(
        formula, data, ratetable, rmap, years, extras=extras, na_action=na_action, context=context
    )
    names = list(recipe.design.names)
    means = pd.Series(sample.X.mean(axis=0) * centered, index=names, dtype=float)
    sample = dataclasses.replace(sample, X=sample.X - means.to_numpy())
    if method == "EM":
        causes = known_causes(frame.extras.get("cause"), sample)
        beta, var, fields = estimate_em(
            sample, names, causes, init=init, bwin=factor, max_iter=limit, tol=tol, exact=exact
        )
        fields["int"] = float(np.ceil(fields["times"][-1] / YEAR) if years is None else years[0])
    else:
        cuts = interval_cuts(years, sample.time.max())
        model = IntervalSearch(sample, cuts, names, method, init, limit or 200)
        beta, var, fields = model.fit_people() if method == "max.lik" else model.fit_groups(exact)
        names = model.names
    return _RESULTS[method](
        **common_fields(frame, sample, recipe),
        **fields,
        coefficients=pd.Series(beta, index=names, dtype=float),
        var=pd.DataFrame(var, index=names, columns=names),
        method=method,
        mvalue=means,
    )
