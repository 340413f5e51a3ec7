"""The result of `pyears`."""

from typing import Any

import numpy as np
import pandas as pd

from .._input import flag, number
from .._numerics import poisson_limits
from .._results import Result, format_number, result
from .._storage import stored


@stored("survbase.PersonYears")
@result
class PersonYears(Result):
    """Person-years, events and expected events, in the cells of a table.

    Attributes
    ----------
    pyears, n, event, expected
        A number with no terms, a Series with one, a DataFrame with two and an array with more.
        `n` counts the rows that spend time in a cell. `event` needs `Surv()`, and `expected` a
        life table; otherwise they are None.
    dimnames : dict
        The labels along each axis of the table.
    data : DataFrame
        The same with a row for each cell that is not empty, the first term changing fastest.
    offtable : float
        The person-years that fall outside the breaks of a `tcut`.
    observations : int
        The number of rows used.
    tcut : bool
        Whether any term moves with time.
    """

    pyears: Any
    n: Any
    event: Any
    expected: Any
    dimnames: dict[str, list[str]]
    data: pd.DataFrame
    offtable: float
    observations: int
    tcut: bool
    _expect: str = "event"

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each cell that is not empty."""
        return self.data

    def summary(
        self,
        *,
        rate: bool = False,
        rr: bool | None = None,
        ci_r: bool = False,
        ci_rr: bool = False,
        scale: float = 1,
        conf_level: float = 0.95,
    ) -> pd.DataFrame:
        """Return the cells, with rates and ratios of observed to expected events.

        Parameters
        ----------
        rate, ci_r
            Add `rate`, the events in `scale` person-years, and its exact Poisson limits.
        rr, ci_rr
            Add `rr`, the events over those expected, and its limits. By default `rr` is there if
            events were expected.
        scale, conf_level
        """
        out, level = self.data, number("conf_level", conf_level, above=0, below=1)
        compared = self.event is not None and self.expected is not None and self._expect == "event"
        wanted = {
            "rate": (flag("rate", rate), flag("ci_r", ci_r)),
            "rr": (compared if rr is None else flag("rr", rr), flag("ci_rr", ci_rr)),
        }
        for name, (shown, limits) in wanted.items():
            if not shown and not limits:
                continue
            if self.event is None or (name == "rr" and not compared):
                needs = " and a ratetable, with expect='event'" * (name == "rr")
                raise ValueError(f"{name} needs pyears() to be given Surv(time, event){needs}.")
            base = (
                out["expected"] if name == "rr" else out["pyears"] / number("scale", scale, above=0)
            )
            out[name] = out["event"] / base
            if limits:
                lower, upper = poisson_limits(out["event"], level)
                out[f"{name}.lower"], out[f"{name}.upper"] = lower / base, upper / base
        return out

    def _sections(self) -> list[str | pd.DataFrame]:
        total = format_number(float(np.sum(self.data["pyears"])))
        return [
            f"{total} person-years from {self.observations:,} rows, and "
            f"{format_number(self.offtable)} off the table",
            self.summary(),
        ]
