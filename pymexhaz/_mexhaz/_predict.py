"""Predicted hazard and survival, with intervals."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import warn
from survbase._input import Table, to_pandas
from survbase._numerics import delta_variance, interval
from survbase._types import Data, Floats, Ints

from ._model import Predictor, complete_rows, people_blocks
from ._prediction import HazardPrediction, RatePrediction
from ._request import Setting, check_times, choose_effect, draw_parameters, people_table

if TYPE_CHECKING:
    from ._fit import MexhazFit


@dataclasses.dataclass
class Values:
    """log h and H with their uncertainty. The first axis picks one; the second runs over the
    rows of a result, person by person."""

    estimates: Floats
    #: The variances of log h and log H, and their gradients.
    variances: Any = None
    gradients: Any = None
    #: Quantiles of simulated values, with the lower and upper along a last axis, and the values.
    limits: Any = None
    simulated: Any = None


def predict(
    self: "MexhazFit",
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
    z, marginal = _input.z_value("level", level), _input.flag("marginal", marginal)
    keep_sim = _input.flag("keep_sim", keep_sim)
    include_gradient = _input.flag("include_gradient", include_gradient)
    times = np.sort(check_times(time_pts, model.max_time))
    table = people_table(data_val, "data_val", model)
    rows = model.rows(table)
    kept = np.flatnonzero(complete_rows("data_val", rows))
    rows = rows[kept]
    _input.check_cells("time_pts for every row of data_val", times.size, len(rows), 10)

    if self.recurrent:
        if cluster is not None or quant_rdm not in (None, 0.5):
            raise ValueError(
                "A model of recurrent events predicts for the population; leave out cluster "
                "and quant_rdm."
            )
        setting = Setting("rate")
    else:
        setting = choose_effect(self, marginal, quant_rdm, cluster, dataset)
    conf_int = usable_method(conf_int, setting)
    if keep_sim and conf_int != "simul":
        warn("keep_sim is not used unless conf_int is 'simul'.")
    model.check_start()
    predictor = model.on(times, setting.effect)
    mean_frailty = self.recurrent and self.random is not None
    values = evaluate(predictor, rows, conf_int == "delta", include_gradient, mean_frailty)
    if conf_int == "simul":
        draws = draw_parameters(model, nb_sim, seed)
        _simulate(values, predictor, rows, draws, level, keep_sim, mean_frailty)

    names = ("rate", "mean") if self.recurrent else ("hazard", "surv")
    columns = setting.columns | _estimates(values, names, z, scale_h, scale_s)
    suffixes = ("rate", "mean") if self.recurrent else ("haz", "cum")
    variances = gradients = simulated = None
    if values.variances is not None:
        variances = pd.DataFrame(values.variances.T, columns=[f"var.log.{s}" for s in suffixes])
    if include_gradient:
        gradients = [pd.DataFrame(g, columns=model.layout.names) for g in values.gradients]
    if values.simulated is not None:
        log_hazard, cumulative = values.simulated
        simulated = [np.exp(log_hazard), cumulative if self.recurrent else np.exp(-cumulative)]
    covariance = self.vcov
    if setting.kind == "conditional" and conf_int == "delta":
        # The quantile is taken as known, so log σ plays no part.
        covariance = covariance.iloc[:-1, :-1]
        gradients = gradients and [g.iloc[:, :-1] for g in gradients]
    scales = pd.DataFrame({names[0]: [scale_h], names[1]: ["log" if self.recurrent else scale_s]})
    return (RatePrediction if self.recurrent else HazardPrediction)(
        call=self.call,
        results=_results(times, table, kept, model.layout.design.variables, columns),
        variances=variances,
        vcov=None if conf_int == "none" and not include_gradient else covariance,
        type="multiobs" if times.size == 1 else "multitime" if len(rows) == 1 else "multiboth",
        type_me=setting.kind,
        ci_method=conf_int,
        level=level,
        delta_type=scales if conf_int == "delta" else None,
        nb_sim=nb_sim if conf_int == "simul" else None,
        _gradients=gradients or [None, None],
        _simulated=simulated or [None, None],
        _n_times=times.size,
        _excess=model.excess,
    )


def usable_method(conf_int: str, setting: Setting) -> str:
    """Return the kind of interval that can be given, as in R."""
    if conf_int == "simul" and setting.kind == "posterior":
        warn("Predictions for a cluster have delta-method intervals only; those are given.")
        return "delta"
    return conf_int


@np.errstate(over="ignore", invalid="ignore")
def evaluate(
    predictor: Predictor, rows: Floats, variances: bool, gradients: bool, mean_frailty: bool = False
) -> Values:
    """Return log h and H and, if asked, the variances and gradients of log h and log H."""
    model, shape = predictor.model, (2, len(rows), predictor.times.size)
    n_par = model.coefficients.size
    values = Values(np.empty(shape), np.empty(shape) if variances else None)
    if gradients:
        _input.check_cells("The gradients", *shape, n_par)
        values.gradients = np.empty((*shape, n_par))
    width = predictor.width + 2 * n_par * shape[2] * (variances or gradients)
    for part in people_blocks(len(rows), width, "Predicting"):
        curves = predictor.curves(rows[part])
        values.estimates[:, part] = curves.log_hazard.T, curves.cumulative.T
        if not (variances or gradients):
            continue
        slopes = curves.gradients()
        divisor = np.where(curves.cumulative > 0, curves.cumulative, np.inf)
        for i, slope in enumerate([slopes[0], slopes[1] / divisor[:, :, None]]):
            if mean_frailty:
                slope[..., -1] = model.sd**2
            if variances:
                values.variances[i, part] = delta_variance(slope, model.covariance).T
            if gradients:
                values.gradients[i, part] = slope.transpose(1, 0, 2)
    if mean_frailty:
        values.estimates[0] += model.sd**2 / 2
        values.estimates[1] *= np.exp(model.sd**2 / 2)
    return Values(
        values.estimates.reshape(2, -1),
        values.variances.reshape(2, -1) if variances else None,
        values.gradients.reshape(2, -1, n_par) if gradients else None,
    )


def _simulate(
    values: Values,
    predictor: Predictor,
    rows: Floats,
    draws: Floats,
    level: float,
    keep: bool,
    mean_frailty: bool,
) -> None:
    """Fill in the variances and the limits from draws of the parameters."""
    count, size = predictor.times.size, len(draws)
    _input.check_cells("nb_sim draws at time_pts", 4, count * (len(rows) if keep else 1), size)
    values.variances = np.empty((2, len(rows) * count))
    values.limits = np.empty((2, len(rows) * count, 2))
    values.simulated = np.empty((2, len(rows) * count, size)) if keep else None
    for part in people_blocks(len(rows), count * size, "Simulating"):
        out = slice(part.start * count, part.stop * count)
        both = np.array(predictor.simulate(rows[part], draws)).swapaxes(1, 2).reshape(2, -1, size)
        if mean_frailty:
            both[0] += np.exp(2 * draws[:, -1]) / 2
            both[1] *= np.exp(np.exp(2 * draws[:, -1]) / 2)
        with np.errstate(all="ignore"):
            logs = [both[0], np.log(np.where(both[1] > 0, both[1], 1.0))]
            values.variances[:, out] = np.var(logs, axis=-1, ddof=1)
        values.limits[:, out] = simulated_limits(both, level)
        if keep:
            values.simulated[:, out] = both


def simulated_limits(simulated: Floats, level: float) -> Floats:
    """Replace the last axis, of draws, with the limits that hold a share `level` of them."""
    # Interpolating between infinite values, such as a Weibull's log hazard at 0, would give NaN.
    finite = np.clip(simulated, -1e300, 1e300)
    return np.moveaxis(np.quantile(finite, [(1 - level) / 2, (1 + level) / 2], axis=-1), 0, -1)


def _estimates(
    values: Values, names: tuple[str, str], z: float, scale_h: str, scale_s: str
) -> dict[str, Floats]:
    log_hazard, cumulative = values.estimates
    survival = names[1] == "surv"
    with np.errstate(over="ignore", invalid="ignore"):
        first = [np.exp(log_hazard)]
        second = [np.exp(-cumulative) if survival else cumulative]
        if values.limits is not None:
            first += list(np.exp(values.limits[0].T))
            second += list(np.exp(-values.limits[1].T[::-1]) if survival else values.limits[1].T)
        elif values.variances is not None:
            se_h, se_s = np.sqrt(values.variances) * [first[0], cumulative]
            first += interval(first[0], np.where(np.isinf(first[0]), 0, se_h), z, scale_h)
            if not survival:
                second += interval(cumulative, se_s, z, "log")
            elif scale_s == "plain":
                second += interval(second[0], second[0] * se_s, z)
            else:
                # Going through H keeps the digits where survival rounds to 0 or 1.
                limits = interval(cumulative, se_s, z, "plain" if scale_s == "log" else "log")
                second += [np.exp(-limits[1]), np.exp(-limits[0])]
    return {
        name + suffix: column
        for name, columns in zip(names, (first, second), strict=True)
        for suffix, column in zip(("", ".inf", ".sup"), columns, strict=False)
    }


def _results(
    times: Floats, table: Table, kept: Ints, variables: tuple[str, ...], columns: dict[str, Any]
) -> pd.DataFrame:
    person = np.repeat(kept, times.size)
    first: dict[str, Any] = {"time.pts": np.tile(times, kept.size)}
    for name in variables:
        label = f"{name}.1" if name in columns or name == "time.pts" else name
        first[label] = to_pandas(table.column(name)[person])
    return pd.DataFrame(first | columns)
