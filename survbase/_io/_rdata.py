"""R's own files. The `rdata` package parses them; this module decides what each object becomes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import SurvportWarning, listing, warn
from .._input import check_cells
from .._lifetable import EPOCH_1960, checked, ratetable_from_r
from ._files import File, open_file, parsing, public_reader
from ._rparse import parse

_SECONDS_A_DAY = 86_400
_TYPES_WITH_DATA = {"LGL", "INT", "REAL", "CPLX", "STR", "VEC", "ALTREP", "NILVALUE", "NIL"}


@public_reader
def load(file: Any) -> Any:
    """Read an R file, as R's ``load`` and ``readRDS`` do.

    Parameters
    ----------
    file : path or open file
        An ``.RData``, ``.rda`` or ``.rds`` file, compressed or not.

    Returns
    -------
    dict or object
        For an RData file, a dict from R's names to the objects. For an rds file, its one object.
        Data frames become DataFrames, ratetables `RateTable`, factors categoricals, dates and
        times ``datetime64``, vectors and arrays ndarrays (Series and DataFrames if they have
        names), and lists dicts (lists if they lack names). Functions, formulas and environments
        are never run: they become None, with a warning.

    Examples
    --------
    >>> import io
    >>> import survport as sp
    >>> saved = "A 2 262658 131840 14 2 1.5 4 ".replace(" ", "\\n")  # an rds file in ASCII
    >>> sp.load(io.StringIO(saved)).tolist()
    [1.5, 4.0]
    """
    return read_r(open_file(file, "file"))


def read_r(file: File, *, quiet: bool = False) -> Any:
    """Return what an RData or rds file holds. `quiet` is for callers that want tables only."""
    if file.format not in ("rdata", "rds"):
        raise ValueError(
            f"{file.name} is not an RData or rds file. For other formats, use read_cohort or "
            "read_ratetable."
        )
    try:
        with parsing(file.name, "an R file", _BadObjectError, SurvportWarning):
            parsed = parse(file)
            reader = _Reader(parsed.extra.encoding, quiet)
            if file.format == "rds":
                value = reader.convert(parsed.object, file.name)
            else:
                value = {name: reader.convert(x, name) for name, x in reader.pairs(parsed.object)}
    except _BadObjectError as error:
        raise ValueError(f"In {file.name}, {error}") from None
    if reader.skipped and not quiet:
        warn(f"{file.name} holds more than data; read as None: {listing(reader.skipped)}.")
    return value


class _BadObjectError(Exception):
    """An object that was parsed soundly, and that breaks the rules of its class."""


class _Reader:
    """Turns the parser's tree into Python values, visiting only the attributes that matter."""

    def __init__(self, encoding: str | None, quiet: bool) -> None:
        self.quiet = quiet
        self.encoding = encoding or "utf-8"
        self.skipped: list[str] = []

    def pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        """Yield the names and nodes of a pairlist."""
        while node is not None and node.info.type.name == "LIST":
            yield self._symbol(node.tag), node.value[0]
            node = node.value[1]

    def convert(self, node: Any, name: str) -> Any:
        """Return the Python twin of an R object. `name` is for messages."""
        node = node.referenced_object or node
        if node.info.type.name not in _TYPES_WITH_DATA:
            self.skipped.append(name)
            return None
        values, nodes = self._contents(node)
        if values is None:
            return None

        def attribute(key: str) -> Any:
            return self.convert(nodes[key], name) if key in nodes else None

        def plain(key: str) -> list[Any]:
            return list(self._contents(nodes[key])[0]) if key in nodes else []

        classes, names = plain("class"), plain("names")
        if "integer64" in classes and node.info.type.name == "REAL":
            # bit64 keeps its integers in the bytes of doubles.
            whole = node.value.view(np.int64)
            missing = whole == np.iinfo(np.int64).min
            return pd.arrays.IntegerArray(whole, missing) if missing.any() else whole
        if isinstance(values, list):
            labels = names or range(1, len(values) + 1)
            items = [self.convert(x, f"{name}${k}") for k, x in zip(labels, values, strict=True)]
            if "data.frame" in classes:
                return _frame(names, items, plain("row.names"))
            if "POSIXlt" in classes:
                return _clock_times(dict(zip(names, items, strict=True)))
            named = names and all(names) and len(set(names)) == len(names)
            return dict(zip(names, items, strict=True)) if named else items
        if "dim" in nodes:
            values = values.reshape([int(side) for side in plain("dim")], order="F")
        if "ratetable" in classes:
            keys = ("dimnames", "dimid", "type", "factor", "cutpoints")
            try:
                table = _ratetable(values, {key: attribute(key) for key in keys})
                return table if self.quiet else checked(table)
            except (TypeError, ValueError) as error:
                raise _BadObjectError(f"{name} is not a valid ratetable. {error}") from None
        values = _with_class(values, classes, plain("levels"), plain("tzone"))
        if values.ndim == 2 and "dimnames" in nodes:
            dimnames = attribute("dimnames")
            rows, columns = dimnames.values() if isinstance(dimnames, dict) else dimnames
            return pd.DataFrame(values, index=rows, columns=columns)
        if values.ndim == 1 and "dimnames" in nodes:
            names = list(self.convert(plain("dimnames")[0], name))
        return pd.Series(values, index=names) if names and values.ndim == 1 else values

    def _contents(self, node: Any) -> tuple[Any, dict[str, Any]]:
        """Return an object's bare values (an array, or a list of nodes) and its attributes."""
        node = node.referenced_object or node
        kind = node.info.type.name
        if kind == "ALTREP":
            info, state, attributes = node.value
            values = self._expand(self._symbol(info.value[0]), state)
            return values, dict(self.pairs(attributes))
        values = node.value
        if kind == "STR":
            values = np.array([self._text(item) for item in values], dtype=object)
        elif kind == "LGL" and np.ma.is_masked(values):
            values = np.where(values.mask, None, values.data.astype(object))
        elif kind == "INT":
            whole = not np.ma.is_masked(values)
            values = values.astype(np.int64) if whole else values.astype(float).filled(np.nan)
        elif kind == "REAL":
            # R's NA is a signalling NaN, on which numpy would warn at every sum.
            values = np.where(np.isnan(values), np.nan, values)
        return values, dict(self.pairs(node.attributes))

    def _expand(self, kind: str, state: Any) -> Any:
        """Return the values of a vector that R saved in one of its compact forms."""
        if kind in ("compact_intseq", "compact_realseq"):
            length, start, step = state.value
            check_cells("A sequence", int(length))
            values = start + step * np.arange(int(length))
            return values.astype(np.int64) if kind == "compact_intseq" else values
        values = self._contents(state.value[0])[0]
        if kind == "deferred_string":
            return np.array([None if x != x else f"{x:.15g}" for x in values], dtype=object)
        if not kind.startswith("wrap_"):
            raise _BadObjectError(f"a vector is stored as {kind!r}, which only R can read.")
        return values

    def _symbol(self, node: Any) -> str:
        return self._text((node.referenced_object or node).value) or ""

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        latin1, utf8 = node.info.gp & 4, node.info.gp & 8
        try:
            return node.value.decode("cp1252" if latin1 else "utf-8" if utf8 else self.encoding)
        except (UnicodeError, LookupError):
            return node.value.decode("latin-1")


