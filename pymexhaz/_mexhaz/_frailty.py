"""The likelihood with a normal random intercept, by adaptive Gauss-Hermite quadrature.

A cluster contributes log ∫ exp g(w) dw, where, up to a constant,

    g(w) = Σ_events log(h eʷ + h_P) - H eʷ - w²/2σ² - log σ

and H is the sum of its cumulative hazards. The nodes sit at μ + √2 s x, with μ the mode of g and
s = (-g''(μ))^(-1/2). They move with the parameters, and the derivatives here follow them, so they
are exact for any number of nodes. The last parameter is log σ.
"""

import dataclasses
import itertools

import numpy as np

from survbase._numerics import gauss_hermite
from survbase._progress import counted
from survbase._storage import stored
from survbase._types import Floats, Ints

from ._baseline import Baseline
from ._exposure import exposure
from ._likelihood import Observations
from ._terms import Contributions

#: About how many people are in a block of clusters.
BLOCK = 20_000


class _Members:
    """Sums over the rows of each cluster, for rows sorted by cluster."""

    def __init__(self, cluster: Ints, n_clusters: int) -> None:
        self.counts = np.bincount(cluster, minlength=n_clusters)
        self.present = np.flatnonzero(self.counts)
        self.starts = (np.cumsum(self.counts) - self.counts)[self.present]

    def sum(self, values: Floats) -> Floats:
        if not self.present.size:
            return np.zeros((*values.shape[:-1], self.counts.size))
        sums = np.add.reduceat(values, self.starts, axis=-1)
        if self.present.size == self.counts.size:
            return sums
        full = np.zeros((*values.shape[:-1], self.counts.size))
        full[..., self.present] = sums
        return full

    def spread(self, values: Floats) -> Floats:
        if not self.present.size:
            return values[..., :0]
        return np.repeat(values, self.counts, axis=-1)


@stored("pymexhaz.mexhaz.Modes")
@dataclasses.dataclass(frozen=True)
class Modes:
    """The mode μ of each cluster's effect, its spread s, and ∂μ/∂θ (parameters x clusters)."""

    mode: Floats
    spread: Floats
    gradient: Floats


