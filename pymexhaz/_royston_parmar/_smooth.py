"""From a user's `df`, `knots`, `tvc` or spline formulas to the splines of a model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import listing, shorten, warn
from survbase._formula import Call, Node, deparse, evaluate, parse_arguments, parse_formula
from survbase._input import as_float, is_logical
from survbase._numerics import quantile_knots
from survbase._types import Floats

from ._columns import Columns
from ._model import Spline
from ._time_terms import reads_time

MAX_DF = 100
DEFAULT_DF = 3
_STATA = "stata.stpm2.compatible"
_OPTIONS = ("df", "knots", "Boundary.knots", "centre", "cure", _STATA)

Effects = list[tuple[int, Spline]]


@dataclasses.dataclass(frozen=True)
class KnotPlacer:
    """Places splines on the event times of one cause."""

    #: The text of the time in the formula.
    time: str
    log_events: Floats
    #: Names the cause in messages, if there are several.
    whose: str = ""
    #: Only effects that change over time need these.
    columns: Columns | None = None
    #: Whether the splines end level.
    cure: bool = False

    def from_arguments(self, df: Any, knots: Any, bknots: Any, tvc: Any) -> Effects:
        """Return the baseline and the effects in `tvc`. Knots are on the scale of time."""
        if knots is not None and df is not None:
            raise ValueError("Give df or knots, not both: df is one more than the knots.")
        bound = None if bknots is None else np.log(_input.vector("bknots", bknots, above=0))
        if knots is None:
            baseline = self.spline("df", DEFAULT_DF if df is None else df, None, bound)
        else:
            baseline = self.spline("knots", None, _log_knots("knots", knots), bound)
        return [(0, baseline), *self.from_tvc(tvc, bound)]

    def from_tvc(self, tvc: Any, bound: Floats | None = None) -> Effects:
        """Return a spline for each column of the terms in `tvc`."""
        if isinstance(tvc, str) and "=" in tvc:
            given = {k: evaluate(node, {}) for k, node in parse_arguments(tvc, "tvc").items()}
            tvc = {term: _input.integer("tvc", df) for term, df in given.items()}
        if not isinstance(tvc, Mapping | None):
            raise TypeError(
                f"tvc is {shorten(repr(tvc))}; give the degrees of freedom of each effect that "
                "changes over time, as in {'age': 2}."
            )
        effects = []
        for term, shape in (tvc or {}).items():
            name = f"tvc[{term!r}]"
            if np.ndim(shape):
                spline = self.spline(name, None, _log_knots(name, shape), bound)
            else:
                spline = self.spline(name, shape, None, bound)
            effects += [(column, spline) for column in self._columns(str(term))]
        return effects

    def from_formula(self, name: str, text: str, context: Mapping[str, Any] | None) -> Effects:
        """Read terms such as `nsx(log(time), df = 3)` and `age:log(time)`; pass over the rest."""
        terms, effects = parse_formula(text).main, []
        for term in terms.terms:
            timed = [v for v in term if reads_time(terms.variables[v], self.time)]
            if not timed:
                continue
            spline = self._read(name, terms.variables[timed[0]], context)
            if spline is None or len(timed) > 1:
                raise ValueError(
                    f"{name} holds the term {':'.join(term)}. A term with time in it must have one "
                    f"of log({self.time}) and ns() or nsx() of that. "
                    "Constant effects can go in the main formula."
                )
            others = ":".join(v for v in term if v not in timed)
            effects += [(j, spline) for j in (self._columns(others) if others else [0])]
        if not effects:
            raise ValueError(
                f"{name} has no term with log({self.time}) in it. Spell the time as in Surv()."
            )
        return effects

    def _read(self, name: str, node: Node, context: Mapping[str, Any] | None) -> Spline | None:
        log_time = f"log({self.time})"
        if deparse(node) == log_time:
            return Spline(log_time, ())
        if not isinstance(node, Call) or node.function not in ("ns", "nsx") or not node.arguments:
            return None
        if deparse(node.arguments[0]) != log_time:
            return None
        given: dict[str, Any] = {}
        for k, (key, argument) in enumerate(zip(node.keywords, node.arguments, strict=True)):
            key = "df" if key is None and k == 1 else key
            meant = [option for option in _OPTIONS if key and option.startswith(key)]
            if k and len(meant) != 1:
                raise ValueError(f"In {name}, {node.function}() takes only {listing(_OPTIONS)}.")
            if k and not (meant == ["centre"] and is_logical(evaluate(argument, {}, context))):
                given[meant[0]] = as_float(evaluate(argument, {}, context), meant[0])
        cure, stata = (bool(np.any(given.get(option))) for option in ("cure", _STATA))
        shape = given.get("df", 1), given.get("knots"), given.get("Boundary.knots")
        spline = dataclasses.replace(self, cure=cure).spline(name, *shape, stata)
        centre = _input.number("centre", given["centre"]) if "centre" in given else None
        return dataclasses.replace(spline, label=deparse(node), centre=centre)

    def spline(
        self,
        name: str,
        df: Any,
        inner: Floats | None = None,
        bound: Floats | None = None,
        stata: bool = False,
    ) -> Spline:
        """Return the spline with `df` or the `inner` knots that the argument `name` asks for."""
        events = self.log_events
        if bound is None:
            bound = np.array([events.min(), events.max()])
        elif bound.size != 2 or not bound[0] < bound[1]:
            raise ValueError("The boundary knots must be two times, the earlier one first.")
        if inner is None:
            size = _input.integer(name, df, at_least=1, at_most=MAX_DF)
        elif not (size := inner.size + 1 - self.cure):
            raise ValueError(f"{name} has no inner knot, and a spline that ends level needs one.")
        within = events[(events >= bound[0]) & (events <= bound[1])]
        if (distinct := np.unique(within).size) <= size:
            raise ValueError(
                f"{name} asks for {size} degrees of freedom, but there are only {distinct} "
                f"distinct event times{self.whose}. It needs at least {size + 1}."
            )
        if inner is None:
            knots = np.r_[bound[0], quantile_knots(within, size, self.cure, stata), bound[1]]
            problem = f"So many event times{self.whose} are tied that some knots coincide"
            advice = f"Lower {name}" + ", or give knots" * (name != "censdf") + "."
        else:
            knots = np.r_[bound[0], np.sort(inner), bound[1]]
            problem = f"{name} has a repeated knot, or one outside the event times{self.whose}"
            advice = "The inner knots must differ, and lie strictly between the first and last."
        if not (np.diff(knots) > 1e-9).all():
            raise ValueError(f"{problem} ({', '.join(f'{k:g}' for k in np.exp(knots))}). {advice}")
        if inner is not None and not (counts := np.histogram(events, knots)[0]).all():
            low, high = np.exp(knots[counts.argmin() :][:2])
            warn(
                f"There are no events{self.whose} between the knots at {low:g} and {high:g}, so "
                "the hazard there is poorly determined. Remove or move a knot."
            )
        label = f"nsx(log({self.time}), df = {size}{', cure = TRUE' * self.cure})"
        return Spline(label, tuple(knots.tolist()), self.cure)

    def _columns(self, term: str) -> list[int]:
        assert self.columns is not None
        return self.columns.of(term)


def _log_knots(name: str, knots: Any) -> Floats:
    return np.log(_input.vector(name, knots, above=0, empty=True, max_size=MAX_DF))


def one_spline_each(names: list[str], effects: Effects) -> tuple[tuple[int, Spline], ...]:
    """Refuse a model without a baseline, or with two splines for one column."""
    counts = np.bincount([column for column, _ in effects], minlength=1)
    if not counts[0]:
        raise ValueError(
            "smooth_formula needs a function of time alone, for the baseline. For one in each "
            "group, write group * nsx(log(time), df = 3)."
        )
    if counts.max() > 1:
        raise ValueError(
            f"The design is singular: {names[counts.argmax()]!r} has two functions of time, and "
            "both hold log time itself. Keep one."
        )
    return tuple(effects)
