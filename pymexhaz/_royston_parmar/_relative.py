"""From net predictions to those of all causes, or of other causes, with a life table."""

import dataclasses
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import listing
from survbase._io import data
from survbase._lifetable import (
    check_days,
    check_ratetable,
    check_reach,
    check_scale,
    place_complete,
)
from survbase._types import Floats

from ._model import SplineModel
from ._request import Request

#: rstpm2's days in a year.
DEFAULT_SCALE = 365.24
_TYPES = ("surv", "fail", "cumhaz", "hazard")


@dataclasses.dataclass(frozen=True)
class Relative:
    """What `type_relsurv` asks for: the population's part alone, or the total."""

    total: bool
    quantity: str
    ratetable: Any
    rmap: Any
    scale: float

    def __call__(self, request: Request, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        """Combine net estimates with the life table, which is taken as known."""
        population = self._population(request)
        net = 1 - estimate if self.quantity == "fail" else estimate
        se = se * self.total
        if self.quantity in ("cumhaz", "hazard"):
            return population + net * self.total, se
        alive = np.exp(-population)
        survival = alive * (net if self.total else 1)
        return survival if self.quantity == "surv" else 1 - survival, se * alive

    def _population(self, request: Request) -> Floats:
        """Return the life table's hazard or cumulative hazard, NaN where a row lacks something."""
        table, (who, time) = request.people.table, request.pairs()
        if table is None:
            raise ValueError("A life table needs newdata, with the columns that rmap names.")
        everybody = np.ones(table.n, dtype=bool)
        people, known = place_complete(table, self.ratetable, self.rmap, None, everybody)
        found, usable = np.full(who.size, np.nan), known[who] & ~np.isnan(time)
        people, days = people.take((known.cumsum() - 1)[who[usable]]), time[usable] * self.scale
        if days.size:
            check_reach(people, days)
            hazard = self.quantity == "hazard"
            found[usable] = people.rate(days) * self.scale if hazard else people.cumhaz(days)
        return found


def read_relative(
    part: Any, name: str, model: SplineModel, ratetable: Any, rmap: Any, scale: Any
) -> Relative | None:
    """Check the life-table arguments of `predict`. Net predictions need none."""
    part = _input.choice("type_relsurv", part, ["excess", "total", "other"])
    scale = _input.number("scale", scale, above=0)
    if part == "excess":
        if ratetable is not None or rmap is not None or scale != DEFAULT_SCALE:
            raise ValueError("ratetable, rmap and scale are for type_relsurv='total' or 'other'.")
        return None
    if not model.excess:
        raise ValueError(f"type_relsurv={part!r} needs a model fitted with bhazard.")
    if name not in _TYPES:
        raise ValueError(
            f"type_relsurv={part!r} is for the types {listing(_TYPES)}. For means and contrasts "
            "with a life table, use standsurv()."
        )
    table = data("survexp.us") if ratetable is None else check_ratetable(ratetable)
    check_scale(scale, table)
    check_days(np.ceil([model.max_time * scale]), "follow-up times scale")
    return Relative(part == "total", name, table, rmap, scale)
