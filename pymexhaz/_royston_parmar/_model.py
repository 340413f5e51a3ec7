"""A Royston-Parmar model at the level of arrays. It holds no patient's data.

The linear predictor is η(t|x) = x'β + Σ_e x_e s_e(log t) + offset, where the first spline is the
baseline and multiplies the intercept. Parameters and times run along the first axis of an array
and people along the last, except in `rows`, which has a row for each person.
"""

import dataclasses
import functools
import math

import numpy as np

from survbase._formula import Design, new_data
from survbase._numerics import natural_basis
from survbase._storage import stored
from survbase._types import Data, Floats, Ints

from .._hazard import variables_read
from ._links import Link


@stored("pymexhaz.stpm2.Spline")
@dataclasses.dataclass(frozen=True)
class Spline:
    """A restricted cubic spline of log time, or with no `knots` log time itself."""

    label: str
    #: On the log scale, the two boundary knots included.
    knots: tuple[float, ...]
    #: Whether it is level from the last knot on.
    cure: bool = False
    #: The log time at which it is 0, if that is not the first knot.
    centre: float | None = None

    @property
    def size(self) -> int:
        return max(len(self.knots) - 1 - self.cure, 1)

    @property
    def names(self) -> list[str]:
        return [self.label + f"{k + 1}" * (self.size > 1) for k in range(self.size)]

    def basis(self, log_time: Floats, deriv: int) -> Floats:
        if not self.knots:
            return (np.ones_like(log_time) if deriv else log_time)[None]
        origins, cubics = _pieces(self.knots, self.cure, self.centre)
        piece = origins[1:].searchsorted(log_time, "right")
        powers = cubics[1:] * np.arange(1, 4)[:, None, None] if deriv else cubics
        distance, values = log_time - origins[piece], powers[-1].take(piece, axis=1)
        for coefficients in powers[-2::-1]:
            values *= distance
            values += coefficients.take(piece, axis=1)
        return values


@functools.lru_cache(maxsize=256)
def _pieces(knots: tuple[float, ...], cure: bool, centre: float | None) -> tuple[Floats, Floats]:
    """Expand R's `ns` basis about each knot, as powers x functions x pieces, for quick reading."""
    first, *inner, last = knots
    origins = np.array([first, *knots])
    cubics = np.array(
        [
            natural_basis(origins, inner, (first, last), deriv=k, cure=cure).T / math.factorial(k)
            for k in range(4)
        ]
    )
    cubics[2:, :, [0, -1]] = 0
    if cure:
        cubics[1, :, -1] = 0
    if centre is not None:
        cubics[0] -= natural_basis([centre], inner, (first, last), cure=cure).T
    return origins, cubics


@stored("pymexhaz.stpm2.Layout")
@dataclasses.dataclass(frozen=True)
class Layout:
    """The design, and the splines with the column of the design that each one multiplies."""

    design: Design
    effects: tuple[tuple[int, Spline], ...]
    link: Link
    #: Further columns, numbered on from the design's, which have a spline but no constant effect.
    carriers: tuple[Design, ...] = ()
    #: The columns of those terms of the design that span them.
    spanning: tuple[int, ...] = ()

    @property
    def designs(self) -> tuple[Design, ...]:
        return self.design, *self.carriers

    @property
    def column_names(self) -> list[str]:
        return [name for design in self.designs for name in design.names]

    @property
    def fixed(self) -> int:
        """The number of constant effects, which come first."""
        return len(self.design.names)

    @property
    def size(self) -> int:
        return len(self.columns)

    @functools.cached_property
    def columns(self) -> Ints:
        """The column of the design that each parameter multiplies."""
        varying = [column for column, spline in self.effects for _ in range(spline.size)]
        return np.array([*range(self.fixed), *varying])

    @functools.cached_property
    def varying(self) -> tuple[Ints, Ints]:
        """The columns that meet a spline, and the place among them of each spline parameter."""
        columns, place = np.unique(self.columns[self.fixed :], return_inverse=True)
        return columns, place

    @property
    def names(self) -> list[str]:
        columns, names = self.column_names, list(self.design.names)
        for column, spline in self.effects:
            names += [f"{columns[column]}:" * bool(column) + name for name in spline.names]
        return names

    @property
    def terms(self) -> list[str]:
        """The term of the formula that each parameter belongs to, or "" for the baseline."""
        owners = [("", *d.term_labels)[term] for d in self.designs for term in d.assign]
        labels = [owners[j] for j in self.columns]
        return labels[: self.fixed] + [label and f"nph({label})" for label in labels[self.fixed :]]

    @property
    def knots(self) -> Floats:
        """The knots of all the splines, on the log scale."""
        return np.unique([knot for _, spline in self.effects for knot in spline.knots])

    def rows(self, data: Data) -> Floats:
        """Return a row for each person: the designs, then the offset. NaN marks what is missing."""
        return new_data(data, *self.designs, name="data", missing="pass").rows

    def basis(self, log_time: Floats, deriv: int = 0) -> Floats:
        """Return the function of log time of each spline parameter, or its derivative."""
        distinct = {spline: None for _, spline in self.effects}
        values = {spline: spline.basis(log_time, deriv) for spline in distinct}
        return np.vstack([values[spline] for _, spline in self.effects])

    def matrix(self, rows: Floats, log_time: Floats) -> Floats:
        """Return ∂η/∂θ for each person at a time of their own."""
        matrix = rows.T[self.columns]
        matrix[self.fixed :] *= self.basis(log_time)
        return matrix

    def slopes(self, rows: Floats, log_time: Floats) -> Floats:
        """Return the derivative of `matrix` in log time, for the spline parameters only."""
        return rows.T[self.columns[self.fixed :]] * self.basis(log_time, 1)

    def effects_at(self, theta: Floats, basis: Floats) -> Floats:
        """Return the spline effect of each of the `varying` columns, as times x columns."""
        columns, place = self.varying
        return (basis.T * theta[self.fixed :]) @ (place[:, None] == np.arange(columns.size))

    def linear(self, theta: Floats, effects: Floats, rows: Floats) -> Floats:
        """Return η as times x people, from `effects_at` those times."""
        constant = rows[:, : self.fixed] @ theta[: self.fixed] + rows[:, -1]
        people = np.vstack([rows.T[self.varying[0]], constant])
        return np.column_stack([effects, np.ones(len(effects))]) @ people


