"""Exports from SEER*Stat: a data file, and a dictionary (.dic) that describes it."""

import re
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from .._errors import listing
from ._binary import coded_labels
from ._delimited import BLANKS, is_figure, split_text
from ._files import File, decode, open_file
from ._header import Sheet

_DELIMITERS = {"tab": "\t", "comma": ",", "semicolon": ";", "semi-colon": ";", "space": BLANKS}
_MAX_DICTIONARY_BYTES = 50 * 1024**2
# The expected-survival files on SEER's web site: age, sex, race, year, filler, survivors a million.
_FIXED_WIDTH = re.compile(r"(\d{3})([12])(\d\d)((?:19|20)\d\d).{12}([01]\d{6}) *", re.ASCII)
_FIXED_NAMES = ["Age", "Sex", "Race", "Year", "Expected rate"]


def read_seerstat(file: File, encoding: str | None, labels: bool) -> Sheet | None:
    """Return the export of which `file` is the data or the dictionary, or None if it is neither."""
    if _is_dictionary(file):
        sections = _sections(file, encoding)
        return _export(open_file(_data_path(file, sections)), sections, encoding, labels)
    if file.path and (path := _beside(file.path, [".dic"])):
        dictionary = open_file(path, limit=_MAX_DICTIONARY_BYTES)
        if _is_dictionary(dictionary):
            sections = _sections(dictionary, encoding)
            # A copy that was saved again as name.csv is no longer what the dictionary describes.
            if _data_path(dictionary, sections).name == file.name:
                return _export(file, sections, encoding, labels)
    if _FIXED_WIDTH.fullmatch(_start(file).partition("\n")[0].rstrip("\r")):
        return _fixed_width(file, encoding)
    return None


def _start(file: File) -> str:
    """Return the first lines as ASCII, whichever Unicode encoding they are in."""
    return file.content[:40_000].replace(b"\0", b"").decode("ascii", errors="ignore")


def _is_dictionary(file: File) -> bool:
    start = _start(file).lower()
    return start.lstrip().startswith("[") and "[export options]" in start


