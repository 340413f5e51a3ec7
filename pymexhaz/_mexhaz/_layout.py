"""The columns and parameters of a model."""

import dataclasses

import numpy as np

from survbase._formula import Design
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
        baseline, columns = self.baseline, self.design.names
        weibull = baseline.kind == "weibull"
        names = ["logLambda" if weibull else "Intercept"] if baseline.has_intercept else []
        names += baseline.names + [columns[j] for j in self.x_columns if j]
        for j in self.z_columns[1:]:
            names += [
                f"Rho*{columns[j]}" if weibull else f"{columns[j]}*{b}" for b in baseline.names
            ]
        return names if self.random is None else [*names, f"{self.random} [log(sd)]"]

    def inner(self, values: Floats) -> Floats:
        """Put parameters, which lie along the last axis, in the order of the numerics."""
        return values[..., np.argsort(self.order)]

    def covariates(self, matrix: Floats, offset: Floats | None) -> Covariates:
        return Covariates(matrix.T[self.x_columns], matrix.T[self.z_columns], offset)


def make_layout(
    baseline: Baseline, design: Design, nph_names: list[str], random: str | None
) -> Layout:
    """Find the `nph` columns among the design's, whatever the order within an interaction."""
    position = {tuple(sorted(name.split(":"))): j for j, name in enumerate(design.names)}
    position |= {(name,): j for j, name in enumerate(design.names)}
    z_columns = [0]
    for name in nph_names:
        j = position.get((name,), position.get(tuple(sorted(name.split(":")))))
        if j is None:
            raise ValueError(
                f"nph() holds {name!r}, which is not a column of the rest of the formula. Give "
                "each time-dependent term outside nph() too, with the same main effects: "
                "~ a * b + nph(a * b)."
            )
        z_columns.append(j)
    # Steps have a level for each interval, which leaves no room for a constant effect.
    x_columns = [
        j for j in range(len(design.names)) if baseline.has_intercept or j not in z_columns
    ]
    return Layout(baseline, design, x_columns, z_columns, random)
