"""One table for each year, from the many that the Human Life-Table Database pools in a file."""

import numpy as np
import pandas as pd

from .._errors import warn
from .._input import cell_text
from ._header import Sheet
from ._values import Column
from ._vocabulary import KEYS, role

_HLD_GROUPS = ("region", "residence", "ethnicity", "socdem")


def one_source(cells: pd.DataFrame, label: str, strata: list[str]) -> pd.DataFrame:
    """Return the rows to use. `strata` lists the columns whose groups are all wanted."""
    named = {role(name) if role(name) in KEYS else name.lower(): name for name in cells.columns}

    def numbers(key: str) -> pd.Series:
        column = cells[named[key]] if key in named else pd.Series(0, cells.index)
        return pd.to_numeric(column, errors="coerce").fillna(0)

    whole = np.ones(len(cells), dtype=bool)
    for key in set(_HLD_GROUPS) & set(named) - set(strata):
        column = Column(Sheet(label, cells[[named[key]]]), 0)
        whole &= column.spread([not cell_text(x).strip("0.") for x in column.cells], True, bool)
    said = []
    if whole.any() and not whole.all():
        cells = cells[whole]
        said.append("Only those of the whole population are used, unless strata= names the groups.")
    groups = [named[key] for key in ("country", "sex", *_HLD_GROUPS) if key in named]
    groups = [x for x in groups if not whole.any() or x.lower() not in {*_HLD_GROUPS} - {*strata}]
    about = pd.DataFrame(
        {key: numbers(key) for key in ("year", "last_year", "version", "hld_type")}
    )
    about["group"] = cells.groupby(groups, dropna=False, observed=True).ngroup() if groups else 0
    about["reference"] = numbers("ref-id")
    source = about.groupby(list(about), sort=False).ngroup().to_numpy()
    sources = about.drop_duplicates().reset_index(drop=True)
    periods = sources[["year", "last_year"]].drop_duplicates().sort_values(["year", "last_year"])
    overlap = (periods["year"].to_numpy()[1:] <= periods["last_year"].to_numpy()[:-1]).any()
    overlap &= periods.min().min() >= 1500 and periods.max().max() <= 2500
    offers = sources.assign(used=sources["year"], span=sources["last_year"] - sources["year"])
    if overlap:
        # Each year has the shortest period that covers it, or else the table of the year before.
        years = pd.DataFrame(
            {"used": np.arange(periods["year"].min(), periods["last_year"].max() + 1)}
        )
        offers = (
            offers.drop(columns="used").reset_index().merge(years, how="cross").set_index("index")
        )
        offers = offers[offers["year"] <= offers["used"]]
    offers = offers.assign(
        late=(offers["used"] - offers["last_year"]).clip(lower=0),
        off=(2 * offers["used"] - offers["year"] - offers["last_year"]).abs(),
    )
    order = ["late", "span", "version", "off", "hld_type", "reference"]
    chosen = offers.sort_values(order, ascending=[x not in ("version", "reference") for x in order])
    chosen = chosen.drop_duplicates(["used", "group"])
    if (
        overlap
        or sources.groupby(["year", "group"])[["version", "reference"]].nunique().max().max() > 1
    ):
        said.append("Each year has the shortest period that covers it, in its highest Version.")
    if overlap and chosen["late"].any():
        said.append(
            f"None covers {chosen['used'][chosen['late'] > 0].min():g}, so the last is kept."
        )
    if said:
        warn(f"{label} pools several tables. {' '.join(said)}")
    picks = [np.flatnonzero(source == k) for k in chosen.index]
    cells = cells.iloc[np.concatenate(picks)]
    years = np.repeat(chosen["used"].to_numpy(), list(map(len, picks)))
    return cells.assign(**{named["year"]: years, named["last_year"]: years}) if overlap else cells
