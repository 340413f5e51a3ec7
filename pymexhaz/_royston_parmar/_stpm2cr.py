"""Royston-Parmar models on the subdistribution scale."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._progress import with_progress
from survbase._results import remembers_call
from survbase._types import Data, Floats

from .._hazard import check_init
from ._censoring import (
    DEFAULT_CENSDF,
    CensoringModel,
    censoring_terms,
    check_independent,
    fit_censoring,
)
from ._checks import check_hazards, check_total
from ._estimate import Estimate, estimate, influence, pilot_start, weibull_start
from ._fields import shared_fields
from ._likelihood import Likelihood, SortedPatients, Term, cause_terms, direct_terms, spans
from ._links import make_link
from ._model import Layout, SplineModel, SubdistributionModel
from ._modelled_weights import modelled_terms
from ._result import Stpm2crFit
from ._study import Study, check_frequencies, read_study
from ._weights import censoring_groups, competing_terms


@remembers_call("pymexhaz.stpm2cr")
@with_progress("stpm2cr")
def stpm2cr(
    formula: str,
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    *,
    method: str = "direct",
    df: Any = None,
    knots: Any = None,
    bknots: Any = None,
    tvc: Mapping[str, Any] | None = None,
    link_type: str = "PH",
    theta_AO: float = 0,
    cengroup: Any = None,
    censcov: Any = None,
    censdf: int = DEFAULT_CENSDF,
    robust: bool | None = None,
    cluster: Any = None,
    init: Any = None,
    na_action: str | None = None,
    context: Mapping[str, Any] | None = None,
) -> Stpm2crFit:
    """Fit a Royston-Parmar model to the crude probability of each cause.

    For cause j, g(1 − F_j(t|x)) = s_j(log t) + x'β_j + Σ x_k s_jk(log t). On the default scale,
    log(−log(1 − F_j)), exp β is a subdistribution hazard ratio.

    Parameters
    ----------
    formula : str
        Such as `"Surv(time, cause) ~ age"`. The event is a factor whose first level means
        censored, or codes 0, 1, 2, ... Delayed entry is allowed.
    data, weights, subset, link_type, theta_AO, init, na_action, context
        As in `stpm2`.
    method : {"direct", "weighted"}
        "direct" fits all causes at once: a death from j contributes dF_j/dt, and a censored
        person 1 − ΣF_j. "weighted" fits each cause by itself, keeping those who died of another
        at T at risk with weight G(t−)/G(T−). That is `stpm2` on the rows of `stcrprep`, but the
        rows are never built.
    df, knots, bknots, tvc
        As in `stpm2`, with knots at the event times of each cause. To vary one by cause, give a
        dict with an entry for every cause: `df={"pcm": 2, "death": 4}`.
    cengroup : str or array-like, optional
        For the weighted method, groups within which G is estimated.
    censcov : list of str or str, optional
        For the weighted method, the columns on which censoring depends, or a right-hand side such
        as `"sex + I(age > 70)"`. G(t|x) is then a proportional-hazards `stpm2` of the censorings
        before the largest time. It cannot go with `cengroup` or delayed entry. Without it, the
        fit warns if censoring plainly depends on its covariates.
    censdf : int
        The degrees of freedom of that model's baseline.
    robust : bool, optional
        Use the sandwich variance. The weighted method always does, jointly over the causes and
        with G taken as known.
    cluster : str or array-like, optional
        Clusters for the sandwich variance, which this turns on.

    Returns
    -------
    Stpm2crFit
        Its coefficients are named `cause:term`. `standsurv` takes it.

    References
    ----------
    Mozumder, Rutherford and Lambert (2021). BMC Medical Research Methodology 21.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> d["cause"] = (2 * d.death).where(d.pstat == 0, 1) * (d.ptime <= 120)
    >>> fit = sp.stpm2cr("Surv(pmin(ptime, 120), cause) ~ sex", d, df=2)
    >>> fit.predict({"sex": ["F"]}, times=120).round(2).tolist()
    [0.07, 0.47]
    """
    weighted = _input.choice("method", method, ["direct", "weighted"]) == "weighted"
    link = make_link(link_type, theta_AO)
    for name, value in {"cengroup": cengroup, "censcov": censcov}.items():
        if value is not None and not weighted:
            raise ValueError(
                f"{name} is for method='weighted'; the direct method needs no weights."
            )
    parts = censoring_terms(censcov, censdf, cengroup)
    extras = {"weights": weights, "cluster": cluster, "cengroup": cengroup}
    study = read_study(
        formula,
        data,
        extras,
        competing=True,
        subset=subset,
        na_action=na_action,
        context=context,
        parts=parts,
    )
    patients, causes = study.patients, study.causes
    if not weighted and not patients.weights[patients.status == 0].any():
        raise ValueError(
            "Nobody is censored, and in the direct likelihood only the censored keep the "
            "probabilities of the causes from summing past 1. Use method='weighted'."
        )
    needed = weighted or patients.cluster is not None
    if robust is None and not needed:
        check_frequencies(patients.weights)
    robust = needed if robust is None else _input.flag("robust", robust)
    if needed and not robust:
        raise ValueError("robust is False, but weights and clusters need the sandwich variance.")

    shapes = {"df": df, "knots": knots, "bknots": bknots, "tvc": tvc}
    by_cause = zip(*(_by_cause(k, value, causes) for k, value in shapes.items()), strict=True)
    effects = [study.placer(j).from_arguments(*shape) for j, shape in enumerate(by_cause, 1)]
    study, layouts = study.laid_out(link, *effects)
    patients = study.patients
    names = [f"{c}:{name}" for c, m in zip(causes, layouts, strict=True) for name in m.names]
    start = _start(study, layouts) if init is None else check_init(init, names)
    if weighted:
        censoring = fit_censoring(study.frame, patients, study.order, censdf) if parts else None
        found = _weighted(study, layouts, start, names, censoring)
        covariance = found.covariance
    else:
        likelihood = Likelihood(direct_terms(layouts, patients))
        if init is None:
            start = pilot_start(likelihood, layouts, patients, start)
        found = estimate(likelihood, layouts, patients, start, "stpm2cr", names)
        moves = influence(likelihood, found, patients) if robust else None
        covariance = found.covariance if moves is None else moves.T @ moves

    models = {}
    for name, layout, span in zip(causes, layouts, spans(layouts), strict=True):
        own = found.coefficients[span], covariance[span, span]
        models[name] = SplineModel(layout, *own, *patients.span)
        check_hazards(models[name], patients, f"subdistribution hazard of {name!r}")
    check_total(layouts, found.coefficients, patients)
    return Stpm2crFit(
        **shared_fields(study, link, names, found, covariance, robust),
        method="weighted" if weighted else "direct",
        causes=causes,
        n_events=pd.Series(np.bincount(patients.status)[1:], causes),
        _model=SubdistributionModel(models, covariance),
    )


def _by_cause(name: str, value: Any, causes: Sequence[str]) -> list[Any]:
    """Return an argument's value for each cause."""
    if not isinstance(value, Mapping):
        return [value] * len(causes)
    if name == "tvc" and not any(isinstance(part, Mapping | None) for part in value.values()):
        return [value] * len(causes)
    named = {str(key): part for key, part in value.items()}
    if set(named) != set(causes):
        raise ValueError(
            f"{name} has entries for {listing(named)}, but needs one for each of {listing(causes)}."
        )
    return [named[cause] for cause in causes]


