"""`epa`: a smooth baseline excess hazard from a fit by the EM algorithm."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, warn
from survbase._input import flag, integer, number, vector
from survbase._lifetable import YEAR
from survbase._results import Result, axes, draw_curve, finish, result
from survbase._storage import stored
from survbase._types import Floats

from .additive_fit import EMFit, check_additive
from .smoothing import Windows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pyrelsurv.SmoothHazard")
@result
class SmoothHazard(Result):
    """A hazard per day. R's `lambda` is `lambda_` as an attribute, and `["lambda"]` as a key."""

    lambda_: Floats
    times: Floats

    def __getitem__(self, key: str) -> Any:
        return super().__getitem__("lambda_" if key == "lambda" else key)

    def __contains__(self, key: object) -> bool:
        return key == "lambda" or super().__contains__(key)

    def to_frame(self) -> pd.DataFrame:
        """Return the times, in days, and the hazard per day."""
        return pd.DataFrame({"times": self.times, "lambda": self.lambda_})

    def _sections(self) -> list[str | pd.DataFrame]:
        return ["Smoothed baseline excess hazard, per day", self.to_frame()]

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the hazard per year against years, and return the axes."""
        ax, order = axes(ax), np.argsort(self.times)
        draw_curve(ax, self.times[order] / YEAR, self.lambda_[order] * YEAR, **style)
        ax.set_ylim(bottom=0)
        return finish(ax, "Time (years)", "Baseline excess hazard (per year)")


def epa(
    fit: EMFit, bwin: float = 1, times: Any = None, n_bwin: int = 16, left: bool = False
) -> SmoothHazard:
    """Smooth the baseline excess hazard of an EM fit with Epanechnikov's kernel.

    The estimate is Σ K((t − t_j)/b) ΔΛ₀(t_j)/b over the times of death t_j, cut off at 0, with
    boundary kernels within b of either end.

    Parameters
    ----------
    fit : fit of `rsadd` with `method="EM"`
    bwin : float
        The relative width of the window. In each part of the follow-up, b is `bwin` times the
        longest gap between deaths there, times a hundredth of the number of times of death.
    times : array-like, optional
        In days. By default 100 points from day 1 to the last death, or with `left` the times of
        death. The hazard is missing after the last death.
    n_bwin : int
        The number of parts, each with as many times of death.
    left : bool
        Smooth over earlier times only.

    Returns
    -------
    SmoothHazard
        `times`, and the hazard per day `lambda_` (or `["lambda"]`).
    """
    if not isinstance(check_additive("fit", fit), EMFit):
        raise ValueError(f"fit was made with method={fit.method!r}; epa needs method='EM'.")
    deaths, left = fit.times, flag("left", left)
    factor = number("bwin", bwin, above=0) * len(deaths) / 100
    windows = Windows(deaths, factor, integer("n_bwin", n_bwin, at_least=1, at_most=1_000))
    if times is None:
        times = deaths if left else np.linspace(min(1, deaths[-1] / 2), deaths[-1], 100)
    times = vector("times", times, at_least=0)
    known = times <= deaths[-1] * (1 + 1e-10)
    if not known.all():
        warn(
            f"times reaches {times.max():g} days and the last death is at {deaths[-1]:g}; "
            "the hazard after that is missing.",
            ExtrapolationWarning,
        )
    # Nothing comes before time 0 to smooth over.
    known &= times > 0 if left else True
    at = np.minimum(times[known], deaths[-1])
    hazard = np.full(len(times), np.nan)
    hazard[known] = (windows.backward(at) if left else windows.symmetric(at))(fit.lam0_ns)
    return SmoothHazard(lambda_=hazard, times=times)
