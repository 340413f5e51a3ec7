"""`rs_br`: Brownian-bridge tests of proportional hazards."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import Deaths, ProportionalFit, global_flag
from survbase._errors import warn
from survbase._input import choice, flag, number
from survbase._progress import with_progress
from survbase._results import PALETTE, Canvas, Result, result, term_panels
from survbase._storage import patient_data, stored
from survbase._types import Floats

from .._additive import AdditiveFit
from ._residuals import moments_of

#: The 95% and 99% points of the largest absolute value of a Brownian bridge.
_BOUNDS = {"95% bounds": (1.358, "--"), "99% bounds": (1.628, ":")}


@stored("pyrelsurv.BridgeTest")
@result
class BridgeTest(Result):
    """Brownian-bridge tests of proportional hazards.

    Attributes
    ----------
    table : DataFrame
        The statistic and p-value of each term.
    bbt : list of DataFrame
        For each row of `table` its bridge, in the columns `timescale` (from 0 to 1) and `bb`.
    rho : float
        The power of the number at risk that weighs each death.
    """

    table: pd.DataFrame
    bbt: list[pd.DataFrame] = patient_data()
    rho: float
    _caveat: str

    def to_frame(self) -> pd.DataFrame:
        """Return the table, with the terms in a column."""
        return self.table.rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        kind = "largest excursion" if self.table.columns[0] == "max" else "Cramér-von Mises"
        weights = f"; weights are the number at risk to the power {self.rho:g}" if self.rho else ""
        title = f"Brownian-bridge test of proportional hazards ({kind}{weights})"
        return [title, self.table, *([self._caveat] if self._caveat else [])]

    def plot(
        self,
        ax: Any = None,
        *,
        var: Any = None,
        ylim: tuple[float, float] | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
        **style: Any,
    ) -> Any:
        """Draw each bridge between the bounds of the "max" test.

        `var` picks terms by name, or by number from 1. Returns the axes, or a list of them if
        there are several terms; `ax` must hold as many.
        """
        if self.bbt is None:
            raise ValueError("plot needs the bridges, which without_data() has taken out.")
        names, style = list(self.table.index), style | {"xlab": xlab, "ylab": ylab, "ylim": ylim}
        panels = term_panels(ax, var, names)
        for panel, j in panels:
            canvas = Canvas(panel, style, timed=False)
            canvas.curve(*(np.append(0.0, column) for column in self.bbt[j].to_numpy().T))
            for label, (bound, dashes) in _BOUNDS.items():
                named = label if panel is panels[0][0] else None
                panel.hlines([-bound, bound], 0, 1, PALETTE[1], dashes, label=named, linewidth=1)
            title = f"{names[j]} (p = {self.table['p'].iloc[j]:.2g})"
            canvas.finish(
                "Brownian bridge", title, xlab="Weighted share of the deaths", ylim=(-2, 2)
            )
        return panels[0][0] if len(panels) == 1 else [panel for panel, _ in panels]


def _bridge(deaths: Deaths, residuals: Floats, variances: Floats, rho: float) -> pd.DataFrame:
    """Accumulate standardised residuals, tied deaths together, and pin the end to 0."""
    score, variance = deaths.total(residuals), deaths.total(variances)
    # Where all those at risk are alike, the variance is rounding error.
    usable = variance / deaths.count > 1e-9 * variances.mean()
    if not usable.any():
        raise ValueError("A term does not vary within any risk set, so it cannot be tested.")
    log = rho * np.log(deaths.sums()[usable])
    weight = deaths.count[usable] * np.exp(log - log.max())
    weight /= weight.sum()
    path, clock = np.cumsum(score[usable] * np.sqrt(weight / variance[usable])), np.cumsum(weight)
    return pd.DataFrame({"timescale": clock, "bb": path - clock * path[-1]})


def _test(test: str, bridges: list[pd.DataFrame]) -> dict[str, Floats]:
    from scipy.special import kolmogorov

    if test == "max":
        statistic = np.array([bridge["bb"].abs().max() for bridge in bridges])
        return {test: statistic, "p": kolmogorov(statistic)}
    # The variance of a bridge has Watson's law: that of its squared maximum, divided by π².
    statistic = np.array([bridge["bb"].var(ddof=0) for bridge in bridges])
    return {test: statistic, "p": kolmogorov(np.pi * np.sqrt(statistic))}


@with_progress("rs_br")
def rs_br(
    fit: ProportionalFit,
    sc: Any = None,
    rho: float = 0,
    test: str = "max",
    global_: bool = True,
    *,
    exact: bool = False,
    **alias: Any,
) -> BridgeTest:
    """Test proportional hazards by the Brownian bridge of the standardised partial residuals.

    With weights w that sum to 1, B(k) = Σ_{j≤k} √w_j r_j/√v_j, and the bridge is
    B(k) − B(end) Σ_{j≤k} w_j.

    Parameters
    ----------
    fit : fit of `rsadd`, `rsmul`, `rstrans` or `coxph`
    sc : PartialResiduals, optional
        The residuals of an `rsadd` fit, to save computing them again.
    rho : float
        Each death is weighted by the number at risk to this power.
    test : {"max", "cvm"}
        The largest absolute value of the bridge, or its variance (a Cramér-von Mises statistic).
    global_ : bool
        Test the linear predictor too, if there are several terms. It is R's `global`, which Python
        reserves; `**{"global": False}` works as well.
    exact : bool
        For `rsadd` fits, relsurv's global test adds the residuals of d tied deaths without
        dividing by √d, and rejects too often. By default that is reproduced, with a warning.

    Returns
    -------
    BridgeTest
        `table` and the bridges `bbt`, with `plot`.

    References
    ----------
    Stare, Pohar and Henderson (2005). Statistics in Medicine 24, 3911–3925.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> sp.rs_br(fit).table["p"].round(2).to_dict()
    {'sex': 0.73}
    """
    overall = global_flag("rs_br", global_, alias)
    test, rho = choice("test", test, ["max", "cvm"]), number("rho", rho)
    exact, caveat = flag("exact", exact), ""
    moments = moments_of("rs_br", fit, sc)
    deaths, names, residuals = moments.deaths, fit._names(), moments.schoenfeld()
    bridges = [
        _bridge(deaths, column, moments.variance(along), rho)
        for column, along in zip(residuals.T, np.eye(len(names)), strict=True)
    ]
    if overall and len(names) > 1:
        beta = fit._beta()
        variances = moments.variance(beta)
        combined, ties = residuals @ beta, deaths.count[deaths.slot]
        bridge = _bridge(deaths, combined, variances, rho)
        if not exact and isinstance(fit, AdditiveFit) and ties.max() > 1:
            proper = _test(test, [bridge])["p"][0]
            bridge = _bridge(deaths, combined * np.sqrt(ties), variances, rho)
            caveat = (
                "GLOBAL is relsurv's, which gives tied deaths too much weight and so rejects too "
                f"often. With exact=True its p-value is {proper:.3g}."
            )
            warn(caveat)
        names, bridges = [*names, "GLOBAL"], [*bridges, bridge]
    table = pd.DataFrame(_test(test, bridges), index=names)
    return BridgeTest(table=table, bbt=bridges, rho=rho, _caveat=caveat)