def _sections(file: File, encoding: str | None) -> dict[str, list[tuple[str, str]]]:
    """Return the entries of each section in order. Real dictionaries repeat some keys."""
    sections: dict[str, list[tuple[str, str]]] = {}
    entries: list[tuple[str, str]] = []
    for line in map(str.strip, decode(file, encoding, quiet=True).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            title = re.sub(r"\s*=\s*", "=", " ".join(line[1:-1].split()), count=1)
            entries = sections.setdefault(title.lower(), [])
        elif "=" in line and not line.startswith((";", "#")):
            key, _, value = line.partition("=")
            entries.append((key.strip(), _unquoted(value.strip())))
    return sections


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _settings(sections: dict[str, list[tuple[str, str]]], title: str) -> dict[str, str]:
    return {key.lower(): value for key, value in sections.get(title, [])}


def _beside(path: Path, endings: list[str]) -> Path | None:
    stem = Path(path.name.removesuffix(".gz")).stem
    paths = (path.parent / (stem + e) for ending in endings for e in (ending, ending.upper()))
    return next((other for other in paths if other != path and other.is_file()), None)


def _data_path(dictionary: File, sections: dict[str, list[tuple[str, str]]]) -> Path:
    # Only the dictionary's own folder is searched: its path is from the computer that wrote it.
    name = PureWindowsPath(_settings(sections, "system").get("output filename", "")).name[:250]
    if dictionary.path:
        named = dictionary.path.parent / name
        endings = ["".join(Path(name).suffixes[-2:]) or ".txt", ".txt", ".txt.gz", ".gz", ".csv"]
        # A pair that was renamed together comes before another export that kept the old name.
        if path := _beside(dictionary.path, endings) or (named if named.is_file() else None):
            return path
    raise FileNotFoundError(
        f"{dictionary.name} is a SEER*Stat dictionary. Put its data file, {name!r}, in the same "
        "folder, and give the path of either."
    )


def _export(
    file: File, sections: dict[str, list[tuple[str, str]]], encoding: str | None, labels: bool
) -> Sheet:
    options = {key: value.lower() for key, value in _settings(sections, "export options").items()}
    names = [
        value
        for entries in sections.values()
        for key, value in entries
        if re.fullmatch(r"var\d+name", key.lower())
    ]
    sep = _DELIMITERS.get(options.get("field delimiter", ""))
    text = decode(file, encoding)
    cells, fields, sep = split_text(text, file.name, sep if sep and sep in text[:2000] else None)
    rows = np.flatnonzero(fields > 0)
    # SEER*Stat offers one name for every export, so the dictionary may be that of an earlier one.
    first = list(cells[rows[0], : fields[rows[0]]]) if len(rows) else []
    headed = options.get("variable names included") == "true"
    if set(first) & set(names) or (headed and not any(map(is_figure, first))):
        spelled = {_letters(name): name for name in names}
        names, rows = [spelled.get(_letters(name), name) for name in first], rows[1:]
    elif headed:
        raise ValueError(
            f"{file.name} has no header, but its dictionary says that it has. Use the dictionary "
            "that was exported with the file, or give names=."
        )
    if not len(rows):
        raise ValueError(f"{file.name} has no rows of data.")
    if len(wrong := rows[fields[rows] != len(names)]):
        raise ValueError(
            f"Row {wrong[0] + 1} of {file.name} has {fields[wrong[0]]} fields, but its dictionary "
            f"lists {len(names)} variables. Export it again, with quotes around labels and "
            "without thousands separators."
        )
    table = pd.DataFrame(cells[rows, : len(names)], index=rows + 1, dtype=object)
    if labels and options.get("variable format", "numeric") == "numeric":
        for k, name in enumerate(names):
            if meanings := sections.get("format=" + " ".join(name.lower().split())):
                table[k] = _labelled(table[k], meanings, name, file.name)
    return Sheet(file.name, table.set_axis(names, axis=1), file.name, sep=",")


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _labelled(
    column: pd.Series, meanings: list[tuple[str, str]], name: str, label: str
) -> pd.Series:
    """Replace codes by their labels. Code 0 of a year may mean 1975, so none is left as it is."""
    known = {code.lstrip("0") or "0": text for code, text in meanings}
    codes, distinct = pd.factorize(column)
    keys = [cell and (cell.lstrip("0") or "0") for cell in distinct]
    # A measurement such as months of survival may have a label for its unknown value alone.
    measured = len(known) < 10 and all(re.fullmatch(r"9\d+|\d{3,}|\D.*", code) for code in known)
    unknown = [key for key in keys if key not in known and key not in ("", ".", "NA")]
    if unknown and not measured:
        raise ValueError(
            f"In {label}, {name!r} holds {listing(unknown, 5)}, which its dictionary does not "
            "list. Use the dictionary that was exported with the file, or pass labels=False."
        )
    coded = coded_labels(
        {int(key): known[key] for key in known if re.fullmatch("[0-9]{1,15}", key)}
    )
    known |= {str(code): text for code, text in coded.items()}
    texts = np.array([known.get(key, key) for key in keys], dtype=object)
    return pd.Series(texts[codes], index=column.index, dtype=object)


def _fixed_width(file: File, encoding: str | None) -> Sheet:
    records = {}
    for number, line in enumerate(decode(file, encoding).split("\n"), 1):
        if found := _FIXED_WIDTH.fullmatch(line):
            records[number] = found.groups()
        elif line.strip():
            raise ValueError(
                f"Row {number} of {file.name} does not follow the layout of SEER's "
                "expected-survival files, as the first row does."
            )
    table = pd.DataFrame(list(records.values()), list(records), _FIXED_NAMES, dtype=object)
    return Sheet(file.name, table, file.name, sep=",")
