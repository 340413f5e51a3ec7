"""Crude probabilities of two causes: their tables and plots."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from survbase import _input
from survbase._results import Canvas, CurveResult, CurveRows, cut_short, result, spread
from survbase._storage import patient_data, stored
from survbase._types import Floats

from .._mexhaz import HazardModel, labels_or_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result
class _TwoCauses(CurveResult):
    time: Floats
    frag: int
    level: float
    #: The labels of the rows that have curves of their own.
    _labels: pd.Index | None = patient_data(default=None)

    _NO_EFFECT: ClassVar[float | None] = None

    def _curves(self) -> list[tuple[Floats, Floats, Floats]]:
        """Return the estimate and its limits, for each cause."""
        raise NotImplementedError

    def _std_errors(self) -> Floats | None:
        return np.sqrt([self["Var1"], self["Var2"]])

    def _rows(self, times: Floats | None) -> CurveRows:
        table, se, groups = self.to_frame(), self._std_errors(), None
        if "person" in table:
            person = table["person"].to_numpy()
            groups = {"row": labels_or_positions(self._labels, person[-1] + 1)[person]}
        return CurveRows(
            self._words()[1].lower(),
            table["time"],
            table["estimate"],
            se,
            table["lower"],
            table["upper"],
            groups=groups,
            cause=table["cause"],
        ).pick(times)

    def _words(self) -> tuple[str, str]:
        """Return the heading of the table and the label of the plot."""
        return "Crude probabilities of two causes", "Crude probability"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each cause and time: `cause`, `time`, `estimate`, `lower`, `upper`."""
        values = np.array(self._curves())
        index: dict[str, Any] = {"cause": [1, 2], "time": self.time}
        if values.ndim == 4:
            index = {"cause": [1, 2], "person": range(values.shape[3]), "time": self.time}
            values = values.swapaxes(2, 3)
        frame = pd.MultiIndex.from_product(list(index.values()), names=list(index)).to_frame(False)
        columns = values.swapaxes(0, 1).reshape(3, -1)
        return frame.assign(estimate=columns[0], lower=columns[1], upper=columns[2])

    def _sections(self) -> list[str | pd.DataFrame]:
        heading = f"{self._words()[0]}, with {100 * self.level:g}% intervals"
        shown = spread(self.frag)
        table = {"time": self.time[shown]}
        for cause, curves in enumerate(self._curves(), 1):
            names = [f"cause {cause}", f"lower {cause}", f"upper {cause}"]
            table |= {name: curve[shown] for name, curve in zip(names, curves, strict=True)}
        return [cut_short(heading, shown.size, self.frag), pd.DataFrame(table)]

    def plot(
        self,
        cause: int | None = None,
        conf_int: bool = True,
        *,
        labels: tuple[str, str] = ("Cause 1", "Cause 2"),
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot both causes, or `cause` 1 or 2, with bands. `style` is as for a prediction's."""
        causes = (
            [1, 2] if cause is None else [_input.integer("cause", cause, at_least=1, at_most=2)]
        )
        canvas = Canvas(
            ax, style | {"labels": _names(labels, causes)}, conf_int=conf_int, causes=[1, 2]
        )
        time, curves = np.append(0.0, self.time), self._curves()
        count = curves[0][0].size // self.frag
        for j in causes:
            for person, row in enumerate(labels_or_positions(self._labels, count)):
                own = (np.append(0.0, x.reshape(self.frag, -1)[:, person]) for x in curves[j - 1])
                canvas.curve(time, *own, label=f"row {row}" * (count > 1), cause=j)
        ylim = (0, None) if self._NO_EFFECT is None else None
        return canvas.finish(self._words()[1], ylim=ylim, reference=self._NO_EFFECT)

    def lines(self, *args: Any, **options: Any) -> "Axes":
        """Add the curves to the current plot, or to `ax`."""
        return self.plot(*args, add=True, **options)


def _names(labels: Any, drawn: list[int]) -> Any:
    """Read a pair of labels as the names of the two causes, whichever of them are drawn."""
    paired = isinstance(labels, list | tuple) and len(labels) == 2
    return {cause: labels[cause - 1] for cause in drawn} if paired else labels


@stored("pymexhaz.AverageProbabilities")
@result
class AverageProbabilities(_TwoCauses):
    """The crude probabilities of one person, or their average over a population.

    Attributes
    ----------
    time : ndarray
        The grid, which has `frag` steps.
    CPr_1, CPr1Lo, CPr1Up : ndarray
        The probability of cause 1, and its limits at `level`. Cause 2 has the same components.
    Var1, Var1b : ndarray
        The variances of the probability F, and of log(−log(1 − F)).
    BGrad1, CovMat : DataFrame
        The gradient of F in the parameters of both models, and their covariance.
    n : int
        The number of people.
    """

    CPr_1: Floats
    CPr_2: Floats
    CPr1Lo: Floats
    CPr1Up: Floats
    CPr2Lo: Floats
    CPr2Up: Floats
    Var1: Floats
    Var2: Floats
    Var1b: Floats
    Var2b: Floats
    BGrad1: pd.DataFrame
    BGrad2: pd.DataFrame
    CovMat: pd.DataFrame
    n: int
    _models: tuple[HazardModel, HazardModel]

    def _curves(self) -> list[tuple[Floats, Floats, Floats]]:
        return [(self.CPr_1, self.CPr1Lo, self.CPr1Up), (self.CPr_2, self.CPr2Lo, self.CPr2Up)]

    def _words(self) -> tuple[str, str]:
        averaged = f", averaged over {self.n:,} people" if self.n > 1 else ""
        return f"Crude probabilities of two causes{averaged}", "Crude probability"

    def plot_stacked(
        self,
        *,
        labels: tuple[str, str] = ("Cause 1", "Cause 2"),
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Stack the two probabilities, and that of neither event, up to 1."""
        first, second = np.append(0.0, self.CPr_1), np.append(0.0, self.CPr_2)
        names = _names(labels, [1, 2])
        if isinstance(names, dict):
            names = {"alive": "Neither"} | names
        canvas = Canvas(ax, style | {"labels": names})
        canvas.stack(np.append(0.0, self.time), {1: first, 2: second, "alive": 1 - first - second})
        return canvas.finish("Probability")


@stored("pymexhaz.IndividualProbabilities")
@result
class IndividualProbabilities(_TwoCauses):
    """The crude probabilities of each person.

    Attributes
    ----------
    time : ndarray
        The grid, which has `frag` steps.
    CPr1_df, CPr1Lo_df, CPr1Up_df : ndarray
        The probability of cause 1 and its limits at `level`, as times x people. Likewise cause 2.
    """

    CPr1_df: Floats
    CPr2_df: Floats
    CPr1Lo_df: Floats
    CPr1Up_df: Floats
    CPr2Lo_df: Floats
    CPr2Up_df: Floats
    #: Causes x people x times.
    _errors: Floats | None = None

    def _std_errors(self) -> Floats | None:
        return self._errors

    def _curves(self) -> list[tuple[Floats, Floats, Floats]]:
        return [
            (self.CPr1_df, self.CPr1Lo_df, self.CPr1Up_df),
            (self.CPr2_df, self.CPr2Lo_df, self.CPr2Up_df),
        ]

    def _sections(self) -> list[str | pd.DataFrame]:
        heading = f"Crude probabilities at time {self.time[-1]:g}, the last of {self.frag:,}, "
        heading += f"with {100 * self.level:g}% intervals"
        table: dict[str, Any] = {"person": range(self.CPr1_df.shape[1])}
        for cause, curves in enumerate(self._curves(), 1):
            names = [f"cause {cause}", f"lower {cause}", f"upper {cause}"]
            table |= {name: curve[-1] for name, curve in zip(names, curves, strict=True)}
        return [heading, pd.DataFrame(table)]


@stored("pymexhaz.ProbabilityDifferences")
@result
class ProbabilityDifferences(_TwoCauses):
    """The differences between two sets of crude probabilities.

    Attributes
    ----------
    time : ndarray
        The grid, which has `frag` steps.
    ProbDif1, ProbDif1Lo, ProbDif1Up, Var1 : ndarray
        The difference for cause 1, its limits at `level`, and its variance. Likewise cause 2.
    """

    ProbDif1: Floats
    ProbDif2: Floats
    ProbDif1Lo: Floats
    ProbDif1Up: Floats
    ProbDif2Lo: Floats
    ProbDif2Up: Floats
    Var1: Floats
    Var2: Floats

    _NO_EFFECT: ClassVar[float | None] = 0.0

    def _curves(self) -> list[tuple[Floats, Floats, Floats]]:
        return [
            (self.ProbDif1, self.ProbDif1Lo, self.ProbDif1Up),
            (self.ProbDif2, self.ProbDif2Lo, self.ProbDif2Up),
        ]

    def _words(self) -> tuple[str, str]:
        return "Differences in the crude probabilities", "Difference in crude probability"
