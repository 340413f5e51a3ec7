"""The result of `survival_report`, and its files."""

import importlib.util
import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from survbase._results import Result, replacing, result, write_csv, write_workbook
from survbase._storage import patient_data, stored

from ._page import page


@stored("survport.SurvivalReport")
@result
class SurvivalReport(Result):
    """A registry's survival by site, sex, years and age, with small cells hidden.

    Attributes
    ----------
    survival : DataFrame
        `site`, `sex`, `approach`, `years`, `age`, `measure`, `time` (years), `n`, `estimate`,
        `std.err`, `lower`, `upper` (95%), and a `note` on figures that are withheld or regrouped.
    trends : DataFrame
        The change in standardised net survival from the first cohort with an estimate to the last.
    exclusions : DataFrame
        The records read, those excluded for each `reason`, and those analysed.
    excluded : DataFrame or None
        The excluded records with their `reason`. They are in neither file, and `without_data()`
        drops them.
    settings : dict
        Every setting, with the defaults filled in.
    sources : dict
        The names of the input files.
    version : str
        That of survport, when it made the report.
    """

    survival: pd.DataFrame
    trends: pd.DataFrame
    exclusions: pd.DataFrame
    settings: dict[str, Any]
    sources: dict[str, str | None]
    version: str
    excluded: pd.DataFrame | None = patient_data()

    def to_frame(self) -> pd.DataFrame:
        """Return `survival`."""
        return self.survival

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with the sheets `survival`, `trends`, `exclusions` and `settings`."""
        with replacing(Path(path)) as (draft,):
            write_workbook(draft, self._sheets())

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one page with tables and charts, which needs no other file and no network."""
        with replacing(Path(path)) as (draft,):
            draft.write_bytes(self._page())

    def _save(self, folder: Path, excluded: Path | None = None) -> list[Path]:
        """Write all the files, or none. Without openpyxl each sheet is a CSV file."""
        sheets = self._sheets()
        workbook = importlib.util.find_spec("openpyxl") is not None
        tables = {} if workbook else {folder / f"{k}.csv": x for k, x in sheets.items()}
        if excluded is not None:
            tables[excluded] = self.excluded
        paths = [folder / "report.html", *[folder / "report.xlsx"] * workbook, *tables]
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(*paths) as drafts:
            drafts[0].write_bytes(self._page())
            if workbook:
                write_workbook(drafts[1], sheets)
            for draft, table in zip(drafts[1 + workbook :], tables.values(), strict=True):
                write_csv(draft, table)
        return paths

    def _sheets(self) -> dict[str, pd.DataFrame]:
        files = {f"{key} file": name for key, name in self.sources.items()}
        given = {**self.settings, "version": self.version, **files}
        values = [
            json.dumps(x, ensure_ascii=False) if isinstance(x, list | dict | bool) else x
            for x in given.values()
        ]
        settings = pd.DataFrame({"key": list(given), "value": pd.Series(values, dtype=object)})
        tables = {"survival": self.survival, "trends": self.trends, "exclusions": self.exclusions}
        return tables | {"settings": settings}

    def _page(self) -> bytes:
        tables = self.survival, self.trends, self.exclusions
        return page(*tables, self.settings, self.sources, self.version).encode()

    def _sections(self) -> list[str | pd.DataFrame]:
        rows = self.survival.query("measure == 'net survival' and age == 'standardised'")
        rows = rows[(rows["sex"] == "all") & (rows["years"] == rows["years"].iloc[-1])]
        return [
            "Records",
            self.exclusions,
            f"Age-standardised net survival of both sexes, {rows['years'].iloc[0]}",
            rows[["site", "time", "n", "estimate", "lower", "upper", "note"]].reset_index(
                drop=True
            ),
        ]
