"""Adjusted survival, hazard ratios and risk ratios from a `mexhaz` fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import warn
from survbase._input import Table, as_column, as_float, as_table, to_pandas
from survbase._numerics import delta_variance, interval
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Bools, Data, Floats

from ._drawing import Canvas, current_axes, people, show
from ._fit import MexhazFit
from ._model import HazardModel, Predictor, complete_rows, people_blocks
from ._predict import evaluate, simulated_limits, usable_method
from ._request import Setting, check_times, choose_effect, draw_parameters, model_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pymexhaz.Contrast")
@result
class Contrast(Result):
    """Adjusted survival (`type` "as"), hazard ratios ("hr") or risk ratios ("rr") over time."""

    results: pd.DataFrame
    type: str
    multiobs: bool
    ci_method: str
    level: float
    _n_times: int
    _label: str
    _sides: tuple[str, str] = ("data", "data_0")

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _sections(self) -> list[str | pd.DataFrame]:
        return [f"{self._label}, with {100 * self.level:g}% intervals", self.results]

    def plot(
        self,
        conf_int: bool = True,
        *,
        which: str = "estimate",
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot the curves with their bands. `style` is as for a prediction's plot.

        For adjusted survival in two populations, `which="difference"` plots their difference.
        """
        paired = "diff.adj.surv" in self.results
        which = _input.choice("which", which, ["estimate", "difference"][: 1 + paired])
        tables, canvas = people(self.results, self._n_times), Canvas(ax, conf_int, style)
        time, values = tables[0]["time.pts"], tables[0].to_numpy().T[1:]
        if which == "difference":
            canvas.curve(time, values[6:], " minus ".join(self._sides))
            return canvas.finish(f"Difference in {self._label.lower()}", 0)
        if paired:
            canvas.curve(time, values[:3], self._sides[0])
            # One colour or label is for the first population only.
            for name in ("col", "color", "label"):
                if np.isscalar(canvas.style.get(name)):
                    del canvas.style[name]
            canvas.curve(time, values[3:6], self._sides[1])
        else:
            for i, table in enumerate(tables, 1):
                canvas.curve(time, table.to_numpy().T[1:], f"Row {i}" if self.multiobs else None)
        return canvas.finish(self._label, None if self.type == "as" else 1)

    def lines(self, conf_int: bool = True, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Add the curves to the current plot, or to `ax`."""
        return self.plot(conf_int, ax=current_axes(ax), **style)


def _populations(model: HazardModel, data: Data, data_0: Data) -> tuple[list[Floats], Bools]:
    rows = [model.rows(as_table(data, "data"))]
    if data_0 is not None:
        rows.append(model.rows(as_table(data_0, "data_0")))
        if len(rows[0]) != len(rows[1]):
            raise ValueError(
                f"data has {len(rows[0]):,} rows and data_0 has {len(rows[1]):,}; they are "
                "compared row by row, so give the same number."
            )
    keep = complete_rows("data" if data_0 is None else "data and data_0", *rows)
    return [matrix if keep.all() else matrix[keep] for matrix in rows], keep


def _settings(
    fit: MexhazFit, marginal: Any, dataset: Data, *sides: tuple[Any, Any]
) -> list[Setting]:
    marginal = _input.flag("marginal", marginal)
    return [
        choose_effect(fit, marginal, quantile, sides[0][1] if cluster is None else cluster, dataset)
        for quantile, cluster in sides
    ]


def _refuse_recurrent(fit: MexhazFit, name: str) -> None:
    if fit.recurrent:
        raise ValueError(f"{name}() needs survival, which a model of recurrent events lacks.")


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
    """
    model, z = model_of("object", object), _input.z_value("level", level)
    _refuse_recurrent(object, "adjsurv")
    times = check_times(time_pts, model.max_time)
    data = as_table(data, "data")
    populations, keep = _populations(model, data, data_0)
    model.check_start()
    shares = _shares(data.column(weights) if isinstance(weights, str) else weights, keep)
    if data_0 is None and (cluster_0 is not None or quant_rdm_0 not in (None, 0.5)):
        warn("Without data_0, cluster_0 and quant_rdm_0 are not used.")
    sides = [(quant_rdm, cluster), (quant_rdm_0, cluster_0)][: len(populations)]
    averages = [
        _mean_risk(model.on(times, setting.effect), rows, shares)
        for rows, setting in zip(
            populations, _settings(object, marginal, dataset, *sides), strict=True
        )
    ]
    columns = {"time.pts": times}
    for name, (risk, gradient) in zip(["adj.surv", "adj.surv.0"], averages, strict=False):
        se = np.sqrt(delta_variance(gradient, model.covariance))
        lower, upper = interval(
            1 - risk, np.where((risk < 1e-15) | (risk >= 1), 0, se), z, "log-log"
        )
        columns |= {name: 1 - risk, f"{name}.inf": lower, f"{name}.sup": upper}
    if len(averages) == 2:
        (risk, gradient), (risk_0, gradient_0) = averages
        se = np.sqrt(delta_variance(gradient - gradient_0, model.covariance))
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
        _sides=_side_names(model, data, data if data_0 is None else as_table(data_0)),
    )


