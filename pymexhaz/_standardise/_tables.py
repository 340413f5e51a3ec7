"""Values and gradients as tables of estimates and of contrasts, with their intervals."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase._input import r_format, z_value
from survbase._numerics import interval, two_sided_p
from survbase._parallel import progress
from survbase._results import typed_labels
from survbase._types import Floats

from ._evaluate import Cell, Found
from ._measures import quotient
from ._over import Over
from ._variance import critical_value, narrowed, standard_errors

_TAKEN = {"at", "reference", "cause", "time", "prob", "estimate", "se", "lower", "upper"}
_TAKEN |= {"band_lower", "band_upper", "p_value"}


class Figures(NamedTuple):
    """Arrays of people x cells x causes x times."""

    cells: list[Cell]
    estimate: Floats
    se: Floats
    #: The number of standard errors that a simultaneous band spans.
    critical: Floats | None


class Tables(NamedTuple):
    results: pd.DataFrame
    contrasts: pd.DataFrame | None
    #: The gradient of each row of `results`, and the factor that `per` has applied to it.
    gradient: Floats
    per: Floats | None


@dataclasses.dataclass(frozen=True)
class Tabulator:
    """What the tables are to show."""

    causes: Sequence[str]
    #: "time" or "prob", and its values.
    axis: str
    points: Floats
    by: str | None
    levels: Sequence[str]
    over: Over | None
    covariance: Floats
    level: float
    scale: str
    contrast: str | None
    #: The name of a setting, or a place in `over`.
    reference: str | int | None
    per: float | str | None
    #: For simultaneous bands, or None without them.
    seed: np.random.SeedSequence | None

    def heading(self, name: str) -> str:
        """Return the name of the column of `by` or `over`, which must differ from the others."""
        return name + "_" * (name in _TAKEN)

    def of_averages(self, found: Found, totals: Mapping[Cell, float]) -> Tables:
        per = {cell: totals[cell] if self.per == "n" else float(self.per or 1) for cell in found}
        factors = np.array(list(per.values()))[:, None, None]
        results = self._table(self._figures(found), None, factors)
        contrasts = None
        if self.contrast is not None:
            contrasts = self._table(self._figures(self._compared(found, per)), None, None)
        gradients = np.concatenate([values[..., 1:] * per[cell] for cell, values in found.items()])
        gradient = gradients.reshape(len(results), gradients.shape[-1])
        each = None if self.per is None else factors.repeat(len(results) // len(per))
        return Tables(results, contrasts, narrowed(gradient, len(self.covariance)), each)

    def of_individuals(self, blocks: Iterable[Found], index: Any) -> Tables:
        """`index` gives the labels of the people, once the blocks have been gone through."""
        per, own, others = float(self.per or 1), [], []
        for found in blocks:
            own.append(self._figures(found))
            if self.contrast is not None:
                others.append(self._figures(self._compared(found, dict.fromkeys(found, per))))
        results = self._table(_joined(own), index(), per)
        contrasts = self._table(_joined(others), index(), None) if others else None
        each = None if self.per is None else np.full(len(results), per)
        return Tables(results, contrasts, np.empty((0, 0)), each)

    def _compared(self, found: Found, per: Mapping[Cell, float]) -> Found:
        reference, compared = self.reference, {}
        change: Any = {"name" if isinstance(reference, str) else "value": reference}
        for cell, values in found.items():
            if cell.name != reference and (other := cell._replace(**change)) in found:
                if self.contrast == "ratio":
                    compared[cell] = quotient(values, found[other])
                else:
                    compared[cell] = values * per[cell] - found[other] * per[other]
        return compared

    def _figures(self, found: Found) -> Figures:
        both = np.stack(list(found.values())).transpose(2, 0, 1, 3, 4)
        se, critical = standard_errors(both[..., 1:], self.covariance), None
        if self.seed is not None:
            critical = np.empty_like(se)
            curves: dict[tuple[int, str], list[int]] = {}
            for k, cell in enumerate(found):
                curves.setdefault((cell.group, cell.name), []).append(k)
            every = list(itertools.product(curves.values(), range(len(self.causes))))
            for cells, cause in progress(every, "Bands"):
                gradient = np.concatenate(both[0, cells, cause, :, 1:])
                value = critical_value(gradient, self.covariance, self.level, self.seed)
                critical[0, cells, cause] = max(value, z_value("level", self.level))
        return Figures(list(found), both[..., 0].copy(), se, critical)

    def _table(self, figures: Figures, index: pd.Index | None, per: Any) -> pd.DataFrame:
        """Lay out results, which `per` multiplies, or if that is None contrasts."""
        cells, estimate, se, critical = figures
        scale = self.scale if per is not None else "log" if self.contrast == "ratio" else "plain"
        columns = {"estimate": estimate, "se": se}
        for prefix, z in {"": z_value("level", self.level), "band_": critical}.items():
            if z is not None:
                limits = _limits(estimate, se, z, scale)
                columns |= zip((f"{prefix}lower", f"{prefix}upper"), limits, strict=True)
        if per is None:
            distance = np.log(estimate) * estimate if scale == "log" else estimate
            columns["p_value"] = two_sided_p(distance / se)
        numbers = {k: (x if per is None else x * per).ravel() for k, x in columns.items()}
        return pd.DataFrame(self._labels(cells, estimate.shape, index, per is None) | numbers)

    def _labels(
        self, cells: list[Cell], shape: tuple[int, ...], index: pd.Index | None, compared: bool
    ) -> dict[str, Any]:
        who, cell, cause, point = np.indices(shape).reshape(4, -1)
        group, value, name = (np.array(part)[cell] for part in zip(*cells, strict=True))
        labels: dict[str, Any] = {} if index is None else {"row": index.to_flat_index()[who]}
        if self.by is not None:
            labels[self.heading(self.by)] = typed_labels(list(self.levels))[group]
        if self.over is not None:
            labels[self.heading(self.over.name)] = self.over.values[value]
        labels["at"] = name
        if compared:
            labels["reference"] = self.reference
            if self.over is not None and isinstance(self.reference, int):
                at = r_format(float(f"{self.over.values[self.reference]:.6g}"))
                labels["reference"] = f"{self.over.name}={at}"
        return labels | {"cause": np.array(self.causes)[cause], self.axis: self.points[point]}


def _limits(estimate: Floats, se: Floats, z: Any, scale: str) -> list[Floats]:
    # Negative excess hazards can take an estimate off its scale; a plain interval still holds.
    pairs = zip(interval(estimate, se, z, scale), interval(estimate, se, z), strict=True)
    return [np.where(np.isnan(limit), plain, limit) for limit, plain in pairs]


def _joined(blocks: list[Figures]) -> Figures:
    estimate, se = (np.concatenate([block[k] for block in blocks]) for k in (1, 2))
    return Figures(blocks[0].cells, estimate, se, None)
