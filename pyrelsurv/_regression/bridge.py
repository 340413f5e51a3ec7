"""`rs_br`: Brownian-bridge tests of proportional hazards."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import Deaths
from survbase._errors import warn
from survbase._input import choice, flag, number
from survbase._results import PALETTE, Result, draw_curve, finish, result
from survbase._storage import stored
from survbase._types import Floats

from .additive_fit import AdditiveFit
from .diagnostics import chosen, panels, partial_residuals
from .fit import Fit

#: The 95% and 99% points of the largest absolute value of a Brownian bridge.
_BOUNDS = {"95% bounds": (1.358, "--"), "99% bounds": (1.628, ":")}


@stored("pyrelsurv.BridgeTest")
@result
class BridgeTest(Result):
    """The statistic and p-value of each term, and its bridge."""

    table: pd.DataFrame
    #: For each row of `table`, the columns `timescale` (from 0 to 1) and `bb`.
    bbt: list[pd.DataFrame]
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
        names = list(self.table.index)
        terms = chosen(var, names)
        drawn = panels(ax, len(terms))
        for panel, j in zip(drawn, terms, strict=True):
            x, y = (np.append(0.0, column) for column in self.bbt[j].to_numpy().T)
            draw_curve(panel, x, y, **style)
            for label, (bound, dashes) in _BOUNDS.items():
                named = label if panel is drawn[0] else None
                panel.hlines([-bound, bound], 0, 1, PALETTE[1], dashes, label=named, linewidth=1)
            reach = max(2.0, 1.1 * np.abs(y).max())
            panel.set_ylim(ylim or (-reach, reach))
            title = f"{names[j]} (p = {self.table['p'].iloc[j]:.2g})"
            finish(panel, xlab or "Weighted share of the deaths", ylab or "Brownian bridge", title)
            panel.title.set_parse_math(False)
        return drawn[0] if len(drawn) == 1 else drawn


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


def rs_br(
    fit: Fit,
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
    fit : fit of `rsadd`, `rsmul` or `rstrans`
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
    """
    overall = flag("global_", alias.pop("global", global_))
    if alias:
        raise TypeError(f"rs_br() got an unexpected keyword argument {next(iter(alias))!r}")
    test, rho = choice("test", test, ["max", "cvm"]), number("rho", rho)
    exact, caveat = flag("exact", exact), ""
    sc, deaths = partial_residuals("rs_br", fit, sc)
    names, residuals = fit._terms(), sc.res.to_numpy()
    bridges = [_bridge(deaths, residuals[:, j], sc.varr[j, j], rho) for j in range(len(names))]
    if overall and len(names) > 1:
        beta = fit._beta()
        variances = np.einsum("a,abk,b->k", beta, sc.varr, beta)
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
