"""The results of predictions from a `mexhaz` fit, and their plots."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from survbase import _input
from survbase._results import Canvas, CurveResult, CurveRows, current_axes, format_number, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def legend_text(values: dict[Any, Any]) -> str:
    """Write covariates' values for a legend."""
    shown = {k: format_number(x) if isinstance(x, float) else x for k, x in values.items()}
    return ", ".join(f"{name}={value}" for name, value in shown.items())


def labels_or_positions(labels: pd.Index | None, n: int) -> pd.Index:
    """Return the labels of `n` rows, or their positions where a result no longer holds them."""
    return pd.RangeIndex(n) if labels is None else labels.to_flat_index()


@result
class _Prediction(CurveResult):
    call: str
    results: pd.DataFrame = patient_data(left=lambda self: self.results.drop(columns=self._given))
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
    #: The labels of the rows that were predicted for.
    _labels: pd.Index | None = patient_data(default=None)

    #: For each curve, the first being the default: its label, and its label with `expected`.
    _LABELS: ClassVar[dict[str, tuple[str, str]]]

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    @property
    def _given(self) -> list[str]:
        """The columns of `results` that say whom each row is for."""
        names = list(self.results.columns)
        return names[1 : names.index(list(self._LABELS)[1])]

    def _rows(self, times: Floats | None) -> CurveRows:
        table, (cumulative, rate) = self.results, self._LABELS
        estimate, lower, upper = (
            table.reindex(columns=[rate + limit, cumulative + limit]).to_numpy(dtype=float).T
            for limit in ("", ".inf", ".sup")
        )
        se = None
        if self.variances is not None:
            # The variances are those of log h and log H.
            slope = estimate.copy()
            if cumulative == "surv":
                slope[1] *= np.abs(np.log(np.where(slope[1] > 0, slope[1], 1.0)))
            se = np.where(np.isinf(slope), np.nan, slope) * np.sqrt(self.variances.to_numpy().T)
        people = labels_or_positions(self._labels, len(table) // self._n_times).repeat(
            self._n_times
        )
        groups = table[self._given].copy()
        groups.insert(0, "row_" if "row" in groups else "row", people)
        return CurveRows(
            np.repeat([self._measure(rate), self._measure(cumulative)], len(table)),
            np.tile(table["time.pts"], 2),
            estimate,
            se,
            lower,
            upper,
            groups=pd.concat([groups] * 2),
        ).pick(times)

    def _measure(self, which: str) -> str:
        return self._LABELS[which][self._excess].partition(" (")[0].lower()

    def _sections(self) -> list[str | pd.DataFrame]:
        heading = "Predicted " + " and ".join(map(self._measure, reversed(self._LABELS)))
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

        For recurrent events, `which` is `"mean"` or `"rate"`. `style` holds the keywords that all
        plots share, and R's `lty_pe`, `lty_ci`, `col_ci` and `alpha_col_ci`.
        """
        which = _input.choice("which", which or next(iter(self._LABELS)), self._LABELS)
        table, canvas = self.results, Canvas(ax, style, conf_int=conf_int)
        columns = [name for name in (which, f"{which}.inf", f"{which}.sup") if name in table]
        varying = [name for name in self._given if table[name].nunique() > 1]
        for start in range(0, len(table), self._n_times):
            own = table.iloc[start : start + self._n_times]
            curve = own[["time.pts", *columns]].to_numpy(dtype=float)
            if which in ("surv", "mean") and self._n_times > 1 and curve[0, 0] > 0:
                curve = np.vstack([[0] + [which == "surv"] * len(columns), curve])
            canvas.curve(
                *curve.T, label=legend_text(own[varying].to_dict("records")[0] if varying else {})
            )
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
    """Predicted hazard and survival. Components that were not asked for are None.

    Attributes
    ----------
    results : DataFrame
        A row for each person and time, person by person: `time.pts`, the covariates, and `hazard`
        and `surv`, each with its limits `.inf` and `.sup`. `without_data` drops the covariates.
    variances, vcov : DataFrame
        The variances of log h and log H, and the covariance of the parameters behind them.
    grad_loghaz, grad_logcum : DataFrame
        The gradients of log h and log H, with `include_gradient`.
    sim_haz, sim_surv : ndarray
        The simulated values, with `keep_sim`.
    """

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
    """The predicted rate and mean number of recurrent events.

    Attributes
    ----------
    results, variances, vcov : DataFrame
        As in a `HazardPrediction`, for `rate` and `mean`.
    grad_lrate, grad_lmean, sim_rate, sim_mean
        The gradients of their logarithms, and their simulated values, if these were asked for.
    """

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
