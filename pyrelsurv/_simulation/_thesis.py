"""The two simulation functions of Kipourou's thesis, under their R names."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments
from survbase._input import Dates, Table, as_float, as_table, flag, integer, number
from survbase._io import read_ratetable
from survbase._lifetable import YEAR, RateTable, check_ratetable
from survbase._parallel import spawn_seeds
from survbase._types import Data

from .._cohort import as_dates
from ._baseline import GeneralisedWeibull
from ._scenario import Scenario

MAX_PEOPLE = 50_000_000
_THESIS_COLUMNS = {"AGERT": "age", "YEARRT": "year", "SEXRT": "sex", "exprate": "rate"}


@names_its_arguments
def cDataDesignOptim(
    n: int, cens_admin: float, ydiagmin: float, ydiagmax: float, seed: Any = None
) -> dict[str, Any]:
    """Draw the covariates of a cohort, for `sim_rel`.

    Parameters
    ----------
    n : int
        The number of people, at most 50 million.
    cens_admin : float
        The calendar year in which follow-up ends. It is only handed back.
    ydiagmin, ydiagmax : float
        The year of diagnosis is uniform between these.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    dict
        The arguments under R's names, and `"tab2"`, a data frame with `id`; `sex` (2 with
        probability 0.3, else 1); `IsexH` (sex is 1); `year`; `age` (30% of the people in 30–65,
        30% in 65–75 and 40% in 75–85); `agecr` = (age − 70)/10; and `yearcr` = year − 2002.

    References
    ----------
    Kipourou's doctoral thesis, London School of Hygiene & Tropical Medicine, appendix E.

    Examples
    --------
    >>> import survport as sp
    >>> design = sp.cDataDesignOptim(100, 2014, 2000, 2003, seed=1)
    >>> design["tab2"].columns.tolist()
    ['id', 'sex', 'IsexH', 'year', 'age', 'agecr', 'yearcr']
    """
    n = integer("n", n, at_least=1, at_most=MAX_PEOPLE)
    first = number("ydiagmin", ydiagmin)
    last, end = number("ydiagmax", ydiagmax), number("cens_admin", cens_admin)
    if not first <= last <= end:
        raise ValueError(
            f"ydiagmin, ydiagmax and cens_admin are {first:g}, {last:g} and {end:g}; give calendar "
            "years in that order, such as 2000, 2003 and 2014."
        )
    arguments = {"n": n, "cens.admin": end}
    # Deaths are drawn from a seed's first stream, and the same seed is often given for both.
    rng = np.random.default_rng(spawn_seeds(seed, 2)[1])
    sex = 1 + (rng.random(n) < 0.3)
    year = rng.uniform(first, last, n)
    band = np.searchsorted([0.3, 0.6], (rng.permutation(n) + 0.5) / n)
    limits = np.array([30, 65, 75, 85])
    age = rng.uniform(limits[band], limits[band + 1])
    people = pd.DataFrame(
        {"id": np.arange(1, n + 1), "sex": sex, "IsexH": 2 - sex, "year": year, "age": age}
    ).assign(agecr=(age - 70) / 10, yearcr=year - 2002)
    return {"tab2": people, **arguments, "ydiagmin": first, "ydiagmax": last}


@names_its_arguments
def sim_rel(
    sdh: bool,
    betaagec: float,
    betasex: float,
    betayearcr: float,
    kappa: float,
    rho: float,
    alpha: float,
    adm_cens: float,
    drop_out: float,
    lifetable_DF: Data = None,
    lifetable_RT: RateTable | None = None,
    Simdata: Data = None,
    seed: Any = None,
) -> pd.DataFrame:
    """Simulate deaths from cancer and from other causes. Times are in years.

    The hazard is `GeneralisedWeibull(kappa, rho, alpha)` times exp(x'β), with x = (`agecr`,
    `IsexH`, `yearcr`). `Scenario` takes any other covariates and baselines.

    Parameters
    ----------
    sdh : bool
        True if that hazard is the subdistribution hazard, False if it is the excess hazard.
    betaagec, betasex, betayearcr : float
        The log hazard ratios.
    kappa, rho, alpha : float
        The baseline.
    adm_cens : float
        The years of follow-up.
    drop_out : float
        The yearly rate of an exponential time to dropping out.
    lifetable_DF : data frame, optional
        A long life table that `read_ratetable` can read. The thesis's columns `AGERT`, `YEARRT`,
        `SEXRT` and `exprate` will do. It is used only without `lifetable_RT`.
    lifetable_RT : RateTable, optional
        Its axes of age, calendar time and sex are read from `age` (years), `year` (such as
        2001.5) and `sex`. Any other axis needs a column of its own name.
    Simdata : data frame
        The people: what `cDataDesignOptim` returns, or its `"tab2"`.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    DataFrame
        A copy of `Simdata` with the columns that `Scenario.simulate` adds.

    References
    ----------
    Kipourou's doctoral thesis, London School of Hygiene & Tropical Medicine, appendix E.

    Examples
    --------
    >>> import survport as sp
    >>> people = sp.cDataDesignOptim(100, 2014, 2000, 2003, seed=1)
    >>> effects, baseline, slopop = (0.2, 0.3, 0), (2, 1.6, 0.05), sp.data("slopop")
    >>> cohort = sp.sim_rel(False, *effects, *baseline, 10, 0.035, None, slopop, people, seed=1)
    >>> sorted(set(cohort.finalcause))
    [0, 1, 2]
    """
    if isinstance(Simdata, dict) and "tab2" in Simdata:
        Simdata = Simdata["tab2"]
    people = as_table(Simdata, "Simdata")
    if lifetable_RT is not None:
        table = check_ratetable(lifetable_RT, "lifetable_RT")
    elif lifetable_DF is not None:
        long = as_table(lifetable_DF, "lifetable_DF").to_frame()
        table = read_ratetable(long.rename(columns=_THESIS_COLUMNS))
    else:
        raise ValueError("Give a life table as lifetable_RT or as lifetable_DF.")
    effects = {
        "agecr": number("betaagec", betaagec),
        "IsexH": number("betasex", betasex),
        "yearcr": number("betayearcr", betayearcr),
    }
    baseline = GeneralisedWeibull(kappa, rho, alpha)
    scenario = Scenario(baseline, effects, table, _rmap(people, table), flag("sdh", sdh))
    return scenario.simulate(people, adm_cens, drop_out, seed)


def _rmap(people: Table, table: RateTable) -> dict[str, Any]:
    rmap: dict[str, Any] = {}
    for k, axis in enumerate(table.axes):
        if k == table.age_axis:
            rmap[axis.name] = as_float(people.column("age"), "age") * YEAR
        elif k == table.year_axis:
            rmap[axis.name] = _dates(people.column("year"))
        elif "sex" in axis.name.lower():
            rmap[axis.name] = "sex"
    return rmap


def _dates(year: Any) -> Dates:
    """Read the column `year`, which holds dates or calendar years."""
    if isinstance(year, Dates):
        return year
    year = as_float(year, "year")
    if (bad := ~((year >= 1700) & (year <= 2500))).any():
        raise ValueError(f"year holds {year[bad][0]:g}; give calendar years, such as 2001.5.")
    return as_dates(year)
