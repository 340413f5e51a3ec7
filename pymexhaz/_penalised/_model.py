"""A fitted penalised model, free of patients. It is a `Hazard`, for `standsurv`."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from survbase._formula import Call, Chain, Name, Node, Number, deparse, new_data
from survbase._input import check_cells
from survbase._numerics import legendre_between
from survbase._storage import stored
from survbase._types import Data, Floats

from ._block import Group
from ._factors import Margin
from ._layout import Layout, check_steps

#: The integral of the hazard has so many nodes in each piece, and pieces between two breaks.
_NODES, _PIECES = 5, 4
#: Nobody survives this log hazard, and sums of such hazards stay finite.
_HIGHEST = 200.0


@stored("pymexhaz.penalised.Model")
@dataclasses.dataclass(frozen=True, eq=False)
class PenalisedModel:
    """log h = x(t)'β + offset."""

    layout: Layout
    coefficients: Floats
    covariance: Floats
    min_time: float
    max_time: float
    excess: bool

    @property
    def has_random(self) -> bool:
        return self.layout.terms[-1].kind == "rd"

    def without_random(self) -> "PenalisedModel":
        """Return the model with its random effects at 0, which needs none of their variables."""
        terms = tuple(term for term in self.layout.terms if term.kind != "rd")
        layout = dataclasses.replace(self.layout, terms=terms, readers=self.layout.readers[:1])
        p = len(layout.names)
        return dataclasses.replace(
            self,
            layout=layout,
            coefficients=self.coefficients[:p],
            covariance=self.covariance[:p, :p],
        )

    @property
    def variables(self) -> tuple[str, ...]:
        return self.layout.variables

    @functools.cached_property
    def theta(self) -> Floats:
        """The coefficients of the raw columns."""
        return self.layout.to_raw @ self.coefficients

    @functools.cached_property
    def breaks(self) -> Floats:
        """Knots and cuts in time, and any number that a term such as `I(time > 2)` names."""
        layout, found = self.layout, [np.zeros(0)]
        for factor in (factor for term in layout.terms for factor in term.factors):
            if isinstance(factor, Margin) and layout.label_of(factor) == deparse(Name(layout.time)):
                found.append(np.array(factor.knots))
        for variable in layout.clock._variables:
            found.append(np.array(list(_numbers(variable.node))))
            found += [x for x in variable.memory.constants.values() if isinstance(x, np.ndarray)]
            for learnt in variable.memory.calls.values():
                found += [np.ravel(getattr(learnt, name, ())) for name in ("breaks", "knots")]
        times = np.unique(np.concatenate(found))
        return times[(times > 0) & np.isfinite(times)]

    @functools.cached_property
    def groups(self) -> list[Group]:
        """The groups of columns, of nobody in particular."""
        size = sum(len(reader.names) for reader in self.layout.readers)
        return self.layout.groups(np.zeros((size, 1)), whole=True)

    @property
    def directions(self) -> Floats | None:
        """What multiplies each function of time, as a linear function of a person's row."""
        from scipy.linalg import block_diag

        if self.layout.companions:
            return None
        along = block_diag(*(self.theta[group.columns].T for group in self.groups))
        constant = [
            g.span.start
            for g, moves in zip(self.groups, self.layout.moving, strict=True)
            if not moves
        ]
        if not constant:
            return block_diag(along, 1.0)
        return np.vstack([along, np.eye(along.shape[1])[constant]])

    def rows(self, data: Data) -> Floats:
        """Return each group's functions of the covariates, the companions of time, the offset."""
        new = new_data(data, *self.layout.readers, missing="pass")
        check_cells("The model matrix", new.table.n, sum(len(g.covariates) for g in self.groups))
        readings = np.nan_to_num(new.x.T)
        parts = [group.covariates for group in self.layout.groups(readings, whole=True)]
        rows = np.vstack([*parts, readings[list(self.layout.companions.values())], new.offset]).T
        rows[~new.complete] = np.nan
        return rows

    def on(self, times: Floats) -> "_AtTimes":
        return _AtTimes(self, times)


