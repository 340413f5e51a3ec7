"""Fitting the additive model with a piecewise constant baseline, to people or to groups."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import starting_values
from survbase._errors import listing, warn
from survbase._lifetable import YEAR
from survbase._numerics import (
    Maximum,
    Objective,
    maximise,
    original_covariance,
    standardise,
)
from survbase._types import Floats

from .._regression import RegressionRows, interval_labels
from ._grouped import GroupedLikelihood, PatternCells, bands, relsurv_ages, tabulate
from ._likelihood import Exposure, PiecewiseLikelihood, interval_of

_HINT = (
    "A group or an interval may have no more deaths than the life table expects. "
    "Join intervals through int, or remove a term."
)


def baseline_at_zero(log: Floats, shift: float, converged: bool) -> Floats:
    """Move a log baseline from the mean covariates to zero, if a number can hold the result."""
    if converged and abs(shift) > 500:
        raise ValueError(
            f"The baseline hazard, where all covariates are 0, is exp({shift:.0f}) times that of "
            "the average patient. Give centered=True, or centre covariates such as the year."
        )
    return np.exp(np.minimum(log + shift, 600))


def whole_years(years: Floats | None) -> Floats | None:
    """Drop the part of a year that ends a single `int`, as relsurv does, if a year is left."""
    if years is None or len(years) > 1 or years[0] < 1 or years[0] % 1 == 0:
        return years
    whole = np.floor(years)
    warn(
        f"int is {years[0]:g}, and only whole years are fitted, so follow-up ends at {whole[0]:g}. "
        f"To use the rest, give the cuts from 0 to {years[0]:g} as a list."
    )
    return whole


def interval_cuts(years: Floats | None, longest: float) -> Floats:
    """Return the cuts that `int` stands for, without intervals that nobody reaches."""
    if years is None:
        return np.array([0, np.ceil(longest / YEAR - 1e-10)])
    if len(years) == 1:
        years = np.append(np.arange(np.ceil(years[0])), years)
    elif years[0] != 0:
        raise ValueError(f"int is {listing(years)}; the first cut must be 0.")
    return years[: np.searchsorted(years * YEAR, longest) + 1]


class IntervalSearch:
    """The parameters (β, α), and their counterparts for standardised covariates."""

    def __init__(
        self,
        sample: RegressionRows,
        cuts: Floats,
        terms: list[str],
        method: str,
        init: Any,
        max_iter: int,
    ) -> None:
        self._sample, self._cuts, self._terms, self._max_iter = sample, cuts, terms, max_iter
        self._binomial = method == "glm.bin"
        self._labels = interval_labels(cuts, method != "max.lik")
        self.names = [*terms, *(f"fu {label}" for label in self._labels)]
        self._init = starting_values(init, self.names)
        self._Z, scaling = standardise(sample.X)
        p = len(terms)
        self._unscale = np.eye(len(self.names))
        self._unscale[:p, :p] /= scaling.spread
        self._unscale[p:, :p] = -scaling.centre / scaling.spread

        self._exposure = Exposure(cuts, sample.entry / YEAR, sample.time / YEAR)
        self._death_interval = interval_of(cuts * YEAR, sample.time[sample.dead])
        edges = cuts * YEAR
        present = np.searchsorted(np.sort(sample.entry), edges[1:])
        present -= np.searchsorted(np.sort(sample.time), edges[:-1], side="right")
        if not present.all():
            raise ValueError(
                f"Nobody is at risk in {listing(np.array(self._labels)[present == 0])} years. "
                "Join intervals through int."
            )
        deaths = np.bincount(self._death_interval, minlength=len(present))
        years = self._exposure.by_interval(np.exp(sample.offset)[:, None])[:, 0]
        self._guess = np.log((deaths + 0.5) / (2 * years))

    def _search(self, likelihood: Callable[[Floats], Objective]) -> tuple[Maximum, dict[str, Any]]:
        """Maximise without the covariates and then with them. `likelihood` takes the design."""
        p = len(self._terms)
        given = np.zeros(len(self.names)) if self._init is None else self._init
        full = likelihood(self._Z)
        best = null = maximise(
            likelihood(self._Z[:, :0]),
            self._guess,
            scale=1.0,
            max_iter=200 if p else self._max_iter,
        )
        if p:
            # Where the null baseline has run off to nothing, the covariates may bring it back.
            baseline = np.where(null.drift, self._guess, null.estimate)
            start = np.append(given[:p] / np.diag(self._unscale)[:p], baseline)
            best = maximise(full, start, scale=1.0, max_iter=self._max_iter)
            given = np.append(given[:p], null.estimate)
        best.check("rsadd", self.names, _HINT)
        with np.errstate(all="ignore"):
            first = full(np.linalg.solve(self._unscale, given))[0]
        shift = float(self._unscale[p, :p] @ best.estimate[:p])
        baseline = baseline_at_zero(best.estimate[p:], shift, best.converged)
        return best, {
            "loglik": np.array([first, best.value]),
            "_null_loglik": null.value,
            "iter": best.iterations,
            "converged": best.converged,
            "int": self._cuts,
            "times": self._cuts * YEAR,
            "Lambda0": np.append(0.0, np.cumsum(baseline * np.diff(self._cuts))),
        }

    def _estimates(self, best: Maximum, information: Floats) -> tuple[Floats, Floats]:
        var = original_covariance(self._unscale, information, self.names, not best.converged)
        return self._unscale @ best.estimate, var

    def fit_people(self) -> tuple[Floats, Floats, dict[str, Any]]:
        """Return the estimates by maximum likelihood, their covariance and further fields."""
        sample = self._sample
        rates, expected = sample.death_rates() * YEAR, float(sample.expected_deaths().sum())
        best, fields = self._search(
            lambda Z: PiecewiseLikelihood(
                Z, sample.offset, self._exposure, sample.dead, self._death_interval, rates, expected
            )
        )
        fields["_title"] = "Additive excess-hazard model (maximum likelihood)"
        return *self._estimates(best, -best.hessian), fields

    def fit_groups(self, exact: bool) -> tuple[Floats, Floats, dict[str, Any]]:
        """Return the same for the generalised linear model."""
        edges, interval = bands(self._cuts)
        read_at = edges[:-1] if exact else relsurv_ages(edges)
        if (slip := np.abs(read_at - edges[:-1]).max()) > 1e-6:
            warn(
                f"With intervals of unequal width, relsurv reads the life table up to {slip:g} "
                "years away from the patients' true age and date, and this fit does the same. "
                "Give exact=True to read it at the right place."
            )
        cells = tabulate(self._sample, edges, interval, read_at)
        offset = self._sample.offset[cells.row]

        def likelihood(Z: Floats) -> GroupedLikelihood:
            return GroupedLikelihood(cells, Z[cells.row], offset, self._binomial)

        best, fields = self._search(likelihood)
        model, size = likelihood(self._Z), len(cells.row)
        if self._binomial:
            short = cells.deaths < cells.at_risk * (1 - cells.expected_survival)
        else:
            short = cells.deaths < cells.expected_deaths
        remark = (
            f"{short.sum():,} of {size:,} groups have fewer deaths than the life table expects."
        )
        errors = "binomial" if self._binomial else "Poisson"
        fields |= {
            "_title": f"Additive excess-hazard model (grouped data, {errors} errors)",
            "groups": self._groups(cells),
            "fitted_values": model.fitted(best.estimate),
            "deviance": model.deviance(best.estimate),
            "null_deviance": model.deviance(np.zeros(len(self.names))),
            "df_residual": size - len(self.names),
            "df_null": size,
            "aic": model.aic(best.estimate),
            "warnme": remark if short.any() else "",
        }
        return *self._estimates(best, model.information(best.estimate)), fields

    def _groups(self, cells: PatternCells) -> pd.DataFrame:
        counts = {
            "nd": cells.deaths,
            "ld": cells.at_risk,
            "ps": cells.expected_survival,
            "lny": np.log(cells.years),
            "dstar": cells.expected_deaths,
            "k": cells.width,
        }
        fu = pd.Series(pd.Categorical.from_codes(cells.interval, self._labels), name="fu")
        covariates = pd.DataFrame(self._sample.X[cells.row], columns=self._terms)
        return pd.concat([pd.DataFrame(counts), covariates, fu], axis=1)
