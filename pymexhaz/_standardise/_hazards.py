"""What standardisation asks of a hazard model. Arrays are times x people."""

import dataclasses
from typing import Any

import numpy as np

from survbase._types import Data, Floats

from .._hazard import Hazard, HazardAtTimes, HazardValues
from .._mexhaz._model import HazardModel


@dataclasses.dataclass(frozen=True)
class Mexhaz:
    """A `mexhaz` model, with its random intercept averaged over or else set to 0."""

    model: HazardModel
    marginal: bool

    @property
    def breaks(self) -> Floats:
        return self.model.breaks

    @property
    def max_time(self) -> float:
        return self.model.max_time

    @property
    def variables(self) -> tuple[str, ...]:
        return self.model.layout.design.variables

    def rows(self, data: Data) -> Floats:
        return self.model.rows(data)

    def on(self, times: Floats) -> HazardAtTimes:
        return _MexhazPredictor(
            self.model.on(times, self.model.marginal() if self.marginal else None)
        )


class _MexhazPredictor:
    def __init__(self, inner: Any) -> None:
        # mexhaz sizes its blocks for its widest array, of which only a few are alive at once.
        self._inner, self.width = inner, max(inner.times.size, inner.width // 8)

    def values(self, rows: Floats) -> HazardValues:
        return _MexhazCurves(self._inner.curves(rows))


class _MexhazCurves:
    def __init__(self, inner: Any) -> None:
        self._inner = inner
        self.hazard, self.cumulative = np.exp(inner.log_hazard), inner.cumulative

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        on_log = None if on_hazard is None else on_hazard * self.hazard
        return self._inner.pull(on_log, on_cumulative)


@dataclasses.dataclass(frozen=True)
class Held:
    """A model whose hazard after follow-up is its last value times `share`: 1, or 0 for a cure."""

    model: Hazard
    share: float

    @property
    def breaks(self) -> Floats:
        return np.append(self.model.breaks, self.max_time)

    @property
    def max_time(self) -> float:
        return self.model.max_time

    @property
    def variables(self) -> tuple[str, ...]:
        return self.model.variables

    def rows(self, data: Data) -> Floats:
        return self.model.rows(data)

    def on(self, times: Floats) -> HazardAtTimes:
        return _HeldPredictor(self, times)


class _HeldPredictor:
    def __init__(self, held: Held, times: Floats) -> None:
        self._inner = held.model.on(np.minimum(times, held.max_time))
        self.width, beyond = self._inner.width, np.maximum(times - held.max_time, 0)[:, None]
        self._factor, self._extra = np.where(beyond > 0, held.share, 1.0), beyond * held.share

    def values(self, rows: Floats) -> HazardValues:
        return _HeldCurves(self._inner.values(rows), self._factor, self._extra)


class _HeldCurves:
    def __init__(self, inner: HazardValues, factor: Floats, extra: Floats) -> None:
        self._inner, self._factor, self._extra = inner, factor, extra
        self.hazard: Floats = inner.hazard * factor
        self.cumulative: Floats = inner.cumulative + inner.hazard * extra

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        on_last = np.zeros_like(self.hazard) if on_hazard is None else on_hazard * self._factor
        if on_cumulative is not None:
            on_last += on_cumulative * self._extra
        return self._inner.pull(on_last, on_cumulative)