def _numbers(node: Node) -> Iterator[float]:
    if isinstance(node, Number):
        yield node.value
    elif isinstance(node, Call | Chain):
        for child in node.arguments if isinstance(node, Call) else node.operands:
            yield from _numbers(child)


def _edges(model: PenalisedModel, times: Floats) -> Floats:
    """Cut time from 0 to the last of `times` into pieces on which the log hazard bends little."""
    end, last = model.max_time, times.max()
    coarse = np.unique(np.r_[np.linspace(0, end, 5), model.breaks])
    edges = [np.linspace(coarse[:-1], coarse[1:], _PIECES + 1).ravel(), times]
    if last > end:
        edges.append(np.geomspace(end, last, 2 + int(10 * np.log(last / end))))
    if not model.layout.plain_time and model.layout.steps is None:
        # A term such as log(time) changes ever faster towards 0.
        low = 1e-12 * min(times.min(), end)
        edges.append(np.geomspace(low, end, 2 + int(2 * np.log(end / low))))
    found = np.unique(np.concatenate(edges))
    return found[found <= last]


class _AtTimes:
    """The nodes of the integrals up to some times, followed by those times."""

    def __init__(self, model: PenalisedModel, times: Floats) -> None:
        check_steps(model.layout.steps, np.r_[0.0, times])
        edges = _edges(model, times)
        nodes, self.weights = legendre_between(edges[:-1], edges[1:], _NODES)
        self.model, self.ends = model, np.searchsorted(edges, times) - 1
        self._points = np.r_[nodes.ravel(), times][:, None]
        self._shared = None if model.layout.companions else model.layout.over_time(self._points, [])
        functions = model.layout.functions_of_time
        self.width = self._points.size * (functions if self._shared is None else 1 + functions // 5)

    def values(self, rows: Floats) -> "_Values":
        ends = np.cumsum([len(group.covariates) for group in self.model.groups])
        *covariates, rest = np.split(rows.T, ends)
        time = self._shared
        if time is None:
            points = np.broadcast_to(self._points, (self._points.size, len(rows)))
            time = self.model.layout.over_time(points, list(rest[:-1]))
        groups = [
            g._replace(covariates=c) for g, c in zip(self.model.groups, covariates, strict=True)
        ]
        return _Values(self, time, groups, rest[-1])


class _Values:
    """h and H as times x people. `time` has one column for all, unless it depends on the person."""

    def __init__(self, at: _AtTimes, time: Floats, groups: list[Group], offset: Floats) -> None:
        self._at, self._time, self._groups = at, time, groups
        along = np.vstack([at.model.theta[group.columns] @ group.covariates for group in groups])
        shared = time.shape[2] == 1
        linear = time[:, :, 0].T @ along if shared else np.einsum("aqn,an->qn", time, along)
        hazard = np.exp(np.minimum(linear + offset, _HIGHEST))
        self.hazard: Floats = hazard[at.weights.size :]
        self._shares = (
            hazard[: at.weights.size].reshape(*at.weights.shape, -1) * at.weights[..., None]
        )
        self.cumulative: Floats = self._shares.sum(axis=1).cumsum(axis=0)[at.ends]

    @functools.cached_property
    def _integrals(self) -> Floats:
        """∫ h T, as functions of time x times x people."""
        weights = self._at.weights
        time = self._time[:, : weights.size].reshape(len(self._time), *weights.shape, -1)
        if time.shape[3] == 1:
            pieces = time[..., 0].transpose(1, 0, 2) @ self._shares
        else:
            pieces = np.einsum("aiqn,iqn->ian", time, self._shares)
        return pieces.cumsum(axis=0)[self._at.ends].transpose(1, 0, 2)

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        sums = np.zeros((len(self._time), *self.hazard.shape))
        if on_hazard is not None:
            sums += self._time[:, self._at.weights.size :] * (on_hazard * self.hazard)
        if on_cumulative is not None:
            sums += self._integrals * on_cumulative
        to_raw = self._at.model.layout.to_raw
        raw = np.zeros((len(self.hazard), len(to_raw)))
        for span, covariates, columns in self._groups:
            raw[:, columns] = (sums[span] @ covariates.T).transpose(1, 0, 2)
        return raw @ to_raw