class Integrand:
    """g(w) and its derivatives for a block of clusters, at fixed parameters.

    Without population hazards an event adds log h + w to g, and log h comes out of the integral.
    Such events are only counted, in `plain`; the others are in `events`, one by one.
    """

    def __init__(
        self,
        log_sd: float,
        cumulative: Contributions,
        people: _Members,
        plain: Ints | int = 0,
        excess: tuple[Contributions, _Members, Floats] | None = None,
    ) -> None:
        self.log_sd, self.precision = log_sd, np.exp(-2 * log_sd)
        self.cumulative, self.people, self.plain = cumulative, people, plain
        excess = excess or (
            Contributions(np.zeros(0), cumulative.gradient[:, :0], lambda _: 0.0),
            _Members(np.zeros(0, dtype=int), people.counts.size),
            np.zeros(0),
        )
        self.events, self.cases = excess[:2]
        self.expected: Floats = excess[2]
        self.hazard = np.exp(self.events.value)
        self.total = people.sum(cumulative.value)
        self.total_gradient = people.sum(cumulative.gradient)

    def shares(self, factor: Floats) -> tuple[Floats, Floats]:
        """Return, for eʷ, each event's whole hazard and the model's share of it."""
        excess = self.hazard * self.cases.spread(factor)
        whole = excess + self.expected
        return whole, excess / whole

    def chain(self, on_events: Floats, on_total: Floats, on_log_sd: Floats | float) -> Floats:
        """Combine ∇log h, -∇H and the unit vector of log σ, cluster by cluster."""
        out = np.empty((len(self.total_gradient) + 1, self.total.size))
        np.multiply(self.total_gradient, -on_total, out=out[:-1])
        if on_events.size:
            out[:-1] += self.cases.sum(self.events.gradient * on_events)
        out[-1] = on_log_sd
        return out

    def at(self, w: Floats) -> tuple[Floats, Floats, Floats]:
        """Return g, ∂g/∂θ and the events' shares at nodes `w` (nodes x clusters)."""
        factor, prior = np.exp(w), w * w * self.precision
        whole, share = self.shares(factor)
        value = self.cases.sum(np.log(whole)) + self.plain * w - self.total * factor
        value -= prior / 2 + self.log_sd
        scores = np.empty((len(w), len(self.total_gradient) + 1, self.total.size))
        np.multiply(self.total_gradient, -factor[:, None], out=scores[:, :-1])
        scores[:, -1] = prior - 1
        if share.size:
            for score, on_events in zip(scores, share, strict=True):
                score[:-1] += self.cases.sum(self.events.gradient * on_events)
        return value, scores, share

    def at_zero(self) -> tuple[Floats, Floats]:
        """Return each cluster's score and information for its effect, where that is 0."""
        share = self.shares(np.ones(self.total.size))[1]
        score = self.cases.sum(share) + self.plain - self.total
        return score, self.total - self.cases.sum(share * (1 - share))

    def mode(self) -> tuple[Floats, Floats]:
        """Return μ and s, by Newton's method inside a shrinking bracket."""
        low, high = -self.total / self.precision, (self.cases.counts + self.plain) / self.precision
        # Without population hazards, the mode under a gamma frailty is a close guess.
        w = np.zeros(self.total.size)
        if not self.expected.size:
            w = np.log((self.plain + self.precision) / (self.total + self.precision))
        for _ in range(200):
            factor = np.exp(w)
            share = self.shares(factor)[1]
            slope = self.cases.sum(share) + self.plain - self.total * factor - w * self.precision
            bend = self.total * factor + self.precision - self.cases.sum(share * (1 - share))
            low, high = np.where(slope > 0, w, low), np.where(slope < 0, w, high)
            step = np.clip(slope / np.where(bend > 0, bend, self.precision), -2, 2)
            if not (np.abs(step) * np.sqrt(np.abs(bend)) > 1e-12).any():
                break
            inside = (w + step >= low) & (w + step <= high)
            w = np.where(inside, w + step, (low + high) / 2)
        return w + step, 1 / np.sqrt(bend)

    def integrate(self, n_aghq: int) -> tuple[float, Floats, Floats, Modes]:
        """Return the sum of the clusters' log-likelihoods, its gradient and its Hessian."""
        cases, precision, total = self.cases, self.precision, self.total
        mu, s = self.mode()
        # f1 to f4 are derivatives of log(h eʷ + h_P) at the mode, and g3 and g4 those of g.
        centre = np.exp(mu)
        f1 = self.shares(centre)[1]
        f2 = f1 * (1 - f1)
        f3, f4 = f2 * (1 - 2 * f1), f2 * (1 - 6 * f2)
        g3, g4 = cases.sum(f3) - total * centre, cases.sum(f4) - total * centre
        d_mu = s**2 * self.chain(f2, centre, 2 * mu * precision)
        d_log_s = s**2 / 2 * (self.chain(f3, centre, 2 * precision) + g3 * d_mu)

        x, weights = gauss_hermite(n_aghq)
        u = np.sqrt(2) * x[:, None] * s
        w = mu + u
        g, scores, share = self.at(w)
        g += (np.log(weights) + x * x)[:, None]
        peak = g.max(axis=0)
        posterior = np.exp(g - peak)
        mass = posterior.sum(axis=0)
        posterior /= mass
        value = np.sum(peak + np.log(mass * s / np.sqrt(np.pi)))

        def mean(values: Floats) -> Floats:
            return np.einsum("kc,kc->c", posterior, values)

        factor, bend = np.exp(w), share * (1 - share)
        g1 = cases.sum(share) + self.plain - total * factor - w * precision
        g2 = cases.sum(bend) - total * factor - precision
        scores += g1[:, None] * (d_mu + u[:, None] * d_log_s)
        score = np.einsum("kc,kpc->pc", posterior, scores)
        scores -= score
        scores *= np.sqrt(posterior)[:, None]
        hessian = (scores @ scores.transpose(0, 2, 1)).sum(axis=0)

        # a and b weigh the derivatives of g' and g'' at the mode, through which the nodes move.
        # Both would vanish if the quadrature were exact.
        stretch = 1 + mean(g1 * u)
        b = stretch * s**2 / 2
        a = (mean(g1) + b * g3) * s**2
        a_case, b_case, by_case = cases.spread(a), cases.spread(b), cases.spread(posterior)
        first = np.einsum("ke,ke->e", by_case, share) + a_case * f2 + b_case * f3
        second = np.einsum("ke,ke->e", by_case, bend) + a_case * f3 + b_case * f4
        on_total = mean(factor) + (a + b) * centre
        hessian[:-1, :-1] += (
            (self.events.gradient * second) @ self.events.gradient.T
            + self.events.curvature(first)
            - self.cumulative.curvature(self.people.spread(on_total))
        )
        hessian[-1, -1] -= precision * np.sum(2 * mean(w * w) + 4 * a * mu + 4 * b)

        with_mu = self.chain(second, on_total, 2 * precision * (mean(w) + a))
        with_mu += (mean(g2) + a * g3 + b * g4) / 2 * d_mu + mean(g2 * u) * d_log_s
        tilted = np.einsum("ke,ke->e", cases.spread(posterior * u), bend)
        with_s = self.chain(tilted, mean(u * factor), 2 * precision * mean(u * w))
        with_s += (mean(g2 * u * u) + 3 * stretch - 1) / 2 * d_log_s
        cross = with_mu @ d_mu.T + with_s @ d_log_s.T
        return value, (score + d_log_s).sum(axis=1), hessian + cross + cross.T, Modes(mu, s, d_mu)