def _ratetable(rates: Any, attributes: dict[str, Any]) -> Any:
    if attributes["dimid"] is None and isinstance(attributes["dimnames"], dict):
        attributes["dimid"] = list(attributes["dimnames"])
    per_axis: dict[str, Any] = {
        key: None if x is None else list(x.values() if isinstance(x, dict) else x)
        for key, x in attributes.items()
    }
    return ratetable_from_r(rates, **per_axis)


def _with_class(values: Any, classes: list[str], levels: list[str], zone: list[str]) -> Any:
    if "factor" in classes and values.ndim == 1:
        # addNA() makes NA a level, which a categorical cannot hold.
        known = np.array([level is not None for level in levels], dtype=bool)
        codes = np.append(-1, np.where(known, np.cumsum(known) - 1, -1))
        return pd.Categorical.from_codes(
            codes[np.nan_to_num(values).astype(np.intp)],
            [level for level in levels if level is not None],
            ordered="ordered" in classes,
        )
    if "Date" in classes:
        return _instants(values * _SECONDS_A_DAY, "s")
    if "date" in classes:
        # The `date` package, which older relsurv uses, counts days from 1960.
        return _instants((values + EPOCH_1960) * _SECONDS_A_DAY, "s")
    if "POSIXct" in classes:
        instants = _instants(values * 1e6, "us")
        if zone and zone[0] not in ("", "UTC", "GMT") and values.ndim == 1:
            return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone[0]).array
        return instants
    return values


def _instants(ticks: Any, unit: str) -> Any:
    known = np.abs(ticks) < 2.0**62
    whole = np.round(np.where(known, ticks, 0)).astype(np.int64)
    return np.where(known, whole, np.iinfo(np.int64).min).view(f"datetime64[{unit}]")


def _clock_times(fields: dict[str, Any]) -> Any:
    parts = {
        "year": fields["year"] + 1900, "month": fields["mon"] + 1, "day": fields["mday"],
        "hour": fields["hour"], "minute": fields["min"], "second": fields["sec"],
    }  # fmt: skip
    frame = pd.DataFrame({key: np.asarray(value) for key, value in parts.items()})
    return pd.to_datetime(frame.dropna()).reindex(frame.index).to_numpy()


def _frame(names: list[str], items: list[Any], row_names: list[Any]) -> pd.DataFrame:
    columns: list[pd.Series] = []
    for name, item in zip(names, items, strict=True):
        if getattr(item, "ndim", 1) == 2:
            # A matrix in a column, such as a Surv object, is spread out as R prints it.
            inner = (
                item
                if isinstance(item, pd.DataFrame)
                else pd.DataFrame(item).rename(columns=lambda k: k + 1)
            )
            lone = inner.shape[1] == 1
            columns += [inner[k].rename(name if lone else f"{name}.{k}") for k in inner.columns]
        else:
            column = pd.Series(list(item.values()) if isinstance(item, dict) else item, name=name)
            logical = column.dtype == object and pd.api.types.infer_dtype(column) == "boolean"
            columns.append(column.astype("boolean") if logical else column)
    if not columns:
        return pd.DataFrame()
    frame = pd.concat([column.reset_index(drop=True) for column in columns], axis=1)
    # Row names that are numerals are only left over from subsetting.
    if any(isinstance(row, str) and not row.isdigit() for row in row_names):
        frame.index = pd.Index(row_names)
    return frame
