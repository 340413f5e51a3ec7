"""A cure model at the level of arrays. It holds no patient's data."""

import dataclasses

import numpy as np

from survbase._errors import warn
from survbase._formula import Design, new_data
from survbase._numerics import Jet
from survbase._storage import stored
from survbase._types import Data, Floats, Ints

from .._hazard import consecutive, variables_read
from ._family import CureCurves, Family


@stored("pymexhaz.cure.Layout")
@dataclasses.dataclass(frozen=True)
class Layout:
    """A design for each linear predictor. A row is their columns, and then the offset of π's."""

    family: Family
    designs: tuple[Design, ...]

    @property
    def spans(self) -> list[slice]:
        """Where the columns, and so the coefficients, of each linear predictor lie."""
        return consecutive(len(design.names) for design in self.designs)

    @property
    def owners(self) -> Ints:
        """The linear predictor of each coefficient."""
        return np.repeat(np.arange(len(self.designs)), [len(d.names) for d in self.designs])

    @property
    def names(self) -> list[str]:
        pairs = zip(self.family.parts, self.designs, strict=True)
        return [f"{part}:{name}" for part, design in pairs for name in design.names]

    def predictors(self, theta: Floats, rows: Floats) -> Floats:
        """Return the linear predictors, as predictors x people."""
        etas = np.array([rows[:, span] @ theta[span] for span in self.spans])
        etas[0] += rows[:, -1]
        return etas

    def gradient(self, found: Jet, rows: Floats) -> Floats:
        """Return the gradient in the coefficients, along the last axis. People are next to last."""
        slopes = np.broadcast_to(found.gradient, (len(self.designs), *found.value.shape))
        return np.moveaxis(slopes[self.owners], 0, -1) * rows[:, :-1]


@stored("pymexhaz.cure.CureModel")
@dataclasses.dataclass(frozen=True)
class CureModel:
    """A `Hazard`: a layout with its estimates."""

    layout: Layout
    coefficients: Floats
    covariance: Floats
    #: The first and last times at which anybody was at risk.
    min_time: float
    max_time: float
    #: Whether the hazard is an excess hazard.
    excess: bool

    @property
    def breaks(self) -> Floats:
        return np.empty(0)

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_read(self.layout.designs)

    @property
    def directions(self) -> Floats:
        """The linear functions of a row through which it acts on the hazard."""
        return self.layout.predictors(self.coefficients, np.eye(self.coefficients.size + 1)).T

    def rows(self, data: Data) -> Floats:
        rows = new_data(data, *self.layout.designs, name="data", missing="pass").rows
        self.check_fractions(rows)
        return rows

    def check_fractions(self, rows: Floats) -> None:
        """Warn of cure fractions that are no probabilities, which the identity link allows."""
        if self.layout.family.link != "identity":
            return
        cured = self.layout.predictors(self.coefficients, rows)[0]
        if (outside := (cured < 0) | (cured > 1)).any():
            warn(
                f"With link='identity' the cure fraction is outside 0 to 1 for {outside.sum():,} "
                f"of {cured.size:,} rows, such as {cured[outside][0]:.3g}. For those the model has "
                "no plateau; another link keeps the fraction inside."
            )

    def curves(self, rows: Floats, times: Floats) -> CureCurves:
        """Return the curves as times x people. `times` is a column, or a row with one for each."""
        etas = self.layout.predictors(self.coefficients, rows)
        return CureCurves(self.layout.family, etas[:, None], times)

    def on(self, times: Floats) -> "CureAtTimes":
        return CureAtTimes(self, times)


class CureAtTimes:
    """A model with one set of times, to be applied to many blocks of people."""

    def __init__(self, model: CureModel, times: Floats) -> None:
        self._model, self._times, self.width = model, times[:, None], 4 * times.size

    def values(self, rows: Floats) -> "CureValues":
        return CureValues(self._model.layout, self._model.curves(rows, self._times), rows)


class CureValues:
    """The `hazard` and `cumulative` hazard of a block of people, as times x people."""

    def __init__(self, layout: Layout, curves: CureCurves, rows: Floats) -> None:
        with np.errstate(all="ignore"):
            self._layout, self._rows, self._jets = layout, rows, (curves.hazard, curves.cumhaz)
        self.hazard, self.cumulative = (jet.value for jet in self._jets)

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        """Return Σ_people (a ∇h + b ∇H), as times x parameters, for weights a and b."""
        slopes = np.zeros((len(self._layout.designs), *self.hazard.shape))
        for weights, jet in zip((on_hazard, on_cumulative), self._jets, strict=True):
            if weights is not None:
                slopes += weights * jet.gradient
        pairs = zip(slopes, self._layout.spans, strict=True)
        return np.hstack([slope @ self._rows[:, span] for slope, span in pairs])
