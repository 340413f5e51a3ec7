"""The numerics of a cohort with known hazards: drawing its deaths, and its true curves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from survbase._errors import listing
from survbase._lifetable import YEAR, Population
from survbase._parallel import progress
from survbase._types import Floats, Ints

from ._mesh import MAX_PANELS, Mesh, fit_mesh

#: About how many values one block of people holds on the mesh.
_BLOCK = 1 << 19
MEASURES = (
    "surv",
    "net_surv",
    "cif_cancer",
    "cif_other",
    "lyl_cancer",
    "lyl_other",
    "rmst",
    "censored",
)


@dataclass(frozen=True, eq=False)
class KnownHazards:
    """People whose hazard is baseline(t) exp(fixed + varying · effects(t)), plus a life table's."""

    baseline: Callable[[Floats], Floats]
    fixed: Floats
    varying: Floats
    effects: tuple[Callable[[Floats], Floats], ...]
    people: Population | None
    #: Days in one unit of time.
    scale: float
    subdistribution: bool
    #: The labels of the rows, for messages.
    labels: Any

    @property
    def n(self) -> int:
        return len(self.fixed)

    def hazard(self, rows: Any, time: Floats, *, own: bool = False) -> Floats:
        """Return the modelled hazard at shared times, or at each person's `own` time."""
        multiply = np.multiply if own else np.multiply.outer
        with np.errstate(over="ignore", invalid="ignore"):
            hazard = multiply(np.exp(self.fixed[rows]), self.baseline(time))
            if self.effects:
                pairs = zip(self.varying[rows].T, self.effects, strict=True)
                hazard *= np.exp(sum(multiply(x, effect(time)) for x, effect in pairs))
        if not np.isfinite(hazard).all():
            raise ValueError("The hazard overflows. Centre the covariates, or use smaller effects.")
        return hazard

    def mesh(self, times: Floats, fineness: int) -> Mesh:
        """Lay a mesh up to the last of `times`, with an edge at each."""
        horizon = times.max()
        # A life table's rate jumps at other times for each person, so only narrow panels help.
        years = 0 if self.people is None else horizon * self.scale / YEAR
        panels = int(min(fineness * max(8, np.ceil(years)), MAX_PANELS // 2))
        edges = np.union1d(np.linspace(0, horizon, panels + 1), times)
        values = np.column_stack([self.fixed, self.varying])
        extremes = np.union1d(values.argmin(axis=0), values.argmax(axis=0))
        return fit_mesh(lambda time: self.hazard(extremes, time), edges)

    def blocks(self, mesh: Mesh, description: str) -> Iterator[slice]:
        size = max(_BLOCK // mesh.nodes.size, 1)
        starts = range(0, self.n, size)
        return progress((slice(s, s + size) for s in starts), description, len(starts))

    def population(self, rows: slice, time: Floats) -> Floats:
        """Return the life table's cumulative hazard at shared times."""
        shape = (len(self.fixed[rows]), *time.shape)
        if self.people is None:
            return np.zeros(shape)
        return self.people.take(rows).cumhaz_at(time.ravel() * self.scale).reshape(shape)

    def net_density(self, mesh: Mesh, rows: slice, hazard: Floats, until: Floats) -> Floats:
        """Return −dS_E/dt where `hazard` is the subdistribution hazard, if a cohort can have it."""
        density = self.population(rows, mesh.nodes)
        density -= mesh.at_nodes(hazard)
        # Far past the point where net survival has run out, this only needs to stay finite.
        np.exp(np.minimum(density, 500, out=density), out=density)
        density *= hazard
        # Net survival may tend to 0, so allow for the error of the quadrature.
        runs_out = mesh.invert(density, np.full(len(density), 1 + 1e-6))
        bad = np.flatnonzero(runs_out < until)
        if bad.size:
            raise ValueError(
                "No cohort can have this subdistribution hazard: for the person in row "
                f"{listing([self.labels[rows][bad[0]]])}, from time {runs_out[bad[0]]:.4g} on, it "
                "asks for more deaths from cancer than other causes leave people alive"
                + (f" (likewise in rows {listing(self.labels[rows][bad[1:6]])})" * (bad.size > 1))
                + ". Lower the hazard, shorten the follow-up or leave out the oldest people."
            )
        return density


def _population_deaths(people: Population, days: Floats, target: Floats) -> Floats:
    """Return the day on which each cumulative population hazard reaches its target, if it does."""
    when = np.full(people.n, np.inf)
    for p in people.walk(days):
        left = target[p.person] - p.cumhaz
        dies = np.flatnonzero((left <= p.rate * (p.end - p.start)) & (p.rate > 0))
        np.minimum.at(
            when, p.person[dies], p.start[dies] + np.maximum(left[dies] / p.rate[dies], 0)
        )
    return when


def draw(
    hazards: KnownHazards, until: Floats, rng: np.random.Generator
) -> tuple[Floats, Ints, Floats, Floats]:
    """Draw each person's time and cause, and return the two hazards at that time as well.

    The first of two independent times, one for each hazard, has the same distribution as a time
    from the all-cause hazard with a cause drawn in proportion to the hazards then. Drawing it so
    needs no nested integral on the subdistribution scale.
    """
    excess_draw, other_draw = rng.standard_exponential((2, hazards.n))
    people, scale = hazards.people, hazards.scale
    other = np.full(hazards.n, np.inf)
    if people is not None:
        other = _population_deaths(people, until * scale, other_draw) / scale
    cancer, factor = np.empty(hazards.n), np.ones(hazards.n)
    mesh = hazards.mesh(until.max(keepdims=True), fineness=2)
    for rows in hazards.blocks(mesh, "Simulating"):
        hazard = hazards.hazard(rows, mesh.nodes)
        if not hazards.subdistribution or people is None:
            cancer[rows] = mesh.invert(hazard, excess_draw[rows])
            continue
        density = hazards.net_density(mesh, rows, hazard, until[rows])
        cancer[rows] = mesh.invert(density, -np.expm1(-excess_draw[rows]))
        end = np.minimum(np.minimum(cancer[rows], other[rows]), until[rows])
        exponent = people.take(rows).cumhaz(end * scale) - mesh.integral(hazard, end)
        factor[rows] = np.exp(exponent) / (1 - mesh.integral(density, end))
    time = np.minimum(np.minimum(cancer, other), until)
    cause = np.where(time == until, 0, np.where(time == cancer, 1, 2))
    excess = factor * hazards.hazard(slice(None), time, own=True)
    expected = np.zeros(hazards.n) if people is None else people.rate(time * scale) * scale
    return time, cause, excess, expected


def true_curves(
    hazards: KnownHazards, times: Floats, drop_out: float
) -> Iterator[tuple[slice, Floats]]:
    """Yield, for blocks of people, an array of people x times x `MEASURES`."""
    mesh = hazards.mesh(times, fineness=8)
    at = np.searchsorted(mesh.edges, times)
    for rows in hazards.blocks(mesh, "Integrating"):
        hazard = hazards.hazard(rows, mesh.nodes)
        spared = np.exp(-hazards.population(rows, mesh.nodes))
        if hazards.subdistribution:
            density = hazards.net_density(mesh, rows, hazard, times.max())
            net = 1 - mesh.at_nodes(density)
        else:
            net = np.exp(-mesh.at_nodes(hazard))
            density = hazard * net
        dying, alive = density * spared, net * spared
        staying = np.exp(-drop_out * mesh.nodes)
        net_dead, cancer, cancer_moment, rmst, observed = (
            mesh.at_edges(values)[:, at]
            for values in (density, dying, dying * mesh.nodes, alive, alive * staying)
        )
        surv = (1 - net_dead) * np.exp(-hazards.population(rows, times))
        lost = times * cancer - cancer_moment
        censored = np.exp(-drop_out * times) * surv + drop_out * observed
        # Other causes are what is left over, which without a life table is only rounding error.
        other = np.array([1 - surv - cancer, times - rmst - lost]) * (hazards.people is not None)
        curves = surv, 1 - net_dead, cancer, other[0], lost, other[1], rmst, censored
        yield rows, np.maximum(np.stack(curves, axis=-1), 0)
