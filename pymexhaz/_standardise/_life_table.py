"""The life table that goes with an excess-hazard model, and the checks that the two agree."""

import dataclasses
from collections.abc import Container
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import UnitsWarning, warn
from survbase._formula import names_in, parse, parse_arguments
from survbase._lifetable import Population, RateTable, check_days, check_ratetable, check_scale
from survbase._results import Fingerprint

from ._measures import MEASURES
from ._system import System


@dataclasses.dataclass(frozen=True)
class LifeTable:
    """A life table, how the data are placed in it, and the days in a unit of the model's time."""

    table: RateTable
    rmap: Any
    scale: float
    #: The outcome that the model was fitted to.
    outcome: Fingerprint | None

    def check_rates(self, people: Population) -> None:
        """Warn if what seems to be the fit's own cohort gets rates of another order than it had.

        The fit knows the rates of its deaths, who are older than the rest, hence the wide bounds.
        """
        fit = self.outcome
        if fit is None or fit.rates is None or not 100 <= fit.n <= people.n <= 1.25 * fit.n:
            return
        days = np.full(people.n, fit.event_times[0] / fit.events * self.scale)
        ours, theirs = people.rate(days).mean() * self.scale, fit.rates[0] / fit.events
        if not theirs / 11 < ours < 4 * theirs:
            warn(
                f"With scale={self.scale:g}, the life table's rates are far "
                f"{'above' if ours > theirs else 'below'} the expected rates of the fit. scale is "
                "the days in one unit of the fit's time: 365.241 for years, 30.44 for months.",
                UnitsWarning,
            )

    def sources(self, columns: Container[str] | None = None) -> list[tuple[str, ...]]:
        """List the names that each axis is read from, among `columns` if those are given."""
        rmap = parse_arguments(self.rmap) if isinstance(self.rmap, str) else self.rmap or {}
        found = []
        for axis in self.table.dimid:
            source = rmap.get(axis)
            if source is None or isinstance(source, str):
                names = [axis] if source is None else [source, *_names_in_text(source)]
            else:
                names = list(names_in(source)) if isinstance(self.rmap, str) else []
            found.append(tuple(dict.fromkeys(x for x in names if columns is None or x in columns)))
        return found


def _names_in_text(text: str) -> list[str]:
    try:
        return list(names_in(parse(text)))
    except ValueError:
        # A column name or a level need not be an expression.
        return []


def read_life_table(
    system: System, measure: str, ratetable: Any, rmap: Any, scale: Any
) -> LifeTable | None:
    if not system.excess and (ratetable is not None or measure in ("net_survival", "lle", "pll")):
        what = f"measure={measure!r}" if ratetable is None else "A life table"
        raise ValueError(
            f"{what} needs one model of the excess hazard, fitted with expected= or bhazard=. Any "
            "other model already holds the population's deaths."
        )
    if ratetable is None:
        if rmap is not None or scale is not None:
            raise ValueError("rmap and scale describe a life table; give ratetable too.")
        if system.excess and (MEASURES[measure].by_cause or measure in ("lle", "pll")):
            raise ValueError(
                f"With an excess-hazard model, measure={measure!r} needs the life table: give "
                "ratetable, rmap and scale. For the net probability of death, use 'failure'."
            )
        return None
    days = 1.0 if scale is None else _input.number("scale", scale, above=0)
    if scale is None and system.max_time < 110:
        raise ValueError(
            f"Follow-up ends at {system.max_time:g}, which does not look like days. Give scale, "
            "the days in one unit of the fit's time: 365.241 for years, or 1 for days."
        )
    check_scale(days, ratetable := check_ratetable(ratetable))
    check_days(np.array([np.ceil(system.max_time * days)]), "follow-up times scale")
    return LifeTable(ratetable, rmap, days, system.outcome)
