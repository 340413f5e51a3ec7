"""The report as one HTML page: what goes into its template."""

import functools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from survbase._results import printable

from . import _charts as charts
from ._cells import FEW_AT_RISK, SMALL_GROUPS, THREE_GROUPS, TOO_FEW

_MARKS = {TOO_FEW: "a", FEW_AT_RISK: "b", THREE_GROUPS: "c", SMALL_GROUPS: "d"}
_SEXES = {"all": "Both sexes", "m": "Men", "male": "Men", "f": "Women", "female": "Women"}


def page(
    survival: pd.DataFrame,
    trends: pd.DataFrame,
    exclusions: pd.DataFrame,
    settings: Mapping[str, Any],
    sources: Mapping[str, str | None],
    version: str,
) -> str:
    """Fill in the template. Nothing in it depends on when or where it is made."""
    rows = survival[survival["age"] == "standardised"]
    spans = rows[["approach", "years"]].drop_duplicates().reset_index(drop=True)
    rows = rows.merge(spans.reset_index(names="span"), on=["approach", "years"])
    times = sorted(rows["time"].unique().tolist())
    sites = [
        _site(str(name), own, trends[trends["site"] == name], spans["years"].tolist(), times)
        for name, own in rows.groupby("site", sort=False)
    ]
    headline = min(times, key=lambda time: abs(time - 5))
    text = _template().render(
        sites=sites,
        spans=list(spans.itertuples()),
        headline=headline,
        overview=_overview(rows, headline),
        counts=dict(zip(exclusions["reason"], exclusions["n"], strict=True)),
        marks=_MARKS,
        settings=dict(settings),
        sources=dict(sources),
        version=version,
        size=(charts.WIDTH, charts.HEIGHT),
    )
    return printable(text)


def _overview(rows: pd.DataFrame, time: float) -> list[Any]:
    """Return each site's latest estimate for both sexes, or its last row if it has none."""
    net = rows[
        (rows["measure"] == "net survival") & (rows["sex"] == "all") & (rows["time"] == time)
    ]
    net = net.assign(place=pd.factorize(net["site"])[0] + 1, known=net["estimate"].notna())
    latest = net.sort_values(["known", "span"]).groupby("site").tail(1)
    return list(latest.sort_values(["estimate", "place"], ascending=[False, True]).itertuples())


def _site(
    name: str, rows: pd.DataFrame, trends: pd.DataFrame, spans: list[str], times: list[float]
) -> dict[str, Any]:
    net = rows[rows["measure"] == "net survival"]
    sexes = list(rows["sex"].unique())
    # With one sex, the total says the same again.
    sexes = sexes[:1] if len(sexes) == 2 else sexes
    top = charts.ceiling(net["upper"])
    drawn = (
        times if len(times) <= charts.MAX_LINES else times[:: -(-len(times) // charts.MAX_LINES)]
    )
    changes = {(r.sex, r.time): r for r in trends.rename(columns={"from": "since"}).itertuples()}
    blocks = []
    for sex in sexes:
        own = net[net["sex"] == sex]
        by_time = [(t, list(own[own["time"] == t].itertuples())) for t in times]
        blocks.append(
            {
                "name": _SEXES.get(sex.casefold(), f"Sex {sex}" if sex.isdigit() else sex),
                "counts": [row.n for row in by_time[0][1]],
                "rows": [(t, cells, changes.get((sex, t))) for t, cells in by_time],
                "chart": charts.trend_chart(own, spans, drawn, top),
                "bars": _bars(rows[rows["sex"] == sex]),
            }
        )
    notes = set(net.loc[net["sex"].isin(sexes), "note"])
    hidden = net.loc[net["sex"].isin(sexes), "n"].isna().any()
    return {
        "name": name,
        "sexes": blocks,
        "notes": notes,
        "hidden": hidden,
        "trends": bool(changes),
    }


def _bars(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the crude probabilities at each time, from the latest span that has them."""
    disease, other = (
        rows[(rows["measure"] == f"crude probability, {cause}") & rows["estimate"].notna()]
        .groupby("time")
        .tail(1)
        .sort_values("time")
        for cause in ("disease", "other causes")
    )
    return [
        {"row": a, "parts": charts.stacked_bar(a.estimate, b.estimate)}
        for a, b in zip(disease.itertuples(), other.itertuples(), strict=True)
    ]


def _per_cent(value: float, digits: int = 1, sign: str = "") -> str:
    return f"{100 * value:{sign}z.{digits}f}".replace("-", "−")


@functools.cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["known"] = pd.notna
    environment.filters |= {
        "pc": _per_cent,
        "count": lambda n: f"{n:,.0f}",
        "dashed": lambda years: years if " to " in years else years.replace("-", "–"),
        "years": lambda time: f"{time:g} year{'s' * int(time != 1)}",
    }
    return environment.get_template("page.html")
