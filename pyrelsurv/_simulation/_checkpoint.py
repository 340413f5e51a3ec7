"""The replicates of a study that have ended, kept in a file that only ever grows."""

import os
import pickle
import struct
import zlib
from collections import UserDict
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

import survbase
from survbase._errors import SurvportWarning, warn
from survbase._input import Table
from survbase._parallel import spawn_seeds

#: The file begins so. Each record that follows has its length, its checksum and its pickle.
_HEADING = b"survport checkpoint 1\n"
_SIZES = struct.Struct("<QI")


class Checkpoint(UserDict[int, Any]):
    """Maps each replicate's position to its outcome and warnings. Setting one writes it."""

    def __init__(self, path: str | os.PathLike[str], seed: Any, function: Any) -> None:
        super().__init__()
        path, first = Path(path), spawn_seeds(seed, 1)[0]
        study = {"entropy": first.entropy, "spawn_key": first.spawn_key[:-1]}
        name = getattr(getattr(function, "func", function), "__name__", "")
        records, end = _read(path)
        if records:
            then, earlier = records[0]
            if seed is not None and then != study:
                raise ValueError(
                    f"checkpoint is {str(path)!r}, which holds a study with another seed. Give "
                    "that seed, or another file."
                )
            if earlier != name and records[1:]:
                warn(
                    f"The checkpoint holds replicates of {earlier}(), and the function is now "
                    f"{name}(). They are kept; if the study has changed, delete {str(path)!r}."
                )
            study = then
        for k, outcome, notes in records[1:]:
            notes = [(text, getattr(survbase, kind, SurvportWarning)) for text, kind in notes]
            self.data[k] = outcome.to_frame() if isinstance(outcome, Table) else outcome, notes
        #: The study's seed, which without one of the user's is that of the first run.
        self.seed = np.random.SeedSequence(**study)  # type: ignore[arg-type]
        self._file = path.open("ab")
        # A crash may have left half a record.
        self._file.truncate(end if records else 0)
        if not records:
            self._file.write(_HEADING)
            self._write((study, name))

    def __setitem__(self, k: int, found: Any) -> None:
        outcome, notes = found
        # A table is stored in the form that every release and every pandas opens.
        stored = Table(outcome) if isinstance(outcome, pd.DataFrame) else outcome
        self._write((k, stored, [(text, kind.__name__) for text, kind in notes]))
        self.data[k] = found

    def _write(self, record: Any) -> None:
        raw = pickle.dumps(record)
        self._file.write(_SIZES.pack(len(raw), zlib.crc32(raw)) + raw)
        self._file.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._file.close()


def _read(path: Path) -> tuple[list[Any], int]:
    """Return the whole records of a file, and where they end."""
    if not path.exists():
        return [], 0
    with path.open("rb") as file:
        if not _HEADING.startswith(file.read(len(_HEADING))):
            raise ValueError(f"checkpoint is {str(path)!r}, which is another kind of file.")
        records, end, size = [], file.tell(), path.stat().st_size
        while len(sizes := file.read(_SIZES.size)) == _SIZES.size:
            length, checksum = _SIZES.unpack(sizes)
            raw = file.read(min(length, size))
            if not raw or zlib.crc32(raw) != checksum:
                break
            records.append(pickle.loads(raw))
            end = file.tell()
    return records, end
