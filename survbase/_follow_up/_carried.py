"""The rows of a formula whose right side only lists the columns to carry along."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .._errors import listing, shorten
from .._formula import (
    Basis,
    ModelFrame,
    Name,
    Terms,
    formula_table,
    model_frame,
    na_rule,
    parse_formula,
)
from .._input import Surv, check_cells, to_pandas
from .._types import Data, Ints


class Carried:
    """A model frame, and its variables. Plain columns of the data stay as they came."""

    def __init__(
        self,
        formula: str,
        data: Data,
        context: Mapping[str, Any] | None,
        subset: Any,
        na_action: Any,
        specials: tuple[str, ...] = (),
        extras: Mapping[str, Any] | None = None,
    ) -> None:
        table = formula_table(data, context, formula)
        parsed = parse_formula(formula, specials, table.names)
        used = {label for term in parsed.main.terms for label in term}
        self._nodes = {k: node for k, node in parsed.main.variables.items() if k in used}
        action = na_rule(na_action or "pass", "na.pass")
        self._plain = {
            label: node.name
            for label, node in self._nodes.items()
            if isinstance(node, Name) and node.name in table
        }
        passing = action == "na.pass"
        needed = {k: v for k, v in self._nodes.items() if not (passing and k in self._plain)}
        self.frame: ModelFrame = model_frame(
            replace(parsed, main=Terms(needed)),
            table,
            context=context,
            extras=extras,
            subset=subset,
            na_action=None if passing else action,
            keep_missing=passing,
        )

    def columns(self, rows: Ints) -> pd.DataFrame:
        """Return the variables at these rows of the model frame."""
        frame, found = self.frame, {}
        check_cells("The new data", len(rows), len(self._nodes) + 5)
        plain = frame.table.to_frame().set_axis(frame.table.names, axis=1)
        for label in self._nodes:
            if (name := self._plain.get(label)) is not None:
                if frame.table.names.count(name) > 1:
                    raise ValueError(f"data has several columns named {name!r}; keep one.")
                found[name] = plain[name].array.take(frame.rows[rows])
            elif isinstance(value := frame.values[label], Basis | Surv):
                raise ValueError(
                    f"{shorten(label)} is several columns. Name its variable here, and write the "
                    "term in the model that is fitted to the new rows."
                )
            else:
                found[label] = to_pandas(value[rows])
        return pd.DataFrame(found, index=pd.RangeIndex(len(rows)))


def check_new_names(**names: Any) -> None:
    """Require distinct texts as the names of new columns. None asks for no column."""
    given = {k: v for k, v in names.items() if v is not None}
    for argument, name in given.items():
        if not isinstance(name, str) or not name:
            raise TypeError(f"{argument} is {shorten(repr(name))}; give the name of a column.")
    if len(set(given.values())) < len(given):
        raise ValueError(f"{', '.join(given)} are {listing(given.values())}; give distinct names.")
