"""The columns whose effects change over time: those of the design, and others that it spans."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import did_you_mean, warns_once
from survbase._formula import Design, ModelFrame, deparse, model_frame, parse
from survbase._numerics import standardise
from survbase._types import Floats


class Columns:
    """Finds the columns of a term. One that the formula lacks becomes a carrier.

    A carrier multiplies a spline of time and has no constant effect of its own, as `age` beside
    `ns(age, 4)`. The columns of the carriers are numbered on from those of the design.
    """

    def __init__(
        self, frame: ModelFrame, design: Design, context: Mapping[str, Any] | None
    ) -> None:
        self._frame, self._design, self._context = frame, design, context
        self.carriers: list[Design] = []
        #: The values of each carrier, for the rows of the frame.
        self.values: list[Floats] = []
        #: The columns of those terms of the design that span them.
        self.spanning: set[int] = set()

    def of(self, term: str) -> list[int]:
        """Return the columns of a term, or the one column of that name."""
        design, terms = self._design, [frozenset(term) for term in self._frame.terms().terms]
        for spelling in (term, f"factor({term})", f"as.factor({term})", f"`{term}`"):
            if (variables := _variables(spelling)) in terms:
                number = terms.index(variables) + 1
                return [j for j, owner in enumerate(design.assign) if owner == number]
        if term in design.names[1:]:
            return [design.names.index(term)]
        carrier, values = self._carrier(term)
        if carrier.names not in [known.names for known in self.carriers]:
            self.carriers.append(carrier)
            self.values.append(values)
        names = [name for known in self.carriers for name in known.names]
        return [len(design.names) + names.index(name) for name in carrier.names]

    def _carrier(self, term: str) -> tuple[Design, Floats]:
        frame = self._frame
        problem = ValueError(
            f"{term!r} is to change over time, but it is not a term of the formula, nor a sum of "
            f"its columns.{did_you_mean(term, self._design.term_labels)} Add it there: without a "
            "main effect it would be held at zero at the first knot."
        )
        used = np.zeros(frame.n_total, dtype=bool)
        used[frame.rows] = True
        try:
            with warns_once():
                formula = f"~ {term}" if _variables(term) else f"~ I({term})"
                own = model_frame(
                    formula, frame.table, context=self._context, subset=used, na_action="na.fail"
                )
                carrier, values = own.design(intercept=False)
        except ValueError as error:
            raise problem from error
        X, Z = standardise(self._design.build(frame.values, frame.n))[0], standardise(values)[0]
        shares = np.linalg.lstsq(X, Z)[0]
        if not Z.size or np.abs(Z - X @ shares).max() > 1e-6:
            raise problem
        terms = np.array(self._design.assign)
        needed = terms[(np.abs(shares) > 1e-6).any(axis=1)]
        self.spanning.update(np.flatnonzero(np.isin(terms, needed)).tolist())
        return carrier, values


def _variables(text: str) -> frozenset[str]:
    """Return R's labels for the variables of one term; none for arithmetic, or for other text."""
    try:
        node = parse(text)
    except ValueError:
        return frozenset()
    if not set(getattr(node, "operators", ":")) <= {":"}:
        return frozenset()
    return frozenset(map(deparse, getattr(node, "operands", [node])))
