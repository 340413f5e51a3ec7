"""A hazard that, after follow-up, is its last value times `share`: 1, or 0 for a cure."""

import numpy as np

from survbase._types import Floats

from .._hazard import Hazard, HazardValues


class Held:
    """Any model under that rule, made ready for some times."""

    def __init__(self, model: Hazard, times: Floats, share: float) -> None:
        self._inner = model.on(np.minimum(times, model.max_time))
        self.width, beyond = self._inner.width, np.maximum(times - model.max_time, 0)[:, None]
        self._factor, self._extra = np.where(beyond > 0, share, 1.0), beyond * share

    def values(self, rows: Floats) -> HazardValues:
        return _HeldValues(self._inner.values(rows), self._factor, self._extra)


class _HeldValues:
    def __init__(self, inner: HazardValues, factor: Floats, extra: Floats) -> None:
        self._inner, self._factor, self._extra = inner, factor, extra
        self.hazard: Floats = inner.hazard * factor
        self.cumulative: Floats = inner.cumulative + inner.hazard * extra

    def pull(self, on_hazard: Floats | None, on_cumulative: Floats | None) -> Floats:
        on_last = np.zeros_like(self.hazard) if on_hazard is None else on_hazard * self._factor
        if on_cumulative is not None:
            on_last += on_cumulative * self._extra
        return self._inner.pull(on_last, on_cumulative)