@stored("pymexhaz.stpm2.SplineModel")
@dataclasses.dataclass(frozen=True)
class SplineModel:
    """A layout with its estimates."""

    layout: Layout
    coefficients: Floats
    covariance: Floats
    #: The first and last times at which anybody was at risk.
    min_time: float
    max_time: float
    #: Whether the hazard is an excess hazard.
    excess: bool = False

    @property
    def breaks(self) -> Floats:
        """The times at which the hazard is not smooth."""
        return np.exp(self.layout.knots)

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_read(self.layout.designs)

    @property
    def directions(self) -> Floats:
        """The linear functions of a row through which it acts on the hazard."""
        layout = self.layout
        unit = np.eye(len(layout.column_names) + 1)
        constant = unit[:, : layout.fixed] @ self.coefficients[: layout.fixed] + unit[:, -1]
        return np.column_stack([constant, unit[:, layout.varying[0]]])

    def rows(self, data: Data) -> Floats:
        return self.layout.rows(data)

    def on(self, times: Floats) -> "SplinesAtTimes":
        """Prepare predictions at positive times that everybody shares."""
        return SplinesAtTimes(self, times)


@stored("pymexhaz.stpm2.SubdistributionModel")
@dataclasses.dataclass(frozen=True)
class SubdistributionModel:
    """A model of log(−log(1 − F)) or the like for each cause, with their joint covariance."""

    causes: dict[str, SplineModel]
    covariance: Floats


class SplinesAtTimes:
    """A model made ready for one set of times, to be applied to many blocks of people."""

    def __init__(self, model: SplineModel, times: Floats) -> None:
        self.model, self.width = model, times.size
        layout, log_time = model.layout, np.log(times)
        self.basis, self.rates = layout.basis(log_time), layout.basis(log_time, 1) / times
        self.effects = layout.effects_at(model.coefficients, self.basis)
        self.speeds = layout.effects_at(model.coefficients, self.rates)

    def values(self, rows: Floats) -> "SplineValues":
        return SplineValues(self, rows)


class SplineValues:
    """The `hazard` and `cumulative` hazard of a block of people, as times x people."""

    def __init__(self, ready: SplinesAtTimes, rows: Floats) -> None:
        self._ready, self._rows = ready, rows[:, :-1]
        layout, theta = ready.model.layout, ready.model.coefficients
        eta = layout.linear(theta, ready.effects, rows)
        self.cumulative, self._first, bend = layout.link(eta)
        self._varying = rows[:, layout.varying[0]]
        self.hazard = np.dot(ready.speeds, self._varying.T)
        self.hazard *= self._first
        self._hazard_slope = self.hazard * bend if np.ndim(bend) else self.hazard

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        """Return Σ_people (a ∇h + b ∇H), as times x parameters, for weights a and b."""
        ready, layout = self._ready, self._ready.model.layout
        by_column = np.zeros((len(self.hazard), self._rows.shape[1]))
        if on_cumulative is not None:
            by_column += (on_cumulative * self._first) @ self._rows
        if on_hazard is not None:
            by_column += (on_hazard * self._hazard_slope) @ self._rows
        total = by_column[:, layout.columns]
        total[:, layout.fixed :] *= ready.basis.T
        if on_hazard is not None:
            by_speed = (on_hazard * self._first) @ self._varying
            total[:, layout.fixed :] += by_speed[:, layout.varying[1]] * ready.rates.T
        return total