def _start(study: Study, layouts: Sequence[Layout]) -> Floats:
    """Start where each cause has less than its share of the deaths, so that ΣF < 1."""
    patients = study.patients
    deaths = np.bincount(patients.status, patients.weights)[1:]
    shares = deaths / deaths.sum() * 0.9
    if layouts[0].link.name == "probit":
        shares = shares**1.5 / 2
    return np.concatenate(
        [weibull_start(m, patients, j + 1, shares[j]) for j, m in enumerate(layouts)]
    )


def _weighted(
    study: Study,
    layouts: Sequence[Layout],
    start: Floats,
    names: Sequence[str],
    censoring: CensoringModel | None,
) -> Estimate:
    """Fit the causes one by one. They share patients, so the sandwich spans them all."""
    patients, parts = study.patients, []
    kept: Callable[[Layout, SortedPatients, int], list[Term]]
    if censoring is None:
        kept = functools.partial(competing_terms, groups=censoring_groups(patients))
        check_independent(patients, study.design.names)
    else:
        kept = functools.partial(modelled_terms, censoring=censoring)
    units = patients.time.size if patients.cluster is None else int(patients.cluster.max()) + 1
    moves = np.empty((units, len(names)))
    for cause, (layout, span) in enumerate(zip(layouts, spans(layouts), strict=True), 1):
        likelihood = Likelihood(
            cause_terms(layout, patients, cause) + kept(layout, patients, cause)
        )
        what = f"stpm2cr for {study.causes[cause - 1]!r}"
        parts.append(estimate(likelihood, [layout], patients, start[span], what, names[span]))
        moves[:, span] = influence(likelihood, parts[-1], patients)
        del likelihood
    return Estimate(
        np.concatenate([part.coefficients for part in parts]),
        moves.T @ moves,
        sum(part.loglik for part in parts),
        all(part.converged for part in parts),
        max(part.iterations for part in parts),
    )
