"""The settings of a report: read from a TOML file or a dict, checked, and filled in."""

import codecs
import dataclasses
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyrelsurv._cohort import Standard, read_standard
from survbase._errors import did_you_mean, listing, shorten
from survbase._input import flag, integer, r_format, vector

COLUMNS = ("id", "site", "sex", "birth", "age", "diagnosis", "exit", "status", "basis")
MAX_COHORTS = 100
MAX_TIMES = 30
_MAX_BYTES = 1 << 20
_REQUIRED = {
    "diagnosis": "the column with the date of diagnosis",
    "exit": "the column with the date of death or of last contact",
    "status": "the column with the vital status",
    "sex": "the column with the sex",
    "dead": "the values of status that mean dead",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Every key of the settings. The manual says what each means."""

    id: str | None = None
    site: str | None = None
    sex: str
    birth: str | None = None
    age: str | None = None
    diagnosis: str
    exit: str
    status: str
    dead: list[str]
    alive: list[str]
    basis: str | None = None
    death_certificate: list[str] | None = None
    match: dict[str, str] = dataclasses.field(default_factory=dict)
    read: dict[str, Any] = dataclasses.field(default_factory=dict)
    closing_date: Any = None
    ages: Sequence[int] = (15, 99)
    cohorts: list[list[int]] | None = None
    period: Any = None
    hybrid: Any = None
    brenner: bool = False
    times: Sequence[float] = (1, 5, 10)
    standard: Any = "icss1"
    site_standards: dict[str, Any] = dataclasses.field(default_factory=dict)
    min_patients: int = 10
    min_standardised: int = 30
    min_age_group: int = 3
    min_at_risk: int = 5

    def standard_of(self, site: str) -> Standard:
        """Return the standard population of a site."""
        return _standard("standard", self.site_standards.get(site, self.standard))


KEYS = tuple(field.name for field in dataclasses.fields(Settings))


def given_settings(settings: Any) -> dict[str, Any]:
    """Return the keys of a TOML file or a dict, unchecked."""
    if settings is None or isinstance(settings, Mapping):
        return dict(settings or {})
    if not isinstance(settings, str | os.PathLike):
        raise TypeError(f"settings is {shorten(repr(settings))}; give a TOML file or a dict.")
    with Path(settings).open("rb") as file:
        raw = file.read(_MAX_BYTES + 1)
    if len(raw) > _MAX_BYTES:
        raise ValueError(f"{settings} is over 1 MB, so it is no file of settings.")
    # Windows' editors and shells save text in all of these.
    try:
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    # Text pasted from a web page has no-break spaces around its equals signs.
    text = re.sub(r"(?m)^[\w\xa0 ]*=[\xa0 ]*", lambda key: key[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f'{settings} is not valid TOML: {error}. Text needs straight quotes: sex = "sex".'
        ) from None


def check_settings(given: Mapping[str, Any]) -> Settings:
    """Check each key, and spell its value in one way."""
    for key in given:
        if key not in KEYS:
            raise ValueError(
                f"{key!r} is not a setting.{did_you_mean(str(key), KEYS)} "
                f"The settings are {listing(KEYS, 40)}."
            )
    keys = {key: value for key, value in given.items() if value is not None}
    for key in ("dead", "alive", "death_certificate"):
        if key in keys:
            keys[key] = _values(key, keys[key])
    for key, what in _REQUIRED.items():
        if not keys.get(key):
            raise ValueError(f"The settings need {key}: {what}.")
    if "alive" not in keys:
        raise ValueError("The settings need alive: the values of status that mean alive or lost.")
    if both := sorted({*keys["dead"]} & {*keys["alive"]}):
        raise ValueError(f"Both dead and alive hold {listing(both)}; choose one.")
    if ("birth" in keys) == ("age" in keys):
        raise ValueError("Give one of birth, a column of dates, and age, a column of years.")
    for key, needs in [("death_certificate", "basis"), ("hybrid", "period")]:
        if key in keys and needs not in keys:
            raise ValueError(f"The setting {key} needs {needs} too.")
    for key, value in keys.items():
        keys[key] = _checked(key, value)
    if keys.get("cohorts") == [] and "period" not in keys:
        raise ValueError("cohorts is empty and there is no period, so there is nothing to report.")
    return Settings(**keys)


def _checked(key: str, value: Any) -> Any:
    if key in COLUMNS and not isinstance(value, str):
        raise TypeError(f"{key} is {shorten(repr(value))}; give the name of a column.")
    if key in ("match", "read", "site_standards"):
        return _table(key, value)
    if key.startswith("min_"):
        return integer(key, value, at_least=0)
    if key == "brenner":
        return flag(key, value)
    if key == "times":
        years = vector("times (in years)", value, at_least=0.01, at_most=100, max_size=MAX_TIMES)
        return [int(t) if t.is_integer() else t for t in np.unique(years).tolist()]
    if key == "ages":
        return _span(key, value, 0, 150, "[15, 99]")
    if key == "cohorts":
        return _cohorts(value)
    if key == "standard":
        _standard(key, value)
    return value


def _table(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"{key} is {shorten(repr(value))}; give a table, or in Python a dict.")
    table = {r_format(name): item for name, item in value.items()}
    for name, item in table.items():
        # In TOML, every key below a table's heading belongs to that table.
        if name in KEYS and (key != "match" or name not in COLUMNS):
            raise ValueError(f"{name} stands in the table [{key}]; move it above the first table.")
        if key == "site_standards":
            _standard(f"site_standards.{name}", item)
    return table


def _values(key: str, value: Any) -> list[str]:
    values = [value] if np.isscalar(value) else value
    if isinstance(values, Mapping) or not np.iterable(values) or not all(map(np.isscalar, values)):
        raise TypeError(f"{key} is {shorten(repr(value))}; give a list of values.")
    return list(dict.fromkeys(map(r_format, values)))


def _span(key: str, value: Any, low: int, high: int, example: str) -> list[int]:
    ends = vector(key, value, at_least=low, at_most=high)
    if len(ends) != 2 or ends[0] > ends[1] or (ends % 1).any():
        raise ValueError(f"{key} holds {shorten(repr(value))}; give first and last, as {example}.")
    return [int(end) for end in ends]


def _cohorts(value: Any) -> list[list[int]]:
    if not np.iterable(value) or len(value := list(value)) > MAX_COHORTS:
        raise ValueError(f"cohorts is {shorten(repr(value))}; give up to {MAX_COHORTS} pairs.")
    example = "[[2010, 2014], [2015, 2019]]"
    spans = {tuple(_span("cohorts", pair, 1800, 2500, example)) for pair in value}
    return [list(span) for span in sorted(spans)]


def _standard(key: str, value: Any) -> Standard:
    try:
        standard = read_standard(value)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("standard", key, 1)) from None
    if standard is None:
        raise ValueError(f"{key} is None; give a standard such as 'icss1'.")
    return standard
