"""`nessie`: how many patients would be left if only the population's mortality acted."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments
from survbase._input import check_cells, r_literal, sort_key, vector
from survbase._lifetable import YEAR, FollowUp, Grid, Population, RateTable, expected_alive
from survbase._parallel import progress
from survbase._results import Canvas, CurveResult, CurveRows, group_columns, group_table, result
from survbase._storage import stored
from survbase._types import Data, Floats, Ints

from .._cohort import by_group, groups_of, prepare
from ._labels import level_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: relsurv sums expected lifetimes over a century, in half-years.
_CENTURY = np.arange(201) / 2
_BLOCK = 2000


@stored("pyrelsurv.ExpectedSampleSize")
@result
class ExpectedSampleSize(CurveResult):
    """Net expected sample sizes. `to_frame` and `tidy` are in years.

    Attributes
    ----------
    n : ndarray
        The patients in each group.
    time, sp : ndarray
        The days, and the number expected alive. The groups lie end to end, as `strata` says.
    strata : Series or None
    povp : ndarray
        Each group's mean expected remaining lifetime, in years.
    mata : DataFrame
        One row per group: a column for each time in years, and `c.exp.surv`, which is `povp`.
    """

    n: Ints
    time: Floats
    sp: Floats
    strata: pd.Series | None
    povp: Floats
    mata: pd.DataFrame
    _groups: pd.DataFrame | None = None

    def _rows(self, times: Floats | None) -> CurveRows:
        table = self.to_frame()
        groups = None if self.strata is None else group_columns(table["group"], self._groups)
        return CurveRows("expected alive", table["time"], self.sp, groups=groups).pick(times)

    def plot(self, ax: "Axes | None" = None, *, xscale: Any = None, **style: Any) -> "Axes":
        """Draw the number expected alive in each group. `style` takes what every plot does."""
        canvas = Canvas(ax, style, days=1, xscale=xscale)
        for label, rows in self.to_frame().groupby("group", sort=False):
            name = None if self.strata is None else str(label)
            canvas.curve(rows["time"] * YEAR, rows["expected"], label=name, marker="o")
        return canvas.finish("Patients expected alive", ylim=(0, None))

    def to_frame(self) -> pd.DataFrame:
        """Return one row per group and time, in years."""
        times = self.mata.shape[1] - 1
        return pd.DataFrame(
            {
                "group": self.mata.index.repeat(times),
                "time": self.time / YEAR,
                "expected": self.sp,
                "c.exp.surv": np.repeat(self.povp, times),
            }
        )

    def _sections(self) -> list[str | pd.DataFrame]:
        return [
            "Patients expected alive under population mortality, by years since diagnosis",
            self.mata.map("{:.1f}".format),
            "c.exp.surv is their mean expected remaining lifetime at diagnosis, in years.",
        ]


@names_its_arguments
def nessie(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    times: Any = None,
    rmap: Any = None,
    *,
    context: Mapping[str, Any] | None = None,
) -> ExpectedSampleSize:
    """Compute the net expected sample size, `Σ S_Pi(t)`, of each group.

    Net survival is unstable from the time at which few patients would be left even without the
    disease, so the table shows how long a follow-up is worth reporting.

    Parameters
    ----------
    data, rmap, context
        As in `rs_surv`.
    formula : str
        `"Surv(time, status) ~ groups"`, with time in days.
    ratetable : RateTable, optional
        The population's life table. As in R, the default is the Slovenian `slopop`. Its last age
        and year are carried forward over the patients' whole lives.
    times : array-like, optional
        In years. By default, each whole year of follow-up in which somebody leaves.

    Returns
    -------
    ExpectedSampleSize
        `mata` has the sizes by group and time, and the mean expected lifetime `c.exp.surv`.

    References
    ----------
    Pohar Perme M, Pavlič K (2018). Nonparametric relative survival analysis with the R package
    relsurv. Journal of Statistical Software 87(8).

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> old = colrec[colrec.age >= 85 * sp.YEAR]
    >>> left = sp.nessie("Surv(time, stat) ~ 1", old, slopop, times=[5, 10], rmap=rmap)
    >>> left.sp.round(1).tolist()
    [324.0, 102.9, 18.0]
    """
    if times is not None:
        times = vector("times (in years)", times, at_least=0, at_most=150)
    frame, cohort = prepare(formula, data, ratetable, rmap, context=context)
    frame.surv(entry=False)
    years = np.union1d(0.0, np.floor(cohort.time / YEAR) if times is None else times)
    groups = groups_of(frame)
    labels, parts = level_labels(groups), by_group(cohort, groups)
    check_cells("The table of groups by times", len(parts), len(years))
    order = sorted(parts, key=lambda k: sort_key(labels[k]))
    index, people = [labels[k] for k in order], [parts[k].population for k in order]
    sizes = np.array([_expected_alive(group, years * YEAR) for group in people])
    lifetimes = np.array([_mean_lifetime(group) for group in people])
    return ExpectedSampleSize(
        n=np.array([group.n for group in people]),
        time=np.tile(years * YEAR, len(people)),
        sp=sizes.ravel(),
        strata=None if groups.labels == ("",) else pd.Series(len(years), index=index),
        povp=lifetimes,
        _groups=group_table(groups).set_axis(labels),
        mata=pd.DataFrame(
            np.column_stack([sizes, lifetimes]), index, [*map(r_literal, years), "c.exp.surv"]
        ),
    )


def _expected_alive(people: Population, days: Floats) -> Floats:
    """Return Σ S_P on days that start with 0."""
    if len(days) == 1:
        return np.array([float(people.n)])
    everybody = FollowUp(people, np.full(people.n, days[-1]))
    return np.append(people.n, expected_alive(everybody, Grid(days[1:])))


def _mean_lifetime(people: Population) -> float:
    """Integrate expected survival, taking the hazard in each half-year to be its mean there."""
    from scipy.special import exprel

    total = 0.0
    for low in progress(range(0, people.n, _BLOCK), "Expected lifetimes"):
        cumhaz = people.take(slice(low, low + _BLOCK)).cumhaz_at(_CENTURY * YEAR)
        total += np.sum(np.exp(-cumhaz[:, :-1]) * exprel(-np.diff(cumhaz))) / 2
    return total / people.n