class Clusters:
    """A block of whole clusters, sorted by cluster.

    With delayed entry, a cluster is seen only because its members lived until they entered, so
    its likelihood is divided by the chance of that. Recurrent events carry no such selection.
    """

    def __init__(self, baseline: Baseline, cohort: Observations, recurrent: bool) -> None:
        assert cohort.cluster is not None
        cluster = cohort.cluster - cohort.cluster[0]
        self.people = _Members(cluster, cluster[-1] + 1)
        self.cases = _Members(cluster[cohort.event], cluster[-1] + 1)
        self.log_hazards, self.expected = cohort.log_hazards(baseline)
        entry = cohort.entry if recurrent else None
        self.at_risk = exposure(baseline, cohort.covariates, entry, cohort.time)
        self.before_entry = None
        if cohort.entry is not None and not recurrent:
            self.before_entry = exposure(baseline, cohort.covariates, None, cohort.entry)

    def integrand(self, theta: Floats, nodes: int) -> Integrand:
        cumulative = self.at_risk(theta[:-1], nodes)
        if self.expected is None:
            return Integrand(theta[-1], cumulative, self.people, self.cases.counts)
        excess = self.log_hazards(theta[:-1]), self.cases, self.expected
        return Integrand(theta[-1], cumulative, self.people, excess=excess)

    def __call__(
        self, theta: Floats, nodes: int, n_aghq: int
    ) -> tuple[float, Floats, Floats, Modes]:
        value, gradient, hessian, modes = self.integrand(theta, nodes).integrate(n_aghq)
        if self.expected is None:
            events = self.log_hazards(theta[:-1])
            value += events.value.sum()
            gradient[:-1] += events.gradient.sum(axis=1)
            hessian[:-1, :-1] += events.curvature(np.ones(events.value.size))
        if self.before_entry is not None:
            selection = Integrand(theta[-1], self.before_entry(theta[:-1], nodes), self.people)
            v, g, h, _ = selection.integrate(n_aghq)
            value, gradient, hessian = value - v, gradient - g, hessian - h
        return value, gradient, hessian, modes


class FrailtyLikelihood:
    """The marginal log-likelihood. Clusters are numbered from 0, with none missing."""

    def __init__(
        self, baseline: Baseline, cohort: Observations, n_aghq: int, recurrent: bool
    ) -> None:
        assert cohort.cluster is not None
        self.n_aghq = n_aghq
        ends = np.cumsum(np.bincount(cohort.cluster))
        # Narrow integers are sorted in linear time.
        order = np.argsort(cohort.cluster.astype(np.min_scalar_type(ends.size)), kind="stable")
        cuts = np.unique([0, *ends[np.searchsorted(ends, range(BLOCK, ends[-1], BLOCK))], ends[-1]])
        self.blocks = [
            Clusters(baseline, cohort.take(order[start:end]), recurrent)
            for start, end in itertools.pairwise(cuts)
        ]
        self._latest: tuple[Floats, list[Modes]] | None = None

    def __call__(self, theta: Floats, nodes: int) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = 0.0, np.zeros(theta.size), np.zeros((theta.size, theta.size))
        modes = []
        for block in counted(self.blocks):
            v, g, h, found = block(theta, nodes, self.n_aghq)
            value, gradient, hessian = value + v, gradient + g, hessian + h
            modes.append(found)
        self._latest = theta, modes
        return value, gradient, hessian

    def rough_log_sd(self, theta: Floats, nodes: int) -> float:
        """Estimate log σ by moments, from the other parameters. NaN if clusters hardly differ."""
        with np.errstate(all="ignore"):
            parts = [block.integrand(np.append(theta, 0), nodes).at_zero() for block in self.blocks]
            score, information = np.concatenate(parts, axis=1)
            score -= information * score.sum() / information.sum()
            spread = np.sum(score**2 - information) / np.sum(information**2)
            return float(np.log(np.log1p(spread)) / 2)

    def modes(self, theta: Floats, nodes: int) -> Modes:
        """Return the modes of all the clusters."""
        if self._latest is None or not np.array_equal(self._latest[0], theta):
            self(theta, nodes)
        assert self._latest is not None
        fields = zip(*((m.mode, m.spread, m.gradient) for m in self._latest[1]), strict=True)
        return Modes(*(np.concatenate(field, axis=-1) for field in fields))
