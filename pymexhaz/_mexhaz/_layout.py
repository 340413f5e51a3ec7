"""The columns and parameters of a model."""

import dataclasses

import numpy as np

from survbase._formula import Design, ModelFrame
from survbase._numerics import check_full_rank
from survbase._storage import stored
from survbase._types import Floats, Ints

from ._baseline import Baseline
from ._terms import Covariates


@stored("pymexhaz.mexhaz.Layout")
@dataclasses.dataclass(frozen=True)
class Layout:
    """How a design becomes covariates and named parameters.

    The numerics hold the parameters as (β, Γ, log σ). Users see them in R's order: intercept,
    baseline, constant effects, effects over time, log σ.
    """

    baseline: Baseline
    design: Design
    #: The columns of the design that make up x and z. Column 0 is the intercept.
    x_columns: list[int]
    z_columns: list[int]
    #: The name of the clustering variable.
    random: str | None
    #: The design of `nph()`, if some of its columns are not among the design's. They then follow.
    nph: Design | None = None
    #: The columns of the design that those are combinations of, as age is of ns(age).
    spanning: tuple[int, ...] = ()

    @property
    def designs(self) -> tuple[Design, ...]:
        return (self.design,) if self.nph is None else (self.design, self.nph)

    @property
    def columns(self) -> list[str]:
        return [name for design in self.designs for name in design.names]

    @property
    def n_fixed(self) -> int:
        return len(self.x_columns) + len(self.z_columns) * self.baseline.size

    @property
    def order(self) -> Ints:
        """The position in (β, Γ, log σ) of each parameter that users see."""
        first, p = int(self.baseline.has_intercept), len(self.x_columns)
        end = p + self.baseline.size
        return np.r_[:first, p:end, first:p, end : self.n_fixed + (self.random is not None)]

    @property
    def names(self) -> list[str]:
        baseline, columns = self.baseline, self.columns
        names = ["logLambda" if baseline.kind == "weibull" else "Intercept"]
        names = names * baseline.has_intercept + baseline.names
        names += [columns[j] for j in self.x_columns if j]
        names += [name for j in self.z_columns[1:] for name in self.over_time(columns[j])]
        return names if self.random is None else [*names, f"{self.random} [log(sd)]"]

    def over_time(self, column: str) -> list[str]:
        """Name the coefficients that let a column's effect change with time."""
        if self.baseline.kind == "weibull":
            return [f"Rho*{column}"]
        return [f"{column}*{name}" for name in self.baseline.names]

    def term_columns(self) -> dict[str, list[str]]:
        """Map each term, and `nph(term)`, to the names of its coefficients."""
        labels = [("", *d.term_labels)[term] for d in self.designs for term in d.assign]
        columns, found = self.columns, dict[str, list[str]]()
        for j in filter(None, self.x_columns):
            found.setdefault(labels[j], []).append(columns[j])
        for j in self.z_columns[1:]:
            found.setdefault(f"nph({labels[j]})", []).extend(self.over_time(columns[j]))
        return found

    @property
    def proportional(self) -> list[int]:
        """The columns whose coefficient is a log hazard ratio at all times."""
        return [j for j in self.x_columns if j and j not in {*self.z_columns, *self.spanning}]

    def inner(self, values: Floats) -> Floats:
        """Put parameters, which lie along the last axis, in the order of the numerics."""
        return values[..., np.argsort(self.order)]

    def covariates(self, matrix: Floats, offset: Floats | None) -> Covariates:
        return Covariates(matrix.T[self.x_columns], matrix.T[self.z_columns], offset)


def make_layout(frame: ModelFrame, baseline: Baseline, random: str | None) -> tuple[Layout, Floats]:
    """Return the layout of a formula, and the columns that it reads."""
    design, matrix = frame.design(intercept=True, copies=2)
    check_full_rank(matrix, design.names)
    nph, varying = frame.design("nph", intercept=False)
    # The order within an interaction does not matter.
    position = {tuple(sorted(name.split(":"))): j for j, name in enumerate(design.names)}
    position |= {(name,): j for j, name in enumerate(design.names)}
    z_columns, spanning, p = [0], set[int](), len(design.names)
    for k, name in enumerate(nph.names):
        j = position.get((name,), position.get(tuple(sorted(name.split(":")))))
        if j is None:
            spanning.update(_spanning(name, varying[:, k], matrix, baseline))
        z_columns.append(p + k if j is None else j)
    # Steps have a level for each interval, which leaves no room for a constant effect.
    x_columns = [j for j in range(p) if baseline.has_intercept or j not in z_columns]
    if not spanning:
        return Layout(baseline, design, x_columns, z_columns, random), matrix
    check_full_rank(varying, nph.names, intercept=True)
    layout = Layout(baseline, design, x_columns, z_columns, random, nph, tuple(sorted(spanning)))
    return layout, np.hstack([matrix, varying])


def _spanning(name: str, column: Floats, matrix: Floats, baseline: Baseline) -> list[int]:
    """Return the columns of `matrix` that make up `column`, which needs a constant effect too."""
    matrix = matrix / np.linalg.norm(matrix, axis=0)
    weights, size = np.linalg.lstsq(matrix, column, rcond=None)[0], np.linalg.norm(column)
    if not np.linalg.norm(column - matrix @ weights) < 1e-8 * size:
        raise ValueError(
            f"nph() holds {name!r}, which the rest of the formula lacks. Give each time-dependent "
            "term outside nph() too, as itself or in a spline, with the same main effects: "
            "~ a * b + nph(a * b), or ~ ns(a, 3) + nph(a)."
        )
    if not baseline.has_intercept:
        raise ValueError(
            f"nph() holds {name!r}, which is not a column of the rest of the formula. With "
            "base='pw.cst', write the term alike in both places, as in ~ ns(a, 3) + nph(ns(a, 3)) "
            "or ~ a + I(a^2) + nph(a); or use base='exp.bs'."
        )
    return np.flatnonzero(np.abs(weights) > 1e-8 * size).tolist()
