"""`cuminc`: cumulative incidence by group, with Gray's test, as in R's cmprsk."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments, warn
from survbase._formula import model_frame
from survbase._input import as_factor, check_cells, check_same_order, number
from survbase._nonparametric import cause_codes, follow_up_times, vector_columns
from survbase._numerics import (
    RiskSets,
    aalen_johansen,
    chi_square_p,
    group_rows,
    merge_near_ties,
    risk_sets,
)
from survbase._results import typed_labels
from survbase._types import Floats, Ints

from ._gray import event_counts, gray_scores, incidence_variance
from ._result import CumulativeIncidence, IncidenceCurve

#: The most groups, and the most causes.
MAX_LEVELS = 200


@names_its_arguments
def cuminc(
    ftime: Any,
    fstatus: Any,
    group: Any = None,
    strata: Any = None,
    rho: float = 0,
    cencode: Any = None,
    subset: Any = None,
    na_action: Any = None,
) -> CumulativeIncidence:
    """Estimate the cumulative incidence of each cause by group, and test for equal curves.

    The estimate is F_k(t) = Σ S(u−) dN_k/Y, with Aalen's variance. Gray's test compares the
    subdistribution hazards of the groups, with the weight (1 − F(t−))^rho of the pooled curve.

    Parameters
    ----------
    ftime
        Follow-up times, shape (n,).
    fstatus
        A code or label for each cause, and one for censoring.
    group
        Gives separate curves, and the tests.
    strata
        Stratifies the tests. The curves do not depend on it.
    rho
        The power in the weight: above 0 stresses early differences, and below 0 late ones.
    cencode
        The value of `fstatus` that means censored. By default 0, or a word such as "censored".
        Give 0 in so many words if nobody is censored.
    subset
        A logical vector that picks the people to use.
    na_action
        What to do with missing values. By default those people are dropped, with a warning.

    Returns
    -------
    CumulativeIncidence
        A curve (`time`, `est`, `var`) under each name "group cause", and `Tests`.

    References
    ----------
    Gray (1988), Annals of Statistics 16. Aalen (1978), Annals of Statistics 6.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.cuminc([1, 2, 3, 4, 5], [1, 2, 0, 1, 0])
    >>> fit.tidy(times=4)[["cause", "estimate"]].round(3).to_numpy().tolist()
    [[1.0, 0.5], [2.0, 0.2]]
    """
    rho = number("rho", rho)
    given = {"ftime": ftime, "fstatus": fstatus, "group": group, "strata": strata}
    check_same_order(given | {"subset": subset})
    columns = vector_columns(**given)
    extras = {name: name for name in columns}
    kept = model_frame("~ 1", columns, extras=extras, subset=subset, na_action=na_action).extras
    time = merge_near_ties(follow_up_times(kept.get("ftime"), "ftime"))[0]
    status, causes = cause_codes(kept.get("fstatus"), "fstatus", cencode)
    if not causes:
        raise ValueError("fstatus shows no events: everybody is censored.")
    codes, groups = _levels(kept.get("group"), len(time))
    for name, levels in (("group", groups), ("fstatus", causes)):
        if len(levels) > MAX_LEVELS:
            raise ValueError(f"{name} has {len(levels):,} values; the limit is {MAX_LEVELS}.")
    if len(groups) == 1 and (strata is not None or rho):
        warn("strata and rho affect only the test, and with one group there is no test.")
    check_cells("The risk sets (people x causes)", len(time), len(causes) + 1)

    rows: list[Any] = group_rows(codes, len(groups)) if len(groups) > 1 else [slice(None)]
    sets = [risk_sets(time[r], status[r], n_causes=len(causes)) for r in rows]
    by_group = [_curves(counts) for counts in sets]
    curves = {
        (label, str(cause)): found[k]
        for k, cause in enumerate(causes)
        for label, found in zip(groups, by_group, strict=True)
    }
    tests = None
    if len(groups) > 1:
        layers, names = _levels(kept.get("strata"), len(time))
        tests = _tests(time, status, codes, group_rows(layers, len(names)), causes, rho)
    return CumulativeIncidence(
        curves={" ".join(key): curve for key, curve in curves.items()},
        Tests=tests,
        _keys=list(curves),
        _groups=_group_table(group, kept.get("group"), groups),
        _at_risk={label: (s.time, s.at_risk) for label, s in zip(groups, sets, strict=True)},
    )


def _levels(column: Any, n: int) -> tuple[Ints, list[str]]:
    if column is None:
        return np.zeros(n, dtype=np.intp), ["1"]
    factor = as_factor(column).remove_unused_categories()
    return factor.codes.astype(np.intp), list(factor.categories)


def _group_table(given: Any, column: Any, labels: list[str]) -> pd.DataFrame:
    """Return the value behind each label, under the name that the groups came with, if any."""
    if column is None:
        return pd.DataFrame(index=labels)
    name = getattr(given, "name", None)
    text = isinstance(column, pd.Categorical)
    values = pd.Categorical(labels, labels) if text else typed_labels(labels)
    return pd.DataFrame({name if name and isinstance(name, str) else "group": values}, labels)


def _curves(sets: RiskSets) -> list[IncidenceCurve]:
    survival, incidence = aalen_johansen(sets.at_risk, sets.events)
    curves = []
    for own, est in zip(sets.events.T, incidence.T, strict=True):
        var = incidence_variance(sets.at_risk, own, sets.deaths - own, survival, est)
        steps = own > 0
        curves.append(
            IncidenceCurve(
                time=np.concatenate([[0], sets.time[steps].repeat(2), sets.time[-1:]]),
                est=np.append(0, est[steps]).repeat(2),
                var=np.append(0, var[steps]).repeat(2),
            )
        )
    return curves


def _tests(
    time: Floats, status: Ints, group: Ints, strata: list[Ints], causes: list[Any], rho: float
) -> pd.DataFrame:
    df = int(group.max())
    statistics = np.full(len(causes), np.nan)
    scores, covariances = np.zeros((len(causes), df + 1)), np.zeros((len(causes), df + 1, df + 1))
    for rows in strata:
        outcome = status[rows]
        at_risk, cell = event_counts(time[rows], outcome, group[rows], df + 1)
        deaths = np.bincount(cell[outcome > 0], None, at_risk.size).reshape(at_risk.shape)
        for k in range(len(causes)):
            own = np.bincount(cell[outcome == k + 1], None, at_risk.size).reshape(at_risk.shape)
            score, covariance = gray_scores(at_risk, 1.0 * own, 1.0 * (deaths - own), rho)
            scores[k] += score
            covariances[k] += covariance
    for k, cause in enumerate(causes):
        # The scores add up to 0, so one group is left out.
        score, covariance = scores[k, :df], covariances[k, :df, :df]
        if np.isfinite(covariance).all() and _positive_definite(covariance):
            statistics[k] = score @ np.linalg.solve(covariance, score)
        else:
            warn(
                f"Gray's test is undefined for cause {cause}: too few people of some group are at "
                "risk beside the others when it occurs."
            )
    table = {"stat": statistics, "pv": chi_square_p(statistics, df), "df": df}
    return pd.DataFrame(table, index=[str(cause) for cause in causes])


def _positive_definite(matrix: Floats) -> bool:
    eigenvalues = np.linalg.eigvalsh(matrix)
    return bool(eigenvalues[0] > 1e-10 * max(eigenvalues[-1], 1e-10))
