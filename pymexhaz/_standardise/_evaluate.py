"""The measure under every setting, for each group or for each person."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from survbase._errors import ExtrapolationWarning, listing, warn
from survbase._numerics import blocks, group_rows
from survbase._parallel import progress
from survbase._types import Floats

from .._hazard import Sightings
from ._averager import Individuals
from ._cox import CoxGroup
from ._jumps import Quantity, with_jumps
from ._measures import derive, quantities
from ._quantiles import find_quantiles
from ._request import Request
from ._settings import Setting
from ._smooth import SmoothGroup, at_any_times

#: Below this survival, differences of integrals from time 0 have too few digits left.
_HARDLY_ANYBODY = 1e-7
#: About the number of times at which the search for a quantile looks.
_SEARCH = 30


class Cell(NamedTuple):
    """One average: its level of `by`, its place in `over`, and its setting."""

    group: int
    value: int
    name: str


#: For each cell, causes x people x times x (1 + parameters).
Found = dict[Cell, Floats]


class Evaluation:
    """Works out a request, and keeps count of whom it has seen."""

    def __init__(self, request: Request, levels: Sequence[str], named: bool) -> None:
        self._request, self._levels, self._named = request, levels, named
        self._names = quantities(request.measure, request.given is not None)
        self._integrated = bool({"cif", "lyl", "rmst", "lle"} & {*self._names})
        self._quantile = request.measure == "quantile"
        #: The rows under each setting, and the weight in each cell.
        self.sizes: dict[str, int] = {}
        self.totals: dict[Cell, float] = {}
        #: The last time used, and the earliest end of a stratum's follow-up.
        self.last, self.end = 0.0 if self._quantile else request.points.max(), np.inf

    def averages(self, settings: Iterable[Setting]) -> Found:
        estimates, quantiles = {}, {}
        system, points = self._request.system, self._request.points
        span = (
            np.linspace(0, system.max_time, _SEARCH) if self._quantile else self._and_given(points)
        )
        for cell, setting in self._cells(settings):
            group: CoxGroup | SmoothGroup
            if system.stepwise:
                group = CoxGroup(system, setting.people, span, self._integrated)
                self.end = min(self.end, group.end)
            else:
                where = self._where(cell)
                group = SmoothGroup(
                    system, setting.people, setting.index, where, span, self._integrated
                )
            times = points
            if self._quantile:
                quantiles[cell] = find_quantiles(group, points, self._request.given, span[-1])
                times = np.nan_to_num(quantiles[cell][0], nan=self._request.given or 0.0)
                self.last = max(self.last, times.max())
            estimates[cell] = group.estimates(self._names, self._and_given(times))
            if isinstance(group, SmoothGroup):
                group.report()
        found = self._derive(estimates)
        for cell, (times, slopes) in quantiles.items():
            found[cell] = found[cell] / slopes[:, None]
            found[cell][..., 0] = times
        if never := {p for q, _ in quantiles.values() for p in points[np.isnan(q)]}:
            warn(
                f"Survival does not fall far enough for probs {listing(sorted(never))} under "
                "every setting, so those quantiles are missing."
            )
        return dict(sorted(found.items(), key=lambda item: item[0].group))

    def individuals(self, prepared: Iterable[Setting]) -> Iterator[Found]:
        """Yield the values of a block of people at a time."""
        settings, system = dict(self._cells(prepared)), self._request.system
        times = self._and_given(self._request.points)
        seen = {cell: Sightings(each.index, self._where(cell)) for cell, each in settings.items()}
        #: The labels of the people.
        self.index = next(iter(settings.values())).index
        width = times.size * len(settings) * (1 + len(system.covariance))
        if system.stepwise:
            jumps = sum(model.jumps for model in system.causes.values())
            strata = sum(model.ends.size for model in system.causes.values())
            width += times.size**2 * strata * len(settings)
            width += self._integrated * jumps * (len(system.covariance) + len(settings)) * 4
        outer = blocks(len(self.index), max(width * len(system.causes), 256), 1 << 21)
        for part in progress(list(outer), "Standardising"):
            estimates = {}
            for cell, setting in settings.items():
                people = setting.people.take(part)
                if system.stepwise:
                    group = CoxGroup(system, people, times, self._integrated, each=True)
                    estimates[cell] = group.estimates(self._names, times)
                    self.end = min(self.end, group.end)
                else:
                    averager = Individuals(system, people, seen[cell], start=part.start)
                    estimates[cell] = at_any_times(averager, self._names, times)
            yield self._derive(estimates)
        for sightings in seen.values():
            sightings.report()

    def check_strata(self) -> None:
        """Warn of times past the follow-up of a stratum, though within that of the fit."""
        if self.end * (1 + 1e-9) < self.last and self.end < self._request.system.max_time:
            warn(
                f"The follow-up of a stratum ends at {self.end:g}, before time {self.last:g}. "
                "From then on its baseline hazard is taken as 0.",
                ExtrapolationWarning,
            )

    def _cells(self, settings: Iterable[Setting]) -> Iterator[tuple[Cell, Setting]]:
        for setting in settings:
            self.sizes[setting.name] = setting.people.n
            parts: Iterable[tuple[int, Setting]] = [(0, setting)]
            if setting.group is not None:
                members = enumerate(group_rows(setting.group, len(self._levels)))
                parts = (
                    (k, setting._replace(people=setting.people.take(who), index=setting.index[who]))
                    for k, who in progress(members, "Groups", len(self._levels))
                    if who.size
                )
            for group, part in parts:
                cell = Cell(group, setting.value, setting.name)
                self.totals[cell] = float(part.people.weights.sum())
                yield cell, part

    def _where(self, cell: Cell) -> str:
        group = f" in the group {self._levels[cell.group]!r}" if self._levels else ""
        return group + f" under {cell.name!r}" * self._named

    def _and_given(self, times: Floats) -> Floats:
        return times if self._request.given is None else np.r_[times, self._request.given]

    def _derive(self, estimates: dict[Cell, list[Quantity]]) -> Found:
        request, found = self._request, {}
        joined = iter(with_jumps([each for own in estimates.values() for each in own]))
        for cell in estimates:
            parts = {name: next(joined) for name in self._names}
            found[cell] = values = derive(request.measure, parts, request.points, request.given)
            gone = np.zeros(values.shape[1], dtype=bool)
            if request.given is not None:
                gone = parts["survival"][0, :, -1, 0] <= _HARDLY_ANYBODY * self._integrated
            bad = ~np.isfinite(values[:, ~gone]).all(axis=(0, 1, 3))
            if bad.any():
                time = self.last if self._quantile else request.points[bad].min()
                raise ValueError(
                    f"The fitted hazard is too large to compute with by time {time:g}. Check the "
                    "units of times and of the covariates; beyond the follow-up, use "
                    "extrapolate='constant'."
                )
            if gone.any():
                values[:, gone] = np.nan
                warn(f"Where hardly anybody lives to given={request.given:g}, results are missing.")
        return found
