"""From the patients who are analysed to the tables of survival and of trends."""

import dataclasses
import functools
import numbers
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyrelsurv._cohort import Cohort, Standard, prepare
from pyrelsurv._estimators import main_limits
from survbase._errors import did_you_mean, listing, warn, warns_once
from survbase._input import used_levels, z_value
from survbase._lifetable import YEAR, RateTable, as_days, date_text
from survbase._numerics import group_rows, interval
from survbase._parallel import parallel_map
from survbase._types import Floats, Ints

from ._cells import cells
from ._exclusions import Screening
from ._settings import MAX_COHORTS, Settings

MEASURES = (
    "overall survival",
    "net survival",
    "crude probability, disease",
    "crude probability, other causes",
)
MAX_SITES = 500
MAX_SEXES = 5
_Z = z_value("level", 0.95)


class _Site(NamedTuple):
    """What a worker needs for one site: by approach and years, the patients and their sexes."""

    name: str
    standard: Standard
    sexes: dict[str, int]
    spans: dict[tuple[str, str], tuple[Cohort, Ints]]


def default_cohorts(screening: Screening) -> list[list[int]]:
    """Return five-year spans, back from the last year of diagnosis."""
    first, last = screening.patients["diagnosis"].dt.year.agg(["min", "max"]).tolist()
    if last - first >= 5 * MAX_COHORTS:
        raise ValueError(
            f"The diagnoses run from {first} to {last}; correct them, or give cohorts."
        )
    return [[end - 4, end] for end in range(last, first - 1, -5)][::-1]


def survival_table(
    screening: Screening, life_table: RateTable, settings: Settings, n_jobs: int | None
) -> pd.DataFrame:
    """Estimate every site, sex, span and age group."""
    days = np.array(settings.times) * YEAR
    # Follow-up that was cut off at whole years of 365 days still reaches that year.
    end = screening.patients["time"].max()
    days = np.where(days * 365 / YEAR <= end, np.minimum(days, end), days)
    sites = _sites(screening, life_table, settings, days[-1])
    estimate = functools.partial(_site_table, days=days, settings=settings)
    tables = parallel_map(estimate, sites, n_jobs=n_jobs, description="Sites")
    table = pd.concat(tables, ignore_index=True)
    _check_noise(table)
    return table


def _check_noise(table: pd.DataFrame) -> None:
    """Warn of net survival that a few old survivors, heavily weighted, have driven far above 1."""
    rows = table.query("age == 'standardised' and measure == 'net survival' and estimate > 1.2")
    for row in rows[:1].itertuples():
        warn(
            f"Standardised net survival is over 120% in {len(rows):,} of the rows, such as "
            f"{row.site}, sex {row.sex}, {row.years}, at {row.time:g} years. That is noise from "
            "very old survivors, or from deaths that were not traced. Lower the upper end of "
            "ages, or report shorter times."
        )


def _sites(
    screening: Screening, life_table: RateTable, settings: Settings, horizon: float
) -> list[_Site]:
    patients = screening.patients
    site, sex = patients["site"].array, patients["sex"].array
    _check_groups(used_levels(site), used_levels(sex), settings)
    year, age = patients["diagnosis"].dt.year.to_numpy(), patients["years"].to_numpy()
    place = functools.partial(prepare, "Surv(time, dead) ~ 1", patients, life_table, screening.rmap)
    spans = {}
    with warns_once():
        if settings.cohorts:
            everybody = place()[1]
        for first, last in settings.cohorts or ():
            spans["cohort", f"{first}-{last}"] = everybody.take((first <= year) & (year <= last))
        if settings.period is not None:
            window = place(period=settings.period, hybrid=settings.hybrid)[1]
            if window.entry is not None:
                window = window.take(window.entry < horizon)
            spans["period", _period_label(settings.period)] = window
    if not any(cohort.n for cohort in spans.values()):
        raise ValueError(
            f"cohorts is {settings.cohorts}, but the diagnoses are from "
            f"{year.min()} to {year.max()}."
        )
    size = len(site.categories)
    parts = {key: cohort.split(site.codes[cohort.rows], size) for key, cohort in spans.items()}
    found = []
    for k, rows in enumerate(group_rows(site.codes.astype(np.intp), size)):
        if not rows.size:
            continue
        name = str(site.categories[k])
        standard, own = settings.standard_of(name), {}
        assert standard.ages is not None
        for key, cohorts in parts.items():
            band = np.searchsorted(standard.ages, age[cohorts[k].rows], side="right") - 1
            own[key] = dataclasses.replace(cohorts[k], band=band), sex.codes[cohorts[k].rows]
        sexes = {str(sex.categories[code]): int(code) for code in np.unique(sex.codes[rows])}
        found.append(_Site(name, standard, sexes, own))
    return found


