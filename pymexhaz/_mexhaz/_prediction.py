"""The results of predictions from a `mexhaz` fit, and their plots."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from survbase import _input
from survbase._formula import NewData
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Floats

from ._drawing import MAX_CURVES as MAX_CURVES
from ._drawing import TIME_LABEL as TIME_LABEL
from ._drawing import Canvas, current_axes, people, show
from ._intercept import Conditioning
from ._model import HazardModel
from ._predict import draw_parameters, evaluate, simulate, with_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result
class _Prediction(Result):
    call: str
    results: pd.DataFrame
    variances: pd.DataFrame | None
    vcov: pd.DataFrame | None
    #: "multitime" for one person, "multiobs" for one time, or "multiboth".
    type: str
    #: "fixed", "conditional", "marginal", "posterior" or "rate".
    type_me: str
    ci_method: str
    level: float
    delta_type: pd.DataFrame | None
    nb_sim: int | None
    _gradients: list[Any]
    _simulated: list[Any]
    _n_times: int
    _excess: bool

    #: For each curve, the first being the default: its label, and its label with `expected`.
    _LABELS: ClassVar[dict[str, tuple[str, str]]]

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _sections(self) -> list[str | pd.DataFrame]:
        curves = [
            labels[self._excess].partition(" (")[0].lower() for labels in self._LABELS.values()
        ]
        heading = f"Predicted {curves[1]} and {curves[0]}"
        if self.type_me not in ("fixed", "rate"):
            heading += f" ({self.type_me})"
        if self.ci_method != "none":
            how = "by the delta method" if self.ci_method == "delta" else "by simulation"
            heading += f", with {100 * self.level:g}% intervals {how}"
        return [heading, self.results]

    def plot(
        self,
        which: str | None = None,
        conf_int: bool = True,
        *,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot each person's `"surv"` (the default) or `"hazard"`, with its band.

        For recurrent events, `which` is `"mean"` or `"rate"`. `style` takes R's `lty_pe`,
        `lty_ci`, `col_ci`, `alpha_col_ci`, `col`, `lwd`, `type`, `pch`, `cex`, `main`, `xlab`,
        `ylab`, `xlim` and `ylim`, and passes anything else to matplotlib.
        """
        which = _input.choice("which", which or next(iter(self._LABELS)), self._LABELS)
        tables, canvas = people(self.results, self._n_times), Canvas(ax, conf_int, style)
        columns = [name for name in (which, f"{which}.inf", f"{which}.sup") if name in tables[0]]
        covariates = self.results.iloc[:, 1 : self.results.columns.get_loc(list(self._LABELS)[1])]
        varying = [name for name in covariates if covariates[name].nunique() > 1]
        for table in tables:
            label = ", ".join(f"{name}={show(table[name].iloc[0])}" for name in varying)
            if which in ("surv", "mean") and self._n_times > 1 and table["time.pts"].iloc[0] > 0:
                start = dict.fromkeys(columns, float(which == "surv"))
                table = pd.concat([pd.DataFrame(start | {"time.pts": [0.0]}), table])
            canvas.curve(table["time.pts"], table[columns].T, label or None)
        return canvas.finish(self._LABELS[which][self._excess])

    def lines(
        self,
        which: str | None = None,
        conf_int: bool = True,
        *,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Add the curves to the current plot, or to `ax`."""
        return self.plot(which, conf_int, ax=current_axes(ax), **style)

    def points(
        self,
        which: str | None = None,
        conf_int: bool = True,
        *,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Add the predictions to the current plot, or to `ax`, as points."""
        return self.lines(which, conf_int, ax=ax, **{"type": "p"} | style)


@stored("pymexhaz.HazardPrediction")
@result
class HazardPrediction(_Prediction):
    """Predicted hazard and survival. Components that were not asked for are None."""

    _LABELS: ClassVar = {
        "surv": ("Survival", "Net survival"),
        "hazard": ("Hazard (per unit of time)", "Excess hazard (per unit of time)"),
    }

    @property
    def grad_loghaz(self) -> Any:
        return self._gradients[0]

    @property
    def grad_logcum(self) -> Any:
        return self._gradients[1]

    @property
    def sim_haz(self) -> Any:
        return self._simulated[0]

    @property
    def sim_surv(self) -> Any:
        return self._simulated[1]


@stored("pymexhaz.RatePrediction")
@result
class RatePrediction(_Prediction):
    """The predicted rate and mean number of recurrent events."""

    _LABELS: ClassVar = {
        "mean": ("Mean number of events", "Mean number of excess events"),
        "rate": ("Rate (per unit of time)", "Excess rate (per unit of time)"),
    }

    @property
    def grad_lrate(self) -> Any:
        return self._gradients[0]

    @property
    def grad_lmean(self) -> Any:
        return self._gradients[1]

    @property
    def sim_rate(self) -> Any:
        return self._simulated[0]

    @property
    def sim_mean(self) -> Any:
        return self._simulated[1]


def make_prediction(
    call: str,
    model: HazardModel,
    times: Floats,
    new: NewData,
    intercept: Conditioning,
    *,
    conf_int: str,
    level: float,
    scales: tuple[str, str],
    nb_sim: int,
    seed: Any,
    keep_sim: bool,
    include_gradient: bool,
) -> HazardPrediction | RatePrediction:
    """Predict for checked arguments, and lay the answer out as R does."""
    z, rows, recurrent = _input.z_value("level", level), new.rows, intercept.kind == "rate"
    predictor = model.on(times, intercept.effect)
    mean_frailty = recurrent and model.layout.random is not None
    values = evaluate(predictor, rows, conf_int == "delta", include_gradient, mean_frailty)
    if conf_int == "simul":
        draws = draw_parameters(model, nb_sim, seed)
        simulate(values, predictor, rows, draws, level, keep_sim, mean_frailty)

    names = ("rate", "mean") if recurrent else ("hazard", "surv")
    last = intercept.columns | with_limits(values, names, z, *scales)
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
    delta_type = pd.DataFrame([[scales[0], "log" if recurrent else scales[1]]], columns=list(names))
    return (RatePrediction if recurrent else HazardPrediction)(
        call=call,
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
    )
