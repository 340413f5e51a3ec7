"""The `predict` method of a fit: its arguments, and its answer laid out as R does."""

from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import warn
from survbase._formula import new_data
from survbase._types import Data

from .._hazard import check_start
from ._intercept import Conditioning
from ._predict import check_times, draw_parameters, evaluate, simulate, with_limits
from ._prediction import HazardPrediction, RatePrediction


def predict(
    self: Any,
    time_pts: Any,
    data_val: Data = None,
    marginal: bool = False,
    quant_rdm: float | None = 0.5,
    cluster: Any = None,
    conf_int: str = "delta",
    level: float = 0.95,
    delta_type_h: str = "log",
    delta_type_s: str = "log-log",
    nb_sim: int = 10000,
    keep_sim: bool = False,
    include_gradient: bool = False,
    dataset: Data = None,
    *,
    seed: Any = None,
) -> Any:
    """Predict the hazard and survival of each person at each time.

    With `expected`, these are the excess hazard and net survival. A model of recurrent events
    gives the rate h exp(σ²/2) and the mean number of events H exp(σ²/2) instead.

    Parameters
    ----------
    time_pts : number or sequence
        They are sorted. Times after the longest follow-up are left out, with a warning.
    data_val : data frame, optional
        The covariates, one row for each person.
    marginal : bool
        Average over the random intercept.
    quant_rdm : float
        Otherwise fix it at this quantile of its distribution, taken as known,
    cluster : label, optional
        or average over its posterior distribution in this cluster.
    conf_int : {"delta", "simul", "none"}
        Intervals at `level` by the delta method, or from `nb_sim` draws of the parameters.
    delta_type_h : {"log", "plain"}
        The scale on which the hazard's delta-method interval is symmetric.
    delta_type_s : {"log-log", "log", "plain"}
        The same for survival.
    keep_sim, include_gradient : bool
        Return the simulated values; return the gradients of log h and log H.
    dataset : data frame, optional
        The data of the fit, for `cluster`, if the fit no longer holds them.
    seed : int, optional
        For the draws.

    Returns
    -------
    HazardPrediction
        `results` has a row for each person and time, person by person: `time.pts`, the
        covariates, `hazard`, `hazard.inf`, `hazard.sup`, `surv`, `surv.inf` and `surv.sup`.
    """
    model = self._model
    conf_int = _input.choice("conf_int", conf_int, ["delta", "simul", "none"])
    scale_h = _input.choice("delta_type_h", delta_type_h, ["log", "plain"])
    scale_s = _input.choice("delta_type_s", delta_type_s, ["log-log", "log", "plain"])
    marginal, keep_sim = _input.flag("marginal", marginal), _input.flag("keep_sim", keep_sim)
    include_gradient = _input.flag("include_gradient", include_gradient)
    times = np.sort(check_times(time_pts, model.max_time))
    new = new_data(data_val, *model.layout.designs, name="data_val", missing="drop")
    _input.check_cells("time_pts for every row of data_val", times.size, new.table.n, 10)
    if not self.recurrent:
        intercept = self._conditioning(marginal, quant_rdm, cluster, dataset)
    elif cluster is None and quant_rdm in (None, 0.5):
        intercept = Conditioning("rate")
    else:
        raise ValueError(
            "A model of recurrent events predicts for the population; leave out cluster "
            "and quant_rdm."
        )
    conf_int = intercept.interval(conf_int)
    if keep_sim and conf_int != "simul":
        warn("keep_sim is not used unless conf_int is 'simul'.")
    check_start(model.min_time, model.max_time)

    z, rows, recurrent = _input.z_value("level", level), new.rows, self.recurrent
    predictor = model.on(times, intercept.effect)
    mean_frailty = recurrent and model.layout.random is not None
    values = evaluate(predictor, rows, conf_int == "delta", include_gradient, mean_frailty)
    if conf_int == "simul":
        draws = draw_parameters(model, nb_sim, seed)
        simulate(values, predictor, rows, draws, level, keep_sim, mean_frailty)

    names = ("rate", "mean") if recurrent else ("hazard", "surv")
    last = intercept.columns | with_limits(values, names, z, scale_h, scale_s)
    first: dict[str, Any] = {"time.pts": np.tile(times, len(rows))}
    person = np.repeat(np.arange(len(rows)), times.size)
    for name in model.variables:
        label = f"{name}.1" if name in last or name == "time.pts" else name
        first[label] = _input.to_pandas(new.table.column(name)[person])
    variances = gradients = simulated = None
    if values.variances is not None:
        suffixes = names if recurrent else ("haz", "cum")
        variances = pd.DataFrame(values.variances.T, columns=[f"var.log.{s}" for s in suffixes])
    # A quantile of the random intercept is taken as known, so log σ plays no part.
    used = slice(-1 if intercept.kind == "conditional" and conf_int == "delta" else None)
    terms = model.layout.names[used]
    if include_gradient:
        gradients = [pd.DataFrame(g[:, used], columns=terms) for g in values.gradients]
    if values.simulated is not None:
        log_hazard, cumulative = values.simulated
        simulated = [np.exp(log_hazard), cumulative if recurrent else np.exp(-cumulative)]
    covariance = pd.DataFrame(model.covariance[used, used], terms, terms, copy=True)
    delta_type = pd.DataFrame([[scale_h, "log" if recurrent else scale_s]], columns=list(names))
    return (RatePrediction if recurrent else HazardPrediction)(
        call=self.call,
        results=pd.DataFrame(first | last),
        variances=variances,
        vcov=None if conf_int == "none" and not include_gradient else covariance,
        type="multiobs" if times.size == 1 else "multitime" if len(rows) == 1 else "multiboth",
        type_me=intercept.kind,
        ci_method=conf_int,
        level=level,
        delta_type=delta_type if conf_int == "delta" else None,
        nb_sim=nb_sim if conf_int == "simul" else None,
        _gradients=gradients or [None, None],
        _simulated=simulated or [None, None],
        _n_times=times.size,
        _excess=model.excess,
        _labels=new.table.index,
    )