def _check_groups(sites: list[str], sexes: list[str], settings: Settings) -> None:
    for key, levels, most in [("site", sites, MAX_SITES), ("sex", sexes, MAX_SEXES)]:
        if len(levels) > most:
            raise ValueError(
                f"{key} is the column {getattr(settings, key)!r}, which has {len(levels):,} values "
                f"({listing(levels, 6)}); the limit is {most}. Group them first."
            )
    if "all" in sexes:
        raise ValueError(f"The column {settings.sex!r} holds 'all', which names the total here.")
    for name in settings.site_standards.keys() - set(sites):
        warn(
            f"site_standards names {name!r}, but no patient has that site."
            f"{did_you_mean(name, sites)} The sites are {listing(sites, 20)}."
        )


def _period_label(period: tuple[object, object]) -> str:
    if all(isinstance(end, numbers.Real) for end in period):
        return "{:.0f}-{:.0f}".format(*period)
    return " to ".join(
        f"{end:.0f}" if isinstance(end, numbers.Real) else date_text(as_days(end, "period")[0])
        for end in period
    )


def _site_table(site: _Site, days: Floats, settings: Settings) -> pd.DataFrame:
    young = any(-1 in np.asarray(cohort.band) for cohort, _ in site.spans.values())
    keys, found = [], []
    for span, (cohort, sex) in site.spans.items():
        by_sex = {name: cohort.take(sex == code) for name, code in site.sexes.items()}
        for cell in cells(by_sex | {"all": cohort}, days, site.standard, young, settings):
            keys.append((site.name, cell.sex, *span, cell.age))
            found.append(cell)
    sexes = [*site.sexes, "all"]
    order = np.argsort([sexes.index(cell.sex) for cell in found], kind="stable")
    found, each = [found[k] for k in order], len(MEASURES) * len(days)
    table = pd.DataFrame(keys, columns=["site", "sex", "approach", "years", "age"])
    table = table.iloc[order.repeat(each)]
    estimate, variance = np.stack([cell.figures for cell in found], axis=1)
    std_err = np.sqrt(variance)
    lower, upper = np.stack([main_limits(*x, _Z) for x in zip(estimate, std_err, strict=True)], 1)
    figures = {"estimate": estimate, "std.err": std_err, "lower": lower, "upper": upper}
    return table.assign(
        measure=np.tile(np.repeat(MEASURES, len(days)), len(found)),
        time=np.tile(np.array(settings.times, dtype=float), len(MEASURES) * len(found)),
        n=np.repeat([cell.n for cell in found], each).astype(float),
        **{name: values.ravel() for name, values in figures.items()},
        note=np.concatenate([np.tile(cell.notes, len(MEASURES)) for cell in found]),
    )


def trend_table(survival: pd.DataFrame) -> pd.DataFrame:
    """Return the change in standardised net survival from the first cohort to the last."""
    rows = survival.query("approach == 'cohort' and age == 'standardised'")
    rows = rows[(rows["measure"] == "net survival") & rows["estimate"].notna()]
    by = rows.sort_values(["time", "years"]).groupby(["site", "sex", "time"])
    first, last = by.head(1), by.tail(1)
    pairs = first.reset_index().merge(last, on=["site", "sex", "time"], suffixes=("", " last"))
    # Cohorts that overlap share patients, so their variances do not add.
    pairs = pairs[pairs["years"].str[5:] < pairs["years last"].str[:4]]
    place = pairs.groupby(["site", "sex"])["index"].transform("min")
    pairs = pairs.assign(place=place).sort_values(["place", "time"]).reset_index(drop=True)
    change = pairs["estimate last"] - pairs["estimate"]
    std_err = np.hypot(pairs["std.err"], pairs["std.err last"])
    lower, upper = interval(change, std_err, _Z)
    columns = {"from": pairs["years"], "to": pairs["years last"], "change": change}
    columns |= {"std.err": std_err, "lower": lower, "upper": upper}
    return pairs[["site", "sex", "time"]].assign(**columns)
