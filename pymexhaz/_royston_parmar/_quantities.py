"""What a fit can predict for pairs of a person and a time, each with its gradient."""

import functools
from collections.abc import Callable

import numpy as np

from survbase._numerics import Jet, blocks, legendre_between
from survbase._types import Floats

from ._model import SplineModel, SubdistributionModel

#: Restricted means are integrated over stretches that end this far back in log time.
_STEPS_BACK = np.array([40, 25, 16, 10, 7, 5, 4, 3, 2.5, 2, 1.5, 1, 0.5, 0])


class Points:
    """One hazard model at pairs of a row and a time. At time 0, H is 0 and h is missing."""

    def __init__(self, model: SplineModel, rows: Floats, time: Floats) -> None:
        self._model, self._rows, self._time = model, rows, time
        layout, theta = model.layout, model.coefficients
        log_time = np.log(np.where(time > 0, time, np.nan))
        matrix = layout.matrix(rows, log_time)
        self.link = Jet(theta @ matrix + rows[:, -1], matrix)
        cumulative, first, bend = layout.link(self.link.value)
        start = (time == 0) & ~np.isnan(rows).any(axis=1)
        self.cumhaz = Jet(np.where(start, 0, cumulative), np.where(start, 0, matrix * first))
        rates = np.zeros_like(matrix)
        rates[layout.fixed :] = layout.slopes(rows, log_time) / time
        self.speed = Jet(theta @ rates, rates)
        self.hazard = self.link.through(first, first * bend) * self.speed

    @property
    def surv(self) -> Jet:
        return (-self.cumhaz).exp()

    @property
    def fail(self) -> Jet:
        return self.cumhaz.through(-np.expm1(-self.cumhaz.value), np.exp(-self.cumhaz.value))

    @property
    def density(self) -> Jet:
        return self.hazard * self.surv

    @property
    def odds(self) -> Jet:
        return self.cumhaz.expm1()

    @property
    def loghazard(self) -> Jet:
        return self.hazard.log()

    @property
    def rmst(self) -> Jet:
        """∫ S, by Gauss-Legendre quadrature in log time between the knots."""
        time, knots = self._time, self._model.layout.knots
        end = np.log(np.where(time == 0, 1.0, time))[:, None]
        edges = np.sort(np.hstack([end - _STEPS_BACK, np.minimum(knots, end)]))
        value, gradient = np.empty(time.size), np.empty_like(self.link.gradient)
        for part in blocks(time.size, 12 * edges.shape[1] * len(gradient), 1 << 19):
            nodes, weights = legendre_between(edges[part, :-1], edges[part, 1:], 12)
            times = np.exp(nodes).reshape(len(nodes), -1)
            weights = weights.reshape(times.shape) * times * (time[part, None] != 0)
            rows = np.repeat(self._rows[part], times.shape[1], axis=0)
            survival = Points(self._model, rows, times.ravel()).surv
            value[part] = (survival.value.reshape(times.shape) * weights).sum(axis=1)
            gradient[:, part] = (survival.gradient.reshape(-1, *times.shape) * weights).sum(axis=2)
        return Jet(value, gradient)


class CausePoints:
    """One cause of a subdistribution model, with gradients in the parameters of all causes."""

    def __init__(self, model: SubdistributionModel, cause: str, rows: Floats, time: Floats) -> None:
        self._all = {name: Points(part, rows, time) for name, part in model.causes.items()}
        self._cause = cause

    def _joint(self, cause: str, read: Callable[[Points], Jet]) -> Jet:
        own = read(self._all[cause])
        parts = [
            own.gradient if name == cause else np.zeros_like(points.link.gradient)
            for name, points in self._all.items()
        ]
        return Jet(own.value, np.vstack(parts))

    @property
    def cif(self) -> Jet:
        return self._joint(self._cause, lambda points: points.fail)

    @property
    def subhazard(self) -> Jet:
        return self._joint(self._cause, lambda points: points.hazard)

    @functools.cached_property
    def surv(self) -> Jet:
        first, *others = (self._joint(name, lambda points: points.fail) for name in self._all)
        return sum(others, first).complement()

    @property
    def hazard(self) -> Jet:
        """The cause-specific hazard, dF/dt over 1 − ΣF."""
        return self._joint(self._cause, lambda points: points.density) / self.surv
