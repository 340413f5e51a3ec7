"""Survival from a `mexhaz` fit, averaged over a population."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import names_its_arguments, warn
from survbase._formula import new_table, per_row
from survbase._input import Table, as_float, to_pandas
from survbase._numerics import PerPerson, delta_variance, interval, mean_over_people
from survbase._types import Bools, Data, Floats

from .._hazard import check_start, people_blocks
from ._contrast import Contrast
from ._model import HazardModel, ModelAtTimes
from ._populations import paired_intercepts, paired_rows, survival_model
from ._predict import check_times
from ._prediction import legend_text
from ._result import MexhazFit


@names_its_arguments
def adjsurv(
    object: MexhazFit,
    time_pts: Any,
    data: Data,
    data_0: Data = None,
    weights: Any = None,
    marginal: bool = True,
    quant_rdm: float = 0.5,
    cluster: Any = None,
    quant_rdm_0: float = 0.5,
    cluster_0: Any = None,
    level: float = 0.95,
    dataset: Data = None,
) -> Contrast:
    """Average predicted survival over a population, Σ wᵢ S(t | xᵢ), and compare two of them.

    Intervals come from the delta method with the covariates taken as fixed: on the log-log scale
    for survival, and on the plain scale for the difference.

    Parameters
    ----------
    object : MexhazFit
    time_pts : number or sequence
        Times after the longest follow-up are left out, with a warning.
    data, data_0 : data frame
        The population and, optionally, a reference with as many rows: typically the same people
        with one covariate set to two values.
    weights : array or str, optional
        A weight for each row, or a column of `data`. They are scaled to add up to 1.
    marginal, quant_rdm, cluster, dataset
        What to do with a random intercept, as in `predict`.
    quant_rdm_0, cluster_0
        The same for `data_0`. `cluster_0` is `cluster` unless given.
    level : float

    Returns
    -------
    Contrast
        `results` has `time.pts` and `adj.surv` and, with `data_0`, `adj.surv.0` and
        `diff.adj.surv`, each followed by its limits `.inf` and `.sup`.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> fit = sp.mexhaz("Surv(futime / 12, death) ~ age + sex", d)
    >>> adjusted = sp.adjsurv(fit, [5, 10], d.assign(sex="M"), d.assign(sex="F"))
    >>> adjusted.results["diff.adj.surv"].round(3).tolist()
    [-0.089, -0.102]
    """
    model, z = survival_model("object", object), _input.z_value("level", level)
    times = check_times(time_pts, model.max_time)
    tables = [new_table(data, "data"), *([] if data_0 is None else [new_table(data_0, "data_0")])]
    if weights is not None:
        # Without weights, the order of the rows makes no difference to a mean.
        _input.check_same_order({table.name: table for table in tables})
    populations, keep = paired_rows(model, tables)
    check_start(model.min_time, model.max_time)
    weights = _weights(weights, tables[0], keep)
    if data_0 is None and (cluster_0 is not None or quant_rdm_0 not in (None, 0.5)):
        warn("Without data_0, cluster_0 and quant_rdm_0 are not used.")
    sides = [(quant_rdm, cluster), (quant_rdm_0, cluster_0)][: len(populations)]
    averages = [
        _mean_risk(model.on(times, setting.effect), rows, weights)
        for rows, setting in zip(
            populations, paired_intercepts(object, marginal, dataset, *sides), strict=True
        )
    ]
    columns, errors = {"time.pts": times}, []
    for name, (risk, gradient) in zip(["adj.surv", "adj.surv.0"], averages, strict=False):
        errors.append(se := np.sqrt(delta_variance(gradient, model.covariance)))
        lower, upper = interval(
            1 - risk, np.where((risk < 1e-15) | (risk >= 1), 0, se), z, "log-log"
        )
        columns |= {name: 1 - risk, f"{name}.inf": lower, f"{name}.sup": upper}
    if len(averages) == 2:
        (risk, gradient), (risk_0, gradient_0) = averages
        errors.append(se := np.sqrt(delta_variance(gradient - gradient_0, model.covariance)))
        names = [f"diff.adj.surv{suffix}" for suffix in ("", ".inf", ".sup")]
        columns |= zip(names, [risk_0 - risk, *interval(risk_0 - risk, se, z)], strict=True)
    return Contrast(
        results=pd.DataFrame(columns),
        type="as",
        multiobs=False,
        ci_method="delta",
        level=level,
        _n_times=times.size,
        _label="Adjusted net survival" if model.excess else "Adjusted survival",
        _errors=np.array(errors),
        _sides=_side_names(model, tables[0], tables[-1]),
    )


def _side_names(model: HazardModel, *tables: Table) -> tuple[str, str]:
    """Name two populations by the covariates that were set to different values in them."""
    names: tuple[list[str], list[str]] = [], []
    for variable in model.variables:
        columns = [pd.Series(to_pandas(table.column(variable))).dropna() for table in tables]
        if all((column == column.iloc[0]).all() for column in columns if len(column)):
            text = [legend_text({variable: column.iloc[0]}) for column in columns if len(column)]
            if len(set(text)) == 2:
                names[0].append(text[0])
                names[1].append(text[1])
    return ", ".join(names[0]) or "data", ", ".join(names[1]) or "data_0"


def _weights(given: Any, table: Table, keep: Bools) -> Floats:
    if given is None:
        return np.ones(keep.sum())
    values = as_float(per_row("weights", given, table), "weights")
    values = _input.vector("weights", values[keep], at_least=0, max_size=keep.size)
    if not values.any():
        raise ValueError("weights are all 0; give some rows a positive weight.")
    return values


def _mean_risk(predictor: ModelAtTimes, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the average of 1 - S, which is exactly 0 at time 0, and its gradient."""

    def risk(part: slice) -> Iterator[PerPerson]:
        values = predictor.values(rows[part])
        alive = np.exp(-values.cumulative)
        yield -np.expm1(-values.cumulative), lambda w: values.pull(None, alive * w)

    parts = people_blocks(len(rows), predictor.widest, "Averaging")
    (mean,), (gradient,) = mean_over_people(risk, weights, parts)
    return np.minimum(mean, 1.0), gradient
