"""A file of settings to start from, made from the columns of the user's own extract."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from survbase._input import as_column, as_factor, used_levels
from survbase._results import replacing

from ._settings import given_settings
from ._sources import read_patients

#: For each key: what it is, the names that such a column often has, and whether it holds dates.
_COLUMNS = {
    "diagnosis": ("the date of diagnosis", r"diag|^dx|dx$|incid", True),
    "exit": ("the date of death or of last contact", r"exit|last|end|death|follow|contact", True),
    "birth": ("the date of birth; or, in its place, age", r"birth|born|^dob$|^bdate", True),
    "age": ("the age at diagnosis, in years", r"^age(.?(at)?.?(dx|diag\w*|years?))?$", False),
    "sex": ("the sex", r"sex|gender", False),
    "status": ("the vital status at exit", r"status|vital|^stat$|dead|died", False),
    "site": ("optional: the cancer site, or any group to report on", r"^site$|topo|entity", False),
    "id": ("optional: the person, to find duplicates", r"^(pat\w*|person.?)?id$|^person$", False),
    "basis": ("optional: the basis of diagnosis", r"basis", False),
}
_MOST_VALUES = 20
_REST = """
# The rest is optional. Remove the # before a line to change it.
# closing_date = 2023-12-31              # by default, the last exit
# ages = [15, 99]
# times = [1, 5, 10]                     # years since diagnosis
# cohorts = [[2014, 2018], [2019, 2023]] # by default, five-year spans
# period = [2021, 2023]                  # up-to-date estimates from recent follow-up
# standard = "icss1"
# min_patients = 10                      # smaller counts are hidden

# [site_standards]
# melanoma = "icss2"
"""


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _guess(frame: pd.DataFrame, pattern: str, dated: bool) -> str | None:
    fitting = [name for name, x in frame.items() if (x.dtype.kind == "M") == dated]
    found = [str(name) for name in fitting if re.search(pattern, str(name), re.IGNORECASE)]
    return found[0] if len(found) == 1 else None


def _values_of(frame: pd.DataFrame, name: str) -> str | None:
    """List the values of a column of codes, unless so many might tell patients apart."""
    if frame[name].nunique() > min(_MOST_VALUES, max(len(frame) // 2, 2)):
        return None
    return ", ".join(map(_quoted, used_levels(as_factor(as_column(frame[name], name)))))


def write_settings(patients: Any, path: Path, settings: Any = None) -> None:
    """Write commented settings with the columns and values found. Of `settings`, `read` is used."""
    if path.exists():
        raise ValueError(f"{path} is there already; remove it, or name another file.")
    options = given_settings(settings).get("read", {})
    frame = read_patients(patients, options).to_frame()
    names = {key: _guess(frame, pattern, dated) for key, (_, pattern, dated) in _COLUMNS.items()}
    names["age"] = None if names["birth"] else names["age"]
    lines = [
        "# Settings for `survport report`. Check each guess, and fill in dead and alive.",
        f"# The columns are {', '.join(map(_quoted, frame.columns))}.",
        "",
    ]
    for key, name in names.items():
        lines.append(f"{'# ' * (name is None)}{key} = {_quoted(name or '')}".ljust(27))
        lines[-1] += f" # {_COLUMNS[key][0]}"
    lines += [
        "",
        "# The values of status that mean dead, of any cause, and alive, lost or emigrated.",
    ]
    for name in [names["status"]] if names["status"] else frame.columns:
        if frame[name].dtype.kind != "M" and (values := _values_of(frame, name)):
            lines.append(f"# {_quoted(name)} holds {values}.")
    lines += ["dead = []", "alive = []", ""]
    if names["basis"] and (values := _values_of(frame, names["basis"])):
        lines.append(f"# {_quoted(names['basis'])} holds {values}.")
    lines += ["# death_certificate = []    # values of basis for death certificate or autopsy only"]
    lines += [_REST, "# Options of read_cohort, such as dayfirst = true.", "[read]"]
    lines += [f"{key} = {_toml(value)}" for key, value in options.items()]
    with replacing(path) as (draft,):
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_quoted(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return _quoted(value)
