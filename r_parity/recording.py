"""Answers recorded from the R packages that Debian lacks.

An answer is filed under its test and its R code, with a checksum of the inputs, so a test whose
call or data has changed cannot pass on an old answer.
"""

import hashlib
import json
import zlib
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).with_name("recorded")


def checksums(value):
    """Sum up inputs in numbers that tolerate the last bits in which machines differ."""
    if value is None:
        return []
    if isinstance(value, dict | pd.DataFrame):
        return [x for name in sorted(value, key=str) for x in checksums(value[name])]
    series = pd.Series(np.ravel(value) if np.ndim(value) != 1 else value)
    if series.dtype.kind == "M":
        series = (series - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)
    if series.dtype.kind not in "biuf":
        series = pd.Series([zlib.crc32(str(text).encode()) for text in series], dtype=float)
    numbers = np.nan_to_num(
        series.to_numpy(dtype=float, na_value=np.nan), nan=-1, posinf=2, neginf=3
    )
    weights = 2 + np.sin(np.arange(len(numbers)))
    return [float(f"{weights @ np.where(numbers < 0, -2 * numbers, numbers):.12g}")]


def _encode(value):
    if isinstance(value, np.ndarray):
        flat = [float(f"{x:.13g}") for x in value.ravel()]
        return {"shape": value.shape, "numbers": flat}
    raise TypeError(f"cannot record {value!r}")


def _decode(record):
    if record.keys() == {"shape", "numbers"}:
        return np.array(record["numbers"], dtype=float).reshape(record["shape"])
    return record


def key_for(test, call, code):
    """Name the answer to the `call`-th R call of a test."""
    return f"{test} {call} {hashlib.sha256(' '.join(code.split()).encode()).hexdigest()[:8]}"


class Recording:
    """The recorded answers of one test file."""

    def __init__(self, module):
        self.path = FOLDER / f"{module}.json"
        text = self.path.read_text(encoding="utf-8") if self.path.exists() else "{}"
        self.entries = json.loads(text, object_hook=_decode)
        self.renewed = {}

    def answer(self, key, values):
        entry, now = self.entries.get(key), checksums(values)
        if not (
            entry
            and len(entry["inputs"]) == len(now)
            and np.allclose(entry["inputs"], now, rtol=1e-9, atol=0)
        ):
            raise AssertionError(
                f"{self.path.name} has no answer for this call on this data ({key}). "
                "Record it with `make record`."
            )
        return deepcopy(entry["answer"])

    def record(self, key, values, versions, answer):
        self.renewed[key] = {
            "versions": versions,
            "inputs": checksums(values),
            "answer": deepcopy(answer),
        }

    def save(self, whole):
        """Write the new answers. Unless the `whole` file was run, keep those of other tests."""
        rerun = {key.rsplit(" ", 2)[0] for key in self.renewed}
        kept = {k: v for k, v in self.entries.items() if k.rsplit(" ", 2)[0] not in rerun}
        entries = self.renewed if whole else kept | self.renewed
        lines = [
            f"{json.dumps(key)}:{json.dumps(entries[key], default=_encode, separators=(',', ':'))}"
            for key in sorted(entries)
        ]
        FOLDER.mkdir(exist_ok=True)
        self.path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
