"""A data-generating mechanism: simulate from it, or ask for its true values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import shorten
from survbase._formula import model_frame
from survbase._input import Table, as_float, as_table, check_cells, flag, number, vector
from survbase._lifetable import RateTable, check_ratetable, check_reach, check_scale, place
from survbase._parallel import spawn_seeds
from survbase._storage import stored
from survbase._types import Data, Floats

from ._hazards import MEASURES, KnownHazards, draw, true_curves

#: The most times at which true values can be asked for at once.
MAX_TIMES = 2_000


@stored("pyrelsurv.Scenario")
@dataclass(frozen=True, eq=False)
class Scenario:
    """The truth of a simulation: a hazard of death from cancer, and a life table for the rest.

    A person's modelled hazard is γ(t) = baseline(t) exp(Σ x β(t)). It is the excess hazard h_E
    itself, or the subdistribution hazard, in which case

        h_E(t) = γ exp(−Γ + Λ_P) / (1 − ∫₀ᵗ γ exp(−Γ + Λ_P) du).

    Parameters
    ----------
    baseline : float or callable
        A constant hazard, or any function from times to hazards, such as a `GeneralisedWeibull`.
        It may have jumps, and an integrable pole at 0. One that takes an array is much faster.
    effects : dict, optional
        From a column name or an R expression, such as `"(age - 70) / 10"` or `"sex == 1"`, to its
        log hazard ratio: a number, or a function of an array of times.
    ratetable : RateTable, optional
        Without one, nobody dies of other causes.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `rs_surv`.
    subdistribution : bool
        Whether γ is the subdistribution hazard.
    scale : float
        Days in one unit of time. The default means that times are in years.
    context : dict, optional
        Further values for the expressions.

    References
    ----------
    Kipourou, Pohar Perme, Rachet and Belot (2022). Biostatistics 23.

    Examples
    --------
    >>> import survport as sp
    >>> scenario = sp.Scenario(0.1, {"sex == 2": 0.5})
    >>> truth = scenario.true_values({"sex": [1, 2]}, times=5, by="sex")
    >>> truth.net_surv.round(3).tolist()
    [0.607, 0.439]
    """

    baseline: float | Callable[[Floats], Any]
    effects: Mapping[str, float | Callable[[Floats], Any]] | None = None
    ratetable: RateTable | None = field(default=None, repr=False)
    rmap: Any = None
    subdistribution: bool = False
    scale: float = 365.241
    context: Mapping[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.effects, Mapping | None):
            raise TypeError(
                f"effects is {shorten(repr(self.effects))}; give a dict such as {{'age': 0.03}}."
            )
        if self.ratetable is not None:
            check_ratetable(self.ratetable)
        elif self.rmap is not None:
            raise ValueError("rmap is given without a ratetable; give the life table too.")
        if not callable(self.baseline):
            number("baseline", self.baseline, at_least=0)
        effects = {
            term: effect if callable(effect) else number(f"effects[{term!r}]", effect)
            for term, effect in (self.effects or {}).items()
        }
        object.__setattr__(self, "effects", effects)
        object.__setattr__(self, "scale", number("scale", self.scale, above=0))
        if self.ratetable is not None:
            check_scale(self.scale, self.ratetable)
        object.__setattr__(self, "subdistribution", flag("subdistribution", self.subdistribution))

    def simulate(
        self, data: Data, adm_cens: Any, drop_out: float = 0.0, seed: Any = None
    ) -> pd.DataFrame:
        """Draw a time and a cause of death for each row of `data`, and censor them.

        Parameters
        ----------
        data : data frame
            The covariates, with what the life table needs.
        adm_cens : float, str or array
            The end of follow-up: one time, or each person's own as a column or an expression.
        drop_out : float
            The rate of an exponential time to dropping out.
        seed : int, Generator or SeedSequence, optional

        Returns
        -------
        DataFrame
            A copy of `data` with these columns. Before drop-out: `finaltime`, and `cause` (1
            cancer, 2 other, 0 alive at `adm_cens`), with `lambda1` and `lambda2`, the excess and
            the population hazard at that time. After drop-out at `cens`: `timesurv`, and
            `finalcause` (0 if censored).
        """
        table = as_table(data)
        drop_out = number("drop_out", drop_out, at_least=0)
        until = self._columns(table, {"adm_cens": adm_cens})["adm_cens"]
        until = vector("adm_cens", until, above=0, max_size=table.n)
        rng = np.random.default_rng(spawn_seeds(seed, 1)[0])
        time, cause, excess, expected = draw(self._hazards(table, until), until, rng)
        leaves = rng.exponential(1 / drop_out, table.n) if drop_out else np.full(table.n, np.inf)
        return table.to_frame().assign(
            lambda1=excess,
            lambda2=expected,
            cause=cause,
            finaltime=time,
            cens=leaves,
            timesurv=np.minimum(time, leaves),
            finalcause=np.where(time <= leaves, cause, 0),
        )

    def true_values(
        self,
        data: Data,
        times: Any,
        by: str | Sequence[str] | None = None,
        *,
        individual: bool = False,
        drop_out: float = 0.0,
    ) -> pd.DataFrame:
        """Compute by quadrature what estimators should find in cohorts with these covariates.

        Parameters
        ----------
        data : data frame
        times : float or array
        by : str or list of str, optional
            Average within groups, such as `"sex"`, `"sex + stage"` or `["sex", "stage"]`.
        individual : bool
            Give each row's own values, person by person, under the row labels of `data`.
        drop_out : float
            The rate of dropping out, which affects only `censored`.

        Returns
        -------
        DataFrame
            `time`; all-cause and net survival (`surv`, `net_surv`); crude probabilities of death
            (`cif_cancer`, `cif_other`); time lost (`lyl_cancer`, `lyl_other`); restricted mean
            survival (`rmst`); and the share `censored` if follow-up ends at that time.
        """
        table = as_table(data)
        times = vector("times", times, at_least=0, max_size=MAX_TIMES)
        number("The last of times", times.max(), above=0)
        drop_out = number("drop_out", drop_out, at_least=0)
        if flag("individual", individual) and by is not None:
            raise ValueError(f"by is {by!r}, but individual values are not averaged; drop one.")
        if isinstance(by, list | tuple):
            by = " + ".join(f"`{name}`" if name in table else f"I({name})" for name in by)
        formula = f"~ {by or 1}"
        groups = model_frame(formula, table, context=self.context, na_action="na.fail").groups()
        if clash := {"time", *MEASURES}.intersection(groups.table):
            raise ValueError(f"The result has its own column {clash.pop()!r}; rename yours in by.")
        codes = np.arange(table.n) if individual else groups.codes
        sizes = np.bincount(codes)
        check_cells("The true values", len(sizes), len(times), len(MEASURES))
        sums = np.zeros((len(sizes), len(times), len(MEASURES)))
        for rows, curves in true_curves(self._hazards(table, times.max()), times, drop_out):
            np.add.at(sums, codes[rows], curves)
        values = pd.DataFrame((sums / sizes[:, None, None]).reshape(-1, len(MEASURES)))
        values.columns = list(MEASURES)
        values.insert(0, "time", np.tile(times, len(sizes)))
        if individual:
            return values.set_axis(table.index.repeat(len(times)))
        labels = groups.table.loc[groups.table.index.repeat(len(times))].reset_index(drop=True)
        return pd.concat([labels, values], axis=1)

    def _columns(self, table: Table, sources: Mapping[str, Any]) -> dict[str, Floats]:
        frame = model_frame("~ 1", table, context=self.context, extras=sources, na_action="na.fail")
        if absent := sources.keys() - frame.extras.keys():
            raise TypeError(f"{absent.pop()} is None; give a number or a column.")
        return {label: as_float(value, label) for label, value in frame.extras.items()}

    def _hazards(self, table: Table, until: Any) -> KnownHazards:
        effects = self.effects or {}
        x = self._columns(table, {term: term for term in effects})
        varying = {term: effect for term, effect in effects.items() if callable(effect)}
        fixed = np.zeros(table.n)
        for term, effect in effects.items():
            if not callable(effect):
                fixed += effect * vector(term, x[term], max_size=table.n)
        people = None
        if self.ratetable is not None:
            people = place(table, self.ratetable, self.rmap, context=self.context)
            check_reach(people, until * self.scale)
        return KnownHazards(
            _checked("baseline", self.baseline, 0),
            fixed,
            np.array([x[term] for term in varying]).reshape(len(varying), table.n).T,
            tuple(_checked(f"effects[{term!r}]", f, -np.inf) for term, f in varying.items()),
            people,
            self.scale,
            self.subdistribution,
            table.index,
        )


def _apply(function: Callable[[Any], Any], time: Floats) -> Any:
    try:
        return function(time)
    except (TypeError, ValueError):
        # Written for one time, with `if` or `math`. Any other fault shows again here.
        return [function(t) for t in time.tolist()]


def _checked(name: str, function: Any, least: float) -> Callable[[Floats], Floats]:
    """Wrap a user's function of time, so that a bad value is reported where it arises."""

    def call(time: Floats) -> Floats:
        flat = time.flatten()
        values = np.asarray(_apply(function, flat) if callable(function) else function, dtype=float)
        if values.shape not in ((), flat.shape):
            raise ValueError(
                f"{name} must return one value for each time in the array it is given."
            )
        values = np.broadcast_to(values, flat.shape)
        if (bad := ~np.isfinite(values) | (values < least)).any():
            raise ValueError(
                f"{name} is {values[bad][0]:g} at time {time.ravel()[bad][0]:g}; it must be finite"
                f"{' and not negative' * (least == 0)} at every time after 0."
            )
        return values.reshape(time.shape)

    return call
