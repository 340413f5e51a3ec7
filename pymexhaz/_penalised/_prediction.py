"""What `predict` returns for a `survPen` fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._input import choice, r_format
from survbase._numerics import interval
from survbase._results import Canvas, CurveResult, CurveRows, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

from ._model import PenalisedModel
from ._predict import Targets, cumulative_hazard, log_hazard, survival_difference

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A quantity's estimate, standard error and two limits, as rows.
Figures = Floats


def figures(
    model: PenalisedModel,
    points: Targets,
    reference: Targets | None,
    nodes: int,
    z: float,
    mult: bool,
) -> dict[str, Figures]:
    """Predict under R's names. Without `nodes`, nothing is integrated."""
    with np.errstate(over="ignore", invalid="ignore"):
        log, se = log_hazard(model, points, reference)
        value, low, high = np.exp([log, log - z * se, log + z * se])
        own, against = ("ratio", "RR") if mult else ("haz", "HR")
        found = {own if reference is None else against: np.array([value, value * se, low, high])}
        if not nodes:
            return found
        if reference is not None:
            gap = survival_difference(model, points, reference, nodes)
            return found | {"diff.surv": np.array([*gap, *interval(gap.value, gap.se, z)])}
        value, se = cumulative_hazard(model, points, nodes)
        low, high = interval(value, se, z, "log")
        if mult:
            return found | {"cumul.ratio": np.array([value, se, low, high])}
        alive, low, high = np.exp([-value, -high, -low])
        return found | {"surv": np.array([alive, alive * se, low, high])}


def _figure(name: str, row: int) -> Any:
    def read(self: "SurvPenPrediction") -> Floats | None:
        return self._figures[name][row] if name in self._figures else None

    return property(read)


def _with_limits(name: str) -> tuple[Any, Any, Any]:
    return _figure(name, 0), _figure(name, 2), _figure(name, 3)


@stored("pymexhaz.SurvPenPrediction")
@result
class SurvPenPrediction(CurveResult):
    """Predictions from `survPen`, with a value for each row of `newdata`.

    Each has limits, such as `haz_inf` and `haz_sup`. What was not predicted is None.

    Attributes
    ----------
    time : ndarray
    haz, surv : ndarray
        The hazard and survival. For a fit with `expected`, the excess hazard and net survival.
    HR, diff_surv : ndarray
        Against `newdata_ref`: the ratio of the hazards, and the difference in survival.
    ratio, cumul_ratio, RR : ndarray
        For relative mortality: the ratio, its integral, and its ratio to that of `newdata_ref`.
    deriv_H : DataFrame
        The gradient of the cumulative hazard, if it was asked for.
    """

    time: Floats
    deriv_H: pd.DataFrame | None = patient_data(default=None)
    _figures: dict[str, Figures]
    _excess: bool
    _covariates: pd.DataFrame | None = patient_data(default=None)

    haz, haz_inf, haz_sup = _with_limits("haz")
    surv, surv_inf, surv_sup = _with_limits("surv")
    HR, HR_inf, HR_sup = _with_limits("HR")
    diff_surv, diff_surv_inf, diff_surv_sup = _with_limits("diff.surv")
    ratio, ratio_inf, ratio_sup = _with_limits("ratio")
    cumul_ratio, cumul_ratio_inf, cumul_ratio_sup = _with_limits("cumul.ratio")
    RR, RR_inf, RR_sup = _with_limits("RR")

    def _measure(self, name: str) -> str:
        excess, net = "excess_" * self._excess, "net_" * self._excess
        return {
            "haz": f"{excess}hazard",
            "surv": f"{net}survival",
            "HR": f"{excess}hazard_ratio",
            "diff.surv": f"{net}survival_difference",
            "ratio": "relative_mortality",
            "cumul.ratio": "cumulative_relative_mortality",
            "RR": "ratio_of_relative_mortality",
        }[name]

    def _label(self, name: str) -> str:
        return self._measure(name).replace("_", " ").capitalize()

    def _table(self, names: list[str]) -> CurveRows:
        rows = np.tile(np.arange(self.time.size), len(names))
        known = self._covariates is not None and self._covariates.size
        return CurveRows(
            np.repeat([self._measure(name) for name in names], self.time.size),
            self.time[rows],
            *np.hstack([self._figures[name] for name in names]),
            groups=self._covariates.iloc[rows] if self._covariates is not None and known else None,
        )

    def _rows(self, times: Floats | None) -> CurveRows:
        return self._table(list(self._figures)).pick(times)

    def to_frame(self) -> pd.DataFrame:
        """Return the covariates, the time and R's components, with a row for each prediction."""
        columns = {"time": self.time}
        for name, (value, _, low, high) in self._figures.items():
            columns |= {name: value, f"{name}.inf": low, f"{name}.sup": high}
        given = {} if self._covariates is None else self._covariates
        return pd.DataFrame({f"{k}_" if k in columns else k: x for k, x in given.items()} | columns)

    def plot(
        self,
        which: str | None = None,
        ax: "Axes | None" = None,
        *,
        conf_int: bool = True,
        xscale: float | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw a curve over time for each set of covariates, and return the axes.

        `which` names a component, such as "surv"; by default it is the hazard or the ratio. The
        other keywords are those that all plots share.
        """
        name = choice("which", which or next(iter(self._figures)), self._figures)
        rows, canvas = self._table([name]), Canvas(ax, style, conf_int=conf_int, xscale=xscale)
        named = [key for key in rows.keys if rows.table[key].nunique() > 1]
        for at in rows.curves():
            curve = rows.table.iloc[at]
            canvas.curve(
                *(curve[column] for column in ("time", "estimate", "conf.low", "conf.high")),
                label=", ".join(f"{key}={r_format(curve[key].iloc[0])}" for key in named),
            )
        return canvas.finish(
            self._label(name),
            ylim={"surv": (0, 1), "diff.surv": None}.get(name, (0, None)),
            reference={"HR": 1, "RR": 1, "ratio": 1, "diff.surv": 0}.get(name),
        )
