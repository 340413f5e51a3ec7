"""From the terms of a formula and their values to the layout of the model and its penalties."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import shorten, warn
from survbase._formula import (
    MAX_COLUMNS,
    Design,
    Formula,
    ModelFrame,
    Name,
    Node,
    Ordered,
    Terms,
    deparse,
    names_in,
)
from survbase._input import Table, is_logical, used_levels
from survbase._numerics import check_full_rank
from survbase._types import Floats

from ._factors import Contrasts, Factor, Indicators, Margin
from ._layout import Layout, Term
from ._smooths import By, Penalised, parametric, place_knots, random_effect, spline
from ._terms import ModelTerms, Smooth


def reading_formula(text: str, terms: ModelTerms, time: str, table: Table) -> Formula:
    """Return a formula that reads each variable once: those of time apart, as "clock"."""
    fixed = [*terms.parametric.variables.values()]
    fixed += [node for smooth in terms.smooths if smooth.kind != "rd" for node in smooth.nodes]
    random = [node for smooth in terms.smooths if smooth.kind == "rd" for node in smooth.nodes]
    moving = [node for node in fixed + random if time in names_in(node)]
    fixed += [Name(name) for node in moving for name in names_in(node) if name in table]

    def each(nodes: Iterable[Node], but: Iterable[Node] = ()) -> Terms:
        variables = {deparse(node): node for node in nodes if node not in list(but)}
        return Terms(variables, tuple((label,) for label in variables))

    parts = {"random": each(random, moving + fixed), "clock": each(moving)}
    main = each(fixed, [*moving, Name(time)])
    return Formula(text, None, main, parts | {"parametric": terms.parametric}, terms.offsets, {})


class Columns:
    """The readings of the rows at their exits, and the factors that the terms make of them."""

    def __init__(self, frame: ModelFrame, terms: ModelTerms, time: str) -> None:
        self._frame, self._levels = frame, {}
        for label, value in frame.values.items():
            if is_logical(value) or isinstance(value, pd.Categorical):
                self._levels[label] = ["FALSE", "TRUE"] if is_logical(value) else used_levels(value)
        codes = {label: np.arange(len(levels)) for label, levels in self._levels.items()}
        (reader, x), (random, z), (clock, t) = (
            frame.design(part, intercept=False, contrasts=codes)
            for part in (None, "random", "clock")
        )
        #: Variables x rows, for those that stay as they are and for those that move with time.
        self.readings: tuple[Floats, Floats] = np.vstack([x.T, z.T]), t.T
        self._plain = dict(_places(reader, False)) | dict(_places(clock, True))
        self._plain |= dict(_places(random, False, len(reader.names)))
        self._check_size(terms)
        design, parts = self._parametric(terms.step_label)
        self.parts = [*parts, *map(self._smooth, terms.smooths)]
        companions = {name: self._companion(name) for name in clock.variables if name != time}
        self.layout = Layout(
            tuple(part.term for part in self.parts),
            (reader, random),
            clock,
            time,
            companions,
            terms.steps,
            design,
        )

    def _companion(self, name: str) -> int:
        label = deparse(Name(name))
        if label not in self._plain or not isinstance(self._frame.values[label], np.ndarray):
            raise ValueError(
                f"{shorten(name)} is in one expression with time, so it must be a column of "
                "numbers in data. Cross a factor with time by : or by=."
            )
        return self._plain[label].at

    def _check_size(self, terms: ModelTerms) -> None:
        size = 0
        for smooth in terms.smooths:
            factors = smooth.nodes if smooth.kind == "rd" else smooth.nodes[len(smooth.knots) :]
            widths = [self._indicators(deparse(node)).width for node in factors]
            size += math.prod(widths + [k if isinstance(k, int) else len(k) for k in smooth.knots])
            if size > MAX_COLUMNS:
                raise ValueError(
                    f"With {shorten(smooth.name)} the smooths have {size:,} columns; the limit is "
                    f"{MAX_COLUMNS:,}. Use fewer knots or levels."
                )

    def _indicators(self, label: str, first: int = 0) -> Factor:
        """Return the indicators of a variable's levels, or the variable if it is a number."""
        plain = self._plain[label]
        if label not in self._levels:
            return plain
        return Indicators(plain.moving, plain.at, len(self._levels[label]) - first, first)

    def _coded(self, coding: Any) -> Factor:
        plain = self._plain[coding.label]
        if coding.contrasts is None:
            return self._indicators(coding.label, len(coding.levels or ()) - len(coding.suffixes))
        table = tuple(map(tuple, coding.contrasts.tolist()))
        return Contrasts(plain.moving, plain.at, len(coding.suffixes), table)

    def _parametric(self, step_label: str) -> tuple[Design, list[Penalised]]:
        design, x = self._frame.design("parametric")
        names = [name.replace(step_label, "pwcst") if step_label else name for name in design.names]
        check_full_rank(x, names)
        terms = [Term(names[0], "parametric", (), (names[0],))] * design.intercept
        for k, (label, codings) in enumerate(design.codings.items()):
            own = tuple(name for name, j in zip(names, design.assign, strict=True) if j == k + 1)
            factors = tuple(map(self._coded, reversed(codings)))
            terms.append(
                Term("pwcst" if label == step_label else label, "parametric", factors, own)
            )
        return design, [parametric(term) for term in terms]

    def _smooth(self, smooth: Smooth) -> Penalised:
        labels = [deparse(node) for node in smooth.variables]
        if smooth.kind == "rd":
            self._check_groups(smooth.name, labels)
            return random_effect(smooth.name, [self._indicators(x) for x in reversed(labels)])
        margins = []
        for label, given in zip(labels, smooth.knots, strict=True):
            plain = self._plain[label]
            if label in self._levels or plain.width > 1:
                raise ValueError(
                    f"In {shorten(smooth.name)}: {shorten(label)} must be one column of numbers. "
                    "For a curve in each level of a factor, use by=."
                )
            knots = place_knots(smooth.name, label, self.readings[plain.moving][plain.at], given)
            margins.append(Margin(plain.moving, plain.at, len(knots), knots))
        readings = [self.readings[margin.moving] for margin in margins]
        return spline(smooth.name, smooth.kind, margins, readings, self._by(smooth))

    def _by(self, smooth: Smooth) -> By | None:
        if smooth.by is None:
            return None
        label = deparse(smooth.by)
        if isinstance(value := self._frame.values[label], pd.Categorical):
            first = int(isinstance(value, Ordered))
            levels = tuple(self._levels[label][first:])
            return By(label, self._indicators(label, first), levels, smooth.same_rho)
        if self._plain[label].width > 1:
            raise ValueError(f"In {shorten(smooth.name)}: by must be one column, or a factor.")
        return By(label, self._plain[label])

    def _check_groups(self, name: str, labels: list[str]) -> None:
        x = self._frame.values[labels[0]]
        numbers = self._levels.keys().isdisjoint(labels) and isinstance(x, np.ndarray)
        if numbers and not (x % 1).any() and len(np.unique(x)) > 2:
            warn(
                f"{shorten(name)} takes {shorten(labels[0])} as a number, with one slope. For "
                f"an effect of each group, write factor({shorten(labels[0])})."
            )


def _places(design: Design, moving: bool, start: int = 0) -> Iterator[tuple[str, Factor]]:
    for k, label in enumerate(design.term_labels, 1):
        yield label, Factor(moving, start + design.assign.index(k), design.assign.count(k))