def _side_names(model: HazardModel, *tables: Table) -> tuple[str, str]:
    """Name two populations by the covariates that were set to different values in them."""
    names: tuple[list[str], list[str]] = [], []
    for variable in model.layout.design.variables:
        columns = [pd.Series(to_pandas(table.column(variable))).dropna() for table in tables]
        if all((column == column.iloc[0]).all() for column in columns if len(column)):
            text = [f"{variable}={show(column.iloc[0])}" for column in columns if len(column)]
            if len(set(text)) == 2:
                names[0].append(text[0])
                names[1].append(text[1])
    return ", ".join(names[0]) or "data", ", ".join(names[1]) or "data_0"


def _shares(weights: Any, keep: Bools) -> Floats:
    if weights is None:
        return np.full(keep.sum(), 1 / keep.sum())
    values = as_float(as_column(weights, "weights"), "weights")
    if values.size != keep.size:
        raise ValueError(f"weights has {values.size:,} values but data has {keep.size:,} rows.")
    values = _input.vector("weights", values[keep], at_least=0, max_size=keep.size)
    if not values.any():
        raise ValueError("weights are all 0; give some rows a positive weight.")
    return values / values.sum()


def _mean_risk(predictor: Predictor, rows: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return the average of 1 - S, which is exactly 0 at time 0, and its gradient."""
    risk = np.zeros(predictor.times.size)
    gradient = np.zeros((risk.size, predictor.model.coefficients.size))
    for part in people_blocks(len(rows), predictor.width, "Averaging"):
        curves = predictor.curves(rows[part])
        risk -= np.expm1(-curves.cumulative) @ shares[part]
        gradient += curves.pull(None, np.exp(-curves.cumulative) * shares[part])
    return np.minimum(risk, 1.0), gradient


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
    """
    model, z = model_of("object", object), _input.z_value("level", level)
    _refuse_recurrent(object, "riskfunc")
    type = _input.choice("type", type, ["hr", "rr"])
    conf_int = _input.choice("conf_int", conf_int, ["delta", "simul"])
    times = check_times(model.max_time / 2 if time_pts is None else time_pts, model.max_time)
    if not (times := np.sort(times[times > 0])).size:
        raise ValueError("time_pts holds only 0, where nobody has had an event; give later times.")
    populations, _ = _populations(model, data, as_table(data_0, "data_0"))
    if type == "rr":
        model.check_start()
    n = len(populations[0])
    _input.check_cells("time_pts for every row of data", times.size, n, 4)
    settings = _settings(object, marginal, dataset, (quant_rdm, cluster), (quant_rdm_0, cluster_0))
    conf_int = usable_method(usable_method(conf_int, settings[0]), settings[1])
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
            parts.append(np.column_stack([log_ratio, *interval(log_ratio, se, z)]))
        else:
            first, second = (measure(*on.simulate(rows[part], draws)) for on, rows in sides)
            limits = simulated_limits((first - second).swapaxes(0, 1), level).reshape(-1, 2)
            parts.append(np.column_stack([log_ratio, limits]))
    word = "hazard" if type == "hr" else "risk"
    with np.errstate(over="ignore"):
        ratios = np.exp(np.concatenate(parts))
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
    )


def _slope(type: str, cumulative: Floats, gradients: Floats) -> Floats:
    """Return the gradient of log h, or of log(1 - S), from those of log h and log H."""
    if type == "hr":
        return gradients[0]
    return gradients[1] * (cumulative * np.exp(-cumulative) / -np.expm1(-cumulative))[:, None]
