"""The log-likelihood Σ δ log(h + h_P) - (H(exit) - H(entry)), summed over blocks of people."""

import dataclasses

import numpy as np

from survbase._numerics import blocks
from survbase._progress import counted
from survbase._types import Bools, Floats, Ints

from ._baseline import Baseline
from ._exposure import exposure
from ._terms import Covariates, LogHazards

#: The number of people in a block. Its arrays then stay in the processor's cache.
BLOCK = 8192


@dataclasses.dataclass(frozen=True)
class Observations:
    """The checked arrays that a model is fitted to."""

    covariates: Covariates
    entry: Floats | None
    time: Floats
    event: Bools
    expected: Floats | None
    cluster: Ints | None

    def take(self, rows: Ints) -> "Observations":
        return Observations(
            self.covariates.take(rows),
            None if self.entry is None else self.entry[rows],
            self.time[rows],
            self.event[rows],
            None if self.expected is None else self.expected[rows],
            None if self.cluster is None else self.cluster[rows],
        )

    def sample(self, share: float) -> "Observations":
        """Return about `share` of the people, picked by their values and not by their order."""
        x = self.covariates.x
        key = self.time / self.time.max() + np.sqrt(np.arange(2, len(x) + 2)) @ x
        key *= 1000 * np.pi
        picked = key - np.floor(key) < share
        # Where many rows are alike, they are all in or all out.
        fair = abs(self.event[picked].sum() / self.event.sum() - share) < share / 2
        return self.take(np.flatnonzero(picked)) if fair else self

    def log_hazards(self, baseline: Baseline) -> tuple[LogHazards, Floats | None]:
        """Prepare the log hazards at the events, and pick out their population rates."""
        rows = np.flatnonzero(self.event)
        expected = None if self.expected is None else self.expected[rows]
        return LogHazards(baseline, self.covariates.take(rows), self.time[rows]), expected


class Likelihood:
    """The log-likelihood of a model without a random effect."""

    def __init__(self, baseline: Baseline, cohort: Observations) -> None:
        # In this order the people at risk in an interval are one run of rows.
        interval = baseline.interval(cohort.time).astype(np.int16)
        interval += cohort.time >= baseline.breaks[1:][interval]
        order = np.argsort(interval, kind="stable")
        self.blocks = []
        for rows in counted(blocks(order.size, 1, BLOCK)):
            part = cohort.take(order[rows])
            at_risk = exposure(baseline, part.covariates, part.entry, part.time)
            self.blocks.append((at_risk, *part.log_hazards(baseline)))

    def __call__(
        self, theta: Floats, nodes: int, scoring: bool = False
    ) -> tuple[float, Floats, Floats]:
        """Return the value, gradient and Hessian.

        With `scoring`, an estimate of the Hessian's expectation takes its place. That costs less
        and, where an excess hazard is far from its estimate, gives better steps.
        """
        value, gradient, hessian = 0.0, np.zeros(theta.size), np.zeros((theta.size, theta.size))
        for at_risk, log_hazards, expected in counted(self.blocks):
            cumulative, events = at_risk(theta, nodes), log_hazards(theta)
            everybody = np.ones(cumulative.value.size)
            if expected is None:
                share = everybody[: events.value.size]
                value += events.value.sum()
            else:
                excess = np.exp(events.value)
                total = excess + expected
                share = excess / total
                value += np.log(total).sum()
            value -= cumulative.value.sum()
            gradient += events.gradient @ share - cumulative.gradient @ everybody
            if scoring:
                scores = events.gradient * share
                hessian -= scores @ scores.T
                continue
            hessian += events.curvature(share) - cumulative.curvature(everybody)
            if expected is not None:
                hessian += (events.gradient * (share * (1 - share))) @ events.gradient.T
        return value, gradient, hessian
