"""Hazard ratios and risk ratios from a `mexhaz` fit."""

from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import names_its_arguments
from survbase._formula import new_table
from survbase._numerics import delta_variance, interval
from survbase._types import Data, Floats

from .._hazard import check_start, people_blocks
from ._contrast import Contrast
from ._populations import paired_intercepts, paired_rows, survival_model
from ._predict import check_times, draw_parameters, evaluate, simulated_limits
from ._result import MexhazFit


@names_its_arguments
def riskfunc(
    object: MexhazFit,
    time_pts: Any,
    data: Data,
    data_0: Data,
    marginal: bool = True,
    quant_rdm: float = 0.5,
    cluster: Any = None,
    quant_rdm_0: float = 0.5,
    cluster_0: Any = None,
    type: str = "hr",
    conf_int: str = "delta",
    level: float = 0.95,
    nb_sim: int = 10000,
    seed: Any = None,
    dataset: Data = None,
) -> Contrast:
    """Compare each row of `data` with the same row of `data_0`, by a hazard or a risk ratio.

    Parameters
    ----------
    object : MexhazFit
    time_pts : number, sequence or None
        They are sorted. As in R, 0 is left out, and None is half the longest follow-up.
    data, data_0 : data frame
        The covariates of the numerator and of the denominator.
    marginal, quant_rdm, cluster, dataset
        What to do with a random intercept, as in `predict`.
    quant_rdm_0, cluster_0
        The same for `data_0`. `cluster_0` is `cluster` unless given.
    type : {"hr", "rr"}
        h(t | x) / h(t | x₀), or (1 − S(t | x)) / (1 − S(t | x₀)).
    conf_int : {"delta", "simul"}
        Intervals at `level` by the delta method on the log scale, or from `nb_sim` draws of the
        parameters with the given `seed`.

    Returns
    -------
    Contrast
        `results` has `time.pts`, then `hazard.ratio`, `hr.inf` and `hr.sup`, or `risk.ratio`,
        `rr.inf` and `rr.sup`, with a row for each pair and time, pair by pair.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.mexhaz("Surv(futime / 12, death) ~ sex + nph(sex)", sp.data("mgus2"))
    >>> ratio = sp.riskfunc(fit, [1, 10], {"sex": ["M"]}, {"sex": ["F"]})
    >>> ratio.results["hazard.ratio"].round(2).tolist()
    [1.34, 1.12]
    """
    model, z = survival_model("object", object), _input.z_value("level", level)
    type = _input.choice("type", type, ["hr", "rr"])
    conf_int = _input.choice("conf_int", conf_int, ["delta", "simul"])
    times = check_times(model.max_time / 2 if time_pts is None else time_pts, model.max_time)
    if not (times := np.sort(times[times > 0])).size:
        raise ValueError("time_pts holds only 0, where nobody has had an event; give later times.")
    tables = {"data": new_table(data, "data"), "data_0": new_table(data_0, "data_0")}
    _input.check_same_order(tables)
    populations, keep = paired_rows(model, list(tables.values()))
    if type == "rr":
        check_start(model.min_time, model.max_time)
    n = len(populations[0])
    _input.check_cells("time_pts for every row of data", times.size, n, 4)
    settings = paired_intercepts(
        object, marginal, dataset, (quant_rdm, cluster), (quant_rdm_0, cluster_0)
    )
    conf_int = settings[1].interval(settings[0].interval(conf_int))
    sides = [
        (model.on(times, s.effect), rows) for s, rows in zip(settings, populations, strict=True)
    ]
    draws = draw_parameters(model, nb_sim, seed) if conf_int == "simul" else None
    width = times.size * (model.coefficients.size if draws is None else len(draws))
    _input.check_cells("nb_sim draws at time_pts", 4, width)

    def measure(log_hazard: Floats, cumulative: Floats) -> Floats:
        return log_hazard if type == "hr" else np.log(-np.expm1(-cumulative))

    parts = []
    for part in people_blocks(n, width, "Comparing"):
        values = [evaluate(on, rows[part], False, draws is None) for on, rows in sides]
        log_ratio = measure(*values[0].estimates) - measure(*values[1].estimates)
        if draws is None:
            first, second = (_slope(type, v.estimates[1], v.gradients) for v in values)
            se = np.sqrt(delta_variance(first - second, model.covariance))
            parts.append(np.column_stack([log_ratio, *interval(log_ratio, se, z), se]))
        else:
            first, second = (measure(*on.simulate(rows[part], draws)) for on, rows in sides)
            drawn = (first - second).swapaxes(0, 1).reshape(-1, len(draws))
            with np.errstate(invalid="ignore"):
                se = drawn.std(axis=1, ddof=1)
            parts.append(np.column_stack([log_ratio, simulated_limits(drawn, level), se]))
    word = "hazard" if type == "hr" else "risk"
    logs = np.concatenate(parts)
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = np.exp(logs[:, :3])
        errors = ratios[:, 0] * logs[:, 3]
    results = pd.DataFrame(ratios, columns=[f"{word}.ratio", f"{type}.inf", f"{type}.sup"])
    results.insert(0, "time.pts", np.tile(times, n))
    excess = ("excess " if type == "hr" else "net ") * model.excess
    return Contrast(
        results=results,
        type=type,
        multiobs=n > 1,
        ci_method=conf_int,
        level=level,
        _n_times=times.size,
        _label=f"{excess}{word} ratio".capitalize(),
        _errors=errors[None],
        _labels=tables["data"].index[keep],
    )


def _slope(type: str, cumulative: Floats, gradients: Floats) -> Floats:
    """Return the gradient of log h, or of log(1 - S), from those of log h and log H."""
    if type == "hr":
        return gradients[0]
    return gradients[1] * (cumulative * np.exp(-cumulative) / -np.expm1(-cumulative))[:, None]
