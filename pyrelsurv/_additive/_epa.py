"""`epa`: a smooth baseline excess hazard from a fit by the EM algorithm."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, names_its_arguments, warn
from survbase._input import flag, integer, number, vector
from survbase._lifetable import YEAR
from survbase._results import Canvas, CurveResult, CurveRows, check_time_unit, result
from survbase._storage import stored
from survbase._types import Floats

from ._result import EMFit, check_additive
from ._smoothing import Windows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pyrelsurv.SmoothHazard")
@result
class SmoothHazard(CurveResult):
    """A smoothed baseline excess hazard.

    Attributes
    ----------
    lambda_ : ndarray
        The hazard per day. R's name, `["lambda"]`, works as a key.
    times : ndarray
        In days.
    """

    lambda_: Floats
    times: Floats

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__("lambda_" if key == "lambda" else key)

    def __contains__(self, key: object) -> bool:
        return key == "lambda" or super().__contains__(key)

    def to_frame(self) -> pd.DataFrame:
        """Return the times, in days, and the hazard per day."""
        return pd.DataFrame({"times": self.times, "lambda": self.lambda_})

    def _rows(self, times: Floats | None) -> CurveRows:
        return CurveRows("excess hazard", self.times, self.lambda_).pick(times)

    def _sections(self) -> list[str | pd.DataFrame]:
        return ["Smoothed baseline excess hazard, per day", self.to_frame()]

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the hazard per year against years, and return the axes."""
        xscale = style.pop("xscale", None)
        canvas = Canvas(ax, style, days=1, xscale=xscale)
        canvas.curve(self.times, self.lambda_ * YEAR)
        return canvas.finish("Baseline excess hazard (per year)", ylim=(0, None))


@names_its_arguments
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

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, method="EM", exact=True, rmap=age)
    >>> (365 * sp.epa(fit, times=[365, 1096]).lambda_).round(3).tolist()
    [0.006, 0.006]
    """
    if not isinstance(check_additive("fit", fit), EMFit):
        raise ValueError(f"fit was made with method={fit.method!r}; epa needs method='EM'.")
    deaths, left = fit.times, flag("left", left)
    factor = number("bwin", bwin, above=0) * len(deaths) / 100
    windows = Windows(deaths, factor, integer("n_bwin", n_bwin, at_least=1, at_most=1_000))
    if times is None:
        times = deaths if left else np.linspace(min(1, deaths[-1] / 2), deaths[-1], 100)
    times = vector("times", times, at_least=0)
    check_time_unit(times, deaths[-1], 1)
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
