"""Crude probabilities of two causes: their tables and plots."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from survbase import _input, _results
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Floats

from .._mexhaz import HazardModel
from .._mexhaz._drawing import MAX_CURVES, TIME_LABEL, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result
class _TwoCauses(Result):
    time: Floats
    frag: int
    level: float

    _NO_EFFECT: ClassVar[float | None] = None

    def _curves(self) -> list[tuple[Floats, Floats, Floats]]:
        """Return the estimate and its limits, for each cause."""
        raise NotImplementedError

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
        shown = np.unique(np.ceil(self.frag * np.arange(1, 11) / 10).astype(int) - 1)
        if shown.size < self.frag:
            heading += f" ({shown.size} of {self.frag:,} times)"
        table = {"time": self.time[shown]}
        for cause, curves in enumerate(self._curves(), 1):
            names = [f"cause {cause}", f"lower {cause}", f"upper {cause}"]
            table |= {name: curve[shown] for name, curve in zip(names, curves, strict=True)}
        return [heading, pd.DataFrame(table)]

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
        curves = self._curves()
        count = curves[0][0].size // self.frag
        if count * len(causes) > MAX_CURVES:
            raise ValueError(
                f"There are curves for {count:,} people, too many for one plot. Use fewer rows, "
                "or their average (pop=True)."
            )
        canvas, time = Canvas(ax, conf_int, style), np.append(0.0, self.time)
        for j in causes:
            values = np.reshape(curves[j - 1], (3, self.frag, count))
            for person in range(count):
                label = labels[j - 1] + (f", row {person + 1}" if count > 1 else "")
                canvas.curve(time, [np.append(0.0, value[:, person]) for value in values], label)
        return canvas.finish(self._words()[1], self._NO_EFFECT)


@stored("pymexhaz.AverageProbabilities")
@result
class AverageProbabilities(_TwoCauses):
    """The crude probabilities of one person, or their average over a population.

    `Var1` and `Var2` are the variances of the probabilities, and `Var1b` and `Var2b` those of
    log(−log(1 − F)). `BGrad1` and `BGrad2` are their gradients in the parameters of both models,
    whose covariance is `CovMat`.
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
    #: The number of people.
    n: int
    _models: tuple[HazardModel, HazardModel]

    def _curves(self) -> list[tuple[Floats, Floats, Floats]]:
        return [(self.CPr_1, self.CPr1Lo, self.CPr1Up), (self.CPr_2, self.CPr2Lo, self.CPr2Up)]

    def _words(self) -> tuple[str, str]:
        averaged = f", averaged over {self.n:,} people" if self.n > 1 else ""
        return f"Crude probabilities of two causes{averaged}", "Crude probability"

    def plot_stacked(
        self, *, labels: tuple[str, str] = ("Cause 1", "Cause 2"), ax: "Axes | None" = None
    ) -> "Axes":
        """Stack the two probabilities, and that of neither event, up to 1."""
        first, second = np.append(0.0, self.CPr_1), np.append(0.0, self.CPr_2)
        layers = {labels[0]: first, labels[1]: second, "Neither": 1 - first - second}
        _results.draw_stack(ax := _results.axes(ax), np.append(0.0, self.time), layers)
        return _results.finish(ax, TIME_LABEL, "Probability")


@stored("pymexhaz.IndividualProbabilities")
@result
class IndividualProbabilities(_TwoCauses):
    """The crude probabilities of each person, as arrays of times x people."""

    CPr1_df: Floats
    CPr2_df: Floats
    CPr1Lo_df: Floats
    CPr1Up_df: Floats
    CPr2Lo_df: Floats
    CPr2Up_df: Floats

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
    """The differences between two sets of crude probabilities, and their variances."""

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
